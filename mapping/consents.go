package mapping

import (
	"cmp"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// outdated is the status of a consent to a notice that no longer counts. Like
// a pause it stops all use, and removes nothing.
const outdated ledger.Status = "outdated"

// Standing is where a person's consent to one purpose stands. The zero
// Standing is that of someone who was never asked.
type Standing struct {
	Status  ledger.Status
	Since   int64
	Grant   *ledger.ConsentEvent   // the latest that gave it, or nil
	History []*ledger.ConsentEvent // in the order of their own times

	// Unsure says that the no may be another person's, who has one of their
	// identifiers too. It stops all use, and removes nothing.
	Unsure bool
}

// IsOnce reports whether the consent serves one reveal, or one fetch of each dataset of one authorization.
func (s Standing) IsOnce() bool { return s.Grant != nil && s.Grant.Once }

// Ended reports whether the person has surely said no, or their yes has run out.
func (s Standing) Ended() bool {
	return !s.Unsure && (s.Status == ledger.Denied || s.Status == ledger.Withdrawn || s.Status == ledger.Expired)
}

// isResting reports whether a consent allows no use, but still lets its values be kept.
func (s Standing) isResting() bool {
	return s.Grant != nil && (s.Status == ledger.Paused || s.Status == outdated || s.Status == partlyUsed || s.Unsure)
}

// after returns the Standing once a later event is taken in.
func (s Standing) after(e *ledger.ConsentEvent) Standing {
	s.History = append(s.History, e)
	isLive := s.Status == ledger.Given || s.isResting()
	switch {
	case e.Status == ledger.Given && s.Status.IsNo() && s.Since < e.Loaded:
		return s
	case e.Status == ledger.Given:
		s.Grant = e
	case isUnsure(e) && s.Ended():
		return s
	case e.Status != ledger.Paused && e.Status != ledger.Expired:
	case !isLive || e.Of != "" && e.Of != s.Grant.ID:
		return s
	}
	s.Status, s.Since, s.Unsure = e.Status, e.Time, isUnsure(e)
	return s
}

// isUnsure reports whether a stored event may be another person's.
func isUnsure(e *ledger.ConsentEvent) bool {
	return len(e.Holders) > 0 && e.Holders[0].Claim != ledger.Sure
}

// Consents is a person's Standing by purpose. It also has their marks, under keys that no purpose can have.
type Consents map[string]Standing

// AllGiven returns the Consents of someone who has explicitly given them all.
func AllGiven(c *schemas.Config) Consents {
	all := Consents{}
	for _, p := range c.Purposes {
		all[p.Name] = Standing{Status: ledger.Given, Grant: &ledger.ConsentEvent{Explicit: true}}
	}
	return all
}

var precedence = []ledger.Status{ledger.Given, ledger.Paused, ledger.Expired, ledger.Denied, ledger.Withdrawn}

// settle folds events by their own times, so their order of arrival is of no account.
func settle(c *schemas.Config, events []*ledger.ConsentEvent, now int64) Consents {
	if len(events) == 0 {
		return nil
	}
	slices.SortFunc(events, func(a, b *ledger.ConsentEvent) int {
		return cmp.Or(
			cmp.Compare(a.Time, b.Time),
			slices.Index(precedence, a.Status)-slices.Index(precedence, b.Status),
			cmp.Compare(a.ID, b.ID),
		)
	})
	all := Consents{}
	var marks []*ledger.ConsentEvent
	for _, e := range events {
		if e.Status.IsMark() {
			marks = append(marks, e)
		} else {
			all[e.Purpose] = all[e.Purpose].after(e)
		}
	}
	for name, s := range all {
		switch p := c.Purpose(name); {
		case s.Status != ledger.Given && !s.isResting():
		case s.Grant.Until != 0 && s.Grant.Until <= now:
			s.Status, s.Since, s.Unsure = ledger.Expired, s.Grant.Until, false
		case !s.Unsure && p != nil && len(p.Notice) > 0 && !slices.Contains(p.Notice, s.Grant.Notice):
			s.Status = outdated
		case !s.Unsure && s.Status == ledger.Paused && s.reservation() != nil:
			s.Status = partlyUsed
		}
		all[name] = s
	}
	all.addMarks(marks)
	return all
}

func consentsOfIdentities(tx *store.Tx, identityValues []*store.IdentityValues) map[int64]Consents {
	live := slices.DeleteFunc(
		slices.Clone(identityValues),
		func(h *store.IdentityValues) bool { return h.Blind == keys.Blind{} },
	)
	identifiers := make([]Identifier, len(live))
	for i, h := range live {
		identifiers[i] = Identifier{*h.Space, h.Blind}
	}
	d := NewDirectory(tx)
	byNumber := map[int64]Consents{}
	d.Unasked = true
	d.noteOpened(live)
	for i, consents := range d.Consents(d.People(identifiers, false)...) {
		byNumber[live[i].Number] = consents
	}
	return byNumber
}

func (c Consents) reach(d *schemas.Dataset, p *schemas.Purpose, valueType string, resting bool) bool {
	s := c[p.Name]
	switch {
	case !slices.Contains(d.Purposes, p.Name):
		return false
	case !p.NeedsConsent():
		return p.Article9 != "" || !d.IsSpecial(valueType)
	}
	inForce := s.Status == ledger.Given || resting && s.isResting()
	return inForce && (s.Grant.Explicit || !d.IsSpecial(valueType))
}

// Allow reports whether a purpose may now use the person's values of one type
// from one dataset.
func (c Consents) Allow(d *schemas.Dataset, p *schemas.Purpose, valueType string) bool {
	return !c.Forbids(p) && p.Covers(valueType) && c.reach(d, p, valueType, false)
}

// Bases returns the purposes for which such values may be taken in, or with
// resting, kept. Every purpose needs the subject's id, to know whose they are.
func (c Consents) Bases(
	config *schemas.Config,
	d *schemas.Dataset,
	valueType string,
	resting bool,
) (bases []*schemas.Purpose) {
	isID := slices.ContainsFunc(d.Subjects, func(s *schemas.Subject) bool { return s.IDType == valueType })
	for _, p := range config.Purposes {
		if (isID || p.Covers(valueType)) && c.reach(d, p, valueType, resting) {
			bases = append(bases, p)
		}
	}
	return bases
}

// Holders lists a person's identifiers for an event that concerns them all.
func (p *Person) Holders() []ledger.Holder {
	holders := make([]ledger.Holder, len(p.Members))
	for i, m := range p.Members {
		holders[i] = ledger.Holder{Area: m.Area, IDType: m.IDType, Blind: m.Blind}
	}
	return holders
}
