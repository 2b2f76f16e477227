package roaming

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/tokenlake/tokenlake/schemas"
	"github.com/tokenlake/tokenlake/test/site"
)

func TestMain(m *testing.M) { site.Main(m) }

const ann = "email=ann@example.org"

const city = `
mydata: {rulebook: v1}
api: {rate: 100000}
purposes:
  service: {basis: contract, value_types: [email]}
  advice: {basis: consent, value_types: [name]}
  offers: {basis: consent, value_types: [phone]}
  surveys: {basis: consent, value_types: [address]}
datasets:
  trips:
    subjects: {rider: {field: id, id_type: customer_id}}
    fields: {id: string, name: {personal: name}, email: {personal: email, links: email}}
`

func partnerAt(name, url string) string {
	const partner = "roaming:\n  %s: {url: %q, key: partner.jwk, id_type: email, purposes: [advice, offers]}\n"
	return fmt.Sprintf(partner, name, url)
}

// installation stands behind a front that keeps what it is sent, and whose address outlasts a restart.
type installation struct {
	*site.Site
	name   string
	config string
	front  *httptest.Server
	other  *installation

	lock     sync.Mutex
	server   *site.Server // nil while it is down
	received []string
}

func newInstallation(t *testing.T, name string) *installation {
	in := &installation{Site: site.New(t, city), name: name}
	in.Ingest("trips",
		`{"id":"`+name+`-1","email":"ann@example.org"}`,
		`{"id":"`+name+`-2","email":"bob@example.org"}`)
	in.front = httptest.NewServer(in)
	t.Cleanup(in.front.Close)
	return in
}

func (in *installation) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // a short one is refused
	in.lock.Lock()
	in.received = append(in.received, string(body))
	server := in.server
	in.lock.Unlock()
	if server == nil {
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	server.ServeHTTP(w, r)
}

// newPair returns two installations that have heard from each other. Both know Ann and Bob.
func newPair(t *testing.T) (home, away *installation) {
	home, away = newInstallation(t, "helsinki"), newInstallation(t, "tallinn")
	home.other, away.other = away, home
	home.Write("partner.jwk", away.Run("keys", "public"))
	away.Write("partner.jwk", home.Run("keys", "public"))
	for _, in := range []*installation{home, away} {
		in.config = city + partnerAt(in.other.name, in.other.front.URL)
		in.restart()
	}
	home.send()
	away.send()
	return home, away
}

// newRoaming has Ann roaming, with her consent to advice.
func newRoaming(t *testing.T) (home, away *installation) {
	home, away = newPair(t)
	home.Run("consent", "give", ann, "advice")
	home.do("roaming", "start", ann, away.name)
	away.expect("advice", "given")
	return home, away
}

// restart takes pairs of texts, which it replaces in the installation's first configuration.
func (in *installation) restart(changes ...string) {
	in.Configure(strings.NewReplacer(changes...).Replace(in.config))
	in.serve(in.Serve())
}

func (in *installation) serve(s *site.Server) {
	in.lock.Lock()
	defer in.lock.Unlock()
	in.server = s
}

func (in *installation) send() {
	in.T.Helper()
	in.Run("notify", "send")
}

// do runs a command and delivers what follows from it.
func (in *installation) do(args ...string) {
	in.T.Helper()
	in.Run(args...)
	in.send()
}

func annsState(s *site.Site, purpose string) site.Object {
	s.T.Helper()
	for _, state := range s.List("consent", "show", ann) {
		if state["purpose"] == purpose {
			return state
		}
	}
	return nil
}

// expect checks the status of one of Ann's consents.
func (in *installation) expect(purpose, status string) {
	in.T.Helper()
	if got := annsState(in.Site, purpose)["status"]; got != status {
		shown := in.Run("roaming", "show", ann)
		in.T.Fatalf("in %s the consent to %s is %v, want %s\n%s", in.name, purpose, got, status, shown)
	}
}

// storeName gives Ann a name, which only her consent to advice covers.
func (in *installation) storeName() {
	in.Ingest("trips", `{"id":"`+in.name+`-1","email":"ann@example.org","name":"Annikki"}`)
	in.expectName(true)
}

func (in *installation) expectName(isKept bool) {
	in.T.Helper()
	if strings.Contains(in.Run("export", ann, "--right", "access", "--json"), "Annikki") != isKept {
		in.T.Fatalf("%s keeps the name: %v, want %v", in.name, !isKept, isKept)
	}
}

// messages returns the bodies that came since the last call, and all their payloads in one text.
func (in *installation) messages() (bodies []string, payloads string) {
	in.lock.Lock()
	defer in.lock.Unlock()
	bodies, in.received = in.received, nil
	for _, body := range bodies {
		payload, err := base64.RawURLEncoding.DecodeString(strings.Split(body, ".")[1])
		must(in.T, err)
		payloads += string(payload) + "\n"
	}
	return bodies, payloads
}

func (in *installation) post(status int, body string) {
	in.T.Helper()
	in.server.Expect(status, "", "POST "+schemas.RoamingPath, body)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func keyOf(seed string) ed25519.PrivateKey {
	sum := sha256.Sum256([]byte(seed))
	return ed25519.NewKeyFromSeed(sum[:])
}

func register(s *site.Site, verb, name, keySeed string, purposes string) {
	s.T.Helper()
	key, err := json.Marshal(jose.JSONWebKey{Key: keyOf(keySeed).Public()})
	must(s.T, err)
	s.Run("services", verb, name, "--role", "sink", "--rulebook", "v1", "--purpose", purposes,
		"--key", s.Write("key.json", string(key)))
}

// call makes a service's signed GET under /v1/mydata.
func call(t testing.TB, addr, service, keySeed, path, proof string) (status int, body site.Object) {
	t.Helper()
	key := jose.JSONWebKey{Key: keyOf(keySeed), KeyID: service}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: key}, nil)
	must(t, err)
	path = "/v1/mydata" + path
	claims := map[string]any{"ts": time.Now().Unix(), "m": "GET", "u": addr, "p": path, "at": proof}
	text, err := jwt.Signed(signer).Claims(claims).Serialize()
	must(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+addr+path, nil)
	must(t, err)
	request.Header.Set("Authorization", "PoP "+text)
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	must(t, json.NewDecoder(response.Body).Decode(&body))
	return response.StatusCode, body
}

const coach = "coach@helsinki"

// authorize lets the home's coach fetch Ann's data, and returns the resource set.
func authorize(away *site.Site) string {
	away.T.Helper()
	away.Run("services", "connect", ann, coach)
	return away.JSON("services", "authorize", ann, coach, "advice")["rs_id"].(string)
}

// fetch returns the status of the coach's attempt, and what it got.
func fetch(t testing.TB, addr, keySeed, set string) (int, string) {
	t.Helper()
	status, body := call(t, addr, coach, keySeed, "/auth_token/"+set+".sink", "")
	if status == http.StatusOK {
		status, body = call(t, addr, coach, keySeed, "/data/"+set, body["auth_token"].(string))
	}
	return status, fmt.Sprint(body)
}
