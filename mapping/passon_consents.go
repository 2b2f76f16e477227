package mapping

import (
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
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
	people, own := d.reachedBy(events)
	before := d.Consents(people...)
	d.tx.AddConsents(events)
	for i, after := range d.Consents(people...) {
		for _, c := range changesBetween(d.tx.Store.Config, before[i], after) {
			c.own, c.facts.Area = own[i], own[i][0].Area
			if slices.ContainsFunc(d.tx.Store.Config.Notify, c.isWantedBy) {
				d.consentChanges = append(d.consentChanges, c)
			}
		}
	}
	return len(d.consentChanges) > 0
}

// reachedBy returns each person who has said one of the events, or may have, and the identifiers that
// recipients get for them. Each identifier is listed once, though a value that does not link may lead to it again.
func (d *Directory) reachedBy(events []ledger.ConsentEvent) (people []*Person, own [][]*node) {
	places := map[keys.Blind]int{}
	isListed := func(m Member) bool {
		_, listed := places[m.Blind]
		return listed
	}
	isIdentity := func(m Member) bool { return m.Identity != nil }
	for _, p := range d.People(d.speakersOf(events), false) {
		if isListed(p.Members[0]) {
			continue
		}
		others := slices.DeleteFunc(slices.Clone(p.Members), isListed)
		place := len(people)
		if i := slices.IndexFunc(p.Members, isListed); i >= 0 && !slices.ContainsFunc(others, isIdentity) {
			place = places[p.Members[i].Blind]
		} else {
			people, own = append(people, p), append(own, nil)
		}
		for _, m := range others {
			places[m.Blind] = place
			own[place] = append(own[place], d.node(m.Identifier))
		}
	}
	return people, own
}

// speakersOf returns the identifiers that the events name, and the ids of others whom they may be from.
func (d *Directory) speakersOf(events []ledger.ConsentEvent) (identifiers []Identifier) {
	isMereValue := func(h ledger.Holder) bool {
		return slices.Contains(evidence.IdentifyingTypes, h.IDType) &&
			!slices.Contains(d.tx.Store.Config.IDTypes(h.Area), h.IDType)
	}
	for _, e := range events {
		for i, h := range e.Holders {
			if i == 0 || h.Claim == ledger.Possible && !isMereValue(h) {
				id := Identifier{Blind: h.Blind}
				id.Area, id.IDType = h.Area, h.IDType
				identifiers = append(identifiers, id)
			}
		}
	}
	return identifiers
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
