package tables

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Remove deletes the tables, in the catalog too, and the replaced files that were kept for them.
// The lake's own files stay. While Iceberg is on, the tables are made anew afterwards.
func Remove(ctx context.Context, s *store.Store) error {
	f, err := newFollower(ctx, s)
	if err != nil {
		return err
	}
	return f.eachDataset(ctx, func(dataset string) error { return f.remove(ctx, dataset) })
}

func (f *follower) remove(ctx context.Context, dataset string) error {
	s := f.store
	if f.catalog != nil {
		err := f.catalog.Drop(ctx, dataset)
		if err != nil {
			return err
		}
	}
	prefix := newFolder(s.Config, dataset).prefix()
	names, err := leftOf(ctx, s, dataset)
	if err != nil {
		return err
	}
	p, err := readProgress(ctx, s, dataset)
	if err != nil || len(names) == 0 && p.Version == 0 {
		return err
	}
	// The turn of a process that has Iceberg on ends here, so that it does not build on what is gone.
	err = editProgress(ctx, s, dataset, func(p *progress) { *p = progress{Turn: p.Turn, Version: p.Version} })
	if err != nil {
		return err
	}
	names = slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, prefix) })
	err = deleteAll(ctx, s, names)
	if err != nil {
		return err
	}
	err = lake.DeleteRetired(ctx, s, dataset, math.MaxInt64)
	if err != nil {
		return err
	}
	err = lake.DeleteVersions(ctx, s, dataset, prefix)
	if err != nil {
		return err
	}
	return editProgress(ctx, s, dataset, func(p *progress) { *p = progress{Turn: p.Turn, InDoubt: true} })
}

// leftOf lists what the lake has only for a dataset's table.
func leftOf(ctx context.Context, s *store.Store, dataset string) ([]string, error) {
	names, err := s.Lake.List(ctx, newFolder(s.Config, dataset).prefix(), "")
	if err != nil {
		return nil, err
	}
	retired, err := lake.Retired(ctx, s, dataset)
	return append(names, retired...), err
}

func editProgress(ctx context.Context, s *store.Store, dataset string, edit func(*progress)) error {
	return s.Write(ctx, func(tx *store.Tx) error {
		p := progressOf(tx, dataset)
		edit(&p)
		progresses.Put(tx, dataset, &p)
		return nil
	})
}
