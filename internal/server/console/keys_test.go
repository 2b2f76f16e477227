package console_test

import (
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/server/console"
	"github.com/tokenlake/tokenlake/test/site"
)

func TestStaffWhoOnlyReadAreRefusedByEveryFormThatChangesSomething(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	made := w.staff("root", "admin").post("/keys", "name", "auditor", "role", "admin", "read_only", "on")
	u := newUser(t, w.URL)
	u.post("/signin", "key", made.match(`id="secret" readonly value="([^"]+)"`)).is(200, "read-only")
	questions := []string{
		"POST /people", "POST /people/{person}/reveal", "POST /audit/verify", "POST /requests/search", "POST /requests/csv",
	}
	for _, pattern := range console.SessionRoutes(false) {
		method, path := split(pattern)
		switch {
		case method == "GET":
			u.get(path).lacks("ask an administrator for the right")
		case slices.Contains(questions, pattern):
			u.post(path).lacks("ask an administrator for the right")
		case pattern != "POST /signout":
			u.post(path).is(403, "may only read")
		}
	}
	u.post("/people/"+u.find("C00001")+"/reveal", "purpose", "service").is(200, "Ada Lovelace")
	u.post("/signout").is(200, "signed out")
}

func TestALinkFromTheConsoleOutlivesItsSessionButNotItsKey(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	u := w.staff("olga", "officer")
	order := u.post("/exports/new", "person", u.find("C00001"), "right", "access").path
	u.post(order + "/confirm")
	link := u.post(order + "/links").match(`(/v1/downloads/[^"]+)`)
	u.post("/signout")
	u.get(link).is(200)
	w.Run("apikey", "deactivate", "olga")
	u.get(link).is(410)
}

func TestASessionFromOIDCHasItsGroupsRightsAsTheyAreNow(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	w.signInAs(site.Object{"sub": "u1", "groups": []string{"privacy"}})
	u := newUser(t, w.URL)
	u.get("/signin/oidc").is(200, "Overview")
	config, err := os.ReadFile(w.Path("tokenlake.yaml"))
	must(t, err)
	restart := func(group string) {
		w.Write("tokenlake.yaml", strings.Replace(string(config), "privacy: officer", group, 1))
		u.url = w.Serve().URL
	}
	restart("privacy: {role: officer, read_only: true}")
	u.post("/requests", "id", "C00001", "kind", "access").is(403, "may only read")
	restart("others: officer")
	if p := u.get("/"); p.path != "/signin" {
		t.Error("the session outlives its group")
	}
}

func TestARestoreRevivesNoSessionThatWasSignedOut(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	stays, leaves := w.staff("stays", "officer"), w.staff("leaves", "officer")
	address := &url.URL{Scheme: "http", Host: w.Addr()}
	cookies := leaves.client.Jar.Cookies(address)
	restore := w.BackUp()
	leaves.post("/signout").is(200, "signed out")

	stays.url = restore().Serve().URL
	leaves.url = stays.url
	leaves.client.Jar.SetCookies(address, cookies)
	stays.get("/").is(200, "<b>stays</b>")
	if p := leaves.get("/"); p.path != "/signin" {
		t.Error("the session is back")
	}
}

func TestAnOrderFromTheAPIIsApprovedInTheConsole(t *testing.T) {
	t.Parallel()
	w := newSite(t, "erasure")
	config, err := os.ReadFile(w.Path("tokenlake.yaml"))
	must(t, err)
	w.Write("tokenlake.yaml", strings.Replace(string(config), "api:\n", "api:\n  approval: true\n", 1))
	w.Server = w.Serve()
	const ada = `{"people":[{"id_type":"customer_id","id":"C00001"}]}`
	order := "/erasures/" + w.Expect(202, w.Key("first", "officer"), "POST /v1/erasures", ada).JSON["order"].(string)
	second := w.staff("second", "officer")
	second.get("/").is(200, order)
	w.wantStatus(1, "present")
	second.post(order+"/approve", "understood", "on").is(200, "Approved by")
	w.wantStatus(1, "removed")
}
