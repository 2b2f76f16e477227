package lake

// A commit can count as published although a move or a deletion did not happen:
// earlier versions took a proxy's 404 for "done already". This file mends that.

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"slices"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// mendStaged moves a published commit's staged files into place, and deletes those
// whose file has been replaced since. It deletes none while the lake lacks a file of the commit.
func mendStaged(ctx context.Context, s *store.Store, seq int64, names []string) error {
	current, err := filesOf(ctx, s, seq)
	if err != nil {
		return err
	}
	c, err := manifestOrEmpty(ctx, s, seq)
	if err != nil {
		return err
	}
	for i, f := range c.Files {
		isCurrent := slices.ContainsFunc(current, func(other store.File) bool { return other.Name == f.Name })
		// A staged name has the file's index, which changes when files are forgotten.
		if !isCurrent || c.HasForgottenFiles() || !slices.Contains(names, staged(c, i)) {
			continue
		}
		err = place(ctx, s, c, i)
		if err != nil {
			return err
		}
	}
	whole, err := hasItsFiles(ctx, s, seq)
	if err != nil || !whole {
		return err
	}
	return deleteAll(ctx, s, names)
}

// manifestOrEmpty lets recovery go on without an old manifest that is gone or damaged.
func manifestOrEmpty(ctx context.Context, s *store.Store, seq int64) (*store.Commit, error) {
	c, err := readManifest(ctx, s, seq)
	if errors.Is(err, fs.ErrNotExist) || fault.IsPermanent(err) {
		return new(store.Commit), nil
	}
	return c, err
}

// mendedUpTo has the last commit that mendReplacements has looked at.
const mendedUpTo, mendedID = store.Register[int64]("mended commits"), "last"

// commitsPerMark bounds the work between two updates of mendedUpTo.
const commitsPerMark = 500

// mendReplacements deletes the files that a published commit has replaced and that
// are still there. It looks at each commit once.
func mendReplacements(ctx context.Context, s *store.Store) error {
	var after, last int64
	var seqs []int64
	err := s.Read(ctx, func(tx *store.Tx) error {
		if mark := mendedUpTo.Get(tx, mendedID); mark != nil {
			after = *mark
		}
		last = tx.LastPublished()
		seqs = tx.CommitsWithoutNewRows(after, last)
		return nil
	})
	if err != nil {
		return err
	}
	for part := range slices.Chunk(seqs, commitsPerMark) {
		err = parallel.Each(len(part), 8, func(i int) error { return mendReplacement(ctx, s, part[i]) })
		if err != nil {
			return err
		}
		after = part[len(part)-1]
		err = markMended(ctx, s, after)
		if err != nil {
			return err
		}
	}
	if last-after < commitsPerMark {
		return nil
	}
	return markMended(ctx, s, last)
}

func markMended(ctx context.Context, s *store.Store, seq int64) error {
	return s.Write(ctx, func(tx *store.Tx) error {
		mendedUpTo.Put(tx, mendedID, &seq)
		return nil
	})
}

func mendReplacement(ctx context.Context, s *store.Store, seq int64) error {
	c, err := manifestOrEmpty(ctx, s, seq)
	if err != nil {
		return err
	}
	listed := map[string][]string{} // by folder
	var left []string
	for _, name := range replacedNames(c) {
		folder := path.Dir(name) + "/"
		names, known := listed[folder]
		if !known {
			names, err = s.Lake.List(ctx, folder, "")
			if err != nil {
				return err
			}
			listed[folder] = names
		}
		if slices.Contains(names, name) {
			left = append(left, name)
		}
	}
	if len(left) > 0 && !s.Config.TablesShareFiles() {
		s.Log.Warn("the lake still has files that a commit replaced, so readers have seen their rows twice",
			"dataset", c.Dataset, "commit", seq, "files", len(left))
	}
	return deleteReplaced(ctx, s, c, left)
}
