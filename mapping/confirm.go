package mapping

import (
	"context"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// release logs a disclosure, and must succeed before the values of these identities leave. It returns
// ErrStale if they were removed or withdrew since the page was read, and uses up their one-time consents.
func (p *page) release(ctx context.Context, numbers []int64, events ...store.Event) error {
	disclosed := map[int64]bool{}
	for _, n := range numbers {
		disclosed[n] = true
	}
	var once []Identifier
	for _, h := range p.identityValues {
		if disclosed[h.Number] && p.usesUp(h) {
			once = append(once, Identifier{*h.Space, h.Blind})
		}
	}
	in := p.store.Disclose
	if len(once) > 0 {
		in = p.store.Write
	}
	return in(ctx, func(tx *store.Tx) error {
		for _, e := range events {
			tx.Audit(e)
		}
		return p.confirm(tx, disclosed, once)
	})
}

func (p *page) confirm(tx *store.Tx, disclosed map[int64]bool, once []Identifier) error {
	changed, err := tx.ChangedSince(p.ledgerSeq)
	if err != nil {
		return err
	}
	for _, h := range p.identityValues {
		if disclosed[h.Number] && changed[h.Blind] {
			return ErrStale
		}
	}
	if len(once) == 0 {
		return nil
	}
	d := NewDirectory(tx)
	d.Unasked = true
	return d.useConsents(d.People(once, false), p.access.Purpose)
}

// UseConsent runs under the write lock before a person's values leave for a
// purpose. It returns ErrStale unless their consent is in force, and uses up a
// one-time consent.
func UseConsent(tx *store.Tx, p *Person, purpose string) error {
	return NewDirectory(tx).useConsents([]*Person{p}, purpose)
}

func (d *Directory) useConsents(people []*Person, purpose string) error {
	var used []ledger.ConsentEvent
	for i, consents := range d.Consents(people...) {
		s := consents[purpose]
		if s.Status != ledger.Given {
			return ErrStale
		}
		if !s.IsOnce() {
			continue
		}
		e, err := Expiry(d.tx.Store, s.Grant, time.Now().UnixMicro(), people[i].Holders())
		if err != nil {
			return err
		}
		used = append(used, e)
	}
	return d.noteUses(used)
}

// noteUses writes to the ledger, so that a restore does not allow a second use.
func (d *Directory) noteUses(used []ledger.ConsentEvent) error {
	if len(used) == 0 {
		return nil
	}
	d.AddConsents(used)
	entry := &ledger.Entry{Kind: ledger.Said, Consents: used}
	d.PassOn(entry)
	_, err := d.tx.Append(entry)
	return err
}
