package tables

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// grace is how long a query may run.
const grace = time.Hour

// mark is a moment at which readers by path and by catalog all got one version. Whatever was
// written by then and is not in that version is in no later one, so after the grace it can go.
type mark struct {
	Turn     int64     `json:"turn"`
	Version  int64     `json:"version"`
	Snapshot int64     `json:"snapshot"` // its sequence number
	Commit   int64     `json:"commit"`
	Time     time.Time `json:"time"`
}

func (m mark) isOld() bool { return time.Since(m.Time) > grace }

// sweepIfDue sweeps up to the last mark once that is old, or for a purge up to now. Now becomes the mark.
func (t *turn) sweepIfDue(ctx context.Context, now mark) (err error) {
	switch last := t.before.Mark; {
	case t.goal == forgotten:
		err = t.sweep(ctx, now)
		if err == nil {
			err = lake.DeleteVersions(ctx, t.store, t.folder.dataset, t.folder.prefix())
		}
	case !t.isSweepDue:
		return nil
	case last.Version > 0:
		err = t.sweep(ctx, last)
		if errors.Is(err, errDamaged) { // a restore has brought back a mark that was swept already
			err = nil
		}
	}
	if err == nil {
		t.after.Mark = now
	}
	return err
}

func (t *turn) sweep(ctx context.Context, m mark) error {
	needed, err := t.objectsOf(ctx, m)
	if err != nil {
		return err
	}
	names, err := t.store.Lake.List(ctx, t.folder.prefix(), "")
	if err != nil {
		return err
	}
	names = slices.DeleteFunc(names, func(name string) bool { return needed[name] || turnOf(name) > m.Turn })
	// A later turn must start from this one's version, which needs nothing that is deleted here.
	err = t.confirm(ctx)
	if err != nil {
		return err
	}
	err = deleteAll(ctx, t.store, names)
	if err != nil {
		return err
	}
	return lake.DeleteRetired(ctx, t.store, t.folder.dataset, m.Commit)
}

// objectsOf returns the names of all that a reader of a mark's version opens.
func (t *turn) objectsOf(ctx context.Context, m mark) (map[string]bool, error) {
	needed := map[string]bool{
		t.folder.hint():                   true,
		t.folder.metadata(m.Version):      true,
		t.folder.manifestList(m.Snapshot): true,
	}
	pages, err := t.readPages(ctx, m.Snapshot)
	if err != nil {
		return nil, err
	}
	for _, p := range pages {
		for _, manifest := range p.manifests {
			needed[t.folder.name(manifest.FilePath())] = true
		}
		entries, err := t.readEntries(ctx, p)
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			needed[t.folder.name(e.data.FilePath())] = true
		}
	}
	return needed, nil
}

func deleteAll(ctx context.Context, s *store.Store, names []string) error {
	return parallel.Each(len(names), atOnce, func(i int) error { return s.Lake.Delete(ctx, names[i]) })
}
