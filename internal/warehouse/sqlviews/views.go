// Package sqlviews writes the SQL that gives analysts a view of each dataset in their own engine.
//
// A view has the columns of today's configuration, whichever columns a file has, and NULL in place
// of the markers. It names folders and not files, so it also shows what arrives later.
package sqlviews

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// Engines lists the engines that have views.
var Engines = []string{"duckdb", "spark", "clickhouse"}

// Options say which views to write.
type Options struct {
	Engine   string
	Datasets []*schemas.Dataset
	Keys     map[string][]string // by dataset of change events, the columns of its table's primary key
	Tables   map[string]string   // by dataset, the folder of its Iceberg table
}

// Script is the statements that make the views, in their order.
type Script struct {
	Statements []string `json:"statements"`
	Notes      []string `json:"notes"`    // what was assumed
	LeftOut    []string `json:"left_out"` // which views are missing, and why
}

// dialect is how an engine spells things. References and results are SQL.
type dialect interface {
	name(name string) string
	typeOf(c *column) string
	null(c *column) string
	member(object, name string) string
	object(original string, c *column, members []string) string
	mapList(list, variable, element string) string
	isToken(text string) string
	asText(value string, from schemas.Type) string // a time is in UTC, without a zone
	tryCast(text string, to *column) string
}

// engine is a dialect that can read the lake.
type engine interface {
	dialect
	begin() []string
	createView(name, query string) []string
	// relations returns what holds a dataset's files between them.
	relations(d *dataset) []relation
	// table returns a dataset's Iceberg table.
	table(d *dataset) relation
}

// relation is some of a dataset's rows, which have the same columns.
type relation struct {
	setup    []string // statements that make it
	from     string
	where    string
	columns  *column
	date     string   // the event date
	position []string // orders rows by their arrival, as nearly as the engine can tell
}

// alias is the name of a relation in its query.
const alias = "_row"

// Write returns the script for an engine.
func Write(ctx context.Context, s *store.Store, o Options) (*Script, error) {
	e, err := newEngine(s.Config, o.Engine)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(o.Keys)) {
		if err := checkKey(s.Config, name, o.Keys[name]); err != nil {
			return nil, err
		}
	}
	script := &Script{Statements: e.begin(), Notes: []string{}, LeftOut: []string{}}
	for _, configured := range o.Datasets {
		d, err := survey(ctx, s, configured)
		if err != nil {
			return nil, fmt.Errorf("dataset %s: %w", configured.Name, err)
		}
		d.chooseTable(s.Config, o.Tables[d.Name])
		relations := relationsOf(e, d)
		for _, r := range relations {
			script.Statements = append(script.Statements, r.setup...)
		}
		script.Statements = append(script.Statements, e.createView(d.Name, selectRows(e, d, relations, false))...)
		if d.Source.Envelope != "" {
			script.addCurrent(s.Config, e, d, o.Keys[d.Name])
		}
	}
	return script, nil
}

func newEngine(c *schemas.Config, name string) (engine, error) {
	root, err := rootOf(c)
	if err != nil {
		return nil, err
	}
	switch name {
	case "duckdb":
		return duckDB{root}, nil
	case "spark":
		return spark{root}, nil
	case "clickhouse":
		return clickHouse{c, root}, nil
	}
	return nil, fault.Usage("%s", fault.Unknown("engine", name, Engines))
}

// selectRows returns the query of all of a dataset's rows, with or without their positions.
func selectRows(e dialect, d *dataset, relations []relation, withPositions bool) string {
	var queries []string
	for _, r := range relations {
		var columns []string
		for _, c := range d.columns.members {
			value := convert(e, alias+"."+e.name(c.name), r.columns.member(c.name), c, 1)
			columns = append(columns, value+" AS "+e.name(c.name))
		}
		if !d.hasOwnDate() {
			columns = append(columns, r.date+" AS "+dateColumn)
		}
		for i := 0; withPositions && i < len(r.position); i++ {
			columns = append(columns, r.position[i]+" AS "+positionColumn(i))
		}
		query := "SELECT\n  " + strings.Join(columns, ",\n  ") + "\nFROM " + r.from + " AS " + alias
		if r.where != "" {
			query += "\nWHERE " + r.where
		}
		queries = append(queries, query)
	}
	return strings.Join(queries, "\nUNION ALL\n")
}

func positionColumn(i int) string { return fmt.Sprintf("_position_%d", i+1) }

// each spells every item, and joins them with commas.
func each[T any](items []T, spell func(T) string) string {
	spelled := make([]string, len(items))
	for i, item := range items {
		spelled[i] = spell(item)
	}
	return strings.Join(spelled, ", ")
}
