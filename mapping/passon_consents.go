package mapping

import (
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/schemas"
)

// AddConsents stores consents and marks, and notes for PassOn where that changes a person's standing.
// So a recipient hears nothing of an event that comes twice, or that a later one has overtaken.
// It reports whether there is anything to pass on.
func (d *Directory) AddConsents(events []ledger.ConsentEvent) (changed bool) {
	if !d.isHeard("consent", "objection", "restriction") {
		d.tx.AddConsents(events)
		return false
	}
	people := d.reachedBy(events)
	before := d.Consents(people...)
	d.tx.AddConsents(events)
	for i, after := range d.Consents(people...) {
		var own []*node
		for _, m := range people[i].Members {
			own = append(own, d.node(m.Identifier))
		}
		for _, c := range changesBetween(d.tx.Store.Config, before[i], after) {
			c.own, c.facts.Area = own, own[0].Area
			if slices.ContainsFunc(d.tx.Store.Config.Notify, c.isWantedBy) {
				d.consentChanges = append(d.consentChanges, c)
			}
		}
	}
	return len(d.consentChanges) > 0
}

// reachedBy returns each person who has said one of the events, or may have, once.
func (d *Directory) reachedBy(events []ledger.ConsentEvent) (people []*Person) {
	var identifiers []Identifier
	for _, e := range events {
		for i, h := range e.Holders {
			if i == 0 || h.Claim == ledger.Possible {
				id := Identifier{Blind: h.Blind}
				id.Area, id.IDType = h.Area, h.IDType
				identifiers = append(identifiers, id)
			}
		}
	}
	seen := map[keys.Blind]bool{}
	for _, p := range d.People(identifiers, false) {
		if seen[p.Members[0].Blind] {
			continue
		}
		people = append(people, p)
		for _, m := range p.Members {
			seen[m.Blind] = true
		}
	}
	return people
}

// changesBetween compares two states of one person.
func changesBetween(c *schemas.Config, before, after Consents) (changes []change) {
	addMark := func(status ledger.Status, event, purpose string) {
		was, is := before.Mark(status, purpose), after.Mark(status, purpose)
		if was.Status == is.Status && was.Unsure == is.Unsure {
			return
		}
		eventType := "person." + string(status)
		if is.Status == "" {
			eventType = "person." + event + "_lifted"
		}
		facts := ledger.Facts{Purpose: purpose, Shared: is.Unsure}
		changes = append(changes, change{event: event, eventType: eventType, facts: facts})
	}
	addMark(ledger.Restricted, "restriction", "")
	for _, p := range c.Purposes {
		addMark(ledger.Objected, "objection", p.Name)
		changes = append(changes, consentChanges(p, before[p.Name].History, after[p.Name].History)...)
	}
	return changes
}

// consentChanges takes a recipient from where one history ends to where a longer one does,
// by the steps that lie after all that the first had.
func consentChanges(p *schemas.Purpose, before, after []*ledger.ConsentEvent) (changes []change) {
	var standing Standing
	isOld := map[string]bool{}
	for _, e := range before {
		standing = standing.after(e)
		isOld[e.ID] = true
	}
	told := consentChange(p, standing)
	lastOld := -1
	for i, e := range after {
		if isOld[e.ID] {
			lastOld = i
		}
	}
	standing = Standing{}
	for i, e := range after {
		standing = standing.after(e)
		isOverruled := i+1 < len(after) && after[i+1].Time == e.Time
		if i < lastOld || isOverruled || standing.Status == "" {
			continue
		}
		step := consentChange(p, standing)
		if step.eventType != told.eventType || step.facts != told.facts {
			changes = append(changes, step)
			told = step
		}
	}
	return changes
}

// consentChange describes a standing. A consent to a notice that no longer counts is as good as paused.
func consentChange(p *schemas.Purpose, s Standing) change {
	status, facts := s.Status, ledger.Facts{Purpose: p.Name, Shared: s.Unsure}
	if status == ledger.Given && len(p.Notice) > 0 && !slices.Contains(p.Notice, s.Grant.Notice) {
		status = ledger.Paused
	}
	if status == ledger.Given {
		facts.Once, facts.Explicit, facts.Notice = s.Grant.Once, s.Grant.Explicit, s.Grant.Notice
		if s.Grant.Until != 0 {
			facts.Until = time.UnixMicro(s.Grant.Until).UTC()
		}
	}
	return change{event: "consent", eventType: "consent." + string(status), time: s.Since, facts: facts}
}
