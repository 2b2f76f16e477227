package orders

import (
	"cmp"
	"context"
	"errors"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

// followRuns counts the people erased. It gives an order that has ended the state of its runs, if those had to wait.
func (o *Order) followRuns(runs map[string]*store.Run) {
	for _, id := range o.Runs {
		if run := runs[id]; run != nil {
			o.Erased += o.erasedBy(run)
		}
	}
	if len(o.Runs) == 0 || o.State != Done && o.State != Cancelled {
		return
	}
	cancelled := 0
	for _, id := range o.Runs {
		switch run := runs[id]; {
		case run == nil:
		case run.IsWaiting():
			o.State = Scheduled
			return
		case run.State == store.Cancelled:
			cancelled++
		}
	}
	if cancelled == len(o.Runs) {
		o.State = Cancelled
	} else if o.Done == o.People { // also if it was cancelled too late for some run
		o.State = Done
	}
}

// cancelRuns cancels those of the order's runs that still wait. One that is past its time holds up no other.
func (o *Order) cancelRuns(ctx context.Context, s *store.Store) error {
	var waiting []string
	err := s.Read(ctx, func(tx *store.Tx) error {
		for _, id := range o.Runs {
			if run := tx.Run(id); run != nil && run.IsWaiting() {
				waiting = append(waiting, id)
			}
		}
		return nil
	})
	failures := []error{err}
	for _, id := range waiting {
		_, err := removal.Cancel(ctx, s, id)
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

// SubmitConfirmation leaves it to a second officer to let a run go ahead that is above removal.max_share.
func SubmitConfirmation(ctx context.Context, s *store.Store, c *auth.Caller, id string, expect int) (*Order, error) {
	o := &Order{Kind: Erasure, Confirms: id, Expect: expect}
	var names []mapping.Name
	err := s.Read(ctx, func(tx *store.Tx) error {
		if err := o.checkConfirmable(tx); err != nil {
			return err
		}
		run, plan := tx.Run(id), tx.ScheduledPlan(id)
		o.Reason, o.Purge, o.AllAreas = run.Reason, run.Purge, plan.AllAreas
		o.Preview = removal.Result{Outcome: run.Outcome, Shares: []removal.Share{}}
		for _, name := range plan.Names {
			for _, handle := range name.Handles {
				names = append(names, mapping.Name{Handle: mapping.Handle(handle)})
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := Preview(ctx, s, c, o, names); err != nil {
		return nil, err
	}
	return Decide(ctx, s, c, o.Ref(), "confirm", Assurance{Understood: true})
}

// checkConfirmable spares the second officer an order that removal.Confirm would refuse.
func (o *Order) checkConfirmable(tx *store.Tx) error {
	run := tx.Run(o.Confirms)
	if run == nil || run.State != store.Unconfirmed {
		return fault.Refuse("the run does not wait for a confirmation")
	}
	if o.Expect != run.Expect && o.Expect != run.Identities {
		return fault.Refuse("the run would erase %d people; if they are all meant, give --expect %[1]d", run.Expect)
	}
	return nil
}

// confirmRun carries out an order that confirms a run. It goes by the run's state
// afterwards, since another process may have been faster.
func (w *Worker) confirmRun(ctx context.Context, o *Order) error {
	if o.State != Running {
		return nil
	}
	_, refusal := removal.Confirm(ctx, w.store, o.Confirms, o.Expect)
	return w.store.Write(ctx, func(tx *store.Tx) error {
		run := tx.Run(o.Confirms)
		if run == nil || run.State == store.Unconfirmed || run.State == store.Cancelled {
			return cmp.Or(refusal, fault.Refuse("the run is cancelled"))
		}
		o.Done, o.Runs = o.People, []string{run.ID}
		o.end(tx, Done)
		return nil
	})
}
