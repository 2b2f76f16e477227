package parquet

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/parquet-go/parquet-go"
)

// TableColumn is a leaf as an Iceberg table has it.
type TableColumn struct {
	Path string `json:"path"` // as a configuration writes it: a.b, a[].c
	Type string `json:"type"` // as Iceberg names it
	Doc  string `json:"doc,omitempty"`
}

// The types that FieldID takes for what is not a leaf.
const StructType, ListType = "struct", "list"

// FieldID returns the Iceberg id of a leaf, a struct or a list. It follows from the path and the
// type, so workers need not agree on numbers and a restore cannot give one out again.
// Files hold these ids, so the result must never change.
func FieldID(path, tableType string) int {
	const lowest, count = 10_000, 1 << 30 // clear of the ids of partition fields, and of the reserved ones
	sum := sha256.Sum256([]byte(tableType + " " + path))
	return lowest + int(binary.BigEndian.Uint32(sum[:])%count)
}

// WithFieldIDs returns the fields as a schema whose files carry each FieldID, and its leaves.
func WithFieldIDs(fields []arrow.Field) (*arrow.Schema, []TableColumn) {
	var leaves []TableColumn
	numbered := make([]arrow.Field, len(fields))
	for i, field := range fields {
		numbered[i] = withFieldID(field, field.Name, &leaves)
	}
	return arrow.NewSchema(numbered, nil), leaves
}

func withFieldID(field arrow.Field, path string, leaves *[]TableColumn) arrow.Field {
	var tableType string
	switch t := field.Type.(type) {
	case *arrow.ListType:
		tableType = ListType
		field.Type = arrow.ListOfField(withFieldID(t.ElemField(), path+"[]", leaves))
	case *arrow.StructType:
		tableType = StructType
		children := t.Fields()
		for i, child := range children {
			children[i] = withFieldID(child, path+"."+child.Name, leaves)
		}
		field.Type = arrow.StructOf(children...)
	default:
		tableType = tableTypeOf(t)
		*leaves = append(*leaves, TableColumn{Path: path, Type: tableType})
	}
	field.Metadata = arrow.MetadataFrom(map[string]string{"PARQUET:field_id": strconv.Itoa(FieldID(path, tableType))})
	return field
}

var tableTypes = map[arrow.Type]string{
	arrow.BOOL: "boolean", arrow.INT32: "int", arrow.INT64: "long", arrow.FLOAT64: "double", arrow.DATE32: "date",
	arrow.TIMESTAMP: "timestamptz", arrow.STRING: "string", arrow.BINARY: "binary",
}

func tableTypeOf(t arrow.DataType) string {
	if decimal, isDecimal := t.(*arrow.Decimal128Type); isDecimal {
		return fmt.Sprintf("decimal(%d,%d)", decimal.Precision, decimal.Scale)
	}
	return tableTypes[t.ID()]
}

// HasFieldIDs reports whether the file was written for a table.
func (f *File) HasFieldIDs() bool { return len(f.Columns) > 0 && f.Columns[0].id > 0 }

// TableColumns returns the file's leaves.
func (f *File) TableColumns() []TableColumn {
	columns := make([]TableColumn, len(f.Columns))
	for i, c := range f.Columns {
		columns[i] = TableColumn{Path: c.Path, Type: c.tableType()}
	}
	return columns
}

func (c Column) tableType() string {
	switch {
	case strings.HasPrefix(c.Type, "TIMESTAMP"):
		return "timestamptz"
	case strings.HasPrefix(c.Type, "INT") && strings.Contains(c.Type, "32"):
		return "int"
	case strings.HasPrefix(c.Type, "INT"):
		return "long"
	case c.Type == "BYTE_ARRAY":
		return "binary"
	}
	return strings.ToLower(c.Type)
}

// Bounds returns the least and the greatest value of each row group in a column, from the
// footer. It returns nothing if the column has a null, or the footer does not say.
func (f *File) Bounds(column int) (bounds []Value) {
	for _, group := range f.file.RowGroups() {
		chunk, isOfFile := group.ColumnChunks()[column].(*parquet.FileColumnChunk)
		if !isOfFile || chunk.NullCount() > 0 {
			return nil
		}
		least, greatest, known := chunk.Bounds()
		if !known {
			return nil
		}
		bounds = append(bounds, least, greatest)
	}
	return bounds
}
