package tables

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// progress is the store's note of a table. The table's folder has the last word,
// so a note that a restore has put back only costs a closer look.
type progress struct {
	Turn      int64     `json:"turn"` // the last number given out
	Holder    string    `json:"holder,omitempty"`
	HeldUntil time.Time `json:"held_until,omitzero"`

	Version  int64  `json:"version"`  // the turn that wrote the current metadata
	Commit   int64  `json:"commit"`   // the store's last, when the table had its files
	Settings string `json:"settings"` // a hash of all else that decided the table

	// InDoubt says that a turn may have left a version that nobody has confirmed.
	InDoubt      bool      `json:"in_doubt,omitempty"`
	FailingSince time.Time `json:"failing_since,omitzero"`
	Mark         mark      `json:"mark,omitzero"`
}

const progresses store.Register[progress] = "table progress"

func progressOf(tx *store.Tx, dataset string) progress {
	if p := progresses.Get(tx, dataset); p != nil {
		return *p
	}
	return progress{}
}

func readProgress(ctx context.Context, s *store.Store, dataset string) (p progress, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		p = progressOf(tx, dataset)
		return nil
	})
	return p, err
}

// A turn is renewed while its process lives. Losing it early is safe: see turn.
const (
	turnLength = 12 * time.Second
	renewEvery = turnLength / 4
	askEvery   = 100 * time.Millisecond
)

// errNoTable means that nothing says which columns the table would have.
var errNoTable = errors.New("the dataset has no table")

// turn is one process's right to write a table.
//
// No lock on the lake is needed. Every version is whole by itself, and the one with the highest
// number counts. A turn that follows a lost one always writes a version, which so outranks
// whatever the loser may still write. A turn deletes only after it has made sure that it is the last.
type turn struct {
	*follower
	folder     folder
	goal       goal
	definition *definition
	holder     string
	number     int64
	isSweepDue bool
	before     progress
	after      progress // what becomes of Version, Commit, Settings, InDoubt and Mark
}

// awaitTurn returns nil if the table is at its goal already.
func (f *follower) awaitTurn(ctx context.Context, dataset string, g goal) (*turn, error) {
	t := &turn{follower: f, folder: newFolder(f.store.Config, dataset), goal: g, holder: store.NewID()}
	for {
		var due, taken bool
		err := f.store.Read(ctx, func(tx *store.Tx) error {
			t.before = progressOf(tx, dataset)
			t.definition = readDefinition(tx, dataset)
			if t.definition == nil {
				return errNoTable
			}
			due = t.isDue(tx)
			return nil
		})
		if err != nil || !due {
			return nil, err
		}
		if time.Now().After(t.before.HeldUntil) {
			taken, err = t.take(ctx)
		}
		if err != nil || taken {
			return t, err
		}
		sleep(ctx, askEvery)
	}
}

func (t *turn) isDue(tx *store.Tx) bool {
	p := t.before
	isSettled := p.Holder == "" && !p.InDoubt && p.FailingSince.IsZero() && p.Settings == t.settings()
	return t.goal != current || !isSettled || p.Mark.isOld() ||
		tx.GrowthSince(t.folder.dataset, p.Commit) != store.Untouched
}

func (t *turn) settings() string {
	text := fmt.Sprint(t.folder.location(), *t.definition)
	if c := t.store.Config.Iceberg.Catalog; c != nil {
		text += fmt.Sprint(c.URI, c.Warehouse, c.Namespace)
	}
	return fmt.Sprintf("%016x", xxh3.HashString(text))
}

func (t *turn) take(ctx context.Context) (taken bool, err error) {
	err = t.store.Write(ctx, func(tx *store.Tx) error {
		p := progressOf(tx, t.folder.dataset)
		taken = time.Now().After(p.HeldUntil)
		if !taken {
			return nil
		}
		t.definition = cmp.Or(definitions.Get(tx, t.folder.dataset), t.definition)
		definitions.Put(tx, t.folder.dataset, t.definition) // it must outlast the configuration
		t.before = p
		t.before.InDoubt = p.InDoubt || p.Holder != ""
		t.after = t.before
		t.after.InDoubt = true // until its version is in place
		t.number = p.Turn + 1
		t.isSweepDue = p.Mark.isOld()

		p.Turn = t.number
		p.Holder = t.holder
		p.HeldUntil = time.Now().Add(turnLength)
		p.InDoubt = false
		progresses.Put(tx, t.folder.dataset, &p)
		return nil
	})
	return taken, err
}

// renew returns store.ErrFenced if the turn is lost. Later turns get numbers above the given one.
func (t *turn) renew(ctx context.Context, number int64) error {
	return t.store.Write(ctx, func(tx *store.Tx) error {
		p := progressOf(tx, t.folder.dataset)
		if p.Holder != t.holder {
			return store.ErrFenced
		}
		p.Turn = max(p.Turn, number)
		p.HeldUntil = time.Now().Add(turnLength)
		progresses.Put(tx, t.folder.dataset, &p)
		return nil
	})
}

// confirm returns store.ErrFenced if another turn has begun.
func (t *turn) confirm(ctx context.Context) error {
	p, err := readProgress(ctx, t.store, t.folder.dataset)
	if err == nil && p.Holder != t.holder {
		return store.ErrFenced
	}
	return err
}

// run does the turn's work, and ends it.
func (t *turn) run(ctx context.Context) error {
	working, stop := context.WithCancel(ctx)
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for sleep(working, renewEvery); working.Err() == nil; sleep(working, renewEvery) {
			_ = t.renew(working, 0) // the work finds out for itself if the turn is lost
		}
	})
	failure := t.work(ctx)
	stop()
	renewing.Wait()

	ending, cancel := context.WithTimeout(context.WithoutCancel(ctx), turnLength)
	defer cancel()
	return errors.Join(failure, t.end(ending, failure != nil))
}

func (t *turn) end(ctx context.Context, failed bool) error {
	var isLost bool
	err := t.store.Write(ctx, func(tx *store.Tx) error {
		p := progressOf(tx, t.folder.dataset)
		isLost = p.Holder != t.holder
		if isLost {
			p.InDoubt = true // this turn may have put an old version in the hint
			progresses.Put(tx, t.folder.dataset, &p)
			return nil
		}
		next := t.after
		next.Turn = p.Turn
		next.Holder = ""
		next.HeldUntil = time.Time{}
		next.InDoubt = next.InDoubt || p.InDoubt
		if !failed {
			next.FailingSince = time.Time{}
		} else if next.FailingSince.IsZero() {
			next.FailingSince = time.Now().UTC()
		}
		progresses.Put(tx, t.folder.dataset, &next)
		return nil
	})
	if err == nil && isLost {
		return store.ErrFenced
	}
	return err
}
