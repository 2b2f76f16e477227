package sqlviews

import (
	"fmt"
	"strings"

	"github.com/tokenlake/tokenlake/schemas"
)

type duckDB struct{ root string }

func (duckDB) name(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

func (duckDB) text(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

func (e duckDB) typeOf(c *column) string {
	switch {
	case c.element != nil:
		return e.typeOf(c.element) + "[]"
	case c.members != nil:
		return "STRUCT(" + each(c.members, func(m *column) string { return e.name(m.name) + " " + e.typeOf(m) }) + ")"
	}
	return standardType(c.leaf.typ, "TIMESTAMPTZ")
}

func (e duckDB) null(c *column) string { return "CAST(NULL AS " + e.typeOf(c) + ")" }

func (e duckDB) member(object, name string) string { return object + "[" + e.text(name) + "]" }

func (e duckDB) object(original string, c *column, members []string) string {
	pairs := make([]string, len(members))
	for i, m := range c.members {
		pairs[i] = e.text(m.name) + ": " + members[i]
	}
	return fmt.Sprintf("CASE WHEN %s IS NOT NULL THEN {%s} END", original, strings.Join(pairs, ", "))
}

func (duckDB) mapList(list, variable, element string) string {
	return fmt.Sprintf("list_transform(%s, lambda %s: %s)", list, variable, element)
}

func (duckDB) isToken(text string) string {
	return fmt.Sprintf("regexp_full_match(%s, '%s')", text, tokenPattern)
}

func (duckDB) asText(value string, from schemas.Type) string {
	if from.Kind == schemas.Timestamp {
		value = "make_timestamp(epoch_us(" + value + "))"
	}
	return "CAST(" + value + " AS STRING)"
}

func (e duckDB) tryCast(text string, to *column) string {
	return "TRY_CAST(" + text + " AS " + e.typeOf(to) + ")"
}

func (duckDB) begin() []string { return nil }

func (e duckDB) createView(name, query string) []string {
	return []string{"CREATE OR REPLACE VIEW " + e.name(name) + " AS\n" + query}
}

func (e duckDB) relations(d *dataset) []relation {
	// The date is read from the path, since Hive partitioning would also take columns from the lake's own folders.
	const options = "hive_partitioning = false, filename = '_path', file_row_number = true"
	read := func(columns *column) relation {
		schema := each(columns.members, func(c *column) string {
			const entry = "\n  %s: {name: %[1]s, type: %s, default_value: NULL}"
			return fmt.Sprintf(entry, e.text(c.name), e.text(e.typeOf(c)))
		})
		arguments := fmt.Sprintf("%s, %s, schema = MAP {%s}", e.text(filePattern(e.root, d.Name)), options, schema)
		from := "read_parquet(" + arguments + ")"
		if !d.hasFiles {
			from = e.orEmpty(arguments, columns)
		}
		return relation{
			from:     from,
			columns:  columns,
			date:     fmt.Sprintf("CAST(regexp_extract(_path, '%s', 1) AS DATE)", datePattern),
			position: []string{"_path", "file_row_number"},
		}
	}
	return d.byFileName(read, "parse_filename(_path)", e.text)
}

// orEmpty reads files of which there may be none. read_parquet then has no columns, whatever its schema.
func (e duckDB) orEmpty(arguments string, columns *column) string {
	return fmt.Sprintf(
		"(SELECT %s, '' AS _path, 0 AS file_row_number WHERE false\n"+
			"UNION ALL BY NAME FROM read_parquet(%s, allow_empty = true))",
		each(columns.members, func(c *column) string { return e.null(c) + " AS " + e.name(c.name) }),
		arguments,
	)
}

func (e duckDB) table(d *dataset) relation {
	return d.asTable(e, "iceberg_scan("+e.text(d.table)+")", "row_number() OVER ()")
}
