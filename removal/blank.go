package removal

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// BlankColumn makes a column null in every file and report that has values of
// it in clear. A path above several columns takes them all. Tokens are left
// alone, and so is redacted text for as long as the configuration asks for it.
// Rows in a folder that is named after the column move to another, and what else
// gives the values away is logged and returned.
// It refuses if one of the values is in a held person's row or report.
func BlankColumn(ctx context.Context, s *store.Store, dataset, path string) (lake.Rewritten, error) {
	b := newBlanking(s, dataset, path)
	if err := b.refuseHeld(ctx); err != nil {
		return lake.Rewritten{}, s.Logged(ctx, b.event(), err)
	}
	return b.run(ctx)
}

// BlankColumnExceptHeld is BlankColumn, but leaves the values of held people and counts their rows.
func BlankColumnExceptHeld(ctx context.Context, s *store.Store, dataset, path string) (lake.Rewritten, error) {
	return newBlanking(s, dataset, path).run(ctx)
}

// blanking is one purge of a column.
type blanking struct {
	*holdGuard
	path      string
	attribute string // the path in a report

	found bool     // some file or report has the column
	paths []string // of all columns seen, to suggest a spelling
}

func newBlanking(s *store.Store, dataset, path string) *blanking {
	guard := &holdGuard{store: s, dataset: dataset}
	return &blanking{holdGuard: guard, path: path, attribute: strings.TrimSuffix(path, "[]")}
}

func (b *blanking) event() store.Event {
	return store.Event{Action: "lake purge", Ref: b.dataset + "." + b.path}
}

func (b *blanking) refuseHeld(ctx context.Context) error {
	err := b.update(ctx)
	if err != nil || len(b.holds) == 0 {
		return err
	}
	_, hold, err := b.countSpared(ctx, b.plan(ctx))
	if err != nil {
		return err
	}
	err = b.store.Read(ctx, func(tx *store.Tx) error {
		for id, holdOnReport := range b.reports {
			r := tx.Report(id)
			if r != nil && len(r.Values[b.attribute]) > 0 {
				hold = max(hold, holdOnReport)
			}
		}
		return nil
	})
	if err != nil || hold == "" {
		return err
	}
	const refusal = "the column has values of someone under the legal hold %s, so nothing was blanked; " +
		"--skip-held blanks the others"
	return &store.Refusal{Err: fault.Refuse(refusal, hold), Why: "legal hold " + hold}
}

func (b *blanking) run(ctx context.Context) (lake.Rewritten, error) {
	if err := b.blankReports(ctx); err != nil {
		return lake.Rewritten{}, err
	}
	moved, oldDates, err := b.refile(ctx)
	if err != nil {
		return lake.Rewritten{}, err
	}
	traces, err := b.findTraces(ctx)
	if err != nil {
		return lake.Rewritten{}, err
	}
	traces = append(traces, oldDates...)
	// They are logged first, since no later run can find the copies of values that are gone.
	for _, trace := range traces {
		b.store.Log.Warn("still gives " + b.path + " away: " + trace)
	}
	done, err := b.rewrite(ctx, b.plan(ctx))
	done.Moved = moved
	done.StillShownBy = &traces
	if err == nil && !b.found && len(b.paths) > 0 {
		err = fault.Usage("%s", fault.Unknown("column", b.path, b.paths))
	}
	return done, err
}

func (b *blanking) blankReports(ctx context.Context) error {
	if err := b.update(ctx); err != nil {
		return err
	}
	var blanked bool
	err := b.store.Write(ctx, func(tx *store.Tx) (err error) {
		tx.Audit(b.event())
		blanked, err = tx.BlankReports(b.dataset, b.attribute, slices.Sorted(maps.Keys(b.reports)))
		return err
	})
	if err != nil || !blanked {
		return err
	}
	b.found = true
	return b.store.Scrub(ctx)
}

func (b *blanking) plan(ctx context.Context) sparingPlan {
	return func(f *parquet.File) (edit parquet.Edit, spared map[int64]string, err error) {
		columns := b.columnsInClear(f)
		if len(columns) == 0 {
			return edit, nil, nil
		}
		held, err := b.rows(ctx, f)
		if err != nil {
			return edit, nil, err
		}
		spared, edit.Spare = map[int64]string{}, map[int64]bool{}
		for _, i := range columns {
			var hasOthers bool
			err := f.Scan(i, func(row int64, v parquet.Value) {
				switch {
				case v.IsNull():
				case held[row] != "":
					spared[row], edit.Spare[row] = held[row], true
				default:
					hasOthers = true
				}
			})
			if err != nil {
				return edit, nil, err
			}
			if hasOthers {
				edit.Blank = append(edit.Blank, f.Columns[i].Path)
			}
		}
		return edit, spared, nil
	}
}

// columnsInClear returns the indexes of a file's columns to blank.
func (b *blanking) columnsInClear(f *parquet.File) (columns []int) {
	for i, c := range f.Columns {
		if !slices.Contains(b.paths, c.Path) {
			b.paths = append(b.paths, c.Path)
		}
		if !b.covers(c.Path) {
			continue
		}
		b.found = true
		isProtected := c.Tokens || c.Redacted && redacts(b.store, b.dataset, c.Path)
		if !isProtected {
			columns = append(columns, i)
		}
	}
	return columns
}

// covers reports whether a column is the one to blank, or lies under it.
func (b *blanking) covers(column string) bool { return isAtOrUnder(column, b.path) }

// coversButForCase finds the columns that SQL engines take for the one to blank.
func (b *blanking) coversButForCase(column string) bool {
	return !b.covers(column) && isAtOrUnder(strings.ToLower(column), strings.ToLower(b.path))
}

func isAtOrUnder(column, path string) bool {
	rest, ok := strings.CutPrefix(column, path)
	return ok && (rest == "" || rest[0] == '.' || rest[0] == '[')
}

func redacts(s *store.Store, dataset, path string) bool {
	d := s.Config.Dataset(dataset)
	return d != nil && d.Field(path) != nil && d.Field(path).Redact
}
