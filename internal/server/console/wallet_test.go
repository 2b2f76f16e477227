package console_test

import (
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/server/console"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
)

func TestNoParameterLeadsToAnotherPersonsData(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	w.Run("consent", "give", "customer_id=C00001", "marketing")
	officer := w.staff("olga", "officer")
	ada := officer.find("C00001")
	bob, _ := w.wallet("bob@example.org")
	fields := []string{
		"person",
		ada,
		"handle",
		ada,
		"id",
		"C00001",
		"type",
		"customer customer_id",
		"email",
		"ada@example.org",
		"purpose",
		"marketing",
		"status",
		"withdrawn",
		"right",
		"access",
		"understood",
		"on",
	}
	query := url.Values{}
	for pair := range slices.Chunk(fields, 2) {
		query.Set(pair[0], pair[1])
	}
	for _, pattern := range console.SessionRoutes(true) {
		switch method, path := split(pattern); {
		case path == "/wallet/signout":
		case strings.HasPrefix(path, "/wallet/offer"), strings.HasPrefix(path, "/wallet/ask"): // these need mydata
			bob.send(method, path+"?"+query.Encode(), "", nil).lacks("ada@", "Lovelace")
		case path == "/wallet/download":
			bob.post(path+"?"+query.Encode(), fields...).
				file("data.json").
				is(200, "bob@example.org").
				lacks("ada@", "Lovelace")
		case method == "POST":
			bob.post(path+"?"+query.Encode(), fields...).lacks("ada@", "Lovelace") // what it changed is checked below
		default:
			bob.get(path+"?"+query.Encode()).is(200).lacks("ada@", "Lovelace", "<script", "<img src=x")
		}
	}
	if got := w.status(1, "marketing"); got != "present" {
		t.Errorf("Bob changed Ada's consent: a reveal is %v", got)
	}
	officer.get("/people/" + ada).lacks(`href="/requests/`)
	officer.get("/people/"+officer.find("C00002")).is(200, `href="/requests/`, "Withdrawn")
	if log := w.Run("audit", "list", "--json"); leak.In(log, "example.org") ||
		!strings.Contains(log, "person:wallet") {
		t.Errorf("the log names the wallet's user, or lacks them:\n%s", log)
	}
}

func TestASharedAddressOpensNobodysWallet(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	family, p := w.wallet("family@example.org")
	p.is(403, "Contact us")
	family.get("/wallet/data").is(403).lacks("Cleo", "Dan ")
	family.post("/wallet/erasure", "understood", "on").is(403)

	ada, _ := w.wallet("ada@example.org")
	ada.get("/wallet/data").is(200, "Lovelace")
	w.Ingest("customers", customer(5, "Ada's Son", "ada@example.org", time.Now()))
	ada.get("/wallet/data").is(403).lacks("Lovelace", "Son<")

	unknown, _ := w.wallet("new@example.org")
	unknown.get("/wallet/data").is(200, "We hold no data")
}

func TestAPersonAsksAndAnOfficerErases(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	ada, _ := w.wallet("Ada@Example.org")
	ada.post("/wallet/consents", "purpose", "marketing", "status", "given", "notice", "v1").
		is(200, "The terms changed", "Give consent")
	ada.post("/wallet/consents", "purpose", "service", "status", "withdrawn").is(404)
	ada.post("/wallet/erasure").is(400, "Tick the box")
	for range 2 {
		ada.post("/wallet/erasure", "understood", "on").is(200, "In progress")
	}
	if n := len(w.List("requests", "list")); n != 1 {
		t.Fatalf("asking twice made %d requests", n)
	}
	w.wantStatus(1, "present")

	officer := w.staff("olga", "officer")
	request := officer.get("/").match(`href="(/requests/[^"]+)"`)
	officer.post(officer.post(request+"/complete").path+"/confirm", "understood", "on").is(200, "What was erased")
	officer.get(request).is(200, "Completed", "See the receipt")
	w.wantStatus(1, "removed")
	ada.get("/wallet/data").is(200, "has been erased").lacks("Lovelace")
	ada.get("/wallet/erasure").is(200, "Completed")
}

func TestTheClaimIsConfigurable(t *testing.T) {
	t.Parallel()
	w := newSite(t, "")
	text, err := os.ReadFile(w.Path("tokenlake.yaml"))
	must(t, err)
	configure := func(keys string) {
		w.Write(
			"tokenlake.yaml",
			strings.Replace(string(text), "client_id: wallet,", "client_id: wallet, "+keys+",", 1),
		)
	}
	configure("verified_by: provider")
	w.Fails(2, "users type their own email", "check")
	configure("area: hr")
	w.Fails(2, "id type", "check")
	configure("claim: sub, id_type: employee_id, area: hr")
	w.Server = w.Serve()
	w.signInAs(site.Object{"sub": "E00001"})
	eve := newUser(t, w.URL)
	eve.get("/wallet/oidc").is(200, "Handle your bookings").lacks("Send you offers")
	eve.get("/wallet/data").is(200, "Eve Employee")
}
