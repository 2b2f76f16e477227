package removal_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

var (
	postgresLock   sync.Mutex
	postgresServer *testenv.PostgresServer
	atExit         []func()
)

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && !strings.HasPrefix(os.Args[1], "-test.") {
		site.Main(m)
	}
	_ = flag.Set("test.parallel", "4") // some tests wait for a grace period; the command line still overrides this
	m.Run()
	for _, do := range slices.Backward(atExit) {
		do()
	}
}

// untilExit keeps what a test starts until all tests have run.
type untilExit struct{ testing.TB }

func (untilExit) Cleanup(do func()) { atExit = append(atExit, do) }

func postgres(t *testing.T) *testenv.PostgresServer {
	postgresLock.Lock()
	defer postgresLock.Unlock()
	if postgresServer == nil {
		postgresServer = testenv.Postgres(untilExit{t})
	}
	return postgresServer
}

// Every record has a number n, by which a test finds its row.
const datasets = `
phone_region: FI
datasets:
  orders:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields:
      n: int
      at: timestamp
      id: string
      name: {personal: name}
      email: {personal: email, links: email}
      phone: {personal: phone, links: phone}
      former: {personal: customer_id, links: customer_id}
      ip: {personal: ip, derive: {net: {ip_prefix: 16}}}
      born: {type: date, personal: birth_date}
      score: {type: float, personal: other}
      note: {personal: other}
      guests[].name: {personal: name}
  news:
    time: at
    subjects: {reader: {field: email, id_type: email}}
    fields: {n: int, at: timestamp, email: string, name: {personal: name}, note: {personal: other}, id: {personal: customer_id, links: customer_id}}
  cards:
    time: at
    subjects: {holder: {field: id, id_type: card}}
    fields:
      n: int
      at: timestamp
      id: string
      name: {personal: name}
      email: {personal: email, links: email}
      phone: {personal: phone, links: phone}
      customer: {personal: customer_id, links: customer_id}
`

// staff follows datasets. With it, an email is an id type in two areas.
const staff = `  staff:
    subjects: {employee: {field: id, id_type: employee_id, area: hr}}
    fields: {n: int, id: string, name: {personal: name}, email: {personal: email, links: email}}
areas: {hr: {}}
`

// shop is a site with the datasets above.
type shop struct {
	*site.Site
	t        *testing.T
	database string // a URL; empty for SQLite
	datasets map[int]string
}

func newShop(t *testing.T, database, config string) *shop {
	s := &shop{site.New(t, ""), t, database, map[int]string{}}
	s.configure(config)
	return s
}

func (s *shop) configure(config string) {
	config = datasets + config + "\n"
	if s.database != "" {
		config += "store: " + s.database + "\n"
	}
	s.Configure(config)
}

func onSQLite(t *testing.T, config string) *shop {
	t.Parallel()
	return newShop(t, "", config)
}

// onBoth makes a test part of the contract that both databases keep.
func onBoth(t *testing.T, config string, test func(*testing.T, *shop)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { test(t, onSQLite(t, config)) })
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		test(t, newShop(t, postgres(t).Database(t), config))
	})
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal(t testing.TB, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

// has compares some fields of a JSON object, given as pairs, by how they print.
func has(t testing.TB, o site.Object, pairs ...any) {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if got := o[pair[0].(string)]; fmt.Sprint(got) != fmt.Sprint(pair[1]) {
			t.Fatalf("%s is %v, want %v, in %v", pair[0], got, pair[1], o)
		}
	}
}

var started = time.Now().UTC()

func daysAgo(days int) string { return started.AddDate(0, 0, -days).Format(time.RFC3339) }

// record writes "id=1, name=Ada" as JSON. It is dated yesterday unless it has an at.
func record(n int, fields string) string {
	o := site.Object{"n": n, "at": daysAgo(1)}
	for field := range strings.SplitSeq(fields, ", ") {
		name, value, _ := strings.Cut(field, "=")
		o[name] = value
	}
	text, _ := json.Marshal(o) // strings and numbers
	return string(text)
}

// add ingests records in one batch. It numbers them on from 1, across calls.
func (s *shop) add(dataset string, records ...string) {
	s.t.Helper()
	lines := make([]string, len(records))
	for i, fields := range records {
		n := len(s.datasets) + 1
		lines[i], s.datasets[n] = record(n, fields), dataset
	}
	s.Ingest(dataset, lines...)
}

func (s *shop) rejectOrders(lines ...string) {
	s.t.Helper()
	has(s.t, s.status(3, strings.Join(lines, "\n")+"\n", "ingest", "orders", "-"), "rejected", len(lines))
}

func (s *shop) status(status int, stdin string, args ...string) site.Object {
	s.t.Helper()
	r := s.Try(stdin, append(args, "--json")...)
	if r.Status != status {
		s.t.Fatalf("%v: status %d, want %d\n%s%s", args, r.Status, status, r.Stdout, r.Stderr)
	}
	return s.Objects(r.Stdout)[0]
}

// cell returns what the lake has in a record's column.
func (s *shop) cell(n int, column string) string {
	s.t.Helper()
	return s.Row(s.datasets[n], "n", fmt.Sprint(n))[column]
}

// sees checks what a column of the records reveals as: a value, "gone" for a
// removed token, or "blocked" where the record got no token.
func (s *shop) sees(column, want string, flags ...string) {
	s.t.Helper()
	cells := make([]string, len(s.datasets))
	for _, dataset := range []string{"orders", "news", "cards", "staff", "tickets"} {
		for _, row := range s.Rows(dataset) {
			var n int
			if _, err := fmt.Sscan(row["n"], &n); err == nil && s.datasets[n] != "" {
				cells[n-1] = row[column]
			}
		}
	}
	var got []string
	tokens := slices.DeleteFunc(cells, func(c string) bool { return c == "" })
	for _, o := range s.List(slices.Concat([]string{"reveal"}, tokens, flags)...) {
		switch {
		case o["token"] == "removed":
			got = append(got, "blocked")
		case o["status"] == "present":
			got = append(got, o["value"].(string))
		case o["status"] == "removed":
			got = append(got, "gone")
		default:
			got = append(got, o["status"].(string))
		}
	}
	equal(s.t, "column "+column, strings.Join(got, " "), want)
}

func (s *shop) erase(args ...string) site.Object {
	s.t.Helper()
	return s.JSON(append([]string{"erase", "--yes"}, args...)...)
}

// outcomeOf returns the outcome of an erasure's first name.
func outcomeOf(result site.Object) site.Object { return result["outcomes"].([]any)[0].(site.Object) }

func (s *shop) keptRejects() (kept []bool) {
	for _, r := range s.List("rejects", "list") {
		kept = append(kept, r["kept"].(bool))
	}
	return kept
}

// sql opens the store's database, as its administrator could.
func (s *shop) sql() *sql.DB {
	driver, address := "pgx", s.database
	if address == "" {
		driver, address = "sqlite", s.Path("state/store.db")
	}
	db, err := sql.Open(driver, address)
	must(s.t, err)
	s.t.Cleanup(func() { _ = db.Close() })
	return db
}

func (s *shop) exec(statement string) {
	s.t.Helper()
	db := s.sql()
	_, err := db.Exec(statement)
	must(s.t, err)
	must(s.t, db.Close())
}

// backup returns the function that restores it. No store may be open meanwhile.
func (s *shop) backup() (restore func()) {
	if s.database == "" {
		path := s.Path(store.NewID() + ".db")
		s.Run("backup", path)
		return func() {
			data, err := os.ReadFile(path)
			must(s.t, err)
			s.Write("state/store.db", string(data))
		}
	}
	db, schema := s.sql(), "backup_"+store.NewID()
	defer db.Close()
	var tables string
	must(s.t, db.QueryRow("SELECT string_agg(tablename, ' ') FROM pg_tables WHERE schemaname = 'public'").Scan(&tables))
	save, load := "CREATE SCHEMA "+schema+";", ""
	for table := range strings.FieldsSeq(tables) {
		save += fmt.Sprintf("CREATE UNLOGGED TABLE %s.%s AS TABLE %[2]s;", schema, table)
		load += fmt.Sprintf("DELETE FROM %[2]s; INSERT INTO %[2]s TABLE %[1]s.%[2]s;", schema, table)
	}
	s.exec(save)
	return func() { s.exec(load) }
}

// hooked passes each call of an object store through a function.
type hooked struct {
	objects.Store
	around func(method, name string, call func() error) error
}

func (h hooked) Create(ctx context.Context, name string, data []byte) error {
	return h.around("Create", name, func() error { return h.Store.Create(ctx, name, data) })
}

func (h hooked) Put(ctx context.Context, name string, data []byte) error {
	return h.around("Put", name, func() error { return h.Store.Put(ctx, name, data) })
}

func (h hooked) Move(ctx context.Context, from, to string) error {
	return h.around("Move", to, func() error { return h.Store.Move(ctx, from, to) })
}

func (h hooked) Delete(ctx context.Context, name string) error {
	return h.around("Delete", name, func() error { return h.Store.Delete(ctx, name) })
}

func (h hooked) Get(ctx context.Context, name string) (data []byte, err error) {
	err = h.around("Get", name, func() (err error) {
		data, err = h.Store.Get(ctx, name)
		return err
	})
	return data, err
}

func (h hooked) List(ctx context.Context, folder, after string) (names []string, err error) {
	err = h.around("List", folder, func() (err error) {
		names, err = h.Store.List(ctx, folder, after)
		return err
	})
	return names, err
}

func (h hooked) Open(ctx context.Context, name string) (r *io.SectionReader, c io.Closer, err error) {
	err = h.around("Open", name, func() (err error) {
		r, c, err = h.Store.Open(ctx, name)
		return err
	})
	if err != nil && c != nil {
		_ = c.Close()
	}
	return r, c, err
}

// openHooked opens the store with a function around the calls to lake and ledger.
func (s *shop) openHooked(around func(method, name string, call func() error) error) *store.Store {
	return s.Open(store.Options{WrapObjects: func(o objects.Store) objects.Store { return hooked{o, around} }})
}
