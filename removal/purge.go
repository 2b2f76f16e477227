package removal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// dropRows drops the rows that hold a token of these identities, and their
// reports, unless those are about a held person too. The store keeps tags after
// a removal, so the tokens are known without the secrets.
func dropRows(
	ctx context.Context,
	s *store.Store,
	numbers []int64,
	datasets []string,
) (total lake.Rewritten, err error) {
	if len(numbers) == 0 {
		return total, nil
	}
	tokens := map[token.Token]bool{}
	err = s.Read(ctx, func(tx *store.Tx) error {
		tx.Tokens(numbers, func(t token.Token, _ *store.Kind) { tokens[t] = true })
		return nil
	})
	var missing []error // these hold up no other dataset
	// Every dataset and token column is read: a restored store does not know all
	// the places that a token has reached.
	for i := 0; err == nil && i < len(datasets); i++ {
		var done lake.Rewritten
		done, err = dropRowsOf(ctx, s, datasets[i], tokens)
		if lake.IsPartial(err) {
			missing = append(missing, err)
			err = nil
		}
		total.Files += done.Files
		total.Rows += done.Rows
		total.HeldRows += done.HeldRows
		total.Hold = cmp.Or(total.Hold, done.Hold)
	}
	if total.HeldRows > 0 {
		s.Log.Warn("the purge left rows that are about someone under a legal hold too; after its release, "+
			"`tokenlake lake purge --run RUN` drops them", "rows", total.HeldRows, "hold", total.Hold)
	}
	if err == nil && len(missing) > 0 {
		return total, fmt.Errorf("the purge has dropped their rows from the files that are there (%d this time), but %w",
			total.Rows, errors.Join(missing...))
	}
	return total, err
}

func dropRowsOf(
	ctx context.Context,
	s *store.Store,
	dataset string,
	tokens map[token.Token]bool,
) (done lake.Rewritten, err error) {
	var reports []string
	err = s.Read(ctx, func(tx *store.Tx) error {
		reports = tx.ReportsBy(dataset, tokens)
		return nil
	})
	if err != nil {
		return done, err
	}
	isReport := map[string]bool{}
	for _, id := range reports {
		isReport[id] = true
	}
	guard := &holdGuard{store: s, dataset: dataset}
	done, err = guard.rewrite(ctx, func(f *parquet.File) (edit parquet.Edit, spared map[int64]string, err error) {
		edit.Drop, err = rowsWith(f, tokens, isReport)
		if err != nil || len(edit.Drop) == 0 {
			return edit, nil, err
		}
		spared, err = guard.rows(ctx, f)
		maps.DeleteFunc(spared, func(row int64, _ string) bool { return !edit.Drop[row] })
		maps.DeleteFunc(edit.Drop, func(row int64, _ bool) bool { return spared[row] != "" })
		return edit, spared, err
	})
	reports = slices.DeleteFunc(reports, func(id string) bool { return guard.reports[id] != "" })
	if err != nil || len(reports) == 0 {
		return done, err
	}
	// The reports go last: after a crash, they lead to the rows of their replacements.
	if err := s.Write(ctx, func(tx *store.Tx) error { return tx.PurgeReports(reports) }); err != nil {
		return done, err
	}
	return done, s.Scrub(ctx)
}

// rowsWith returns a file's rows that have one of the tokens, or are one of the reports.
func rowsWith(f *parquet.File, tokens map[token.Token]bool, isReport map[string]bool) (map[int64]bool, error) {
	rows := map[int64]bool{}
	for i, c := range f.Columns {
		ids := c.Path == schemas.RequestIDColumn && len(isReport) > 0 // a replacement's row has no token
		if !c.Tokens && !ids {
			continue
		}
		err := f.Scan(i, func(row int64, v parquet.Value) {
			if t, ok := token.Parse(v.ByteArray()); ok && tokens[t] || ids && isReport[string(v.ByteArray())] {
				rows[row] = true
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return rows, nil
}

// PurgeRun drops from datasets the rows of those whom an earlier run removed.
func PurgeRun(ctx context.Context, s *store.Store, id string, datasets []string) (lake.Rewritten, error) {
	var numbers []int64
	err := s.Write(ctx, func(tx *store.Tx) error {
		run := tx.Run(id)
		if run == nil {
			return fault.Usage("no run has this id; `tokenlake erasures list` shows them")
		}
		if run.IsWaiting() || run.State == store.Cancelled {
			return fault.Refuse("the run is %s and has erased nobody, so there are no rows to drop", run.State)
		}
		numbers = tx.RemovedBy(run)
		if hold := tx.HoldOnRun(run); hold != "" {
			return fault.Refuse("someone in the run is under the legal hold %s, so their rows must stay", hold)
		}
		tx.Audit(store.Event{Action: "lake purge", Ref: id, People: numbers})
		return nil
	})
	if err != nil {
		return lake.Rewritten{}, err
	}
	return dropRows(ctx, s, numbers, datasets)
}
