package roaming

import (
	"context"
	"errors"
	"time"

	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

const (
	// lookEvery is how often a running process looks at the registry, and at whom it trusts.
	lookEvery = time.Second
	// retryEvery is its pause after a failure.
	retryEvery = 30 * time.Second
	// checkEvery is the longest time between two checks of all who roam.
	checkEvery = time.Hour
	// pageSize bounds the people who are read in one transaction.
	pageSize = 200
)

// upkeep does what no notification sets off. A new one checks everybody, since the configuration may have changed.
type upkeep struct {
	store   *store.Store
	checked map[string]bool     // the partners who have had a heartbeat recorded
	settled map[string]settling // by partner
}

// settling is when a partner's visitors were last settled, and under what trust.
type settling struct {
	trust trust
	time  time.Time
}

func newUpkeep(s *store.Store) *upkeep {
	return &upkeep{s, map[string]bool{}, map[string]settling{}}
}

// Upkeep records the notifications that partners are owed, and pauses or resumes
// the consents of those who have lost or regained trust.
func Upkeep(ctx context.Context, s *store.Store) error { return newUpkeep(s).once(ctx) }

// KeepUp does the work of Upkeep until ctx ends. Without partners it does it once, for any that there were.
func KeepUp(ctx context.Context, s *store.Store) {
	u := newUpkeep(s)
	for {
		pause := lookEvery
		err := u.once(ctx)
		if err == nil && len(s.Config.Roaming) == 0 {
			return
		}
		if err != nil && ctx.Err() == nil {
			s.Log.Warn("could not keep up with the roaming partners; will try again", "error", err)
			pause = retryEvery
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

func (u *upkeep) once(ctx context.Context) error {
	var known []*contact
	err := u.store.Read(ctx, func(tx *store.Tx) error {
		known = contacts.All(tx)
		return nil
	})
	failures := []error{err}
	for _, c := range known {
		failures = append(failures, u.follow(ctx, c.Partner))
	}
	for _, p := range u.store.Config.Roaming {
		failures = append(failures, u.announce(ctx, p))
	}
	return errors.Join(failures...)
}

// follow settles a partner's visitors when the trust in it has changed.
func (u *upkeep) follow(ctx context.Context, partner string) error {
	s := u.store
	var now trust
	err := s.Read(ctx, func(tx *store.Tx) (err error) {
		now, err = trustIn(tx, partner)
		return err
	})
	last := u.settled[partner]
	if err != nil || now == last.trust && time.Since(last.time) < checkEvery {
		return err
	}
	if now.partner != nil && now.problem != "" {
		s.Log.Warn("a roaming partner's consents do not count for now", "partner", partner, "reason", now.problem)
		err = s.Write(ctx, func(tx *store.Tx) error {
			if contacts.Get(tx, partner).KeyID == now.keyID {
				return nil
			}
			return mydata.Mirror(tx, now.partner, nil) // they were listed under a key that is no longer trusted
		})
	}
	if err == nil {
		err = settleAll(ctx, s, partner)
	}
	if err == nil {
		u.settled[partner] = settling{now, time.Now()}
	}
	return err
}

func settleAll(ctx context.Context, s *store.Store, partner string) error {
	var failure error // one visitor's holds up no other
	for after := ""; ; {
		var page, unsettled []*visitRow
		err := s.Read(ctx, func(tx *store.Tx) error {
			page = visits.Of(tx, partner, after, pageSize)
			for _, row := range page {
				events, err := eventsFor(tx, row)
				if err != nil || len(events) > 0 {
					unsettled = append(unsettled, row)
				}
			}
			return nil
		})
		if err != nil || len(page) == 0 {
			return errors.Join(err, failure)
		}
		for _, row := range unsettled {
			if err := settle(ctx, s, row); err != nil {
				failure = err
			}
		}
		after = page[len(page)-1].ID
	}
}

// announce records a heartbeat when one is due and the partner has had all else, or a change of the registry.
func (u *upkeep) announce(ctx context.Context, p *schemas.Partner) error {
	s := u.store
	var digest string
	var isChanged, isDue bool
	err := s.Read(ctx, func(tx *store.Tx) error {
		last := announcementTo(tx, p.Name)
		digest = digestOf(s.Config.MyData.Rulebook, mydata.ServicesFor(tx, p))
		isChanged = digest != last.Registry
		isDue = !u.checked[p.Name] || time.Since(last.Heartbeat) > min(checkEvery, p.MaxSilence/4)
		isDue = isDue && waiting(tx, p, 1) == 0
		return nil
	})
	if err == nil && isDue {
		var untold int
		untold, err = notifyUntold(ctx, s, p)
		isDue = untold == 0
	}
	if err != nil || !isDue && !isChanged {
		return err
	}
	err = s.Write(ctx, func(tx *store.Tx) error {
		isDue = isDue && waiting(tx, p, 1) == 0 // another process may have been first
		eventType := registryEvent
		if isDue {
			eventType = heartbeatEvent
		} else if !isChanged {
			return nil
		}
		last := announcementTo(tx, p.Name)
		last.Registry = digest
		announcements.Put(tx, p.Name, last)
		return tx.Notify([]ledger.Notification{notification(s.Config, p.Name, eventType)})
	})
	if err == nil && isDue {
		u.checked[p.Name] = true
	}
	return err
}

// notifyUntold finds the people of whom a partner has an old word. A scheduled erasure, a new notice
// and a new link cause no notification, and neither does a process that does not know the partner.
func notifyUntold(ctx context.Context, s *store.Store, p *schemas.Partner) (count int, err error) {
	for after := ""; ; {
		var page []*trip
		var untold []ledger.Notification
		err := s.Read(ctx, func(tx *store.Tx) (err error) {
			page = trips.List(tx, after, pageSize)
			untold, err = untoldAmong(tx, p, page)
			return err
		})
		if err == nil && len(untold) > 0 {
			err = s.Write(ctx, func(tx *store.Tx) error { return tx.Notify(untold) })
		}
		if err != nil || len(page) == 0 {
			return count, err
		}
		count += len(untold)
		after = page[len(page)-1].Surrogate
	}
}

func untoldAmong(tx *store.Tx, p *schemas.Partner, page []*trip) (untold []ledger.Notification, err error) {
	c := tx.Store.Config
	to, err := trustIn(tx, p.Name)
	if err != nil {
		return nil, err
	}
	for _, t := range page {
		if t.Partner != p.Name {
			continue
		}
		now, person, err := t.traveller(tx, to)
		switch {
		case err != nil:
			return nil, err
		case now.Gone:
			untold = append(untold, t.notification(c, nil))
		case now.Identifier != nil || now.digest(c) != t.Told:
			untold = append(untold, t.notification(c, person.Blinds()))
		}
	}
	return untold, nil
}
