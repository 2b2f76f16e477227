package console_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"filippo.io/age"

	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

const markup = `<img src=x><script>document.title="hit"</script>`

const config = `
api:
  max_body: 256KiB
  oidc: {issuer: ISSUER, audience: api, groups: {privacy: officer}}
console:
  approval: [APPROVAL]
  oidc: {client_id: console, client_secret: hush}
  wallet: {issuer: ISSUER, client_id: wallet, client_secret: hush}
purposes:
  service: {basis: contract, description: Handle your bookings}
  marketing: {basis: consent, description: Send you offers, value_types: [email], notice: v2}
  research: {basis: legitimate_interests, description: Study how people travel}
areas:
  customer: {retention: 3y, legal: {public_key: LEGAL}}
  hr: {}
datasets:
  customers:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {n: int, at: timestamp, id: string, name: {personal: other}, email: {personal: email, links: email}}
  staff:
    purposes: [service]
    subjects: {employee: {field: id, id_type: employee_id, area: hr}}
    fields: {id: string, name: {personal: other}}
`

// A world is a served site with Ada, Bob, two people who share an address, and an employee.
type world struct {
	*site.Site
	*site.Server
	signInAs func(site.Object)
}

func customer(n int, name, email string, at time.Time) string {
	line, _ := json.Marshal(site.Object{"n": n, "id": fmt.Sprintf("C%05d", n), "name": name, "email": email, "at": at})
	return string(line)
}

// newSite adds the settings to the configuration.
func newSite(t *testing.T, approval string, settings ...string) *world {
	provider, now := testenv.OIDC(t), time.Now()
	legal, err := age.GenerateX25519Identity()
	must(t, err)
	w := &world{signInAs: provider.CodeFlow("hush")}
	w.Site = site.New(
		t,
		strings.NewReplacer("ISSUER", provider.Issuer, "APPROVAL", approval, "LEGAL", legal.Recipient().String()).
			Replace(config+strings.Join(settings, "\n")),
	)
	w.Ingest(
		"customers",
		customer(1, "Ada Lovelace", "ada@example.org", now),
		customer(2, "Bob "+markup, "bob@example.org", now),
		customer(3, "Cleo Family", "family@example.org", now),
		customer(4, "Dan Family", "family@example.org", now),
	)
	w.Ingest("staff", `{"id": "E00001", "name": "Eve Employee"}`)
	return w
}

func newWorld(t *testing.T, approval string, settings ...string) *world {
	w := newSite(t, approval, settings...)
	w.Server = w.Serve()
	return w
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// status returns what a reveal of a customer's email address gives.
func (w *world) status(n int, purpose string) any {
	w.T.Helper()
	return w.Objects(w.Try("", "reveal", w.Row("customers", "n", strconv.Itoa(n))["email"], "--purpose", purpose,
		"--json").Stdout)[0]["status"]
}

func (w *world) wantStatus(n int, want string) {
	w.T.Helper()
	if got := w.status(n, "service"); got != want {
		w.T.Fatalf("customer %d is %v, want %s", n, got, want)
	}
}

func (w *world) wantLogged(actor, action string, refused bool) {
	w.T.Helper()
	all := w.List("audit", "list")
	if !slices.ContainsFunc(all, func(e site.Object) bool {
		return e["actor"] == actor && e["action"] == action && (e["refused"] != nil) == refused
	}) {
		w.T.Fatalf("the log lacks %q by %s, refused: %v\n%v", action, actor, refused, all)
	}
}

// A user is a browser without the rendering: cookies, redirects, and the last form's token.
type user struct {
	t      testing.TB
	url    string
	client *http.Client
	csrf   string
	header http.Header
}

func newUser(t testing.TB, url string) *user {
	jar, err := cookiejar.New(nil)
	must(t, err)
	return &user{t: t, url: url, client: &http.Client{Jar: jar}, header: http.Header{}}
}

func (w *world) staff(name, role string, flags ...string) *user {
	w.T.Helper()
	u := newUser(w.T, w.URL)
	u.post("/signin", "key", w.Key(name, role, flags...)).is(200, "Overview")
	return u
}

func (w *world) wallet(email string) (*user, page) {
	w.signInAs(site.Object{"email": email, "email_verified": true})
	u := newUser(w.T, w.URL)
	return u, u.get("/wallet/oidc")
}

type page struct {
	t      testing.TB
	status int
	header http.Header
	path   string
	body   string
}

var csrfField = regexp.MustCompile(`name="csrf" value="([^"]+)"`)

func (u *user) send(method, path, mediaType string, body io.Reader) page {
	u.t.Helper()
	request, err := http.NewRequestWithContext(u.t.Context(), method, u.url+path, body)
	must(u.t, err)
	request.Header = u.header.Clone()
	request.Header.Set("Content-Type", mediaType)
	response, err := u.client.Do(request)
	must(u.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(u.t, err)
	if m := csrfField.FindSubmatch(text); m != nil {
		u.csrf = string(m[1])
	}
	return page{u.t, response.StatusCode, response.Header, response.Request.URL.Path, string(text)}
}

func (u *user) get(path string) page {
	u.t.Helper()
	return u.send("GET", path, "", nil)
}

// await reloads a page until it has all the texts.
func (u *user) await(path string, texts ...string) page {
	u.t.Helper()
	for range 1200 {
		p := u.get(path)
		if !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(p.body, text) }) {
			return p
		}
		time.Sleep(50 * time.Millisecond)
	}
	return u.get(path).is(200, texts...)
}

// post sends a form of names and values.
func (u *user) post(path string, fields ...string) page {
	u.t.Helper()
	form := url.Values{"csrf": {u.csrf}}
	for pair := range slices.Chunk(fields, 2) {
		form.Set(pair[0], pair[1])
	}
	return u.send("POST", path, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
}

func (u *user) upload(path, list string, fields ...string) page {
	u.t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for pair := range slices.Chunk(append(fields, "csrf", u.csrf), 2) {
		must(u.t, form.WriteField(pair[0], pair[1]))
	}
	file, err := form.CreateFormFile("list", "list.csv")
	must(u.t, err)
	_, err = io.WriteString(file, list)
	must(u.t, errors.Join(err, form.Close()))
	return u.send("POST", path, form.FormDataContentType(), &body)
}

// find returns the handle of the person whom a search leads to.
func (u *user) find(id string) string {
	u.t.Helper()
	handle, ok := strings.CutPrefix(u.post("/people", "id", id).path, "/people/")
	if !ok {
		u.t.Fatalf("the search for %s leads to nobody", id)
	}
	return handle
}

func (p page) is(status int, says ...string) page {
	p.t.Helper()
	if p.status != status {
		p.t.Fatalf("%s: status %d, want %d\n%s", p.path, p.status, status, p.body)
	}
	for _, text := range says {
		if !strings.Contains(p.body, text) {
			p.t.Fatalf("%s does not say %q:\n%s", p.path, text, p.body)
		}
	}
	return p
}

func (p page) lacks(texts ...string) page {
	p.t.Helper()
	for _, text := range texts {
		if leak.In(p.body, text) {
			p.t.Fatalf("%s says %q:\n%s", p.path, text, p.body)
		}
	}
	return p
}

// match returns what a pattern's group matches.
func (p page) match(pattern string) string {
	p.t.Helper()
	m := regexp.MustCompile(pattern).FindStringSubmatch(p.body)
	if m == nil {
		p.t.Fatalf("%s has no %s:\n%s", p.path, pattern, p.body)
	}
	return html.UnescapeString(m[1])
}

// file returns a member of a ZIP file.
func (p page) file(name string) page {
	p.t.Helper()
	archive, err := zip.NewReader(strings.NewReader(p.body), int64(len(p.body)))
	must(p.t, err)
	f, err := archive.Open(name)
	must(p.t, err)
	content, err := io.ReadAll(f)
	must(p.t, err)
	p.body = string(content)
	return p
}
