package console_test

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/signed"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/server/console"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
)

func TestNoPathPassesByTheSecondOfficer(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "erasure, export")
	first, second := w.staff("first", "admin", "--owner", "Olga"), w.staff("second", "officer")
	request := first.post("/requests", "type", "customer email", "id", "ada@example.org", "kind", "erasure").path
	first.post(request+"/complete").is(409, "verified")
	first.post(request+"/verify", "verify", "Passport seen").is(200, "Next: carry it out")
	order := first.post(request+"/complete").is(200, "Send for approval").path

	second.post(order+"/approve", "understood", "on").is(409, "not awaiting approval")
	second.post(order+"/confirm", "understood", "on").is(403)
	first.post(order+"/confirm", "understood", "on").is(200, "A second officer must approve")
	first.post(order+"/confirm", "understood", "on").is(409)
	first.post(order+"/approve", "understood", "on").is(403)
	w.staff("spare", "officer", "--owner", "olga").post(order+"/approve", "understood", "on").is(403)
	w.staff("hanna", "officer", "--area", "hr").post(order+"/approve", "understood", "on").is(403)
	first.post("/keys", "name", "puppet", "role", "officer").is(403)
	first.post("/keys/regenerate", "key", "second").is(403)
	second.post(order+"/approve").is(400, "Tick the box")
	w.wantLogged("key:first", "POST /erasures/{id}/{decision}", true)
	w.wantStatus(1, "present")

	second.get("/").is(200, "waiting for a second officer")
	run := second.post(order+"/approve", "understood", "on").is(200, "Approved by").match(`href="(/receipts/\w+)"`)
	w.wantStatus(1, "removed")
	w.Run("verify", "--receipt", w.Write("receipt.jws", second.get(run+"/file").is(200).body))

	rejected := first.post("/erasures/new", "person", first.find("C00002")).path
	first.post(rejected+"/confirm", "understood", "on")
	second.post(rejected+"/cancel").is(200, "Nobody was erased")
	second.post(rejected+"/approve", "understood", "on").is(409)
	w.wantStatus(2, "present")

	export := first.post("/exports/new", "person", first.find("C00002"), "right", "access").path
	first.post(export + "/download").is(403)
	first.post(export + "/confirm").is(200)
	first.post(export + "/download").is(403)
	first.post(export + "/links").is(403)
	second.post(export + "/approve").is(200)
	first.post(export+"/download").file("data.json").is(200, "bob@example.org")
}

func TestALongErasureShowsProgressAndSurvivesARestart(t *testing.T) {
	t.Parallel()
	w := newSite(t, "")
	records, list := []string{}, "Email\n"
	for n := 100; n < 100+2*orders.PartSize+50; n++ {
		email := fmt.Sprintf("listed%d@example.org", n)
		records, list = append(records, customer(n, "Someone", email, time.Now())), list+email+"\n"
	}
	w.Ingest("customers", records...)

	idle := console.New(api.New(w.Open(store.Options{}), "http://127.0.0.1")) // its Work never runs
	before := httptest.NewServer(idle.Mux)
	u := newUser(t, before.URL)
	u.post("/signin", "key", w.Key("olga", "officer"))
	order := u.upload("/erasures/new", list+"family@example.org\nunknown@example.org\n", "reason", "DSR-9").
		is(200, "2,052 people", "6,150 in customers", "No data is held under 1 identifier", "names no one person").path
	if p := u.post(order+"/confirm", "understood", "on").is(200, "0 of 2,052"); p.header.Get("Refresh") == "" {
		t.Error("the page of a running erasure does not refresh")
	}
	_, err := orders.NewWorker(idle.Store).ErasePart(t.Context(), strings.TrimPrefix(order, "/erasures/"))
	must(t, err)
	u.get(order).is(200, "1,000 of 2,052")
	before.Close()
	if found := leak.InFiles(t, w.Dir, "listed2100@"); len(found) > 0 {
		t.Errorf("the list is in clear in %v", found)
	}

	w.Serve() // two, which race for the parts
	u.url = w.Serve().URL
	for u.get(order).header.Get("Refresh") != "" {
		time.Sleep(20 * time.Millisecond)
	}
	if p := u.get(order).is(200, "2,052 of 2,052", "6,150 in customers"); strings.Count(
		p.body,
		`href="/receipts/`,
	) != 3 ||
		len(w.List("erasures", "list")) != 3 {
		t.Errorf("want three runs with receipts:\n%s", p.body)
	}
	w.wantStatus(2149, "removed")
	w.wantStatus(3, "present")
	w.Run("verify")
}

func TestMistakesInAnErasureChangeNothingAndSayWhatToDo(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	u := w.staff("olga", "officer")
	ada := u.find("C00001")
	u.post("/erasures/new").is(400, "Enter the person")
	u.post("/erasures/new", "person", ada[1:]).is(404)
	u.post("/erasures/new", "person", ada, "reason", "for ada@example.org").is(400, "give a ticket number")
	u.post("/erasures/new", "type", "customer email", "id", "family@example.org").is(409, "another identifier")
	u.upload("/erasures/new", "customer_id=C00001\nnonsense").is(400, "Line 2")
	u.upload("/erasures/new", strings.Repeat("customer_id=C00001\n", 14_000)).is(413, "Split the list")

	request := u.post("/requests", "person", ada, "kind", "erasure").path
	u.post(request+"/verify", "verify", "Passport seen")
	refused := u.post(request + "/complete").path
	u.post(request+"/refuse", "refuse", "Withdrawn by the person").is(200, "Closed")
	u.post(refused+"/confirm", "understood", "on").is(409, "refused")

	stale := u.post("/erasures/new", "person", ada).path
	must(t, console.Age(t.Context(), w.Store, 2*time.Hour))
	u.post(stale+"/confirm", "understood", "on").is(409, "make a new one")
	must(t, orders.Sweep(t.Context(), w.Store))
	u.get(stale).is(404)

	held := u.post("/erasures/new", "person", ada, "purge", "customers").path
	u.post("/people/"+ada+"/holds", "case", "Case 7").is(200, "Case 7")
	u.post(held+"/confirm", "understood", "on").is(200, "It stopped", "legal hold")
	w.wantStatus(1, "present")
	u.post(u.get("/people").match(`action="(/holds/[^"]+)"`), "confirm", "on").is(200, "The hold is released")
}

func TestExportsOfAListAndOfARequest(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	u := w.staff("olga", "officer")
	u.upload("/exports/new", "email\nada@example.org\nfamily@example.org", "right", "access").
		is(409, "Person 2 of the list")
	export := u.upload("/exports/new", "email\nada@example.org\nnew@example.org\nbob@example.org", "right",
		"portability").
		is(200, "6 in customers").
		lacks("Lovelace").
		path
	u.post(export + "/confirm")
	all := u.post(export + "/download")
	all.file("person-001.zip").file("data.json").is(200, "Lovelace", "portability").lacks("bob@")
	all.file("person-003.zip").file("data.json").is(200, "bob@").lacks("Lovelace")
	var receipt site.Object
	must(
		t,
		signed.Open(
			"tokenlake-export-receipt",
			strings.TrimSpace(u.get(export+"/receipt").body),
			&receipt,
			w.Store.Signer.Public,
		),
	)
	if receipt["people"] != 3.0 || receipt["people_with_data"] != 2.0 {
		t.Errorf("the receipt is %v", receipt)
	}

	request := u.post("/requests", "person", u.find("C00001"), "kind", "access").path
	u.post(request+"/verify", "verify", "Passport seen")
	own := u.post(u.post(request+"/complete").path + "/confirm").path
	link := u.post(own + "/links").match(`(/v1/downloads/[^"]+)`)
	newUser(t, w.URL).get(link).file("data.json").is(200, "Lovelace")
	u.get(request).is(200, "Completed")

	must(t, console.Age(t.Context(), w.Store, 25*time.Hour))
	u.post("/signin", "key", w.Key("late", "officer"))
	u.post(export+"/download").is(409, "make a new one")
}

func TestFormsTakeAnyKindOfIdentifierAndANearMissClosesNothing(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	u := w.staff("olga", "officer")
	u.get("/requests/new").is(200, `<select name="type"><option value="">Any</option>`)
	u.post("/erasures/new", "id", "ada@example.org").is(200, "3 in customers")
	u.post("/erasures/new", "id", "C99999").is(400, "choose its kind")

	request := u.post("/requests", "type", "customer customer_id", "id", "ada@example.org", "kind", "erasure").path
	u.post(request+"/verify", "verify", "Passport seen").is(200, "cannot be completed", "as email in customers")
	u.post(request+"/complete").is(409, "another id type")
	w.wantStatus(1, "present")
}
