package roaming

import (
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// trip is what a partner has been told of a person. It outlasts their erasure until the partner knows of that.
type trip struct {
	Partner    string `json:"partner"`
	Surrogate  string `json:"surrogate_id"`
	Connection string `json:"connection"`
	Told       string `json:"told,omitempty"`       // the digest of the last message that was delivered
	Introduced bool   `json:"introduced,omitempty"` // the partner has had the identifier
}

// trips are kept by their surrogate ids.
const trips store.Register[trip] = "roaming trips"

// Start records a person's choice to roam with a partner, who then gets one identifier and their consents.
func Start(ctx context.Context, s *store.Store, name mapping.Name, partner string) (c *mydata.Connection, err error) {
	with, err := partnerNamed(s.Config, partner)
	if err != nil {
		return nil, err
	}
	err = s.Write(ctx, func(tx *store.Tx) error {
		p, err := mapping.NewDirectory(tx).FindOne(name)
		if err != nil {
			return err
		}
		if err := checkStart(tx, p, with); err != nil {
			return err
		}
		c, err = mydata.ConnectPartner(tx, p, with)
		if err != nil || trips.Get(tx, c.Surrogate) != nil {
			return err
		}
		t := &trip{Partner: with.Name, Surrogate: c.Surrogate, Connection: c.ID}
		if err := trips.PutForGood(tx, t.Surrogate, t); err != nil {
			return err
		}
		return tx.Notify([]ledger.Notification{t.notification(s.Config, p.Blinds())})
	})
	return c, err
}

func checkStart(tx *store.Tx, p *mapping.Person, with *schemas.Partner) error {
	t, err := trustIn(tx, with.Name)
	switch {
	case err != nil:
		return err
	case t.problem != "":
		return fault.Refuse("nobody can start to roam with %s now, since %s", with.Name, t.problem)
	case mapping.NewDirectory(tx).Consents(p)[0].IsRestricted():
		return fault.Refuse("nothing is shared while the data is restricted or waits for its erasure")
	case identifierOf(tx, p, with) == nil:
		return fault.Refuse("roaming with %s needs one %s that is the person's alone", with.Name, with.IDType)
	}
	return nil
}

// Stop ends a person's roaming with a partner, and with it the consents that the partner has from here.
func Stop(ctx context.Context, s *store.Store, name mapping.Name, partner string) (*mydata.Connection, error) {
	with, err := partnerNamed(s.Config, partner)
	if err != nil {
		return nil, err
	}
	account, err := mydata.Show(ctx, s, name)
	if err != nil {
		return nil, err
	}
	var removed *mydata.Connection
	for _, c := range account.Connections { // two who roamed may have turned out to be one
		if c.Service != with.Service() || c.Status != mydata.Active {
			continue
		}
		removed, err = mydata.Disconnect(ctx, s, c.ID, nil)
		if err != nil {
			return nil, err
		}
	}
	if removed == nil {
		return nil, fault.Refuse("the person does not roam with %s", with.Name)
	}
	return removed, nil
}

// identifierOf returns the one id of the partner's type that is the person's alone, or nil.
func identifierOf(tx *store.Tx, p *mapping.Person, with *schemas.Partner) *ledger.ID {
	own := slices.DeleteFunc(slices.Clone(p.Members), func(m mapping.Member) bool {
		return m.Area != with.Area || m.IDType != with.IDType || p.IsShared(m.Blind)
	})
	if len(own) != 1 || p.Ambiguous() {
		return nil
	}
	id := mapping.NewDirectory(tx).Spell(p)[own[0].Blind]
	if id == "" {
		return nil
	}
	return &ledger.ID{IDType: with.IDType, ID: id}
}

func notification(c *schemas.Config, partner, eventType string) ledger.Notification {
	i := slices.IndexFunc(c.Notify, func(r *schemas.Recipient) bool { return r.Name == partner })
	return store.NewNotification(c.Notify[i], eventType, ledger.Facts{})
}

func (t *trip) notification(c *schemas.Config, person []keys.Blind) ledger.Notification {
	n := notification(c, t.Partner, personEvent)
	n.Person = person
	n.IDs = []ledger.ID{{IDType: schemas.SurrogateID, ID: t.Surrogate}}
	return n
}

// traveller returns what the partner is to be told now. The person is nil if they are gone.
func (t *trip) traveller(tx *store.Tx, to trust) (*traveller, *mapping.Person, error) {
	told := &traveller{Surrogate: t.Surrogate, Claims: map[string]claim{}}
	p, err := mydata.OwnerOf(tx, t.Connection)
	if err != nil || p == nil {
		told.Gone = true
		return told, nil, err
	}
	consents := mapping.NewDirectory(tx).Consents(p)[0]
	isHeld := consents.IsRestricted() || p.Ambiguous()
	if !t.Introduced && to.problem == "" && !isHeld {
		told.Identifier = identifierOf(tx, p, to.partner)
	}
	for _, name := range to.partner.Purposes {
		c := claimOf(tx.Store.Config.Purpose(name), consents[name])
		if isHeld && c.Status == ledger.Given {
			c = claim{Status: ledger.Paused, LastEnd: c.LastEnd}
		}
		told.Claims[name] = c
	}
	return told, p, nil
}

func (t *traveller) digest(c *schemas.Config) string {
	return digestOf(c.MyData.Rulebook, t.Claims, t.Gone)
}

// claimOf has only what the person has said here, so a partner's word goes neither back nor on to a third.
func claimOf(p *schemas.Purpose, s mapping.Standing) claim {
	c := claim{Status: ledger.Paused}
	var end *ledger.ConsentEvent
	for _, e := range s.History {
		isSure := len(e.Holders) == 0 || e.Holders[0].Claim == ledger.Sure
		if isSure && !hasRoamed(e) && (e.Status == ledger.Withdrawn || e.Status == ledger.Denied) {
			end = e
			c.LastEnd = e.Time
		}
	}
	isOwn := s.Grant != nil && !hasRoamed(s.Grant)
	switch {
	case end != nil && (!isOwn || s.Grant.Time <= end.Time):
		c.Status, c.Said = ledger.Withdrawn, end.Time
	case isOwn && s.Ended():
		c.Status, c.Said = ledger.Expired, s.Grant.Time
	case isOwn && s.Status == ledger.Given && !s.IsOnce():
		c.Status, c.Said = ledger.Given, s.Grant.Time
		c.Terms = consent.TermsOf(s.Grant)
		c.ValueTypes, c.Recipients, c.Assurance = p.ValueTypes, p.Recipients, p.Assurance
	}
	return c
}
