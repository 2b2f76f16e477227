package orders

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

// Preview completes an order of which the kind, the reason and the options are
// set, and stores it as a Draft. It keeps handles in place of the people's ids.
func Preview(ctx context.Context, s *store.Store, c *auth.Caller, o *Order, names []mapping.Name) error {
	o.ID = store.NewID()
	o.State = Draft
	o.Created = time.Now()
	o.People = len(names)
	o.Asker = c.Actor
	o.Owner = c.Owner()
	o.Issuers = c.Issuers()
	o.Bounds = c.Areas
	action := o.Family() + " preview"

	handles := make([]mapping.Handle, len(names))
	err := s.Write(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		people, err := d.Identify(names, false)
		if err != nil {
			return err
		}
		for i, p := range people {
			d.Remember(p)
			handles[i] = d.HandleFor(p)
			if area := p.Members[0].Area; !slices.Contains(o.Areas, area) {
				o.Areas = append(o.Areas, area)
			}
			if names[0].Line > 0 {
				o.Lines = append(o.Lines, names[i].Line)
			}
		}
		if o.Kind == Erasure {
			o.Repeats = repeatsAmong(people)
		}
		if err := cmp.Or(o.reaches(s.Config, c), o.checkRequest(tx)); err != nil {
			return err
		}
		if err := d.CheckReason(o.Note, names, people...); err != nil {
			return err
		}
		switch {
		case o.Kind != Erasure:
			return o.previewExport(tx, names)
		case len(names) == 1 && !o.CrossShared && !o.Exact && !people[0].IsKnown():
			return people[0].Unsure()
		}
		return nil
	})
	if err != nil {
		return s.Logged(ctx, store.Event{Action: action}, err)
	}
	if o.Kind == Erasure && o.Confirms == "" {
		preview, err := removal.Preview(ctx, s, o.erasureRequest(names))
		if err != nil {
			return err
		}
		o.Preview = *preview
		o.Preview.Outcomes = remarkable(preview.Outcomes)
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		for n := 0; n < o.People; n += PartSize {
			part := handles[n:min(n+PartSize, o.People)]
			parts.Put(tx, o.partID(n), &part)
		}
		register.Put(tx, o.ID, o)
		tx.Audit(store.Event{Action: action, Ref: o.ID})
		return nil
	})
}

// maxExported bounds a list, since each person is a search of the lake while the caller waits.
const maxExported = 100

// previewExport counts what the store has of the people, and shows none of it.
func (o *Order) previewExport(tx *store.Tx, names []mapping.Name) error {
	if len(names) > maxExported {
		return fault.Usage("an export is for at most %d people; split the list", maxExported)
	}
	p := &o.Preview
	p.Datasets = map[string]int{}
	if err := mapping.CheckReason(o.Reason, names); err != nil {
		return err
	}
	for i, name := range names {
		d, person, err := export.Identify(tx, name)
		outcome := removal.NameOutcome{Name: i + 1, Line: name.Line, IDType: name.IDType, Outcome: removal.NotFound}
		if errors.Is(err, export.ErrUnknown) {
			p.Unknown++
			p.Outcomes = append(p.Outcomes, outcome)
			continue
		}
		if refusal, isRefusal := errors.AsType[*store.Refusal](err); isRefusal && len(names) > 1 {
			refusal.Err = fmt.Errorf("person %d of the list, on line %d: %w", i+1, name.Line, refusal.Err)
		}
		if err != nil {
			return err
		}
		if err := d.CheckReason(o.Reason, nil, person); err != nil {
			return err
		}
		p.Identities += len(person.Numbers())
		if person.Unsure() != nil {
			outcome.Outcome = string(person.Outcome)
			outcome.Detail = person.Explain()
			p.Outcomes = append(p.Outcomes, outcome)
		}
		countValues(tx, person, p)
	}
	return nil
}

// countValues adds a person's values to a preview. A dataset in which all are removed is listed with none.
func countValues(tx *store.Tx, person *mapping.Person, preview *removal.Result) {
	for _, identity := range tx.ValuesOf(person.Numbers()) {
		for _, value := range identity.Values {
			n := 1
			if value.Removed != nil {
				n = 0
			}
			preview.Values += n
			preview.Datasets[value.Dataset] += n
		}
	}
}
