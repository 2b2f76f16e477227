package roaming

import (
	"context"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// visit is what a partner has last said of a person. It goes when the person is removed here.
type visit struct {
	Person   mapping.Handle        `json:"person"`
	KeyID    string                `json:"key_id"`
	Rulebook string                `json:"rulebook"`
	Order    order                 `json:"order"`
	Claims   map[string]heardClaim `json:"claims,omitempty"`
	Gone     bool                  `json:"gone,omitempty"`
}

// heardClaim has a claim's times by this installation's clock too.
type heardClaim struct {
	claim
	// Since is Said, or its first arrival if the partner's clock is ahead.
	Since int64 `json:"since"`
	// EndHeard is when LastEnd last changed. A consent that was recorded here before that is over.
	EndHeard int64 `json:"end_heard,omitempty"`
}

// A visitRow's Service is the partner's name.
type visitRow = store.ServiceRecord[visit]

const visits store.ServiceRecords[visit] = store.VisitRecords

// Receive acts on a partner's message. One that is no newer than the last changes nothing.
func Receive(ctx context.Context, s *store.Store, e Envelope) error {
	m, from, err := open(s, e)
	if err != nil {
		return err
	}
	ctx = store.WithActor(ctx, "service:"+from.Name)
	if m.Registry != nil {
		return s.Write(ctx, func(tx *store.Tx) error { return takeRegistry(tx, from, m) })
	}
	var row *visitRow
	err = s.Write(ctx, func(tx *store.Tx) (err error) {
		row, err = takeTraveller(tx, from, m)
		return err
	})
	if err != nil || row == nil {
		return err
	}
	return settle(ctx, s, row)
}

func takeRegistry(tx *store.Tx, from sender, m *message) error {
	last := contacts.Get(tx, from.Name)
	if last == nil || last.KeyID != from.keyID {
		last = &contact{Partner: from.Name, KeyID: from.keyID}
	}
	if !m.Order.follows(last.Order) {
		return nil
	}
	last.Order, last.Rulebook = m.Order, m.Rulebook
	if m.Registry.UpToDate {
		last.Heard = time.Now().UTC()
	}
	listed := m.Registry.Services
	if m.Rulebook != tx.Store.Config.MyData.Rulebook {
		listed = nil
	}
	if err := mydata.Mirror(tx, from.Partner, listed); err != nil {
		return err
	}
	return contacts.PutForGood(tx, from.Name, last)
}

// takeTraveller returns the person's visit, or nil if there is none.
func takeTraveller(tx *store.Tx, from sender, m *message) (row *visitRow, err error) {
	id := from.Name + "/" + digestOf(from.keyID, m.Traveller.Surrogate)
	row = visits.Get(tx, id)
	if row == nil && m.Traveller.Identifier != nil {
		row, err = newVisit(tx, from, id, *m.Traveller.Identifier)
	}
	if row == nil || !m.Order.follows(row.Content.Order) {
		return row, err
	}
	v := &row.Content
	v.Order, v.Rulebook, v.Gone = m.Order, m.Rulebook, m.Traveller.Gone
	claims := map[string]heardClaim{}
	now := time.Now().UnixMicro()
	for purpose, c := range m.Traveller.Claims {
		if tx.Store.Config.Purpose(purpose) != nil {
			claims[purpose] = v.Claims[purpose].next(c, now)
		}
	}
	v.Claims = claims
	if contacts.Get(tx, from.Name) == nil { // it is by the contacts that visits are found again
		if err := contacts.PutForGood(tx, from.Name, &contact{Partner: from.Name, KeyID: from.keyID}); err != nil {
			return nil, err
		}
	}
	return row, visits.PutForGood(tx, row)
}

func (h heardClaim) next(c claim, now int64) heardClaim {
	if c.Said == 0 { // a pause does not make the consent that follows it newer
		c.Said = h.Said
	}
	if c.Said != h.Said {
		h.Since = min(c.Said, now)
	}
	if c.LastEnd > h.LastEnd {
		h.EndHeard = now
	}
	h.claim = c
	return h
}

// newVisit returns nil for someone who is erased here. The store need not have any data of the person yet.
func newVisit(tx *store.Tx, from sender, id string, identifier ledger.ID) (*visitRow, error) {
	if identifier.IDType != from.IDType {
		return nil, fault.Refuse("the two installations have different id types for roaming")
	}
	d := mapping.NewDirectory(tx)
	d.ForConsent = true
	p, err := d.Find(mapping.Name{Area: from.Area, IDType: from.IDType, ID: identifier.ID})
	if err != nil {
		return nil, err
	}
	if removedBefore(tx, p) == ledger.Forever {
		return nil, nil
	}
	under := p.Members[0].Identifier
	if !p.Ambiguous() && !p.IsShared(under.Blind) {
		under = mydata.Anchor(p)
	}
	tx.Audit(store.Event{Action: "visit", Ref: from.Name, People: p.Numbers()})
	v := visit{Person: mapping.HandleOf(tx.Store, under), KeyID: from.keyID}
	return &visitRow{ID: id, Blind: under.Blind, Service: from.Name, State: mydata.Active, Content: v}, nil
}

// removedBefore returns the time before which the person's data here is removed, or 0.
func removedBefore(tx *store.Tx, p *mapping.Person) int64 {
	return tx.Tombstones(p.Blinds())[p.Members[0].Blind].RemovedBefore
}
