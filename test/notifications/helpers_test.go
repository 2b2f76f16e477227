package notifications

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/test/site"
)

func TestMain(m *testing.M) { site.Main(m) }

const secret = "whsec_dG9rZW5sYWtlIHRlc3RzIHNpZ24gd2l0aCB0aGlzISE="

const shop = `
purposes:
  service: {basis: contract}
  marketing: {basis: consent}
  surveys: {basis: consent}
  analysis: {basis: legitimate_interests}
areas:
  customer: {retention: 1y}
  hr: {}
datasets:
  orders:
    time: at
    purposes: [service, marketing, surveys, analysis]
    subjects:
      customer: {field: customer_id, id_type: customer_id}
    fields:
      at: timestamp
      customer_id: string
      name: {personal: name}
      email: {personal: email, links: email}
  shifts:
    purposes: [service]
    subjects:
      employee: {field: employee_id, id_type: employee_id, area: hr}
    fields:
      employee_id: string
`

func order(id, email string, at time.Time) string {
	return fmt.Sprintf(`{"customer_id":%q,"email":%q,"at":%q}`, id, email, at.Format(time.RFC3339))
}

// newShop has the customers cust-1 to cust-3, whose emails are cust-1@example.org and so on.
func newShop(t *testing.T, settings string) *site.Site {
	s := site.New(t, settings+shop)
	addCustomers(s, 1, 3)
	return s
}

func addCustomers(s *site.Site, from, to int) (names []string) {
	var lines []string
	for i := from; i <= to; i++ {
		id := fmt.Sprint("cust-", i)
		lines = append(lines, order(id, id+"@example.org", time.Now()))
		names = append(names, "customer_id="+id)
	}
	s.Ingest("orders", lines...)
	return names
}

func erase(s *site.Site, names ...string) (run string) {
	s.T.Helper()
	return s.JSON(append([]string{"erase", "--yes"}, names...)...)["run"].(string)
}

type notification struct {
	Type      string
	Timestamp time.Time
	Data      struct {
		ID, Area, Purpose, Run, Cause, Ref, Kind, Link string
		Shared, Once                                   bool
		ConfirmURL                                     string `json:"confirm_url"`
		Identifiers                                    []struct {
			IDType string `json:"id_type"`
			ID     string
		}
	}
}

// String gives the type, the purpose and the ids.
func (n notification) String() string {
	text := n.Type + " " + n.Data.Purpose
	for _, id := range n.Data.Identifiers {
		text += " " + id.ID
	}
	return strings.Join(strings.Fields(text), " ")
}

// receiver is a webhook that checks each signature with the scheme's own library.
type receiver struct {
	*httptest.Server
	t *testing.T

	lock         sync.Mutex
	status       func(notification) int
	tried, taken []notification
}

func newReceiver(t *testing.T) *receiver {
	r := &receiver{t: t}
	r.answer(http.StatusOK)
	r.Server = httptest.NewServer(r)
	t.Cleanup(r.Close)
	return r
}

// as returns the receiver's line under notify.
func (r *receiver) as(name, settings string) string {
	return fmt.Sprintf("  %s: {url: %q, secret: %q, %s}\n", name, r.URL, secret, settings)
}

// alone returns a notify section with only this receiver, as crm.
func (r *receiver) alone() string { return "notify:\n" + r.as("crm", "id_types: [customer_id]") }

func (r *receiver) answer(status int) { r.answerBy(func(notification) int { return status }) }

func (r *receiver) answerBy(status func(notification) int) {
	r.lock.Lock()
	defer r.lock.Unlock()
	r.status = status
}

func verified(t *testing.T, body []byte, header http.Header) (n notification) {
	scheme, err := webhooks.NewWebhook(secret)
	if err == nil {
		err = scheme.Verify(body, header)
	}
	if err == nil {
		err = json.Unmarshal(body, &n)
	}
	if err != nil || n.Data.ID != header.Get("webhook-id") || n.Timestamp.IsZero() {
		t.Errorf("not a signed notification (%v): %s", err, body)
	}
	return n
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	body, err := io.ReadAll(request.Body)
	if err != nil {
		return
	}
	n := verified(r.t, body, request.Header)
	r.lock.Lock()
	r.tried = append(r.tried, n)
	answer := r.status
	r.lock.Unlock()
	status := answer(n)
	r.lock.Lock()
	defer r.lock.Unlock()
	if status/100 == 2 {
		r.taken = append(r.taken, n)
	}
	w.WriteHeader(status)
}

func (r *receiver) seen() (tried, taken []notification) {
	r.lock.Lock()
	defer r.lock.Unlock()
	return slices.Clone(r.tried), slices.Clone(r.taken)
}

// expect compares what was taken since the last call, in order, and returns it.
func (r *receiver) expect(want ...string) []notification {
	r.t.Helper()
	return r.compare(func([]string) {}, want)
}

// expectAnyOrder is expect for several people. want is sorted.
func (r *receiver) expectAnyOrder(want ...string) []notification {
	r.t.Helper()
	return r.compare(slices.Sort, want)
}

func (r *receiver) compare(arrange func([]string), want []string) []notification {
	r.t.Helper()
	r.lock.Lock()
	taken := r.taken
	r.taken = nil
	r.lock.Unlock()
	var got []string
	for _, n := range taken {
		got = append(got, n.String())
	}
	arrange(got)
	if !slices.Equal(got, want) {
		r.t.Fatalf("the recipient got\n%q\nwant\n%q", got, want)
	}
	return taken
}

func (r *receiver) await(count int) {
	r.t.Helper()
	eventually(r.t, "the delivery", func() bool {
		_, taken := r.seen()
		return len(taken) >= count
	})
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// keptIDs opens everything in the outbox, as someone with the master key could.
func keptIDs(s *site.Site) (ids []string) {
	s.T.Helper()
	opened := s.Open(store.Options{})
	names, err := opened.Ledger.Objects.List(s.T.Context(), "outbox/", "")
	must(s.T, err)
	for _, name := range names {
		envelope, err := opened.OpenEnvelope(s.T.Context(), name)
		must(s.T, err)
		for _, kept := range envelope {
			for _, id := range kept {
				ids = append(ids, id.ID)
			}
		}
	}
	slices.Sort(ids)
	return ids
}

func expectKept(s *site.Site, want ...string) {
	s.T.Helper()
	if got := keptIDs(s); !slices.Equal(got, want) {
		s.T.Fatalf("the outbox keeps %q, want %q", got, want)
	}
	if files, _ := os.ReadDir(s.Path("state/ledger/outbox")); len(want) == 0 && len(files) > 0 {
		s.T.Fatalf("the outbox still has %d files", len(files))
	}
}

func receiptOf(s *site.Site, run string) *removal.Receipt {
	s.T.Helper()
	receipt, err := removal.OpenReceipt(s.Open(store.Options{}), s.Run("erasures", "receipt", run))
	must(s.T, err)
	return receipt
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
