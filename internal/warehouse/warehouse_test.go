package warehouse_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

func TestMain(m *testing.M) { site.Main(m) }

const trips = `
datasets:
  trips:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields:
      n: int
      at: timestamp
      id: string
      fare: decimal(10,2)
      paid: bool
      "it's ? {a:b} $1": string
      name: {personal: name}
      address.city: string
      legs[].to: string
      legs[].phones[]: {personal: phone}
`

// name is long and has no repeats, so that compression leaves it findable in a file.
func name(person int) string { return fmt.Sprintf("QUINTESSA WYVERNHOLM%d", person) }

func trip(n, person, day int) string {
	return fmt.Sprintf(
		`{"n":%d,"at":"2026-03-%02dT10:00:00.123456Z","id":"c%d","fare":"10.25","paid":true,"it's ? {a:b} $1":"x","name":%q,"address":{"city":"Oulu"},"legs":[{"to":"ARN","phones":["+358401234567",null]},{"to":null}]}`,
		n,
		day,
		person,
		name(person),
	)
}

type fixture struct {
	*site.Site
	server   *testenv.ClickHouseServer
	database string
}

func (f *fixture) configure(address, more string) {
	f.Configure(fmt.Sprintf("clickhouse:\n  url: %s\n  database: %s\n%s", address, f.database, more))
}

func (f *fixture) want(user, query, want string) {
	f.T.Helper()
	got, err := f.server.Query(f.T.Context(), user, strings.ReplaceAll(query, "DB", f.database))
	if err != nil || got != want {
		f.T.Fatalf("%s\n= %q, %v; want %q", query, got, err, want)
	}
}

func (f *fixture) refused(user, query string) {
	f.T.Helper()
	if got, err := f.server.Query(f.T.Context(), user, strings.ReplaceAll(query, "DB", f.database)); err == nil ||
		!strings.Contains(err.Error(), "ACCESS_DENIED") {
		f.T.Fatalf("%s as %s = %q, %v; want a refusal", query, user, got, err)
	}
}

func (f *fixture) fill(files int) {
	for i := range files {
		f.Ingest("trips", trip(2*i, i%3, 1+i%2), trip(2*i+1, 3, 1+i%2))
	}
}

// through returns the URL of a proxy to the server, which calls before with each request's number.
func (f *fixture) through(before func(n int64, pass func())) string {
	proxy, requests := httputil.NewSingleHostReverseProxy(
		&url.URL{Scheme: "http", Host: f.server.Addr},
	), new(
		atomic.Int64,
	)
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		before(requests.Add(1), func() { proxy.ServeHTTP(w, r) })
	}))
	f.T.Cleanup(front.Close)
	return strings.Replace(f.server.URL(), f.server.Addr, front.Listener.Addr().String(), 1)
}

const bothViews = "  mappings: {customer: {views: [standard, development]}}\n"

// grantsByRole turns what `clickhouse grants` prints into users, since this build of the engine has no roles.
func grantsByRole(t *testing.T) map[string][]string {
	s := site.New(t, "clickhouse:\n  url: http://127.0.0.1:1\n  database: roles\n"+bothViews+trips)
	users := map[string][]string{}
	for line := range strings.Lines(s.Run("clickhouse", "grants")) {
		if grant, role, ok := strings.Cut(line, " TO "); ok {
			role = strings.Trim(role, "`;\n")
			users[role] = append(users[role], grant)
		}
	}
	return users
}

func TestClickHouse(t *testing.T) {
	server := testenv.ClickHouse(t, grantsByRole(t))
	for database, test := range map[string]func(*testing.T, *fixture){
		"types": typesAndNestingSurvive, "killed": aSyncKilledAtAnyRequestLoadsEachFileOnce,
		"racing":   racingSyncsLoadEachFileOnce,
		"rewrites": tablesFollowCompactionAndPurge, "roles": rolesAndErasure,
		"overtaken":   anOlderSyncCannotBringAnErasedNameBack,
		"unreachable": aRunIsIncompleteUntilClickHouseHasFollowed, "views": viewsReadTheLakeOnS3,
		"expiry": aConsentThatRunsOutLeavesUnderSyncAlone, "stops": aSyncCannotPutBackWhomAStopTookOut,
		"old": aServerThatIsTooOldIsRefusedByName, "limits": limitsOnDroppingStopNoRemoval,
		"changes": tablesEqualAWholeExportAfterAnyChanges, "few": anErasurePublishesNobodyElse,
		"reader": anErasureWaitsForAQueryOfTheOldRows, "people": theTableOfPeopleFollowsWithoutAnyMapping,
	} {
		t.Run(database, func(t *testing.T) {
			f := &fixture{site.New(t, trips), server, database}
			f.configure(server.URL(), trips)
			test(t, f)
		})
	}
}

func typesAndNestingSurvive(t *testing.T, f *fixture) {
	f.Ingest("trips", trip(1, 1, 1), `{"n":2,"at":"1850-01-01T00:00:00Z"}`)
	if done := f.JSON("clickhouse", "sync"); done["files"] != 2.0 {
		t.Fatalf("first sync: %v", done)
	}
	f.want(
		"default",
		"SELECT at, fare, paid, address.city, legs.to, length(legs[1].phones[1]), legs[1].phones[2], event_date, "+
			"`it's ? {a:b} $1` FROM DB.trips WHERE n = 1",
		"2026-03-01 10:00:00.123456\t10.25\ttrue\tOulu\t['ARN',NULL]\t26\t\\N\t2026-03-01\tx",
	)
	f.configure(f.server.URL(), trips+"      seat: int\n      address.zip: string\n")
	f.Ingest("trips", `{"n":3,"at":"2026-03-01T00:00:00Z","seat":7,"address":{"zip":"90100"}}`)
	f.Run("clickhouse", "sync")
	f.want(
		"default",
		"SELECT n, seat, address.city, address.zip FROM DB.trips ORDER BY n",
		"1\t\\N\tOulu\t\\N\n2\t\\N\t\\N\t\\N\n3\t7\t\\N\t90100",
	)
	f.Run("clickhouse", "drop", "--yes")
	f.Run("clickhouse", "sync") // the old files now go into the new columns
	f.want("default", "SELECT count(), count(address.city), count(address.zip) FROM DB.trips", "3\t1\t1")
	if done := f.JSON("clickhouse", "sync"); done["files"] != 0.0 {
		t.Fatalf("a sync with nothing new: %v", done)
	}

	other := &fixture{site.New(t, trips), f.server, f.database}
	other.configure(f.server.URL(), trips)
	other.Fails(1, "this installation did not make", "clickhouse", "sync")
}

func aSyncKilledAtAnyRequestLoadsEachFileOnce(t *testing.T, f *fixture) {
	f.fill(4)
	var killAt atomic.Int64
	process := make(chan *os.Process, 1)
	for finished := false; !finished; {
		f.configure(f.through(func(n int64, pass func()) {
			pass()
			if n == killAt.Load() {
				_ = (<-process).Kill()
			}
		}), trips)
		killAt.Add(1)
		sync := f.Command("clickhouse", "sync")
		if err := sync.Start(); err != nil {
			t.Fatal(err)
		}
		process <- sync.Process
		finished = sync.Wait() == nil
		if finished && killAt.Load() < 10 {
			t.Fatalf("a sync took only %d requests", killAt.Load())
		}
		select {
		case <-process:
		default:
		}
		f.configure(f.server.URL(), trips)
		f.Run("clickhouse", "sync")
		f.want("default", "SELECT count(), uniqExact(n) FROM DB.trips", "8\t8")
		f.want("default", "SELECT count() FROM system.tables WHERE database = 'DB'", "2") // with _people
		f.want("default", "TRUNCATE TABLE DB.trips", "")
	}
}

func racingSyncsLoadEachFileOnce(t *testing.T, f *fixture) {
	f.fill(8)
	var wg sync.WaitGroup
	for range 3 {
		wg.Go(func() {
			if out, err := f.Command("clickhouse", "sync").CombinedOutput(); err != nil {
				t.Errorf("%v: %s", err, out)
			}
		})
	}
	wg.Wait()
	f.want("default", "SELECT count(), uniqExact(n) FROM DB.trips", "16\t16")
}

func tablesFollowCompactionAndPurge(_ *testing.T, f *fixture) {
	f.fill(4)
	f.Ingest("trips", trip(100, 3, 9))
	f.Run("clickhouse", "sync")
	f.Run("lake", "compact")
	f.Run("clickhouse", "sync")
	f.want("default", "SELECT count(), uniqExact(n), uniqExact(_commit) FROM DB.trips", "9\t9\t3")
	f.Run("erase", "customer_id=c3", "--purge", "--yes")
	f.want("default", "SELECT groupArraySorted(9)(n) FROM DB.trips", "[0,2,4,6]")
	f.Run("lake", "purge", "trips", "--column", "address", "--yes")
	f.want("default", "SELECT count(), count(address.city) FROM DB.trips", "4\t0")
}

const join = "SELECT m.value FROM DB.trips t JOIN DB_customer_%s.mapping m ON m.key = t.name WHERE t.n = 0"

func rolesAndErasure(t *testing.T, f *fixture) {
	f.configure(f.server.URL(), bothViews+trips)
	f.Ingest("trips", trip(0, 77, 1))
	f.Run("clickhouse", "sync")
	real, fake := fmt.Sprintf(join, "standard"), fmt.Sprintf(join, "development")
	f.want("roles_privileged_customer", real, name(77))
	f.want("roles_analyst", "SELECT count() FROM DB.trips", "1")
	f.want(
		"roles_developer",
		fake,
		f.JSON("reveal", f.Rows("trips")[0]["name"], "--view", "development")["value"].(string),
	)
	f.refused("roles_analyst", real)
	f.refused("roles_analyst", fake)
	f.refused("roles_developer", real)
	if len(leak.InFiles(t, f.server.Data, name(77))) == 0 {
		t.Fatal("the search does not find the name before the erasure")
	}

	f.Run("erase", "customer_id=c77", "--yes")
	f.want("roles_privileged_customer", real, "removed")
	f.want("roles_developer", fake, "removed")
	if left := leak.InFiles(t, f.server.Data, name(77)); len(left) > 0 {
		t.Fatalf("the name is still in %v", left)
	}

	f.configure(f.server.URL(), "  mappings: {customer: {views: [development]}}\n"+trips)
	f.Run("clickhouse", "sync")
	f.want("default", "SELECT database FROM system.tables WHERE database LIKE 'DB\\_%'", "roles_customer_development")
}

func anOlderSyncCannotBringAnErasedNameBack(t *testing.T, f *fixture) {
	const mappings = "  mappings: {customer: {views: [standard]}}\n"
	for at := int64(1); at <= 12; at++ {
		person := 1000 + int(at)
		f.Ingest("trips", trip(person, person, 1))
		reached, erased := make(chan bool), make(chan bool)
		f.configure(f.through(func(n int64, pass func()) {
			if n == at {
				close(reached)
				<-erased
			}
			pass()
		}), mappings+trips)
		sync := f.Command("clickhouse", "sync")
		if err := sync.Start(); err != nil {
			t.Fatal(err)
		}
		<-reached
		f.configure(f.server.URL(), mappings+trips)
		f.Run("erase", fmt.Sprintf("customer_id=c%d", person), "--yes")
		close(erased)
		if err := sync.Wait(); err != nil {
			t.Fatalf("the sync that waited at request %d: %v", at, err)
		}
		f.want("default", "SELECT countIf(value != 'removed'), count() > 0 FROM DB_customer_standard.mapping", "0\t1")
	}
}

func aRunIsIncompleteUntilClickHouseHasFollowed(t *testing.T, f *fixture) {
	f.configure(f.server.URL(), bothViews+trips)
	f.Ingest("trips", trip(0, 5, 1))
	f.Run("clickhouse", "sync")
	f.Configure(trips)
	f.Fails(1, "no longer names it", "erase", "customer_id=c5", "--yes")
	if run := f.JSON("erasures", "list"); run["complete"] != false {
		t.Fatalf("the run is %v", run)
	}
	f.Fails(3, "not complete", "verify")
	f.configure(f.server.URL(), bothViews+trips)
	f.Run("erasures", "finish")
	f.want("default", fmt.Sprintf(join, "standard"), "removed")
	f.Run("verify")
}

func viewsReadTheLakeOnS3(t *testing.T, f *fixture) {
	s3 := testenv.Moto(t)
	f.configure(
		f.server.URL(),
		fmt.Sprintf(
			"  lake: view\nlake: s3://%s/lake\ns3: {endpoint: %q, path_style: true}\n%s",
			s3.Bucket,
			s3.Endpoint,
			trips,
		),
	)
	f.fill(1)
	f.Run("clickhouse", "sync")
	f.Ingest("trips", trip(9, 1, 2))
	f.want(
		"default",
		"SELECT event_date, count(), any(legs[1].to) FROM DB.trips GROUP BY 1 ORDER BY 1",
		"2026-03-01\t2\tARN\n2026-03-02\t1\tARN",
	)
}
