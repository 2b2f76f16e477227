package consent_test

import (
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
)

func TestAStopFollowsALinkInARejectedRecord(t *testing.T) {
	t.Parallel()
	const config = `
datasets:
  orders:
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: string, n: int, name: {personal: other}, email: {personal: email, links: email}}
`
	const rejected = `{"id":"cust-1","n":"x","email":"new@example.org"}`
	for _, rejectFirst := range []bool{true, false} {
		s := site.New(t, config)
		s.Ingest("orders", `{"id":"cust-1","n":1,"name":"Ada"}`)
		reject := func() {
			if r := s.Try(rejected, "ingest", "orders", "-"); r.Status != 3 {
				t.Fatalf("the record was not rejected: %+v", r)
			}
		}
		if rejectFirst {
			reject()
		}
		s.Run("restrict", "email=new@example.org")
		if !rejectFirst {
			reject()
		}
		if shown := s.Run("reveal", s.Rows("orders")[0]["name"]); !strings.Contains(shown, "denied") {
			t.Errorf("with the reject first (%v), reveal gave %s", rejectFirst, shown)
		}
	}
}
