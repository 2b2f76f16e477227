package mydataapi_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/signed"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
)

// restored returns the fixture of a restored copy of the site.
func restored(s *site.Site) *fixture { return &fixture{Site: s, server: s.Serve()} }

// askSource returns a sink's request to an outside source at https://SOURCE.example/data.
func (f *fixture) askSource(sink, source, resource, proof string) string {
	claims := map[string]any{"ts": time.Now().Unix(), "m": "GET", "u": source + ".example", "p": "/data/" + resource}
	claims["at"] = proof
	return f.sign(sink, keyOf(sink), claims)
}

func TestAOneTimeConsentServesEachDatasetOnceAndNobodyElse(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "")
	f.Run("consent", "give", ann, "advice", "--once")
	set := f.authorize()
	proof, otherProof, restore := f.proof(set), f.proof(f.set), f.BackUp()
	route := "GET /data/" + set
	request, statuses := f.sign("coach", keyOf("coach"), f.claims(route+"/loans", proof)), make([]int, 3)
	var wg sync.WaitGroup
	for i := range statuses {
		wg.Go(func() { statuses[i] = f.send(route+"/loans", request).Status })
	}
	wg.Wait()
	slices.Sort(statuses)
	if !slices.Equal(statuses, []int{200, 403, 403}) {
		t.Errorf("the racing fetches got %v", statuses)
	}
	for _, f := range []*fixture{restored(restore()), f} {
		wantStatus := func(want string) {
			t.Helper()
			if got := f.List("consent", "show", ann)[0]["status"]; got != want {
				t.Errorf("the consent is %v, want %s", got, want)
			}
		}
		wantStatus("partly_used")
		f.call("coach", route+"/loans", proof, 403, "still to fetch: trips")
		f.call("coach", route, proof, 403, "still to fetch: trips")
		f.call("coach", "GET /auth_token/"+set+".sink", "", 200, "")
		if f.set != "" {
			f.fetch(otherProof, 403, "Disabled")
		}
		name := f.Row("trips", "km", "7")["name"]
		if r := f.Try("", "reveal", name, "--purpose", "advice"); !strings.Contains(r.Stdout, "denied") {
			t.Errorf("a reveal gives %s", r.Stdout)
		}
		f.call("coach", route+"/trips", proof, 200, `"name":"Ann"`)
		f.call("coach", route+"/trips", proof, 403, "Withdrawn")
		wantStatus("expired")
	}
}

func TestAPartlyUsedConsentCanBePausedGivenAgainAndEnded(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "")
	set := f.authorize()
	f.Run("consent", "give", ann, "advice", "--once")
	proof, route := f.proof(set), "GET /data/"+set
	f.call("coach", route+"/loans", proof, 200, "14")
	f.Run("consent", "pause", ann, "advice")
	f.call("coach", route+"/trips", proof, 403, "Disabled")
	f.Run("consent", "give", ann, "advice", "--once")
	f.call("coach", route+"/loans", proof, 200, "14")
	f.Run("services", "withdraw", set)
	if got := f.List("consent", "show", ann)[0]["status"]; got != "expired" {
		t.Errorf("the consent that nobody can use is %v", got)
	}

	f.Run("consent", "give", ann, "advice", "--once")
	set = f.authorize()
	f.Run("consent", "give", ann, "advice")
	f.call("coach", "GET /data/"+set, f.proof(set), 200, "14")
	f.call("coach", "GET /auth_token/"+set+".sink", "", 403, "Withdrawn")
}

func TestOneServiceIsSourceAndSink(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "")
	for verb, name := range map[string]string{"update": "coach", "add": "library"} {
		f.register(verb, name, "v1", "--role", "both", "--purpose", "advice", "--dataset", "books,fines",
			"--url", "https://"+name+".example/data")
	}
	f.Run("services", "connect", ann, "library")
	f.Fails(2, "its own source", "services", "authorize", ann, "coach", "advice", "--source", "coach")
	f.Run("consent", "give", ann, "advice", "--once")
	set := f.JSON("services", "authorize", ann, "library", "advice", "--source", "coach")["rs_id"].(string)

	var listed []string
	for after := any(""); after != nil; {
		page := f.call("coach", fmt.Sprint("GET /cr?limit=1&after=", after), "", 200, "")
		for _, item := range page["items"].([]any) {
			listed = append(listed, item.(site.Object)["id"].(string))
		}
		after = page["next"]
	}
	if want := slices.Sorted(slices.Values([]string{f.set + ".sink", set + ".source"})); !slices.Equal(listed, want) {
		t.Errorf("the records are %v, want %v", listed, want)
	}
	f.call("coach", "GET /introspection/"+set+".source", "", 200, "Active")
	f.call("coach", "GET /introspection/"+set+".sink", "", 403, "no consent record")
	f.call("coach", "GET /auth_token/"+set+".source", "", 403, "only a sink")

	proof := f.call("library", "GET /auth_token/"+set+".sink", "", 200, "")["auth_token"].(string)
	clear := func(dataset string, status int, says string) {
		t.Helper()
		f.call("coach", "POST /introspection", f.askSource("library", "coach", set+"/"+dataset, proof), status, says)
	}
	clear("books", 200, `"datasets":["books"]`)
	clear("books", 403, "still to fetch: fines")
	clear("fines", 200, `"datasets":["fines"]`)
	clear("fines", 403, "Withdrawn")
}

func TestAfterAnErasureEveryRouteTellsTheSinkToDeleteItsCopy(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "")
	f.register("add", "library", "v1", "--role", "source", "--dataset", "books",
		"--url", "https://library.example/data")
	f.Run("services", "connect", ann, "library")
	outside := f.authorize("--source", "library")
	record, proof := f.set+".sink", f.proof(f.set)
	surrogate := f.JSON("services", "connect", ann, "coach")["surrogate_id"].(string)
	before := f.call("coach", "GET /introspection/"+record, "", 200, "Active")["csr_id"].(string)
	restore := f.BackUp()
	f.Run("erase", ann, "--yes")

	end := f.call("coach", "GET /introspection/"+record, "", 200, `"delete_copy":true`)["csr"].(string)
	var says site.Object
	f.must(signed.Open(mydata.ConsentStatusRecord, end, &says, f.server.Store.Signer.Public))
	if says["cr_id"] != record || says["consent_status"] != "Withdrawn" || says["delete_copy"] != true ||
		says["prev_record_id"] != before {
		t.Errorf("the end status says %v", says)
	}
	for _, f := range []*fixture{f, restored(restore())} {
		f.call("coach", "GET /cr", "", 200, end)
		f.call("coach", "GET /consent/"+record+"/missing_since/"+before, "", 200, end)
		f.call("coach", fmt.Sprint("GET /consent/", record, "/missing_since/", says["record_id"]), "", 200, "[]")
		f.call("coach", "GET /auth_token/"+record, "", 403, end)
		f.call("coach", "GET /data/"+strings.TrimSuffix(record, ".sink"), proof, 403, end)
		f.call("coach", "GET /slr", "", 200, `"delete_copy":true`)
	}
	f.call("library", "GET /introspection/"+record, "", 403, "no consent record")
	told := f.call("library", "GET /introspection/"+outside+".source", "", 200, "Withdrawn")
	if told["delete_copy"] != nil {
		t.Errorf("the source is told %v", told)
	}
	f.Fails(2, "no connection or authorization", "services", "resume", f.set)
	f.must(f.server.Store.Read(t.Context(), func(tx *store.Tx) error {
		for _, kind := range []store.ServiceRecords[site.Object]{store.ConnectionRecords, store.AuthorizationRecords} {
			row := kind.Of(tx, "coach", "", 1)[0]
			if row.Blind != [len(row.Blind)]byte{} || len(row.Content) != 1 || row.Content["end"] == nil {
				t.Errorf("the store keeps %v", row)
			}
		}
		return nil
	}))
	if held := leak.InFiles(t, f.Path("state"), surrogate); len(held) > 0 {
		t.Errorf("Ann's surrogate id is still in %v", held)
	}
}

// town has a dataset for each kind of basis.
const town = `
mydata: {rulebook: v1}
api: {rate: 100000}
purposes:
  advice: {basis: consent, description: Travel advice, value_types: [name, text]}
  job: {basis: contract}
  tax: {basis: legal_obligation}
  roads: {basis: public_task, description: Check your driving licence}
  fraud: {basis: legitimate_interests}
datasets:
  trips:
    purposes: [advice, job]
    subjects: {rider: {field: id, id_type: customer_id}, driver: {field: driver, id_type: driver_id}}
    fields:
      id: string
      driver: string
      km: int
      stops[].place: string
      name: {personal: name, of: rider}
      nickname: {personal: name, of: rider, origin: inferred}
      driver_name: {personal: name, of: driver}
      ip: {personal: ip, of: rider, origin: observed, derive: {ip_net: {ip_prefix: 16}}}
  visits:
    purposes: [advice]
    subjects: {patient: {field: id, id_type: customer_id}}
    fields: {id: string, ward: int, diagnosis: {personal: text, special: true}}
  licences:
    purposes: [tax, roads, fraud]
    subjects: {holder: {field: id, id_type: customer_id}}
    fields: {id: string, class: string, name: {personal: name}}
`

const returnURL = "https://coach.example/back?from=wallet"

// newTown has Ann, who has agreed to nothing, and the sink coach.
func newTown(t *testing.T) *fixture {
	f := &fixture{Site: site.New(t, town)}
	f.Ingest("trips", `{"id":"ann","driver":"dan","km":7,"stops":[{"place":"Kallio"}],"name":"Ann",`+
		`"nickname":"Annie","driver_name":"Dan","ip":"10.1.2.3"}`)
	f.Ingest("licences", `{"id":"ann","class":"B","name":"Ann"}`)
	f.register("add", "coach", "v1", "--role", "sink", "--purpose", "advice,job,tax,roads", "--portability",
		"--description", "We <plan> your trips", "--return-url", returnURL)
	f.server = f.Serve()
	return f
}

// transfer connects Ann and authorizes coach, without asking her.
func (f *fixture) transfer(purpose string) (set, connection string) {
	connection = f.JSON("services", "connect", ann, "coach")["id"].(string)
	return f.JSON("services", "authorize", ann, "coach", purpose)["rs_id"].(string), connection
}

func TestATransferRestsOnAContractALawOrAPublicTask(t *testing.T) {
	t.Parallel()
	f := newTown(t)
	const licence = `"licences":[{"class":"B","id":"ann","name":"Ann"}]`
	job, connection := f.transfer("job")
	tax, _ := f.transfer("tax")
	roads, _ := f.transfer("roads")
	forJob, forTax, forRoads := f.proof(job), f.proof(tax), f.proof(roads)
	f.call("coach", "GET /data/"+job, forJob, 200, `"km":7`)
	f.call("coach", "GET /data/"+roads, forRoads, 200, licence)
	f.Run("object", ann, "roads")
	f.call("coach", "GET /data/"+roads, forRoads, 403, "Disabled")
	f.Fails(1, "not on consent", "services", "disconnect", connection)
	f.call("coach", "GET /data/"+tax, forTax, 200, licence)
	if got, want := f.log(), "coach fetch, coach fetch, coach fetch refused, coach fetch"; got != want {
		t.Errorf("Ann's log is %s", got)
	}
	f.Fails(2, "a transfer needs", "services", "authorize", ann, "coach", "fraud")
	f.Run("services", "withdraw", job)
	f.call("coach", "GET /data/"+job, forJob, 403, "Withdrawn")

	f.Configure(strings.Replace(town, "tax: {basis: legal_obligation}", "tax: {basis: contract}", 1))
	f.server = f.Serve()
	f.call("coach", "GET /data/"+tax, forTax, 403, "Disabled")
}

func TestPortableDataGoesOnceToAnotherController(t *testing.T) {
	t.Parallel()
	f := newTown(t)
	f.register("add", "rival", "v1", "--role", "sink", "--purpose", "advice")
	f.Fails(1, "not registered to receive", "services", "send", ann, "rival")
	f.Fails(1, "licences is not held on", "services", "send", ann, "coach", "--dataset", "trips,licences")
	set := f.JSON("services", "send", ann, "coach")["rs_id"].(string)
	proof, restore := f.proof(set), f.BackUp()
	got := f.call("coach", "GET /data/"+set, proof, 200, "10.1.2.3")["datasets"]
	if want := f.JSON("export", ann, "--right", "portability")["datasets"]; fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("the controller got %v, and the export has %v", got, want)
	}
	for _, f := range []*fixture{f, restored(restore())} {
		f.call("coach", "GET /data/"+set, proof, 403, "Withdrawn")
	}
	f.Run("erase", ann, "--yes")
	for _, route := range []string{"GET /cr", "GET /slr"} {
		if told := fmt.Sprint(f.call("coach", route, "", 200, `"erased":true`)); strings.Contains(told, "delete_copy") {
			t.Errorf("the person's new controller is told %s", told)
		}
	}
}
