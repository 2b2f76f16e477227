package analysts

import (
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
