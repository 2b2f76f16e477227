package worker

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/privacy/roaming"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// deadlinesEvery is how often a running process looks for requests near their deadline.
const deadlinesEvery = 10 * time.Minute

// SendNotifications tells staff of near deadlines, and tries once to deliver all that waits.
func SendNotifications(ctx context.Context, s *store.Store, m *metrics.Worker) (*notify.Sent, error) {
	err := requests.NoteDeadlines(ctx, s)
	if err != nil {
		return nil, err
	}
	upkeepErr := roaming.Upkeep(ctx, s)
	sent, err := notify.Send(ctx, s, m, roaming.Deliver)
	return sent, errors.Join(upkeepErr, err)
}

// notifyOnce is for a worker that ends when idle. What is left waits for the next one.
func notifyOnce(ctx context.Context, s *store.Store, m *metrics.Worker) {
	_, err := SendNotifications(ctx, s, m)
	if err != nil && ctx.Err() == nil {
		s.Log.Warn("could not deliver the notifications; `tokenlake notify send` tries again", "error", err)
	}
}

// keepNotifying does the work of SendNotifications until ctx ends.
func keepNotifying(ctx context.Context, s *store.Store, m *metrics.Worker) {
	var sending sync.WaitGroup
	defer sending.Wait()
	sending.Go(func() { notify.Run(ctx, s, m, roaming.Deliver) })
	sending.Go(func() { roaming.KeepUp(ctx, s) })
	for ctx.Err() == nil && notify.WantsStaff(s.Config, notify.DeadlineNear) {
		err := requests.NoteDeadlines(ctx, s)
		if err != nil && ctx.Err() == nil {
			s.Log.Warn("could not look for requests near their deadline; will try again", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(deadlinesEvery):
		}
	}
}
