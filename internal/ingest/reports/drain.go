package reports

import (
	"context"
	"errors"
	"time"

	"github.com/tokenlake/tokenlake/internal/ingest/inbox"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/pipeline"
)

// Flush brings the lake up to date with all that was acknowledged: records and overwrites.
func Flush(ctx context.Context, s *store.Store) (pipeline.Result, error) {
	defer tables.FollowOrWarn(ctx, s)
	result, err := inbox.Flush(ctx, s, true)
	return result, errors.Join(err, FinishOverwrites(ctx, s), destroyOldOriginals(ctx, s))
}

// DrainInboxes drains the inboxes by the flush settings until ctx ends. It finishes the
// overwrites that a crash or a restore has left, at its start and every minute.
func DrainInboxes(ctx context.Context, s *store.Store) {
	var finished time.Time
	for ctx.Err() == nil {
		pause := min(max(s.Config.Flush.Interval/4, 20*time.Millisecond), time.Second)
		_, err := inbox.Flush(ctx, s, false)
		if time.Since(finished) > time.Minute {
			finished = time.Now()
			err = errors.Join(err, FinishOverwrites(ctx, s), destroyOldOriginals(ctx, s))
		}
		if err != nil && ctx.Err() == nil {
			s.Log.Warn(
				"could not bring the lake up to date; the store keeps what was acknowledged, and this will "+
					"be tried again",
				"error",
				err,
			)
			pause = 10 * time.Second
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}
