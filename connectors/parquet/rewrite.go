package parquet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
)

// Edit says what a rewrite leaves out.
type Edit struct {
	Drop  map[int64]bool // rows, counted through all the files
	Blank []string       // columns whose values become null
}

// Rewrite returns one file with the rows of files that have equal Columns. It
// copies values and levels as they are stored, so no type changes.
func Rewrite(files [][]byte, edit Edit) ([]byte, error) {
	first, err := Open(io.NewSectionReader(bytes.NewReader(files[0]), 0, int64(len(files[0]))))
	if err != nil {
		return nil, err
	}
	readers := make([]*file.Reader, len(files))
	for i, data := range files {
		if readers[i], err = file.NewParquetReader(bytes.NewReader(data)); err != nil {
			return nil, err
		}
		if !readers[i].MetaData().Schema.Equals(readers[0].MetaData().Schema) {
			return nil, errors.New("the files have different columns")
		}
	}
	schema, options := readers[0].MetaData().Schema, plainOptions()
	tokens := make([]bool, len(first.Columns))
	var redacted []int
	for i, c := range first.Columns {
		if c.Redacted {
			redacted = append(redacted, i)
		}
		if tokens[i] = c.Tokens; c.Tokens {
			options = append(options, parquet.WithStatsFor(schema.Column(i).Path(), false))
		} else if schema.Column(i).PhysicalType() != parquet.Types.ByteArray {
			options = append(options, parquet.WithDictionaryFor(schema.Column(i).Path(), false))
		}
	}
	var out bytes.Buffer
	w, err := file.NewParquetWriterWithError(&out, schema.Root(), file.WithWriterProps(parquet.NewWriterProperties(options...)))
	if err != nil {
		return nil, err
	}
	group, err := w.AppendRowGroupChecked()
	if err != nil {
		return nil, err
	}
	for i, c := range first.Columns {
		to, err := group.NextColumn()
		if err == nil {
			err = (&leafCopy{readers, i, edit.Drop, slices.Contains(edit.Blank, c.Path)}).to(to)
		}
		if err != nil {
			return nil, fmt.Errorf("column %s: %w", c.Path, err)
		}
	}
	err = finish(w, tokens, redacted)
	return out.Bytes(), err
}

type leafCopy struct {
	from   []*file.Reader
	column int
	drop   map[int64]bool
	blank  bool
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
	values, def, rep := make([]T, batch), make([]int16, batch), make([]int16, batch)
	var outValues []T
	var outDef, outRep []int16
	flush := func() (err error) {
		if len(outDef) > 0 {
			_, err = write(outValues, outDef, outRep)
		}
		outValues, outDef, outRep = outValues[:0], outDef[:0], outRep[:0]
		return err
	}
	row := int64(-1)
	for _, f := range c.from {
		for g := range f.NumRowGroups() {
			r, err := f.RowGroup(g).Column(c.column)
			if err != nil {
				return err
			}
			for present := r.Descriptor().MaxDefinitionLevel(); r.HasNext(); {
				levels, _, err := r.(batchReader[T]).ReadBatchInPage(batch, values, def, rep)
				for i, next := 0, 0; err == nil && i < int(levels); i++ {
					if rep[i] == 0 {
						if row++; len(outDef) >= batch {
							err = flush()
						}
					}
					level := def[i]
					if level == present {
						next++
					}
					switch {
					case c.drop[row]:
						continue
					case level != present:
					case c.blank:
						level--
					case detach != nil:
						outValues = append(outValues, detach(values[next-1]))
					default:
						outValues = append(outValues, values[next-1])
					}
					outDef, outRep = append(outDef, level), append(outRep, rep[i])
				}
				if err != nil {
					return err
				}
			}
			if err := r.Err(); err != nil {
				return err
			}
		}
	}
	return flush()
}
