// Package removal takes people out of the mapping store and proves it:
// erasure, retention, legal holds, receipts and verification.
//
// Every removal is planned as a ledger entry under the store's write lock. The
// store writes the entry and makes its change, and Finish does the rest.
//
// This package is a layer of the command. The library for other programs is the
// root package, [github.com/tokenlake/tokenlake].
package removal

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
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
	// Exact blocks a name of which the store has only near misses or mentions.
	Exact bool
	// Purge drops their rows from these datasets of the lake.
	Purge []string
	// Expect, if set, is how many people the run must remove. It allows a run above removal.max_share.
	Expect int

	// unattended says that nobody can mend the request. A careless reason is left
	// out, and a run above removal.max_share waits for an officer.
	unattended bool
}

// Preview returns what Erase would do now.
func Preview(ctx context.Context, s *store.Store, r Request) (*Result, error) {
	result := new(Result)
	var planned *erasure
	run, err := s.Rehearse(ctx, func(tx *store.Tx) (_ *ledger.Entry, err error) {
		planned, err = r.plan(tx, result)
		if err != nil {
			return nil, err
		}
		return planned.entry, nil
	})
	if err != nil {
		return nil, s.Logged(ctx, store.Event{Action: "erasure preview"}, err)
	}
	result.Outcome = run.Outcome
	if refusal := checkShares(s.Config, result.Shares, r.Expect); refusal != nil {
		result.Refusal = refusal.Error()
	}
	if s.Config.Removal.Grace > 0 && len(planned.entry.Targets) > 0 {
		result.Due = dueTime(s.Config, planned.entry.Time)
		result.Summary = ""
		result.relabelScheduled()
	}
	return result, nil
}

// Erase erases the people and blocks their identifiers, or schedules that if there
// is a grace period. If it returns both a Result and an error, the store has changed
// but the run waits for Finish.
func Erase(ctx context.Context, s *store.Store, r Request) (*Result, error) {
	var result *Result
	err := s.Write(ctx, func(tx *store.Tx) (err error) {
		result, err = Begin(tx, r)
		return err
	})
	if err != nil {
		return nil, s.Logged(ctx, store.Event{Action: "erasure"}, err)
	}
	return result, result.Finish(ctx, s)
}

// Begin is Erase within the caller's transaction. Its run waits for Finish.
// There is no run if every name is refused.
func Begin(tx *store.Tx, r Request) (*Result, error) {
	result := new(Result)
	e, err := r.entry(tx, result)
	if err != nil {
		return nil, err
	}
	if e == nil {
		tx.Audit(store.Event{Action: "erasure", Refused: "no name stands for one person"})
		return result, nil
	}
	run, err := tx.Append(e)
	if err != nil {
		return nil, err
	}
	result.Run, result.Outcome = run.ID, run.Outcome
	return result, nil
}

// entry returns the ledger entry that erases the people or schedules that. It is nil if every name is refused.
func (r *Request) entry(tx *store.Tx, result *Result) (*ledger.Entry, error) {
	planned, err := r.plan(tx, result)
	if err != nil {
		return nil, err
	}
	if len(planned.entry.Targets) == 0 {
		result.Kind, result.Names = planned.entry.Kind, planned.entry.Names
		return nil, nil
	}
	c := tx.Store.Config
	tooLarge := checkShares(c, result.Shares, r.Expect)
	if tooLarge != nil && !r.unattended {
		return nil, &store.Refusal{Err: tooLarge, Why: "the run is not of the expected size"}
	}
	if tooLarge == nil && c.Removal.Grace == 0 {
		planned.directory.PassOn(planned.entry)
		return planned.entry, nil
	}
	e := r.schedule(tx, planned, result)
	if tooLarge != nil {
		e.Plan.Expect = countPeople(result.Shares)
		tx.Store.Log.Error("an erasure is above removal.max_share, and waits for `tokenlake erasures confirm` "+
			"or `tokenlake erasures cancel`", "run", e.ID, "people", e.Plan.Expect)
	}
	return e, nil
}

// erasure is a planned erasure, before it is known whether it has to wait.
type erasure struct {
	entry     *ledger.Entry
	directory *mapping.Directory
	byName    [][]*mapping.Person // those whom it takes in
}

// plan answers for every name before it takes anyone in.
func (r *Request) plan(tx *store.Tx, result *Result) (*erasure, error) {
	if len(r.Names) == 0 || len(r.Names) > maxNames {
		return nil, fault.Usage("a run erases 1 to %d people, and this one names %d", maxNames, len(r.Names))
	}
	tx.WarnOfGap()
	d := mapping.NewDirectory(tx)
	byName, err := r.find(d)
	if err != nil {
		return nil, err
	}
	people := slices.Concat(byName...)
	if err := d.CheckReason(r.Reason, r.Names, people...); err != nil {
		if !r.unattended {
			return nil, err
		}
		r.Reason = ""
	}
	p := newPlan(tx, ledger.Erasure, cmp.Or(strings.TrimSpace(r.Reason), "request"), people)
	p.entry.Purge, p.entry.Names = r.Purge, map[string]int{}
	p.entry.IDColumns = tx.AllIDColumns()
	taken := make([][]*mapping.Person, len(byName))
	for i, found := range byName {
		outcome := result.add(i, r, found)
		p.entry.Names[outcome]++
		answer := &result.Outcomes[i]
		if answer.IsDone() {
			answer.UnguardedIn = unguardedIn(tx.Store.Config, answer.IDType)
		}
		if answer.IsDone() && len(answer.Held) > 0 {
			p.entry.Mentioned++
		}
		for _, person := range found {
			if !person.IsKnown() && (person.Ambiguous() || outcome != Erased && outcome != NotFound) {
				continue
			}
			holds := p.holdsOn(person)
			if len(holds) > 0 && len(r.Purge) > 0 {
				const refusal = "name %d is under the legal hold %s, so their rows must stay; erase without --purge"
				return nil, fault.Refuse(refusal, i+1, holds[0])
			}
			if err := p.erase(person, found[0].Members[0].Blind, holds); err != nil {
				return nil, err
			}
			taken[i] = append(taken[i], person)
		}
	}
	result.Shares = sharesOf(tx, slices.Concat(taken...))
	return &erasure{p.entry, d, taken}, nil
}

// unguardedIn lists the datasets that take people's own values of a type without linking by them.
func unguardedIn(c *schemas.Config, valueType string) (datasets []string) {
	for _, d := range c.Datasets {
		isUnguarded := func(f *schemas.Field) bool {
			isID := f.Personal == valueType && d.Subject(f.Of).Field == f.Name
			return f.Personal == valueType && f.Links == "" && !isID && evidence.OwnershipOf(d, f) != evidence.OfOthers
		}
		if slices.ContainsFunc(d.Fields, isUnguarded) {
			datasets = append(datasets, d.Name)
		}
	}
	return datasets
}

// find returns, for each name, the person in each area that it leads to.
func (r *Request) find(d *mapping.Directory) ([][]*mapping.Person, error) {
	var wanted []mapping.Name
	var askedBy []int
	want := func(n mapping.Name, index int) {
		areas := []string{n.Area}
		if all := d.AllAreas(n.IDType); r.AllAreas && n.Area == "" && len(all) > 0 {
			areas = all
		}
		for _, n.Area = range areas {
			wanted = append(wanted, n)
			askedBy = append(askedBy, index)
		}
	}
	for i, n := range r.Names {
		want(n, i)
	}
	byName := make([][]*mapping.Person, len(r.Names))
	followed := map[keys.Blind]bool{}
	for first := true; len(wanted) > 0; first = false {
		round, err := d.Identify(wanted, r.CrossShared)
		if err != nil {
			return nil, err
		}
		names := askedBy
		wanted, askedBy = nil, nil
		var ids map[keys.Blind]string
		if r.AllAreas { // blind indexes differ between areas, so the way across is by the ids themselves
			ids = d.Spell(round...)
		}
		for i, p := range round {
			if !first && followed[p.Members[0].Blind] {
				continue
			}
			byName[names[i]] = append(byName[names[i]], p)
			for _, m := range p.Members {
				if id, spelled := ids[m.Blind]; spelled && p.IsKnown() && !followed[m.Blind] {
					want(mapping.Name{IDType: m.IDType, ID: id}, names[i])
				}
				followed[m.Blind] = true
			}
		}
	}
	return byName, nil
}

// Readmit lifts the block on an erased person's identifiers for records dated
// since the given time, and returns how many there were. Older records stay
// removed, so that a replay brings back nothing that was erased.
func Readmit(ctx context.Context, s *store.Store, name mapping.Name, since time.Time) (lifted int, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		p, err := mapping.NewDirectory(tx).Find(name)
		if err != nil {
			return err
		}
		e := &ledger.Entry{Kind: ledger.Readmit}
		for _, t := range tx.TombstonesOf(p.Spellings()) {
			e.Targets = append(e.Targets, ledger.Target{Blind: t.Blind, RemovedBefore: since.UnixMicro()})
		}
		lifted = len(e.Targets)
		if lifted == 0 {
			return fault.Refuse("nobody was removed under this %s", name.IDType)
		}
		tx.Audit(store.Event{Action: "readmit"})
		_, err = tx.Append(e)
		return err
	})
	return lifted, err
}
