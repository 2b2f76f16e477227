package lake_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/test/site"
)

const orders = `datasets:
  orders:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {n: int, id: string, at: timestamp, email: {personal: email}}
`

func keeping(period string) string { return orders + "    keep: " + period + "\n" }

func orderOn(n, person int, date string) string {
	return fmt.Sprintf(`{"n":%d,"id":"C%d","email":"p%[2]d@example.org","at":"%sT10:00:00Z"}`, n, person, date)
}

// order is of a day in March 2020.
func order(n, person, day int) string { return orderOn(n, person, fmt.Sprintf("2020-03-%02d", day)) }

func daysAgo(days int) string { return time.Now().UTC().AddDate(0, 0, -days).Format(time.DateOnly) }

// threeDays has the orders 1 to 6. The odd ones are person 1's, and each day has two.
func threeDays(t *testing.T, config string) *site.Site {
	s := site.New(t, config)
	s.Ingest("orders", order(1, 1, 1), order(2, 2, 1), order(3, 1, 2), order(4, 2, 2), order(5, 1, 3), order(6, 2, 3))
	return s
}

func wantOrders(s *site.Site, want string) {
	s.T.Helper()
	var got []string
	for _, row := range s.Rows("orders") {
		got = append(got, row["n"])
	}
	slices.Sort(got)
	if strings.Join(got, " ") != want {
		s.T.Errorf("the lake has the orders %v, want %s", got, want)
	}
}

// wantFields checks some members of a command's JSON, given as NAME=VALUE.
func wantFields(t *testing.T, got site.Object, fields ...string) {
	t.Helper()
	for _, field := range fields {
		name, want, _ := strings.Cut(field, "=")
		if fmt.Sprint(got[name]) != want {
			t.Errorf("%s is %v, want %s, in %v", name, got[name], want, got)
		}
	}
}

func countAudited(s *site.Site, action string) (n int) {
	for _, event := range s.List("audit", "list") {
		if event["action"] == action {
			n++
		}
	}
	return n
}

func glob(t *testing.T, s *site.Site, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(s.Path("lake/" + pattern))
	must(t, err)
	return paths
}

func wantCount(t *testing.T, what string, got, want int) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %d, want %d", what, got, want)
	}
}

func firstDayFolder(s *site.Site) string { return s.Path("lake/orders/event_date=2020-03-01") }

func deleteFirstDay(t *testing.T, s *site.Site) { must(t, os.RemoveAll(firstDayFolder(s))) }
