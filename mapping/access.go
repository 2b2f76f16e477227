package mapping

import (
	"context"
	"errors"
	"slices"
	"strings"

	"filippo.io/age"

	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
	"github.com/tokenlake/tokenlake/transforms"
)

// The views of the mapping.
const (
	Standard    = "standard"    // real values
	Development = "development" // fakes
	Legal       = "legal"       // real values, and those that a removal has kept
)

// Views lists the views.
var Views = []string{Standard, Development, Legal}

// Access is the grounds on which values are asked for.
type Access struct {
	View    string
	Purpose string

	Reason    string // the legal view needs both of these
	LegalKeys []age.Identity

	// Areas, if there are any, are the only ones that the caller may see.
	Areas []string

	bulk     bool
	onlyLive bool              // an export has one row for each present token
	marked   *markedIdentities // nil unless everyone is exported
}

func (a *Access) event(action string) store.Event {
	return store.Event{Action: action, View: a.View, Purpose: a.Purpose, Reason: a.Reason}
}

func (a *Access) needsConsent(c *schemas.Config) bool {
	purpose := c.Purpose(a.Purpose)
	return purpose != nil && purpose.NeedsConsent() && a.View != Development
}

// check logs and returns the refusal of access that lacks its grounds.
func (a *Access) check(ctx context.Context, s *store.Store, action string) error {
	var purposes []string
	for _, p := range s.Config.Purposes {
		purposes = append(purposes, p.Name)
	}
	refusal := store.Event{Action: action, View: a.View}
	var err error
	switch {
	case !slices.Contains(Views, a.View):
		return fault.Usage("%s", fault.Unknown("view", a.View, Views))
	case a.Purpose != "" && !slices.Contains(purposes, a.Purpose):
		refusal.Refused = "unknown purpose"
		err = fault.Usage("%s", fault.Unknown("purpose", a.Purpose, purposes))
	case a.View == Standard && a.Purpose == "" && len(purposes) > 0:
		refusal.Refused = "no purpose"
		err = fault.Usage("name the purpose with --purpose, one of: %s", strings.Join(purposes, ", "))
	case a.View == Legal && (len(a.LegalKeys) == 0 || strings.TrimSpace(a.Reason) == ""):
		refusal.Refused = "no legal key or reason"
		err = fault.Usage("the legal view needs its private key (--legal-key FILE) and a stated reason (--reason TEXT)")
	default:
		err = CheckReason(a.Reason, nil)
		if err == nil {
			return nil
		}
		refusal.Purpose, refusal.Refused = a.Purpose, "the reason names a person, or is not one short line"
	}
	return errors.Join(err, s.Audit(ctx, refusal))
}

// notCovered is the audit log's reason for a denial.
const notCovered = "no purpose, consent or right covers the values"

// Status says what a view has for a token.
type Status string

// The statuses, from least to most telling.
const (
	Unknown Status = "unknown"
	Removed Status = "removed"
	Denied  Status = "denied"
	Present Status = "present"
)

var statuses = []Status{Unknown, Removed, Denied, Present}

// page is some identities as one Access sees them.
type page struct {
	access         *Access
	store          *store.Store
	identityValues []*store.IdentityValues
	legal          map[int64]map[uint64]store.Value
	consents       map[int64]Consents // if the purpose needs them, or anyone has a mark

	ledgerSeq int64 // when it was read
}

func (a *Access) read(
	ctx context.Context,
	s *store.Store,
	action string,
	numbers func(*store.Tx) []int64,
) (*page, error) {
	p := &page{access: a, store: s}
	err := s.Read(ctx, func(tx *store.Tx) (err error) {
		wanted := numbers(tx)
		p.ledgerSeq = tx.LedgerSeq
		p.identityValues = tx.ValuesOf(wanted)
		if a.needsConsent(s.Config) || tx.HasMarks() {
			p.consents = consentsOfIdentities(tx, a.marked.among(tx, p.identityValues))
		}
		if a.View == Legal {
			p.legal, err = tx.LegalValues(wanted, a.LegalKeys)
		}
		p.hideScheduled(tx)
		return err
	})
	if errors.Is(err, store.ErrOtherLegalKey) {
		refusal := a.event(action)
		refusal.Refused = "wrong legal key"
		err = errors.Join(err, s.Audit(ctx, refusal))
	}
	return p, err
}

func (p *page) token(h *store.IdentityValues, v *store.Value) (t token.Token) {
	p.store.Keys.Area(h.Space.Area).Token(&t, h.Number, v.Tag)
	return t
}

// see returns a value's status and what stands for it.
func (p *page) see(h *store.IdentityValues, v *store.Value) (Status, string) {
	kept, isKept := p.legal[h.Number][v.Tag]
	switch areas := p.access.Areas; {
	case len(areas) > 0 && !slices.Contains(areas, h.Space.Area):
		return Denied, ""
	case v.Removed != nil && isKept:
		return Present, string(kept.Text)
	case v.Removed != nil:
		return Removed, marker(v.DataType)
	case p.access.View == Development:
		return Present, transforms.Fake(
			p.token(h, v),
			v.ValueType,
			schemas.Kind(v.DataType),
			v.ValueType == h.Space.IDType,
		)
	case !p.allows(h, v.Kind):
		return Denied, ""
	}
	return Present, string(v.Text)
}

// written returns, for a value that see has answered with a text, the form in which it first came.
func (p *page) written(h *store.IdentityValues, v *store.Value, text string) string {
	if kept, isKept := p.legal[h.Number][v.Tag]; isKept && v.Removed != nil {
		return string(kept.Written)
	}
	if v.Removed != nil || p.access.View == Development {
		return text
	}
	return string(v.Written)
}

// allows reports whether a present value may be disclosed. A one-time consent
// serves a request for single values, and never an export.
func (p *page) allows(h *store.IdentityValues, k *store.Kind) bool {
	c := p.store.Config
	consents := p.consents[h.Number]
	if len(c.Purposes) == 0 {
		return !consents.IsRestricted()
	}
	purpose := c.Purpose(p.access.Purpose)
	d := c.Dataset(k.Dataset)
	return purpose != nil && d != nil && consents.Allow(d, purpose, k.ValueType) &&
		(!p.access.bulk || !p.usesUp(h))
}

// usesUp reports whether a disclosure rests on the person's one-time consent.
func (p *page) usesUp(h *store.IdentityValues) bool {
	purpose := p.store.Config.Purpose(p.access.Purpose)
	if purpose == nil || !purpose.NeedsConsent() || p.access.View == Development {
		return false
	}
	standing := p.consents[h.Number][purpose.Name]
	return standing.Status == ledger.Given && standing.IsOnce()
}

// marker stands for a removed value, and still converts to the value's type.
func marker(dataType string) string {
	switch schemas.Kind(dataType) {
	case schemas.Int, schemas.Float, schemas.Decimal:
		return "-1"
	case schemas.Date, schemas.Timestamp:
		return "1800-01-01"
	}
	return token.Removed
}
