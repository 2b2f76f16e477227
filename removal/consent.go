package removal

import (
	"maps"
	"slices"

	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// EndConsents puts events that stop a use, or lift such a stop, into the ledger. It
// removes the values of these people that are left without a basis, unless they are
// restricted. The Directory has stored the events already. It returns nil if there
// is nothing to do; a run needs Finish.
func EndConsents(
	tx *store.Tx,
	d *mapping.Directory,
	people []*mapping.Person,
	events []ledger.ConsentEvent,
) (*store.Run, error) {
	p := newPlan(tx, ledger.Consent, reasonOf(events), people)
	consents := d.Consents(people...)
	var numbers []int64
	for _, person := range people {
		numbers = append(numbers, person.Numbers()...)
		p.entry.Concerns = append(p.entry.Concerns, person.Blinds()...)
	}
	identityValues := map[int64]*store.IdentityValues{}
	for _, h := range tx.ValuesOf(numbers) {
		identityValues[h.Number] = h
	}
	for i, person := range people {
		if consents[i].IsRestricted() {
			continue
		}
		for _, m := range person.Members {
			if m.Identity == nil || identityValues[m.Identity.Number] == nil {
				continue
			}
			kinds, all := baseless(tx.Store.Config, identityValues[m.Identity.Number], consents[i])
			if len(kinds) == 0 {
				continue
			} else if all {
				kinds = nil
			}
			if err := p.add(m.Area, ledger.Target{Blind: m.Blind, ValueTypes: kinds,
				Holds: p.holdsOn(person)}); err != nil {
				return nil, err
			}
		}
	}
	p.entry.Consents = events
	if len(events)+len(p.entry.Targets) == 0 {
		return nil, nil
	}
	d.PassOn(p.entry)
	return tx.Append(p.entry)
}

func reasonOf(events []ledger.ConsentEvent) string {
	if len(events) == 0 || !events[0].Status.IsMark() {
		return "consent ended"
	}
	reason := "objection"
	if events[0].Purpose == "" {
		reason = "restriction"
	}
	if events[0].Status == ledger.Lifted {
		reason += " lifted"
	}
	return reason
}

// baseless lists, as DATASET/TYPE, the values that an ended consent covered and
// nothing else does. A slip in the configuration alone thus destroys nothing.
func baseless(c *schemas.Config, h *store.IdentityValues, consents mapping.Consents) (kinds []string, all bool) {
	ended := mapping.AllGiven(c)
	maps.DeleteFunc(ended, func(purpose string, _ mapping.Standing) bool { return !consents[purpose].Ended() })
	all = true
	judged := map[*store.Kind]bool{}
	for _, v := range h.Values {
		if v.Removed != nil || judged[v.Kind] {
			continue
		}
		judged[v.Kind] = true
		d := c.Dataset(v.Dataset)
		if d != nil && len(consents.Bases(c, d, v.ValueType, true)) == 0 &&
			len(ended.Bases(c, d, v.ValueType, false)) > 0 {
			kinds = append(kinds, v.Dataset+"/"+v.ValueType)
		} else {
			all = false
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(kinds))), all
}
