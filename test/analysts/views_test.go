package analysts

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

const changeEvents = `
datasets:
  lines:
    source: {envelope: debezium}
    fields: {order_id: int, line_no: int, item: string}
  categories:
    source: {envelope: debezium}
    fields: {parent_id: int, category_id: int}
  seats:
    source: {envelope: debezium, topic: seats, key: key}
    fields: {key.flight: int, key.seat: string, flight: int, seat: string, id: int}
`

func TestTheViewOfCurrentRowsNeedsAnEvidentOrNamedKey(t *testing.T) {
	s := site.New(t, changeEvents)
	s.Fails(3, "name it with --key lines=", "views", "--engine", "duckdb")
	for _, note := range []string{"categories_current takes category_id for", "seats_current takes flight, seat for"} {
		if !strings.Contains(s.Log.String(), note) {
			t.Errorf("the command does not say %q: %s", note, s.Log.String())
		}
	}
	s.Fails(2, `"line_no"`, "views", "--engine", "duckdb", "--key", "lines=lineno")
	s.Fails(2, "is none", "views", "--engine", "duckdb", "--key", "line=line_no")
	s.Fails(2, `"duckdb"`, "views", "--engine", "duck-db")

	script := s.Run("views", "lines", "--engine", "duckdb", "--key", "lines=order_id,line_no")
	s.Ingest("lines",
		`{"op":"r","ts_ms":1772400000000,"after":{"order_id":1,"line_no":1,"item":"a"}}`,
		`{"op":"c","ts_ms":1772400000000,"after":{"order_id":1,"line_no":2,"item":"b"}}`,
		`{"op":"c","ts_ms":1772400000000,"after":{"order_id":1,"line_no":3,"item":"c"}}`,
		`{"op":"u","ts_ms":1772400000000,"after":{"order_id":1,"line_no":2,"item":"removed"}}`,
		`{"op":"d","ts_ms":1772400000000,"before":{"order_id":1,"line_no":3}}`)
	got := testenv.AskDuckDB(t, []string{script, "FROM lines_current ORDER BY line_no"})[1]
	if got != "1 1 a, 1 2 removed" {
		t.Errorf("the current rows are %s", got)
	}
}

func TestAnIDThatMayReferToAnotherTableIsNotTakenForTheKey(t *testing.T) {
	s := site.New(t, `
datasets:
  order_lines:
    source: {envelope: debezium}
    fields: {order_id: int, line: int}
  payments:
    source: {envelope: debezium}
    subjects: {customer: {field: payer, id_type: customer_id}}
    fields: {payer: string, amount: int}
`)
	for _, dataset := range []string{"order_lines", "payments"} {
		s.Fails(3, "name it with --key "+dataset+"=", "views", dataset, "--engine", "duckdb")
	}
}

func TestCurrentRowsFollowTheOrderOfArrivalWithinAMillisecond(t *testing.T) {
	s := site.New(t, "datasets: {items: {source: {envelope: debezium}, fields: {id: int, version: int}}}")
	event := func(op string, id, version int) string {
		return fmt.Sprintf(`{"op":%q,"ts_ms":1772400000000,"after":{"id":%d,"version":%d}}`, op, id, version)
	}
	s.Ingest("items", event("c", 100, 0), `{"op":"t","ts_ms":1772400000000}`, event("c", 0, 0))
	const files = 8
	for version := 1; version <= files; version++ { // each row is in two files that follow each other
		s.Ingest("items", event("u", version-1, version), event("c", version, 0))
	}
	queries := []string{s.Run("views", "--engine", "duckdb"), "SELECT id, version FROM items_current ORDER BY id"}
	if got := testenv.AskDuckDB(t, queries)[1]; got != "0 1, 1 2, 2 3, 3 4, 4 5, 5 6, 6 7, 7 8, 8 0" {
		t.Errorf("the current rows are %s", got)
	}
}
