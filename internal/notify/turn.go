package notify

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// turnLength is how long others wait for a process that has crashed while it delivered.
const turnLength = 10 * time.Second

var (
	errTurnTaken = errors.New("another process is delivering to it")
	errTurnLost  = errors.New("the store was too slow to keep this process's turn to deliver")
)

// inTurn runs do while no other process delivers to the recipient, or returns errTurnTaken.
// do's context ends as soon as the turn may have passed to another.
func inTurn(ctx context.Context, s *store.Store, recipient string, do func(context.Context) error) error {
	holder := store.NewID()
	until, err := takeTurn(ctx, s, recipient, holder)
	if err != nil {
		return err
	}
	turn, end := context.WithCancelCause(ctx)
	defer end(nil)
	lapse := time.AfterFunc(time.Until(until), func() { end(errTurnLost) })
	defer lapse.Stop()
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for sleep(turn, turnLength/5) {
			renewed, err := takeTurn(turn, s, recipient, holder)
			if err == nil {
				lapse.Reset(time.Until(renewed))
			}
		}
	})
	err = do(turn)
	if err != nil && turn.Err() != nil {
		err = context.Cause(turn)
	}
	end(nil)
	renewing.Wait()
	last, cancel := lingering(ctx)
	defer cancel()
	return errors.Join(err, s.Write(last, func(tx *store.Tx) error {
		tx.EndDeliveryTurn(recipient, holder)
		return nil
	}))
}

func takeTurn(ctx context.Context, s *store.Store, recipient, holder string) (until time.Time, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		until = time.Now().Add(turnLength)
		taken := tx.TakeDeliveryTurn(recipient, holder, until)
		if !taken {
			return errTurnTaken
		}
		return nil
	})
	return until, err
}

// lingering returns a context that ends some time after ctx, for recording what has been done already.
func lingering(ctx context.Context) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		sleep(later, turnLength)
		cancel()
	})
	return later, func() {
		stop()
		cancel()
	}
}

// sleep reports whether the time has passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
