package removal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// eraseDue carries out the erasures whose wait has ended. One that fails holds up no other.
func eraseDue(ctx context.Context, s *store.Store) error {
	var due []string
	err := s.Read(ctx, func(tx *store.Tx) error {
		due = tx.DueErasures(time.Now().UnixMicro())
		return nil
	})
	failures := []error{err}
	for _, id := range due {
		err := s.Write(ctx, func(tx *store.Tx) error { return eraseScheduled(tx, id) })
		if err != nil {
			failures = append(failures, fmt.Errorf("the erasure %s is due: %w", id, err))
		}
	}
	return errors.Join(failures...)
}

// eraseScheduled erases the identifiers that the run marked, and whatever has
// since turned out to be surely the same people's. Holds count as they are now.
func eraseScheduled(tx *store.Tx, id string) error {
	scheduled := tx.ScheduledPlan(id)
	if scheduled == nil { // another process was faster
		return nil
	}
	run := tx.Run(id)
	marked := tx.ScheduledIDs(id)
	d := mapping.NewDirectory(tx)
	byName, err := findAgain(tx, d, scheduled, marked)
	if err != nil {
		return err
	}
	p := newPlan(tx, ledger.Erasure, run.Reason, slices.Concat(byName...))
	e := p.entry
	e.ID, e.Mentioned, e.Names = id, run.Mentioned, map[string]int{}
	e.Purge = run.Purge
	e.IDColumns = tx.AllIDColumns()
	if err := p.eraseMarked(tx, marked); err != nil {
		return err
	}
	for i, found := range byName {
		outcome := scheduled.Names[i].Outcome
		if outcome == Scheduled || outcome == NotFound && len(found) > 0 {
			outcome = Erased
		}
		e.Names[outcome]++
		for _, person := range found {
			if err := p.erase(person, found[0].Members[0].Blind, p.holdsOn(person)); err != nil {
				return err
			}
		}
	}
	d.PassOn(e)
	_, err = tx.Append(e)
	return err
}

// findAgain returns, for each name of a plan, the people who are now surely behind it.
// It passes over an identifier that has lost its mark to another erasure, since
// that person may have been readmitted.
func findAgain(
	tx *store.Tx,
	d *mapping.Directory,
	plan *ledger.Plan,
	marked []store.ScheduledID,
) ([][]*mapping.Person, error) {
	isMarked := map[keys.Blind]bool{}
	for _, id := range marked {
		isMarked[id.Blind] = true
	}
	r := Request{AllAreas: plan.AllAreas}
	var askedBy []int
	for i, planned := range plan.Names {
		for _, handle := range planned.Handles {
			name, err := mapping.Handle(handle).Name(tx.Store)
			if err != nil {
				return nil, err
			}
			id, err := d.Resolve(name)
			if err != nil {
				return nil, err
			}
			if isMarked[id.Blind] {
				r.Names = append(r.Names, name)
				askedBy = append(askedBy, i)
			}
		}
	}
	found, err := r.find(d)
	if err != nil {
		return nil, err
	}
	byName := make([][]*mapping.Person, len(plan.Names))
	for i, people := range found {
		known := slices.DeleteFunc(people, func(p *mapping.Person) bool { return !p.IsKnown() })
		byName[askedBy[i]] = append(byName[askedBy[i]], known...)
	}
	return byName, nil
}

// eraseMarked takes in the marked identifiers. A hold on one of a person's covers them all.
func (p *plan) eraseMarked(tx *store.Tx, marked []store.ScheduledID) error {
	blinds := make([]keys.Blind, len(marked))
	for i, id := range marked {
		blinds[i] = id.Blind
	}
	held := tx.Held(blinds)
	type person struct {
		named keys.Blind
		area  string
	}
	holds := map[person][]string{}
	for _, id := range marked {
		who := person{id.Named, id.Space.Area}
		holds[who] = append(holds[who], held[id.Blind]...)
	}
	for _, id := range marked {
		theirs := slices.Compact(slices.Sorted(slices.Values(holds[person{id.Named, id.Space.Area}])))
		if err := p.add(id.Space.Area, erasedTarget(id.Blind, id.Named, theirs)); err != nil {
			return err
		}
	}
	return nil
}
