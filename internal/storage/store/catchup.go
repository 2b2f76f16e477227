package store

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
)

// Append writes an entry to the ledger and then makes its change. If the
// transaction does not commit, the next one to begin makes the change.
func (tx *Tx) Append(e *ledger.Entry) (*Run, error) {
	tx.spareActive(e)
	dropSparedNotifications(e)
	if tx.err != nil { // the entry may rest on a failed query
		return nil, tx.err
	}
	e.Seq, e.Previous = tx.LedgerSeq+1, tx.ledgerHash
	if e.Time == 0 {
		e.Time = time.Now().UnixMicro()
	}
	err := tx.writeEnvelopes(e)
	if err != nil {
		return nil, err
	}
	err = tx.announce(e.Seq)
	if err != nil {
		return nil, err
	}
	tx.lockAudit()
	if tx.err != nil {
		return nil, tx.err
	}
	hash, err := tx.Store.Ledger.Append(tx.ctx, e)
	if err != nil {
		return nil, err
	}
	return tx.apply(e, hash)
}

var errRehearsal = errors.New("only a rehearsal")

// Rehearse returns what appending the planned entry would do, by doing it to
// the database alone and rolling back.
func (s *Store) Rehearse(ctx context.Context, plan func(*Tx) (*ledger.Entry, error)) (run *Run, err error) {
	err = s.Write(ctx, func(tx *Tx) error {
		e, err := plan(tx)
		if err != nil {
			return err
		}
		e.Seq = tx.LedgerSeq + 1
		run, err = tx.apply(e, nil)
		if err != nil {
			return err
		}
		return errRehearsal
	})
	if errors.Is(err, errRehearsal) {
		return run, nil
	}
	return nil, err
}

// MarkLedger appends an entry that changes nothing. A process that has only a
// copy of the ledger lacks it, and is refused when it starts.
func (s *Store) MarkLedger(ctx context.Context) error {
	return s.Write(ctx, func(tx *Tx) error {
		_, err := tx.Append(&ledger.Entry{Kind: ledger.Mark})
		return err
	})
}

// catchUp applies the entries that a crash or a restore has left unapplied.
func (s *Store) catchUp(ctx context.Context) error {
	for applied := 0; ; {
		var e *ledger.Entry
		err := s.transact(ctx, readWrite, func(tx *Tx) (err error) {
			var hash []byte
			e, hash, err = s.Ledger.Read(ctx, tx.LedgerSeq+1)
			if errors.Is(err, fs.ErrNotExist) {
				return nil
			} else if err != nil {
				return err
			}
			if !bytes.Equal(e.Previous, tx.ledgerHash) {
				return s.refuseLedger("does not continue the store's history")
			}
			tx.spareActive(e)
			_, err = tx.apply(e, hash)
			return err
		})
		switch {
		case err != nil || e == nil && applied == 0:
			return err
		case e == nil:
			s.Log.Info("the store was behind the ledger and has caught up", "entries", applied)
			return s.Scrub(ctx)
		case e.Kind != ledger.Mark:
			applied++
		}
	}
}

func (s *Store) refuseLedger(problem string) error {
	return fault.Refuse(
		"the ledger %s %s, so erased people could come back. Every process needs the store's one current ledger: "+
			"put it back, or set `ledger` to a location that all workers share. If it is lost for good, see "+
			"`tokenlake ledger restart --help`",
		s.Config.Ledger,
		problem,
	)
}

// checkLedger refuses a ledger that is lost, replaced or cut short. head is
// the last entry that the lake has heard of.
func (s *Store) checkLedger(ctx context.Context, state State, head int64) error {
	_, hash, err := s.Ledger.Read(ctx, state.LedgerSeq)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return s.refuseLedger("is missing or lacks the latest entries")
	case err != nil:
		return err
	case !bytes.Equal(hash, state.ledgerHash):
		return s.refuseLedger("does not continue the store's history")
	}
	later, err := objects.NumbersAfter(ctx, s.Ledger.Objects, "", state.LedgerSeq)
	if err != nil {
		return err
	}
	err = s.Read(ctx, func(tx *Tx) error {
		state = tx.State
		return nil
	})
	if err != nil {
		return err
	}
	if len(later) > 0 && slices.Max(later) > state.LedgerSeq {
		return s.refuseLedger("has a gap")
	}
	if head > state.LedgerSeq {
		return s.refuseLedger("is older than the lake (was it restored along with the store?)")
	}
	return nil
}

// restartLedger applies what can still be read, then skips a number, so that
// older copies of the store find a gap and are refused.
func (s *Store) restartLedger(ctx context.Context, head int64) error {
	if err := s.catchUp(ctx); err != nil {
		return err
	}
	return s.transact(ctx, readWrite, func(tx *Tx) error {
		later, err := objects.NumbersAfter(ctx, s.Ledger.Objects, "", tx.LedgerSeq)
		if err != nil {
			return err
		}
		tx.LedgerSeq = slices.Max(append(later, head, tx.LedgerSeq)) + 1
		tx.ledgerHash = nil
		_, err = tx.Append(&ledger.Entry{Kind: ledger.Mark})
		return err
	})
}
