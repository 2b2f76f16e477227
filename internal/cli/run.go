package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/tokenlake/tokenlake/internal/consent"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/store"
	"github.com/tokenlake/tokenlake/internal/stream"
	"github.com/tokenlake/tokenlake/pipeline"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

func (a *app) run() *cobra.Command {
	var o pipeline.RunOptions
	var listen string
	c := &cobra.Command{Use: "run", Short: "Read Kafka into the lake", Args: cobra.NoArgs,
		Long: `Run a worker. Workers of one consumer group share the topics, and join and leave
freely. On SIGTERM or Ctrl-C a worker commits what it has read and exits.

It also carries out the erasure requests of removal.topic, the consents of
consent.topic, and retention if removal.retention_every is set.`}
	c.Flags().BoolVar(&o.UntilIdle, "until-idle", false, "exit once the topics are read to their ends")
	c.Flags().StringVar(&o.Instance, "instance", "", "the worker's `NAME` in the group (default: one kept in the state folder)")
	c.Flags().StringVar(&listen, "listen", "", "serve /metrics, /healthz and /readyz at `HOST:PORT`")
	startLog := a.logFlag(c)
	c.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := startLog(); err != nil {
			return err
		}
		config, err := a.config()
		if err != nil {
			return err
		}
		if o.Metrics = metrics.New(datasetNames(config)); listen != "" {
			listener, err := net.Listen("tcp", listen)
			if err != nil {
				return err
			}
			server := &http.Server{Handler: o.Metrics.Handler(), ReadHeaderTimeout: 10 * time.Second}
			go server.Serve(listener) //nolint:errcheck // ends with Close
			defer server.Close()
			a.log.Info("serving metrics", "address", listener.Addr().String())
		}
		if o.Instance == "" {
			var lock io.Closer
			if o.Instance, lock, err = stream.Instance(config.State); err != nil {
				return err
			}
			defer lock.Close()
		}
		return a.work(cmd.Context(), config, o)
	}
	return c
}

func (a *app) work(ctx context.Context, c *schemas.Config, o pipeline.RunOptions) error {
	hasTopics := slices.ContainsFunc(c.Datasets, func(d *schemas.Dataset) bool { return d.Source.Topic != "" })
	if !hasTopics && c.Removal == (schemas.Removal{}) && c.Consent.Topic == "" {
		return fault.Usage("no dataset has a source; add `source: {topic: NAME}` to one, or use `tokenlake ingest` for files")
	}
	retry := fault.Retrier{For: c.RetryFor, Log: a.log, Monitor: o.Metrics}
	var s *store.Store
	if err := retry.Do(ctx, "opening the store", func() (err error) { s, err = store.Open(ctx, c, a.log, store.Options{}); return err }); err != nil {
		return unlessStopped(ctx, err)
	}
	defer s.Close()

	g, running := errgroup.WithContext(store.WithActor(ctx, "worker"))
	var result pipeline.Result
	var badRequests, badConsents int
	if c.Consent.Topic != "" {
		// Consents that have arrived come first: what is withheld for want of one is lost.
		var err error
		if badConsents, err = consent.Listen(running, s, stream.Options{Instance: o.Instance, Retry: retry, UntilIdle: true}); err != nil {
			return unlessStopped(ctx, err)
		}
	}
	if c.Consent.Topic != "" && !o.UntilIdle {
		g.Go(func() error {
			n, err := consent.Listen(running, s, stream.Options{Instance: o.Instance, Retry: retry})
			badConsents += n
			return err
		})
	}
	if hasTopics {
		g.Go(func() (err error) { result, err = pipeline.Run(running, s, o); return err })
	} else {
		o.Metrics.SetReady(true)
	}
	if c.Removal.Topic != "" {
		g.Go(func() (err error) {
			badRequests, err = removal.Listen(running, s, stream.Options{Instance: o.Instance, Retry: retry, UntilIdle: o.UntilIdle})
			return err
		})
	}
	g.Go(func() error { tend(running, s, o.UntilIdle); return nil })
	if err := unlessStopped(ctx, g.Wait()); err != nil {
		return err
	}
	result.Rejected += badRequests + badConsents
	if err := a.reportRecords(result); o.UntilIdle || !errors.Is(err, errFindings) {
		return err
	}
	return nil // a supervisor would take status 3 of a drained worker for a failure
}

// unlessStopped drops an error that would have been retried but for the signal.
// A commit is retried regardless, so its error is always permanent.
func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil && !fault.IsPermanent(err) {
		return nil
	}
	return err
}

func tend(ctx context.Context, s *store.Store, once bool) {
	pause := time.Minute
	if every := s.Config.Removal.RetentionEvery; every > 0 {
		pause = min(pause, every)
	}
	for ctx.Err() == nil {
		if err := errors.Join(consent.Expire(ctx, s), removal.Tend(ctx, s)); err != nil && ctx.Err() == nil {
			s.Log.Warn("could not carry out the removals that are due; will try again", "error", err)
		}
		if once {
			return
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

func (a *app) health() *cobra.Command {
	return &cobra.Command{Use: "health URL", Short: "Ask a worker's /healthz or /readyz, for images without curl", Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			response, err := (&http.Client{Timeout: 5 * time.Second}).Get(args[0])
			if err != nil {
				return err
			}
			defer response.Body.Close()
			body, _ := io.ReadAll(io.LimitReader(response.Body, 200)) // the status decides
			text := cell(strings.TrimSpace(string(body)))
			if response.StatusCode != http.StatusOK {
				return fmt.Errorf("%s: %s", response.Status, text)
			}
			return a.result(map[string]string{"status": text}, "%s", text)
		}}
}

// logFlag gives a long-running command its --log-format, and returns a function that obeys it.
func (a *app) logFlag(c *cobra.Command) func() error {
	format := c.Flags().String("log-format", "text", "text or json")
	return func() error {
		switch *format {
		case "text":
			a.log = slog.New(slog.NewTextHandler(a.stderr, nil))
		case "json":
			a.log = slog.New(slog.NewJSONHandler(a.stderr, nil))
		default:
			return fault.Usage("--log-format is text or json")
		}
		return nil
	}
}
