package lake

import (
	"context"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

const (
	// backfillFiles is how many files a backfill must have left for merging to be worth a reader's while.
	backfillFiles = 2000
	// maxBackfillFiles is how many are merged even while it goes on.
	maxBackfillFiles = 100_000
)

// MergeBackfill merges, by date, the files of a dataset's commits that have each written to many dates.
// It waits until there are many, and until none has come for the quiet time. It touches no other file.
func MergeBackfill(ctx context.Context, s *store.Store, dataset string, quiet time.Duration) (Compacted, error) {
	var backfill *store.Backfill
	err := s.Read(ctx, func(tx *store.Tx) error {
		if mayMergeUnasked(tx) && s.Config.Compaction.Backfills {
			backfill = tx.Backfill(dataset)
		}
		return nil
	})
	if err != nil || backfill == nil || backfill.Files < backfillFiles {
		return Compacted{}, err
	}
	goesOn := quiet > 0 && time.Since(time.UnixMicro(backfill.Time)) < quiet
	if goesOn && backfill.Files < maxBackfillFiles {
		return Compacted{}, nil
	}
	files, err := Files(ctx, s, dataset)
	if err != nil {
		return Compacted{}, err
	}
	files = slices.DeleteFunc(files, func(f store.File) bool {
		_, isOfBackfill := slices.BinarySearch(backfill.Commits, f.Commit)
		return !isOfBackfill
	})
	s.Log.Info("merging the files of a backfill", "dataset", dataset, "files", len(files))
	m := newMerger(s, mergedBytesUnasked(s))
	err = m.merge(ctx, files)
	if err != nil {
		return m.done, err
	}
	return m.done, s.Write(ctx, func(tx *store.Tx) error {
		tx.MergedBackfill(dataset, backfill)
		return nil
	})
}

// mayMergeUnasked is false after a restore: `ingest --again` rewrites a merged file once for each lost commit in it.
func mayMergeUnasked(tx *store.Tx) bool { return tx.Gap() == nil }

// mergedBytesUnasked leaves memory for the batches of the same process.
func mergedBytesUnasked(s *store.Store) int64 { return min(int64(s.Config.Memory)/16, 128<<20) }
