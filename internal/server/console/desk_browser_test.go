package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

// busyWorld has open requests from n more customers, some of them overdue.
func busyWorld(t *testing.T, n int) *world {
	w := newWorld(t, "")
	var records []string
	for i := 100; i < 100+n; i++ {
		records = append(records, customer(i, "Someone", fmt.Sprintf("%cperson%d@example.org",
			'a'+i%26, i), time.Now()))
	}
	w.Ingest("customers", records...)
	for i := 100; i < 100+n; i++ {
		name := mapping.Name{IDType: "customer_id", ID: fmt.Sprintf("C%05d", i)}
		if i%3 > 0 {
			name = mapping.Name{IDType: "email", ID: fmt.Sprintf("%cperson%d@example.org", 'a'+i%26, i)}
		}
		_, err := requests.Add(store.WithActor(t.Context(), "service:helpdesk"), w.Store, requests.New{
			Kind: requests.Kinds[i%len(requests.Kinds)], Name: name, Received: time.Now().AddDate(0, 0, -i%33),
			Ticket: fmt.Sprint("DSR-", 4000+i), Assignee: []string{"", "olga", "maria", "u17"}[i%4],
		})
		must(t, err)
	}
	return w
}

// deskJobs walks an officer's jobs. For screenshots the desk has 1,000 open requests.
func deskJobs(t *testing.T, b *testenv.Browser) {
	open := 55
	if os.Getenv("TOKENLAKE_SCREENSHOTS") != "" {
		open = 1000
	}
	w := busyWorld(t, open)
	w.signInAs(site.Object{"sub": "u17", "groups": []string{"privacy"}})
	b.Open(w.URL + "/signin/oidc")
	b.Press("All requests")
	checkPage(t, b, "desk-list", "1–50 of", "DSR-4", "•••@e•••.org")
	b.Press("Next page")
	b.Press("Record a request")
	b.Type("[name=id]", "ada@example.org")
	b.Type("[name=ticket]", "DSR-"+strings.Repeat("9", 60))
	checkPage(t, b, "desk-new")
	b.Press("Record the request")
	b.Press("Assign to me")
	b.Press("Requests")
	b.Type("[name=search]", "C00001")
	b.Load(chromedp.KeyEvent("\r"))
	checkPage(t, b, "desk-search", "1–1 of 1 request", adaMasked)
	if address := testenv.Eval[string](b, "location.href"); strings.Contains(address, "C00001") {
		t.Errorf("the search is in the address %s", address)
	}

	w.Run("requests", "add", "customer_id=C00001", "erasure", "--ticket", "DSR-1")
	b.Open(w.URL + "/erasures/new")
	list := w.Write("list.txt", "customer_id=C00001\nemail=ada@example.org\nemail=family@example.org\ncustomer_id=C9")
	b.Do(chromedp.SetUploadFiles(chromedp.CSS("[name=list]"), []string{list}))
	b.Press("Preview")
	checkPage(t, b, "desk-preview", "Line by line", "Listed twice", "Answer the open request", "also closes")

	wallet, _ := w.wallet("ada@example.org")
	export := wallet.post("/wallet/download", "right", "access").file("index.html").body
	b.Do(chromedp.Click(chromedp.CSS("[name=understood]")))
	b.Press("Erase for good")
	checkPage(t, b, "desk-result", "1 person erased")
	b.Open(w.URL + "/requests?show=closed")
	b.Load(chromedp.Click(chromedp.CSS("tbody a")))
	checkPage(t, b, "desk-closed", "Closed: erased", "on time")
	b.Press("Read or print")
	checkPage(t, b, "desk-receipt", "we erased", "DSR-1")
	if testenv.Eval[string](b, "getComputedStyle(document.querySelector('table')).tableLayout") != "fixed" {
		t.Error("the receipt's style is blocked")
	}

	files := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte(export))
	}))
	defer files.Close()
	b.Open(files.URL)
	checkPage(t, b, "desk-export", "Ada Lovelace")
}
