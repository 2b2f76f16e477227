// Package requests tracks what people ask for, from receipt through the check
// of their identity to completion. A request holds no personal value.
package requests

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Kinds lists the rights that a request can be under.
var Kinds = []string{"access", "portability", "erasure", "rectification", "restriction", "objection"}

// The states of a request. The last two are final.
const (
	Received  = "received"
	Verified  = "verified"
	Completed = "completed"
	Refused   = "refused"
)

// Request is one person's request.
type Request struct {
	ID       string         `json:"request"`
	Kind     string         `json:"kind"`
	Purpose  string         `json:"purpose,omitempty" doc:"Of an objection. Without one it is to every purpose that allows it."`
	Area     string         `json:"area"`
	Person   mapping.Handle `json:"person"`
	State    string         `json:"state" enum:"received,verified,completed,refused"`
	Received time.Time      `json:"received_ts"`
	Deadline time.Time      `json:"deadline"`
	Extended bool           `json:"extended"`
	Run      string         `json:"run,omitempty"` // of an erasure
	MarkRuns []string       `json:"mark_runs,omitempty" doc:"The runs of a restriction or an objection."`
	Steps    []Step         `json:"steps"`
	Ticket   string         `json:"ticket,omitempty" doc:"Its reference in the officers' own system."`
	Assignee string         `json:"assignee,omitempty" doc:"The officer who works on it."`

	// These follow from the rest whenever a request is read, and are not stored.
	Closed     time.Time               `json:"completed_ts,omitzero" doc:"When it was completed or refused."`
	Late       bool                    `json:"late" doc:"It was closed after its deadline, or is still open after it."`
	IDType     string                  `json:"id_type,omitempty"`
	Masked     string                  `json:"masked_id,omitempty" doc:"A few characters of the id, while it is held."`
	Recipients []store.RecipientStatus `json:"recipients,omitempty" doc:"Of one request: the systems that are told."`

	// These are for a completed request.
	Outcome string `json:"outcome,omitempty" enum:"erased,scheduled,exported,not_found,objected,restricted"`
	Summary string `json:"summary,omitempty" doc:"The outcome in words."`
}

// Step is something that was done about a request.
type Step struct {
	Time   time.Time `json:"time"`
	Actor  string    `json:"actor"`
	Action string    `json:"action"`
	Note   string    `json:"note,omitempty"`
}

// IsOpen reports whether the request still needs work.
func (r *Request) IsOpen() bool { return r.State == Received || r.State == Verified }

// Overdue reports whether it is open past the day of its deadline.
func (r *Request) Overdue() bool { return r.IsOpen() && time.Now().After(r.Deadline) }

// Runs lists the runs that have carried the request out.
func (r *Request) Runs() []string {
	if r.Run == "" {
		return r.MarkRuns
	}
	return []string{r.Run}
}

// Name returns the person.
func (r *Request) Name() mapping.Name {
	return mapping.Name{Area: r.Area, Handle: r.Person, Tracked: true}
}

const register store.Register[Request] = "requests"

// get returns a request as it stands, or nil.
func get(tx *store.Tx, id string) *Request {
	r := register.Get(tx, id)
	if r != nil {
		bringUpToDate(tx, r)
	}
	return r
}

func getAll(tx *store.Tx) []*Request {
	all := register.All(tx)
	bringUpToDate(tx, all...)
	return all
}

func bringUpToDate(tx *store.Tx, all ...*Request) {
	var ids []string
	for _, r := range all {
		if r.State == Completed && r.Run != "" && r.Outcome != store.Erased {
			ids = append(ids, r.Run)
		}
	}
	runs := tx.RunsByID(ids)
	for _, r := range all {
		if run := runs[r.Run]; run != nil && r.State == Completed {
			r.followRun(run)
		}
		r.judgeTime()
	}
}

// followRun brings a request up to its erasure, if that had to wait. One whose erasure was cancelled is open again.
func (r *Request) followRun(run *store.Run) {
	switch {
	case run.State == "" || run.IsWaiting():
	case run.State == store.Cancelled:
		r.State, r.Outcome, r.Summary = Received, "", ""
		if slices.ContainsFunc(r.Steps, func(s Step) bool { return s.Action == Verified }) {
			r.State = Verified
		}
		cancelled := time.UnixMicro(run.Time).UTC().Truncate(time.Second)
		r.Steps = append(r.Steps, Step{Time: cancelled, Action: "erasure cancelled"})
	case !IsOfSeveral(run):
		r.Summary = run.Summary
		if run.Names[store.Erased] > 0 {
			r.Outcome = store.Erased
		}
	case r.Outcome == store.Scheduled: // the run's summary is of other people too
		r.Outcome = store.Erased
		r.Summary = strings.Replace(r.Summary, summaries[store.Scheduled], summaries[store.Erased], 1)
	}
}

// IsOfSeveral reports whether a run was for more than one name.
func IsOfSeveral(run *store.Run) bool {
	total := 0
	for _, names := range run.Names {
		total += names
	}
	return total > 1
}

// judgeTime sets Closed and Late. The steps tell them, also in a request of format 1.
func (r *Request) judgeTime() {
	r.Closed = time.Time{}
	for _, step := range r.Steps {
		if step.Action == r.State && !r.IsOpen() {
			r.Closed = step.Time
		}
	}
	r.Late = r.Overdue() || r.Closed.After(r.Deadline)
}

// monthsLater returns the end of the same date some months on, or of that
// month's last day if it has no such date.
func monthsLater(t time.Time, months int) time.Time {
	last := time.Date(t.Year(), t.Month()+time.Month(months)+1, 0, 23, 59, 59, 0, time.UTC)
	return last.AddDate(0, 0, min(0, t.Day()-last.Day()))
}

// New is what an officer gives to record a request.
type New struct {
	Kind     string
	Purpose  string // of an objection
	Name     mapping.Name
	Received time.Time // zero is now

	Note, Ticket, Assignee string
}

func (n *New) check(c *schemas.Config) error {
	switch {
	case !slices.Contains(Kinds, n.Kind):
		return fault.Usage("%s", fault.Unknown("kind of request", n.Kind, Kinds))
	case n.Received.After(time.Now().Add(time.Hour)) || n.Received.Year() < 2000:
		return fault.Usage("a request is received between 2000 and now")
	case n.Purpose == "":
		return nil
	case n.Kind != "objection":
		return fault.Usage("only an objection names a purpose")
	}
	return consent.CheckObjectable(c, n.Purpose)
}

// Add records a request.
func Add(ctx context.Context, s *store.Store, n New) (*Request, error) {
	n.Received = cmp.Or(n.Received, time.Now()).UTC().Truncate(time.Second)
	if err := n.check(s.Config); err != nil {
		return nil, err
	}
	r := newRequest(n.Kind, n.Received)
	r.Purpose = n.Purpose
	err := s.Write(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		p, err := d.Find(n.Name)
		if err != nil {
			return err
		}
		d.Remember(p)
		r.Area, r.Person = p.Members[0].Area, d.HandleFor(p)
		if err := r.setDetails(tx, n.Name, Details{&n.Ticket, &n.Assignee}); err != nil {
			return err
		}
		return r.receive(tx, n.Note, n.Name)
	})
	return r, s.Logged(ctx, store.Event{Action: "request " + Received}, err)
}

// receive stores a new request, and tells staff of it.
func (r *Request) receive(tx *store.Tx, note string, name mapping.Name) error {
	if err := r.save(tx, Received, note, name); err != nil {
		return err
	}
	return notify.Staff(tx, r.staffEvent(notify.RequestReceived))
}

func newRequest(kind string, received time.Time) *Request {
	return &Request{
		ID:       received.Format("20060102") + "-" + store.NewID()[:8],
		Kind:     kind,
		State:    Received,
		Received: received,
		Deadline: monthsLater(received, 1),
	}
}

// AddVerified records a request from someone who has just shown who they are,
// and how. If they have an open one of that kind, it verifies that one instead.
func AddVerified(
	ctx context.Context,
	s *store.Store,
	kind string,
	name mapping.Name,
	how string,
) (r *Request, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		p, err := d.FindOne(name)
		if err != nil {
			return err
		}
		earlier := Of(tx, p)
		if i := slices.IndexFunc(earlier, func(r *Request) bool { return r.Kind == kind && r.IsOpen() }); i >= 0 {
			r = earlier[i]
		} else {
			r = newRequest(kind, time.Now().UTC().Truncate(time.Second))
			r.Area, r.Person = p.Members[0].Area, d.HandleFor(p)
			err = r.receive(tx, "", name)
		}
		if err != nil || r.State == Verified {
			return err
		}
		r.State = Verified
		return r.save(tx, Verified, how, name)
	})
	return r, err
}

func (r *Request) save(tx *store.Tx, action, note string, name mapping.Name) error {
	d := mapping.NewDirectory(tx)
	p, err := d.Find(name)
	if err == nil {
		err = d.CheckReason(note, []mapping.Name{name}, p)
	}
	if err != nil {
		return err
	}
	r.addStep(tx, action, note)
	tx.Audit(store.Event{Action: "request " + action, Ref: r.ID, Reason: note, People: p.Numbers()})
	return r.put(tx)
}

func (r *Request) addStep(tx *store.Tx, action, note string) {
	r.Steps = append(r.Steps, Step{time.Now().UTC().Truncate(time.Second), tx.Actor(), action, note})
	r.judgeTime()
}

// put leaves out what is not stored. Above all, that is the masked id, which must end with the erasure.
func (r *Request) put(tx *store.Tx) error {
	stored := *r
	stored.Closed, stored.Late, stored.IDType, stored.Masked, stored.Recipients = time.Time{}, false, "", "", nil
	return register.PutForGood(tx, r.ID, &stored)
}

// ErrNone means that no request has an id.
var ErrNone = fault.Usage("no request has this id; `tokenlake requests list` shows them")

// Get returns a request.
func Get(ctx context.Context, s *store.Store, id string) (r *Request, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		r = get(tx, id)
		if r != nil {
			r.Recipients = tx.RecipientsOf(r.Runs()...)
		}
		return nil
	})
	if err == nil && r == nil {
		err = ErrNone
	}
	return r, err
}

func getOpen(tx *store.Tx, id string) (*Request, error) {
	r := get(tx, id)
	switch {
	case r == nil:
		return nil, ErrNone
	case !r.IsOpen():
		return nil, fault.Refuse("the request is %s already", r.State)
	}
	return r, nil
}

func change(
	ctx context.Context,
	s *store.Store,
	id, action, note string,
	do func(*Request) error,
) (r *Request, err error) {
	if strings.TrimSpace(note) == "" && action != Completed {
		return nil, fault.Usage("say how or why in a note")
	}
	err = s.Write(ctx, func(tx *store.Tx) error {
		r, err = getOpen(tx, id)
		if err != nil {
			return err
		}
		if err := do(r); err != nil {
			return err
		}
		return r.save(tx, action, note, r.Name())
	})
	return r, s.Logged(ctx, store.Event{Action: "request " + action, Ref: id}, err)
}

// Verify records how the person's identity was checked.
func Verify(ctx context.Context, s *store.Store, id, how string) (*Request, error) {
	return change(ctx, s, id, Verified, how, func(r *Request) error {
		r.State = Verified
		return nil
	})
}

// Extend moves the deadline by the two further months that the GDPR allows.
func Extend(ctx context.Context, s *store.Store, id, why string) (*Request, error) {
	return change(ctx, s, id, "extended", why, func(r *Request) error {
		if r.Extended || r.Overdue() {
			return fault.Refuse("a deadline can be extended once, and only within the first month")
		}
		r.Extended, r.Deadline = true, monthsLater(r.Received, 3)
		return nil
	})
}

// Refuse closes a request without carrying it out.
func Refuse(ctx context.Context, s *store.Store, id, why string) (*Request, error) {
	return change(ctx, s, id, Refused, why, func(r *Request) error {
		r.State = Refused
		return nil
	})
}
