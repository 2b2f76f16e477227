package pipeline

import (
	"context"
	"log/slog"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tokenlake/tokenlake/connectors/registry"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Result counts what was committed.
type Result struct {
	Read     int `json:"read"`
	Written  int `json:"written"`
	Rejected int `json:"rejected"`
	Skipped  int `json:"skipped"` // Kafka messages with a null value
	// TurnedAway counts records that an erasure left without their person's values,
	// though their id is not blocked. The lake has their rows, but they are not Written.
	TurnedAway int `json:"turned_away,omitempty"`
	// Expired counts the records that were left out because their event date has expired.
	Expired int `json:"expired,omitempty"`
	// RefusedDeletes counts the deletes whose id is ambiguous, which wait for an officer.
	RefusedDeletes int `json:"refused_deletes,omitempty"`
	// SharedIDs counts the ids that are placeholders, or have several people's values.
	SharedIDs int `json:"shared_ids,omitempty"`
	// Known counts a file's leading records that were ingested before.
	Known int `json:"already_ingested,omitempty"`
	// Unknown counts the dropped values of unlisted fields, by dataset and name.
	Unknown map[string]map[string]int `json:"unknown_fields,omitempty"`
}

type worker struct {
	refusedLock sync.Mutex // guards result.RefusedDeletes

	store    *store.Store
	metrics  *metrics.Worker
	retry    fault.Retrier
	budget   budget
	datasets []*datasetState
	registry *registry.Client // used by the reading goroutine alone
	flush    chan struct{}
	result   Result
	shared   []int64 // the identities behind result.SharedIDs

	// commitLevel is how loudly batches are logged. Commands that end with a summary keep quiet.
	commitLevel slog.Level
}

// datasetState is what a worker keeps for one dataset.
type datasetState struct {
	layout *rows.Layout
	open   openBatch // used by the gathering goroutine alone

	// The committing goroutine alone uses these.
	storedSchema string // as stored when last found to fit the layout
	tokenizer    *mapping.Tokenizer
	deletes      deleteState
	warned       map[rows.Sighting]time.Time
}

// run works until the source ends. When stop ends, or reading fails, it still
// commits what it has read. Its stages run at the same time.
func (w *worker) run(stop context.Context, src source) error {
	stages, running := errgroup.WithContext(context.WithoutCancel(stop))
	queue := newDecodeQueue(running, w, min(runtime.GOMAXPROCS(0), w.budget.segments))
	batches := make(chan []*segment)

	// Reading is not waited for after a failure, as it may be stuck on a pipe.
	readResult := make(chan error, 1)
	go func() {
		defer queue.close()
		reading, cancel := context.WithCancel(stop)
		defer cancel()
		context.AfterFunc(running, cancel)
		readResult <- src.read(reading, queue)
	}()
	stages.Go(func() error {
		defer close(batches)
		return w.gather(running, queue.inOrder, batches)
	})
	stages.Go(func() error {
		for segments := range batches {
			err := w.commit(running, src, segments)
			if err != nil {
				return err
			}
		}
		return nil
	})

	err := stages.Wait()
	if err != nil {
		return err
	}
	return <-readResult
}

// newWorker returns a worker even with an error, so that its empty result can be read.
func newWorker(ctx context.Context, s *store.Store, m *metrics.Worker, datasets []*schemas.Dataset) (*worker, error) {
	w := &worker{
		store:       s,
		metrics:     m,
		budget:      newBudget(s.Config),
		commitLevel: slog.LevelDebug,
		flush:       make(chan struct{}, 1),
		retry:       fault.Retrier{For: s.Config.RetryFor, Log: s.Log, Monitor: m},
	}
	var err error
	if s.Config.SchemaRegistry != nil {
		w.registry, err = registry.New(*s.Config.SchemaRegistry)
		if err != nil {
			return w, err
		}
	}
	err = w.retry.Do(ctx, "starting", func() error { return w.start(ctx, datasets) })
	return w, err
}

// start finishes what crashed workers have left, and prepares the datasets. It
// may be called again after an error.
func (w *worker) start(ctx context.Context, datasets []*schemas.Dataset) error {
	w.datasets = nil
	err := lake.Recover(ctx, w.store)
	if err != nil {
		return err
	}
	w.relearn(ctx)
	for _, d := range datasets {
		layout := rows.NewLayout(w.store.Config, d)
		err := w.store.Write(ctx, func(tx *store.Tx) error { return recordSchema(tx, layout) })
		if err != nil {
			return err
		}
		tokenizer, err := mapping.NewTokenizer(ctx, w.store, layout, w.budget.cache/len(datasets))
		if err != nil {
			return err
		}
		open := openBatch{people: newBatchCostEstimator(w.budget.committed)}
		w.datasets = append(w.datasets, &datasetState{layout: layout, open: open, tokenizer: tokenizer})
	}
	return nil
}

// relearn holds up no records if it fails, since retention and expiry just go on waiting.
func (w *worker) relearn(ctx context.Context) {
	err := lake.Relearn(ctx, w.store)
	if err != nil && ctx.Err() == nil {
		w.store.Log.Warn("could not relearn from the lake who was active; retention and expiry wait", "error", err)
	}
}
