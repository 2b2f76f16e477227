package mapping

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
	"github.com/tokenlake/tokenlake/schemas"
)

// change is something that has happened to one person in one area, and that recipients may hear of.
type change struct {
	event     string // as in a recipient's events
	eventType string // as in the notification
	time      int64  // 0 for now
	facts     ledger.Facts
	own       []*node // the person's identifiers, without those that others have too

	surrogates map[string]string // by the services that the person is connected to
}

// PassOn gives an entry the notifications of its erasures, and of the changes that AddConsents has
// noted. It is called just before the entry is appended, while the store still has the people's ids.
func (d *Directory) PassOn(e *ledger.Entry) {
	recipients := d.tx.Store.Config.Notify
	if len(recipients) == 0 {
		return
	}
	changes := slices.Concat(d.consentChanges, d.erasuresIn(e))
	d.consentChanges = nil
	for page := range slices.Chunk(changes, spellingPage) {
		d.learnIDs(page)
		d.learnSurrogates(page)
		for _, c := range page {
			c.facts.Run = e.ID
			for _, r := range recipients {
				if c.concerns(r) {
					e.Notifications = append(e.Notifications, c.notification(r))
				}
			}
		}
	}
}

// spellingPage bounds the people whose values are open at once.
const spellingPage = 1000

// isHeard reports whether any recipient wants one of these events.
func (d *Directory) isHeard(events ...string) bool {
	return slices.ContainsFunc(d.tx.Store.Config.Notify, func(r *schemas.Recipient) bool {
		return slices.ContainsFunc(events, func(event string) bool { return r.Hears(event, "", "") })
	})
}

// learnIDs reads the people's links, and finds their ids among their values.
func (d *Directory) learnIDs(changes []change) {
	var nodes []*node
	for _, c := range changes {
		nodes = append(nodes, c.own...)
	}
	nodes = distinct(nodes)
	d.load(nodes)
	everyone := new(Person)
	for _, n := range nodes {
		everyone.Members = append(everyone.Members, Member{Identifier: n.Identifier, Identity: n.identity})
	}
	for blind, id := range d.Spell(everyone) {
		d.learn(d.nodes[blind], []byte(id))
	}
}

func (d *Directory) learnSurrogates(changes []change) {
	isService := func(r *schemas.Recipient) bool { return r.Service != "" }
	if !slices.ContainsFunc(d.tx.Store.Config.Notify, isService) {
		return
	}
	surrogates := d.tx.Surrogates(blindsIn(changes))
	for i := range changes {
		c := &changes[i]
		c.surrogates = map[string]string{}
		for _, n := range c.own {
			maps.Copy(c.surrogates, surrogates[n.Blind])
		}
	}
}

func blindsIn(changes []change) (blinds []keys.Blind) {
	for _, c := range changes {
		for _, n := range c.own {
			blinds = append(blinds, n.Blind)
		}
	}
	return blinds
}

func (c *change) isWantedBy(r *schemas.Recipient) bool {
	return r.Hears(c.event, c.facts.Area, c.facts.Purpose)
}

// concerns reports whether a recipient wants the change and may know the person, if only by an
// email or a phone that they share with others.
func (c *change) concerns(r *schemas.Recipient) bool {
	if r.Service != "" {
		return c.isWantedBy(r) && c.surrogates[r.Service] != ""
	}
	isKnownContact := func(n *node) bool { return r.Knows(n.IDType) && evidence.IsContact(n.IDType) }
	isKnown := func(n *node) bool { return r.Knows(n.IDType) || slices.ContainsFunc(n.targets, isKnownContact) }
	return c.isWantedBy(r) && slices.ContainsFunc(c.own, isKnown)
}

// notification lists the ids in the order of the recipient's id types.
func (c *change) notification(r *schemas.Recipient) ledger.Notification {
	n := store.NewNotification(r, c.eventType, c.facts)
	n.Time = cmp.Or(c.time, n.Time)
	for _, own := range c.own {
		n.Person = append(n.Person, own.Blind)
		if own.id != nil && r.Knows(own.IDType) {
			n.IDs = append(n.IDs, ledger.ID{IDType: own.IDType, ID: string(own.id)})
		}
	}
	if r.Service != "" {
		n.IDs = []ledger.ID{{IDType: schemas.SurrogateID, ID: c.surrogates[r.Service]}}
	}
	slices.SortFunc(n.IDs, func(a, b ledger.ID) int {
		byRecipient := slices.Index(r.IDTypes, a.IDType) - slices.Index(r.IDTypes, b.IDType)
		return cmp.Or(byRecipient, cmp.Compare(a.IDType, b.IDType), cmp.Compare(a.ID, b.ID))
	})
	n.Unaddressed = len(n.IDs) == 0
	return n
}

// erasuresIn returns the people whom an entry removes whole.
func (d *Directory) erasuresIn(e *ledger.Entry) []change {
	switch {
	case e.Kind == ledger.Erasure && d.isHeard("erasure"):
		for _, id := range d.tx.ScheduledIDs(e.ID) {
			d.node(Identifier{*id.Space, id.Blind})
		}
		return d.withoutRepeats(d.removedPeople(e, "erasure", "request"))
	case e.Kind == ledger.Retention && d.isHeard("retention"):
		return d.withOwnLinks(d.removedPeople(e, "retention", "retention"))
	}
	return nil
}

// removedPeople groups an entry's targets by person and area.
func (d *Directory) removedPeople(e *ledger.Entry, event, cause string) (changes []change) {
	var unseen []keys.Blind
	for _, t := range e.Targets {
		if d.nodes[t.Blind] == nil && len(t.ValueTypes) == 0 {
			unseen = append(unseen, t.Blind)
		}
	}
	d.note(d.tx.Identities(unseen))
	type group struct {
		person keys.Blind
		area   string
	}
	places := map[group]int{}
	for _, t := range e.Targets {
		n := d.nodes[t.Blind]
		if n == nil || len(t.ValueTypes) > 0 {
			continue
		}
		g := group{t.Person, n.Area}
		if _, known := places[g]; !known {
			places[g] = len(changes)
			facts := ledger.Facts{Area: n.Area, Cause: cause}
			changes = append(changes, change{event: event, eventType: "person.erased", time: e.Time, facts: facts})
		}
		c := &changes[places[g]]
		c.own = append(c.own, n)
		c.facts.LegalHold = c.facts.LegalHold || len(t.Holds) > 0
	}
	return changes
}

// withoutRepeats drops those who are erased already. A recipient that reports each
// of its own erasures back to tokenlake would otherwise be told without end.
func (d *Directory) withoutRepeats(changes []change) []change {
	tombstones := d.tx.Tombstones(blindsIn(changes))
	isNew := func(n *node) bool { return tombstones[n.Blind].RemovedBefore != ledger.Forever }
	return slices.DeleteFunc(changes, func(c change) bool { return !slices.ContainsFunc(c.own, isNew) })
}

// withOwnLinks adds the identifiers that only link, since retention names identities alone.
func (d *Directory) withOwnLinks(changes []change) []change {
	identifiers := make([]Identifier, len(changes))
	for i, c := range changes {
		identifiers[i] = c.own[0].Identifier
	}
	for i, p := range d.People(identifiers, false) {
		for _, m := range p.Members {
			if m.Identity == nil {
				changes[i].own = append(changes[i].own, d.node(m.Identifier))
			}
		}
	}
	return changes
}
