package worker

import (
	"context"

	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// SendNotifications tries once to deliver all that waits.
func SendNotifications(ctx context.Context, s *store.Store, m *metrics.Worker) (*notify.Sent, error) {
	return notify.Send(ctx, s, m)
}

// notifyOnce is for a worker that ends when idle. What is left waits for the next one.
func notifyOnce(ctx context.Context, s *store.Store, m *metrics.Worker) {
	_, err := SendNotifications(ctx, s, m)
	if err != nil && ctx.Err() == nil {
		s.Log.Warn("could not deliver the notifications; `tokenlake notify send` tries again", "error", err)
	}
}

// keepNotifying does the work of SendNotifications until ctx ends.
func keepNotifying(ctx context.Context, s *store.Store, m *metrics.Worker) { notify.Run(ctx, s, m) }
