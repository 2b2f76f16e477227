package parquet

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
)

// A clustered file has about this many row groups, so that a search for one person reads a small part of it.
const clusteredGroups, minClusteredRows = 16, 1 << 12

// Cluster returns one file with the rows of files that have equal Columns, ordered by a column of tokens.
// Rows with the same token keep their order. So do all rows if there is no such column,
// or if the texts of one column take more bytes than the limit.
func Cluster(contents [][]byte, by string, limit int) ([]byte, error) {
	if by == "" {
		return Rewrite(contents, Edit{})
	}
	files, err := openAlike(contents)
	if err != nil {
		return nil, err
	}
	key := files[0].Index(by)
	if key < 0 || !files[0].Columns[key].Tokens {
		return Rewrite(contents, Edit{})
	}
	encoder, err := encoderLike(files[0], contents[0])
	if err != nil {
		return nil, err
	}
	groups, err := clusterRows(files, encoder, key, limit)
	if errors.Is(err, errColumnTooLarge) {
		return Rewrite(contents, Edit{})
	}
	if err != nil {
		return nil, err
	}
	asGroups := make([]Group, len(groups))
	for i, g := range groups {
		asGroups[i] = g
	}
	data, err := encoder.Encode(nil, asGroups, 1)
	for _, g := range groups {
		err = cmp.Or(err, g.err)
	}
	return data, err
}

func openAlike(contents [][]byte) (files []*File, err error) {
	for _, content := range contents {
		f, err := Open(io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))))
		if err != nil {
			return nil, err
		}
		files = append(files, f)
		if !slices.Equal(f.Columns, files[0].Columns) {
			return nil, errors.New("the files have different columns")
		}
	}
	return files, nil
}

// encoderLike returns an Encoder of a file's own schema and roles.
func encoderLike(f *File, content []byte) (*Encoder, error) {
	reader, err := file.NewParquetReader(bytes.NewReader(content))
	if err != nil {
		return nil, err
	}
	return &Encoder{
		schema:     reader.MetaData().Schema,
		properties: parquet.NewWriterProperties(plainOptions()...),
		roles:      f.roles(),
		spare:      make([]sync.Pool, len(f.Columns)),
	}, nil
}

// clusterRows has one column in memory at a time, and keeps the others compressed.
func clusterRows(files []*File, encoder *Encoder, key, limit int) (groups []*packedGroup, err error) {
	column := new(wholeColumn)
	err = column.read(files, key, limit)
	if err != nil {
		return nil, err
	}
	order := column.order()
	size := min(max(len(order)/clusteredGroups, minClusteredRows), mergedRows)
	for rows := range slices.Chunk(order, size) {
		groups = append(groups, &packedGroup{rows: rows})
	}
	for i, role := range encoder.roles {
		err = column.read(files, i, limit)
		if err != nil {
			return nil, err
		}
		for _, g := range groups {
			leaf := column.leaf(g.rows, encoder.schema.Column(i), role)
			g.leaves = append(g.leaves, packLeaf(leaf))
		}
	}
	return groups, nil
}

// order returns the rows by the start of their first text, which is enough to tell tokens apart.
func (c *wholeColumn) order() []int32 {
	keys := make([]uint64, c.rows())
	order := make([]int32, len(keys))
	for row := range order {
		var start [8]byte
		copy(start[:], c.text(c.starts[row]))
		keys[row] = binary.BigEndian.Uint64(start[:])
		order[row] = int32(row)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Or(cmp.Compare(keys[a], keys[b]), cmp.Compare(a, b)) })
	return order
}
