package orders

import (
	"context"
	"errors"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/removal"
)

// Worker carries out confirmed erasures, whichever process took them in.
type Worker struct {
	store *store.Store
	wake  chan struct{} // tells Run of a new erasure
}

// NewWorker returns a worker. Long erasures wait until it runs.
func NewWorker(s *store.Store) *Worker { return &Worker{store: s, wake: make(chan struct{}, 1)} }

// Dispatch sees to an order that has been decided. It carries out an erasure of
// one part before it returns, even if ctx ends, and leaves a longer one to Run.
func (w *Worker) Dispatch(ctx context.Context, o *Order) {
	if o.State != Running {
		return
	}
	if o.People <= PartSize {
		w.carryOut(context.WithoutCancel(ctx), o.ID)
		return
	}
	select {
	case w.wake <- struct{}{}:
	default: // it is woken already
	}
}

// Run works through the queue, and clears away lapsed orders, until ctx ends.
func (w *Worker) Run(ctx context.Context) {
	var swept time.Time
	for ctx.Err() == nil {
		var ids []*string
		err := w.store.Read(ctx, func(tx *store.Tx) error {
			ids = queue.All(tx)
			return nil
		})
		for _, id := range ids {
			w.carryOut(ctx, *id)
		}
		if err == nil && time.Since(swept) > 10*time.Minute {
			swept = time.Now()
			err = Sweep(ctx, w.store)
		}
		if err != nil && ctx.Err() == nil {
			w.store.Log.Warn("could not see to the waiting erasures and exports; will try again", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-w.wake:
		case <-time.After(15 * time.Second):
		}
	}
}

// carryOut erases the rest of an order's people and completes its runs. After
// a failure the order is still in the queue.
func (w *Worker) carryOut(ctx context.Context, id string) {
	var err error
	for more := true; more && err == nil; {
		more, err = w.ErasePart(ctx, id)
	}
	if err == nil {
		err = removal.Finish(ctx, w.store)
	}
	if err == nil {
		err = w.store.Write(ctx, func(tx *store.Tx) error {
			queue.Delete(tx, id)
			return nil
		})
	}
	if err != nil && ctx.Err() == nil {
		w.store.Log.Warn("could not complete an erasure; will try again", "erasure", id, "error", err)
	}
}

// ErasePart makes one run. It records the progress in the run's own
// transaction, so processes that race for an order need no lease.
func (w *Worker) ErasePart(ctx context.Context, id string) (more bool, err error) {
	var o *Order
	err = w.store.Read(ctx, func(tx *store.Tx) error {
		o = register.Get(tx, id)
		return nil
	})
	if err != nil || o == nil {
		return false, err
	}
	ctx = store.WithAreas(ctx, o.Bounds)
	ctx = store.WithActor(ctx, o.Asker)
	ctx = store.WithRestrictedActor(ctx) // the preview has checked the reason as far as the asker may
	if o.Confirms != "" {
		err = w.confirmRun(ctx, o)
	} else {
		err = w.store.Write(ctx, func(tx *store.Tx) (err error) {
			more, err = eraseNextPart(tx, id)
			return err
		})
	}
	if !failsOrder(err) {
		return more, err
	}
	problem := err.Error()
	return false, w.store.Write(ctx, func(tx *store.Tx) error {
		o = register.Get(tx, id)
		if o != nil && o.State == Running {
			o.Problem = problem
			o.end(tx, Failed)
			tx.Audit(store.Event{Action: "erasure failed", Ref: id})
		}
		return nil
	})
}

func eraseNextPart(tx *store.Tx, id string) (more bool, err error) {
	o := register.Get(tx, id)
	if o == nil || o.State != Running {
		return false, nil
	}
	if err := o.checkRequest(tx); err != nil {
		return false, err
	}
	if o.Done == 0 { // the area may have changed while the order awaited approval
		if err := o.checkSize(tx); err != nil {
			return false, err
		}
	}
	names := o.Names(tx, o.Done)
	open, err := requests.OpenFor(tx, names) // afterwards nothing links their identifiers
	if err != nil {
		return false, err
	}
	result, err := removal.BeginPart(tx, o.erasureRequest(names))
	if err != nil {
		return false, err
	}
	o.recordRun(result)
	more = o.Done < o.People
	if more {
		register.Put(tx, id, o)
	} else {
		o.end(tx, Done)
	}
	if o.Request != "" {
		if err := requests.CloseErasure(tx, o.Request, o.Note, result); err != nil {
			return false, err
		}
	}
	return more, requests.CloseErased(tx, open, result)
}

// failsOrder reports whether an error lies in the order itself, as a legal hold
// does. After any other, an operator can mend the store and the erasure goes on.
func failsOrder(err error) bool {
	if errors.Is(err, requests.ErrNone) {
		return false
	}
	return fault.IsUsage(err) || fault.IsPermanent(err) && !errors.Is(err, store.ErrDamaged)
}

// Sweep deletes lapsed previews, and closes the exports whose time is up.
func Sweep(ctx context.Context, s *store.Store) error {
	return s.Write(ctx, func(tx *store.Tx) error {
		for _, o := range register.All(tx) {
			if o.State == Cancelled && len(o.Names(tx, 0)) > 0 { // a restore has brought its people back
				o.end(tx, Cancelled)
			}
			if !o.Lapsed(s.Config) {
				continue
			}
			wasDraft := o.State == Draft
			o.end(tx, Done)
			if wasDraft {
				register.Delete(tx, o.ID)
			}
		}
		return nil
	})
}
