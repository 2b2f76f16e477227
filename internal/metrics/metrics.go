// Package metrics is what a worker tells monitoring: Prometheus metrics,
// health and readiness. No label holds anything from a record.
package metrics

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Worker holds one process's metrics.
type Worker struct {
	registry                                  *prometheus.Registry
	read, written, rejected, skipped, unknown *prometheus.CounterVec
	fetched                                   *prometheus.CounterVec
	sightings                                 *prometheus.CounterVec
	commitSeconds                             *prometheus.HistogramVec
	lastCommit, lag, paused                   *prometheus.GaugeVec
	retries                                   prometheus.Counter
	erasedWaiting, erasedLimit                prometheus.Gauge
	notifications                             notifications
	ready                                     atomic.Bool
	failing                                   atomic.Int64 // tasks that are retrying
	pauses                                    atomic.Pointer[[]string]
}

// New starts every dataset's counters at zero, so that a rate sees the first event.
func New(datasets []string) *Worker {
	w := &Worker{registry: prometheus.NewRegistry()}
	w.registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	with := promauto.With(w.registry)
	registerLocks(with)
	w.notifications = newNotifications(with)
	dataset := []string{"dataset"}
	counter := func(name, help string) *prometheus.CounterVec {
		c := with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, dataset)
		for _, d := range datasets {
			c.WithLabelValues(d)
		}
		return c
	}
	w.fetched = counter("tokenlake_records_fetched_total", "Messages taken from Kafka, whether committed yet or not.")
	w.read = counter("tokenlake_records_read_total", "Records in committed batches.")
	w.written = counter("tokenlake_records_written_total", "Rows written to the lake.")
	w.rejected = counter("tokenlake_records_rejected_total", "Records kept as rejects.")
	w.skipped = counter("tokenlake_records_skipped_total", "Kafka messages with a null value.")
	w.unknown = counter("tokenlake_unknown_fields_total", "Values of unlisted fields that were dropped.")
	w.sightings = with.NewCounterVec(
		prometheus.CounterOpts{
			Name: "tokenlake_guard_values_total",
			Help: "Values of plain fields with clearly personal content.",
		},
		[]string{"dataset", "field", "kind"},
	)
	w.commitSeconds = with.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "tokenlake_commit_seconds",
		Help:    "Time to tokenize, write, commit and publish a batch, retries included.",
		Buckets: prometheus.ExponentialBuckets(0.025, 2, 14)}, dataset)
	w.lastCommit = with.NewGaugeVec(
		prometheus.GaugeOpts{Name: "tokenlake_last_commit_timestamp_seconds", Help: "When this worker last committed."},
		dataset,
	)
	w.lag = with.NewGaugeVec(
		prometheus.GaugeOpts{Name: "tokenlake_lag_records", Help: "Offsets that are not in the lake yet."},
		[]string{"dataset", "partition"},
	)
	w.paused = with.NewGaugeVec(
		prometheus.GaugeOpts{Name: "tokenlake_paused", Help: "Topics and partitions that a fault has paused."},
		dataset,
	)
	w.retries = with.NewCounter(
		prometheus.CounterOpts{Name: "tokenlake_retries_total", Help: "Failed attempts that were retried."},
	)
	w.erasedWaiting = with.NewGauge(prometheus.GaugeOpts{
		Name: "tokenlake_erased_bytes_waiting_seconds",
		Help: "How long the oldest erased bytes have waited in PostgreSQL's tables for a vacuum.",
	})
	w.erasedLimit = with.NewGauge(prometheus.GaugeOpts{
		Name: "tokenlake_erased_bytes_limit_seconds",
		Help: "The wait of erased bytes that counts as too long.",
	})
	return w
}

// Fetched counts messages that have entered the worker.
func (w *Worker) Fetched(dataset string, messages int) {
	w.fetched.WithLabelValues(dataset).Add(float64(messages))
}

// Committed counts a batch.
func (w *Worker) Committed(dataset string, written, rejected, skipped, unknown int, took time.Duration) {
	w.read.WithLabelValues(dataset).Add(float64(written + rejected + skipped))
	w.written.WithLabelValues(dataset).Add(float64(written))
	w.rejected.WithLabelValues(dataset).Add(float64(rejected))
	w.skipped.WithLabelValues(dataset).Add(float64(skipped))
	w.unknown.WithLabelValues(dataset).Add(float64(unknown))
	w.commitSeconds.WithLabelValues(dataset).Observe(took.Seconds())
	w.lastCommit.WithLabelValues(dataset).SetToCurrentTime()
}

// Sighted counts values of a plain field with a kind of personal content.
func (w *Worker) Sighted(dataset, field, kind string, n int) {
	w.sightings.WithLabelValues(dataset, field, kind).Add(float64(n))
}

// Lag sets a partition's lag.
func (w *Worker) Lag(dataset string, partition int32, lag int64) {
	w.lag.WithLabelValues(dataset, strconv.Itoa(int(partition))).Set(float64(lag))
}

// Progressed notes a commit that is not a batch, as of erasure requests.
func (w *Worker) Progressed(dataset string) { w.lastCommit.WithLabelValues(dataset).SetToCurrentTime() }

// Paused sets how many of each dataset's topics and partitions are paused, and the lines that say why.
func (w *Worker) Paused(counts map[string]int, lines []string) {
	for dataset, n := range counts {
		w.paused.WithLabelValues(dataset).Set(float64(n))
	}
	w.pauses.Store(&lines)
}

// ErasedBytes says since when erased bytes wait for a vacuum, with zero for
// none, and how long they may.
func (w *Worker) ErasedBytes(since time.Time, limit time.Duration) {
	var waited time.Duration
	if !since.IsZero() {
		waited = time.Since(since)
	}
	w.erasedLimit.Set(limit.Seconds())
	w.erasedWaiting.Set(waited.Seconds())
}

// Retried counts a failed attempt.
func (w *Worker) Retried() { w.retries.Inc() }

// Failing adds to the number of tasks that are riding out an outage.
func (w *Worker) Failing(delta int64) { w.failing.Add(delta) }

// SetReady says whether the worker is between start-up and draining.
func (w *Worker) SetReady(ready bool) { w.ready.Store(ready) }

// Handler serves /metrics, /healthz and /readyz. A worker in an outage is
// healthy but not ready, since restarting it would not help.
func (w *Worker) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(w.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(rw http.ResponseWriter, _ *http.Request) { fmt.Fprintln(rw, "ok") })
	mux.HandleFunc("GET /readyz", func(rw http.ResponseWriter, _ *http.Request) {
		pauses := w.pauses.Load()
		switch {
		case w.failing.Load() > 0:
			http.Error(rw, "retrying through an outage; see the log", http.StatusServiceUnavailable)
		case pauses != nil && len(*pauses) > 0:
			http.Error(rw, strings.Join(*pauses, "\n"), http.StatusServiceUnavailable)
		case !w.ready.Load():
			http.Error(rw, "starting or draining", http.StatusServiceUnavailable)
		default:
			fmt.Fprintln(rw, "ready")
		}
	})
	return mux
}
