package mydata

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Share is what a sink gets of one dataset.
type Share struct {
	Dataset string
	Fields  []string // none if an outside source has not named them
	Special bool     // some of them are special data
}

// ownShares lists what these datasets of this installation give of a person. Those that give nothing are left out.
func ownShares(
	c *schemas.Config,
	p *mapping.Person,
	consents mapping.Consents,
	purpose string,
	datasets []string,
) (shares []Share) {
	for _, d := range c.Datasets {
		if !slices.Contains(datasets, d.Name) {
			continue
		}
		share := Share{Dataset: d.Name}
		for _, f := range export.Fields(c, d, p, consents, purpose) {
			share.Fields = append(share.Fields, f.Name)
			share.Special = share.Special || f.Personal != "" && d.IsSpecial(f.Personal)
		}
		if len(share.Fields) > 0 {
			shares = append(shares, share)
		}
	}
	return shares
}

// Reach lists all that a sink could get of a person from this installation for a purpose, given their consent.
func Reach(c *schemas.Config, p *mapping.Person, purpose string) []Share {
	return ownShares(c, p, mapping.AllGiven(c), purpose, ownDatasets(c, p.Members[0].Area, purpose))
}

// sharesOf lists what an outside source says that it has in these datasets.
func sharesOf(datasets []string, fields map[string][]string) (shares []Share) {
	for _, name := range datasets {
		shares = append(shares, Share{Dataset: name, Fields: fields[name]})
	}
	return shares
}

// Offer is what a person is told before they decide on an authorization.
type Offer struct {
	Terms   Terms
	Sink    *Service
	Source  *Service         // nil for this installation
	Purpose *schemas.Purpose // nil if the person's portable data is sent
	Shares  []Share

	standing mapping.Standing
}

// Digest changes whenever the person would have to be told something else.
func (o *Offer) Digest() string {
	text, _ := json.Marshal(o) // all of it came from JSON or YAML
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}

// Propose says what terms would mean for a person. Their purpose rests on consent, or is "" for Article 20(2).
func Propose(ctx context.Context, s *store.Store, name mapping.Name, t Terms) (o *Offer, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		p, err := d.FindOne(name)
		if err != nil {
			return err
		}
		o, err = propose(tx, p, d.Consents(p)[0], t)
		return err
	})
	return o, err
}

func propose(tx *store.Tx, p *mapping.Person, consents mapping.Consents, t Terms) (o *Offer, err error) {
	c := tx.Store.Config
	if consents.IsRestricted() {
		return nil, fault.Refuse("nothing is shared while the data is restricted or waits for its erasure")
	}
	t.Source = cmp.Or(t.Source, Self)
	t.Once = t.Once || t.Purpose == ""
	o = &Offer{Terms: t, standing: consents[t.Purpose]}
	if known := c.Purpose(t.Purpose); known != nil && !known.NeedsConsent() {
		return nil, fault.Usage("this purpose does not rest on your consent, so there is nothing to decide")
	}
	if t.Purpose != "" {
		o.Purpose, err = consent.Purpose(c, t.Purpose)
		if err != nil {
			return nil, err
		}
	}
	o.Sink, o.Source, err = t.services(tx)
	if err != nil {
		return nil, err
	}
	datasets, err := resourceSet(t.Datasets, t.offered(c, p, o.Source))
	if err != nil {
		return nil, err
	}
	switch {
	case o.Source != nil:
		o.setShares(sharesOf(datasets, o.Source.Fields))
	case o.Purpose != nil:
		o.setShares(ownShares(c, p, mapping.AllGiven(c), t.Purpose, datasets))
	default:
		o.setShares(ownShares(c, p, consents, "", datasets))
	}
	if len(o.Shares) == 0 {
		return nil, fault.Refuse("there is no data that %s could get", t.Sink)
	}
	return o, nil
}

// Choose narrows the offer to the datasets that the person has picked.
func (o *Offer) Choose(datasets []string) error {
	chosen := slices.DeleteFunc(slices.Clone(o.Shares), func(s Share) bool {
		return !slices.Contains(datasets, s.Dataset)
	})
	if len(chosen) == 0 {
		return fault.Usage("choose at least one kind of data")
	}
	o.setShares(chosen)
	return nil
}

// setShares also makes the terms name just these datasets.
func (o *Offer) setShares(shares []Share) {
	o.Shares = shares
	o.Terms.Datasets = nil
	for _, share := range shares {
		o.Terms.Datasets = append(o.Terms.Datasets, share.Dataset)
	}
}

// IsSpecial reports whether special data would be shared.
func (o *Offer) IsSpecial() bool {
	return slices.ContainsFunc(o.Shares, func(s Share) bool { return s.Special })
}

// consentEvent returns the consent that accepting the offer gives, or nil if the one in force is enough.
// It never narrows that one, on which other authorizations may rest.
func (o *Offer) consentEvent(name mapping.Name, method string) *consent.Event {
	if o.Purpose == nil {
		return nil
	}
	e := &consent.Event{Name: name, Purpose: o.Purpose.Name, Status: ledger.Given, Method: method}
	e.Explicit = o.IsSpecial()
	given := o.standing.Grant
	if o.standing.Status != ledger.Given {
		e.Once, e.Until = o.Terms.Once, o.Terms.Until
		return e
	}
	isWideEnough := (given.Explicit || !e.Explicit) && (o.Terms.Once || !given.Once)
	if isWideEnough {
		return nil
	}
	e.Explicit = e.Explicit || given.Explicit
	e.Once = o.Terms.Once && given.Once
	if given.Until != 0 {
		e.Until = time.UnixMicro(given.Until)
	}
	return e
}

// Accept connects the person to the offer's services, records their consent, and authorizes. The sink
// gets no field that the offer did not have, whatever the configuration or the consent later allows.
// The method says how the consent was collected.
func (o *Offer) Accept(
	ctx context.Context,
	s *store.Store,
	url string,
	name mapping.Name,
	method string,
) (*Authorization, error) {
	for _, service := range []*Service{o.Sink, o.Source} {
		if service == nil {
			continue
		}
		if _, err := Connect(ctx, s, name, service.Name); err != nil {
			return nil, err
		}
	}
	if e := o.consentEvent(name, method); e != nil {
		if _, err := consent.RecordOne(ctx, s, *e); err != nil {
			return nil, err
		}
	}
	a := Authorization{Terms: o.Terms, Basis: Consent, Fields: map[string][]string{}}
	for _, share := range o.Shares {
		if len(share.Fields) > 0 {
			a.Fields[share.Dataset] = share.Fields
		}
	}
	if o.Purpose == nil {
		a.Basis = Portability
		a.Until = cmp.Or(a.Until, time.Now().Add(collectWithin).Truncate(time.Second))
	}
	return authorize(ctx, s, url, name, a)
}

// collectWithin is how long another controller has to fetch a person's portable data.
const collectWithin = 30 * 24 * time.Hour

// Send lets another controller fetch a person's portable data once, under Article 20(2).
// Without datasets it is all of it.
func Send(
	ctx context.Context,
	s *store.Store,
	url string,
	name mapping.Name,
	sink string,
	datasets []string,
) (*Authorization, error) {
	o, err := Propose(ctx, s, name, Terms{Sink: sink, Datasets: datasets})
	if err != nil {
		return nil, err
	}
	for _, dataset := range datasets {
		if !slices.Contains(o.Terms.Datasets, dataset) {
			return nil, fault.Refuse("the dataset %s is not held on the person's consent or a contract", dataset)
		}
	}
	return o.Accept(ctx, s, url, name, "") // it records no consent
}

// shares lists what the sink gets as things stand, or would get if the authorization went on.
func (g *grant) shares(tx *store.Tx) []Share {
	if g.Source != Self && g.Fields != nil {
		return sharesOf(g.Datasets, g.Fields)
	}
	if g.Source != Self {
		return sharesOf(g.Datasets, cmp.Or(service(tx, g.Source), &Service{}).Fields)
	}
	consents := g.consents
	if grant := consents[g.Purpose].Grant; grant != nil {
		consents = mapping.Consents{g.Purpose: {Status: ledger.Given, Grant: grant}}
	}
	shares := ownShares(tx.Store.Config, g.person, consents, g.Purpose, g.Datasets)
	for i := 0; g.Fields != nil && i < len(shares); i++ {
		isNew := func(field string) bool { return !slices.Contains(g.Fields[shares[i].Dataset], field) }
		shares[i].Fields = slices.DeleteFunc(shares[i].Fields, isNew)
	}
	return shares
}
