// Package parquet writes Parquet files from Arrow arrays, and reads and
// rewrites them with a second implementation.
package parquet

import (
	"bytes"
	"context"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
	"golang.org/x/sync/errgroup"
)

// formatKey holds the lake's format version in every file's footer.
const formatKey, formatVersion = "tokenlake.format", "1"

// Leaf returns leaf number i of a schema: its values, and its definition and
// repetition levels.
type Leaf func(i int) (values arrow.Array, def, rep []int16)

// Encode returns a file of one row group. It encodes up to parallel leaves at
// once. Leaves named in random hold incompressible values, which come as
// dictionary arrays and are stored without statistics or compression.
func Encode(schema *arrow.Schema, random []bool, leaf Leaf, parallel int) ([]byte, error) {
	options := []parquet.WriterProperty{
		parquet.WithCompression(compress.Codecs.Zstd), parquet.WithCompressionLevel(1),
		parquet.WithStoreDecimalAsInteger(true), parquet.WithBatchSize(8192),
	}
	arrowProperties := pqarrow.DefaultWriterProps()
	converted, err := pqarrow.ToParquet(schema, parquet.NewWriterProperties(options...), arrowProperties)
	if err != nil {
		return nil, err
	}
	for i := range converted.NumColumns() {
		switch column := converted.Column(i); {
		case i < len(random) && random[i]:
			options = append(options, parquet.WithStatsFor(column.Path(), false), parquet.WithCompressionFor(column.Path(), compress.Codecs.Uncompressed))
		case column.PhysicalType() != parquet.Types.ByteArray:
			options = append(options, parquet.WithDictionaryFor(column.Path(), false))
		}
	}

	var out bytes.Buffer
	w, err := file.NewParquetWriterWithError(&out, converted.Root(), file.WithWriterProps(parquet.NewWriterProperties(options...)))
	if err != nil {
		return nil, err
	}
	group, err := w.AppendBufferedRowGroupChecked()
	if err != nil {
		return nil, err
	}
	var g errgroup.Group
	g.SetLimit(parallel)
	for i := range converted.NumColumns() {
		column, err := group.Column(i)
		g.Go(func() error {
			if err == nil {
				values, def, rep := leaf(i)
				err = pqarrow.WriteArrowToColumn(pqarrow.NewArrowWriteContext(context.Background(), &arrowProperties), column, values, def, rep, true)
			}
			if err != nil {
				return fmt.Errorf("column %s: %w", converted.Column(i).Path(), err)
			}
			return nil
		})
	}
	if err := g.Wait(); err != nil {
		return nil, err
	}
	if err := w.AppendKeyValueMetadata(formatKey, formatVersion); err != nil {
		return nil, err
	}
	err = w.Close()
	return out.Bytes(), err
}
