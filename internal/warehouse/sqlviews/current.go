package sqlviews

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/schemas"
)

// addCurrent adds the view of the rows that a dataset's change events leave in their table.
// key may be nil, and is then guessed.
func (s *Script) addCurrent(c *schemas.Config, e engine, d *dataset, key []string) {
	name := d.Name + "_current"
	isGuessed := key == nil
	if isGuessed {
		key = guessKey(d.Dataset)
	}
	switch {
	case d.columns.member("after") == nil:
		s.LeftOut = append(s.LeftOut, name+": the dataset lists no column of the new row")
	case c.Dataset(name) != nil:
		s.LeftOut = append(s.LeftOut, name+": a dataset has that name")
	case key == nil:
		const why = "%s: the table's primary key is not evident; name it with --key %s=COLUMN,COLUMN"
		s.LeftOut = append(s.LeftOut, fmt.Sprintf(why, name, d.Name))
	default:
		s.Statements = append(s.Statements, e.createView(name, selectCurrent(e, d, key))...)
		if isGuessed {
			const note = "%s takes %s for the table's primary key; name another with --key %s=COLUMN,COLUMN"
			s.Notes = append(s.Notes, fmt.Sprintf(note, name, strings.Join(key, ", "), d.Name))
		}
	}
}

// selectCurrent takes each key's latest event, unless that is a delete or came before a truncate.
func selectCurrent(e engine, d *dataset, key []string) string {
	relations := relationsOf(e, d)
	order := eventValues(e, d, "ts_ms", "_offset", "source.ts_ms", "source.lsn")
	for i := range relations[0].position {
		order = append(order, positionColumn(i))
	}
	keyOf := func(column string) string {
		if !isColumn(d.Dataset, column) {
			return reach(e, "_event", column)
		}
		before := reach(e, "_event", "before."+column)
		return fmt.Sprintf("CASE WHEN _event.op = 'd' THEN %s ELSE %s END", before, reach(e, "_event", "after."+column))
	}
	lastTruncate := "(SELECT max(ts_ms) FROM " + e.name(d.Name) + " WHERE op = 't')"
	isChange := "_event.op IN ('c', 'r', 'u', 'd')"
	for _, column := range key { // the events of the erased cannot be told apart
		isChange += " AND " + keyOf(column) + " IS NOT NULL"
	}
	latestFirst := each(order, func(value string) string { return value + " DESC NULLS LAST" })
	// Within a truncate's millisecond the order decides, but two partitions have none between them.
	isTruncated := fmt.Sprintf(
		"max(CASE WHEN _event.op = 't' THEN 1 ELSE 0 END) OVER (PARTITION BY %s ORDER BY %s\n"+
			"    ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)",
		strings.Join(eventValues(e, d, "ts_ms", "_topic", "_partition"), ", "),
		latestFirst,
	)
	return fmt.Sprintf(
		"SELECT %s\nFROM (\nSELECT _event.op AS op, _event.%s AS %[2]s,\n"+
			"  row_number() OVER (PARTITION BY %s ORDER BY %s) AS age,\n  %s AS truncated\nFROM (\n%s\n) AS _event\n"+
			"WHERE (_event.op = 't' OR %s)\n  AND _event.ts_ms >= coalesce(%s, _event.ts_ms)\n"+
			") AS _latest\nWHERE _latest.age = 1 AND _latest.op <> 'd' AND _latest.truncated = 0",
		each(d.columns.member("after").members, func(c *column) string {
			return reach(e, "_latest", "after."+c.name) + " AS " + e.name(c.name)
		}),
		e.name("after"),
		each(key, keyOf),
		latestFirst,
		isTruncated,
		selectRows(e, d, relations, true),
		isChange,
		lastTruncate,
	)
}

// eventValues returns an event's values at those of the paths that the dataset has.
func eventValues(e engine, d *dataset, paths ...string) (values []string) {
	for _, path := range paths {
		if slices.ContainsFunc(d.leaves, func(l leaf) bool { return l.path == path }) {
			values = append(values, reach(e, "_event", path))
		}
	}
	return values
}

// reach returns the value at a path without lists.
func reach(d dialect, relation, path string) string {
	steps := strings.Split(path, ".")
	value := relation + "." + d.name(steps[0])
	for _, step := range steps[1:] {
		value = d.member(value, step)
	}
	return value
}

// isColumn reports whether both the old and the new row have a single value of that name.
func isColumn(d *schemas.Dataset, name string) bool {
	return d.Field("before."+name) != nil && d.Field("after."+name) != nil && !strings.Contains(name, "[]")
}

func columnsOf(d *schemas.Dataset) (columns []string) {
	for _, f := range d.Fields {
		if name, isNew := strings.CutPrefix(f.Name, "after."); isNew && isColumn(d, name) {
			columns = append(columns, name)
		}
	}
	return columns
}

func checkKey(c *schemas.Config, dataset string, key []string) error {
	d := c.Dataset(dataset)
	if d == nil || d.Source.Envelope == "" {
		return fault.Usage("--key is for a dataset of change events, and %q is none", dataset)
	}
	for _, column := range key {
		if !isColumn(d, column) {
			return fault.Usage("--key %s: %s", dataset, fault.Unknown("column", column, columnsOf(d)))
		}
	}
	return nil
}

var datasetSuffix = regexp.MustCompile(`_(cdc|changes)$`)

// guessKey returns nil unless the configuration or the columns' names show the primary key.
// A table's only id is no evidence: it may refer to another table, as order_id does in order_lines.
func guessKey(d *schemas.Dataset) []string {
	if key := messageKey(d); key != nil {
		return key
	}
	isSubjectsID := func(s *schemas.Subject, column string) bool { return s != nil && s.Field == "before."+column }
	table := strings.ToLower(datasetSuffix.ReplaceAllString(d.Name, ""))
	clues := []func(column string) bool{
		func(column string) bool { return strings.EqualFold(strings.TrimPrefix(column, "_"), "id") },
		func(column string) bool { return isSubjectsID(d.Subject(d.Source.EraseOnDelete), column) },
		func(column string) bool {
			thing, isID := strings.CutSuffix(strings.ToLower(column), "id") // a line_no counts within its order
			thing = strings.TrimSuffix(thing, "_")
			names := []string{thing, thing + "s", thing + "es", strings.TrimSuffix(thing, "y") + "ies"}
			return isID && slices.Contains(names, table)
		},
	}
	for _, isKey := range clues {
		found := slices.DeleteFunc(columnsOf(d), func(column string) bool { return !isKey(column) })
		if len(found) == 1 {
			return found
		}
	}
	return nil
}

// messageKey prefers the columns that the key's members repeat, since events from files have no key.
func messageKey(d *schemas.Dataset) (key []string) {
	for _, f := range d.KeyFields() {
		_, member, _ := strings.Cut(f.Name, ".")
		switch {
		case strings.Contains(f.Name, "[]"):
			return nil
		case isColumn(d, member):
			key = append(key, member)
		default:
			key = append(key, f.Name)
		}
	}
	return key
}
