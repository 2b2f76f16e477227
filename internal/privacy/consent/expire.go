package consent

import (
	"context"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

// Expire removes what consents that have run out or been used up leave without
// a basis, and completes the runs. Disclosure has stopped already.
func Expire(ctx context.Context, s *store.Store) error {
	for {
		now := time.Now().UnixMicro()
		var due []ledger.Holder
		err := s.Read(ctx, func(tx *store.Tx) error {
			due = tx.ConsentsDue(now, batch)
			return nil
		})
		if err != nil {
			return err
		}
		if len(due) == 0 || isBehindLake(ctx, s) {
			return removal.Finish(ctx, s)
		}
		if err := s.Write(ctx, func(tx *store.Tx) error { return review(tx, due, now, true) }); err != nil {
			return err
		}
	}
}

// isBehindLake reports whether the store is a restored one that may lack the links
// to a person's other consents. Nothing then expires. `status` says so.
func isBehindLake(ctx context.Context, s *store.Store) bool {
	stale := true
	err := lake.Relearn(ctx, s)
	if err == nil {
		err = s.Read(ctx, func(tx *store.Tx) error {
			stale = tx.ActivityIsStale()
			return nil
		})
	}
	if err != nil {
		s.Log.Warn("the values of expired consents stay until the store has been compared with the lake", "error", err)
	}
	return stale
}

// Review does what Expire does for everyone who has ever ended a consent. That
// catches the values that a later link has put under such an end.
func Review(ctx context.Context, s *store.Store) error {
	if isBehindLake(ctx, s) {
		return removal.Finish(ctx, s)
	}
	for after := (keys.Blind{}); ; {
		var holders []ledger.Holder
		err := s.Write(ctx, func(tx *store.Tx) error {
			holders = tx.ConsentsEnded(after, batch)
			return review(tx, holders, time.Now().UnixMicro(), false)
		})
		if err != nil {
			return err
		} else if len(holders) == 0 {
			return Expire(ctx, s)
		}
		after = holders[len(holders)-1].Blind
	}
}

// review with due also puts the expiries into the ledger, so that no restore undoes them.
func review(tx *store.Tx, holders []ledger.Holder, now int64, due bool) error {
	d := mapping.NewDirectory(tx)
	d.Unasked = true
	identifiers := make([]mapping.Identifier, len(holders))
	for i, h := range holders {
		identifiers[i] = mapping.Identifier{Space: store.Space{Area: h.Area, IDType: h.IDType}, Blind: h.Blind}
	}
	people := d.People(identifiers, false)
	var expiries []ledger.ConsentEvent
	var blinds []keys.Blind
	seen := map[string]bool{}
	for i, consents := range d.Consents(people...) {
		blinds = append(blinds, people[i].Blinds()...)
		for _, s := range consents {
			if !due || s.Status != ledger.Expired || seen[s.Grant.ID] {
				continue
			}
			seen[s.Grant.ID] = true
			e, err := mapping.Expiry(tx.Store, s.Grant, s.Since, people[i].Holders())
			if err != nil {
				return err
			}
			if at := slices.IndexFunc(s.History,
				func(e *ledger.ConsentEvent) bool { return e.Of == s.Grant.ID }); at >= 0 {
				e.ID, e.Record = s.History[at].ID, s.History[at].Record
			}
			expiries = append(expiries, e)
		}
	}
	d.AddConsents(expiries)
	_, err := removal.EndConsents(tx, d, people, expiries)
	if due {
		tx.SettleConsents(blinds, now)
	}
	return err
}
