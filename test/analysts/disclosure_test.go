package analysts

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
)

// wantLines compares some members of a command's lines, in any order.
func wantLines(s *site.Site, want, members string, args ...string) {
	s.T.Helper()
	var lines []string
	for _, line := range s.List(args...) {
		var values []string
		for member := range strings.FieldsSeq(members) {
			values = append(values, fmt.Sprint(line[member]))
		}
		lines = append(lines, strings.Join(values, " "))
	}
	slices.Sort(lines)
	if got := strings.Join(lines, ", "); got != want {
		s.T.Errorf("%s gives %s, want %s", strings.Join(args, " "), got, want)
	}
}

func TestAnExportHasNoRowOutsideItsPurpose(t *testing.T) {
	s := site.New(t, linked)
	s.Ingest("customers", ada, bob, `{"n":3,"id":"C3","name":"Cy Young","email":"cy@example.org"}`)
	s.Ingest("calls", `{"id":"C1"}`)
	s.Run("consent", "give", "customer_id=C1", "marketing")
	s.Run("erase", "customer_id=C2", "--yes")
	s.Configure("removal: {grace: 7d}\n" + linked)
	s.Run("consent", "give", "customer_id=C3", "marketing")
	s.Run("erase", "customer_id=C3", "--yes")

	wantLines(s, "ada@example.org", "value", "mapping", "export", "--purpose", "marketing")
	wantLines(s, "email  ada@example.org, email  removed, email  removed", "value_type id value",
		"mapping", "export", "--purpose", "fraud")
	wantLines(s, "ADA LOVELACE, C1, ada@example.org", "value", "mapping", "export", "--purpose", "service", "--live")
	wantLines(s, "calls C1", "dataset value",
		"mapping", "export", "--purpose", "service", "--live", "--dataset", "calls")
}

func TestTokensAreThoseThatThePurposeMayReveal(t *testing.T) {
	s := site.New(t, linked)
	s.Ingest("customers", ada, bob)
	s.Ingest("newsletter", `{"n":1,"id":"ada@example.org"}`)
	s.Ingest("calls", `{"n":1,"id":"C1","agent":"ada@example.org"}`)
	wantLines(s, "calls customer_id, customers customer_id, customers email, customers name, newsletter email",
		"dataset value_type", "tokens", "email=Ada@example.org", "--area", "customer", "--purpose", "service")
	wantLines(s, s.Row("customers", "n", "2")["email"], "token", "tokens", "customer_id=C2", "--purpose", "fraud")

	s.Fails(2, "name the purpose", "tokens", "customer_id=C1")
	s.Fails(1, "nothing under this identifier", "tokens", "customer_id=C1", "--purpose", "marketing")
	s.Fails(1, "nothing under this identifier", "tokens", "customer_id=C9", "--purpose", "service")
	s.Fails(3, "another case", "tokens", "customer_id=c1", "--purpose", "service")
	s.Run("restrict", "customer_id=C1")
	s.Fails(1, "nothing under this identifier", "tokens", "customer_id=C1", "--purpose", "service")

	var logged []string
	for _, e := range s.List("audit", "list") {
		if e["action"] == "tokens" {
			logged = append(logged, fmt.Sprint(e["purpose"], " ", e["values"], " ", e["refused"] != nil))
		}
	}
	slices.Sort(logged)
	const want = "<nil> <nil> true, fraud 1 false, marketing <nil> true, service 5 false, " +
		"service <nil> true, service <nil> true, service <nil> true"
	if got := strings.Join(logged, ", "); got != want {
		t.Errorf("the audit log has %s", got)
	}
}

func wantText(t *testing.T, r site.Response, text string) {
	t.Helper()
	if !strings.Contains(r.Text, text) {
		t.Errorf("the answer lacks %s: %s", text, r.Text)
	}
}

func TestTheRouteOfTokensNeedsARightAndIsLimited(t *testing.T) {
	s := site.New(t, linked)
	s.Ingest("customers", ada)
	server, key := s.Serve(), s.Key("fraud", "analyst", "--view", "standard", "--purpose", "fraud", "--read-only")
	const route = "POST /v1/tokens"
	ask := func(id, purpose string) string {
		return fmt.Sprintf(`{"id_type":"customer_id","id":%q,"purpose":%q}`, id, purpose)
	}
	wantText(t, server.Expect(200, key, route, ask("C1", "fraud")), s.Row("customers", "n", "1")["email"])
	wantText(t, server.Expect(403, key, route, ask("C1", "service")), "it may name: fraud")
	wantText(t, server.Expect(403, s.Key("fakes", "analyst"), route, ask("C1", "fraud")), "it may use: development")
	server.Expect(403, s.Key("hr", "officer", "--area", "hr"), route, ask("C1", "fraud"))
	server.Expect(404, key, route, ask("c1", "fraud"))

	status := 404
	for tries := 0; status == 404 && tries < 300; tries++ {
		status = server.Send(key, route, ask("C9", "fraud")).Status
	}
	if status != 429 || !strings.Contains(s.Run("audit", "list"), "too many look-ups") {
		t.Errorf("many look-ups end with %d, or the limit is not logged", status)
	}
	server.Expect(200, s.Key("other", "service"), route, ask("C1", "fraud"))
}

func TestNullsAndMarkersPassThroughAReveal(t *testing.T) {
	s := site.New(t, linked)
	s.Ingest("customers", ada)
	token := s.Row("customers", "n", "1")["id"]
	spell := func(results []site.Object) (text string) {
		for _, r := range results {
			text += fmt.Sprint(r["status"], " ", r["value"], ", ")
		}
		return text
	}
	const want = "unknown <nil>, removed removed, denied <nil>, unknown <nil>, present C1, "

	printed := s.Try("\nremoved withheld \r\n \r\n"+token+"\n", "reveal", "-", "--purpose", "service", "--json")
	if got := spell(s.Objects(printed.Stdout)); got != want {
		t.Errorf("the command gives %s", got)
	}

	server := s.Serve()
	body := fmt.Sprintf(`{"tokens":[null,"removed","withheld",null,%q],"purpose":"service"}`, token)
	var results []site.Object
	for _, r := range server.Expect(200, s.Key("app", "service"), "POST /v1/reveal", body).JSON["results"].([]any) {
		results = append(results, r.(site.Object))
	}
	if got := spell(results); got != want || results[0]["token"] != nil || results[4]["token"] != token {
		t.Errorf("the route gives %v", results)
	}
	wantText(t, server.Expect(403, s.Key("fakes", "analyst"), "POST /v1/reveal", body), "it may use: development")
}

func TestAnExportWarnsIfItIsEmptyOrMisnamed(t *testing.T) {
	s := site.New(t, linked)
	s.Ingest("customers", ada)
	wantWarnings := func(want int, args ...string) {
		t.Helper()
		before := len(s.Log.String())
		s.Run(append([]string{"mapping", "export", "--live"}, args...)...)
		said := s.Log.String()[before:]
		if strings.Count(said, "warning: ") != want {
			t.Errorf("%v says %q", args, said)
		}
	}
	wantWarnings(0, "--purpose", "service", "--format", "parquet", "--out", s.Path("m.parquet"))
	wantWarnings(1, "--purpose", "service", "--out", s.Path("m.parquet"))
	wantWarnings(1, "--purpose", "service", "--area", "hr", "--dataset", "customers")
	wantWarnings(1, "--purpose", "marketing")
}
