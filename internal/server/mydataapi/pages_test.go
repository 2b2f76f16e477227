package mydataapi_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/server/console"
	"github.com/tokenlake/tokenlake/mapping"
)

// visitor signs in by a link. The function opens a page, or posts a form if one is given.
func (f *fixture) visitor(link string, err error) func(path string, form url.Values, status int, says string) {
	f.must(err)
	jar, err := cookiejar.New(nil)
	f.must(err)
	client, csrf := &http.Client{Jar: jar}, ""
	visit := func(path string, form url.Values, status int, says string) {
		f.T.Helper()
		var response *http.Response
		if form == nil {
			response, err = client.Get(f.server.URL + path)
		} else {
			form.Set("csrf", csrf)
			response, err = client.PostForm(f.server.URL+path, form)
		}
		f.must(err)
		defer response.Body.Close()
		page, err := io.ReadAll(response.Body)
		f.must(err)
		if response.StatusCode != status || !strings.Contains(string(page), says) {
			f.T.Fatalf("%s: %d, want %d with %q\n%s", path, response.StatusCode, status, says, page)
		}
		csrf = string(regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindSubmatch(page)[1])
	}
	visit(link, nil, 200, "Sign out")
	return visit
}

func TestAnAdministratorRegistersAndSuspendsInTheConsole(t *testing.T) {
	f := newFixture(t, "")
	f.Key("root", "admin")
	f.Key("dpo", "officer")
	f.visitor(
		console.Link(t.Context(), f.server.Store, "dpo"),
	)(
		"/services/status",
		url.Values{"service": {"coach"}},
		403,
		"Not allowed",
	)
	proof, admin := f.proof(f.set), f.visitor(console.Link(t.Context(), f.server.Store, "root"))
	admin("/services/status", url.Values{"service": {"coach"}, "action": {"suspend"}}, 200, "Reinstate coach")
	f.fetch(proof, 403, "Disabled")
	admin("/services/status", url.Values{"service": {"coach"}, "action": {"reinstate"}}, 200, "Suspend coach")
	f.fetch(proof, 200, "Ann")

	key, err := os.ReadFile(f.keyFile(keyOf("rival").Public()))
	f.must(err)
	form := url.Values{"name": {"rival"}, "role": {"sink"}, "purposes": {"advice"}, "key": {string(key)}}
	admin("/services", form, 400, "current rulebook")
	form.Set("rulebook", "v1")
	admin("/services", form, 200, "Suspend rival")
	f.call("rival", "GET /cr", "", 200, "")
}

func TestAPersonStopsASinkInTheirWallet(t *testing.T) {
	f := newFixture(t, "")
	wallet := func(id string) func(string, url.Values, int, string) {
		return f.visitor(console.WalletLink(t.Context(), f.server.Store, mapping.Name{IDType: "customer_id", ID: id}))
	}
	loans := f.authorize("--dataset", "loans")
	forTrips, forLoans, anns := f.proof(f.set), f.proof(loans), wallet("ann")
	wallet("bob")("/wallet/authorizations", url.Values{"authorization": {loans}}, 404, "no such")
	anns("/wallet", nil, 200, "May fetch Loans. Purpose: ")
	anns("/wallet/authorizations", url.Values{"authorization": {loans}}, 200, "Coach can no longer")
	f.call("coach", "GET /data/"+loans, forLoans, 403, "Withdrawn")
	f.fetch(forTrips, 200, "Ann")
	anns("/wallet/consents", url.Values{"purpose": {"advice"}, "status": {"withdrawn"}}, 200, "withdrawn")
	f.fetch(forTrips, 403, "Withdrawn")
	anns("/wallet/history", nil, 200, "Coach")
}
