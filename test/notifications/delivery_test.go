package notifications

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tokenlake/tokenlake/internal/ingest/worker"
	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
)

// work does what workers and servers do between batches, until the test ends.
func work(t *testing.T, s *site.Site) *metrics.Worker {
	opened, m := s.Open(store.Options{}), metrics.New(nil)
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { worker.RunDueWork(ctx, opened, m, false) })
	t.Cleanup(func() {
		stop()
		running.Wait()
	})
	return m
}

func TestAFailureHoldsUpOnlyItsOwnPerson(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := newShop(t, crm.alone())
	s.Run("consent", "give", "customer_id=cust-1", "marketing")
	s.Run("consent", "withdraw", "email=cust-1@example.org", "marketing")
	erase(s, "customer_id=cust-1", "customer_id=cust-2")
	crm.answerBy(func(n notification) int {
		if n.Type == "consent.given" {
			return http.StatusInternalServerError
		}
		return http.StatusNoContent
	})
	s.Fails(3, "wait for crm: 3; it answered 500", "notify", "send")
	crm.expect("person.erased cust-2")
	expectKept(s, "cust-1", "cust-1", "cust-1")
	s.Fails(0, "it answered 500", "status")
	first := s.List("notify", "list", "--open")[0]

	crm.answer(http.StatusOK)
	s.Run("notify", "send")
	got := crm.expect("consent.given marketing cust-1", "consent.withdrawn marketing cust-1", "person.erased cust-1")
	if first["id"] != got[0].Data.ID || first["failures"] != 1.0 {
		t.Errorf("%v came again as %s", first, got[0].Data.ID)
	}
}

func TestSeveralSendersDeliverEachOnceAndInOrder(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := site.New(t, crm.alone()+shop)
	const people = 1100 // more than an envelope or a queue holds
	names := addCustomers(s, 1, people)
	s.Run("restrict", names[people-1])
	run := erase(s, names...)
	var senders sync.WaitGroup
	for range 3 {
		senders.Go(func() {
			if r := s.Try("", "notify", "send"); r.Status != 0 {
				t.Errorf("a sender ended with %+v", r)
			}
		})
	}
	senders.Wait()
	_, taken := crm.seen()
	places := map[string]int{}
	for i, n := range taken {
		places[n.String()] = i
	}
	if len(taken) != people+1 || len(places) != people+1 {
		t.Errorf("%d deliveries of %d notifications, want %d", len(taken), len(places), people+1)
	}
	if places["person.restricted cust-1100"] > places["person.erased cust-1100"] {
		t.Error("the erasure overtook the restriction")
	}
	if r := receiptOf(s, run).Recipients[0]; r.Done != people {
		t.Errorf("the receipt says %+v", r)
	}
	expectKept(s)
}

func TestARecipientThatIsDownIsNotAskedForEveryone(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := site.New(t, crm.alone()+shop)
	erase(s, addCustomers(s, 1, 100)...)
	crm.answer(http.StatusServiceUnavailable)
	s.Fails(3, "wait for crm: 100", "notify", "send")
	if tried, _ := crm.seen(); len(tried) > 20 {
		t.Errorf("it was asked %d times", len(tried))
	}
}

func TestASlowRecipientHoldsUpNoOtherAndNoErasure(t *testing.T) {
	t.Parallel()
	slow, quick := newReceiver(t), newReceiver(t)
	s := newShop(t, "notify:\n"+slow.as("a-slow", "timeout: 2m")+quick.as("quick", "id_types: [customer_id]"))
	release := make(chan struct{})
	defer close(release)
	slow.answerBy(func(notification) int {
		<-release
		return http.StatusOK
	})
	var failedOnce sync.Once
	quick.answerBy(func(notification) int {
		status := http.StatusOK
		failedOnce.Do(func() { status = http.StatusInternalServerError })
		return status
	})
	m := work(t, s)
	erase(s, "customer_id=cust-1")
	quick.await(1)
	erase(s, "customer_id=cust-2")
	quick.await(2)
	quick.expect("person.erased cust-1", "person.erased cust-2")
	slow.expect()

	eventually(t, "the metrics", func() bool {
		page := httptest.NewRecorder()
		m.Handler().ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		return len(leak.Found(page.Body.String(),
			`tokenlake_notification_deliveries_total{outcome="delivered",recipient="quick"} 2`,
			`tokenlake_notification_deliveries_total{outcome="failed",recipient="quick"} 1`,
			`tokenlake_notifications_open{recipient="quick",state="waiting"} 0`)) == 3
	})
}

func TestAfterACrashInADeliveryItComesAgainWithItsID(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := newShop(t, crm.alone())
	erase(s, "customer_id=cust-1")
	sender := s.Command("notify", "send")
	arrived, killed := make(chan struct{}), make(chan struct{})
	crm.answerBy(func(notification) int {
		close(arrived)
		<-killed
		return http.StatusInternalServerError
	})
	must(t, sender.Start())
	<-arrived
	must(t, sender.Process.Kill())
	_ = sender.Wait()
	close(killed)

	crm.answer(http.StatusOK)
	s.Run("notify", "send")
	if tried, _ := crm.seen(); len(tried) != 2 || tried[0].Data.ID != tried[1].Data.ID {
		t.Errorf("the recipient saw %+v", tried)
	}
}

func TestRepliesAreBoundedAndNeverQuoted(t *testing.T) {
	t.Parallel()
	elsewhere := newReceiver(t)
	replies := map[string]http.HandlerFunc{
		"redirect": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, elsewhere.URL, http.StatusTemporaryRedirect)
		},
		"silent": func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			<-r.Context().Done()
		},
		"echo": func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			http.Error(w, string(body), http.StatusBadRequest)
		},
		"headers": func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Long", strings.Repeat("a", 1<<17)) },
		"endless": func(w http.ResponseWriter, _ *http.Request) {
			for err := error(nil); err == nil; {
				_, err = w.Write(make([]byte, 1<<16))
			}
		},
	}
	settings := "notify:\n"
	for name, reply := range replies {
		server := httptest.NewServer(reply)
		t.Cleanup(server.Close)
		timeout := map[bool]string{true: "1s", false: "1m"}[name == "silent"]
		const line = "  %s: {url: '%s/?key=hunter2-key', secret: %q, timeout: %s}\n"
		settings += fmt.Sprintf(line, name, server.URL, secret, timeout)
	}
	s := newShop(t, settings)
	erase(s, "customer_id=cust-1")
	s.Fails(3, "Delivered 1 notification", "notify", "send")
	elsewhere.expect()
	want := map[any]string{"redirect": "no redirect", "silent": "timeout", "echo": "400", "headers": "too long"}
	for _, n := range s.List("notify", "list", "--open") {
		if problem := fmt.Sprint(n["problem"]); !strings.Contains(problem, want[n["recipient"]]) {
			t.Errorf("%s has the problem %q", n["recipient"], problem)
		}
	}
	secrets := []string{"cust-1", "hunter2-key", secret}
	shown := s.Run("notify", "list") + s.Run("status") + s.Run("audit", "list") + s.Log.String()
	found := slices.Concat(leak.Found(shown, secrets...), leak.InFiles(t, s.Path("state"), secrets...))
	if found != nil {
		t.Errorf("in clear: %q", found)
	}
}

func TestARecipientConfirmsLaterAndTheReceiptFollows(t *testing.T) {
	t.Parallel()
	crm, late := newReceiver(t), newReceiver(t)
	s := newShop(t, "api: {url: 'https://lake.example.org'}\nnotify:\n"+crm.as("crm", "id_types: [customer_id]")+
		late.as("late", "confirm_within: 1s"))
	crm.answer(http.StatusAccepted)
	late.answer(http.StatusAccepted)
	restore := s.BackUp()
	run := erase(s, "customer_id=cust-1")
	first := receiptOf(s, run)
	if !strings.Contains(first.IDsKept, "kept sealed until") || first.Recipients[0].IDsKeptUntil.IsZero() {
		t.Errorf("the receipt does not say what is kept: %+v", first)
	}
	s.Run("notify", "send")
	expectKept(s)
	address := crm.expect("person.erased cust-1")[0].Data.ConfirmURL
	route := "POST " + strings.TrimPrefix(address, "https://lake.example.org")
	eventually(t, "the due time", func() bool { return strings.Contains(s.Run("status"), "late has not confirmed") })
	if r := receiptOf(s, run).Recipients[0]; r.State != "pending" {
		t.Errorf("before the confirmation the receipt says %+v", r)
	}

	server, key := s.Serve(), s.Key("crm", "service")
	server.Expect(http.StatusUnauthorized, "", route, "")
	server.Expect(http.StatusForbidden, s.Key("reader", "analyst"), route, "")
	server.Expect(http.StatusForbidden, s.Key("payroll", "service", "--area", "hr"), route, "")
	server.Expect(http.StatusNotFound, key, "POST /v1/notifications/msg_other%00/confirm", "")
	server.Expect(http.StatusOK, key, route, "")
	server.Expect(http.StatusOK, key, route, "")

	restored := restore()
	restored.Run("erasures", "finish")
	restored.Run("notify", "send")
	crm.expect()
	for _, each := range []*site.Site{s, restored} {
		final := receiptOf(each, run)
		r := final.Recipients
		if r[0].State != "confirmed" || r[1].State != "overdue" || !strings.HasPrefix(final.IDsKept, "No ids") {
			t.Errorf("the final receipt says %+v", final)
		}
		each.Run("verify")
	}
	if !receiptOf(s, run).Completed.Equal(first.Completed) {
		t.Error("the time of completion has changed")
	}
}
