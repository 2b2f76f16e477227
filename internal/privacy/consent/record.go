package consent

import (
	"cmp"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

// ErrErased is the Problem of a consent given by someone who is erased.
var ErrErased = fault.Refuse("the person is erased, so nothing about them is recorded; see `tokenlake readmit`")

// errBeforeRemoval is for someone whom retention has removed, or who was readmitted.
var errBeforeRemoval = fault.Refuse("the consent is older than the person's removal, and went with their values")

// arrival is an Event on its way into the store.
type arrival struct {
	Event
	outcome *Outcome
	earlier []*ledger.ConsentEvent // all that its person had said before
}

func (a *arrival) isYes() bool { return a.Status == ledger.Given }

// record stores a batch of events in one transaction.
func record(tx *store.Tx, events []Event) ([]Outcome, error) {
	d := mapping.NewDirectory(tx)
	d.ForConsent = true
	outcomes := make([]Outcome, len(events))
	now := time.Now()
	var yeses, noes []*arrival
	for i, e := range events {
		a := &arrival{Event: e, outcome: &outcomes[i]}
		a.outcome.Problem = a.prepare(tx, d, now)
		switch {
		case a.outcome.Problem != nil:
		case a.isYes():
			yeses = append(yeses, a)
		default:
			noes = append(noes, a)
		}
	}
	yeses, err := addressYeses(d, yeses)
	if err != nil {
		return nil, err
	}
	if err := addressNoes(d, noes); err != nil {
		return nil, err
	}
	accepted := withoutErased(tx, slices.Concat(noes, yeses))
	accepted = putInOrder(tx, d, accepted)
	sign := func(i int) error { return mapping.SignConsent(tx.Store, &accepted[i].outcome.event) }
	if err := parallel.Each(len(accepted), 4, sign); err != nil {
		return nil, err
	}
	return outcomes, apply(tx, d, accepted)
}

func (a *arrival) prepare(tx *store.Tx, d *mapping.Directory, now time.Time) (err error) {
	if a.isYes() {
		_, err = d.Resolve(a.Name)
	} else {
		err = d.CheckNo(a.Name)
	}
	if err != nil {
		return err
	}
	a.outcome.event, err = a.Event.prepare(tx.Store.Config, now)
	return err
}

func namesOf(arrivals []*arrival) []mapping.Name {
	names := make([]mapping.Name, len(arrivals))
	for i, a := range arrivals {
		names[i] = a.Name
	}
	return names
}

// addressYeses finds who gives each consent, and returns those that are surely one person's.
func addressYeses(d *mapping.Directory, arrivals []*arrival) (sure []*arrival, err error) {
	people, err := d.Identify(namesOf(arrivals), false)
	if err != nil {
		return nil, err
	}
	for i, p := range people {
		o, id := arrivals[i].outcome, p.Members[0]
		if p.IsShared(id.Blind) || p.Ambiguous() && evidence.PassesBetweenPeople(id.IDType) {
			o.Problem = fault.Refuse("several people share this %s; name the person by another identifier", id.IDType)
			o.blinds = p.Blinds()
			continue
		}
		o.people = []*mapping.Person{p}
		o.event.Holders = holdersOfYes(d, p)
		sure = append(sure, arrivals[i])
	}
	return sure, nil
}

// holdersOfYes is the identifier that was named, and the identities that are tied directly to it.
func holdersOfYes(d *mapping.Directory, p *mapping.Person) []ledger.Holder {
	tied := d.Tied(p.Members[0].Identifier)
	near := &mapping.Person{Members: p.Members[:1:1]}
	for _, m := range p.Members[1:] {
		if m.Identity != nil && slices.ContainsFunc(tied, func(t mapping.Member) bool { return t.Blind == m.Blind }) {
			near.Members = append(near.Members, m)
		}
	}
	return near.Holders()
}

// addressNoes finds everyone whom each no may be from.
func addressNoes(d *mapping.Directory, arrivals []*arrival) error {
	all, err := d.Meant(namesOf(arrivals))
	for i, meant := range all {
		o := arrivals[i].outcome
		o.people, o.event.Holders, o.Remark = meant.People, meant.Holders, meant.Doubt()
	}
	return err
}

// withoutErased drops the consents from before their person's removal. An erased person's no is
// dropped too, but is no error, since it holds.
func withoutErased(tx *store.Tx, arrivals []*arrival) []*arrival {
	var blinds []keys.Blind
	for _, a := range arrivals {
		blinds = append(blinds, a.outcome.event.Holders[0].Blind)
	}
	tombstones := tx.Tombstones(blinds)
	return slices.DeleteFunc(arrivals, func(a *arrival) bool {
		o := a.outcome
		t, removed := tombstones[o.event.Holders[0].Blind]
		hasValues := func(p *mapping.Person) bool { return p.Outcome != mapping.NotFound }
		switch {
		case !removed || o.event.Time >= t.RemovedBefore:
			return false
		case a.isYes() && t.RemovedBefore == ledger.Forever:
			o.Problem = ErrErased
		case a.isYes():
			o.Problem = errBeforeRemoval
		case t.RemovedBefore != ledger.Forever || slices.ContainsFunc(o.people, hasValues):
			return false
		default:
			o.Status, o.Remark = None, "the person is erased, so nothing of theirs is used or recorded"
		}
		return true
	})
}

// apply stores the events, and removes what they leave without a basis.
func apply(tx *store.Tx, d *mapping.Directory, arrivals []*arrival) error {
	var all []ledger.ConsentEvent
	var people []*mapping.Person
	for _, a := range arrivals {
		all = append(all, a.outcome.event)
		people = append(people, a.outcome.people[0])
	}
	isPassedOn := d.AddConsents(all)
	audit(tx, arrivals)

	var noes, renewals []ledger.ConsentEvent
	var refusing []*mapping.Person
	for i, consents := range d.Consents(people...) {
		a, o := arrivals[i], arrivals[i].outcome
		o.Record = o.event.Record
		o.Status = cmp.Or(consents[a.Purpose].Status, None)
		if !a.isYes() && o.Status == ledger.Given {
			o.Remark = "the person has given this consent at a later time, which stands; " +
				"if the no came after that, record it without a time"
		}
		switch {
		case !a.isYes():
			noes = append(noes, o.event)
			refusing = append(refusing, o.people...)
		case a.isNew() && (isPassedOn || mustOutliveRestore(&o.event, consents)):
			renewals = append(renewals, o.event)
		}
	}
	if len(noes) == 0 {
		return keepInLedger(tx, d, renewals)
	}
	// One entry has them all, so that a crash keeps no event without its notifications.
	run, err := removal.EndConsents(tx, d, refusing, slices.Concat(noes, renewals, otherGrants(tx, d, refusing)))
	if run != nil {
		for _, a := range arrivals {
			a.outcome.Removed = run.Values
		}
	}
	return err
}

func keepInLedger(tx *store.Tx, d *mapping.Directory, yeses []ledger.ConsentEvent) error {
	if len(yeses) == 0 {
		return nil
	}
	entry := &ledger.Entry{Kind: ledger.Said, Consents: yeses}
	d.PassOn(entry)
	_, err := tx.Append(entry)
	return err
}

// mustOutliveRestore reports whether the loss of a consent could do harm. Another
// one's end could destroy what it covers, or it could come again with a later time.
func mustOutliveRestore(yes *ledger.ConsentEvent, consents mapping.Consents) bool {
	ends := func(e *ledger.ConsentEvent) bool {
		return e.ID != yes.ID && !e.Status.IsMark() && (e.Status != ledger.Given || e.Until != 0 || e.Once)
	}
	for _, standing := range consents {
		if slices.ContainsFunc(standing.History, ends) {
			return true
		}
	}
	return yes.Claimed != 0
}

// otherGrants returns the consents that people who say no still have. A restored
// store that knew only the no would destroy what these cover.
func otherGrants(tx *store.Tx, d *mapping.Directory, people []*mapping.Person) (grants []ledger.ConsentEvent) {
	var blinds []keys.Blind
	for _, p := range people {
		blinds = append(blinds, p.Blinds()...)
	}
	stored := tx.Consents(blinds)
	for i, consents := range d.Consents(people...) {
		for _, h := range people[i].Holders() {
			for _, e := range stored[h.Blind] {
				standing := consents[e.Purpose]
				isKept := standing.Grant != nil && standing.Grant.ID == e.ID && !standing.Ended()
				if isKept && e.Holders[0].Claim == ledger.Sure {
					grant := *e
					grant.Holders = []ledger.Holder{h}
					grants = append(grants, grant)
				}
			}
		}
	}
	return grants
}

// audit writes one entry for each status and purpose.
func audit(tx *store.Tx, arrivals []*arrival) {
	entries := map[[2]string]*store.Event{}
	for _, a := range arrivals {
		key := [2]string{string(a.Status), a.Purpose}
		if entries[key] == nil {
			entries[key] = &store.Event{Action: "consent " + string(a.Status), Purpose: a.Purpose}
		}
		entries[key].People = append(entries[key].People, numbersOf(tx, a.outcome.people, a.outcome.event.Holders)...)
	}
	for _, e := range entries {
		tx.Audit(*e)
	}
}

// numbersOf returns the identities that an event reaches.
func numbersOf(tx *store.Tx, people []*mapping.Person, holders []ledger.Holder) (numbers []int64) {
	for _, p := range people {
		numbers = append(numbers, p.Numbers()...)
	}
	var others []keys.Blind
	for _, h := range holders {
		if h.Claim != ledger.Sure {
			others = append(others, h.Blind)
		}
	}
	for _, id := range tx.Identities(others) {
		numbers = append(numbers, id.Number)
	}
	return numbers
}
