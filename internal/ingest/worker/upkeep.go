package worker

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/warehouse"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

// A worker that dies while it compacts keeps the others from that for the length of its lease.
// One that takes longer is safe beside them, and only wastes work.
const compactionLease, compactionLeaseLength = "compaction", 15 * time.Minute

// hasUpkeep reports whether the configuration asks workers to expire or to compact.
func hasUpkeep(c *schemas.Config) bool { return c.Compaction.After > 0 || hasKeep(c) }

func hasKeep(c *schemas.Config) bool {
	return slices.ContainsFunc(c.Datasets, func(d *schemas.Dataset) bool { return !d.Keep.IsZero() })
}

// upkeep looks after the lake: it expires dates, merges files and prunes the history of commits.
type upkeep struct {
	store     *store.Store
	compactor *lake.Compactor
	// copiesAreBehind is also true at first, for an expiry that another process did not finish.
	copiesAreBehind bool
	// hasExpired says that the Iceberg tables must drop their past too. A mere start must not
	// make them: that ends running queries, and their own sweep gets there within two hours.
	hasExpired bool
}

func newUpkeep(s *store.Store) *upkeep {
	return &upkeep{store: s, compactor: lake.NewCompactor(s), copiesAreBehind: hasKeep(s.Config)}
}

// repeat works until ctx ends, about every fifth commit and at least every five minutes.
func (u *upkeep) repeat(ctx context.Context) {
	pause := min(max(5*u.store.Config.Flush.Interval, 5*time.Second), 5*time.Minute)
	for {
		u.once(ctx, pause)
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// once takes a backfill for ended if it has been quiet for that long.
func (u *upkeep) once(ctx context.Context, quiet time.Duration) {
	warn := func(what string, err error) {
		if err != nil && ctx.Err() == nil {
			u.store.Log.Warn("could not "+what+"; will try again", "error", err)
		}
	}
	warn("expire old dates", u.expire(ctx))
	warn("compact the lake", u.compactInTurn(ctx, quiet))
	warn("prune the history of commits", lake.Prune(ctx, u.store, time.Now()))
}

func (u *upkeep) expire(ctx context.Context) error {
	var datasets []string
	for _, d := range u.store.Config.Datasets {
		datasets = append(datasets, d.Name)
	}
	done, err := removal.ExpireDates(ctx, u.store, removal.Expiry{Datasets: datasets})
	if done.Files > 0 {
		u.copiesAreBehind = true
		u.hasExpired = true
		u.store.Log.Info("expired old dates", "dates", done.Dates, "rows", done.Rows, "held_rows", done.HeldRows)
	}
	if !u.copiesAreBehind {
		return err
	}
	var followErr error
	if u.hasExpired {
		followErr = removal.FollowLake(ctx, u.store)
	} else {
		followErr = warehouse.FollowRemoval(ctx, u.store, false, true)
	}
	u.copiesAreBehind = followErr != nil
	u.hasExpired = u.hasExpired && u.copiesAreBehind
	return errors.Join(err, followErr)
}

func (u *upkeep) compactInTurn(ctx context.Context, quiet time.Duration) error {
	hasWork := u.store.Config.Compaction.After > 0
	err := u.store.Read(ctx, func(tx *store.Tx) error {
		for _, d := range u.store.Config.Datasets {
			hasWork = hasWork || tx.Backfill(d.Name) != nil
		}
		return nil
	})
	if err != nil || !hasWork {
		return err
	}
	var hasTurn bool
	err = u.store.Write(ctx, func(tx *store.Tx) error {
		hasTurn = tx.Lease(compactionLease, compactionLeaseLength)
		return nil
	})
	if err != nil || !hasTurn {
		return err
	}
	for _, d := range u.store.Config.Datasets {
		err = errors.Join(err, u.compact(ctx, d.Name, quiet))
	}
	return errors.Join(err, u.store.Write(context.WithoutCancel(ctx), func(tx *store.Tx) error {
		tx.EndLease(compactionLease)
		return nil
	}))
}

func (u *upkeep) compact(ctx context.Context, dataset string, quiet time.Duration) error {
	done, err := lake.MergeBackfill(ctx, u.store, dataset, quiet)
	u.report(dataset, done)
	if err != nil {
		return err
	}
	done, err = u.compactor.CompactFinished(ctx, dataset, time.Now())
	u.report(dataset, done)
	return err
}

func (u *upkeep) report(dataset string, done lake.Compacted) {
	if done.Merged > 0 {
		u.store.Log.Info("compacted", "dataset", dataset, "merged", done.Merged, "written", done.Written)
	}
	if done.Missing > 0 {
		u.store.Log.Warn("files are missing from the lake; see `tokenlake lake repair --help`",
			"dataset", dataset, "files", done.Missing)
	}
}
