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

	// Set has new values by column and row. The column is a top-level value or a
	// list of values, and no values make it null. A value is a string, a bool, a
	// float64, or a *big.Int for all that Parquet stores as a whole number.
	Set map[string]map[int64][]any
}

// Empty reports whether the edit changes nothing.
func (e *Edit) Empty() bool { return len(e.Drop)+len(e.Blank)+len(e.Set) == 0 }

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
			err = (&leafCopy{readers, i, edit.Drop, slices.Contains(edit.Blank, c.Path), edit.Set[c.Path]}).to(to)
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
	set    map[int64][]any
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
					switch given, set := c.set[row]; {
					case c.drop[row], set && rep[i] > 0:
						continue
					case set:
						n := len(outValues)
						outValues = appendStored(outValues, given, r.Descriptor().TypeLength())
						for j := range len(outValues) - n {
							outDef, outRep = append(outDef, present), append(outRep, int16(min(j, 1)))
						}
						if len(outValues) > n {
							continue
						}
						level = 0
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
