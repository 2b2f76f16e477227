package store

import (
	"cmp"
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/fault"
)

// A landmark is a commit that this process has seen. A promoted replica may lack
// it, while the store's counters show nothing because others have since written
// more than was lost. The commit of that number is then another, or adopted from the lake.
type landmark struct {
	seq      int64
	commit   string // as commitAt gives it
	progress int64  // of the state in which it was the last commit
}

const commitAt = "coalesce((SELECT batch || '/' || adopted FROM commits WHERE seq = ?), '')"

// checkLandmark refuses a store that has lost a landmark, which must be older
// than the transaction's snapshot. It then moves the process's landmark on.
func (tx *Tx) checkLandmark(seen *landmark) error {
	s := tx.Store
	if !s.postgres || seen != nil && seen.seq == tx.CommitSeq && seen.progress == tx.progress() {
		return nil
	}
	next := &landmark{seq: tx.CommitSeq, progress: tx.progress()}
	if seen == nil {
		seen = &landmark{}
	}
	var found string
	tx.row("SELECT "+commitAt+", "+commitAt, []any{seen.seq, next.seq}, &found, &next.commit)
	if tx.err != nil {
		return s.wrap(tx.err)
	}
	wasPruned := found == "" && seen.seq > 0 && seen.seq <= tx.PrunedCommits()
	if found != seen.commit && !wasPruned {
		return s.wentBack()
	}
	s.noteLandmark(next)
	return nil
}

// ownLandmark returns the commit that the transaction has added, or nil.
func (tx *Tx) ownLandmark() *landmark {
	if !tx.Store.postgres || tx.CommitSeq == tx.began.CommitSeq {
		return nil
	}
	own := &landmark{seq: tx.CommitSeq, progress: tx.progress()}
	tx.row("SELECT "+commitAt, []any{own.seq}, &own.commit)
	return own
}

// noteLandmark keeps the later of two. next may be nil.
func (s *Store) noteLandmark(next *landmark) {
	for next != nil {
		last := s.landmark.Load()
		if last != nil && last.progress >= next.progress {
			return
		}
		swapped := s.landmark.CompareAndSwap(last, next)
		if swapped {
			return
		}
	}
}

// wentBack ends this process's use of the store for good, since numbers would be
// given out twice and its caches would name the wrong people.
func (s *Store) wentBack() error {
	s.giveUp(fault.Refuse("the store %s went back in time while in use, as after a restore or a failover to a "+
		"replica that was behind; start tokenlake again", s.name))
	return context.Cause(s.usable)
}

// Usable returns a context that ends, with the cause, once only a new process can use the store.
func (s *Store) Usable() context.Context { return s.usable }

// showProgress is for a transaction whose numbers an earlier one has reserved. It skips an id
// of packs, so that the counters tell a replica which has only the reservation.
func (tx *Tx) showProgress() {
	if tx.Store.postgres {
		tx.lastValuesRow++
	}
}

// hasLostNewest reports whether a promoted replica lacks the last identity that a batch has
// created. Others' writes may have hidden that from the counters.
func (tx *Tx) hasLostNewest(values []*NewValues) bool {
	if !tx.Store.postgres || len(values) == 0 {
		return false
	}
	byOwner := func(a, b *NewValues) int { return cmp.Compare(a.Owner.Number, b.Owner.Number) }
	newest := slices.MaxFunc(values, byOwner).Owner
	found := tx.slotsOf([]int64{newest.Number})
	if len(found) == 0 {
		return tx.err == nil
	}
	return found[0].isLive() && found[0].blind() != newest.Blind
}
