package notify

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

const (
	// pollEvery is how often a running sender looks whether the ledger has grown.
	pollEvery = 500 * time.Millisecond
	// lookEvery is how often it looks for work even if that has not, and its longest pause after a failure.
	lookEvery = time.Minute
	// keptFor is how long a notification that has ended stays in the store, unless a receipt counts it.
	keptFor = 90 * 24 * time.Hour
)

// newSenders has one for each recipient of the configuration, and for each that has left it with ids still kept.
func newSenders(ctx context.Context, s *store.Store, m *metrics.Worker, c Courier) (senders []*sender, err error) {
	for _, r := range s.Config.Notify {
		senders = append(senders, &sender{store: s, metrics: m, name: r.Name, settings: r, courier: c})
	}
	err = s.Read(ctx, func(tx *store.Tx) error {
		for _, name := range tx.RecipientsWithIDs() {
			if !isConfigured(s.Config, name) {
				senders = append(senders, &sender{store: s, metrics: m, name: name})
			}
		}
		return nil
	})
	return senders, err
}

// Run delivers notifications as they come, until ctx ends. It returns at once if there are no recipients.
func Run(ctx context.Context, s *store.Store, m *metrics.Worker, c Courier) {
	senders, err := newSenders(ctx, s, m, c)
	for err != nil {
		if !sleep(ctx, lookEvery) {
			return
		}
		senders, err = newSenders(ctx, s, m, c)
	}
	if len(senders) == 0 {
		return
	}
	var running sync.WaitGroup
	defer running.Wait()
	for _, one := range senders {
		m.Deliveries(one.name, 0, 0)
		running.Go(func() { one.run(ctx) })
	}
	for ctx.Err() == nil {
		sweepErr := sweep(ctx, s)
		err := errors.Join(sweepErr, measure(ctx, s, m, senders))
		if err != nil && ctx.Err() == nil {
			s.Log.Warn("could not look over the notifications; will try again", "error", err)
		}
		sleep(ctx, lookEvery)
	}
}

// watch tells when a running sender has to look for work.
type watch struct {
	ledgerSeq int64 // at the last look that found none
	next      int64 // the time of the next look
}

func (s *sender) run(ctx context.Context) {
	var w watch
	for failures := 0; ctx.Err() == nil; {
		pause := pollEvery
		err := s.deliverIfDue(ctx, &w)
		if err == nil || errors.Is(err, errTurnTaken) {
			failures = 0
		} else {
			pause = backoff(failures, lookEvery)
			failures++
		}
		if failures > 0 && !errors.Is(err, errUnavailable) && ctx.Err() == nil {
			s.store.Log.Warn("could not deliver notifications; will try again", "recipient", s.name, "error", err)
		}
		sleep(ctx, pause)
	}
}

// deliverIfDue takes no lock unless there is work that no other process is doing.
func (s *sender) deliverIfDue(ctx context.Context, w *watch) error {
	now := time.Now().UnixMicro()
	var hasWork bool
	err := s.store.Read(ctx, func(tx *store.Tx) error {
		if tx.LedgerSeq == w.ledgerSeq && now < w.next || tx.IsDeliveryTurnTaken(s.name) {
			return nil
		}
		hasWork = s.hasWork(tx, now)
		if !hasWork {
			*w = watch{tx.LedgerSeq, now + lookEvery.Microseconds()}
			if next := tx.NextDeliveryWork(s.name, now); next > 0 {
				w.next = min(w.next, next)
			}
		}
		return nil
	})
	if err != nil || !hasWork {
		return err
	}
	err = s.deliver(ctx, now)
	return errors.Join(err, measure(ctx, s.store, s.metrics, []*sender{s}))
}

// sweep clears away what crashes have left, and notifications that ended long ago.
func sweep(ctx context.Context, s *store.Store) error {
	err := s.SweepOutbox(ctx)
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		if tx.Lease("forget notifications", time.Hour) {
			tx.ForgetNotifications(time.Now().Add(-keptFor))
		}
		return nil
	})
}

func measure(ctx context.Context, s *store.Store, m *metrics.Worker, senders []*sender) error {
	return s.Read(ctx, func(tx *store.Tx) error {
		behind := map[string]store.RecipientStatus{}
		for _, r := range Behind(tx) {
			behind[r.Recipient] = r
		}
		for _, one := range senders {
			r := behind[one.name]
			m.OpenNotifications(one.name, r.Waiting, r.Overdue, r.NotTold)
		}
		return nil
	})
}

// Sent is what Send did.
type Sent struct {
	Delivered int `json:"delivered"`
	Expired   int `json:"expired"`
	// Waiting counts those that are left, and Problems says why.
	Waiting  int      `json:"waiting"`
	Problems []string `json:"problems"`
}

// Send tries once to deliver each notification that waits, however lately it has failed.
// A recipient's failure is no error. If another process is delivering, it waits for that.
func Send(ctx context.Context, s *store.Store, m *metrics.Worker, c Courier) (*Sent, error) {
	sent := &Sent{Problems: []string{}}
	senders, err := newSenders(ctx, s, m, c)
	if err != nil || len(senders) == 0 {
		return sent, err
	}
	failures := make([]error, len(senders))
	var running sync.WaitGroup
	for i, one := range senders {
		running.Go(func() { failures[i] = one.deliverAll(ctx) })
	}
	running.Wait()
	for _, one := range senders {
		sent.Delivered += one.delivered
		sent.Expired += one.expired
	}
	sweepErr := sweep(ctx, s)
	err = s.Read(ctx, func(tx *store.Tx) error {
		for _, r := range Behind(tx) {
			sent.Waiting += r.Waiting
			if problem := deliveryProblem(tx, r); problem != "" {
				sent.Problems = append(sent.Problems, problem)
			}
		}
		return nil
	})
	return sent, errors.Join(slices.Concat(failures, []error{sweepErr, err})...)
}

func (s *sender) deliverAll(ctx context.Context) error {
	for {
		var hasWork bool
		err := s.store.Read(ctx, func(tx *store.Tx) error {
			hasWork = s.hasWork(tx, math.MaxInt64)
			return nil
		})
		if err == nil && hasWork {
			err = s.deliver(ctx, math.MaxInt64)
		}
		switch {
		case err == nil || errors.Is(err, errUnavailable):
			return nil
		case !errors.Is(err, errTurnTaken):
			return fmt.Errorf("recipient %s: %w", s.name, err)
		}
		sleep(ctx, pollEvery)
	}
}
