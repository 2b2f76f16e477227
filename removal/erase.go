// Package removal takes people out of the mapping store and proves it:
// erasure, retention, legal holds, receipts and verification.
//
// Every removal is planned as a ledger entry under the store's write lock. The
// store writes the entry and makes its change, and Finish does the rest.
package removal

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/keys"
	"github.com/tokenlake/tokenlake/internal/ledger"
	"github.com/tokenlake/tokenlake/internal/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// maxNames bounds one run, which holds the store's write lock.
const maxNames = 100_000

// Request asks for people to be erased.
type Request struct {
	Names  []mapping.Name
	Reason string

	// AllAreas follows the people's identifiers into the other areas.
	AllAreas bool
	// CrossShared also erases everyone who shares an identifier with them.
	CrossShared bool
	// Purge drops their rows from these datasets of the lake.
	Purge []string

	unattended bool // nobody can mend a careless reason, so it is left out
}

// Result is what an erasure did, or would do.
type Result struct {
	Run string `json:"run"` // empty for a preview
	store.Outcome
	// Unknown counts the names that the store has no data of. They are blocked all the same.
	Unknown int `json:"unknown"`
	// Shared lists the identifiers that the erasure did not cross.
	Shared  []Shared `json:"shared,omitempty"`
	Receipt string   `json:"receipt,omitempty"`
}

// Shared is an identifier that several people have.
type Shared struct {
	Name       int    `json:"name"` // which of the request's names led to it, from 1
	IDType     string `json:"id_type"`
	Identities int    `json:"identities"`
	// Asked means that the request named this identifier, or one that leads
	// nowhere else, and so no one person.
	Asked bool `json:"asked"`
}

// Ambiguous reports whether a name stood for several people, who were left alone.
func (r *Result) Ambiguous() bool {
	return slices.ContainsFunc(r.Shared, func(s Shared) bool { return s.Asked })
}

// Preview returns what Erase would do now.
func Preview(ctx context.Context, s *store.Store, r Request) (*Result, error) {
	result := new(Result)
	run, err := s.Rehearse(ctx, func(tx *store.Tx) (*ledger.Entry, error) { return r.plan(tx, result) })
	if err != nil {
		return nil, s.Logged(ctx, store.Event{Action: "erasure preview"}, err)
	}
	result.Outcome = run.Outcome
	return result, nil
}

// Erase erases the people and blocks their identifiers. If it returns both a
// Result and an error, they are erased but the run waits for Finish.
func Erase(ctx context.Context, s *store.Store, r Request) (*Result, error) {
	var result *Result
	err := s.Write(ctx, func(tx *store.Tx) (err error) { result, err = Begin(tx, r); return err })
	if err != nil {
		return nil, s.Logged(ctx, store.Event{Action: "erasure"}, err)
	}
	result.Receipt, err = finishRun(ctx, s, result.Run)
	return result, err
}

// Begin is Erase within the caller's transaction. Its run waits for Finish.
func Begin(tx *store.Tx, r Request) (*Result, error) {
	result := new(Result)
	e, err := r.plan(tx, result)
	if err != nil {
		return nil, err
	}
	run, err := tx.Append(e)
	if err != nil {
		return nil, err
	}
	result.Run, result.Outcome = run.ID, run.Outcome
	return result, nil
}

func (r *Request) plan(tx *store.Tx, result *Result) (*ledger.Entry, error) {
	if len(r.Names) == 0 || len(r.Names) > maxNames {
		return nil, fault.Usage("a run erases 1 to %d people, and this one names %d", maxNames, len(r.Names))
	}
	d := mapping.NewDirectory(tx)
	people, askedBy, err := r.find(d)
	if err != nil {
		return nil, err
	}
	if err := d.CheckReason(r.Reason, r.Names, people...); err != nil {
		if !r.unattended {
			return nil, err
		}
		r.Reason = ""
	}
	p := newPlan(tx, ledger.Erasure, cmp.Or(strings.TrimSpace(r.Reason), "request"), people)
	p.entry.Purge = r.Purge
	known, first := map[int]bool{}, map[int]keys.Blind{}
	for i, person := range people {
		name, asked := askedBy[i], person.Members[0]
		if _, ok := first[name]; !ok {
			first[name] = asked.Blind
		}
		known[name] = known[name] || asked.Identity != nil || asked.Ties > 0
		for _, m := range person.Shared {
			result.Shared = append(result.Shared, Shared{name + 1, m.IDType, m.Ties, person.Ambiguous()})
		}
		holds := p.holdsOn(person)
		if len(holds) > 0 && len(r.Purge) > 0 {
			return nil, fault.Refuse("name %d is under the legal hold %s, so their rows must stay; erase without --purge", name+1, holds[0])
		}
		if person.Ambiguous() && asked.Identity == nil {
			continue // blocking it would block its owners
		}
		for _, m := range person.Members {
			target := ledger.Target{Blind: m.Blind, Person: first[name], Horizon: ledger.Forever, AsLink: !person.IsShared(m.Blind), Holds: holds}
			if err := p.add(m.Area, target); err != nil {
				return nil, err
			}
		}
	}
	for _, is := range known {
		if !is {
			result.Unknown++
		}
	}
	return p.entry, nil
}

// find returns the people, and for each the index of the name that led to them.
func (r *Request) find(d *mapping.Directory) (people []*mapping.Person, askedBy []int, err error) {
	var wanted []mapping.Identifier
	seen := map[keys.Blind]bool{}
	want := func(n mapping.Name, index int) error {
		areas := []string{n.Area}
		if all := d.Areas(n.IDType); r.AllAreas && n.Area == "" && len(all) > 0 {
			areas = all
		}
		for _, n.Area = range areas {
			id, err := d.Resolve(n)
			if err != nil {
				return err
			}
			if !seen[id.Blind] {
				seen[id.Blind], wanted, askedBy = true, append(wanted, id), append(askedBy, index)
			}
		}
		return nil
	}
	for i, n := range r.Names {
		if err := want(n, i); err != nil {
			return nil, nil, err
		}
	}
	for len(wanted) > 0 {
		round, from := d.People(wanted, r.CrossShared), len(people)
		if people, wanted = append(people, round...), nil; !r.AllAreas {
			break
		}
		// Blind indexes differ between areas, so the way across is by the ids themselves.
		ids := d.Spell(round...)
		for i, p := range round {
			for _, m := range p.Members {
				seen[m.Blind] = true
				if id, ok := ids[m.Blind]; ok && !p.IsShared(m.Blind) {
					if err := want(mapping.Name{IDType: m.IDType, ID: id}, askedBy[from+i]); err != nil {
						return nil, nil, err
					}
				}
			}
		}
	}
	return people, askedBy, nil
}

// plan gathers the targets of one removal.
type plan struct {
	entry   *ledger.Entry
	held    map[keys.Blind][]string
	targets map[keys.Blind]int // index in entry.Targets
}

func newPlan(tx *store.Tx, kind ledger.Kind, reason string, people []*mapping.Person) *plan {
	now := time.Now()
	e := &ledger.Entry{Kind: kind, ID: store.NewID(), Reason: reason, Time: now.UnixMicro(), Legal: map[string]ledger.Legal{}}
	for _, a := range tx.Store.Config.Areas {
		if l := a.Legal; l != nil {
			e.Legal[a.Name] = ledger.Legal{PublicKey: l.PublicKey, ValueTypes: l.ValueTypes, Until: l.Period.After(now).UnixMicro(), Reason: l.Reason}
		}
	}
	var blinds []keys.Blind
	for _, p := range people {
		blinds = append(blinds, p.Blinds()...)
	}
	return &plan{e, tx.Held(blinds), map[keys.Blind]int{}}
}

func (p *plan) holdsOn(person *mapping.Person) (holds []string) {
	for _, m := range person.Members {
		holds = append(holds, p.held[m.Blind]...)
	}
	return slices.Compact(slices.Sorted(slices.Values(holds)))
}

func (p *plan) add(area string, t ledger.Target) error {
	if _, sealable := p.entry.Legal[area]; len(t.Holds) > 0 && !sealable {
		return fault.Usage("someone is under the legal hold %s, but the area %s has no legal.public_key to seal their values to; configure it again or release the hold", t.Holds[0], area)
	}
	i, known := p.targets[t.Blind]
	if !known {
		p.targets[t.Blind], p.entry.Targets = len(p.entry.Targets), append(p.entry.Targets, t)
		return nil
	}
	// Two searches can reach an identifier as part of different people. Their
	// order must not decide whether it is held or blocked.
	first := &p.entry.Targets[i]
	first.Holds = slices.Compact(slices.Sorted(slices.Values(slices.Concat(first.Holds, t.Holds))))
	first.AsLink = first.AsLink || t.AsLink
	return nil
}

// Readmit lifts the block on an erased person's identifiers for records dated
// since the given time, and returns how many there were. Older records stay
// removed, so that a replay brings back nothing that was erased.
func Readmit(ctx context.Context, s *store.Store, name mapping.Name, since time.Time) (lifted int, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		id, err := mapping.NewDirectory(tx).Resolve(name)
		if err != nil {
			return err
		}
		e := &ledger.Entry{Kind: ledger.Readmit}
		for _, t := range tx.TombstonesOf([]keys.Blind{id.Blind}) {
			e.Targets = append(e.Targets, ledger.Target{Blind: t.Blind, Horizon: since.UnixMicro()})
		}
		if lifted = len(e.Targets); lifted == 0 {
			return fault.Refuse("nobody was removed under this %s", name.IDType)
		}
		tx.Audit(store.Event{Action: "readmit"})
		_, err = tx.Append(e)
		return err
	})
	return lifted, err
}
