package store

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// change is what a reader or a batch must know of a ledger entry that came while it worked.
type change struct {
	kind   ledger.Kind
	blinds []keys.Blind // whom it concerns
}

// keptChanges is how many the store has. Older ones are read from the ledger.
const keptChanges = 2000

func changeOf(e *ledger.Entry) change {
	c := change{kind: e.Kind, blinds: slices.Clone(e.Concerns)}
	for _, t := range e.Targets {
		c.blinds = append(c.blinds, t.Blind)
	}
	for _, event := range e.Consents {
		for _, h := range event.Holders {
			if event.Status != ledger.Given {
				c.blinds = append(c.blinds, h.Blind)
			}
		}
	}
	return c
}

func (tx *Tx) noteChange(e *ledger.Entry) {
	blinds := joinBlinds(changeOf(e).blinds)
	tx.exec("INSERT INTO ledger_changes VALUES (?, ?, ?)", e.Seq, string(e.Kind), blinds)
	tx.exec("DELETE FROM ledger_changes WHERE seq <= ?", e.Seq-keptChanges)
}

// eachChange visits the entries after seq. It returns fs.ErrNotExist if the ledger lacks one.
func (tx *Tx) eachChange(after int64, visit func(change)) error {
	if after >= tx.LedgerSeq {
		return nil
	}
	kept := map[int64]bool{}
	var seq int64
	var kind ledger.Kind
	var blinds []byte
	const query = "SELECT seq, kind, blinds FROM ledger_changes WHERE seq > ? AND seq <= ?"
	tx.each(query, []any{after, tx.LedgerSeq}, func() {
		kept[seq] = true
		visit(change{kind, splitBlinds(blinds)})
	}, &seq, &kind, &blinds)
	if tx.err != nil {
		return tx.err
	}
	for seq := after + 1; seq <= tx.LedgerSeq; seq++ {
		if kept[seq] {
			continue
		}
		e, _, err := tx.Store.Ledger.Read(tx.ctx, seq)
		if err != nil {
			return err
		}
		visit(changeOf(e))
	}
	return nil
}

// ChangedSince returns the identifiers that ledger entries after seq concern.
func (tx *Tx) ChangedSince(seq int64) (map[keys.Blind]bool, error) {
	changed := map[keys.Blind]bool{}
	err := tx.eachChange(seq, func(c change) {
		for _, blind := range c.blinds {
			changed[blind] = true
		}
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, tx.Store.refuseLedger("is missing or lacks the latest entries")
	}
	return changed, err
}

// DisclosureChangedSince reports whether a ledger entry after seq may change what an
// export of the mapping has to leave out. Documents, new consents and notifications do not.
func (tx *Tx) DisclosureChangedSince(seq int64) (changed bool, err error) {
	err = tx.eachChange(seq, func(c change) {
		changed = changed || c.kind != ledger.Documented && c.kind != ledger.Said && c.kind != ledger.Notified
	})
	if errors.Is(err, fs.ErrNotExist) { // the ledger was begun again
		return true, nil
	}
	return changed, err
}
