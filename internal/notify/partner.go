package notify

import (
	"context"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// Occasion is a notification for a roaming partner, whose turn has come.
type Occasion struct {
	Partner   *schemas.Partner
	Type      string
	Time      time.Time
	Surrogate string // "" if it is about nobody
}

// Courier words what a partner is told on an occasion, and hands that to post. It returns post's error as it is.
type Courier func(ctx context.Context, s *store.Store, o Occasion, post func(body []byte) error) error

// partner is a webhook whose bodies are written and signed by a Courier.
type partner struct {
	*webhook
	store   *store.Store
	courier Courier
}

func (p *partner) send(ctx context.Context, m *message) (string, error) {
	o := Occasion{Partner: p.store.Config.Partner(p.Name), Type: m.Type, Time: m.Timestamp}
	if len(m.Data.Identifiers) > 0 {
		o.Surrogate = m.Data.Identifiers[0].ID
	}
	return store.Confirmed, p.courier(ctx, p.store, o, func(body []byte) error {
		_, err := p.post(ctx, m, body, map[string]string{"content-type": "application/json"})
		return err
	})
}
