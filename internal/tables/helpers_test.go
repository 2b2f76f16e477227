package tables_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

const on = "iceberg: {}\n"

const dataset = `datasets:
  d:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields:
      n: int
      at: timestamp
      sent: timestamp
      id: string
      email: {personal: email}
      note: string
`

// installation has the dataset d, whose row n is about the customer cN.
type installation struct {
	*site.Site
	lake  string // its settings
	s3    *testenv.S3Server
	store *store.Store
}

func onDisk(t *testing.T, settings string) *installation {
	return &installation{Site: site.New(t, settings+dataset)}
}

func inBucket(t *testing.T, settings string) *installation {
	s3 := testenv.S3(t)
	lake := fmt.Sprintf("lake: s3://%s/l\ns3: {endpoint: %q, path_style: true}\n", s3.Bucket, s3.Endpoint)
	return &installation{Site: site.New(t, lake+settings+dataset), lake: lake, s3: s3}
}

func onBoth(t *testing.T, settings string, test func(*testing.T, *installation)) {
	t.Run("disk", func(t *testing.T) { test(t, onDisk(t, settings)) })
	t.Run("bucket", func(t *testing.T) { test(t, inBucket(t, settings)) })
}

func (in *installation) must(err error) {
	in.T.Helper()
	if err != nil {
		in.T.Fatal(err)
	}
}

func (in *installation) set(settings string) { in.Configure(in.lake + settings + dataset) }

func (in *installation) opened() *store.Store {
	if in.store == nil {
		in.store = in.Open(store.Options{})
	}
	return in.store
}

// record is of 1 January if n is even, and otherwise of the next day.
func record(n int) string {
	const format = `{"n": %d, "at": "2026-01-0%dT12:00:00Z", "sent": "2026-02-0%dT12:00:00Z", "id": "c%[1]d", ` +
		`"email": "p%[1]d@mail.fi", "note": "remark-%[1]d-end"}`
	return fmt.Sprintf(format, n, 1+n%2, 1+n%9)
}

// add makes one commit.
func (in *installation) add(numbers ...int) {
	in.T.Helper()
	var lines []string
	for _, n := range numbers {
		lines = append(lines, record(n))
	}
	in.Ingest("d", lines...)
}

func (in *installation) has(table *site.Table, want string) {
	in.T.Helper()
	numbers := slices.Sorted(slices.Values(table.Column("n")))
	if got := strings.Join(numbers, " "); got != want {
		in.T.Errorf("the table has the rows %s, want %s", got, want)
	}
	if total := table.CurrentSnapshot().Summary["total-records"]; total != fmt.Sprint(len(numbers)) {
		in.T.Errorf("the table says that it has %s rows, but has %d", total, len(numbers))
	}
}

func (in *installation) shows(want string) {
	in.T.Helper()
	in.has(in.Table("d"), want)
}

func (in *installation) list(folder string) []string {
	in.T.Helper()
	names, err := in.opened().Lake.List(in.T.Context(), folder, "")
	in.must(err)
	return names
}

// holders returns the lake's objects that have a text in their names or their content.
func (in *installation) holders(text string) (names []string) {
	in.T.Helper()
	for _, name := range in.list("") {
		content, err := in.opened().Lake.Get(in.T.Context(), name)
		in.must(err)
		if strings.Contains(name, text) || leak.In(content, text) {
			names = append(names, name)
		}
	}
	return names
}

func (in *installation) lacks(text string) {
	in.T.Helper()
	if names := in.holders(text); len(names) > 0 {
		in.T.Errorf("%s is still in %v", text, names)
	}
}

func (in *installation) passGrace() {
	in.T.Helper()
	in.must(tables.PassGrace(in.T.Context(), in.opened(), "d"))
	in.must(tables.Follow(in.T.Context(), in.opened()))
}
