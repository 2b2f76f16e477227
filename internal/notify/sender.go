package notify

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

const (
	// waveTime is how long a wave goes on starting deliveries before their answers are recorded.
	waveTime = 2 * time.Second
	// unavailableAfter is how many deliveries in a row find a recipient unavailable before it is left alone.
	unavailableAfter = 8
	// longestRetry is the longest pause between two attempts at one notification.
	longestRetry = 15 * time.Minute
)

var errUnavailable = errors.New("it is not available")

// sender delivers to one recipient. One goroutine uses it at a time.
type sender struct {
	store   *store.Store
	metrics *metrics.Worker
	courier Courier
	name    string
	// settings is nil for a recipient that has left the configuration. Its notifications only expire.
	settings *schemas.Recipient

	delivered, expired int
}

// attempt is what became of a notification in a wave. It has a state, an error, or neither if it was not tried.
type attempt struct {
	*store.Notification
	ids   []ledger.ID
	state string
	err   error
}

func (a *attempt) wasDelivered() bool {
	return a.state == store.Confirmed || a.state == store.Accepted || a.state == store.Published
}

// hasWork reports whether deliver would do anything.
func (s *sender) hasWork(tx *store.Tx, dueBy int64) bool {
	return len(tx.SpentEnvelopes(s.name)) > 0 || len(tx.ExpiredFor(s.name)) > 0 ||
		s.settings != nil && len(newQueue(tx, s.name, dueBy).nextWave(tx)) > 0
}

// deliver takes the recipient's turn, and tries once each notification that is due by a time.
// Ids that cannot be destroyed hold up no delivery.
func (s *sender) deliver(ctx context.Context, dueBy int64) error {
	return inTurn(ctx, s.store, s.name, func(ctx context.Context) error {
		var q *queue
		err := s.store.Write(ctx, func(tx *store.Tx) error {
			q = newQueue(tx, s.name, dueBy)
			return s.expire(tx)
		})
		if err == nil && s.settings != nil {
			err = s.sendAll(ctx, q)
		}
		destroyErr := s.store.DestroySpentIDs(ctx, s.name)
		if destroyErr != nil {
			return destroyErr
		}
		return err
	})
}

func (s *sender) expire(tx *store.Tx) error {
	ids := tx.ExpiredFor(s.name)
	if len(ids) == 0 {
		return nil
	}
	s.expired += len(ids)
	s.store.Log.Error("notifications have expired undelivered; see `tokenlake notify list`",
		"recipient", s.name, "notifications", len(ids))
	return tx.RecordAnswers(ledger.Answers{store.Expired: ids})
}

// sendAll records each wave before the next, so that a crash repeats nothing that a later notification has followed.
func (s *sender) sendAll(ctx context.Context, q *queue) error {
	way, atOnce, err := openChannel(s.store, s.settings, s.courier)
	if err != nil {
		return err
	}
	defer way.close()
	var unavailable atomic.Int64 // deliveries in a row
	for unavailable.Load() < unavailableAfter {
		var wave []*store.Notification
		err := s.store.Read(ctx, func(tx *store.Tx) error {
			wave = q.nextWave(tx)
			return nil
		})
		if err != nil || len(wave) == 0 {
			return err
		}
		attempts := s.prepare(ctx, wave)
		s.sendWave(ctx, way, atOnce, attempts, &unavailable)
		attempts = slices.DeleteFunc(attempts, func(a *attempt) bool { return a.state == "" && a.err == nil })
		if err := s.record(ctx, attempts); err != nil {
			return err
		}
		for _, a := range attempts {
			q.tried(a.Notification, a.err != nil)
		}
		_ = s.store.DestroySpentIDs(ctx, s.name) // deliver tries again at the end, and reports a failure
	}
	return errUnavailable
}

// prepare fetches the ids. The recipient's bounds count as they are now, if they have been narrowed.
func (s *sender) prepare(ctx context.Context, wave []*store.Notification) []*attempt {
	attempts := make([]*attempt, len(wave))
	envelopes := map[string]store.Envelope{}
	for i, n := range wave {
		a := &attempt{Notification: n}
		attempts[i] = a
		isAboutNobody := s.store.Config.Partner(s.name) != nil && n.Envelope == ""
		if isForStaff(n.Type) || isAboutNobody {
			continue
		}
		if envelopes[n.Envelope] == nil {
			envelopes[n.Envelope], a.err = s.store.OpenEnvelope(ctx, n.Envelope)
		}
		isUnknown := func(id ledger.ID) bool { return !s.settings.Knows(id.IDType) }
		a.ids = slices.DeleteFunc(envelopes[n.Envelope][n.ID], isUnknown)
		if a.err == nil && (len(a.ids) == 0 || !s.settings.Hears(eventOf(n), n.Facts.Area, n.Facts.Purpose)) {
			a.state = store.Unaddressed
		}
	}
	return attempts
}

// eventOf returns the name that a recipient's events have for a notification about a person.
func eventOf(n *store.Notification) string {
	switch n.Type {
	case "person.erased":
		if n.Facts.Cause == "retention" {
			return "retention"
		}
		return "erasure"
	case "person.restricted", "person.restriction_lifted":
		return "restriction"
	case "person.objected", "person.objection_lifted":
		return "objection"
	}
	return "consent"
}

func (s *sender) sendWave(ctx context.Context, way channel, atOnce int, wave []*attempt, unavailable *atomic.Int64) {
	var sending sync.WaitGroup
	defer sending.Wait()
	slots := make(chan struct{}, atOnce)
	began := time.Now()
	for i, a := range wave {
		if a.state != "" || a.err != nil {
			continue
		}
		slots <- struct{}{}
		if ctx.Err() != nil || unavailable.Load() >= unavailableAfter || i > 0 && time.Since(began) > waveTime {
			return
		}
		sending.Go(func() {
			s.send(ctx, way, a)
			if a.err == nil || errors.As(a.err, new(refusal)) {
				unavailable.Store(0)
			} else {
				unavailable.Add(1)
			}
			<-slots
		})
	}
}

// send counts a delivery that a stop cuts short as not tried.
func (s *sender) send(ctx context.Context, way channel, a *attempt) {
	if a.Expires <= time.Now().UnixMicro() {
		a.state = store.Expired
		return
	}
	bounded, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	state, err := way.send(bounded, newMessage(s.store.Config, a.Notification, a.ids))
	if err == nil {
		a.state = state
	} else if ctx.Err() == nil {
		a.err = err
	}
}

// record stores the answers, and logs the disclosure of the ids.
func (s *sender) record(ctx context.Context, attempts []*attempt) error {
	answers := ledger.Answers{}
	var failed []*attempt
	var delivered, disclosed int
	for _, a := range attempts {
		if a.err != nil {
			failed = append(failed, a)
			continue
		}
		answers[a.state] = append(answers[a.state], a.ID)
		if a.wasDelivered() {
			delivered++
			disclosed += len(a.ids)
		}
	}
	s.delivered += delivered
	s.expired += len(answers[store.Expired])
	s.metrics.Deliveries(s.name, delivered, len(failed))
	if len(failed) > 0 {
		s.store.Log.Warn("could not deliver notifications; will try again",
			"recipient", s.name, "notifications", len(failed), "error", failed[0].err)
	}
	ctx, cancel := lingering(ctx)
	defer cancel()
	return s.store.Write(ctx, func(tx *store.Tx) error {
		for _, a := range failed {
			tx.NoteFailedDelivery(a.ID, a.err.Error(), time.Now().Add(backoff(a.Failures, longestRetry)))
		}
		if disclosed > 0 {
			tx.Audit(store.Event{Action: "notify", Ref: s.name, Values: disclosed})
		}
		return tx.RecordAnswers(answers)
	})
}

// backoff is a second after the first failure, and doubles with each earlier one.
func backoff(earlierFailures int, longest time.Duration) time.Duration {
	return min(time.Second<<min(earlierFailures, 20), longest)
}
