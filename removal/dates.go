package removal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
)

// filesPerExpiry bounds one commit of an expiry.
const filesPerExpiry = 1000

// Expiry says which event dates to drop from the lake.
type Expiry struct {
	Datasets []string
	// Before is the first date that stays. If it is zero, that follows from
	// each dataset's keep and from its earlier expiries.
	Before time.Time
	DryRun bool
}

// Expired counts what an Expiry has dropped.
type Expired struct {
	Dates int   `json:"dates"`
	Files int   `json:"files"` // deleted, or rewritten with only their held rows
	Rows  int64 `json:"rows"`

	// HeldRows stay for legal holds, of which Hold is one.
	HeldRows int    `json:"held_rows,omitempty"`
	Hold     string `json:"hold,omitempty"`
}

// ExpireDates drops old event dates from the lake, but for the rows about someone under a legal hold.
// From then on workers leave out records of those dates. It may be repeated after a crash.
// FollowLake takes the result to the lake's copies.
func ExpireDates(ctx context.Context, s *store.Store, e Expiry) (Expired, error) {
	var total Expired
	var failures []error // a dataset that is stuck holds up no other
	for _, dataset := range e.Datasets {
		x := &dateExpiry{Expiry: e, holdGuard: holdGuard{store: s, dataset: dataset}, total: &total}
		err := x.run(ctx)
		total.Dates += len(lake.Dates(x.dropped))
		if err != nil {
			failures = append(failures, fmt.Errorf("dataset %s: %w", dataset, err))
		}
	}
	return total, errors.Join(failures...)
}

// ReopenDates lets a dataset take records of its expired dates again.
func ReopenDates(ctx context.Context, s *store.Store, dataset string) error {
	return s.Write(ctx, func(tx *store.Tx) error {
		tx.Audit(store.Event{Action: "lake reopen", Ref: dataset})
		return tx.ReopenDates(dataset)
	})
}

// HeldBlinds returns a hold for each identifier of everyone under one.
func HeldBlinds(tx *store.Tx) map[keys.Blind]string { return findHeldPeople(tx).blinds }

// dateExpiry is an Expiry in one dataset.
type dateExpiry struct {
	Expiry
	holdGuard
	total *Expired

	before  int64 // the first day that stays
	dropped []store.File
}

func (x *dateExpiry) run(ctx context.Context) error {
	err := x.findFirstDay(ctx)
	if err != nil || x.before == never {
		return err
	}
	files, err := x.oldFiles(ctx)
	if err != nil {
		return err
	}
	// Until keep has dropped something, a dataset still takes old records, as a first load may have them.
	if len(files) == 0 && x.Before.IsZero() {
		return nil
	}
	if x.DryRun {
		return x.drop(ctx)
	}
	err = x.prepare(ctx)
	if err != nil {
		return err
	}
	err = x.drop(ctx)
	for errors.Is(err, store.ErrFenced) {
		err = x.drop(ctx)
	}
	if len(x.dropped) == 0 && x.Before.IsZero() {
		return err
	}
	err = errors.Join(err, lake.ClearExpired(ctx, x.store, x.dataset))
	return errors.Join(err, lake.CheckStraysBefore(ctx, x.store, x.dataset, x.before))
}

func (x *dateExpiry) findFirstDay(ctx context.Context) error {
	if !x.Before.IsZero() {
		x.before = scalar.Day(x.Before.UnixMicro())
		return nil
	}
	x.before = never
	d := x.store.Config.Dataset(x.dataset)
	if d != nil {
		x.before = cutoff(d.Keep, time.Now().UTC())
	}
	return x.store.Read(ctx, func(tx *store.Tx) error {
		day, hasExpired := tx.ExpiredBefore(x.dataset)
		if hasExpired {
			x.before = max(x.before, day)
		}
		return nil
	})
}

func (x *dateExpiry) oldFiles(ctx context.Context) ([]store.File, error) {
	files, err := lake.Files(ctx, x.store, x.dataset)
	return slices.DeleteFunc(files, func(f store.File) bool { return lake.Day(f) >= x.before }), err
}

// prepare learns what retention needs to know of the files, and closes their dates to new records.
// Today is never closed, so that no expiry stops a stream.
func (x *dateExpiry) prepare(ctx context.Context) error {
	err := x.store.CheckLake(ctx)
	if err != nil {
		return err
	}
	err = lake.Recover(ctx, x.store) // abandoned staging files may hold rows of these dates
	if err != nil {
		return err
	}
	today := scalar.Day(time.Now().UnixMicro())
	err = learnUses(ctx, x.store, today)
	if err != nil {
		return err
	}
	return x.store.Write(ctx, func(tx *store.Tx) error { return tx.ExpireBefore(x.dataset, min(x.before, today)) })
}

// learnUses reads the new files for every value type that is removed when unused.
func learnUses(ctx context.Context, s *store.Store, today int64) error {
	for _, area := range s.Config.Areas {
		for _, rule := range area.ValueRetention {
			if rule.Unused.IsZero() {
				continue
			}
			tracked := store.TrackedType{Area: area.Name, ValueType: rule.Name}
			uses := &useLearner{TrackedType: tracked, store: s, today: today, days: map[store.ValueID]int64{}}
			err := uses.learn(ctx)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// drop returns store.ErrFenced if a file or the holds have changed meanwhile.
func (x *dateExpiry) drop(ctx context.Context) error {
	err := x.update(ctx)
	if err != nil {
		return err
	}
	files, err := x.oldFiles(ctx)
	if err != nil {
		return err
	}
	var held Expired
	var missing []store.File // may be needed for a hold, and so are not given up
	for part := range slices.Chunk(files, filesPerExpiry) {
		var expired []lake.ExpiredFile
		for _, f := range part {
			spared, err := x.heldRows(ctx, f)
			if errors.Is(err, lake.ErrMissing) {
				missing = append(missing, f)
				continue
			}
			if err != nil {
				return err
			}
			held.HeldRows += len(spared)
			for _, hold := range spared {
				held.Hold = max(held.Hold, hold)
			}
			if int64(len(spared)) < f.Rows {
				expired = append(expired, lake.ExpiredFile{File: f, Spare: spared})
			}
		}
		err = x.commit(ctx, expired)
		if err != nil {
			return err
		}
	}
	x.total.HeldRows += held.HeldRows
	x.total.Hold = cmp.Or(x.total.Hold, held.Hold)
	return lake.Missing(missing)
}

func (x *dateExpiry) heldRows(ctx context.Context, f store.File) (held map[int64]string, err error) {
	if len(x.holds) == 0 {
		return nil, nil
	}
	err = lake.Read(ctx, x.store, f, func(file *parquet.File) (err error) {
		held, err = x.scan(file)
		return err
	})
	return held, err
}

func (x *dateExpiry) commit(ctx context.Context, files []lake.ExpiredFile) error {
	var rows int64
	for _, f := range files {
		rows += f.Rows - int64(len(f.Spare))
	}
	if rows > 0 && !x.DryRun {
		err := lake.Expire(ctx, x.store, files, func(tx *store.Tx) error { return x.record(tx, rows) })
		if err != nil {
			return err
		}
	}
	for _, f := range files {
		x.dropped = append(x.dropped, f.File)
	}
	x.total.Files += len(files)
	x.total.Rows += rows
	return nil
}

func (x *dateExpiry) record(tx *store.Tx, rows int64) error {
	for _, hold := range tx.Holds() {
		if !slices.Contains(x.holds, hold.ID) {
			return store.ErrFenced
		}
	}
	date := time.UnixMicro(x.before * scalar.MicrosPerDay).UTC().Format(time.DateOnly)
	tx.Audit(store.Event{Action: "lake expire", Ref: x.dataset, Reason: fmt.Sprintf("rows before %s: %d", date, rows)})
	return nil
}
