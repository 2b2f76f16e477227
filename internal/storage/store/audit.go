package store

import (
	"context"
	"crypto/hmac"
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"
	"time"
)

// Event is an entry of the audit log. It holds no personal value.
type Event struct {
	Seq     int64     `json:"seq"`
	Time    time.Time `json:"time"`
	Actor   string    `json:"actor"`
	Action  string    `json:"action"`
	View    string    `json:"view,omitempty"`
	Purpose string    `json:"purpose,omitempty"`
	Reason  string    `json:"reason,omitempty"`
	Ref     string    `json:"ref,omitempty"`     // the run, hold or dataset
	Values  int       `json:"values,omitempty"`  // disclosed or removed
	Refused string    `json:"refused,omitempty"` // why

	// People are identity numbers. With as many of them as Values, each stands for one value.
	People []int64 `json:"-"`

	// These are set by About.
	OwnValues   int  `json:"own_values,omitempty" doc:"In one person's log: how many values were theirs, if known."`
	AboutOthers bool `json:"about_others,omitempty" doc:"In one person's log: the entry is about other people too."`
}

// About returns a listed event as it bears on the identities of one person.
func (e Event) About(numbers []int64) Event {
	own := 0
	for _, number := range e.People {
		if slices.Contains(numbers, number) {
			own++
		}
	}
	e.AboutOthers = own < len(e.People)
	if !e.AboutOthers {
		e.OwnValues = e.Values
	} else if len(e.People) == e.Values {
		e.OwnValues = own
	}
	return e
}

// packPeople is packNumbers, but repeats a number for each of its values where the event tells those.
func (e *Event) packPeople() (packed []byte) {
	if len(e.People) != e.Values {
		return packNumbers(e.People)
	}
	var last int64
	for _, n := range slices.Sorted(slices.Values(e.People)) {
		packed = binary.AppendUvarint(packed, uint64(n-last))
		last = n
	}
	return packed
}

// Concerns reports whether a listed event is about an identity.
func (e *Event) Concerns(number int64) bool {
	_, found := slices.BinarySearch(e.People, number)
	return found
}

type actorKey struct{}

// WithActor names who is acting, for the audit log.
func WithActor(ctx context.Context, actor string) context.Context {
	return context.WithValue(ctx, actorKey{}, actor)
}

// Actor returns who is acting.
func (tx *Tx) Actor() string {
	actor, _ := tx.ctx.Value(actorKey{}).(string)
	return actor
}

type restrictedKey struct{}

// WithRestrictedActor says that the actor may not see all of a person's values, so no
// answer may depend on whether a text of theirs holds one.
func WithRestrictedActor(ctx context.Context) context.Context {
	return context.WithValue(ctx, restrictedKey{}, true)
}

// ActorSees reports whether the context is not WithRestrictedActor.
func (tx *Tx) ActorSees() bool { return tx.ctx.Value(restrictedKey{}) == nil }

type areasKey struct{}

// WithAreas says that no answer may tell the actor of people outside these areas.
// None means all.
func WithAreas(ctx context.Context, areas []string) context.Context {
	return context.WithValue(ctx, areasKey{}, areas)
}

// ActorReaches reports whether the actor may learn of an area's people.
func (tx *Tx) ActorReaches(area string) bool {
	areas, _ := tx.ctx.Value(areasKey{}).([]string)
	return len(areas) == 0 || slices.Contains(areas, area)
}

// Refusal is an error that belongs in the audit log, and that rolls back the
// transaction which could have put it there.
type Refusal struct {
	Err    error
	Why    string
	People []int64
}

func (r *Refusal) Error() string { return r.Err.Error() }
func (r *Refusal) Unwrap() error { return r.Err }

// Logged returns err. If that is a Refusal, it first logs it as one of e.
func (s *Store) Logged(ctx context.Context, e Event, err error) error {
	r, ok := errors.AsType[*Refusal](err)
	if !ok {
		return err
	}
	e.Refused, e.People = r.Why, r.People
	return errors.Join(r.Err, s.Audit(context.WithoutCancel(ctx), e))
}

// EventsAfter returns up to limit entries of the audit log that follow one. It
// does not check them.
func (tx *Tx) EventsAfter(seq int64, limit int) (events []Event) {
	var entry, people []byte
	tx.each("SELECT entry, people FROM audit WHERE seq > ? ORDER BY seq LIMIT ?", []any{seq, limit}, func() {
		e := Event{People: unpackNumbers(people)}
		tx.fail(json.Unmarshal(entry, &e))
		events = append(events, e)
	}, &entry, &people)
	return events
}

func (tx *Tx) auditMAC(previous, entry, people []byte) []byte {
	return tx.Store.Keys.MAC(
		"audit",
		slices.Concat(binary.BigEndian.AppendUint32(nil, uint32(len(entry))), entry, people, previous),
	)
}

// Audit appends to the audit log. Each entry's MAC covers the one before.
func (tx *Tx) Audit(e Event) {
	tx.lockAudit()
	var previous []byte
	tx.row("SELECT seq, mac FROM audit ORDER BY seq DESC LIMIT 1", nil, &e.Seq, &previous)
	e.Seq, e.Time = e.Seq+1, time.Now().UTC().Truncate(time.Microsecond)
	e.Actor = tx.Actor()
	entry := tx.json(e)
	people := e.packPeople()
	tx.audited = true
	tx.exec("INSERT INTO audit VALUES (?, ?, ?, ?)", e.Seq, entry, people, tx.auditMAC(previous, []byte(entry), people))
}

// Audit appends to the audit log in a transaction of its own.
func (s *Store) Audit(ctx context.Context, events ...Event) error {
	return s.Disclose(ctx, func(tx *Tx) error {
		for _, e := range events {
			tx.Audit(e)
		}
		return nil
	})
}

// Events visits the audit log from its start. An entry is not intact if it was
// changed, or if the one before it was removed.
func (s *Store) Events(ctx context.Context, visit func(e Event, intact bool)) error {
	var previous []byte
	for after := int64(0); ; {
		var events []Event
		var intact []bool
		err := s.Read(ctx, func(tx *Tx) error {
			var entry, people, mac []byte
			tx.each(
				"SELECT seq, entry, people, mac FROM audit WHERE seq > ? ORDER BY seq LIMIT 1000",
				[]any{after},
				func() {
					e := Event{People: unpackNumbers(people)}
					good := json.Unmarshal(entry, &e) == nil && hmac.Equal(mac, tx.auditMAC(previous, entry, people))
					e.Seq = after
					events = append(events, e)
					intact = append(intact, good)
					previous = mac
				},
				&after,
				&entry,
				&people,
				&mac,
			)
			return nil
		})
		if err != nil || len(events) == 0 {
			return err
		}
		for i, e := range events {
			visit(e, intact[i])
		}
	}
}
