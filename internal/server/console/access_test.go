package console_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/server/console"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/site"
)

var wildcard = regexp.MustCompile(`\{\w+\}`)

func split(pattern string) (method, path string) {
	method, path, _ = strings.Cut(wildcard.ReplaceAllString(strings.TrimSuffix(pattern, "{$}"), "x"), " ")
	return method, path
}

func TestEveryRouteNeedsItsOwnSessionAndEveryFormItsToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	admin, other := w.staff("root", "admin"), w.staff("other", "admin")
	ada, _ := w.wallet("ada@example.org")
	for wallet, users := range map[bool][2]*user{false: {admin, ada}, true: {ada, admin}} {
		for _, pattern := range console.SessionRoutes(wallet) {
			method, path := split(pattern)
			for _, stranger := range []*user{newUser(t, w.URL), users[1]} {
				if p := stranger.send(method, path, "", nil); !strings.HasSuffix(p.path, "/signin") {
					t.Errorf("%s lets a stranger in", pattern)
				}
			}
			if u := users[0]; method == "POST" {
				u.post(path, "csrf", "").is(403, "Nothing was changed")
				u.post(path, "csrf", other.csrf).is(403, "Nothing was changed")
				u.header.Set("Sec-Fetch-Site", "cross-site")
				u.post(path).is(403, "Nothing was changed")
				u.header.Del("Sec-Fetch-Site")
			}
		}
	}
	stranger := newUser(t, w.URL)
	stranger.header.Set("Sec-Fetch-Site", "cross-site")
	stranger.post("/signin", "key", w.Key("third", "admin")).is(403)

	for _, p := range []page{admin.post("/people/"+admin.find("C00001")+"/reveal", "purpose", "service"),
		ada.get("/wallet/data")} {
		policy := p.is(200, "Ada Lovelace").header.Get("Content-Security-Policy")
		if p.header.Get("Cache-Control") != "no-store" || !strings.HasPrefix(policy, "default-src 'none'") ||
			strings.Contains(policy, "unsafe") ||
			strings.Contains(policy, "script") {
			t.Errorf("%s has the headers %v", p.path, p.header)
		}
	}
}

func TestRolesAndBoundsAreThoseOfTheAPI(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	officer := w.staff("olga", "officer")
	ada := officer.find("ada@example.org")
	request := officer.post("/requests", "person", ada, "kind", "erasure").is(200, "recorded").path
	order := officer.post("/erasures/new", "person", ada).is(200).path
	officer.get("/keys").is(403)
	newUser(t, w.URL).post("/signin", "key", w.Key("app", "service")).is(401, "ask an administrator")

	analyst := w.staff("anna", "analyst")
	analyst.get("/").lacks("/requests", "/people")
	analyst.get("/datasets/customers/risk?quasi=n").is(200, "4 groups")
	for _, path := range []string{"/people/" + ada, request, order, "/audit", "/exports", "/keys"} {
		analyst.get(path).is(403)
	}
	w.wantLogged("key:anna", "GET /people/{person}", true)

	hr := w.staff("hanna", "officer", "--area", "hr")
	hr.post("/people", "id", "ada@example.org").is(200, "Nobody has this identifier")
	for _, path := range []string{"/people/" + ada, order, "/audit", "/audit?person=" + ada,
		"/datasets/customers/risk"} {
		hr.get(path).is(403)
	}
	hr.get(request).is(404)
	hr.post("/erasures/new", "person", ada).is(403)
	hr.upload("/erasures/new", "employee_id=E00001\ncustomer_id=C00001").is(403)
	hr.post("/erasures/new", "person", hr.find("E00001"), "all_areas", "on").is(403)
	hr.post("/retention", "confirm", "yes").is(403)
	hr.post("/people/"+hr.find("E00001")+"/reveal", "purpose", "service").is(200, "Eve Employee")

	bound := w.staff("mark", "officer", "--purpose", "marketing")
	bound.post("/people/"+ada+"/reveal", "purpose", "service").is(403).lacks("Lovelace")
	bound.post("/people/"+ada+"/reveal", "purpose", "marketing").
		is(200, "Not for this purpose").
		lacks("Lovelace", "ada@", "C00001")
	bound.post("/exports/new", "person", ada, "right", "access").is(403)
	w.staff("dev", "officer", "--view", "development").post("/people/"+ada+"/reveal", "purpose", "service").is(403)
	officer.get("/audit?outcome=refused&actor=mark&person="+ada).is(200, "may not name this purpose").lacks(">dev<")
}

func TestAReasonConfirmsNoGuessUnseenOrUnlogged(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	officer, bound := w.staff("olga", "officer"), w.staff("mark", "officer", "--purpose", "marketing")
	ada := officer.find("C00001")
	for path, action := range map[string]string{"/people/" + ada + "/reveal": "reveal",
		"/exports/new": "export preview", "/erasures/new": "erasure preview"} {
		officer.post(path, "person", ada, "purpose", "service", "right", "access", "reason", "ada@example org").
			is(400, "names a person")
		w.wantLogged("key:olga", action, true)
	}
	bound.post("/people/"+ada+"/reveal", "purpose", "marketing", "reason", "ada@example org").is(200)
	order := bound.post("/erasures/new", "person", ada, "reason", "ada@example org").is(200).path
	bound.post(order+"/confirm", "understood", "on").is(200).lacks("names a person")
	w.wantStatus(1, "removed")
}

func TestListsStayWithinPurposesAndAreas(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	officer, bound := w.staff("olga", "officer"), w.staff("mark", "officer", "--purpose", "marketing")
	ada := officer.find("C00001")
	officer.post("/people/"+ada+"/reveal", "purpose", "service", "reason", "case 7711").is(200)
	for _, path := range []string{"/people/" + ada, "/audit", "/audit?person=" + ada} {
		officer.get(path).is(200, "case 7711")
		bound.get(path).is(200).lacks("case 7711")
	}
	w.Run("erase", "customer_id=C00002", "--reason", "DSR-1042", "--yes")
	officer.get("/erasures").is(200, "DSR-1042")
	w.staff("hanna", "officer", "--area", "hr").get("/erasures").is(200).lacks("DSR-1042", "Nothing has been removed")
}

func TestSessionsSpanServersAndEndWithTheirKey(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	admin, second := w.staff("root", "admin"), w.Serve()
	signedOut := func(u *user, why string) {
		t.Helper()
		if u.get("/").path != "/signin" {
			t.Fatalf("the session outlives %s", why)
		}
	}
	signIn := func(p page) *user {
		u := newUser(t, second.URL)
		u.post("/signin", "key", p.match(`id="secret" readonly value="([^"]+)"`)).is(200, "Overview")
		return u
	}
	u := signIn(admin.post("/keys", "name", "olga", "role", "officer"))
	renewed := admin.post("/keys/regenerate", "key", "olga")
	signedOut(u, "regeneration")
	u = signIn(renewed)
	admin.post("/keys/deactivate", "key", "olga").is(200, "Inactive")
	admin.post("/keys/reactivate", "key", "olga").is(200).lacks("Inactive")
	signedOut(u, "deactivation")
	admin.post("/keys/deactivate", "key", "root").is(409, "signed in with this key")

	link, err := console.Link(t.Context(), w.Store, "olga")
	must(t, err)
	newUser(t, w.URL).get(strings.Replace(link, "signin", "wallet", 1)).is(401)
	u = newUser(t, second.URL)
	u.get(link).is(200, "Overview")
	newUser(t, w.URL).get(link).is(401, "has been used")
	u.url = w.URL
	u.get("/").is(200, "<b>olga</b>")

	copied, address := newUser(t, w.URL), &url.URL{Scheme: "http", Host: w.Addr()}
	copied.client.Jar.SetCookies(address, u.client.Jar.Cookies(address))
	copied.get("/").is(200, "<b>olga</b>")
	u.post("/signout").is(200, "signed out")
	signedOut(copied, "signing out")
	must(t, console.Age(t.Context(), w.Store, 8*time.Hour))
	signedOut(admin, "its time")
}

func TestSignInTakesOnlyItsOwnAnswerWithAVerifiedClaim(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	for _, claims := range []site.Object{
		{"email": "ada@example.org"},
		{"email": "ada@example.org", "email_verified": false},
		{"email": "ada@example.org", "email_verified": "false"},
		{"email": []string{"ada@example.org"}, "email_verified": true},
		{"email_verified": true},
		{"email": "\u212Aim@example.org", "email_verified": true},
		{"email": "ada@example.org", "email_verified": true, "nonce": "another"},
		{"email": "ada@example.org", "email_verified": true, "aud": "console"},
		{"email": "ada@example.org", "email_verified": true, "exp": 1},
	} {
		w.signInAs(claims)
		u := newUser(t, w.URL)
		u.get("/wallet/oidc").is(401)
		if u.get("/wallet/data").path != "/wallet/signin" {
			t.Errorf("%v signs in", claims)
		}
	}
	w.signInAs(site.Object{"sub": "u1", "groups": []string{"sales"}})
	newUser(t, w.URL).get("/signin/oidc").is(401, "ask an administrator")

	w.signInAs(site.Object{"email": "ada@example.org", "email_verified": true})
	begin := func() (*user, url.Values) {
		u := newUser(t, w.URL)
		u.client.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
			if r.URL.Path == "/wallet/callback" {
				return http.ErrUseLastResponse
			}
			return nil
		}
		back, err := url.Parse(u.get("/wallet/oidc").header.Get("Location"))
		must(t, err)
		return u, back.Query()
	}
	first, answer := begin()
	second, _ := begin()
	second.get("/wallet/callback?" + answer.Encode()).is(401)
	first.get("/wallet/callback?"+answer.Encode()).is(200, "Your choices")
	_, answer = begin()
	third, own := begin()
	third.get("/wallet/callback?state=" + own.Get("state") + "&code=" + answer.Get("code")).is(401)
}

func TestCookiesAreLockedDownBehindTLS(t *testing.T) {
	t.Parallel()
	w := newSite(t, "")
	c := console.New(api.New(w.Open(store.Options{}), "https://privacy.example.org"))
	request, answer := httptest.NewRequest(
		"POST",
		"/signin",
		strings.NewReader("key="+w.Key("olga", "officer")),
	), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	c.Mux.ServeHTTP(answer, request)
	if got := answer.Result().Cookies(); len(got) != 1 || !strings.HasPrefix(got[0].Name, "__Host-") ||
		!got[0].Secure ||
		!got[0].HttpOnly ||
		got[0].SameSite != http.SameSiteLaxMode {
		t.Errorf("the cookies are %v", got)
	}
}
