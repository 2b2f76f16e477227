package store

import (
	"strconv"
	"strings"
	"time"
)

// prunedAbandoned has the latest start of an abandoned batch whose row is gone. Every batch that started
// by then counts as abandoned, so a process that wakes after any time cannot commit files that were deleted.
const prunedAbandoned = Register[int64]("pruned abandoned batches")

// startOf returns the Unix time with which a batch's id begins.
func startOf(batch string) (start int64, ok bool) {
	digits, _, _ := strings.Cut(batch, "-")
	start, err := strconv.ParseInt(digits, 10, 64)
	return start, err == nil
}

func (tx *Tx) isAbandoned(batch string) bool {
	if tx.row("SELECT 1 FROM abandoned WHERE batch = ?", []any{batch}, new(int)) {
		return true
	}
	pruned := prunedAbandoned.Get(tx, prunedID)
	start, ok := startOf(batch)
	return pruned != nil && ok && start <= *pruned
}

// PruneAbandoned deletes the rows of the abandoned batches that started before a time.
func (tx *Tx) PruneAbandoned(before time.Time) {
	var old []string
	var latest int64
	for _, batch := range column[string](tx, "SELECT batch FROM abandoned") {
		start, ok := startOf(batch)
		if ok && start < before.Unix() {
			old = append(old, batch)
			latest = max(latest, start)
		}
	}
	if len(old) == 0 {
		return
	}
	pruned := prunedAbandoned.Get(tx, prunedID)
	if pruned == nil || *pruned < latest {
		prunedAbandoned.Put(tx, prunedID, &latest)
	}
	tx.execIn("DELETE FROM abandoned WHERE batch IN (*)", textKeys(old))
}
