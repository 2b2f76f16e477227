package rows

import (
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
	"github.com/tokenlake/tokenlake/schemas"
)

// tableSchema returns the schema of the files of an Iceberg table, and its leaves. A table is
// partitioned by a column, so a dataset without a time gets one that repeats its folder's date.
func (l *Layout) tableSchema() (*arrow.Schema, []parquet.TableColumn) {
	fields := l.Schema.Fields()
	if l.Dataset.Time == "" {
		date := arrow.Field{Name: schemas.EventDateColumn, Type: arrow.FixedWidthTypes.Date32, Nullable: true}
		fields = append(fields, date)
	}
	return parquet.WithFieldIDs(fields)
}

// fileSchema returns the schema in which new files are written.
func (l *Layout) fileSchema() *arrow.Schema {
	if !l.isTable {
		return l.Schema
	}
	schema, _ := l.tableSchema()
	return schema
}

// TableColumns returns the leaves of the dataset's Iceberg table.
func (l *Layout) TableColumns() []parquet.TableColumn {
	_, columns := l.tableSchema()
	for i, c := range l.Columns {
		switch {
		case c.Redact:
			columns[i].Doc = "Text in which tokens stand for personal values"
		case c.Token:
			columns[i].Doc = "Token of the value type " + l.Dataset.Field(c.Path).Personal
		}
	}
	return columns
}

// isEventDate reports whether a leaf of the files is the one that tableSchema adds.
func (l *Layout) isEventDate(leaf int) bool {
	added := 0
	if l.Dataset.Source.HasTopics() {
		added += 2
	}
	if l.Dataset.Source.NamesTopics() {
		added++
	}
	return leaf == len(l.Columns)+added
}

func (f *File) eventDates(into *parquet.Leaf) {
	day := uint64(scalar.Day(f.runs[0].chunk.Rows[f.runs[0].from].Time))
	into.Def = append(into.Def, slices.Repeat([]uint8{1}, f.Rows)...)
	into.Words = append(into.Words, slices.Repeat([]uint64{day}, f.Rows)...)
}
