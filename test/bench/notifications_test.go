package bench

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/test/site"
)

// BenchmarkPassingOn compares a bulk erasure without recipients to one with a webhook, and to its delivery.
func BenchmarkPassingOn(b *testing.B) {
	const people = 10_000
	const datasets = `
datasets:
  customers:
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: string, email: {personal: email, links: email}}
`
	var records []string
	var names strings.Builder
	for i := range people {
		records = append(records, fmt.Sprintf(`{"id":"cust-%d","email":"cust-%[1]d@example.org"}`, i))
		fmt.Fprintf(&names, "customer_id=cust-%d\n", i)
	}
	seconds := func(s *site.Site, args ...string) float64 {
		began := time.Now()
		s.Run(args...)
		return time.Since(began).Seconds()
	}
	erase := func(s *site.Site) float64 {
		s.Ingest("customers", records...)
		return seconds(s, "erase", "--yes", "--from", s.Write("names.txt", names.String()))
	}
	crm := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer crm.Close()
	recipients := fmt.Sprintf("notify: {crm: {url: %q, secret: whsec_YSBrZXkgZm9yIHRlc3Rz}}", crm.URL)
	for b.Loop() {
		alone := erase(site.New(b, datasets))
		s := site.New(b, recipients+datasets)
		b.ReportMetric(alone, "s/erasure")
		b.ReportMetric(erase(s)/alone, "notifying/erasure")
		b.ReportMetric(seconds(s, "notify", "send")/alone, "delivery/erasure")
	}
}
