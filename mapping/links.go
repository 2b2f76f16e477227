package mapping

import (
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/ledger"
	"github.com/tokenlake/tokenlake/internal/store"
)

// Linked is an identifier that has to do with a person.
type Linked struct {
	Name
	// Relation is "own", "shared" (others have it too), or "owner" (an identity
	// that has the shared identifier that was asked for).
	Relation string `json:"relation"`
	Shared   bool   `json:"shared"`
	Identity bool   `json:"identity"` // it has tokens; otherwise it only links
}

// Links lists a person's identifiers, or nothing for an unknown name. It is a
// disclosure, and is logged.
func Links(ctx context.Context, s *store.Store, name Name) (all []Linked, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		d := NewDirectory(tx)
		p, err := d.Find(name)
		if err != nil {
			return err
		}
		asked, owners := p.Members[0], &Person{}
		if asked.Identity == nil && asked.Ties == 0 {
			tx.Audit(store.Event{Action: "links show"})
			return nil
		}
		if p.IsShared(asked.Blind) {
			owners.Members = d.Tied(asked.Identifier)
		}
		ids := d.Spell(p, owners)
		add := func(m Member, relation string) {
			all = append(all, Linked{Name{m.Area, m.IDType, ids[m.Blind], HandleOf(s, m.Identifier)}, relation, relation == "shared", m.Identity != nil})
		}
		for _, m := range p.Members {
			if !p.IsShared(m.Blind) {
				add(m, "own")
			}
		}
		for _, m := range p.Shared {
			add(m, "shared")
		}
		for _, m := range owners.Members {
			add(m, "owner")
		}
		tx.Audit(store.Event{Action: "links show", Values: len(all), People: append(p.Numbers(), owners.Numbers()...)})
		return nil
	})
	return all, err
}

// Unlink cuts the link between two identifiers. Later records do not make it again.
func Unlink(ctx context.Context, s *store.Store, a, b Name) error {
	return s.Write(ctx, func(tx *store.Tx) error {
		d := NewDirectory(tx)
		p, err := d.Find(a)
		if err != nil {
			return err
		}
		first := p.Members[0].Identifier
		b.Area = first.Area
		second, err := d.Resolve(b)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(d.Tied(first), func(m Member) bool { return m.Blind == second.Blind }) {
			return fault.Refuse("these two are not linked directly; `tokenlake links show` lists a person's identifiers")
		}
		tx.Audit(store.Event{Action: "links remove", People: p.Numbers()})
		_, err = tx.Append(&ledger.Entry{Kind: ledger.Unlink, Targets: []ledger.Target{{Blind: first.Blind}, {Blind: second.Blind}}})
		return err
	})
}
