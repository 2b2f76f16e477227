package e2e

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

type soak struct {
	*site.Site
	random   *rand.Rand
	broker   *testenv.KafkaBroker
	postgres *testenv.PostgresServer
	s3       *testenv.S3Server
	topic    *topic
	admin    *kadm.Client
	store    *store.Store
	workers  [4]*process
	started  []*process

	produced    atomic.Int64
	erased      map[int]int // by person: the first event produced after erase returned
	proxyFaults int
	midCommit   int // signals that hit a worker between staging and publishing
}

// TestSoak takes its number of faults from TOKENLAKE_SOAK_FAULTS and their
// order from TOKENLAKE_SOAK_SEED.
func TestSoak(t *testing.T) {
	t.Parallel()
	faults, err := strconv.Atoi(cmp.Or(os.Getenv("TOKENLAKE_SOAK_FAULTS"), "12"))
	must(t, err)
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("TOKENLAKE_SOAK_SEED"), "1"), 10, 64)
	must(t, err)
	s := &soak{
		random:   rand.New(rand.NewPCG(seed, 0)),
		broker:   testenv.Kafka(t),
		postgres: testenv.Postgres(t),
		s3:       testenv.S3(t),
		erased:   map[int]int{},
	}
	s.topic = realTopic(t, s.broker, "soak", 8)
	s.admin = kadm.NewClient(s.topic.client())
	s.Site = site.New(
		t,
		onPostgres(t, s.postgres)+onS3(s.s3, "soak")+"iceberg: {}\nflush: {interval: 700ms}\n"+s.topic.config("1500ms"),
	)
	for i := range s.workers {
		s.startWorker(i)
	}
	s.topic.awaitMembers("map[w0:2 w1:2 w2:2 w3:2]")
	s.store = s.Open(store.Options{})

	ctx, stop := context.WithCancel(t.Context())
	var background sync.WaitGroup
	defer background.Wait()
	defer stop()
	producer := s.topic.client()
	background.Go(func() { s.keepProducing(ctx, producer) })
	background.Go(func() { s.keepErasing(ctx) })

	// Drawing from a deck gives even a short run every kind of fault.
	deck := strings.Fields("kill kill table freeze freeze freeze s3 s3 proxy proxy database broker")
	inflict := map[string]func(){
		"kill": s.kill, "freeze": s.freeze, "s3": s.failS3, "proxy": s.answer404, "table": s.killInTable,
		"database": func() { s.postgres.Restart(t) }, "broker": func() { s.broker.Restart(t) },
	}
	dealt := map[string]int{}
	for i := range faults {
		if i%len(deck) == 0 {
			s.random.Shuffle(len(deck), func(a, b int) { deck[a], deck[b] = deck[b], deck[a] })
		}
		kind := deck[i%len(deck)]
		t.Logf("fault %d: %s", i+1, kind)
		inflict[kind]()
		dealt[kind]++
		s.awaitCommitted(s.committed() + 1)
	}
	stop()
	background.Wait()
	s.awaitCommitted(s.produced.Load())
	s.awaitTable()
	for _, w := range s.workers {
		w.awaitLog("worker started")
		w.drain()
	}
	files := s.check()
	var redone int
	for _, w := range s.started {
		redone += strings.Count(w.log(), "doing a batch again")
	}
	t.Logf(
		"seed %d: %d faults %v, %d signals in mid-commit, %d batches done again; %d records in %d files, "+
			"%d people erased",
		seed,
		faults,
		dealt,
		s.midCommit,
		redone,
		s.produced.Load(),
		files,
		len(s.erased),
	)
}

func (s *soak) startWorker(i int) {
	s.workers[i] = startWorker(s.Site, "--instance", fmt.Sprint("w", i))
	s.started = append(s.started, s.workers[i])
}

// keepProducing uses an idempotent producer, so the topic has each event once.
func (s *soak) keepProducing(ctx context.Context, producer *kgo.Client) {
	for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		var records []*kgo.Record
		to := int(s.produced.Add(20))
		for seq := to - 20; seq < to; seq++ {
			records = append(records, kgo.KeyStringRecord(strconv.Itoa(seq), event(seq)))
		}
		if err := producer.ProduceSync(s.T.Context(), records...).FirstErr(); err != nil {
			s.T.Error("producing:", err)
			return
		}
	}
}

// keepErasing erases people whose events are on their way, or soon will be.
func (s *soak) keepErasing(ctx context.Context) {
	officer, random := &site.Site{T: s.T, Dir: s.Dir}, rand.New(rand.NewPCG(1, 1))
	for ; ctx.Err() == nil; time.Sleep(time.Second) {
		seq := max(0, int(s.produced.Load())+random.IntN(300)-250)
		// A failed erasure may have taken effect, so it is repeated until that is certain.
		for deadline := time.Now().Add(patience); ; time.Sleep(200 * time.Millisecond) {
			r := officer.Try("", "erase", "customer_id="+customerOf(seq), "--yes")
			if r.Status == 0 {
				break
			} else if time.Now().After(deadline) || s.T.Failed() {
				s.T.Error("erase keeps failing:", r.Stderr)
				return
			}
		}
		s.erased[personOf(seq)] = int(s.produced.Load())
	}
}

func (s *soak) committed() (rows int64) {
	s.T.Helper()
	eventually(s.T, "the store answers", func() bool {
		return s.store.Read(s.T.Context(), func(tx *store.Tx) error {
			rows = tx.Totals("events").Rows
			return nil
		}) == nil
	})
	return rows
}

func (s *soak) awaitCommitted(rows int64) {
	s.T.Helper()
	eventually(s.T, fmt.Sprint(rows, " rows are committed"), func() bool {
		for i, w := range s.workers {
			if w.ended() {
				s.T.Fatalf("worker %d gave up", i)
			}
		}
		return s.committed() >= rows
	})
}

// strike signals a worker at one of the next requests for its staged files,
// whose names hold its process id. One that makes none is signalled anyway.
func (s *soak) strike(w *process, signal syscall.Signal) {
	var left atomic.Int64
	left.Store(1 + s.random.Int64N(8))
	hit, pid := make(chan struct{}), fmt.Sprintf("-%d-", w.cmd.Process.Pid)
	s.s3.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		next.ServeHTTP(rw, r)
		if strings.Contains(r.URL.Path+r.Header.Get("X-Amz-Copy-Source"), pid) && left.Add(-1) == 0 {
			w.signal(signal)
			close(hit)
		}
	})
	defer s.s3.Intercept(nil)
	select {
	case <-hit:
		s.midCommit++
	case <-time.After(1500 * time.Millisecond):
		if left.Swap(-1) <= 0 {
			<-hit
		}
		w.signal(signal)
	}
}

func (s *soak) kill() {
	i := s.random.IntN(len(s.workers))
	s.strike(s.workers[i], syscall.SIGKILL)
	<-s.workers[i].done
	s.startWorker(i)
}

// killInTable kills all workers while one of them writes the Iceberg table, since its requests do not say which.
func (s *soak) killInTable() {
	var left atomic.Int64
	left.Store(1 + s.random.Int64N(4))
	workers := s.workers
	s.s3.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		next.ServeHTTP(rw, r)
		if r.Method == http.MethodPut && strings.Contains(r.URL.Path, "/_iceberg/") && left.Add(-1) == 0 {
			for _, w := range workers {
				w.signal(syscall.SIGKILL)
			}
		}
	})
	defer s.s3.Intercept(nil)
	eventually(s.T, "a worker writes the table", func() bool { return left.Load() <= 0 })
	for i, w := range workers {
		<-w.done
		s.startWorker(i)
	}
}

// awaitTable checks that the workers alone bring the table to each event once.
func (s *soak) awaitTable() {
	want := int(s.produced.Load())
	eventually(s.T, "the Iceberg table has all rows", func() bool {
		return s.Table("events").CurrentSnapshot().Summary["total-records"] == strconv.Itoa(want)
	})
	seqs := slices.Sorted(slices.Values(s.Table("events").Column("seq")))
	rows := len(seqs)
	prints(s.T, "the table's rows and events", []int{rows, len(slices.Compact(seqs))}, fmt.Sprint([]int{want, want}))
}

func (s *soak) freeze() {
	i := s.random.IntN(len(s.workers))
	s.strike(s.workers[i], syscall.SIGSTOP)
	eventually(s.T, "the frozen worker is evicted", func() bool {
		members := s.topic.members(s.admin)
		_, member := members[fmt.Sprint("w", i)]
		return members != nil && !member
	})
	time.Sleep(time.Duration(s.random.IntN(1000)) * time.Millisecond)
	s.workers[i].signal(syscall.SIGCONT)
}

// failS3 fails a run of requests: before they take effect, after, or by
// dropping the connection.
func (s *soak) failS3() {
	var left atomic.Int64
	left.Store(3 + s.random.Int64N(8))
	way := s.random.IntN(3)
	s.s3.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		if way > 0 && r.Method == http.MethodGet || left.Add(-1) < 0 {
			next.ServeHTTP(rw, r)
			return
		}
		if way > 0 {
			next.ServeHTTP(httptest.NewRecorder(), r)
		}
		if way == 2 {
			panic(http.ErrAbortHandler)
		}
		http.Error(rw, "injected", http.StatusServiceUnavailable)
	})
	defer s.s3.Intercept(nil)
	eventually(s.T, "the requests have failed", func() bool { return left.Load() <= 0 })
}

// answer404 has a proxy answer a run of requests with its own 404. The runs take turns:
// copies and deletions, which could pass for done, and then reads, those of the ledger too.
func (s *soak) answer404() {
	var left atomic.Int64
	left.Store(3 + s.random.Int64N(8))
	hitsReads := s.proxyFaults%2 == 1
	s.proxyFaults++
	s.s3.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		isTarget := r.Method == http.MethodDelete || r.Header.Get("X-Amz-Copy-Source") != ""
		if hitsReads {
			isTarget = r.Method == http.MethodGet || r.Method == http.MethodHead
		}
		if isTarget && left.Add(-1) >= 0 {
			http.NotFound(rw, r)
			return
		}
		next.ServeHTTP(rw, r)
	})
	defer s.s3.Intercept(nil)
	eventually(s.T, "the proxy has answered", func() bool { return left.Load() <= 0 })
}

// check has DuckDB read a copy of all that a glob finds in the bucket.
func (s *soak) check() (files int) {
	t, lake := s.T, openLake(s.Site)
	for _, name := range listLake(s.Site, "") {
		if strings.HasSuffix(name, ".parquet") {
			data, err := lake.Get(t.Context(), name)
			must(t, err)
			must(t, os.MkdirAll(filepath.Dir(s.Path("lake/"+name)), 0o700))
			must(t, os.WriteFile(s.Path("lake/"+name), data, 0o600))
			files++
		}
	}
	n := s.produced.Load()
	prints(
		t,
		"rows, events, offsets and the last event",
		testenv.DuckDB(
			t,
			"SELECT count(*), count(DISTINCT seq), count(DISTINCT (_partition, _offset)), max(seq) + 1 FROM "+glob(
				s.Site,
				"events",
			),
		),
		fmt.Sprint([][]int64{{n, n, n, n}}),
	)

	rows := testenv.DuckDB(t, "SELECT seq, customer, email FROM "+glob(s.Site, "events"))
	var tokens []string
	for _, row := range rows {
		tokens = append(tokens, row[1:]...)
	}
	answers, ofErased := reveal(s.Site, tokens...), 0
	for _, row := range rows {
		seq, _ := strconv.Atoi(row[0])
		since, erased := s.erased[personOf(seq)]
		for i, value := range []string{customerOf(seq), emailOf(seq)} {
			switch token := row[1+i]; {
			case !erased:
				prints(t, "a value of event "+row[0], answers[token]["value"], value)
			case seq >= since:
				equal(t, "a column of event "+row[0]+", sent after the erasure", token, "removed")
			case token != "removed":
				ofErased++
				prints(t, "a token of event "+row[0]+", whose person is erased", answers[token]["status"], "removed")
			}
		}
	}
	if len(s.erased) == 0 {
		t.Error("no erasure ran")
	}
	t.Logf("%d tokens in the lake belong to erased people, and none reveals", ofErased)
	s.Run("erasures", "finish")
	s.Run("verify")
	prints(t, "staged files", listLake(s.Site, staging), "[]")
	prints(t, "rejects", s.List("rejects", "list"), "[]")
	return files
}
