package roaming

import (
	"context"
	"time"

	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// The types of the notifications that only partners get.
const (
	personEvent    = "roaming.person"
	registryEvent  = "roaming.registry"
	heartbeatEvent = "roaming.heartbeat" // the registry, after a check that no change is left untold
)

// checkLasts is how long after that check a heartbeat still says that the partner is up to date.
const checkLasts = 10 * time.Minute

// announcement is what a partner has been told apart from people.
type announcement struct {
	Registry  string    `json:"registry"`           // its digest when a notification was last recorded
	Heartbeat time.Time `json:"heartbeat,omitzero"` // when it was last told that it is up to date
}

const announcements store.Register[announcement] = "roaming announcements"

func announcementTo(tx *store.Tx, partner string) *announcement {
	if a := announcements.Get(tx, partner); a != nil {
		return a
	}
	return new(announcement)
}

// Deliver is the notify.Courier of all partners.
func Deliver(ctx context.Context, s *store.Store, o notify.Occasion, post func([]byte) error) error {
	send := func(m *message) error {
		body, err := m.seal(s, o.Partner)
		if err != nil {
			return err
		}
		return post(body)
	}
	if o.Surrogate == "" {
		return deliverRegistry(ctx, s, o, send)
	}
	return deliverTraveller(ctx, s, o, send)
}

func deliverRegistry(ctx context.Context, s *store.Store, o notify.Occasion, send func(*message) error) error {
	var m *message
	err := s.Read(ctx, func(tx *store.Tx) error {
		m = newMessage(tx)
		isChecked := o.Type == heartbeatEvent && time.Since(o.Time) < checkLasts
		m.Registry = &registry{mydata.ServicesFor(tx, o.Partner), isChecked && waiting(tx, o.Partner, 2) == 1}
		return nil
	})
	if err == nil {
		err = send(m)
	}
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		a := announcementTo(tx, o.Partner.Name)
		a.Registry = digestOf(m.Rulebook, m.Registry.Services)
		if m.Registry.UpToDate {
			a.Heartbeat = time.Now()
		}
		announcements.Put(tx, o.Partner.Name, a)
		return nil
	})
}

func deliverTraveller(ctx context.Context, s *store.Store, o notify.Occasion, send func(*message) error) error {
	var m *message
	var t *trip
	var p *mapping.Person
	err := s.Read(ctx, func(tx *store.Tx) error {
		to, err := trustIn(tx, o.Partner.Name)
		t = trips.Get(tx, o.Surrogate)
		if err != nil || t == nil {
			return err
		}
		m = newMessage(tx)
		m.Traveller, p, err = t.traveller(tx, to)
		return err
	})
	if err != nil || t == nil { // without a trip, the partner knows already that they are gone
		return err
	}
	if err := send(m); err != nil {
		return err
	}
	return s.Write(store.WithActor(ctx, "service:"+o.Partner.Name), func(tx *store.Tx) error {
		if m.Traveller.Gone {
			trips.Delete(tx, t.Surrogate)
			return nil
		}
		if m.Traveller.Identifier != nil {
			t.Introduced = true
			tx.Audit(store.Event{Action: "roam", Ref: o.Partner.Name, Values: 1, People: p.Numbers()})
		}
		t.Told = m.Traveller.digest(s.Config)
		trips.Put(tx, t.Surrogate, t)
		return nil
	})
}
