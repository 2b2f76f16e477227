package analysts

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
)

const linked = `
areas: {customer: {}, hr: {}}
purposes:
  service: {basis: contract}
  marketing: {basis: consent, value_types: [email]}
  fraud: {basis: legitimate_interests, value_types: [email]}
datasets:
  customers:
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {n: int, id: string, name: {personal: name}, email: {personal: email, links: email}}
  newsletter:
    subjects: {reader: {field: id, id_type: email}}
    fields: {n: int, id: string}
  calls:
    subjects:
      caller: {field: id, id_type: customer_id}
      guest: {field: "guests[].id", id_type: customer_id}
      agent: {field: agent, id_type: email, area: hr}
    fields: {n: int, id: string, "guests[].id": string, agent: string}
  survey:
    token_scope: dataset
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {n: int, id: string}
`

const (
	ada = `{"n":1,"id":"C1","name":"Ada Lovelace","email":"ada@example.org"}`
	bob = `{"n":2,"id":"C2","name":"Bob Noyce","email":"bob@example.org"}`
)

// personKeys exports the people, and returns a function that looks up a cell of the lake.
func personKeys(s *site.Site) func(dataset string, n int, column string) string {
	people := map[string]string{}
	for _, row := range s.List("mapping", "people") {
		key := row["key"].(string)
		if people[key] != "" || len(row) != 2 {
			s.T.Errorf("the row %v is a repeat, or has more than key and person", row)
		}
		people[key] = row["person"].(string)
	}
	return func(dataset string, n int, column string) string {
		return people[s.Row(dataset, "n", fmt.Sprint(n))[column]]
	}
}

// wantPattern compares keys with letters, of which equal ones stand for equal keys, and - for none.
func wantPattern(t *testing.T, pattern string, keys ...string) {
	t.Helper()
	letters := map[string]string{"": "-"}
	got := ""
	for _, key := range keys {
		if letters[key] == "" {
			letters[key] = string(rune('A' + len(letters) - 1))
		}
		got += letters[key]
	}
	if got != pattern {
		t.Errorf("the keys are like %s, want %s", got, pattern)
	}
}

func TestAPersonHasOneKeyWithinAnAreaAndScope(t *testing.T) {
	s := site.New(t, linked)
	s.Ingest("newsletter", `{"n":1,"id":"ADA@example.org"}`)
	first := personKeys(s)("newsletter", 1, "id")
	s.Ingest("customers", ada, bob)
	s.Ingest("calls", `{"n":1,"id":"C1","guests":[{"id":"C2"}],"agent":"ada@example.org"}`)
	s.Ingest("survey", `{"n":1,"id":"C1"}`)
	key := personKeys(s)
	wantPattern(t, "AAAAA", first, key("newsletter", 1, "id"), key("customers", 1, "id"), key("customers", 1, "email"),
		key("calls", 1, "id"))
	wantPattern(t, "ABBCD-", first, key("customers", 2, "id"), key("calls", 1, "guests[].id"), key("calls", 1, "agent"),
		key("survey", 1, "id"), key("customers", 1, "name"))

	lines := strings.Fields(s.Run("mapping", "people"))
	if lines[0] != "key,person" || !slices.IsSorted(lines[1:]) {
		t.Errorf("the order of rows may tell which are one identity's: %v", lines)
	}
	if !strings.Contains(s.Run("audit", "list"), "mapping people") {
		t.Error("the export is not logged")
	}

	s.Configure(strings.Replace(linked, "    token_scope: dataset\n", "", 1))
	wantPattern(t, "AA", key("survey", 1, "id"), personKeys(s)("survey", 1, "id"))
}

func TestASharedIdentifierJoinsNobodyEvenAfterAnErasure(t *testing.T) {
	s := site.New(t, linked)
	s.Ingest("newsletter", `{"n":1,"id":"ada@example.org"}`)
	s.Ingest("customers", ada)
	alone := personKeys(s)("customers", 1, "id")
	s.Ingest("customers", strings.Replace(bob, "bob@", "ada@", 1))
	key := personKeys(s)
	wantPattern(t, "ABCD", alone, key("customers", 1, "id"), key("customers", 2, "id"), key("newsletter", 1, "id"))

	s.Try("", "erase", "customer_id=C1", "--yes") // the shared address's rows stay, and are reported
	after := personKeys(s)
	wantPattern(t, "A-BBC", alone, after("customers", 1, "id"), key("customers", 2, "id"), after("customers", 2, "id"),
		after("newsletter", 1, "id"))
}

func TestKeysFollowRestrictionsErasuresAndCuts(t *testing.T) {
	s := site.New(t, linked)
	s.Ingest("customers", ada, bob)
	s.Ingest("newsletter", `{"n":1,"id":"ada@example.org"}`, `{"n":2,"id":"bob@example.org"}`)
	before := personKeys(s)

	s.Run("restrict", "customer_id=C1")
	key := personKeys(s)
	wantPattern(t, "--A", key("customers", 1, "id"), key("newsletter", 1, "id"), key("customers", 2, "id"))
	s.Run("restrict", "customer_id=C1", "--lift")
	wantPattern(t, "AA", before("customers", 1, "id"), personKeys(s)("newsletter", 1, "id"))

	s.Run("erase", "customer_id=C1", "--yes")
	s.Run("readmit", "customer_id=C1", "--since", "2020-01-01")
	s.Ingest("customers", `{"n":3,"id":"C1"}`)
	s.Run("links", "remove", "customer_id=C2", "email=bob@example.org", "--yes")
	key = personKeys(s)
	wantPattern(t, "A--B", before("customers", 1, "id"), key("customers", 1, "id"), key("newsletter", 1, "id"),
		key("customers", 3, "id"))
	wantPattern(t, "AAB", before("customers", 2, "id"), key("customers", 2, "id"), key("newsletter", 2, "id"))
}

func TestIdentitiesOnDifferentPagesHaveOneKey(t *testing.T) {
	s := site.New(t, linked)
	s.Ingest("customers", ada)
	var others []string
	for n := range 4200 {
		others = append(others, fmt.Sprintf(`{"id":"X%d"}`, n))
	}
	s.Ingest("survey", others...)
	s.Ingest("newsletter", `{"n":1,"id":"ada@example.org"}`)
	key := personKeys(s)
	wantPattern(t, "AA", key("customers", 1, "id"), key("newsletter", 1, "id"))
}

func TestManyDevicesHaveTheKeyOfTheirOneUser(t *testing.T) {
	s := site.New(t, `
datasets:
  web:
    subjects: {user: {field: user, id_type: customer_id, fallback: device}}
    fields: {n: int, user: string, device: {links: anonymous_id}, name: {personal: name}}
`)
	const devices = 8
	var events []string
	for n := range devices {
		events = append(events, fmt.Sprintf(`{"n":%d,"device":"d%[1]d"}`, n))
	}
	signIn := func(device int, user, name string) {
		events = append(events, fmt.Sprintf(`{"device":"d%d","user":%q,"name":%q}`, device, user, name))
	}
	for n := range 5 {
		signIn(n, "C1", "Ada Lovelace")
	}
	signIn(2, "C2", "Bob Noyce")
	for i, name := range []string{"Ada Byron", "Bob Kahn", "Cy Young", "Dan Ingalls", "Eve Arden"} {
		signIn(5+i%3, "till", name)
	}
	s.Ingest("web", events...)
	s.Run("links", "remove", "customer_id=C1", "anonymous_id=d3", "--yes")

	key := personKeys(s)
	var keys []string
	for n := range devices {
		keys = append(keys, key("web", n, "device"))
	}
	wantPattern(t, "AABCADEF", keys...)
}
