package orders

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// The errors of Decide.
var (
	ErrNoDecision    = fault.Usage("there is no such step")
	ErrNotUnderstood = fault.Usage("confirm that an erasure cannot be undone")
)

// Assurance is what an officer gives to move an erasure on.
type Assurance struct {
	Understood bool // that it is final
	Expect     int  // its count of people, which confirms one above removal.max_share
}

// Decide takes one step: confirm, approve or cancel. An erasure that is then Running
// is in the Workers' queue. Cancelling one also cancels its runs that still wait.
func Decide(
	ctx context.Context,
	s *store.Store,
	c *auth.Caller,
	ref Ref,
	decision string,
	given Assurance,
) (o *Order, err error) {
	err = s.Write(ctx, func(tx *store.Tx) (err error) {
		o, err = Get(tx, c, ref)
		if err != nil {
			return err
		}
		switch decision {
		case "confirm":
			o.Expect = cmp.Or(given.Expect, o.Expect)
			err = o.confirm(tx, c)
		case "approve":
			err = o.approve(tx, c)
		case "cancel":
			err = o.cancel(tx)
		default:
			err = ErrNoDecision
		}
		if err != nil {
			return err
		}
		if decision != "cancel" && o.Kind == Erasure && !given.Understood {
			return ErrNotUnderstood
		}
		register.Put(tx, o.ID, o)
		tx.Audit(store.Event{Action: o.Family() + " " + decision, Ref: o.ID, Reason: o.Reason})
		if o.State != Awaiting {
			return nil
		}
		return notify.Staff(tx, o.approvalEvent())
	})
	if err != nil || decision != "cancel" {
		return o, err
	}
	return o, o.cancelRuns(context.WithoutCancel(ctx), s)
}

// Path is where the console shows the order.
func (o *Order) Path() string { return "/" + o.Family() + "s/" + o.ID }

func (o *Order) approvalEvent() notify.StaffEvent {
	e := notify.StaffEvent{Type: notify.ApprovalNeeded, Ref: o.ID, Kind: o.Kind, Path: o.Path()}
	if len(o.Areas) == 1 && !o.AllAreas {
		e.Area = o.Areas[0]
	}
	return e
}

func (o *Order) errState() error {
	return fault.Refuse("this %s has moved on, and is now %s", o.Family(), o.State)
}

func (o *Order) confirm(tx *store.Tx, c *auth.Caller) error {
	switch {
	case o.State != Draft:
		return o.errState()
	case c.Actor != o.Asker:
		return auth.Forbidden("only the officer who made a preview may confirm it")
	case o.Lapsed(tx.Store.Config):
		return fault.Refuse("this preview is over an hour old; make a new one")
	}
	if err := o.checkSize(tx); err != nil {
		return err
	}
	if o.NeedsApproval(tx.Store.Config) {
		o.State = Awaiting
		return o.checkRequest(tx)
	}
	return o.start(tx)
}

func (o *Order) approve(tx *store.Tx, c *auth.Caller) error {
	if o.State != Awaiting {
		return fault.Refuse("this %s is not awaiting approval", o.Family())
	}
	if o.AskedBy(tx.Store.Config, c) {
		return auth.Forbidden("the officer who asked may not approve, nor may a key of the same owner or issuer")
	}
	o.Approver = c.Actor
	return o.start(tx)
}

func (o *Order) start(tx *store.Tx) error {
	o.State = Released
	o.Started = time.Now()
	if o.Kind == Erasure {
		o.State = Running
		queue.Put(tx, o.ID, &o.ID)
	}
	return o.checkRequest(tx)
}

func (o *Order) cancel(tx *store.Tx) error {
	if !slices.Contains([]string{Draft, Awaiting, Running, Released, Scheduled}, o.State) {
		return o.errState()
	}
	wasDraft := o.State == Draft
	o.end(tx, Cancelled)
	if wasDraft {
		return nil
	}
	return register.PutForGood(tx, o.ID, o) // or a restored store would go on with it
}
