package sqlviews

import (
	"fmt"
	"strings"

	"github.com/tokenlake/tokenlake/connectors/clickhouse"
	"github.com/tokenlake/tokenlake/internal/warehouse"
	"github.com/tokenlake/tokenlake/schemas"
)

type clickHouse struct {
	config *schemas.Config
	root   string
}

func (clickHouse) name(name string) string { return clickhouse.Name(name) }

var clickHouseTypes = map[schemas.Kind]string{
	schemas.String: "String", schemas.Int: "Int64", int32Kind: "Int32", schemas.Float: "Float64", schemas.Bool: "Bool",
	schemas.Date: "Date32", schemas.Timestamp: "DateTime64(6, 'UTC')", schemas.Bytes: "String",
}

func (e clickHouse) typeOf(c *column) string {
	switch t := c.leaf.typ; {
	case c.element != nil:
		return "Array(" + e.typeOf(c.element) + ")"
	case c.members != nil:
		return "Tuple(" + each(c.members, e.declare) + ")"
	case t.Kind == schemas.Decimal:
		return fmt.Sprintf("Nullable(Decimal(%d, %d))", t.Precision, t.Scale)
	}
	return "Nullable(" + clickHouseTypes[c.leaf.typ.Kind] + ")"
}

func (e clickHouse) declare(c *column) string { return e.name(c.name) + " " + e.typeOf(c) }

func (e clickHouse) null(c *column) string {
	return "defaultValueOfTypeName(" + clickhouse.Text(e.typeOf(c)) + ")"
}

func (clickHouse) member(object, name string) string {
	return "tupleElement(" + object + ", " + clickhouse.Text(name) + ")"
}

func (e clickHouse) object(_ string, c *column, members []string) string {
	return "CAST(tuple(" + strings.Join(members, ", ") + ") AS " + e.typeOf(c) + ")"
}

func (clickHouse) mapList(list, variable, element string) string {
	return fmt.Sprintf("arrayMap(%s -> %s, %s)", variable, element, list)
}

func (clickHouse) isToken(text string) string {
	return fmt.Sprintf("match(%s, '^%s$')", text, tokenPattern)
}

func (clickHouse) asText(value string, _ schemas.Type) string { return "toString(" + value + ")" }

func (e clickHouse) tryCast(text string, to *column) string {
	if to.leaf.typ.Kind == schemas.Timestamp {
		return "parseDateTime64BestEffortOrNull(" + text + ", 6, 'UTC')"
	}
	return "CAST(" + text + " AS " + e.typeOf(to) + ")"
}

// begin keeps the views, which have the names of the tables of sync, out of those tables' database.
func (e clickHouse) begin() []string {
	if e.config.ClickHouse == nil {
		return nil
	}
	return []string{fmt.Sprintf(
		"SELECT throwIf(currentDatabase() = %s, 'make the views in a database other than that of clickhouse sync')",
		clickhouse.Text(e.config.ClickHouse.Database),
	)}
}

// createView does not say OR REPLACE, which would also replace a table.
func (e clickHouse) createView(name, query string) []string {
	create := "CREATE VIEW " + e.name(name)
	if e.config.ClickHouse != nil && !e.isLoaded() { // so that analysts need no right to read S3
		create += " DEFINER = CURRENT_USER SQL SECURITY DEFINER"
	}
	// As in the tables of sync, a date beyond the engine's years is moved to the nearer end.
	const settings = "SETTINGS use_hive_partitioning = 0, date_time_overflow_behavior = 'saturate'"
	create += " AS\nSELECT * FROM (\n" + query + "\n)\n" + settings
	return []string{"DROP VIEW IF EXISTS " + e.name(name), create}
}

// isLoaded reports whether the server has the lake in tables.
func (e clickHouse) isLoaded() bool {
	return e.config.ClickHouse != nil && e.config.ClickHouse.Lake == "load"
}

func (e clickHouse) relations(d *dataset) []relation {
	if e.isLoaded() {
		return []relation{e.loaded(d)}
	}
	function, root := "file", e.root
	if strings.HasPrefix(root, s3Scheme) {
		function, root = "s3", warehouse.LakeURL(e.config)
	}
	pattern := clickhouse.Text(filePattern(root, d.Name))
	read := func(columns *column) relation {
		structure := clickhouse.Text(each(columns.members, e.declare))
		return relation{
			from:     fmt.Sprintf("%s(%s, 'Parquet', %s)", function, pattern, structure),
			columns:  columns,
			date:     fmt.Sprintf("toDate32(extract(CAST(_path AS String), '%s'))", datePattern),
			position: []string{"_path", "_row_number"},
		}
	}
	return d.byFileName(read, "_file", clickhouse.Text)
}

func (e clickHouse) loaded(d *dataset) relation {
	return relation{
		from:     clickhouse.Name(e.config.ClickHouse.Database, d.Name),
		columns:  d.inOneTable(),
		date:     alias + "." + dateColumn,
		position: []string{"_commit", "_block_number", "_part_offset"},
	}
}

func (e clickHouse) table(d *dataset) relation {
	if e.isLoaded() {
		return e.loaded(d)
	}
	from := "icebergLocal(" + clickhouse.Text(d.table) + ")"
	if strings.HasPrefix(e.root, s3Scheme) {
		from = "icebergS3(" + clickhouse.Text(warehouse.LakeURL(e.config)+strings.TrimPrefix(d.table, e.root)) + ")"
	}
	return d.asTable(e, from, "_path", "_row_number")
}
