package agents

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Terms describe a new mandate. Both people are named by their ids, and not by handles.
type Terms struct {
	Person, Agent mapping.Name
	Kind          string
	Rights        []string
	Until         string // the last day, as 2030-12-31
}

func (t Terms) check() error {
	if t.Kind != Guardian && t.Kind != Agent {
		return fault.Usage("the kind of a mandate is guardian or agent")
	}
	if len(t.Rights) == 0 {
		return fault.Usage("a mandate needs at least one right of: %s", strings.Join(Rights, ", "))
	}
	for _, right := range t.Rights {
		if !slices.Contains(Rights, right) {
			return fault.Usage("%s", fault.Unknown("right", right, Rights))
		}
	}
	if _, err := time.Parse(time.DateOnly, t.Until); err != nil {
		return fault.Usage("a mandate needs its last day, written as 2030-12-31")
	}
	if t.Until < today() {
		return fault.Usage("the mandate's last day is in the past")
	}
	return nil
}

// Add records a mandate. The store must know the person, but need not know the agent.
func Add(ctx context.Context, s *store.Store, t Terms) (m *Mandate, err error) {
	if err := t.check(); err != nil {
		return nil, err
	}
	err = s.Write(ctx, func(tx *store.Tx) error {
		person, agent, err := findBoth(tx, t)
		if err != nil {
			return err
		}
		row := store.MandateRow{ID: store.NewID()}
		content := stored{Kind: t.Kind, Until: t.Until, Created: time.Now().UTC().Truncate(time.Second)}
		isLeftOut := func(right string) bool { return !slices.Contains(t.Rights, right) }
		content.Rights = slices.DeleteFunc(slices.Clone(Rights), isLeftOut)
		row.Person, content.Person = bind(s, person, t.Person.ID)
		row.Agent, content.Agent = bind(s, agent, t.Agent.ID)
		text, err := json.Marshal(content)
		if err != nil {
			return err
		}
		row.Content = string(text)
		tx.AddMandate(row)
		tx.Audit(store.Event{
			Action: "agent add", Ref: row.ID, People: slices.Concat(person.Numbers(), agent.Numbers()),
			Reason: fmt.Sprintf("%s until %s: %s", t.Kind, t.Until, strings.Join(content.Rights, ", ")),
		})
		m, err = openRow(tx, row)
		return err
	})
	return m, err
}

func findBoth(tx *store.Tx, t Terms) (person, agent *mapping.Person, err error) {
	person, err = findSurely(tx, t.Person)
	if err != nil {
		return nil, nil, fmt.Errorf("the person: %w", err)
	}
	agent, err = findSurely(tx, t.Agent)
	if err != nil {
		return nil, nil, fmt.Errorf("the %s: %w", t.Kind, err)
	}
	switch {
	case len(person.Numbers()) == 0:
		return nil, nil, fault.Refuse("the store has no data under the person's identifier")
	case slices.Contains(person.Blinds(), agent.Members[0].Blind):
		return nil, nil, fault.Usage("both identifiers are of the same person")
	case len(agent.Numbers()) == 0 && !canSignIn(tx.Store.Config, agent.Members[0].Space):
		return nil, nil, fault.Refuse("the store does not know the %s, and no provider of the wallet signs people "+
			"in by this id type; name them by the identifier that they sign in with", t.Kind)
	}
	return person, agent, nil
}

// findSurely refuses a name that may be somebody else's, or is of somebody erased.
func findSurely(tx *store.Tx, name mapping.Name) (*mapping.Person, error) {
	p, err := mapping.NewDirectory(tx).FindOne(name)
	if err != nil {
		return nil, err
	}
	if p.Outcome == mapping.NearMiss {
		return nil, p.Unsure()
	}
	if tx.Tombstones(p.Blinds())[p.Members[0].Blind].RemovedBefore == ledger.Forever {
		return nil, fault.Refuse("they are erased, so nothing about them is recorded; see `tokenlake readmit`")
	}
	return p, nil
}

// canSignIn is also true while the wallet has no provider yet.
func canSignIn(c *schemas.Config, space store.Space) bool {
	providers := c.Console.Wallet.AllProviders()
	return len(providers) == 0 || slices.ContainsFunc(providers, func(p *schemas.WalletProvider) bool {
		return p.Area == space.Area && p.IDType == space.IDType
	})
}

// bind ties a mandate to an identity where the person has one, so that it does not follow an address to its next owner.
func bind(s *store.Store, p *mapping.Person, id string) (keys.Blind, storedParty) {
	asked := p.Members[0]
	identity := slices.IndexFunc(p.Members, func(m mapping.Member) bool {
		return m.Identity != nil && !p.IsShared(m.Blind)
	})
	bound := p.Members[max(identity, 0)]
	return bound.Blind, storedParty{
		Handle:   mapping.HandleOf(s, bound.Identifier),
		Area:     asked.Area,
		IDType:   asked.IDType,
		SealedID: s.Keys.Sealer(sealedAs).Seal([]byte(id), 0),
	}
}

// End ends a mandate through the ledger, so that no restore brings it back. One that may rejects answers as missing.
func End(ctx context.Context, s *store.Store, id string, may func(*Mandate) bool) (m *Mandate, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		m, err = Get(tx, id)
		if err != nil {
			return err
		}
		if !may(m) {
			return ErrNone
		}
		if m.State == Ended {
			return nil
		}
		event := store.Event{Action: "agent end", Ref: id}
		for _, party := range []Party{m.Person, m.Agent} {
			p, err := mapping.NewDirectory(tx).Find(party.Name())
			if err != nil {
				return err
			}
			event.People = append(event.People, p.Numbers()...)
		}
		now := time.Now().UTC().Truncate(time.Second)
		if err := ends.PutForGood(tx, id, &now); err != nil {
			return err
		}
		tx.Audit(event)
		m.State = Ended
		return nil
	})
	return m, err
}
