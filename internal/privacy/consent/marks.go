package consent

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

// Mark is a person's objection to one purpose or, without a Purpose, the
// restriction of all their values. Neither removes a value.
type Mark struct {
	mapping.Name
	Purpose string
	Lift    bool
	Method  string // how it was asked for
	// CrossShared lifts it for everyone who shares the identifier.
	CrossShared bool
}

// Marked is what became of a Mark.
type Marked struct {
	Purpose    string        `json:"purpose,omitempty"`
	Status     ledger.Status `json:"status" enum:"objected,restricted,lifted,none" doc:"With none, there was nothing to lift."`
	Identities int           `json:"identities" doc:"How many it reaches now. It also holds for records that come later."`
	Outcome    string        `json:"outcome" enum:"found,not_found,near_miss,ambiguous" doc:"What the name stands for."`
	Remark     string        `json:"remark,omitempty"`
	Run        string        `json:"run,omitempty" doc:"Its receipt lists the recipients who are told."`
}

func (m *Mark) status() ledger.Status {
	if m.Purpose == "" {
		return ledger.Restricted
	}
	return ledger.Objected
}

func (m *Mark) action() string {
	action := "object"
	if m.Purpose == "" {
		action = "restrict"
	}
	if m.Lift {
		action += " lift"
	}
	return action
}

// Objectable lists the purposes that a person can object to.
func Objectable(c *schemas.Config) (names []string) {
	for _, p := range c.Purposes {
		if p.AllowsObjection() {
			names = append(names, p.Name)
		}
	}
	return names
}

// CheckObjectable returns why a person cannot object to a purpose, or nil.
func CheckObjectable(c *schemas.Config, name string) error {
	p := c.Purpose(name)
	switch {
	case p == nil && len(Objectable(c)) == 0:
		return fault.Usage("no purpose rests on legitimate_interests or public_task, so there is none to object to")
	case p == nil:
		return fault.Usage("%s", fault.Unknown("purpose", name, Objectable(c)))
	case p.NeedsConsent():
		return fault.Usage("the purpose %s rests on consent; use `tokenlake consent withdraw`", name)
	case !p.AllowsObjection():
		return fault.Usage("the purpose %s rests on %s, and one can object only to legitimate_interests "+
			"or a public_task; see `tokenlake restrict`", name, p.Basis)
	}
	return nil
}

// SetMark records or lifts a Mark, and sees to it that ClickHouse follows.
func SetMark(ctx context.Context, s *store.Store, m Mark) (marked *Marked, err error) {
	err = s.Write(ctx, func(tx *store.Tx) (err error) {
		marked, err = BeginMark(tx, m)
		return err
	})
	if err != nil {
		return nil, s.Logged(ctx, store.Event{Action: m.action()}, err)
	}
	return marked, removal.Finish(ctx, s)
}

// BeginMark is SetMark within the caller's transaction. Its run waits for removal.Finish.
func BeginMark(tx *store.Tx, m Mark) (*Marked, error) {
	if m.Purpose != "" {
		if err := CheckObjectable(tx.Store.Config, m.Purpose); err != nil {
			return nil, err
		}
	}
	d := mapping.NewDirectory(tx)
	d.ForConsent = true
	all, err := d.Meant([]mapping.Name{m.Name})
	if err != nil {
		return nil, err
	}
	meant := all[0]
	if d.CheckReason(m.Method, []mapping.Name{m.Name}, meant.People...) != nil {
		m.Method = ""
	}
	marked := &Marked{Purpose: m.Purpose, Status: m.status(), Outcome: string(meant.People[0].Outcome)}
	var events []ledger.ConsentEvent
	if m.Lift {
		events, err = m.liftings(tx, d, meant)
		marked.Status = ledger.Lifted
	} else {
		events = m.settings(tx, meant, marked)
	}
	if err != nil {
		return nil, err
	}
	if len(events) == 0 {
		marked.Status = None
		if m.Lift && d.Consents(meant.People[0])[0].Mark(m.status(), m.Purpose).Status != "" {
			marked.Remark = "someone who shares this identifier has asked for it; lift it by their own"
		}
		return marked, nil
	}
	numbers := numbersOf(tx, meant.People, meant.Holders)
	marked.Identities = len(slices.Compact(slices.Sorted(slices.Values(numbers))))
	d.AddConsents(events)
	tx.Audit(store.Event{Action: m.action(), Purpose: m.Purpose, Reason: m.Method, People: numbers})
	run, err := removal.EndConsents(tx, d, meant.People, events)
	if run != nil {
		marked.Run = run.ID
	}
	return marked, err
}

func (m *Mark) event(status ledger.Status, holders []ledger.Holder) ledger.ConsentEvent {
	return ledger.ConsentEvent{
		ID:      store.NewID(),
		Purpose: m.Purpose,
		Status:  status,
		Time:    time.Now().UnixMicro(),
		Method:  m.Method,
		Holders: holders,
	}
}

// NoValuesYet is the remark on a mark that reaches no identity.
const NoValuesYet = "the store has no values under this identifier; it applies if they arrive, but check the spelling"

// settings returns the event that sets the mark, or none for someone who is erased.
func (m *Mark) settings(tx *store.Tx, meant *mapping.Meant, marked *Marked) []ledger.ConsentEvent {
	p := meant.People[0]
	if p.WasErased && p.Outcome == mapping.NotFound {
		marked.Remark = "the person is erased, so nothing of theirs is used or recorded"
		return nil
	}
	marked.Remark = meant.Doubt()
	if len(numbersOf(tx, meant.People, meant.Holders)) == 0 {
		marked.Remark = NoValuesYet
	}
	return []ledger.ConsentEvent{m.event(m.status(), meant.Holders)}
}

// liftings returns the events that lift the mark. A use is granted to nobody in doubt, so
// one person's lifting leaves in force what someone else may have asked for themselves.
func (m *Mark) liftings(tx *store.Tx, d *mapping.Directory, meant *mapping.Meant) ([]ledger.ConsentEvent, error) {
	if (len(meant.People) > 1 || meant.People[0].Ambiguous()) && !m.CrossShared {
		err := fault.Refuse("this %s may stand for several people; lift it for one by another identifier or with "+
			"--area, or for them all with --cross-shared", meant.Holders[0].IDType)
		return nil, &store.Refusal{Err: err, Why: "several people share the identifier"}
	}
	isOwn := map[ledger.Holder]bool{}
	for _, p := range meant.People {
		for _, h := range p.Holders() {
			isOwn[h] = true
		}
	}
	own := m.event(ledger.Lifted, nil)
	beyond := m.event(ledger.Lifted, meant.Holders)
	for _, h := range meant.Holders {
		if isOwn[ledger.Holder{Area: h.Area, IDType: h.IDType, Blind: h.Blind}] {
			own.Holders = append(own.Holders, h)
		}
	}
	for _, consents := range d.Consents(meant.People...) {
		for _, e := range consents.Mark(m.status(), m.Purpose).History {
			claim := e.Holders[0].Claim
			if claim == ledger.Shared && meant.People[0].Ambiguous() {
				continue // one of its owners asked for that by their own id
			}
			own.Lifts = append(own.Lifts, e.ID)
			if claim == ledger.Sure || m.CrossShared && claim == ledger.Possible {
				beyond.Lifts = append(beyond.Lifts, e.ID)
			}
		}
	}
	events := []ledger.ConsentEvent{own, beyond}
	return slices.DeleteFunc(events, func(e ledger.ConsentEvent) bool { return len(e.Lifts) == 0 }), tx.Err()
}

// MarkState is an objection, a restriction or a scheduled erasure that is in force.
type MarkState struct {
	Status  ledger.Status `json:"status" enum:"objected,restricted,scheduled"`
	Purpose string        `json:"purpose,omitempty" doc:"Of an objection."`
	Run     string        `json:"run,omitempty" doc:"Of a scheduled erasure."`
	Since   time.Time     `json:"since"`
	Shared  bool          `json:"shared,omitempty" doc:"It may be another's, who shares an identifier with the person."`
}

// MarkStates lists a person's marks.
func MarkStates(c *schemas.Config, consents mapping.Consents) []MarkState {
	states := []MarkState{}
	add := func(status ledger.Status, purpose string) {
		s := consents.Mark(status, purpose)
		if s.Status == "" {
			return
		}
		state := MarkState{Status: status, Purpose: purpose, Since: timeOf(s.Since), Shared: s.Unsure}
		if status == ledger.Scheduled {
			state.Run = s.History[0].ID
		}
		states = append(states, state)
	}
	add(ledger.Scheduled, "")
	add(ledger.Restricted, "")
	for _, purpose := range Objectable(c) {
		add(ledger.Objected, purpose)
	}
	return states
}

// ShowMarks returns the marks that bind the values under a name.
func ShowMarks(ctx context.Context, s *store.Store, name mapping.Name) (states []MarkState, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		d.ForConsent = true
		p, err := d.Find(name)
		if err == nil {
			states = MarkStates(s.Config, d.Consents(p)[0])
		}
		return err
	})
	return states, err
}

// Standing returns where a person stands on a purpose, and whether it may use their values now.
func Standing(p *schemas.Purpose, consents mapping.Consents) (status ledger.Status, allowed bool) {
	switch {
	case consents.IsRestricted():
		return ledger.Restricted, false
	case consents.Forbids(p):
		return ledger.Objected, false
	case !p.NeedsConsent():
		return None, true
	}
	status = cmp.Or(consents[p.Name].Status, None)
	return status, status == ledger.Given
}
