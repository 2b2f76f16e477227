package mapping

import (
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// Consents returns what each person has said, under any of their identifiers.
// The stops of everyone in their circle bind them too.
func (d *Directory) Consents(people ...*Person) []Consents {
	found := d.eventsOf(people)
	if d.tx.HasStops() {
		d.addStopsOfCircles(people, found)
	}
	return d.settleAll(found)
}

func (d *Directory) settleAll(found []events) []Consents {
	all := make([]Consents, len(found))
	now := time.Now().UnixMicro()
	for i, theirs := range found {
		all[i] = settle(d.tx.Store.Config, theirs, now)
	}
	return all
}

// events is what binds one person, each event once.
type events []*ledger.ConsentEvent

func (all *events) has(id string) bool {
	return slices.ContainsFunc(*all, func(e *ledger.ConsentEvent) bool { return e.ID == id })
}

// add prefers the copy of an event that is surely the person's. A yes must be that.
func (all *events) add(e *ledger.ConsentEvent) {
	i := slices.IndexFunc(*all, func(other *ledger.ConsentEvent) bool { return other.ID == e.ID })
	switch {
	case e.Status == ledger.Given && isUnsure(e):
	case i < 0:
		*all = append(*all, e)
	case isUnsure((*all)[i]) && e.Holders[0].Claim != ledger.Shared:
		(*all)[i] = e
	}
}

func (d *Directory) eventsOf(people []*Person) []events {
	var blinds []keys.Blind
	for _, p := range people {
		for _, m := range slices.Concat(p.Members, p.Shared) {
			blinds = append(blinds, m.Blind)
		}
	}
	stored := d.tx.ConsentsOfMany(blinds)
	all := make([]events, len(people))
	for i, p := range people {
		all[i] = p.eventsAmong(stored)
	}
	return all
}

// eventsAmong picks the events that bind a person. A no does so even if it was said
// under an identifier that they share.
func (p *Person) eventsAmong(stored map[keys.Blind][]*ledger.ConsentEvent) (found events) {
	for i, m := range p.Members {
		for _, e := range stored[m.Blind] {
			if i == 0 || e.Holders[0].Claim != ledger.Shared {
				found.add(e)
			}
		}
	}
	for _, m := range p.Shared {
		for _, e := range stored[m.Blind] {
			named := e.Holders[0].Blind
			isNo := e.Status != ledger.Given && e.Status != ledger.Expired && e.Status != ledger.Scheduled
			if e.Status == ledger.Lifted || isNo && named == m.Blind {
				found.add(asPossible(e))
			}
		}
	}
	for _, e := range found {
		if e.Status == ledger.Given && p.IsShared(e.Holders[0].Blind) {
			found.repeatNoBefore(e) // the yes may have been a relative's, from before the store knew of them
		}
	}
	return found
}

// repeatNoBefore lets a no that a doubtful yes has overridden stop the use again. It removes nothing.
func (all *events) repeatNoBefore(yes *ledger.ConsentEvent) {
	for _, e := range *all {
		if e.Status.IsNo() && e.Purpose == yes.Purpose && e.Time < yes.Time {
			repeated := asPossible(e)
			repeated.ID, repeated.Time = "before "+yes.ID, yes.Time
			all.add(repeated)
			return
		}
	}
}

// asPossible returns an event as one that may be another person's.
func asPossible(e *ledger.ConsentEvent) *ledger.ConsentEvent {
	unsure := *e
	unsure.Holders = []ledger.Holder{{Blind: e.Holders[0].Blind, Claim: ledger.Possible}}
	return &unsure
}

// addStopsOfCircles goes by today's evidence, so it does not matter whether that came before a stop or after it.
func (d *Directory) addStopsOfCircles(people []*Person, found []events) {
	var names []reference
	var positions []int
	for i, isAlone := range d.standAlone(people) {
		if !isAlone {
			first := d.node(people[i].Members[0].Identifier)
			names = append(names, reference{Identifier: first.Identifier, id: first.id, searchKeys: first.searchKeys})
			positions = append(positions, i)
		}
	}
	if len(names) == 0 {
		return
	}
	searcher := NewDirectory(d.tx)
	searcher.Unasked, searcher.ForConsent = true, true
	searcher.beginSearching()
	for n, stops := range searcher.stopsBinding(searcher.identify(names, false)) {
		theirs := &found[positions[n]]
		for _, e := range stops {
			repeatsErasure := e.Status == ledger.Restricted && theirs.has(e.Of)
			if !repeatsErasure {
				theirs.add(e)
			}
		}
	}
}

// stopsBinding returns for each person the stops of their circle, and those of the
// people who may have left records under the person's first identifier.
func (d *Directory) stopsBinding(people []*Person) []events {
	users := make([][]*node, len(people))
	for i, p := range people {
		users[i] = d.otherUsers(p)
	}
	allUsers := distinct(slices.Concat(users...))
	circles := d.circles(slices.Concat(people, d.identifyNodes(allUsers)))
	circleOfUser := map[*node][]*Person{}
	for i, user := range allUsers {
		circleOfUser[user] = circles[len(people)+i]
	}
	stops := d.stopsInForce(slices.Concat(circles...))
	erased := d.scheduledPeople(stops)

	all := make([]events, len(people))
	for i, p := range people {
		for _, other := range circles[i] {
			for _, e := range stops[other] {
				named := erased[e.Holders[0].Blind]
				if e.Status == ledger.Scheduled && (named == nil || !named.includes(p.nodes[0])) {
					e = asRestriction(e)
				}
				all[i].add(e)
			}
		}
		for _, user := range users[i] {
			for _, other := range circleOfUser[user] {
				all[i].addAsShared(stops[other])
			}
		}
	}
	return all
}

// otherUsers returns those who are tied to a person's first identifier, if that is
// a subject, but are not surely the person.
func (d *Directory) otherUsers(p *Person) []*node {
	first := p.nodes[0]
	if !first.isSubject() {
		return nil
	}
	users := slices.DeleteFunc(first.tied(), func(n *node) bool { return slices.Contains(p.nodes, n) })
	if len(users) <= mostHolders {
		return users
	}
	blinds := make([]keys.Blind, len(users))
	for i, n := range users {
		blinds[i] = n.Blind
	}
	stopped := d.tx.Stopped(blinds)
	return slices.DeleteFunc(users, func(n *node) bool { return !stopped[n.Blind] })
}

// stopsInForce returns the marks and noes that may be each person's own, and that they have not taken back.
// For a shared identifier those are the ones that were said under it.
func (d *Directory) stopsInForce(people []*Person) map[*Person]events {
	stops := map[*Person]events{}
	var listed, speakers []*Person
	for _, p := range people {
		if _, isListed := stops[p]; isListed {
			continue
		}
		stops[p] = nil
		listed = append(listed, p)
		speakers = append(speakers, d.inAllSpellings(p))
	}
	for i, consents := range d.settleAll(d.eventsOf(speakers)) {
		for _, standing := range consents {
			stops[listed[i]] = append(stops[listed[i]], standing.stops()...)
		}
	}
	return stops
}

// inAllSpellings lists a person's identifiers with the spellings that have no data, since a stop may name those.
// A shared identifier is no Member of the result.
func (d *Directory) inAllSpellings(p *Person) *Person {
	all := new(Person)
	if !p.IsShared(p.Members[0].Blind) {
		all.Members = slices.Clone(p.Members)
		for _, alias := range p.Aliases {
			all.Members = append(all.Members, Member{Identifier: alias})
		}
	}
	for _, m := range p.Shared {
		spellings := []*node{d.node(m.Identifier)}
		for i := 0; i < len(spellings); i++ {
			all.Shared = append(all.Shared, Member{Identifier: spellings[i].Identifier})
			spellings = distinct(append(spellings, spellings[i].twins...))
		}
	}
	return all
}

// stops returns the events that pass on to a person's circle. There a no removes nothing.
func (s Standing) stops() (found events) {
	for _, e := range s.History {
		switch {
		case e.Holders[0].Claim == ledger.Shared:
		case e.Status.IsMark():
			found = append(found, e)
		case e.Status.IsNo() && s.Status.IsNo():
			found = append(found, asPossible(e))
		}
	}
	return found
}

// scheduledPeople returns whom the scheduled erasures among stops would take now, by the identifier that was named.
func (d *Directory) scheduledPeople(stops map[*Person]events) map[keys.Blind]*Person {
	var named []*node
	for _, theirs := range stops {
		for _, e := range theirs {
			if n := d.nodes[e.Holders[0].Blind]; n != nil && e.Status == ledger.Scheduled {
				named = append(named, n)
			}
		}
	}
	people := map[keys.Blind]*Person{}
	for _, p := range d.identifyNodes(distinct(named)) {
		people[p.Members[0].Blind] = p
	}
	return people
}

// asRestriction is for someone whom a scheduled erasure may mean, but will not erase.
func asRestriction(scheduled *ledger.ConsentEvent) *ledger.ConsentEvent {
	restriction := asPossible(scheduled)
	restriction.ID, restriction.Status = "during "+scheduled.ID, ledger.Restricted
	restriction.Of = scheduled.ID
	return restriction
}

// addAsShared takes in the stops of one of an identifier's users. Their erasure leaves its records in use.
func (all *events) addAsShared(stops events) {
	for _, e := range stops {
		if !all.has(e.ID) && e.Status != ledger.Scheduled {
			shared := asPossible(e)
			shared.Holders[0].Claim = ledger.Shared
			*all = append(*all, shared)
		}
	}
}
