package sqlviews

import (
	"slices"

	"github.com/tokenlake/tokenlake/schemas"
)

// relationsOf reads a dataset's Iceberg table if it has one, and otherwise its files.
func relationsOf(e engine, d *dataset) []relation {
	if d.table != "" {
		return []relation{e.table(d)}
	}
	return e.relations(d)
}

// chooseTable passes over a table on a disk after a change of a field. A table has
// null where an older file has another type, and the files can give the value.
func (d *dataset) chooseTable(c *schemas.Config, location string) {
	if len(d.older) == 0 || c.TablesShareFiles() {
		d.table = location
	}
}

// asTable returns the relation of an Iceberg table, which has no folders to tell the event date.
func (d *dataset) asTable(e dialect, from string, position ...string) relation {
	r := relation{from: from, columns: d.inOneTable(), date: alias + "." + schemas.EventDateColumn, position: position}
	if d.Time != "" {
		date := &column{leaf: leaf{typ: schemas.Type{Kind: schemas.Date}}}
		r.date = changeType(e, reach(e, alias, d.Time), d.Field(d.Time).Type, date)
	}
	return r
}

// inOneTable returns the columns of a table that has all generations in today's types.
// A plain string that was personal has markers there.
func (d *dataset) inOneTable() *column {
	leaves := slices.Clone(d.leaves)
	for i, l := range leaves {
		wasPersonal := func(old leaf) bool { return old.path == l.path && old.typ == l.typ && old.content != plain }
		for _, g := range d.older {
			if l.content == plain && slices.ContainsFunc(g.leaves, wasPersonal) {
				leaves[i].content = tokens
			}
		}
	}
	return nest(leaves)
}
