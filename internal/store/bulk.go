package store

import (
	"cmp"
	"slices"
	"strings"
)

// insert adds n rows, many to a statement. row appends the values of one.
func (tx *Tx) insert(table, onConflict string, n int, row func(args []any, i int) []any) {
	if tx.Store.postgres && n > 0 {
		tx.insertArrays(table, onConflict, n, row)
		return
	}
	var args []any
	var query string
	for from, size := 0, 0; from < n; from += size {
		last := size
		size, args = min(n-from, tx.Store.batchRows), args[:0]
		for i := range size {
			args = row(args, from+i)
		}
		if one := marks(len(args) / size); size != last {
			query = "INSERT INTO " + table + " VALUES " + strings.Repeat(one+",", size-1) + one + " " + onConflict
		}
		tx.exec(query, args...)
	}
}

// insertArrays sends PostgreSQL an array for each column, which spares it the
// planning of thousands of parameters. COPY would too, but no timeout ends one
// whose client has frozen, and it would keep the state lock.
func (tx *Tx) insertArrays(table, onConflict string, n int, row func(args []any, i int) []any) {
	query := "INSERT INTO " + table + " SELECT * FROM unnest(" + tx.arrayMarks(table) + ") " + onConflict
	var values []any
	columns := make([][]any, strings.Count(query, "[]"))
	for from := 0; tx.err == nil && from < n; from += tx.Store.batchRows {
		for i := from; i < min(n, from+tx.Store.batchRows); i++ {
			values = row(values[:0], i)
			for j, v := range values {
				columns[j] = append(columns[j], v)
			}
		}
		args := make([]any, len(columns))
		for j, c := range columns {
			args[j], columns[j] = c, c[:0]
		}
		tx.exec(query, args...)
	}
}

// arrayMarks returns a typed parameter for each column of "TABLE" or "TABLE (A, B)".
func (tx *Tx) arrayMarks(table string) string {
	if known, ok := tx.Store.arrays.Load(table); ok {
		return known.(string)
	}
	name, listed, _ := strings.Cut(strings.TrimSuffix(table, ")"), " (")
	marks := "?::" + strings.Join(column[string](tx, `SELECT format_type(atttypid, NULL) || '[]' FROM pg_attribute, string_to_array(?, ', ') listed
		WHERE attrelid = ?::text::regclass AND attnum > 0 AND NOT attisdropped AND (listed = '{}' OR attname = ANY(listed))
		ORDER BY array_position(listed, attname::text), attnum`, listed, name), ", ?::")
	if tx.err == nil {
		tx.Store.arrays.Store(table, marks)
	}
	return marks
}

// sortedBy follows each pointer once, and not in every comparison.
func sortedBy[T any](all []*T, key func(*T) uint64) []*T {
	type keyed struct {
		key uint64
		at  int
	}
	order := make([]keyed, len(all))
	for i, v := range all {
		order[i] = keyed{key(v), i}
	}
	slices.SortFunc(order, func(a, b keyed) int { return cmp.Compare(a.key, b.key) })
	sorted := make([]*T, len(all))
	for i, k := range order {
		sorted[i] = all[k.at]
	}
	return sorted
}
