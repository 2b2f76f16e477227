package tables

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/apache/iceberg-go"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// definition is what a table has of a dataset's configuration.
type definition struct {
	Columns []parquet.TableColumn `json:"columns"`
	Time    string                `json:"time,omitempty"`
}

// definitions has, by dataset, that of the writer which started last. A process with
// another configuration, or with a change that is not accepted, thus leaves the table alone.
const definitions store.Register[definition] = "table definitions"

// NoteLayout records the columns that a writer is about to write.
func NoteLayout(tx *store.Tx, l *rows.Layout) { definitions.Put(tx, l.Dataset.Name, definitionOf(l)) }

// TypeChanges explains the columns that a layout would give another type, and so another id.
func TypeChanges(tx *store.Tx, l *rows.Layout) (problems []string) {
	noted := definitions.Get(tx, l.Dataset.Name)
	if noted == nil {
		return nil
	}
	for _, next := range l.TableColumns() {
		differs := func(c parquet.TableColumn) bool { return c.Path == next.Path && c.Type != next.Type }
		if slices.ContainsFunc(noted.Columns, differs) {
			const problem = "field %s would be a new column, so the Iceberg table would have null in the old rows"
			problems = append(problems, fmt.Sprintf(problem, next.Path))
		}
	}
	return problems
}

func definitionOf(l *rows.Layout) *definition {
	return &definition{Columns: l.TableColumns(), Time: l.Dataset.Time}
}

// readDefinition returns nil for a dataset that neither a writer nor the configuration describes.
func readDefinition(tx *store.Tx, dataset string) *definition {
	if noted := definitions.Get(tx, dataset); noted != nil {
		return noted
	}
	c := tx.Store.Config
	if d := c.Dataset(dataset); d != nil {
		return definitionOf(rows.NewLayout(c, d))
	}
	return nil
}

// The partition specs of every table. A file whose rows are not all of one day is in no
// partition, as after a change of the time field, so that no filter passes over it.
const unpartitioned, byDay = 0, 1

const dayFieldID = 1000

// dayColumn returns the column that decides a row's partition.
func (d *definition) dayColumn() parquet.TableColumn {
	path := cmp.Or(d.Time, schemas.EventDateColumn)
	return d.Columns[slices.IndexFunc(d.Columns, func(c parquet.TableColumn) bool { return c.Path == path })]
}

func (d *definition) spec() iceberg.PartitionSpec {
	column := d.dayColumn()
	field := iceberg.PartitionField{
		SourceIDs: []int{parquet.FieldID(column.Path, column.Type)},
		FieldID:   dayFieldID,
		Name:      schemas.EventDayPartition,
		Transform: iceberg.DayTransform{},
	}
	if d.Time == "" { // readers take the value from the partition, where an older file lacks the column
		field.Name = column.Path
		field.Transform = iceberg.IdentityTransform{}
	}
	return iceberg.NewPartitionSpecID(byDay, field)
}

// schemaOf nests leaves by their paths.
func schemaOf(columns []parquet.TableColumn) (*iceberg.Schema, error) {
	b := schemaBuilder{paths: map[int]string{}}
	fields := b.fields("", columns)
	if b.err != nil {
		return nil, b.err
	}
	return iceberg.NewSchema(0, fields...), nil
}

type schemaBuilder struct {
	paths map[int]string // by field id
	err   error
}

// fields returns the children of the struct whose leaves all begin with a prefix.
func (b *schemaBuilder) fields(prefix string, leaves []parquet.TableColumn) (fields []iceberg.NestedField) {
	nameOf := func(c parquet.TableColumn) string {
		step, _, _ := strings.Cut(strings.TrimPrefix(c.Path, prefix), ".")
		return strings.TrimRight(step, "[]")
	}
	for len(leaves) > 0 {
		name := nameOf(leaves[0])
		end := 1
		for end < len(leaves) && nameOf(leaves[end]) == name {
			end++
		}
		field := b.field(prefix+name, leaves[:end])
		field.Name = name
		fields = append(fields, field)
		leaves = leaves[end:]
	}
	return fields
}

// field returns, without its name, what is at a path and has these leaves.
func (b *schemaBuilder) field(path string, leaves []parquet.TableColumn) iceberg.NestedField {
	leaf := leaves[0]
	switch {
	case strings.HasPrefix(leaf.Path, path+"[]"):
		element := b.field(path+"[]", leaves)
		list := &iceberg.ListType{ElementID: element.ID, Element: element.Type}
		return iceberg.NestedField{ID: b.id(path, parquet.ListType), Type: list, Doc: element.Doc}
	case leaf.Path != path:
		children := &iceberg.StructType{FieldList: b.fields(path+".", leaves)}
		return iceberg.NestedField{ID: b.id(path, parquet.StructType), Type: children}
	}
	return iceberg.NestedField{ID: b.id(path, leaf.Type), Type: b.primitive(leaf), Doc: leaf.Doc}
}

func (b *schemaBuilder) id(path, tableType string) int {
	id := parquet.FieldID(path, tableType)
	if other, taken := b.paths[id]; taken {
		b.err = fault.Usage("the fields %s and %s get the same Iceberg id; rename or remove one", other, path)
	}
	b.paths[id] = path
	return id
}

var primitives = []iceberg.Type{
	iceberg.BooleanType{}, iceberg.Int32Type{}, iceberg.Int64Type{}, iceberg.Float64Type{}, iceberg.DateType{},
	iceberg.TimestampTzType{}, iceberg.StringType{}, iceberg.BinaryType{},
}

func (b *schemaBuilder) primitive(leaf parquet.TableColumn) iceberg.Type {
	for _, t := range primitives {
		if t.Type() == leaf.Type {
			return t
		}
	}
	var precision, scale int
	_, err := fmt.Sscanf(leaf.Type, "decimal(%d,%d)", &precision, &scale)
	if err != nil {
		b.err = fault.Refuse("the column %s has the type %s, which tokenlake does not write", leaf.Path, leaf.Type)
		return nil
	}
	return iceberg.DecimalTypeOf(precision, scale)
}

// nameMapping gives field ids to the columns of files that were written without them.
type nameMapping []iceberg.MappedField

func parseNameMapping(text string) (m nameMapping, err error) {
	if text != "" {
		err = json.Unmarshal([]byte(text), &m)
	}
	return m, err
}

// with adds the names that the mapping lacks. A name keeps its first id, and the
// result says whether the other fields have a name with another one.
func (m nameMapping) with(other []iceberg.MappedField) (merged nameMapping, disagrees bool) {
	merged = slices.Clone(m)
	for _, field := range other {
		i := slices.IndexFunc(merged, func(own iceberg.MappedField) bool { return own.Names[0] == field.Names[0] })
		switch {
		case i < 0:
			merged = append(merged, field)
		case *merged[i].FieldID != *field.FieldID:
			disagrees = true
		default:
			children, childDisagrees := nameMapping(merged[i].Fields).with(field.Fields)
			merged[i].Fields = children
			disagrees = disagrees || childDisagrees
		}
	}
	return merged, disagrees
}
