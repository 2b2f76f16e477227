package mydataapi_test

import (
	"fmt"
	"html"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/signed"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/server/console"
	"github.com/tokenlake/tokenlake/internal/text/plain"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/test/site"
)

// wallet is Ann's browser. It follows no redirect away from the server.
type wallet struct {
	*fixture
	client *http.Client
	page   string      // the latest
	header http.Header // likewise
	hidden url.Values  // the latest values of the hidden fields
}

func (f *fixture) wallet() *wallet {
	jar, err := cookiejar.New(nil)
	f.must(err)
	stay := func(r *http.Request, _ []*http.Request) error {
		if r.URL.Host != f.server.Addr() {
			return http.ErrUseLastResponse
		}
		return nil
	}
	return &wallet{fixture: f, client: &http.Client{Jar: jar, CheckRedirect: stay}, hidden: url.Values{}}
}

func (w *wallet) signIn(says ...string) *wallet {
	w.T.Helper()
	link, err := console.WalletLink(w.T.Context(), w.server.Store, mapping.Name{IDType: "customer_id", ID: "ann"})
	w.must(err)
	w.open(link, 200, says...)
	return w
}

var hiddenField = regexp.MustCompile(`name="(csrf|offer)" value="([^"]+)"`)

func (w *wallet) read(response *http.Response, status int, says []string) {
	w.T.Helper()
	page, err := io.ReadAll(response.Body)
	w.must(err)
	w.page, w.header = string(page), response.Header
	for _, m := range hiddenField.FindAllStringSubmatch(w.page, -1) {
		w.hidden.Set(m[1], m[2])
	}
	isMissing := func(text string) bool { return !strings.Contains(w.page, text) }
	if response.StatusCode != status || slices.ContainsFunc(says, isMissing) {
		w.T.Fatalf("%d, want %d with %q\n%s", response.StatusCode, status, says, page)
	}
}

func (w *wallet) open(path string, status int, says ...string) {
	w.T.Helper()
	response, err := w.client.Get(w.server.URL + path)
	w.must(err)
	defer response.Body.Close()
	w.read(response, status, says)
}

// post sends a form that is written as a query.
func (w *wallet) post(path, query string, status int, says ...string) {
	w.T.Helper()
	form, err := url.ParseQuery(query)
	w.must(err)
	maps.Copy(form, w.hidden)
	response, err := w.client.PostForm(w.server.URL+path, form)
	w.must(err)
	defer response.Body.Close()
	w.read(response, status, says)
}

// answer posts a decision, and returns what the operator has signed for the service.
func (w *wallet) answer(path, query string) (answer site.Object) {
	w.T.Helper()
	w.post(path, query, http.StatusSeeOther)
	back, err := url.Parse(w.header.Get("Location"))
	w.must(err)
	got := back.Query()
	w.must(signed.Open(mydata.AnswerRecord, got.Get("answer"), &answer, w.server.Store.Signer.Public))
	if back.Host != "coach.example" || got.Get("from") != "wallet" || got.Get("state") != answer["state"] {
		w.T.Errorf("the person goes to %s", back)
	}
	return answer
}

// ask returns the path of a request by coach, with some members changed.
func (f *fixture) ask(changes site.Object) string {
	claims := site.Object{
		"aud": f.server.URL, "exp": time.Now().Unix() + 600, "return_to": returnURL, "purpose": "advice",
		"state": fmt.Sprint("s&", time.Now().UnixNano()),
	}
	maps.Copy(claims, changes)
	return "/wallet/ask/" + f.sign("coach", keyOf("coach"), claims)
}

var shownFields = regexp.MustCompile(`(?s)name="datasets" value="(\w+)".*?<small id="fields-\d+">(.*?)\.</small>`)

// promised returns the fields that the latest page lists, by dataset.
func (w *wallet) promised() map[string][]string {
	all := map[string][]string{}
	for _, m := range shownFields.FindAllStringSubmatch(w.page, -1) {
		all[m[1]] = slices.Sorted(strings.SplitSeq(html.UnescapeString(m[2]), "; "))
	}
	return all
}

// received fetches a resource set, and returns its fields in the wallet's words, by dataset.
func (f *fixture) received(set any) map[string][]string {
	all := map[string][]string{}
	data := f.call("coach", fmt.Sprint("GET /data/", set), f.proof(set.(string)), 200, "")
	for name, rows := range data["datasets"].(site.Object) {
		all[name] = slices.Compact(slices.Sorted(slices.Values(leaves("", rows))))
	}
	return all
}

func leaves(path string, v any) (all []string) {
	switch v := v.(type) {
	case site.Object:
		for name, inner := range v {
			all = append(all, leaves(path+"."+name, inner)...)
		}
	case []any:
		for _, element := range v {
			all = append(all, leaves(path+"[]", element)...)
		}
	default:
		all = []string{plain.Field(strings.TrimPrefix(path, "[]."))}
	}
	return all
}

func TestAServiceAsksAndGetsWhatTheWalletHasShown(t *testing.T) {
	t.Parallel()
	f := newTown(t)
	w, ask := f.wallet(), f.ask(site.Object{"state": "s&1"})
	w.open(ask, 200, "Sign in")
	w.signIn("Coach asks for your data", "We &lt;plan&gt; your trips", "Travel advice", "sensitive data")
	if policy := w.header.Get("Content-Security-Policy"); !strings.Contains(policy, "'self' https://coach.example;") {
		t.Errorf("the policy is %s", policy)
	}
	promised := w.promised()
	w.open(ask+"?lang=fi", 200, "Coach pyytää tietojasi", "Kieltäydy")
	w.post(ask, "answer=yes", 400, "Valitse vähintään")
	w.open(ask+"?lang=sv", 200, "Coach ber om dina uppgifter")
	w.open(ask+"?lang=en", 200)
	w.post(ask, "answer=yes&datasets=licences", 400, "at least one")
	answer := w.answer(ask, "answer=yes&datasets=trips&datasets=visits")
	if answer["result"] != "authorized" || answer["state"] != "s&1" || answer["aud"] != "coach" ||
		answer["surrogate_id"] != f.JSON("services", "connect", ann, "coach")["surrogate_id"] {
		t.Errorf("the answer is %v", answer)
	}
	w.post(ask, "answer=yes&datasets=trips", 409, "answered already")

	f.Configure(strings.Replace(town, "ward: int", "ward: int, bed: int", 1))
	f.Ingest("visits", `{"id":"ann","ward":3,"bed":12,"diagnosis":"flu"}`)
	f.server = f.Serve()
	got := f.received(answer["rs_id"])
	if fmt.Sprint(got) != fmt.Sprint(promised) || len(got["trips"]) != 3 || len(got["visits"]) != 2 {
		t.Errorf("the wallet showed %v, and the sink got %v", promised, got)
	}

	change, proof := fmt.Sprint("authorization=", answer["rs_id"], "&action="), f.proof(answer["rs_id"].(string))
	fetch := fmt.Sprint("GET /data/", answer["rs_id"])
	w.post("/wallet/authorizations", change+"pause", 200, "Resume")
	f.call("coach", fetch, proof, 403, "Disabled")
	w.post("/wallet/authorizations", change+"resume", 200, "Pause")
	f.call("coach", fetch, proof, 200, "flu")
	w.post("/wallet/connections", fmt.Sprint("connection=", answer["slr_id"]), 200, "Coach is disconnected")
	f.call("coach", fetch, proof, 403, "Withdrawn")
}

func TestABadRequestSendsThePersonNowhere(t *testing.T) {
	t.Parallel()
	f := newTown(t)
	w := f.wallet().signIn()
	for says, changes := range map[string]site.Object{
		"return URLs":      {"return_to": returnURL + "&next=elsewhere"},
		"another operator": {"aud": "https://other.example"},
		"needs an exp":     {"exp": nil},
		"at most an hour":  {"exp": time.Now().Unix() + 86400},
		"needs a state":    {"state": ""},
		"right types":      {"datasets": "trips"},
		"and not both":     {"portability": true},
		"longer than":      {"padding": strings.Repeat("x", 2000)},
	} {
		w.post(f.ask(changes), "answer=no", 400, says)
	}
	w.post(f.ask(site.Object{"exp": time.Now().Unix() - 1}), "answer=no", 409, "expired")
	w.open("/wallet/ask/"+f.sign("coach", keyOf("rival"), site.Object{}), 400, "not signed by")

	law := f.ask(site.Object{"purpose": "tax"})
	w.post(law, "answer=yes&datasets=licences", 400, "does not rest on your consent", "Go back to Coach")
	if answer := w.answer(law, "answer=no"); answer["result"] != "denied" || answer["surrogate_id"] != nil {
		t.Errorf("the answer is %v", answer)
	}
	ask := f.ask(nil)
	w.open(ask, 200)
	f.register("update", "coach", "v1", "--role", "sink", "--purpose", "advice", "--return-url", returnURL)
	w.post(ask, "answer=yes&datasets=trips", 400, "terms changed")
	f.call("coach", "GET /slr", "", 200, `"items":[]`)
	f.Run("services", "suspend", "coach")
	w.open(ask, 409, "suspended")
}

func TestAServiceAsksForAConnectionForOneFetchOrForAnotherSourcesData(t *testing.T) {
	t.Parallel()
	f := newTown(t)
	f.register("add", "library", "v1", "--role", "source", "--dataset", "books,fines", "--description", "We lend books",
		"--field", "books.title,books.due", "--url", "https://library.example/data")
	w := f.wallet().signIn("Stops")
	if answer := w.answer(f.ask(site.Object{"purpose": ""}), "answer=yes"); answer["result"] != "connected" {
		t.Errorf("the answer is %v", answer)
	}
	f.call("coach", "GET /cr", "", 200, `"items":[]`)

	ask := f.ask(site.Object{"source": "library"})
	w.open(ask, 200, "comes from Library", "We lend books", "Title; Due.", "has not listed")
	set := w.answer(ask, "answer=yes&datasets=books")["rs_id"].(string)
	request := f.askSource("coach", "library", set, f.proof(set))
	f.call("library", "POST /introspection", request, 200, `"datasets":["books"],"fields":{"books":["title","due"]}`)

	ask = f.ask(site.Object{"once": true, "datasets": []string{"trips"}})
	w.open(ask, 200, "each kind of data once")
	once := w.answer(ask, "answer=yes&datasets=trips&datasets=visits")["rs_id"].(string)
	if got := f.received(once); len(got) != 1 {
		t.Errorf("the sink got %v", got)
	}
	f.call("coach", "GET /auth_token/"+once+".sink", "", 403, "Withdrawn")
	f.call("library", "POST /introspection", request, 200, "books")
}

func TestAPersonSendsTheirDataAndCannotEndWhatIsNotUpToThem(t *testing.T) {
	t.Parallel()
	f := newTown(t)
	w := f.wallet().signIn("Choose what to send")
	w.open("/wallet/offer/coach/", 200, "Send a copy")
	promised := w.promised()
	w.post("/wallet/offer/coach/", "datasets=trips", 200, "Coach can now fetch", "yet to fetch")
	sent := f.call("coach", "GET /cr", "", 200, "")["items"].([]any)[0].(site.Object)["id"].(string)
	if got := f.received(strings.TrimSuffix(sent, ".sink")); fmt.Sprint(got) != fmt.Sprint(promised) {
		t.Errorf("the wallet showed %v, and the controller got %v", promised, got)
	}

	f.transfer("tax")
	roads, connection := f.transfer("roads")
	w.open("/wallet", 200, "May fetch Licences. Purpose: Check your driving licence.", "The law requires",
		"You may object to it", "Class")
	w.post("/wallet/authorizations", "action=pause&authorization="+roads, 409, "cannot change it here")
	w.post("/wallet/authorizations", "authorization="+roads, 409, "cannot change it here")
	w.post("/wallet/connections", "connection="+connection, 409, "cannot change it here")
	f.received(roads)
	w.post("/wallet/marks", "purpose=roads", 200, "An objection has stopped it")
	f.call("coach", "GET /auth_token/"+roads+".sink", "", 403, "Disabled")
	w.open("/wallet/history", 200, "A copy of your data", "Check your driving licence")
}

func TestAConsentThatAGuardianGivesToAServiceSaysSo(t *testing.T) {
	t.Parallel()
	f := newTown(t)
	f.Ingest("licences", `{"id":"bob","class":"A","name":"Bob"}`)
	mandate := f.JSON("agents", "add", "customer_id=bob", "customer_id=ann", "--kind", "guardian",
		"--rights", "consent", "--until", "2999-01-01")["id"].(string)
	w := f.wallet().signIn()
	w.post("/wallet/act", "mandate="+mandate, 200, "You are acting for")
	for _, path := range []string{"/wallet/offer/coach/advice", f.ask(nil)} {
		f.Run("consent", "withdraw", "customer_id=bob", "advice")
		w.open(path, 200)
		if strings.Contains(path, "/ask/") {
			w.answer(path, "answer=yes&datasets=trips")
		} else {
			w.post(path, "datasets=trips", 200, "Coach can now fetch")
		}
	}
	history := f.Run("consent", "show", "customer_id=bob", "--history")
	if strings.Count(history, "wallet, by their guardian") != 2 {
		t.Errorf("the history is\n%s", history)
	}
}

func TestARefusedFetchOfPortableDataIsNoLookUp(t *testing.T) {
	t.Parallel()
	f := newTown(t)
	set := f.JSON("services", "send", "customer_id=ann", "coach")["rs_id"].(string)
	f.Run("services", "withdraw", set)
	f.call("coach", "GET /auth_token/"+set+".sink", "", 403, "Withdrawn")
	f.wallet().signIn().open("/wallet/history", 200, "A copy of your data", "Refused")
}

func TestAPersonIsToldInTheirLanguageWhyTheyCannotSayYes(t *testing.T) {
	t.Parallel()
	f := newTown(t)
	w := f.wallet().signIn()
	w.open(f.ask(site.Object{"purpose": "tax"}), 200, "does not rest on your consent, so there is nothing to decide")
	w.open(f.ask(site.Object{"purpose": "tax"})+"?lang=fi", 200, "ei perustu suostumukseesi")
	w.open(f.ask(site.Object{"until": "2020-01-01T00:00:00Z"})+"?lang=sv", 200, "upphör innan")
}
