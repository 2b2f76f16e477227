// Package orders takes an erasure or an export from preview, through
// confirmation and a second officer's approval, to its receipt. It owns who may
// take each step, and knows nothing of the surface that asks.
package orders

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

// Order is an erasure or an export on its way from preview to receipt.
type Order struct {
	ID       string    `json:"id"`
	Kind     string    `json:"kind"` // one of Kinds
	State    string    `json:"state"`
	Created  time.Time `json:"created"`
	Reason   string    `json:"reason,omitempty"`
	Request  string    `json:"request,omitempty"`  // that it completes
	Note     string    `json:"note,omitempty"`     // with which it completes that
	Confirms string    `json:"confirms,omitempty"` // the unconfirmed run that it lets go ahead; it then makes none
	Areas    []string  `json:"areas"`
	Bounds   []string  `json:"bounds,omitempty"` // the areas that the asker may reach; none is all
	Lines    []int     `json:"lines,omitempty"`  // of a list's people, until it ends

	// Repeats has the names that stand for the same person as an earlier one. Both count from 1.
	Repeats map[int]int `json:"repeats,omitempty"`

	AllAreas    bool     `json:"all_areas,omitempty"`
	CrossShared bool     `json:"cross_shared,omitempty"`
	Exact       bool     `json:"exact,omitempty"`
	Purge       []string `json:"purge,omitempty"`
	Expect      int      `json:"expect,omitempty"` // the count of the whole order, not of one run

	People  int            `json:"people"`
	Preview removal.Result `json:"preview"`

	Asker    string    `json:"asker"`
	Owner    string    `json:"owner,omitempty"`   // of the asker's key
	Issuers  []string  `json:"issuers,omitempty"` // of the asker's key
	Approver string    `json:"approver,omitempty"`
	Started  time.Time `json:"started,omitzero"`

	Done    int      `json:"done"` // names that an erasure has been through, or people whose data was handed out
	Runs    []string `json:"runs,omitempty"`
	Receipt string   `json:"receipt,omitempty"` // of an export
	Problem string   `json:"problem,omitempty"`

	ErasedByRun map[string]int `json:"erased_by_run,omitempty"` // people
	Erased      int            `json:"-"`                       // people erased, or scheduled to be

	// Remarks are the outcomes that say more than "erased", of the people who are done.
	Remarks []removal.NameOutcome `json:"remarks,omitempty"`
}

// The families of order. An erasure's kind is Erasure too; an export's is its right.
const (
	Erasure = "erasure"
	Export  = "export"
)

// Kinds lists the kinds of order. They are kinds of request too.
var Kinds = []string{Erasure, string(export.Access), string(export.Portability)}

// The states of an order.
const (
	Draft     = "preview"
	Awaiting  = "awaiting approval"
	Running   = "running"   // an erasure
	Released  = "released"  // an export, which may now be handed out
	Scheduled = "scheduled" // an erasure whose runs still wait; it is never stored
	Done      = "done"
	Cancelled = "cancelled"
	Failed    = "failed"
)

// The names of the registers are stored, so they cannot change.
const (
	register store.Register[Order]            = "console orders"
	parts    store.Register[[]mapping.Handle] = "console order parts" // its people, until it ends
	queue    store.Register[string]           = "console queue"       // the erasures that a Worker has to see to
)

const (
	// PartSize is the people in one run, which holds the store's write lock.
	PartSize = 1000
	// draftLife keeps an officer from confirming figures that are long out of date.
	draftLife = time.Hour
)

// partID names the part that begins with the order's nth person.
func (o *Order) partID(n int) string { return o.ID + "/" + strconv.Itoa(n/PartSize) }

// Family is "erasure" or "export", as console.approval names them.
func (o *Order) Family() string {
	if o.Kind == Erasure {
		return Erasure
	}
	return Export
}

// NeedsApproval reports whether a second officer must approve the order.
func (o *Order) NeedsApproval(c *schemas.Config) bool {
	return slices.Contains(c.Console.Approval, o.Family())
}

// Lapsed reports whether a preview, or the time to hand out an export, has run out.
func (o *Order) Lapsed(c *schemas.Config) bool {
	return o.State == Draft && time.Since(o.Created) > draftLife ||
		o.State == Released && time.Now().After(c.API.DownloadFor.After(o.Started))
}

// Names returns the part of the order's people that begins at from. An order that has ended has none.
func (o *Order) Names(tx *store.Tx, from int) (names []mapping.Name) {
	if part := parts.Get(tx, o.partID(from)); part != nil {
		for i, h := range *part {
			name := mapping.Name{Handle: h}
			if o.Lines != nil {
				name.Line = o.Lines[from/PartSize*PartSize+i]
			}
			names = append(names, name)
		}
	}
	return names
}

// OfErasure returns an order with the reason and the options of a request, for Preview.
func OfErasure(r removal.Request) *Order {
	return &Order{
		Kind:        Erasure,
		Reason:      r.Reason,
		AllAreas:    r.AllAreas,
		CrossShared: r.CrossShared,
		Exact:       r.Exact,
		Purge:       r.Purge,
		Expect:      r.Expect,
	}
}

func (o *Order) erasureRequest(names []mapping.Name) removal.Request {
	return removal.Request{
		Names:       names,
		Reason:      o.Reason,
		AllAreas:    o.AllAreas,
		CrossShared: o.CrossShared,
		Exact:       o.Exact,
		Purge:       o.Purge,
		Expect:      o.Expect,
	}
}

// checkSize judges removal.max_share on all of an erasure's people together.
func (o *Order) checkSize(tx *store.Tx) error {
	if o.Kind != Erasure {
		return nil
	}
	if o.Confirms != "" {
		return o.checkConfirmable(tx)
	}
	return removal.CheckSize(tx, o.erasureRequest(o.allNames(tx)), o.Preview.Shares)
}

// remarkable drops the outcomes of those who are simply erased, now or when their run is due.
func remarkable(outcomes []removal.NameOutcome) []removal.NameOutcome {
	return slices.DeleteFunc(slices.Clone(outcomes), func(o removal.NameOutcome) bool {
		return (o.Outcome == removal.Erased || o.Outcome == removal.Scheduled) && len(o.Held) == 0
	})
}

// recordRun records the run for the next of the order's people.
func (o *Order) recordRun(result *removal.Result) {
	for _, remark := range remarkable(result.Outcomes) {
		remark.Name += o.Done
		if o.Repeats[remark.Name] == 0 {
			o.Remarks = append(o.Remarks, remark)
		}
	}
	if result.Run != "" {
		o.Runs = append(o.Runs, result.Run)
		if o.ErasedByRun == nil {
			o.ErasedByRun = map[string]int{}
		}
		o.ErasedByRun[result.Run] = o.countErased(result)
	}
	o.Done += len(result.Outcomes)
}

// end gives the order a final state, and forgets whom it was about.
func (o *Order) end(tx *store.Tx, state string) {
	for n := 0; n < o.People; n += PartSize {
		parts.Delete(tx, o.partID(n))
	}
	o.State = state
	o.Lines = nil
	register.Put(tx, o.ID, o)
}

// checkRequest refuses an order whose request is no longer waiting for it.
func (o *Order) checkRequest(tx *store.Tx) error {
	if o.Request == "" {
		return nil
	}
	return requests.Ready(tx, o.Request)
}

// reaches refuses a caller whose bounds the order goes beyond.
func (o *Order) reaches(config *schemas.Config, c *auth.Caller) error {
	if len(c.Areas) > 0 && o.AllAreas || !c.HasAreas(o.Areas) {
		return auth.ErrArea
	}
	if o.Kind != Erasure {
		return c.SeesAll()
	}
	return c.MayPurge(config, o.Purge)
}

// AskedBy reports whether the caller may be the officer who asked, under this or another key.
// With api.approval, a key also counts as everyone who may have seen its secret.
func (o *Order) AskedBy(config *schemas.Config, c *auth.Caller) bool {
	askers := []string{o.Asker, o.Owner}
	callers := []string{c.Actor, c.Owner()}
	if config.API.Approval {
		askers = append(askers, o.Issuers...)
		callers = append(callers, c.Issuers()...)
	}
	return slices.ContainsFunc(callers, func(name string) bool {
		isSame := func(asker string) bool { return strings.EqualFold(name, asker) }
		return name != "" && slices.ContainsFunc(askers, isSame)
	})
}

// Ref names an order. With a Family, an id of the other family names none.
type Ref struct{ Family, ID string }

// Ref names the order.
func (o *Order) Ref() Ref { return Ref{o.Family(), o.ID} }

// ErrNone means that a Ref names no order.
var ErrNone = fault.Usage("there is no such erasure or export; a preview that is not confirmed lasts an hour")

// Get returns an order, or refuses a caller whose bounds it goes beyond.
func Get(tx *store.Tx, c *auth.Caller, ref Ref) (*Order, error) {
	o := register.Get(tx, ref.ID)
	if o == nil || ref.Family != "" && o.Family() != ref.Family {
		return nil, ErrNone
	}
	if err := o.reaches(tx.Store.Config, c); err != nil {
		return nil, err
	}
	o.followRuns(tx.RunsByID(o.Runs))
	return o, nil
}

// List returns the wanted orders that the caller may see, newest first.
func List(tx *store.Tx, c *auth.Caller, wanted func(*Order) bool) []*Order {
	isLeftOut := func(o *Order) bool { return !wanted(o) || o.reaches(tx.Store.Config, c) != nil }
	all := slices.DeleteFunc(register.All(tx), isLeftOut)
	var ids []string
	for _, o := range all {
		ids = append(ids, o.Runs...)
	}
	runs := tx.RunsByID(ids)
	for _, o := range all {
		o.followRuns(runs)
	}
	slices.SortFunc(all, func(a, b *Order) int { return b.Created.Compare(a.Created) })
	return all
}
