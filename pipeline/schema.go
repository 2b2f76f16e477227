package pipeline

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/schemas"
)

// storedSchema is every column that a dataset has had, by path. A column that leaves
// the configuration stays here, since old files still have it.
type storedSchema map[string]storedColumn

type storedColumn struct {
	Type  string `json:"type"`
	Token string `json:"token,omitempty"` // all that decides the column's tokens

	Redacted bool `json:"redacted,omitempty"`
}

// idColumns reads the identifying fields from a stored schema, for a store of format 1,
// which has no other note of them. Their links are taken to be today's.
func (s storedSchema) idColumns(d *schemas.Dataset) ledger.IDColumns {
	columns := store.IDColumnsOf(d)
	for path, column := range s {
		var valueType string
		var owner ledger.Space
		text, _, _ := strings.Cut(column.Token, ",")
		_, err := fmt.Sscanf(text, "%s of %s in area %s", &valueType, &owner.IDType, &owner.Area)
		if err != nil {
			continue // a plain column
		}
		if _, isID := columns.Subjects[path]; isID && valueType == owner.IDType {
			columns.Subjects[path] = owner
		}
		if link, links := columns.Links[path]; links {
			columns.Links[path] = ledger.Space{Area: owner.Area, IDType: link.IDType}
		}
	}
	return columns
}

func schemaOf(l *rows.Layout) storedSchema {
	s, d := storedSchema{}, l.Dataset
	for _, c := range l.Columns {
		column := storedColumn{Type: c.Type.String()}
		if c.Token {
			f := d.Field(c.Path)
			subject := d.Subject(f.Of)
			column.Type = f.Type.String()
			column.Redacted = f.Redact
			column.Token = fmt.Sprintf("%s of %s in area %s", f.Personal, subject.IDType, subject.Area)
			if d.TokenScope == "dataset" {
				column.Token += ", dataset-scoped"
			}
			if region := d.PhoneRegion; region != "" && (f.Personal == "phone" || subject.IDType == "phone") {
				column.Token += ", with phone_region " + region
			}
			if subject.Prefix != "" {
				column.Token += fmt.Sprintf(", with the prefix %q cut off", subject.Prefix)
			}
			if !f.Standardize {
				column.Token += ", not standardized"
			}
		}
		s[c.Path] = column
	}
	return s
}

// clash reports whether two paths cannot be in one schema, as a and a.b, or
// a.b and a[].c, or a and A.
func clash(a, b string) bool {
	x := strings.Split(a, ".")
	y := strings.Split(b, ".")
	for i := range min(len(x), len(y)) {
		if x[i] != y[i] {
			return strings.EqualFold(strings.TrimRight(x[i], "[]"), strings.TrimRight(y[i], "[]"))
		}
	}
	return len(x) != len(y)
}

// evolve returns the stored schema after a change of configuration, and explains the
// changes that are not safe. Without files there is nothing to disagree with,
// but making a personal field plain still needs a second look.
func (old storedSchema) evolve(
	dataset string,
	next storedSchema,
	hasFiles bool,
) (merged storedSchema, unsafe []string) {
	merged = maps.Clone(next)
	paths := slices.Sorted(maps.Keys(next))
	for _, path := range slices.Sorted(maps.Keys(old)) {
		was := old[path]
		now, kept := next[path]
		var problem string
		switch i := slices.IndexFunc(paths, func(p string) bool { return !kept && clash(p, path) }); {
		case i >= 0 && strings.EqualFold(paths[i], path):
			problem = fmt.Sprintf("becomes %s; readers disagree on columns whose names differ only in case", paths[i])
		case i >= 0:
			problem = fmt.Sprintf(
				"becomes %s; queries over old and new files would fail on the different nesting",
				paths[i],
			)
		case !kept:
			merged[path] = was
		case was.Token != "" && now.Token == "":
			problem = "was personal and would now be written in clear, beyond the reach of erasure"
		case was.Token == "" && now.Token != "":
			problem = fmt.Sprintf(
				"becomes personal, but old files still have it in clear, as do their folders' names if it was the "+
					"event time; afterwards blank it there with `tokenlake lake purge %s --column %s`",
				dataset,
				path,
			)
		case !was.Redacted && now.Redacted:
			problem = "was tokenized whole and would now be readable, but for the values that redaction finds"
		case was.Redacted && !now.Redacted:
			problem = fmt.Sprintf(
				"is no longer redacted, but old files still have its readable text; afterwards blank it there with "+
					"`tokenlake lake purge %s --column %s`",
				dataset,
				path,
			)
		case was.Token != now.Token:
			problem = fmt.Sprintf(
				"changes from %s to %s; new tokens would not join with old ones",
				was.Token,
				now.Token,
			)
		case was.Type != now.Type:
			problem = fmt.Sprintf(
				"changes type from %s to %s; old and new records would no longer agree",
				was.Type,
				now.Type,
			)
		}
		if problem != "" && (hasFiles || kept && was.Token != "" && now.Token == "") {
			unsafe = append(unsafe, "field "+path+" "+problem)
		}
	}
	return merged, unsafe
}

// schemaChange is the step from a dataset's stored schema to its configured one.
type schemaChange struct {
	dataset     *schemas.Dataset
	layout      *rows.Layout
	old, merged storedSchema
	unsafe      []string
}

func evolveSchema(tx *store.Tx, l *rows.Layout) (*schemaChange, error) {
	d := l.Dataset
	old := storedSchema{}
	next := schemaOf(l)
	if stored := tx.StoredSchema(d.Name); stored != "" {
		err := json.Unmarshal([]byte(stored), &old)
		if err != nil {
			return nil, err
		}
	}
	change := &schemaChange{dataset: d, layout: l, old: old}
	change.merged, change.unsafe = old.evolve(d.Name, next, tx.HasFiles(d.Name))
	if tx.Store.Config.Iceberg != nil && tx.HasFiles(d.Name) {
		change.unsafe = append(change.unsafe, tables.TypeChanges(tx, l)...)
	}
	return change, nil
}

func (c *schemaChange) save(tx *store.Tx) error {
	text, err := json.Marshal(c.merged)
	tx.SetStoredSchema(c.dataset.Name, string(text))
	tables.NoteLayout(tx, c.layout)
	if !tx.HasIDColumns(c.dataset.Name) {
		tx.NoteIDColumns(c.old.idColumns(c.dataset))
	}
	tx.NoteIDColumns(store.IDColumnsOf(c.dataset))
	return err
}

func recordSchema(tx *store.Tx, l *rows.Layout) error {
	change, err := evolveSchema(tx, l)
	if err != nil {
		return err
	}
	if len(change.unsafe) > 0 {
		return schemaRefusal(l.Dataset.Name, change.unsafe)
	}
	return change.save(tx)
}

// checkSchema stops a process that started before a change was accepted. It
// would go on writing in clear a field that has become personal.
func (dataset *datasetState) checkSchema(tx *store.Tx) error {
	text := tx.StoredSchema(dataset.layout.Dataset.Name)
	stored := storedSchema{}
	if text == dataset.storedSchema || tx.Err() != nil {
		return tx.Err()
	}
	err := json.Unmarshal([]byte(text), &stored)
	if err != nil {
		return err
	}
	if _, unsafe := stored.evolve(dataset.layout.Dataset.Name, schemaOf(dataset.layout), true); len(unsafe) > 0 {
		return fault.Refuse(
			"the fields of %s were changed meanwhile; restart this process with the current configuration",
			dataset.layout.Dataset.Name,
		)
	}
	dataset.storedSchema = text
	return nil
}

func schemaRefusal(dataset string, unsafe []string) error {
	return fault.Usage(
		"the configuration of %s no longer fits its lake:\n  %s\nUndo the change, use a new dataset name, or "+
			"confirm with `tokenlake schema accept %[1]s --yes`",
		dataset,
		strings.Join(unsafe, "\n  "),
	)
}

// CheckSchema returns the error with which a worker would refuse the dataset.
func CheckSchema(ctx context.Context, s *store.Store, d *schemas.Dataset) error {
	changes, err := SchemaChanges(ctx, s, d, false)
	if err == nil && len(changes) > 0 {
		return schemaRefusal(d.Name, changes)
	}
	return err
}

// SchemaChanges explains the dataset's unsafe changes. With accept it also
// lets workers write the dataset as it is configured now.
func SchemaChanges(ctx context.Context, s *store.Store, d *schemas.Dataset, accept bool) (changes []string, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		change, err := evolveSchema(tx, rows.NewLayout(s.Config, d))
		if err != nil {
			return err
		}
		changes = change.unsafe
		if !accept {
			return nil
		}
		tx.Audit(store.Event{Action: "schema accept", Ref: d.Name, Reason: strings.Join(changes, "; ")})
		return change.save(tx)
	})
	return changes, err
}
