package store

import "slices"

// backfillDates is how many event dates make a commit part of a backfill.
const backfillDates = 50

// Backfill is the commits of a dataset that have each written to many dates, and whose files are not merged yet.
type Backfill struct {
	Commits []int64 `json:"commits"`
	Files   int     `json:"files"`
	Time    int64   `json:"time"` // of the last commit
}

const backfills Register[Backfill] = "backfills" // by dataset

// Backfill returns nil if a dataset has none.
func (tx *Tx) Backfill(dataset string) *Backfill { return backfills.Get(tx, dataset) }

func (tx *Tx) noteBackfill(c *Commit) {
	if len(c.Replaces) > 0 || len(c.Files) < backfillDates || !tx.Store.Config.Compaction.Backfills {
		return
	}
	b := tx.Backfill(c.Dataset)
	if b == nil {
		b = new(Backfill)
	}
	b.Commits = append(b.Commits, c.Seq)
	b.Files += len(c.Files)
	b.Time = c.Time
	backfills.Put(tx, c.Dataset, b)
}

// MergedBackfill forgets the commits of a Backfill, and keeps any that have followed them.
func (tx *Tx) MergedBackfill(dataset string, merged *Backfill) {
	b := tx.Backfill(dataset)
	if b == nil {
		return
	}
	last := slices.Max(merged.Commits)
	b.Commits = slices.DeleteFunc(b.Commits, func(seq int64) bool { return seq <= last })
	if len(b.Commits) == 0 {
		backfills.Delete(tx, dataset)
		return
	}
	b.Files = max(b.Files-merged.Files, 0)
	backfills.Put(tx, dataset, b)
}
