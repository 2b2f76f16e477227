package roaming

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// methodPrefix and a partner's name are the method of each event that is recorded on its word.
const methodPrefix = "roaming from "

func hasRoamed(e *ledger.ConsentEvent) bool { return strings.HasPrefix(e.Method, methodPrefix) }

// hearing is one purpose of one visitor: what their home says, and where they stand here.
type hearing struct {
	purpose  *schemas.Purpose
	method   string
	standing mapping.Standing
	heardClaim
	gone     bool
	obstacle string // why a consent cannot count here, whatever its terms
}

// hearings has one for each purpose that rests on consent, or none if the partner has said nothing of the person.
func hearings(tx *store.Tx, from trust, p *mapping.Person) (all []hearing) {
	rows := slices.DeleteFunc(visits.Under(tx, p.Blinds()...), func(r *visitRow) bool { return r.Service != from.name })
	if len(rows) == 0 {
		return nil
	}
	c := tx.Store.Config
	consents := mapping.NewDirectory(tx).Consents(p)[0]
	removed := removedBefore(tx, p)
	for _, purpose := range c.Purposes {
		if !purpose.NeedsConsent() {
			continue
		}
		v := deciding(rows, from, purpose.Name)
		h := hearing{purpose: purpose, method: methodPrefix + from.name, standing: consents[purpose.Name]}
		h.heardClaim, h.gone = v.Claims[purpose.Name], v.Gone
		switch {
		case from.problem != "":
			h.obstacle = "the partner's word does not count, since " + from.problem
		case v.KeyID != from.keyID || v.Rulebook != c.MyData.Rulebook:
			h.obstacle = "it came under another key or rulebook"
		case !slices.Contains(from.partner.Purposes, purpose.Name):
			h.obstacle = "the purpose does not roam here"
		case p.Ambiguous() || p.IsShared(p.Members[0].Blind):
			h.obstacle = "several people share the identifier here"
		case h.Since < removed:
			h.obstacle = "it is older than the person's removal here"
		}
		all = append(all, h)
	}
	return all
}

// deciding picks the visit with the last word. A person has several if they have stopped
// roaming and started again, or if two people at home are one here.
func deciding(rows []*visitRow, from trust, purpose string) *visit {
	rank := func(r *visitRow) []int64 {
		var isCurrent, isHere int64
		if r.Content.KeyID == from.keyID {
			isCurrent = 1
		}
		if !r.Content.Gone {
			isHere = 1
		}
		return []int64{isCurrent, isHere, r.Content.Claims[purpose].Since}
	}
	return &slices.MaxFunc(rows, func(a, b *visitRow) int { return slices.Compare(rank(a), rank(b)) }).Content
}

func (h *hearing) isLive() bool { return h.standing.Grant != nil && !h.standing.Ended() }

// isTheirs reports whether the consent here came from this partner, and has not ended.
func (h *hearing) isTheirs() bool { return h.isLive() && h.standing.Grant.Method == h.method }

// whyNot returns why the partner's word gives no consent here, or "".
func (h *hearing) whyNot() string {
	saidNoSince := func(e *ledger.ConsentEvent) bool {
		return !hasRoamed(e) && e.Status != ledger.Given && e.Status != ledger.Expired && e.Time >= h.Since
	}
	isNew := func(recipient string) bool { return !slices.Contains(h.Recipients, recipient) }
	switch {
	case h.gone:
		return "the person no longer roams"
	case h.Status != ledger.Given || !h.Until.IsZero() && !h.Until.After(time.Now()):
		return "no standing consent is in force at home"
	case h.obstacle != "":
		return h.obstacle
	case h.isLive() && !h.isTheirs():
		return "the person has another consent here, which stands"
	case slices.ContainsFunc(h.standing.History, saidNoSince):
		return "the person has since said no here"
	case slices.ContainsFunc(h.purpose.Recipients, isNew):
		return "the purpose has other recipients here"
	case schemas.CompareAssurance(h.purpose.Assurance, h.Assurance) > 0:
		return "the purpose needs a higher assurance here"
	}
	return consent.Mismatch(h.purpose, h.ValueTypes, h.Terms)
}

// next returns the status of the event that brings the consent here closer to the one at home, or "".
// Only a consent that came from the partner is ever ended by it, so nothing else is removed on its word.
func (h *hearing) next() ledger.Status {
	s := h.standing
	isGiven := s.Status == ledger.Given
	hasEnded := h.gone || h.Status == ledger.Withdrawn || h.Status == ledger.Expired
	switch {
	case h.isTheirs() && (hasEnded || s.Grant.Time < h.EndHeard):
		return ledger.Withdrawn
	case h.whyNot() == "" && isGiven && h.Equal(consent.TermsOf(s.Grant)):
		return ""
	case h.whyNot() == "":
		return ledger.Given
	case h.isTheirs() && isGiven:
		return ledger.Paused
	case isGiven && !hasRoamed(s.Grant) && h.Status == ledger.Withdrawn && s.Grant.Time < h.Since:
		return ledger.Paused
	}
	return ""
}

// isRepeat is true of a no that was recorded, but ended nothing because it may be another person's.
func (h *hearing) isRepeat(status ledger.Status) bool {
	s := h.standing
	return s.Unsure && s.Status == status && s.History[len(s.History)-1].Method == h.method
}

// eventsFor returns the events that a visitor's consents need next.
func eventsFor(tx *store.Tx, row *visitRow) (events []consent.Event, err error) {
	from, err := trustIn(tx, row.Service)
	if err != nil {
		return nil, err
	}
	name := mapping.Name{Handle: row.Content.Person}
	d := mapping.NewDirectory(tx)
	d.ForConsent = true
	p, err := d.Find(name)
	if err != nil {
		return nil, err
	}
	for _, h := range hearings(tx, from, p) {
		status := h.next()
		if status == "" || h.isRepeat(status) {
			continue
		}
		e := consent.Event{Name: name, Purpose: h.purpose.Name, Status: status, Method: h.method}
		if status == ledger.Given {
			e.Until, e.Explicit, e.Notice = h.Until, h.Explicit, h.Notice
		}
		events = append(events, e)
	}
	return events, nil
}

// settle makes a visitor's consents follow their home. It takes two steps where one consent has
// ended there and another has begun.
func settle(ctx context.Context, s *store.Store, row *visitRow) error {
	for range 2 {
		var events []consent.Event
		err := s.Write(ctx, func(tx *store.Tx) (err error) {
			events, err = eventsFor(tx, row)
			if err != nil || len(events) == 0 {
				return err
			}
			return consent.RecordIn(tx, events)
		})
		if err != nil {
			return err
		}
		if len(events) == 0 {
			break
		}
	}
	return consent.Expire(ctx, s)
}
