// Package worker is all that a running worker does: the pipeline, the topics of
// consents and erasure requests, and the removals that fall due.
package worker

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tokenlake/tokenlake/internal/consumer"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/pipeline"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

// Check refuses a configuration that gives a worker nothing to do.
func Check(c *schemas.Config) error {
	if len(consumer.Subscriptions(c)) == 0 && !c.Removal.HasSchedule() && !hasUpkeep(c) && len(c.Notify) == 0 {
		return fault.Usage(
			"no dataset has a source; add `source: {topic: NAME}` to one, or use `tokenlake ingest` for files",
		)
	}
	return nil
}

// Run works until ctx ends, or with UntilIdle until the topics are read. Without
// an Instance it takes a name from the state folder.
func Run(ctx context.Context, s *store.Store, o pipeline.RunOptions) (result pipeline.Result, err error) {
	c := s.Config
	if o.Instance == "" {
		var lock io.Closer
		o.Instance, lock, err = consumer.Instance(c.State)
		if err != nil {
			return result, err
		}
		defer lock.Close()
	}
	g, running := errgroup.WithContext(store.WithActor(ctx, "worker"))
	datasets := o.Subscriptions(c)
	isData := func(sub *consumer.Subscription) bool { return !sub.IsInstructions() }
	instructions := slices.DeleteFunc(consumer.Subscriptions(c), isData)
	o.Monitor = consumer.NewMonitor(s, o.Metrics, slices.Concat(datasets, instructions))
	listening := consumer.Options{
		Instance:  o.Instance,
		Monitor:   o.Monitor,
		Retry:     fault.Retrier{For: c.RetryFor, Log: s.Log, Monitor: o.Metrics},
		UntilIdle: o.UntilIdle,
	}
	var badConsents, badRequests int
	if c.Consent.Topic != "" {
		g.Go(func() (err error) {
			badConsents, err = consent.Listen(running, s, listening)
			return err
		})
	}
	if len(datasets) > 0 {
		g.Go(func() (err error) {
			result, err = pipeline.Run(running, s, o)
			return err
		})
	} else {
		o.Metrics.SetReady(true)
	}
	if c.Removal.Topic != "" {
		g.Go(func() (err error) {
			badRequests, err = removal.Listen(running, s, listening)
			return err
		})
	}
	g.Go(func() error {
		RunDueWork(running, s, o.Metrics, o.UntilIdle)
		return nil
	})
	err = UnlessStopped(ctx, g.Wait())
	if err == nil && o.UntilIdle {
		notifyOnce(store.WithActor(ctx, "worker"), s, o.Metrics)
		newUpkeep(s).once(store.WithActor(ctx, "worker"), 0)
	}
	tables.FollowBeforeExit(ctx, s)
	if err == nil && ctx.Err() == nil {
		err = o.Monitor.Err()
	}
	result.Rejected += badConsents + badRequests
	return result, err
}

// UnlessStopped drops an error that would have been retried but for the signal.
// A commit is retried regardless, so its error is always permanent.
func UnlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil && !fault.IsPermanent(err) {
		return nil
	}
	return err
}

// RunDueWork carries out the removals and the vacuum that are due: once, or
// regularly until ctx ends. It is what ends an erasure's grace period.
// When it works regularly, it also looks after the lake and delivers notifications.
func RunDueWork(ctx context.Context, s *store.Store, m *metrics.Worker, once bool) {
	if !once {
		var background sync.WaitGroup
		defer background.Wait()
		background.Go(func() { keepNotifying(ctx, s, m) })
		background.Go(func() { newUpkeep(s).repeat(ctx) })
		background.Go(func() { tables.KeepFollowing(ctx, s) })
	}
	for ctx.Err() == nil {
		expireErr := consent.Expire(ctx, s)
		removeErr := removal.RunDueRemovals(ctx, s)
		err := errors.Join(expireErr, removeErr)
		if err != nil && ctx.Err() == nil {
			s.Log.Warn("could not carry out the removals that are due; will try again", "error", err)
		}
		err = s.SettleIntent(ctx)
		if err != nil && ctx.Err() == nil {
			s.Log.Warn("could not settle a ledger entry whose write has failed; will try again", "error", err)
		}
		err = vacuumIfDue(ctx, s, m)
		if err != nil && ctx.Err() == nil {
			s.Log.Warn("could not vacuum the store; will try again", "error", err)
		}
		if once {
			return
		}
		select {
		case <-ctx.Done():
		case <-time.After(dueWorkPause(s.Config.Removal)):
		}
	}
}

// dueWorkPause is a minute, or less where that would be late for a short setting.
func dueWorkPause(r schemas.Removal) time.Duration {
	pause := time.Minute
	limits := []time.Duration{r.RetentionEvery, time.Duration(r.Grace) / 4, time.Duration(r.VacuumEvery) / 4}
	for _, limit := range limits {
		if limit > 0 {
			pause = min(pause, limit)
		}
	}
	return pause
}
