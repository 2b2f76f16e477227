package mapping

import (
	"context"
	"errors"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// HeldToken is a token of a person in one dataset.
type HeldToken struct {
	Token     string `json:"token"`
	Dataset   string `json:"dataset"`
	ValueType string `json:"value_type"`
}

// ErrNoTokens does not tell an unknown person from one whom the purpose may not use.
var ErrNoTokens = fault.Refuse(
	"the store has nothing under this identifier that may be used: " +
		"the person is unknown, erased or restricted, or the purpose does not extend to them",
)

const tokensAction = "tokens"

// TokensOf returns the tokens of a person that a reveal on the same grounds would answer. That
// ties rows of the lake to a known person, so it is a disclosure, and is logged.
//
// If more may be the person's, it returns what is surely theirs with an UnsureError.
func TokensOf(ctx context.Context, s *store.Store, a Access, name Name) ([]HeldToken, error) {
	a.View = Standard
	a.bulk = true // a one-time consent is left for the reveal that it was given for
	if err := a.check(ctx, s, tokensAction); err != nil {
		return nil, err
	}
	for {
		tokens, err := a.tokensOf(ctx, s, name)
		if !errors.Is(err, ErrStale) {
			return tokens, err
		}
	}
}

func (a *Access) tokensOf(ctx context.Context, s *store.Store, name Name) ([]HeldToken, error) {
	var person *Person
	var nameErr error
	p, err := a.read(ctx, s, tokensAction, func(tx *store.Tx) []int64 {
		d := NewDirectory(tx)
		d.Disclosing = true
		person, nameErr = d.Find(name)
		if nameErr != nil || !person.IsKnown() {
			return nil
		}
		return person.Numbers()
	})
	if err != nil {
		return nil, err
	}
	if nameErr != nil {
		return nil, nameErr
	}

	event := a.event(tokensAction)
	var tokens []HeldToken
	for _, h := range p.identityValues {
		rows, disclosed := p.appendRows(nil, h, "")
		for _, r := range rows {
			if r.Removed == nil {
				tokens = append(tokens, HeldToken{r.Key, r.Dataset, r.ValueType})
			}
		}
		if disclosed > 0 {
			event.Values += disclosed
			event.People = append(event.People, h.Number)
		}
	}
	if len(tokens) == 0 {
		return nil, s.Logged(ctx, event, refusalOfTokens(person))
	}
	if err := p.release(ctx, event.People, event); err != nil {
		return nil, err
	}
	return tokens, person.Unsure()
}

func refusalOfTokens(p *Person) *store.Refusal {
	switch {
	case p.IsKnown():
		return &store.Refusal{Err: ErrNoTokens, Why: notCovered, People: p.Numbers()}
	case p.Outcome == NotFound:
		return &store.Refusal{Err: ErrNoTokens, Why: string(p.Outcome)}
	}
	return &store.Refusal{Err: p.Unsure(), Why: string(p.Outcome)}
}
