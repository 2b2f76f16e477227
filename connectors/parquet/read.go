package parquet

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/tokenlake/tokenlake/internal/fault"
)

// File is an open file of the lake.
type File struct {
	Rows    int64
	Bytes   int64
	Columns []Column // the leaves
	file    *parquet.File
}

// Column is a leaf.
type Column struct {
	Path   string // as a configuration writes it: a.b, a[].c
	Type   string // as Parquet names it
	Tokens bool
	// Redacted is text with tokens in it, which token.FindIn finds.
	Redacted bool

	id int // its FieldID, or 0; files with and without them are not merged
}

// Value is an entry of a column. Its bytes last until the visit returns.
type Value = parquet.Value

// Open reads a file's footer.
func Open(r *io.SectionReader) (*File, error) {
	file, err := parquet.OpenFile(
		r,
		r.Size(),
		parquet.SkipPageIndex(true),
		parquet.SkipBloomFilters(true),
		parquet.ReadBufferSize(64<<10),
	)
	if err != nil {
		return nil, err
	}
	if version, ours := file.Lookup(formatKey); ours && version != formatVersion {
		return nil, fault.Refuse("the file has format %s, newer than this tokenlake reads; upgrade tokenlake", version)
	}
	f := &File{Rows: file.NumRows(), Bytes: r.Size(), file: file}
	tokens := f.listed(tokensKey)
	redacted := f.listed(redactedKey)
	var walk func(c *parquet.Column, path string)
	walk = func(c *parquet.Column, path string) {
		if c.Leaf() {
			f.Columns = append(
				f.Columns,
				Column{path[1:], c.Type().String(), tokens(len(f.Columns)), redacted(len(f.Columns)), c.ID()},
			)
		}
		for _, child := range c.Columns() {
			switch {
			case child.Repeated():
				walk(child, path+"[]")
			case c.Repeated():
				walk(child, path)
			default:
				walk(child, path+"."+child.Name())
			}
		}
	}
	if len(file.Root().Columns()) > 0 {
		walk(file.Root(), "")
	}
	return f, nil
}

// Index returns the number of the column with this path, or -1.
func (f *File) Index(path string) int {
	return slices.IndexFunc(f.Columns, func(c Column) bool { return c.Path == path })
}

// Scan visits a column's entries in order, nulls too. A column in a list has
// one or more for each row.
func (f *File) Scan(column int, visit func(row int64, v Value)) error {
	row := int64(-1)
	buffer := make([]Value, 1024)
	for _, group := range f.file.RowGroups() {
		first := row + 1
		err := eachEntry(group.ColumnChunks()[column], buffer, func(at int64, v Value) {
			row = first + at
			visit(row, v)
		})
		if err != nil {
			return fmt.Errorf("column %s: %w", f.Columns[column].Path, err)
		}
	}
	if row+1 != f.Rows {
		return fmt.Errorf("column %s has %d of the file's %d rows", f.Columns[column].Path, row+1, f.Rows)
	}
	return nil
}

func eachValue(chunk parquet.ColumnChunk, buffer []Value, visit func(Value)) (err error) {
	values := parquet.NewColumnChunkValueReader(chunk)
	defer values.Close()
	for n := 0; err == nil; {
		n, err = values.ReadValues(buffer)
		for _, v := range buffer[:n] {
			visit(v)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// listed returns whether a key of the footer lists a leaf.
func (f *File) listed(key string) func(leaf int) bool {
	text, _ := f.file.Lookup(key)
	leaves := strings.Fields(text)
	return func(leaf int) bool { return slices.Contains(leaves, strconv.Itoa(leaf)) }
}
