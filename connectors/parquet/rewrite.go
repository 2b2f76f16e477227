package parquet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
)

// Edit says what a rewrite leaves out or changes.
type Edit struct {
	Drop  map[int64]bool // rows, counted through all the files
	Blank []string       // columns whose values become null
	Spare map[int64]bool // rows that Blank leaves as they are

	// Set has new values by column and row. The column is a top-level value or a
	// list of values, and no values make it null. A value is a string, a bool, a
	// float64, or a *big.Int for all that Parquet stores as a whole number.
	Set map[string]map[int64][]any

	// Replace has, by column and row, a value for each of the row's that is not null,
	// at any depth. It is one that Set takes, or nil to keep the old one.
	Replace map[string]map[int64][]any
}

// Empty reports whether the edit changes nothing.
func (e *Edit) Empty() bool { return len(e.Drop)+len(e.Blank)+len(e.Set)+len(e.Replace) == 0 }

// Rewrite returns one file with the rows of files that have equal Columns. It
// copies values and levels as they are stored, so no type changes.
func Rewrite(files [][]byte, edit Edit) ([]byte, error) {
	first, err := Open(io.NewSectionReader(bytes.NewReader(files[0]), 0, int64(len(files[0]))))
	if err != nil {
		return nil, err
	}
	readers := make([]*file.Reader, len(files))
	for i, data := range files {
		readers[i], err = file.NewParquetReader(bytes.NewReader(data))
		if err != nil {
			return nil, err
		}
		if !readers[i].MetaData().Schema.Equals(readers[0].MetaData().Schema) {
			return nil, errors.New("the files have different columns")
		}
	}
	schema := readers[0].MetaData().Schema
	options := plainOptions()
	groups, most := regroup(readers)
	roles := first.roles()
	for i, role := range roles {
		switch path := schema.Column(i).Path(); {
		case role == IDs:
			options = append(options, parquet.WithStatsFor(path, false), parquet.WithBloomFilterEnabledFor(path, true),
				parquet.WithBloomFilterFPPFor(path, falsePositives), parquet.WithBloomFilterNDVFor(path, most))
		case role == Tokens:
			options = append(options, parquet.WithStatsFor(path, false))
		case schema.Column(i).PhysicalType() != parquet.Types.ByteArray:
			options = append(options, parquet.WithDictionaryFor(path, false))
		}
	}
	var out bytes.Buffer
	w, err := file.NewParquetWriterWithError(
		&out,
		schema.Root(),
		file.WithWriterProps(parquet.NewWriterProperties(options...)),
	)
	for g := 0; err == nil && g < len(groups); g++ {
		err = groups[g].write(w, first.Columns, &edit)
	}
	if err != nil {
		return nil, err
	}
	err = errors.Join(describe(w.AppendKeyValueMetadata, roles), w.Close())
	return out.Bytes(), err
}

// roles returns the Role of each column.
func (f *File) roles() []Role {
	roles := make([]Role, len(f.Columns))
	isID := f.listed(idsKey)
	for i, c := range f.Columns {
		switch {
		case isID(i):
			roles[i] = IDs
		case c.Tokens:
			roles[i] = Tokens
		case c.Redacted:
			roles[i] = Redacted
		}
	}
	return roles
}

// merged is row groups that become one.
type merged struct {
	from        []*file.RowGroupReader
	first, rows int64
}

// mergedRows is the size up to which row groups are joined. Larger ones stay
// apart, so that a search for one person can still skip most.
const mergedRows = 1 << 15

// regroup also returns the most rows in one of them.
func regroup(readers []*file.Reader) (groups []*merged, most int64) {
	for _, r := range readers {
		for i := range r.NumRowGroups() {
			if n := len(groups); n == 0 {
				groups = append(groups, new(merged))
			} else if last := groups[n-1]; last.rows+r.RowGroup(i).NumRows() > mergedRows {
				groups = append(groups, &merged{first: last.first + last.rows})
			}
			g := groups[len(groups)-1]
			g.from, g.rows = append(g.from, r.RowGroup(i)), g.rows+r.RowGroup(i).NumRows()
			most = max(most, g.rows)
		}
	}
	return groups, most
}

func (g *merged) write(w *file.Writer, columns []Column, edit *Edit) error {
	row := g.first
	for row < g.first+g.rows && edit.Drop[row] {
		row++
	}
	if row == g.first+g.rows {
		return nil
	}
	group, err := w.AppendRowGroupChecked()
	if err != nil {
		return err
	}
	for i, c := range columns {
		to, err := group.NextColumn()
		if err == nil {
			blank := slices.Contains(edit.Blank, c.Path)
			err = (&leafCopy{g, i, edit.Drop, blank, edit.Spare, edit.Set[c.Path], edit.Replace[c.Path]}).to(to)
		}
		if err != nil {
			return fmt.Errorf("column %s: %w", c.Path, err)
		}
	}
	return nil
}

type leafCopy struct {
	*merged
	column  int
	drop    map[int64]bool
	blank   bool
	spare   map[int64]bool
	set     map[int64][]any
	replace map[int64][]any
}

func (c *leafCopy) to(w file.ColumnChunkWriter) error {
	switch w := w.(type) {
	case *file.BooleanColumnChunkWriter:
		return copyLeaf(c, w.WriteBatch, nil)
	case *file.Int32ColumnChunkWriter:
		return copyLeaf(c, w.WriteBatch, nil)
	case *file.Int64ColumnChunkWriter:
		return copyLeaf(c, w.WriteBatch, nil)
	case *file.Float64ColumnChunkWriter:
		return copyLeaf(c, w.WriteBatch, nil)
	case *file.ByteArrayColumnChunkWriter:
		return copyLeaf(c, w.WriteBatch, slices.Clone[parquet.ByteArray])
	case *file.FixedLenByteArrayColumnChunkWriter:
		return copyLeaf(c, w.WriteBatch, slices.Clone[parquet.FixedLenByteArray])
	}
	return fmt.Errorf("tokenlake writes no %s", w.Type())
}

type batchReader[T any] interface {
	ReadBatchInPage(size int64, values []T, def, rep []int16) (levels int64, n int, err error)
}

// copyLeaf writes whole rows at a time, since a page must not begin inside
// one. detach copies a value out of the reader's page.
func copyLeaf[T any](c *leafCopy, write func([]T, []int16, []int16) (int64, error), detach func(T) T) error {
	const batch = 8192
	values := make([]T, batch)
	def := make([]int16, batch)
	rep := make([]int16, batch)
	var outValues []T
	var outDef, outRep []int16
	flush := func() (err error) {
		if len(outDef) > 0 {
			_, err = write(outValues, outDef, outRep)
		}
		outValues = outValues[:0]
		outDef = outDef[:0]
		outRep = outRep[:0]
		return err
	}
	row := c.first - 1
	var replacements []any // for the row's values that are still to come
	for _, group := range c.from {
		r, err := group.Column(c.column)
		if err != nil {
			return err
		}
		for present := r.Descriptor().MaxDefinitionLevel(); r.HasNext(); {
			levels, _, err := r.(batchReader[T]).ReadBatchInPage(batch, values, def, rep)
			for i, next := 0, 0; err == nil && i < int(levels); i++ {
				if rep[i] == 0 {
					row++
					replacements = c.replace[row]
					if len(outDef) >= batch {
						err = flush()
					}
				}
				level := def[i]
				if level == present {
					next++
				}
				if level == present && len(replacements) > 0 {
					for _, replacement := range appendStored([]T(nil), replacements[:1], r.Descriptor().TypeLength()) {
						values[next-1] = replacement
					}
					replacements = replacements[1:]
				}
				switch given, set := c.set[row]; {
				case c.drop[row], set && rep[i] > 0:
					continue
				case set:
					n := len(outValues)
					outValues = appendStored(outValues, given, r.Descriptor().TypeLength())
					for j := range len(outValues) - n {
						outDef = append(outDef, present)
						outRep = append(outRep, int16(min(j, 1)))
					}
					if len(outValues) > n {
						continue
					}
					level = 0
				case level != present:
				case c.blank && !c.spare[row]:
					level--
				case detach != nil:
					outValues = append(outValues, detach(values[next-1]))
				default:
					outValues = append(outValues, values[next-1])
				}
				outDef = append(outDef, level)
				outRep = append(outRep, rep[i])
			}
			if err != nil {
				return err
			}
		}
		if err := r.Err(); err != nil {
			return err
		}
	}
	return flush()
}

// appendStored appends values as a column of T stores them. It leaves out those
// that the column cannot hold, as in a file from before a change of type.
func appendStored[T any](to []T, values []any, length int) []T {
	for _, v := range values {
		switch given := v.(type) {
		case string:
			v = parquet.ByteArray(given)
		case *big.Int:
			switch any(to).(type) {
			case []int32:
				v = int32(given.Int64())
			case []int64:
				v = given.Int64()
			case []parquet.FixedLenByteArray:
				complement := new(big.Int).Mod(given, new(big.Int).Lsh(big.NewInt(1), uint(8*length)))
				v = parquet.FixedLenByteArray(complement.FillBytes(make([]byte, length)))
			}
		}
		if stored, fits := v.(T); fits {
			to = append(to, stored)
		}
	}
	return to
}
