// Package tables keeps an Iceberg table of each dataset.
//
// The store says which files a dataset has, and a table only follows. Whoever has the turn
// (turn.go) compares the table with the store (plan.go), writes the difference as a new version
// (version.go), tells the catalog, and deletes what no query needs any more (sweep.go).
// The same steps serve after a commit, a kill, a race, a restore, a compaction and a purge.
package tables

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/connectors/catalog"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// Table says where readers find a dataset's table.
type Table struct {
	Dataset  string `json:"dataset"`
	Metadata string `json:"metadata"`          // the current metadata file
	Location string `json:"location"`          // the folder, in which readers find the newest one
	Catalog  string `json:"catalog,omitempty"` // NAMESPACE.TABLE
}

// Location returns the folder of a dataset's table, as a path or an s3:// URL.
func Location(c *schemas.Config, dataset string) string { return newFolder(c, dataset).location() }

// goal is how far a table is taken.
type goal int

const (
	current   goal = iota // it has the store's files; this costs one read if nothing has happened
	compared              // the same, trusting no note of earlier turns
	verified              // also, every manifest is read and every file is looked for
	rebuilt               // it is a new table
	forgotten             // it has no past
)

// follower takes the tables of one store to a goal.
type follower struct {
	store   *store.Store
	catalog *catalog.Client // or nil
}

func newFollower(ctx context.Context, s *store.Store) (f *follower, err error) {
	f = &follower{store: s}
	if s.Config.Iceberg != nil && s.Config.Iceberg.Catalog != nil {
		f.catalog, err = catalog.New(ctx, s.Config, s.ID)
	}
	return f, err
}

// eachDataset includes those that have left the configuration. One that fails holds up no other.
func (f *follower) eachDataset(ctx context.Context, do func(dataset string) error) error {
	var names []string
	err := f.store.Read(ctx, func(tx *store.Tx) error {
		names = tx.Datasets()
		return nil
	})
	if err != nil {
		return err
	}
	for _, d := range f.store.Config.Datasets {
		names = append(names, d.Name)
	}
	slices.Sort(names)
	var failures []error
	for _, name := range slices.Compact(names) {
		err = do(name)
		if err != nil {
			failures = append(failures, fmt.Errorf("the Iceberg table of %s: %w", name, err))
		}
	}
	return errors.Join(failures...)
}

func (f *follower) reachAll(ctx context.Context, g goal) error {
	return f.eachDataset(ctx, func(dataset string) error { return f.reach(ctx, dataset, g) })
}

// attempts bounds how often a goal is tried again because another process got in the way.
const attempts = 10

func (f *follower) reach(ctx context.Context, dataset string, g goal) error {
	for attempt := 1; ; attempt++ {
		t, err := f.awaitTurn(ctx, dataset, g)
		if errors.Is(err, errNoTable) {
			return f.withoutTable(ctx, dataset, g)
		}
		if err != nil || t == nil {
			return err
		}
		err = t.run(ctx)
		if !errors.Is(err, store.ErrFenced) || attempt == attempts {
			return err
		}
	}
}

// withoutTable serves a dataset that left the configuration before it got a table.
func (f *follower) withoutTable(ctx context.Context, dataset string, g goal) error {
	if g == forgotten {
		return f.remove(ctx, dataset)
	}
	return lake.DeleteRetired(ctx, f.store, dataset, math.MaxInt64)
}

// Follow brings the tables up to the store's last commit.
func Follow(ctx context.Context, s *store.Store) error {
	if s.Config.Iceberg == nil {
		return nil
	}
	f, err := newFollower(ctx, s)
	if err != nil {
		return err
	}
	return f.reachAll(ctx, current)
}

const behindWarning = "an Iceberg table is behind the lake; a worker or `tokenlake lake tables` brings it up to date"

// FollowOrWarn is Follow for a caller whose own work is done whatever becomes of the tables.
func FollowOrWarn(ctx context.Context, s *store.Store) {
	err := Follow(ctx, s)
	if err != nil && ctx.Err() == nil {
		s.Log.Warn(behindWarning, "error", err)
	}
}

// FollowBeforeExit is FollowOrWarn for a process whose last commit may have come after ctx ended.
func FollowBeforeExit(ctx context.Context, s *store.Store) {
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), exitTime)
		defer cancel()
	}
	FollowOrWarn(ctx, s)
}

// exitTime is how long the tables may delay a process that was told to stop.
const exitTime = 5 * time.Second

// The pauses of KeepFollowing.
const followEvery, retryEvery = 2 * time.Second, 15 * time.Second

// KeepFollowing follows until ctx ends.
func KeepFollowing(ctx context.Context, s *store.Store) {
	if s.Config.Iceberg == nil {
		return
	}
	f, err := newFollower(ctx, s)
	if err != nil {
		s.Log.Warn(behindWarning, "error", err)
		return
	}
	for ctx.Err() == nil {
		pause := followEvery
		err = f.reachAll(ctx, current)
		if err != nil && ctx.Err() == nil {
			s.Log.Warn("an Iceberg table is behind the lake; will try again", "error", err)
			pause = retryEvery
		}
		sleep(ctx, pause)
	}
}

func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
}

// Forget follows a removal of rows or values from the lake. When it returns nil, no snapshot,
// manifest or file of any table holds them, and neither does the catalog. Tables that are
// left from a time when Iceberg was on are removed.
func Forget(ctx context.Context, s *store.Store) error {
	if s.Config.Iceberg == nil {
		return Remove(ctx, s)
	}
	f, err := newFollower(ctx, s)
	if err != nil {
		return err
	}
	return f.reachAll(ctx, forgotten)
}

// List brings the tables up to date and returns them. With an error it still returns
// those that readers can open by path, as when the catalog is down.
func List(ctx context.Context, s *store.Store) (all []Table, err error) {
	if s.Config.Iceberg == nil {
		return nil, nil
	}
	f, err := newFollower(ctx, s)
	if err != nil {
		return nil, err
	}
	err = f.eachDataset(ctx, func(dataset string) error {
		failure := f.reach(ctx, dataset, compared)
		if failure != nil && !errors.Is(failure, errUnpublished) {
			return failure
		}
		p, err := readProgress(ctx, s, dataset)
		if p.Version > 0 {
			all = append(all, describe(s.Config, dataset, p.Version))
		}
		return errors.Join(failure, err)
	})
	return all, err
}

func describe(c *schemas.Config, dataset string, version int64) Table {
	folder := newFolder(c, dataset)
	t := Table{Dataset: dataset, Metadata: folder.url(folder.metadata(version)), Location: folder.location()}
	if c.Iceberg.Catalog != nil {
		t.Catalog = c.Iceberg.Catalog.Namespace + "." + dataset
	}
	return t
}
