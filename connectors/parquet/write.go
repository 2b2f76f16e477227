// Package parquet writes and rewrites the lake's files with Arrow, and reads
// them with a second implementation.
package parquet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
	"golang.org/x/sync/errgroup"
)

// Every file's footer has the lake's format version, and the numbers of the
// leaves that hold tokens. Those that hold redacted text are listed if there are any.
const formatKey, formatVersion, tokensKey, redactedKey = "tokenlake.format", "1", "tokenlake.tokens", "tokenlake.redacted"

func plainOptions() []parquet.WriterProperty {
	return []parquet.WriterProperty{
		parquet.WithCompression(compress.Codecs.Zstd), parquet.WithCompressionLevel(1),
		parquet.WithStoreDecimalAsInteger(true), parquet.WithBatchSize(8192),
	}
}

func finish(w *file.Writer, tokens []bool, redacted []int) error {
	if len(redacted) > 0 {
		if err := w.AppendKeyValueMetadata(redactedKey, strings.Trim(fmt.Sprint(redacted), "[]")); err != nil {
			return err
		}
	}
	var leaves []string
	for i, is := range tokens {
		if is {
			leaves = append(leaves, strconv.Itoa(i))
		}
	}
	return errors.Join(w.AppendKeyValueMetadata(formatKey, formatVersion), w.AppendKeyValueMetadata(tokensKey, strings.Join(leaves, " ")), w.Close())
}

// Leaf returns leaf number i of a schema: its values, and its definition and
// repetition levels.
type Leaf func(i int) (values arrow.Array, def, rep []int16)

// Encode returns a file of one row group. It encodes up to parallel leaves at
// once. Tokens come as dictionary arrays, and being random are stored without
// statistics or compression. redacted numbers the leaves of text with tokens in it.
func Encode(schema *arrow.Schema, tokens []bool, leaf Leaf, parallel int, redacted ...int) ([]byte, error) {
	options := plainOptions()
	arrowProperties := pqarrow.DefaultWriterProps()
	converted, err := pqarrow.ToParquet(schema, parquet.NewWriterProperties(options...), arrowProperties)
	if err != nil {
		return nil, err
	}
	for i := range converted.NumColumns() {
		switch column := converted.Column(i); {
		case i < len(tokens) && tokens[i]:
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
	err = finish(w, tokens, redacted)
	return out.Bytes(), err
}
