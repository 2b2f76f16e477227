package fault

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"
)

type counts struct{ retries, failing int64 }

func (c *counts) Retried()            { c.retries++ }
func (c *counts) Failing(delta int64) { c.failing += delta }

var errOutage = errors.New("outage")

func retrier(c *counts) Retrier {
	return Retrier{For: time.Minute, Log: slog.New(slog.DiscardHandler), Monitor: c}
}

func TestRetriesEndWithSuccessOrAPermanentError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, last := range []error{nil, Refuse("no"), fmt.Errorf("wrapped: %w", Usage("no")), fs.ErrPermission} {
			var c counts
			err := retrier(&c).Do(t.Context(), "work", func() error {
				if c.retries < 3 {
					return errOutage
				}
				return last
			})
			if !errors.Is(err, last) || c != (counts{retries: 3}) {
				t.Errorf("got %v with %+v, want %v", err, c, last)
			}
		}
	})
}

func TestALongOutageIsGivenUpForGood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c counts
		err := retrier(&c).Do(t.Context(), "work", func() error { return errOutage })
		if !errors.Is(err, errOutage) || !IsPermanent(err) || IsUsage(err) || c.retries < 10 || c.retries > 40 {
			t.Errorf("got %v after %d retries", err, c.retries)
		}
	})
}

func TestNoRetryFollowsTheEndOfTheContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c counts
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		err := retrier(&c).Do(ctx, "work", func() error {
			if c.retries == 1 {
				cancel()
			}
			return errOutage
		})
		if !errors.Is(err, errOutage) || c != (counts{retries: 1}) {
			t.Errorf("got %v with %+v", err, c)
		}
	})
}
