package mydataapi_test

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/signed"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

func TestTheNextFetchAfterAWithdrawalIsRefusedAndLogged(t *testing.T) {
	for database, store := range map[string]func(*testing.T) string{
		"sqlite":   func(*testing.T) string { return "" },
		"postgres": func(t *testing.T) string { return "store: " + testenv.Postgres(t).Database(t) },
	} {
		t.Run(database, func(t *testing.T) {
			f := newFixture(t, store(t))
			proof := f.proof(f.set)
			f.fetch(proof, 200, `"datasets":{"trips":[{"km":7,"name":"Ann"}]}`)
			f.Run("consent", "pause", ann, "advice")
			f.fetch(proof, 403, "Disabled")
			f.Run("consent", "give", ann, "advice")
			f.call("coach", "GET /data/"+f.set+"/trips", proof, 200, "Ann")
			f.server.Expect(
				200,
				f.Key("crm", "service"),
				"POST /v1/consents",
				`{"id_type":"email","id":"ann@example.org","purpose":"advice","status":"withdrawn"}`,
			)
			f.fetch(proof, 403, "Withdrawn")
			f.Run("consent", "give", ann, "advice")
			f.call("coach", "GET /auth_token/"+f.set+".sink", "", 403, "Withdrawn")
			if got, want := f.log(), "coach fetch, coach fetch refused, coach fetch, coach fetch refused, "+
				"coach proof refused"; got != want {
				t.Errorf("Ann's log is %s", got)
			}
			f.call("coach", "GET /cr", "", 200, `"status":"Withdrawn"`)
			f.Run("erase", ann, "--yes")
			f.call("coach", "GET /cr", "", 200, `"delete_copy":true`)
		})
	}
}

func TestBadProofsAndRequestsAreRefused(t *testing.T) {
	f := newFixture(t, "")
	f.register("add", "rival", "v1", "--role", "sink", "--purpose", "advice")
	proof, loans, signer := f.proof(f.set), f.authorize("--dataset", "loans"), f.server.Store.Signer
	var claims map[string]any
	f.must(signed.Open(mydata.Proof, proof, &claims, signer.Public))
	forged, err := site.New(t, city).Serve().Store.Signer.Sign(mydata.Proof, claims)
	f.must(err)
	otherKind, err := signer.Sign(mydata.ConsentRecord, claims)
	f.must(err)
	claims["exp"] = claims["iat"]
	expired, err := signer.Sign(mydata.Proof, claims)
	f.must(err)
	for _, bad := range []string{"", forged, otherKind, proof[:len(proof)-4] + "AAAA"} {
		f.fetch(bad, 403, "not this operator's")
	}
	f.fetch(expired, 403, "expired")
	f.fetch(f.proof(loans), 403, "another resource")
	f.call("coach", "GET /data/"+f.set+"/loans", proof, 403, "another resource")
	f.call("rival", "GET /data/"+f.set, proof, 403, "another sink's")
	f.call("rival", "GET /auth_token/"+f.set+".sink", "", 403, "no consent record")
	f.call("rival", "GET /introspection/"+f.set+".sink", "", 403, "no consent record")
	f.call("coach", "GET /introspection/"+f.set+".source", "", 403, "no consent record")
	f.call("rival", "GET /cr", "", 200, `"items":[]`)

	route := "GET /data/" + f.set
	requests := []string{
		f.sign("coach", keyOf("rival"), f.claims(route, proof)),
		f.sign("nobody", keyOf("coach"), f.claims(route, proof)),
		proof,
	}
	for _, change := range []map[string]any{{"ts": 1}, {"ts": time.Now().Unix() + 3600}, {"m": "POST"},
		{"u": "example.org"}, {"p": "/v1/mydata/cr"}} {
		claims := f.claims(route, proof)
		maps.Copy(claims, change)
		requests = append(requests, f.sign("coach", keyOf("coach"), claims))
	}
	for i, request := range requests {
		if r := f.send(route, request); r.Status != 401 {
			t.Errorf("request %d: %d %s", i, r.Status, r.Text)
		}
	}
	f.call("coach", "GET /data/"+loans, f.proof(loans), 200, `{"loans":[{"days":14}]}`)
	if got, want := f.log(), strings.Repeat("coach fetch refused, ", 3)+
		"rival fetch refused, coach fetch"; got != want {
		t.Errorf("Ann's log is %s", got)
	}
	first := f.call("coach", "GET /cr?limit=1", "", 200, "")
	if second := f.call("coach", "GET /cr?after="+first["next"].(string), "", 200, ""); len(
		second["items"].([]any),
	) != 1 ||
		second["next"] != nil {
		t.Errorf("the pages are %v and %v", first, second)
	}
}

func TestAOneTimeConsentServesOneOfManyRacingFetches(t *testing.T) {
	f := newFixture(t, "")
	f.Run("consent", "give", ann, "advice", "--once")
	route := "GET /data/" + f.set
	request, statuses := f.sign("coach", keyOf("coach"), f.claims(route, f.proof(f.set))), make([]int, 4)
	var wg sync.WaitGroup
	for i := range statuses {
		wg.Go(func() { statuses[i] = f.send(route, request).Status })
	}
	wg.Wait()
	if all := fmt.Sprint(statuses); strings.Count(all, "200") != 1 || strings.Count(all, "403") != 3 ||
		f.List("consent", "show", ann)[0]["status"] != "expired" {
		t.Errorf("the fetches got %s", all)
	}
}

func TestAnAuthorizationFollowsItsServiceAndConnection(t *testing.T) {
	f := newFixture(t, "")
	proof, admin := f.proof(f.set), f.Key("root", "admin")
	for _, step := range [][2]string{{"/v1/services/coach/suspend", "/v1/services/coach/reinstate"},
		{"/v1/mydata/authorizations/" + f.set + "/pause", "/v1/mydata/authorizations/" + f.set + "/resume"}} {
		f.server.Expect(200, admin, "POST "+step[0], "")
		f.fetch(proof, 403, "Disabled")
		f.server.Expect(200, admin, "POST "+step[1], "")
		f.fetch(proof, 200, "Ann")
	}
	f.Configure(strings.Replace(city, "v1", "v2", 1))
	f.server = f.Serve()
	f.fetch(proof, 403, "Disabled")
	f.call("coach", "GET /cr", "", 403, "rulebook")
	f.register("update", "coach", "v2", "--role", "sink", "--purpose", "offers")
	f.fetch(proof, 403, "Disabled")
	f.register("update", "coach", "v2", "--role", "sink", "--purpose", "advice")
	f.fetch(proof, 200, "Ann")

	connection := f.JSON("services", "connect", ann, "coach")
	hr, offers, blind := f.Key(
		"hr",
		"officer",
		"--area",
		"hr",
	), f.Key(
		"o",
		"service",
		"--purpose",
		"offers",
	), f.Key(
		"d",
		"officer",
		"--view",
		"development",
	)
	const person = `"id_type":"customer_id","id":"ann"`
	for _, key := range []string{hr, offers, blind} {
		f.server.Expect(403, key, "POST /v1/mydata/authorizations", `{`+person+`,"sink":"coach","purpose":"advice"}`)
		f.server.Expect(403, key, "POST /v1/mydata/authorizations/"+f.set+"/resume", "")
		if key != blind {
			f.server.Expect(403, key, fmt.Sprint("DELETE /v1/mydata/connections/", connection["id"]), "")
		}
	}
	if r := f.server.Expect(200, offers, "POST /v1/mydata/show", `{`+person+`}`); strings.Contains(r.Text, f.set) {
		t.Errorf("a key of another purpose sees %s", r.Text)
	}
	if r := f.server.Expect(200, admin, "POST /v1/mydata/authorizations",
		`{`+person+`,"sink":"coach","purpose":"advice"}`); fmt.Sprint(
		r.JSON["datasets"],
	) != "[loans trips]" {
		t.Errorf("the default resource set is %s", r.Text)
	}
	f.server.Expect(200, admin, fmt.Sprint("DELETE /v1/mydata/connections/", connection["id"]), "")
	if again := f.JSON("services", "connect", ann, "coach"); again["surrogate_id"] == connection["surrogate_id"] {
		t.Error("a new connection has the old id")
	}
	f.fetch(proof, 403, "Withdrawn")
	f.Fails(1, "for good", "services", "resume", f.set)
}

func TestWhatCannotBeRegisteredOrAuthorizedIsExplained(t *testing.T) {
	f := newFixture(t, "")
	add := func(key any, name, rulebook, purpose string) []string {
		return []string{
			"services",
			"add",
			name,
			"--role",
			"sink",
			"--key",
			f.keyFile(key),
			"--rulebook",
			rulebook,
			"--purpose",
			purpose,
		}
	}
	f.Fails(2, "private half", add(keyOf("x"), "x", "v1", "advice")...)
	f.Fails(2, "current rulebook", add(keyOf("x").Public(), "x", "v0", "advice")...)
	f.Fails(2, "advice", add(keyOf("x").Public(), "x", "v1", "advise")...)
	f.Fails(1, "exists", add(keyOf("x").Public(), "coach", "v1", "advice")...)
	f.Fails(1, "not connected", "services", "authorize", "customer_id=bob", "coach", "advice")
	f.Run("services", "connect", "customer_id=bob", "coach")
	f.Fails(1, "not in force", "services", "authorize", "customer_id=bob", "coach", "advice")
	f.Fails(1, "registered only for", "services", "authorize", ann, "coach", "offers")
	f.Fails(2, "trips", "services", "authorize", ann, "coach", "advice", "--dataset", "trip")
	f.Fails(2, "ends before", "services", "authorize", ann, "coach", "advice", "--until", "2020-01-01")
}

func TestARestoredStoreKeepsErasuresWithdrawalsAndSuspensions(t *testing.T) {
	s := &fixture{Site: site.New(t, city)}
	s.Ingest("trips", `{"id":"ann","email":"ann@example.org"}`)
	s.register("add", "coach", "v1", "--role", "sink", "--purpose", "advice")
	s.register("add", "rival", "v1", "--role", "sink", "--purpose", "advice")
	var sets []string
	for _, person := range []string{"email=ann@example.org", "customer_id=bob"} {
		s.Run("consent", "give", person, "advice")
		s.Run("services", "connect", person, "coach")
		sets = append(sets, s.JSON("services", "authorize", person, "coach", "advice")["rs_id"].(string))
	}
	pairwise := s.JSON("services", "connect", ann, "coach")["surrogate_id"].(string)
	s.Run("backup", s.Path("backup.db"))
	s.Run("erase", ann, "--yes")
	s.Run("services", "withdraw", sets[1])
	s.Run("services", "suspend", "rival")
	s.must(os.Rename(s.Path("backup.db"), s.Path("state/store.db")))
	s.Run("erasures", "finish")
	s.Run("verify")
	if held := leak.InFiles(t, s.Path("state"), pairwise); len(held) > 0 {
		t.Errorf("Ann's pairwise id is still in %v", held)
	}
	s.Fails(1, "is erased", "services", "connect", ann, "coach")
	s.server = s.Serve()
	s.call("coach", "GET /auth_token/"+sets[0]+".sink", "", 403, "delete your copy")
	s.call("coach", "GET /auth_token/"+sets[1]+".sink", "", 403, "Withdrawn")
	s.call("rival", "GET /slr", "", 403, "suspended")
	if left := fmt.Sprint(s.call("coach", "GET /slr", "", 200, "")); strings.Count(left, "status:Active") != 1 {
		t.Errorf("the connections are %v", left)
	}
}

func TestAnotherSourceAsksBeforeItAnswers(t *testing.T) {
	f := newFixture(t, "")
	for _, name := range []string{"library", "clinic"} {
		f.register(
			"add",
			name,
			"v1",
			"--role",
			"source",
			"--dataset",
			"books,fines",
			"--url",
			"https://"+name+".example/data",
		)
	}
	known := f.JSON("services", "connect", ann, "library")["surrogate_id"].(string)
	set := f.authorize("--source", "library", "--dataset", "books")
	proof := f.proof(set)
	request := func(source, dataset string) string {
		return f.sign(
			"coach",
			keyOf("coach"),
			map[string]any{
				"ts": time.Now().Unix(),
				"m":  "GET",
				"u":  source + ".example",
				"p":  "/data/" + set + "/" + dataset,
				"at": proof,
			},
		)
	}
	const ask = "POST /introspection"
	f.call("coach", "GET /data/"+set, proof, 403, "another resource")
	f.call("clinic", ask, request("library", "books"), 403, "to this source")
	f.call("clinic", ask, request("clinic", "books"), 403, "another resource")
	f.call("library", ask, request("library", "fines"), 403, "another resource")
	f.call("library", "GET /auth_token/"+set+".source", "", 403, "only a sink")
	f.call("library", "GET /cr", "", 200, known)
	if seen := fmt.Sprint(f.call("coach", "GET /cr", "", 200, ""),
		f.call("coach", "GET /slr", "", 200, "")); strings.Contains(
		seen,
		known,
	) {
		t.Errorf("the sink is told the source's id: %s", seen)
	}
	f.Run("services", "suspend", "library")
	f.call("library", ask, request("library", "books"), 403, "Disabled")
	f.Run("services", "reinstate", "library")
	f.Run("consent", "give", ann, "advice", "--once")
	f.call(
		"library",
		ask,
		request("library", "books"),
		200,
		`"surrogate_id":"`+known+`","purpose":"advice","datasets":["books"]`,
	)
	f.call("library", ask, request("library", "books"), 403, "Withdrawn")
	if log := f.log(); !strings.HasSuffix(log, "coach fetch from library, coach fetch refused") {
		t.Errorf("Ann's log is %s", log)
	}
}

const verifyWithJWCrypto = `
import sys
from jwcrypto import jwk, jws
key = jwk.JWK.from_json(sys.argv[1])
for text in sys.argv[2:]:
    record = jws.JWS()
    record.deserialize(text, key)
    print(record.payload.decode())
`

func TestASecondLibraryVerifiesTheChainOfRecords(t *testing.T) {
	f := newFixture(t, "")
	proof, record := f.proof(f.set), f.set+".sink"
	first := f.call("coach", "GET /introspection/"+record, "", 200, `"Active"`)
	f.Run("consent", "withdraw", ann, "advice")
	later := f.call("coach", fmt.Sprint("GET /consent/", record, "/missing_since/", first["csr_id"]), "", 200,
		"")["missing_csr"].([]any)
	f.call("coach", "GET /consent/"+record+"/missing_since/x", "", 404, "")
	item := func(route string) site.Object {
		return f.call("coach", route, "", 200, "")["items"].([]any)[0].(site.Object)
	}
	link := item("GET /slr")
	text := testenv.RunPython(
		t,
		verifyWithJWCrypto,
		f.Run("keys", "public"),
		link["record"].(string),
		link["statuses"].([]any)[0].(site.Object)["record"].(string),
		item("GET /cr")["record"].(string),
		first["csr"].(string),
		later[0].(site.Object)["record"].(string),
		proof,
	)
	all := f.Objects(text)
	slr, ssr, cr, active, withdrawn := all[0], all[1], all[2]["common_part"].(site.Object), all[3], all[4]
	if ssr["slr_id"] != slr["link_id"] || ssr["sl_status"] != "Active" || cr["slr_id"] != slr["link_id"] ||
		cr["surrogate_id"] != slr["surrogate_id"] || active["cr_id"] != cr["cr_id"] ||
		withdrawn["prev_record_id"] != active["record_id"] || withdrawn["consent_status"] != "Withdrawn" ||
		all[5]["exp"].(float64)-all[5]["iat"].(float64) != 300 ||
		leak.In(text, "ann@") {
		t.Errorf("got:\n%s", text)
	}
}

func TestASinkGetsNothingWhileThePersonIsRestrictedOrScheduled(t *testing.T) {
	f := newFixture(t, "removal: {grace: 7d}")
	proof := f.proof(f.set)
	f.Run("restrict", ann)
	f.fetch(proof, 403, "Disabled")
	f.Run("restrict", ann, "--lift")
	f.fetch(proof, 200, "Ann")
	run := f.JSON("erase", ann, "--yes")["run"].(string)
	f.fetch(proof, 403, "Disabled")
	f.Run("erasures", "cancel", run, "--yes")
	f.fetch(proof, 200, "Ann")
}
