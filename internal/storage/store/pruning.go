package store

import "time"

// prunedCommits has the number up to which the rows of commits may be gone.
const prunedCommits, prunedID = Register[int64]("pruned commits"), "last"

// commitsPerPruning bounds how long pruning holds the write lock.
const commitsPerPruning = 20_000

// PrunedCommits returns the number up to which the rows of commits may be gone.
func (tx *Tx) PrunedCommits() int64 {
	seq := prunedCommits.Get(tx, prunedID)
	if seq == nil {
		return 0
	}
	return *seq
}

// PruneCommits deletes the rows of some published commits up to a number that are older than a time,
// but for each dataset's last. It reports whether it got any further.
func (tx *Tx) PruneCommits(upTo int64, before time.Time) bool {
	pruned := tx.PrunedCommits()
	upTo = min(upTo, pruned+commitsPerPruning, tx.LastPublished())
	var firstRecent int64
	const query = "SELECT seq FROM commits WHERE seq > ? AND committed >= ? ORDER BY seq LIMIT 1"
	hasRecent := tx.row(query, []any{pruned, before.UnixMicro()}, &firstRecent)
	if hasRecent {
		upTo = min(upTo, firstRecent-1)
	}
	if upTo <= pruned {
		return false
	}
	tx.exec("DELETE FROM commits WHERE seq <= ? AND seq NOT IN (SELECT max(seq) FROM commits GROUP BY dataset)", upTo)
	prunedCommits.Put(tx, prunedID, &upTo)
	return true
}
