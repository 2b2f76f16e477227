package mapping

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Revealed is the answer for one token.
type Revealed struct {
	Token     string    `json:"token" nullable:"true"`
	Status    Status    `json:"status"`
	ValueType *string   `json:"value_type"`
	Value     *string   `json:"value"`
	Written   *string   `json:"written" doc:"The value as it first came."`
	RemovedAt time.Time `json:"removed_ts,omitzero"`
	Reason    string    `json:"removal_reason,omitempty"`
}

// Locate returns the numbers of the identities that tokens may belong to.
// Only a stored tag shows that one does.
func Locate(tx *store.Tx, tokens []token.Token) (numbers []int64) {
	var areas []string
	for _, space := range tx.Spaces() {
		if slices.Contains(areas, space.Area) {
			continue
		}
		areas = append(areas, space.Area)
		area := tx.Store.Keys.Area(space.Area)
		for _, t := range tokens {
			if number, _, ok := area.Place(t); ok {
				numbers = append(numbers, number)
			}
		}
	}
	return numbers
}

// Reveal answers for each token in order. What it discloses and denies is in
// the audit log before it returns.
func Reveal(ctx context.Context, s *store.Store, a Access, texts []string) ([]Revealed, error) {
	const action = "reveal"
	if err := a.check(ctx, s, action); err != nil {
		return nil, err
	}
	type answer struct {
		Revealed
		owner int64
	}
	tokens := make([]token.Token, len(texts))
	answers := make(map[token.Token]*answer, len(texts))
	for i, text := range texts {
		if t, ok := token.Parse(text); ok {
			tokens[i], answers[t] = t, &answer{Revealed: Revealed{Status: Unknown}}
		}
	}
	p, err := a.read(ctx, s, action, func(tx *store.Tx) []int64 { return Locate(tx, tokens) })
	if err != nil {
		return nil, err
	}
	reason := words(a.Reason)
	naming := slices.Clone(namingTypes)
	for _, area := range s.Config.Areas {
		naming = append(naming, s.Config.IDTypes(area.Name)...)
	}
	for _, h := range p.identityValues {
		for i := range h.Values {
			v := &h.Values[i]
			best := answers[p.token(h, v)]
			if best == nil {
				continue
			}
			// A token may be in several datasets, or have been removed and given again.
			status, text := p.see(h, v)
			// Only what is disclosed is compared, so a refusal tells nothing that the answer would not.
			if a.Reason != "" && status == Present && a.View != Development &&
				(v.ValueType == h.Space.IDType || slices.Contains(naming, v.ValueType)) &&
				mentions(reason, text) {
				return nil, s.Logged(
					ctx,
					store.Event{Action: action, View: a.View, Purpose: a.Purpose},
					personalReason(h.Number),
				)
			}
			if best.Status == Present && best.Reason == "" ||
				slices.Index(statuses, status) < slices.Index(statuses, best.Status) {
				continue
			}
			*best = answer{Revealed{Status: status, ValueType: &v.ValueType}, h.Number}
			if status != Denied {
				best.Value, best.Written = &text, new(p.written(h, v, text))
			}
			if v.Removed != nil && status != Denied {
				best.RemovedAt = time.UnixMicro(v.Removed.Time).UTC()
				best.Reason = v.Removed.Reason
			}
		}
	}

	disclosed := a.event(action)
	denied := a.event(action)
	all := make([]Revealed, len(texts))
	for i, text := range texts {
		found := answers[tokens[i]]
		switch {
		case text == token.Removed:
			found = &answer{Revealed: Revealed{Status: Removed, Value: &text, Written: &text}}
		case text == token.Withheld:
			found = &answer{Revealed: Revealed{Status: Denied}}
		case found == nil:
			found = &answer{Revealed: Revealed{Status: Unknown}}
		case found.Status == Present:
			disclosed.Values = disclosed.Values + 1
			disclosed.People = append(disclosed.People, found.owner)
		case found.Status == Denied:
			denied.Values = denied.Values + 1
			denied.People = append(denied.People, found.owner)
		}
		all[i] = found.Revealed
		all[i].Token = text
	}
	events := []store.Event{disclosed}
	denied.Refused = notCovered
	if denied.Values > 0 && disclosed.Values == 0 {
		events = []store.Event{denied}
	} else if denied.Values > 0 {
		events = append(events, denied)
	}
	err = p.release(ctx, disclosed.People, events...)
	if errors.Is(err, ErrStale) {
		return Reveal(ctx, s, a, texts)
	} else if err != nil {
		return nil, err
	}
	return all, nil
}
