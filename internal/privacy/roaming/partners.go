package roaming

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// contact is what was last heard from a partner.
type contact struct {
	Partner  string    `json:"partner"`
	KeyID    string    `json:"key_id"`
	Rulebook string    `json:"rulebook"`
	Order    order     `json:"order"`          // of its last registry
	Heard    time.Time `json:"heard,omitzero"` // when it last said that we are up to date
}

const contacts store.Register[contact] = "roaming contacts"

// trust is whether a partner's word counts now.
type trust struct {
	name    string
	partner *schemas.Partner // nil if it has left the configuration
	keyID   string
	problem string // "" if it counts
}

func trustIn(tx *store.Tx, name string) (trust, error) {
	c := tx.Store.Config
	t := trust{name: name, partner: c.Partner(name)}
	if t.partner == nil {
		t.problem = "it is no longer a partner"
		return t, nil
	}
	key, err := keyOf(tx.Store, t.partner)
	if err != nil {
		return t, err
	}
	t.keyID = key.KeyID
	switch last := contacts.Get(tx, name); {
	case last == nil || last.KeyID != t.keyID || last.Heard.IsZero():
		t.problem = "it has not been heard from yet"
	case last.Rulebook != c.MyData.Rulebook:
		t.problem = fmt.Sprintf("it follows the rulebook %q, and not %q", last.Rulebook, c.MyData.Rulebook)
	case time.Since(last.Heard) > t.partner.MaxSilence:
		t.problem = "it has been silent for longer than max_silence"
	}
	return t, nil
}

func partnerNamed(c *schemas.Config, name string) (*schemas.Partner, error) {
	if p := c.Partner(name); p != nil {
		return p, nil
	}
	var names []string
	for _, p := range c.Roaming {
		names = append(names, p.Name)
	}
	return nil, fault.Usage("%s", fault.Unknown("roaming partner", name, names))
}

// waiting counts a partner's undelivered notifications, up to a limit.
func waiting(tx *store.Tx, p *schemas.Partner, limit int) int {
	return len(tx.UndeliveredTo(p.Name, 0, math.MaxInt64, limit))
}

// Status is how things stand with a partner.
type Status struct {
	Partner string    `json:"partner"`
	Heard   time.Time `json:"heard,omitzero" required:"false"`
	Problem string    `json:"problem,omitempty" doc:"Why its consents do not count here."`
}

// Partners lists the partners of the configuration.
func Partners(ctx context.Context, s *store.Store) (all []Status, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		for _, p := range s.Config.Roaming {
			t, err := trustIn(tx, p.Name)
			if err != nil {
				return err
			}
			status := Status{Partner: p.Name, Problem: t.problem}
			if last := contacts.Get(tx, p.Name); last != nil {
				status.Heard = last.Heard
			}
			all = append(all, status)
		}
		return nil
	})
	return all, err
}
