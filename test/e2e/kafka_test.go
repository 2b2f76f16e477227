package e2e

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

// TestApacheKafka shares one broker among its cases, each with its own topic.
func TestApacheKafka(t *testing.T) {
	t.Parallel()
	broker := testenv.Kafka(t)
	t.Run("security", func(t *testing.T) {
		t.Parallel()
		testSecurity(t, broker)
	})
	for name, test := range map[string]func(*testing.T, *topic){
		"sigterm-commits-what-was-read":         testDrain,
		"a-killed-worker-resumes-by-its-name":   testResume,
		"workers-join-and-leave":                testJoinAndLeave,
		"an-evicted-worker-is-fenced":           testEviction,
		"aborted-transactions-stay-out":         testTransactions,
		"two-installations-each-get-everything": testTwoInstallations,
		"lost-values-are-read-again":            testReadingAgain,
		"metrics-logs-and-status-tell-the-same": testMonitoring,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, realTopic(t, broker, name, 4))
		})
	}
}

func testSecurity(t *testing.T, b *testenv.KafkaBroker) {
	k := realTopic(t, b, "secure", 2)
	k.produce(lines(0, 20)...)
	trust := fmt.Sprintf("tls: {ca: %q}", b.CAFile)
	sasl := func(mechanism, password string) string {
		return fmt.Sprintf("%s, sasl: {mechanism: %s, user: %s, password: %q}", trust, mechanism, b.User, password)
	}
	for _, c := range []struct{ name, addr, settings, refusal string }{
		{"plaintext", b.Addr, "", ""},
		{"TLS", b.TLSAddr, trust, ""},
		{"mutual TLS", b.MutualTLSAddr,
			fmt.Sprintf("tls: {ca: %q, cert: %q, key: %q}", b.CAFile, b.ClientCertFile, b.ClientKeyFile), ""},
		{"PLAIN", b.SASLAddr, sasl("plain", b.Password), ""},
		{"SCRAM-SHA-256", b.SASLAddr, sasl("scram-sha-256", b.Password), ""},
		{"SCRAM-SHA-512", b.SASLAddr, sasl("scram-sha-512", b.Password), ""},
		{"an unknown authority", b.TLSAddr, "tls: {}", "check kafka.tls.ca"},
		{"TLS left off", b.TLSAddr, "", "kafka.tls"},
		{"no client certificate", b.MutualTLSAddr, trust, "kafka.tls.cert"},
		{"SASL left off", b.SASLAddr, trust, "kafka.sasl"},
		{"a wrong PLAIN password", b.SASLAddr, sasl("plain", "not-"+b.Password), "check kafka.sasl"},
		{"a wrong SCRAM password", b.SASLAddr, sasl("scram-sha-512", "not-"+b.Password), "check kafka.sasl"},
	} {
		t.Run(c.name, func(t *testing.T) {
			config := fmt.Sprintf(
				"kafka: {brokers: [%q], %s}\n%s",
				c.addr,
				strings.TrimSuffix("group: secure, "+c.settings, ", "),
				events(k.name),
			)
			s := site.New(t, config)
			if c.refusal == "" {
				s.Run("run", "--until-idle")
				expectOnce(s, 20)
			} else {
				s.Configure("retry_for: 100ms\n" + config)
				s.Fails(1, c.refusal, "run", "--until-idle")
			}
			equal(t, "the log has the password", leak.In(s.Log.String(), b.Password), false)
		})
	}
}

// awaitUncommitted waits until a worker that never flushes holds n offsets.
func awaitUncommitted(w *process, n int) {
	w.t.Helper()
	eventually(
		w.t,
		"the worker has read the records",
		func() bool { return w.metric("tokenlake_records_fetched_total") == float64(n) },
	)
}

func testDrain(t *testing.T, k *topic) {
	s := k.site(flushNever)
	k.produce(lines(0, 100)...)
	w := startWorker(s)
	awaitUncommitted(w, 100)
	equal(t, "rows before the signal", len(s.Rows("events")), 0)
	w.drain()
	expectOnce(s, 100)
	k.awaitGroupOffsets(100)
	k.awaitMembers("map[]")
}

// The session outlasts the test's patience, so waiting for it would fail.
func testResume(t *testing.T, k *topic) {
	s := site.New(t, flushOften+k.config("10m"))
	k.produce(lines(0, 50)...)
	w := startWorker(s)
	awaitRows(s, 50)
	w.kill()
	k.produce(lines(50, 100)...)
	w = startWorker(s)
	awaitRows(s, 100)
	w.drain()
	expectOnce(s, 100)
}

func testJoinAndLeave(t *testing.T, k *topic) {
	s := site.New(t, flushOften+k.config("10m"))
	total := 0
	step := func(members string) {
		k.produce(lines(total, total+40)...) // during the rebalance
		k.awaitMembers(members)
		k.produce(lines(total+40, total+80)...)
		total += 80
		awaitRows(s, total)
	}
	a := startWorker(s, "--instance", "a")
	step("map[a:4]")
	b := startWorker(s, "--instance", "b")
	step("map[a:2 b:2]")
	a.drain()
	step("map[b:4]")
	k.awaitGroupOffsets(int64(total))

	twin := startWorker(s, "--instance", "b")
	equal(t, "status of a worker whose name is taken over", b.wait(), 1)
	b.awaitLog("give each its own")
	step("map[b:4]")
	twin.drain()
	expectOnce(s, total)
}

func testEviction(t *testing.T, k *topic) {
	s := site.New(t, flushNever+k.config("2s"))
	k.produce(lines(0, 60)...)
	frozen := startWorker(s, "--instance", "frozen")
	awaitUncommitted(frozen, 60)
	frozen.signal(syscall.SIGSTOP)
	k.awaitMembers("map[]")
	k.produce(lines(60, 100)...)
	s.Run("run", "--until-idle")
	before := map[string]string{}
	for _, name := range listLake(s, "events/") {
		before[name] = readFile(t, s.Path("lake/"+name))
	}

	frozen.signal(syscall.SIGCONT)
	k.produce(lines(100, 120)...)
	frozen.drain()
	s.Run("run", "--until-idle")
	expectOnce(s, 120)
	for name, content := range before {
		equal(t, name+" is unchanged", readFile(t, s.Path("lake/"+name)) == content, true)
	}
}

func testTransactions(t *testing.T, k *topic) {
	s := k.site("")
	producer := k.client(kgo.TransactionalID(k.name), kgo.RecordPartitioner(kgo.ManualPartitioner()))
	begin := func(from, to int) {
		must(t, producer.BeginTransaction())
		for _, line := range lines(from, to) {
			must(t, producer.ProduceSync(t.Context(), kgo.StringRecord(line)).FirstErr())
		}
	}
	end := func(how kgo.TransactionEndTry) { must(t, producer.EndTransaction(t.Context(), how)) }
	// The broker writes a transaction's marker after it has answered.
	runTo := func(n int) {
		eventually(t, "the transactions are read", func() bool {
			s.Run("run", "--until-idle")
			return len(s.Rows("events")) >= n
		})
		expectOnce(s, n)
	}
	begin(1000, 1005)
	end(kgo.TryAbort)
	begin(0, 10)
	end(kgo.TryCommit)
	begin(10, 20) // still open
	runTo(10)
	status := s.JSON("status")["datasets"].([]any)[0].(site.Object)
	prints(t, "lag behind the open transaction", []any{status["lag"], status["behind_transaction"]}, "[10 10]")
	end(kgo.TryCommit)
	begin(1005, 1010)
	end(kgo.TryAbort)
	runTo(20)
	equal(t, "the offset after an aborted transaction", s.Row("events", "seq", "0")["_offset"], "6")
	s.Configure(flushOften + k.config("30s"))
	w := startWorker(s)
	w.awaitLog("worker started")
	k.awaitGroupOffsets(34) // 30 records and 4 markers: a topic that ends with an abort has no lag
	w.drain()
}

func testMonitoring(t *testing.T, k *topic) {
	s := site.New(t, flushOften+k.config("30s")+"      note: string\n")
	k.produce(
		append(lines(0, 30), "not JSON", strings.Replace(event(30), "{", `{"extra":1,"note":"ann@example.org",`, 1))...)
	testenv.Produce(t, k.broker, k.name, nil)
	dataset := func() site.Object { return s.JSON("status")["datasets"].([]any)[0].(site.Object) }
	prints(t, "lag before a worker runs", dataset()["lag"], "33")

	w := startWorker(s)
	w.awaitStatus("/healthz", http.StatusOK)
	w.awaitStatus("/readyz", http.StatusOK)
	equal(t, "health", s.Run("health", w.url("/readyz")), "ready\n")
	eventually(t, "the lag is gone", func() bool {
		return w.metric("tokenlake_records_read_total") == 33 && w.metric("tokenlake_lag_records") == 0
	})
	for name, want := range map[string]float64{"records_written": 31, "records_rejected": 1, "records_skipped": 1,
		"unknown_fields": 1, "guard_values": 1} {
		equal(t, name, w.metric("tokenlake_"+name+"_total"), want)
	}
	_, exposed := w.get("/metrics")
	manual := readFile(t, "../../docs/operations.md") + readFile(t, "../../docs/kafka.md")
	for _, name := range regexp.MustCompile(`tokenlake_\w+`).FindAllString(readFile(t, "../../deploy/alerts.yaml"),
		-1) {
		if name == "tokenlake_notifications_open" { // it has a series for each recipient; test/notifications reads it
			continue
		}
		equal(t, "the alerts' "+name+" exists", regexp.MustCompile(`(?m)^`+name+`[{ ]`).MatchString(exposed), true)
	}
	for _, match := range regexp.MustCompile(`# TYPE (tokenlake_\w+)`).FindAllStringSubmatch(exposed, -1) {
		equal(t, "the manual lists "+match[1], strings.Contains(manual, "`"+match[1]+"`"), true)
	}
	w.drain()

	d := dataset()
	prints(t, "rows, rejects and lag", []any{d["rows"], d["rejects"], d["lag"]}, "[31 1 0]")
	equal(
		t,
		"status has a line for the dataset",
		regexp.MustCompile(`(?m)^events +31 `).MatchString(s.Run("status")),
		true,
	)
	var written float64
	for _, line := range s.Objects(w.log()) {
		if line["time"] == nil || line["level"] == nil {
			t.Errorf("a log line lacks its time or level: %v", line)
		} else if line["msg"] == "committed" {
			written += line["written"].(float64)
		}
	}
	equal(t, "rows in the log", written, 31)
	for _, personal := range []string{"customer-", "@example.org", "not JSON"} {
		equal(t, "log or metrics hold "+personal, leak.In(w.log()+exposed, personal), false)
	}
}
