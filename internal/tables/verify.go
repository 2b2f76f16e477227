package tables

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Verify brings the tables up to date, and says where one differs from the store or cannot be read.
func Verify(ctx context.Context, s *store.Store) (findings []string, err error) {
	f, err := newFollower(ctx, s)
	if err != nil {
		return nil, err
	}
	err = f.eachDataset(ctx, func(dataset string) error {
		finding, err := f.examine(ctx, dataset)
		if finding != "" {
			findings = append(findings, "the Iceberg table of "+dataset+": "+finding)
		}
		return err
	})
	return findings, err
}

func (f *follower) examine(ctx context.Context, dataset string) (finding string, err error) {
	if f.store.Config.Iceberg == nil {
		left, err := leftOf(ctx, f.store, dataset)
		if len(left) > 0 {
			finding = "it no longer follows the lake, since `iceberg` is off; run `tokenlake lake tables --remove`"
		}
		return finding, err
	}
	err = f.reach(ctx, dataset, verified)
	switch {
	case errors.Is(err, errDamaged):
		return err.Error() + "; `tokenlake lake repair` makes it anew", nil
	case errors.Is(err, errUnpublished):
		return err.Error(), nil
	}
	return "", err
}

// Repair follows a repair of the lake. It makes damaged tables anew, and drops all that names a lost file.
func Repair(ctx context.Context, s *store.Store) error {
	f, err := newFollower(ctx, s)
	if err != nil {
		return err
	}
	if s.Config.Iceberg == nil {
		return nil
	}
	return f.eachDataset(ctx, func(dataset string) error {
		err := f.reach(ctx, dataset, verified)
		if errors.Is(err, errDamaged) {
			err = f.reach(ctx, dataset, rebuilt)
		}
		if err != nil {
			return err
		}
		return f.reach(ctx, dataset, forgotten)
	})
}

// verify reads a version as a query would, and compares it with the store's files, trusting no fingerprint.
func (t *turn) verify(ctx context.Context, v *version, p *plan) error {
	wanted := map[store.File]bool{}
	for _, f := range p.files {
		wanted[t.folder.key(f)] = true
	}
	for _, f := range p.lost { // the lake's own check reports these
		delete(wanted, t.folder.key(f))
	}
	pages, err := t.readPages(ctx, v.metadata.LastSequenceNumber)
	if err != nil {
		return err
	}
	for _, page := range pages {
		entries, err := t.readEntries(ctx, page)
		if err != nil {
			return err
		}
		for _, e := range entries {
			if !wanted[e.file] {
				return damaged(e.file.Name, "is in it twice, or is not the store's")
			}
			delete(wanted, e.file)
			err = t.verifyData(ctx, e)
			if err != nil {
				return err
			}
		}
	}
	for f := range wanted {
		return damaged(f.Name, "is not in it")
	}
	return nil
}

func (t *turn) verifyData(ctx context.Context, e entry) error {
	name := t.folder.name(e.data.FilePath())
	content, closer, err := t.store.Lake.Open(ctx, name)
	if errors.Is(err, fs.ErrNotExist) {
		return damaged(name, "is missing")
	}
	if err != nil {
		return err
	}
	defer closer.Close()
	if content.Size() != e.file.Bytes {
		return damaged(name, "has changed")
	}
	return nil
}

// followedWithin is how long after a dataset's last commit its table may lack that commit.
const followedWithin = time.Minute

// Problems names the tables whose last turn failed, and those that nobody has taken to the last commit.
func Problems(tx *store.Tx) []string { return problemsAt(tx, time.Now()) }

func problemsAt(tx *store.Tx, now time.Time) (problems []string) {
	if tx.Store.Config.Iceberg == nil {
		return nil
	}
	const behind = "the Iceberg table of %s has been behind since %s; `tokenlake lake tables` %s"
	for _, d := range tx.Store.Config.Datasets {
		p := progressOf(tx, d.Name)
		if !p.FailingSince.IsZero() {
			problems = append(problems, fmt.Sprintf(behind, d.Name, p.FailingSince.Format(time.RFC3339), "says why"))
			continue
		}
		if tx.GrowthSince(d.Name, p.Commit) == store.Untouched {
			continue
		}
		last := tx.Totals(d.Name).LastCommit
		if !last.IsZero() && now.Sub(last) > followedWithin {
			problems = append(problems, fmt.Sprintf(behind, d.Name, last.UTC().Format(time.RFC3339), "updates it"))
		}
	}
	return problems
}
