package lake_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

const everyType = `flush: {rows: 1000}
datasets:
  orders:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields:
      n: int
      id: string
      at: timestamp
      email: {personal: email}
      day: date
      paid: bool
      share: float
      small: decimal(5,2)
      large: decimal(30,2)
      note: string
      never: string
      legs[].to: string
      legs[].phones[]: {personal: other}
`

func randomOrder(r *rand.Rand, n int) string {
	person := r.IntN(1 + r.IntN(600))
	fields := []string{
		fmt.Sprintf(`"id":"C%d","email":"p%[1]d@example.org"`, person),
		fmt.Sprintf(`"day":"19%d-01-02"`, 60+r.IntN(20)),
		fmt.Sprintf(`"paid":%t,"share":%g`, r.IntN(2) == 0, r.NormFloat64()),
		fmt.Sprintf(`"small":"%d.25","large":"%d123456.50"`, r.IntN(200)-100, r.Int64()-1<<62),
		fmt.Sprintf(`"note":"%s"`, strings.Repeat("x", r.IntN(4))+fmt.Sprint(n)),
		`"legs":` + []string{`[]`, `[null]`, `[{"to":"ARN","phones":["a",null,"b"]},{"phones":[]}]`}[r.IntN(3)],
	}
	fields = slices.DeleteFunc(fields, func(f string) bool { return !strings.HasPrefix(f, `"id"`) && r.IntN(9) == 0 })
	return fmt.Sprintf(`{"n":%d,"at":"2020-03-01T10:00:00Z",%s}`, n, strings.Join(fields, ","))
}

func TestCompactionClustersRowsAndChangesNone(t *testing.T) {
	s := site.New(t, everyType)
	r := rand.New(rand.NewPCG(1, 2))
	records := make([]string, 9000)
	for n := range records {
		records[n] = randomOrder(r, n)
	}
	s.Ingest("orders", records...)
	query := "SELECT md5(string_agg(o::VARCHAR, '' ORDER BY n)) FROM '" + s.Path("lake/orders/*/*.parquet") + "' o"
	before := testenv.DuckDB(t, query)[0]
	exported := fmt.Sprint(s.JSON("export", "customer_id=C1", "--right", "access")["datasets"])
	bytesBefore := bytesOfOrders(t, s)

	wantFields(t, s.JSON("lake", "compact"), "written=1")
	equal(t, "DuckDB's digest", testenv.DuckDB(t, query)[0], before)
	wantCount(t, "the export's length",
		len(fmt.Sprint(s.JSON("export", "customer_id=C1", "--right", "access")["datasets"])), len(exported))
	if !slices.IsSortedFunc(s.Rows("orders"), byPerson) {
		t.Error("the rows are not ordered by person")
	}
	if after := bytesOfOrders(t, s); after > bytesBefore*3/4 {
		t.Errorf("%d bytes have become %d", bytesBefore, after)
	}
	s.Run("erase", "customer_id=C1", "--purge", "--yes")
	s.Run("verify")
}

func byPerson(a, b site.Row) int { return strings.Compare(a["id"], b["id"]) }

func bytesOfOrders(t *testing.T, s *site.Site) (size int64) {
	files, err := lake.Files(t.Context(), s.Open(store.Options{}), "orders")
	must(t, err)
	for _, f := range files {
		size += f.Bytes
	}
	return size
}

func TestClusteringCanBeTurnedOff(t *testing.T) {
	s := site.New(t, "compaction: {cluster: false}\nflush: {rows: 5}\n"+orders)
	var records []string
	for n := range 30 {
		records = append(records, order(n, n, 1))
	}
	s.Ingest("orders", records...)
	s.Run("lake", "compact")
	for n, row := range s.Rows("orders") {
		equal(t, "a row in its place", []string{row["n"]}, []string{fmt.Sprint(n)})
	}
	wantCount(t, "files", len(glob(t, s, "orders/*/*")), 1)
}

func TestWorkersCompactFinishedDates(t *testing.T) {
	s := site.New(t, "compaction: {after: 2d}\n"+orders)
	for n := range 2 {
		s.Ingest("orders", orderOn(n, 1, daysAgo(4)), orderOn(n+2, 1, daysAgo(1)))
	}
	compactor := lake.NewCompactor(s.Open(store.Options{}))
	for _, step := range []struct{ minutes, merged int }{{0, 0}, {61, 2}, {62, 0}, {49 * 60, 2}} {
		now := time.Now().Add(time.Duration(step.minutes) * time.Minute)
		done, err := compactor.CompactFinished(t.Context(), "orders", now)
		must(t, err)
		wantCount(t, fmt.Sprint("files merged after minutes: ", step.minutes), done.Merged, step.merged)
	}

	// A date that has gathered many files does not wait for more.
	s.Configure("compaction: {after: 2d}\nflush: {rows: 1}\n" + orders)
	s.Ingest("orders", slices.Repeat([]string{order(5, 1, 1)}, 100)...)
	s.Run("run", "--until-idle")
	wantCount(t, "files", len(glob(t, s, "orders/*/*")), 3)
	wantCount(t, "rows", len(s.Rows("orders")), 104)
}

func TestABackfillEndsWithFewFiles(t *testing.T) {
	const dates, batches = 100, 22
	s := site.New(t, fmt.Sprintf("flush: {rows: %d}\n", dates)+orders)
	s.Ingest("orders", orderOn(-1, 1, daysAgo(1)))
	restore := s.BackUp()
	var records strings.Builder
	for n := range dates * batches {
		fmt.Fprintln(&records, orderOn(n, n%7, daysAgo(n%dates)))
	}
	input := s.Write("backfill.jsonl", records.String())
	s.Run("ingest", "orders", input)
	if files := len(glob(t, s, "orders/*/*")); files > 2*dates {
		t.Errorf("%d files are left for %d dates", files, dates)
	}
	wantCount(t, "rows", len(s.Rows("orders")), dates*batches+1)

	s = restore()
	wantFields(t, s.JSON("ingest", "orders", input), "written=0")
	wantCount(t, "rows after a restore", len(s.Rows("orders")), dates*batches+1)
}

func TestClusteredRowsGetTheirOwnValuesBackAfterARestore(t *testing.T) {
	s := site.New(t, orders)
	s.Ingest("orders", order(0, 0, 1))
	restore := s.BackUp()
	var records strings.Builder
	for person := 1; person <= 20; person++ {
		fmt.Fprintln(&records, order(person%2, person, 1))
	}
	input := s.Write("later.jsonl", records.String())
	s.Run("ingest", "orders", input)
	s.Run("lake", "compact")

	s = restore()
	s.Run("ingest", "--again", "orders", input)
	for _, row := range s.Rows("orders") {
		values := s.List("reveal", row["id"], row["email"])
		var person int
		_, err := fmt.Sscanf(fmt.Sprint(values[0]["value"]), "C%d", &person)
		must(t, err)
		equal(t, "a row", []string{row["n"], fmt.Sprint(values[1]["value"])},
			[]string{fmt.Sprint(person % 2), fmt.Sprintf("p%d@example.org", person)})
	}
}
