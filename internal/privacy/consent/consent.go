// Package consent records what people say about purposes, from any source, and
// sees to what follows. mapping enforces it at ingestion and disclosure.
package consent

import (
	"cmp"
	"context"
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

// Event is something that a person has said about a purpose.
type Event struct {
	mapping.Name
	Purpose string
	Status  ledger.Status
	Time    time.Time // when they said it; zero is now
	Method  string    // how it was collected

	Until    time.Time // these are for Given; zero is until withdrawn
	Once     bool
	Explicit bool
	Notice   string // "" is the current version

	// loaded is set for a line of a file that has no time, to when the load began.
	loaded time.Time
}

// Statuses lists what an Event may say.
var Statuses = []ledger.Status{ledger.Given, ledger.Denied, ledger.Paused, ledger.Withdrawn}

// Outcome is what became of an Event.
type Outcome struct {
	// Problem, if set, is why it was not recorded.
	Problem error `json:"-"`

	Record  string        `json:"record"`            // the signed event
	Receipt string        `json:"receipt,omitempty"` // for Given, if a controller is configured
	Status  ledger.Status `json:"status"`            // of the consent now, which a later event may decide
	Removed int           `json:"removed"`           // values, by this event and those recorded with it
	// Remark says whom else it applies to, or why it changes nothing.
	Remark string `json:"remark,omitempty"`
	// PassedOver is set for a consent without a time that would have undone a no.
	PassedOver bool `json:"-"`

	event  ledger.ConsentEvent
	blinds []keys.Blind
	people []*mapping.Person // whom it was recorded for
}

// Purpose returns a purpose that rests on consent.
func Purpose(c *schemas.Config, name string) (*schemas.Purpose, error) {
	var names []string
	for _, p := range c.Purposes {
		if p.Name == name && !p.NeedsConsent() {
			return nil, fault.Usage("the purpose %s rests on %s, and not on consent", name, p.Basis)
		} else if p.NeedsConsent() {
			names = append(names, p.Name)
		}
	}
	if !slices.Contains(names, name) {
		return nil, fault.Usage("%s", fault.Unknown("purpose", name, names))
	}
	return c.Purpose(name), nil
}

// clockSkew is how far ahead a sender's clock may be. An event far in the
// future would outrank every withdrawal until then.
const clockSkew = 5 * time.Minute

var (
	errTexts = fault.Usage("method and notice are short texts that do not name the person")
	errTime  = fault.Usage("the event's time is in the future, or before 1970")
)

// TimeOf returns the time at which an event counts, from its time as it was written
// and read. A no that is dated by its day alone follows all else of that day.
func TimeOf(status ledger.Status, written string, read time.Time) time.Time {
	const day = 24 * time.Hour
	isDate := !strings.Contains(written, ":") && read.Equal(read.Truncate(day))
	if status.IsNo() && isDate && read.Unix() > 0 {
		return read.Add(day - time.Microsecond)
	}
	return read
}

// check returns what is wrong with an event. Nothing but its purpose can be wrong with a no.
func (e *Event) check(c *schemas.Config, now time.Time) error {
	if _, err := Purpose(c, e.Purpose); err != nil {
		return err
	}
	at := cmp.Or(e.Time, now)
	switch {
	case !slices.Contains(Statuses, e.Status):
		return fault.Usage("the status is given, denied, paused or withdrawn")
	case e.Status != ledger.Given:
		return nil
	case at.After(now.Add(clockSkew)) || at.Year() < 1970:
		return errTime
	case !e.Until.IsZero() && (!e.Until.After(at) || e.Until.Year() > 9999):
		return fault.Usage("the consent ends before it is given")
	case len(e.Notice) > 100 || e.namesPerson(e.Method) || e.namesPerson(e.Notice):
		return errTexts
	}
	return nil
}

func (e *Event) namesPerson(text string) bool {
	return mapping.CheckReason(text, []mapping.Name{e.Name}) != nil
}

// prepare checks an event and fills in its defaults.
func (e *Event) prepare(c *schemas.Config, now time.Time) (ledger.ConsentEvent, error) {
	if err := e.check(c, now); err != nil {
		return ledger.ConsentEvent{}, err
	}
	stored := ledger.ConsentEvent{Purpose: e.Purpose, Status: e.Status, Time: now.UnixMicro()}
	switch {
	case e.Time.After(now):
		stored.Claimed = e.Time.UnixMicro()
	case e.Time.Unix() > 0: // the start of 1970 is a system's way to say that it has no time
		stored.Time = e.Time.UnixMicro()
	}
	if !e.namesPerson(e.Method) {
		stored.Method = e.Method
	}
	if e.Status != ledger.Given {
		return stored, nil
	}
	if !e.Time.IsZero() && e.Time.Unix() <= 0 { // as late as now, it could undo a no
		stored.Time = 1
	}
	if !e.loaded.IsZero() {
		stored.Loaded = e.loaded.UnixMicro()
	}
	stored.Once, stored.Explicit = e.Once, e.Explicit
	stored.Notice = cmp.Or(e.Notice, cmp.Or(c.Purpose(e.Purpose).Notice...))
	if !e.Until.IsZero() {
		stored.Until = e.Until.UnixMicro()
	}
	return stored, nil
}

// batch is the number of events in one transaction.
const batch = 2000

// Record records events, removes what they leave without a basis, and returns
// an Outcome for each. One event's Problem does not hold up the others.
func Record(ctx context.Context, s *store.Store, events ...Event) (outcomes []Outcome, err error) {
	for some := range slices.Chunk(events, batch) {
		var done []Outcome
		if err := s.Write(ctx, func(tx *store.Tx) (err error) {
			done, err = record(tx, some)
			return err
		}); err != nil {
			return nil, err
		}
		outcomes = append(outcomes, done...)
	}
	return outcomes, Expire(ctx, s)
}

// RecordIn records events within the caller's transaction, and returns the first Problem.
// The caller calls Expire afterwards, which finishes their removals.
func RecordIn(tx *store.Tx, events []Event) error {
	outcomes, err := record(tx, events)
	for _, o := range outcomes {
		err = cmp.Or(err, o.Problem)
	}
	return err
}

// RecordOne is Record with the event's Problem as its error. It also makes the
// receipt. Someone may have typed the event's texts, so they are compared with
// the person's stored values too.
func RecordOne(ctx context.Context, s *store.Store, e Event) (*Outcome, error) {
	if err := e.check(s.Config, time.Now()); err != nil { // or an event that records nothing could test a guess
		return nil, err
	}
	err := s.Read(ctx, e.checkTexts)
	if err != nil {
		return nil, s.Logged(ctx, store.Event{Action: "consent " + string(e.Status), Purpose: e.Purpose}, err)
	}
	outcomes, err := Record(ctx, s, e)
	if err != nil {
		return nil, err
	}
	o := &outcomes[0]
	if o.Problem == nil && e.Status == ledger.Given && s.Config.Controller != nil {
		o.Receipt, err = receipt(s, o.event)
	}
	return o, cmp.Or(o.Problem, err)
}

// checkTexts refuses a consent whose texts name the person. A no only loses its method.
func (e *Event) checkTexts(tx *store.Tx) error {
	d := mapping.NewDirectory(tx)
	if e.Status != ledger.Given {
		meant, err := d.Meant([]mapping.Name{e.Name})
		if err == nil && d.CheckReason(e.Method, nil, meant[0].People...) != nil {
			e.Method = ""
		}
		return err
	}
	p, err := d.Find(e.Name)
	if err != nil {
		return err
	}
	named := d.CheckReason(e.Method, nil, p) != nil
	if named && e.Handle != "" { // a page chose the method, and Ms Wallet must be able to consent there
		e.Method, named = "", false
	}
	if named || d.CheckReason(e.Notice, nil, p) != nil {
		return &store.Refusal{Err: errTexts, Why: "the method or notice names the person", People: p.Numbers()}
	}
	return nil
}
