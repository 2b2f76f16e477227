package lake

import (
	"context"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

const (
	// lateFileWait is how long a finished date must have had no new file, unless compaction.after is shorter.
	// Without a wait, each late record would have the date's merged file rewritten.
	lateFileWait = time.Hour
	// crowdedDate is how many files a finished date may gather while it waits.
	crowdedDate = 100
)

// Compactor merges the files of the dates that ended compaction.after ago.
// It remembers the dates that it has dealt with, and reads their files again only when they change.
type Compactor struct {
	store *store.Store
	seen  map[string]int64 // the last commit among a folder's files
}

// NewCompactor returns a Compactor, which is for one goroutine.
func NewCompactor(s *store.Store) *Compactor { return &Compactor{store: s, seen: map[string]int64{}} }

// CompactFinished merges what is due in a dataset.
func (c *Compactor) CompactFinished(ctx context.Context, dataset string, now time.Time) (Compacted, error) {
	after := time.Duration(c.store.Config.Compaction.After)
	if after == 0 {
		return Compacted{}, nil
	}
	files, err := Files(ctx, c.store, dataset)
	if err != nil {
		return Compacted{}, err
	}
	var allowed bool
	err = c.store.Read(ctx, func(tx *store.Tx) error {
		allowed = mayMergeUnasked(tx)
		return nil
	})
	if err != nil || !allowed {
		return Compacted{}, err
	}
	var due []store.File
	lastCommits := map[string]int64{}
	for folder, inFolder := range byFolder(files) {
		last := lastCommit(inFolder)
		if last != c.seen[folder] && isFinished(inFolder, after, now) {
			due = append(due, inFolder...)
			lastCommits[folder] = last
		}
	}
	m := newMerger(c.store, mergedBytesUnasked(c.store))
	err = m.merge(ctx, due)
	if err != nil {
		return m.done, err
	}
	for folder, last := range lastCommits {
		c.seen[folder] = last
	}
	return m.done, nil
}

func lastCommit(files []store.File) (last int64) {
	for _, f := range files {
		last = max(last, f.Commit)
	}
	return last
}

// isFinished takes the files of one date.
func isFinished(files []store.File, after time.Duration, now time.Time) bool {
	ended := time.Unix((Day(files[0])+1)*86400, 0)
	written, _ := time.Parse(stampLayout, latestStamp(files)) // as Begin wrote it
	isQuiet := now.Sub(written) >= min(after, lateFileWait)
	return now.Sub(ended) >= after && (isQuiet || len(files) >= crowdedDate)
}
