package sqlviews

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/schemas"
)

type spark struct{ root string }

func (spark) name(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

// Spark replaces ${…} anywhere in a statement with a setting.
var sparkEscapes = strings.NewReplacer(`\`, `\\`, "'", `\'`, "${", `$\{`)

func (spark) text(text string) string { return "'" + sparkEscapes.Replace(text) + "'" }

func (e spark) typeOf(c *column) string {
	switch {
	case c.element != nil:
		return "ARRAY<" + e.typeOf(c.element) + ">"
	case c.members != nil:
		return "STRUCT<" + each(c.members, e.declare) + ">"
	}
	return standardType(c.leaf.typ, "TIMESTAMP_LTZ")
}

func (e spark) declare(c *column) string { return e.name(c.name) + " " + e.typeOf(c) }

func (e spark) null(c *column) string { return "CAST(NULL AS " + e.typeOf(c) + ")" }

func (e spark) member(object, name string) string { return object + "." + e.name(name) }

func (e spark) object(original string, c *column, members []string) string {
	pairs := make([]string, len(members))
	for i, m := range c.members {
		pairs[i] = e.text(m.name) + ", " + members[i]
	}
	return fmt.Sprintf("CASE WHEN %s IS NOT NULL THEN named_struct(%s) END", original, strings.Join(pairs, ", "))
}

func (spark) mapList(list, variable, element string) string {
	return fmt.Sprintf("transform(%s, %s -> %s)", list, variable, element)
}

func (spark) isToken(text string) string { return fmt.Sprintf("%s RLIKE '^%s$'", text, tokenPattern) }

func (spark) asText(value string, from schemas.Type) string {
	if from.Kind == schemas.Timestamp {
		value = "convert_timezone('UTC', CAST(" + value + " AS TIMESTAMP_NTZ))"
	}
	return "CAST(" + value + " AS STRING)"
}

func (e spark) tryCast(text string, to *column) string {
	return "TRY_CAST(" + text + " AS " + e.typeOf(to) + ")"
}

func (spark) begin() []string { return nil }

func (e spark) createView(name, query string) []string {
	return []string{"CREATE OR REPLACE TEMPORARY VIEW " + e.name(name) + " AS\n" + query}
}

var sparkPosition = []string{"input_file_name()", "input_file_block_start()", "monotonically_increasing_id()"}

func (e spark) relations(d *dataset) []relation {
	all := []relation{e.files(d, "_"+d.Name+"_files", d.columns, patternOfOthers(d.olderNames())+".parquet")}
	for i, g := range d.older {
		name := fmt.Sprintf("_%s_older_files_%d", d.Name, i+1)
		all = append(all, e.files(d, name, nest(g.leaves), "{"+strings.Join(g.names, ",")+"}"))
	}
	return all
}

// files makes a view of the files whose names match a pattern. A query cannot give files a schema.
func (e spark) files(d *dataset, name string, columns *column, pattern string) relation {
	declared := each(columns.members, e.declare)
	if columns.member(dateColumn) == nil {
		declared += ", " + dateColumn + " DATE"
	}
	root := wildcards.Replace(hadoopAddress(e.root))
	options := "path " + e.text(root+"/"+d.Name)
	date := dateColumn
	if !d.hasFiles { // Spark refuses a path that matches nothing, and finds no partitions beside the marker
		options = "path " + e.text(root+"/{"+d.Name+",_tokenlake/installation}") + ", recursiveFileLookup 'true'"
		date = fmt.Sprintf("CAST(regexp_extract(input_file_name(), '%s', 1) AS DATE)", datePattern)
	}
	create := fmt.Sprintf(
		"CREATE OR REPLACE TEMPORARY VIEW %s (%s)\nUSING parquet OPTIONS (%s, pathGlobFilter %s)",
		e.name(name), declared, options, e.text(pattern),
	)
	return relation{setup: []string{create}, from: e.name(name), columns: columns, date: date, position: sparkPosition}
}

func (e spark) table(d *dataset) relation {
	name := e.name("_" + d.Name + "_table")
	r := d.asTable(e, name, sparkPosition...)
	const create = "CREATE OR REPLACE TEMPORARY VIEW %s USING iceberg OPTIONS (path %s)"
	r.setup = []string{fmt.Sprintf(create, name, e.text(hadoopAddress(d.table)))}
	return r
}

func hadoopAddress(address string) string {
	if rest, isOnS3 := strings.CutPrefix(address, s3Scheme); isOnS3 {
		return "s3a://" + rest
	}
	return address
}

// patternOfOthers matches the stems that differ from all of these names before their extension.
// Hadoop's patterns can only deny one character, so it follows the names as a tree.
func patternOfOthers(names []string) string {
	if len(names) == 0 {
		return "*"
	}
	rests := map[string][]string{}
	for _, name := range names {
		rests[name[:1]] = append(rests[name[:1]], name[1:])
	}
	firsts := slices.Sorted(maps.Keys(rests)) // a dash comes first, where it is no range
	choices := []string{"[!" + strings.Join(firsts, "") + "]*"}
	for _, first := range firsts {
		if !strings.HasPrefix(rests[first][0], ".") {
			choices = append(choices, first+patternOfOthers(rests[first]))
		}
	}
	return "{" + strings.Join(choices, ",") + "}"
}
