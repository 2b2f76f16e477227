package console_test

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

const adaMasked = "a•••@e•••.org"

// request records a request, and returns its path.
func (u *user) request(id, kind string, fields ...string) string {
	u.t.Helper()
	return u.post("/requests", append(fields, "id", id, "kind", kind)...).is(200, "is recorded").path
}

func idOf(path string) string { return path[strings.LastIndex(path, "/")+1:] }

func (p page) sheet() [][]string {
	p.t.Helper()
	lines, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(p.is(200).body, "\ufeff"))).ReadAll()
	must(p.t, err)
	return lines
}

func daysAgo(n int) string { return time.Now().AddDate(0, 0, -n).Format(time.DateOnly) }

func TestARequestSaysWhoAskedUntilTheyAreErased(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	u := w.staff("olga", "officer")
	late := u.request("ada@example.org", "erasure", "ticket", "DSR-7", "assignee", "me", "received", daysAgo(50))
	u.request("family@example.org", "restriction")
	u.get("/requests").
		is(200, idOf(late), adaMasked, "f•••@e•••.org", "DSR-7", "<bdi>olga</bdi>", "overdue").lacks("ada@")
	w.staff("mark", "officer", "--purpose", "marketing").get("/requests").is(200, "DSR-7").lacks(adaMasked)

	u.post(late+"/verify", "verify", "Passport seen").is(200, adaMasked)
	u.post(u.post(late+"/complete").path+"/confirm", "understood", "on")
	u.get(late).is(200, "<dt>Completed</dt>", "days late", "Erased").lacks(adaMasked)
	inTime := u.request("bob@example.org", "rectification")
	u.post(inTime+"/refuse", "refuse", "Unfounded").is(200, "<dt>Refused</dt>", "on time")
	u.get("/requests?show=closed&due=late").is(200, idOf(late), "days late").lacks(idOf(inTime))
	u.post("/requests/search", "search", "DSR-7").is(200, "Search all requests")
	u.post("/requests/search", "search", "C00001", "show", "", "everywhere", "yes").is(200, idOf(late))
	if found := leak.InFiles(t, w.Path("state"), "ada@example", "•••"); len(found) > 0 {
		t.Errorf("an identifier or its mask is stored in %v", found)
	}

	w.Run("restrict", "customer_id=C00002")
	u.get(inTime).is(200).lacks("b•••")
}

func TestATicketOrAnAssigneeNamesNobody(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	u := w.staff("olga", "officer")
	known := u.request("C00001", "access")
	unknown := u.request("C77777", "access", "type", "customer customer_id")
	for path, texts := range map[string][]string{
		known:   {"ada@example.org", "DSR c00001", "Re: bob@example.org"},
		unknown: {"C77777", "DSR-C77777"},
	} {
		for _, text := range texts {
			u.post(path+"/update", "ticket", text).is(400, "The ticket names a person")
			u.post(path+"/update", "assignee", text).is(400, "The assignee names a person")
		}
	}
	u.post("/requests", "id", "C00002", "kind", "access", "ticket", "bob@example.org").is(400, "names a person")
	u.post(known+"/update", "ticket", "two\nlines").is(400, "one line")
	u.post(known+"/update", "ticket", strings.Repeat("7", 101)).is(400, "at most 100")
	u.post(known+"/update", "ticket", "DSR-8", "assignee", "Maria").is(200, "DSR-8", "Assigned</b>: Maria")
	u.post(known+"/take").is(200, "Assigned</b>: olga", "DSR-8")
	u.post(known+"/update").is(200, "Unassigned").lacks("DSR-8")
	w.wantLogged("key:olga", "request updated", true)
	if found := leak.InFiles(t, w.Path("state"), "C77777", "ada@example"); len(found) > 0 {
		t.Errorf("a refused text is stored in %v", found)
	}
}

func TestTheListSearchesFiltersPagesAndDownloads(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	for i := range 52 {
		name := mapping.Name{IDType: "customer_id", ID: "C00002"}
		_, err := requests.Add(t.Context(), w.Store, requests.New{Kind: "access", Name: name,
			Ticket: fmt.Sprint("B-", i)})
		must(t, err)
	}
	u := w.staff("olga", "officer")
	ada := idOf(u.request("C00001", "erasure", "ticket", "=1+1;=2 "+markup[:11], "assignee",
		"me", "received", daysAgo(26)))
	eve := idOf(u.request("E00001", "access", "assignee", "@Maria", "received", daysAgo(40)))

	first := u.get("/requests").
		is(200, "1–50 of 54 requests", "Overdue (1)", "Due soon (1)", "Mine (1)", "&lt;img src=x")
	u.get(first.match(`href="([^"]+)">Next page`)).is(200, "51–54 of 54", "Previous page")
	for query, want := range map[string]string{
		"right=erasure": ada, "assigned=me": ada, "due=soon": ada, "assigned=@maria": eve, "due=late": eve,
	} {
		u.get("/requests?"+query).is(200, "1–1 of 1 request", want)
	}
	u.get(u.get("/requests?assigned=nobody").match(`href="([^"]+)">Next page`)).is(200, "51–52 of 52")
	u.get("/requests?show=everything").is(400)
	u.get("/requests?search=C00001").is(200, "of 54 requests")

	reader := w.staff("auditor", "officer", "--read-only")
	for text, want := range map[string]string{"ADA@example.org": ada, ada[9:]: ada, "1+1": ada, "maria": eve} {
		reader.post("/requests/search", "search", text).is(200, "1–1 of 1 request", want)
	}
	u.post("/requests/search", "search", "bob@example.org", "page", "2").is(200, "51–52 of 52")
	u.post("/requests/search", "search", "customer_id=C00001").is(200, "1–1 of 1 request", ada)
	u.post("/requests/search", "search", "employee_id=C00001").is(200, "No request matches")
	u.post("/requests/search", "search", "ada@example").is(200, "No request matches")
	w.wantLogged("key:auditor", "request search", false)
	hr := w.staff("hanna", "officer", "--area", "hr")
	hr.post("/requests/search", "search", "C00001").is(200, "No request matches", "Open (1)")

	lines := u.get("/requests/csv").sheet()
	if len(lines) != 55 || lines[1][6] != "'@Maria" || lines[1][12] != "yes" || lines[2][1] != "'=1+1;'=2 <img src=x>" {
		t.Errorf("the sheet has %d lines, and begins %q", len(lines), lines[:3])
	}
	if len(hr.get("/requests/csv").sheet()) != 2 || len(u.post("/requests/csv", "search", "C00001").sheet()) != 2 {
		t.Error("a sheet goes beyond its officer's areas, or its search")
	}
}

func TestTheAPIOffersWhatTheListDoes(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	key := w.Key("olga", "officer")
	const ada = `{"id_type": "email", "id": "ada@example.org", "kind": "access", "ticket": "DSR-1"`
	added := w.Expect(200, key, "POST /v1/requests", ada+`, "received_ts": "2020-01-01T00:00:00Z"}`).JSON
	id := added["request"].(string)
	if r := w.Expect(200, w.Key("app", "service"), "POST /v1/requests", ada+"}").JSON; r["masked_id"] != nil {
		t.Errorf("a service learns that the person has data: %v", r)
	}
	r := w.Expect(200, key, "PATCH /v1/requests/"+id, `{"assignee": "me"}`).JSON
	if r["assignee"] != "olga" || r["ticket"] != "DSR-1" || r["masked_id"] != adaMasked || r["late"] != true {
		t.Errorf("got %v", r)
	}
	w.Expect(404, w.Key("hanna", "officer", "--area", "hr"), "PATCH /v1/requests/"+id, `{"assignee": "me"}`)
	w.Expect(409, key, "GET /v1/requests/"+id+"/receipt", "")
	for route, body := range map[string]string{
		"GET /v1/requests?assignee=me": "", "GET /v1/requests?due=late&kind=access": "", "GET /v1/requests?limit=1": "",
		"POST /v1/requests/search?due=late": `{"search": "C00001"}`,
	} {
		items := w.Expect(200, key, route, body).JSON["items"].([]any)
		if len(items) != 1 {
			t.Fatalf("%s gives %v", route, items)
		}
		if first := items[0].(site.Object); first["request"] != id || first["masked_id"] != adaMasked {
			t.Errorf("%s gives %v", route, items)
		}
	}
	w.Run("requests", "update", id, "--ticket", "DSR-2")
	r = w.Expect(200, key, "POST /v1/requests/"+id+"/refuse", `{"note": "Unfounded"}`).JSON
	listed := w.List("requests", "list", "--state", "closed", "--search", "dsr-2")
	if r["completed_ts"] == nil || r["late"] != true || len(listed) != 1 || listed[0]["late"] != true {
		t.Errorf("the API has %v, and the command %v", r, listed)
	}
	for route, want := range map[string]string{"csv?state=refused": ",DSR-2,", id + "/receipt": "We have refused"} {
		if text := w.Expect(200, key, "GET /v1/requests/"+route, "").Text; !strings.Contains(text, want) {
			t.Errorf("%s lacks %s:\n%s", route, want, text)
		}
	}
}

func TestARequestOfFormat1ShowsWhoAndWhetherLate(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	must(t, w.Store.Write(t.Context(), func(tx *store.Tx) error {
		id, err := mapping.NewDirectory(tx).Resolve(mapping.Name{IDType: "email", ID: "ada@example.org"})
		store.Register[site.Object]("requests").Put(tx, "20200101-old", &site.Object{
			"request": "20200101-old", "kind": "access", "area": "customer", "person": mapping.HandleOf(w.Store, id),
			"state": "completed", "received_ts": "2020-01-01T00:00:00Z", "deadline": "2020-02-01T23:59:59Z",
			"steps": []site.Object{{"time": "2020-02-04T10:00:00Z", "actor": "cli:root", "action": "completed"}},
		})
		return err
	}))
	u := w.staff("olga", "officer")
	u.get("/requests?show=closed").is(200, adaMasked, "4 Feb 2020", "3 days late")
	u.get("/requests/20200101-old").is(200, "root, on the command line").lacks("cli:root")
	u.get("/requests/20200101-old/receipt").is(200, "4 February 2020")
}

func TestAListIsPreviewedByLineAndCountedByPerson(t *testing.T) {
	t.Parallel()
	for name, grace := range map[string]string{"at once": "", "after a grace period": "removal: {grace: 7d}"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "", grace)
			u := w.staff("olga", "officer")
			bobs, shared := u.request("bob@example.org", "erasure"), u.request("family@example.org", "erasure")
			const list = "customer_id=C00001\n\nemail=ada@example.org\ncustomer_id=C00002\n" +
				"email=family@example.org\ncustomer_id=C99999\ncustomer_id=c00003\n"
			p := u.upload("/erasures/new", list).
				is(200, "All lines (6)", "To check (4)", "same person as on line 1", idOf(bobs))
			for line, want := range map[int]string{
				1: "Will be", 3: "Listed twice", 4: "Will be", 5: "Not surely one", 6: "No data held",
				7: "Only a near miss",
			} {
				got := p.match(fmt.Sprintf(`(?s)>Line %d<.*?class="badge[^>]*>([^<]+)`, line))
				if !strings.HasPrefix(got, want) {
					t.Errorf("line %d: %s, want %s", line, got, want)
				}
			}
			u.get(p.path+"?only=unusual").is(200, "1–4 of 4 lines")
			u.post(p.path+"/confirm", "understood", "on").is(200, "Erasure of 2 people", "<b>2 people ", "6 of 6 lines")
			u.get(bobs).is(200, "Closed: ", "by an erasure of the person")
			u.get(bobs+"/receipt").is(200).lacks("not complete", "personal details")
			u.get(shared).is(200, "Next: check who is asking")
			if grace != "" {
				u.post(p.path+"/cancel").is(200, "Nobody was erased")
				u.get(bobs).is(200, "Next: check who is asking") // and not verified by the way
			}
		})
	}
}

func TestErasingOnAPersonsPageClosesTheirRequestAndLeavesReceipts(t *testing.T) {
	t.Parallel()
	for _, database := range []string{"SQLite", "PostgreSQL"} {
		t.Run(database, func(t *testing.T) {
			var setting string
			if database == "PostgreSQL" {
				setting = "store: " + testenv.Postgres(t).Database(t)
			}
			w := newWorld(t, "", setting)
			u := w.staff("olga", "officer")
			erasure := u.request("ada@example.org", "erasure", "ticket", "DSR-"+markup[:11])
			access, bobs := u.request("ada@example.org", "access"), u.request("C00002", "erasure")
			ada := u.find("C00001")
			u.post("/people/"+ada+"/holds", "case", "Case 7")
			held := u.get("/people").is(200, "•••01").match(`href="(/people/[^"]+)">Open the person`)
			u.get(held).is(200, "Case 7", "legal hold", idOf(erasure), idOf(access)).lacks(idOf(bobs))

			export := u.post(u.post("/exports/new", "person", ada, "right", "access").path + "/confirm").path
			u.post(export + "/download")
			u.get(held).is(200, `href="`+export+`">Access export`)
			u.get(export+"/page").is(200, "a copy of the personal data of 1 person", "Article 15")

			const warning = "Answer the open request for a copy first"
			u.get("/erasures/new?person="+ada).is(200, warning, idOf(access))
			u.get(erasure).is(200, warning)
			order := u.post("/erasures/new", "person", ada).is(200, warning, "This also closes the").path
			run := u.post(order+"/confirm", "understood", "on").
				is(200, "1 person erased").match(`href="(/receipts/\w+)"`)
			u.get(erasure).is(200, "Closed: erased", run)
			u.get(access).is(200, "Next: check")
			u.get(bobs).is(200, "Next: check")
			u.get("/people/"+ada).is(200, run, idOf(erasure), "Case 7")
			u.get(u.get("/people").match(`href="(/people/[^"]+)">Open the person`)).is(200, "Case 7")

			signed := strings.TrimSpace(u.get(run + "/file").body)
			u.get(run+"/page").is(200, "we erased the personal data", "3 personal details", "Kept sealed", signed)
			saved := u.get(erasure+"/receipt?save=1").
				is(200, "we erased", "Article 17", "DSR-&lt;img", signed).lacks("ada@")
			if !strings.HasPrefix(saved.header.Get("Content-Disposition"), "attachment") {
				t.Errorf("the receipt is not saved: %v", saved.header)
			}

			bob := u.find("C00002")
			u.post(bobs+"/refuse", "refuse", "Sent twice")
			other := w.JSON("erase", "email=bob@example.org", "--yes")["run"].(string)
			u.get("/people/"+bob).is(200, "/receipts/"+other).lacks(run)
		})
	}
}

func TestWhoLookedCountsOnlyTheirValuesAndSpeaksPlainly(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	ada, bob := w.Row("customers", "n", "1"), w.Row("customers", "n", "2")
	w.Run("reveal", ada["email"], ada["name"], bob["id"], bob["email"], bob["name"], "--purpose", "service")
	w.Run("mapping", "export", "--purpose", "research")
	u := w.staff("olga", "officer")
	person := u.find("C00001")
	u.post("/people/"+person+"/reveal", "purpose", "service", "reason", "=HYPERLINK(1)")
	w.staff("anna", "analyst").get("/people").is(403)

	for _, path := range []string{"/people/" + person, "/audit?person=" + person} {
		u.get(path).is(200, "2 of their values", "Their values, among", "3 values", ", on the command line").
			lacks("5 values", "Person show", "cli:", "key:olga")
	}
	u.get("/audit").is(200, "5 values", "Tried to open a page under People").lacks("GET /people")
	u.get("/audit?action=opened+the").is(200, "Opened the person").lacks("Signed in")
	own, _ := w.wallet("ada@example.org")
	own.get("/wallet/history").is(200, "2 of your values").lacks("5 of")
	own.post("/wallet/download", "right", "access").file("index.html").
		is(200, "Shown 2 of your values").lacks("Shown 5")

	var counts []string
	lines := u.get("/audit/csv?action=reveal&person=" + person).sheet()
	for _, line := range lines[1:] {
		counts = append(counts, line[10])
	}
	if !slices.Equal(counts, []string{"3", "2"}) || lines[1][8] != "'=HYPERLINK(1)" {
		t.Errorf("the sheet is %q", lines)
	}
	w.staff("hanna", "officer", "--area", "hr").get("/audit/csv").is(403)
	w.Run("audit", "verify")

	must(t, w.Store.Audit(t.Context(), slices.Repeat([]store.Event{{Action: "filler"}}, 5100)...))
	if n := len(u.get("/audit/csv?action=filler").sheet()); n != 5101 {
		t.Errorf("the sheet of a long log has %d lines", n)
	}
}

func TestTheWalletLeadsWithTheLatestRecord(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "", `  visits:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {at: timestamp, id: string, place: string}`)
	day := time.Now().Add(24 * time.Hour).UTC().Format(time.DateOnly)
	w.Ingest("visits",
		`{"id": "C00001", "at": "`+day+`T23:59:59.5Z", "place": "Last"}`,
		`{"id": "C00001", "at": "`+day+`T23:59:59Z", "place": "Earlier"}`)
	u, _ := w.wallet("ada@example.org")
	if first := u.get("/wallet/data").match(`(?s)<h2>(.*?)</dl>`); !strings.Contains(first, "<bdi>Last</bdi>") {
		t.Errorf("the wallet leads with %s", first)
	}
}
