package server_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// offer makes a link to Ann's data, and returns it as a route.
func offer(server *site.Server, credential string) string {
	made := server.Expect(200, credential, "POST /v1/downloads", `{`+ann+`,"right":"access"}`)
	return "GET " + strings.TrimPrefix(made.JSON["url"].(string), server.URL)
}

func TestAKeyThatOnlyReadsIsRefusedByEveryRouteThatChangesSomething(t *testing.T) {
	t.Parallel()
	s := everything(t, "")
	server, reader := s.Serve(), s.Key("auditor", "admin", "--read-only")
	questions := []string{"reveal", "exports", "links/show", "audit/person", "mydata/show", "consents/show",
		"consents/check", "consents/receipt", "consents/export", "marks/show", "requests/search", "tokens"}
	paths := server.Expect(200, "", "GET /openapi.json", "").JSON["paths"].(site.Object)
	for path, operations := range paths {
		for method, operation := range operations.(site.Object) {
			if operation.(site.Object)["security"] == nil { // it takes no key
				continue
			}
			route := strings.ToUpper(method) + " " + regexp.MustCompile(`{\w+}`).ReplaceAllString(path, "x")
			r := server.Send(reader, route, "")
			refused := r.Status == 403 && strings.Contains(r.Text, "may only read")
			reads := method == "get" || method == "post" && slices.Contains(questions, strings.TrimPrefix(path, "/v1/"))
			if refused == reads {
				t.Errorf("%s answers %d %s", route, r.Status, r.Text)
			}
		}
	}
	s.Fails(2, "sends no records", "apikey", "create", "in", "--role", "intake", "--read-only")
}

func TestAMailerThatOnlyReadsCannotGiveItselfAConsent(t *testing.T) {
	t.Parallel()
	provider := testenv.OIDC(t)
	s := site.New(t, "api: {oidc: {issuer: '"+provider.Issuer+"', audience: lake, "+
		"groups: {mail: {role: service, read_only: true}}}}\n"+shop)
	s.Ingest("orders", `{"n":1,"id":"42","email":"ann@example.org"}`)
	server := s.Serve()
	made := server.Expect(200, s.Key("root", "admin"), "POST /v1/apikeys",
		`{"name":"second","role":"service","read_only":true}`)
	reveal := fmt.Sprintf(`{"tokens":[%q],"purpose":"marketing"}`, s.Row("orders", "n", "1")["email"])
	for _, mailer := range []string{
		s.Key("mailer", "service", "--read-only", "--purpose", "marketing"),
		made.JSON["key"].(string),
		provider.Token(map[string]any{"aud": "lake", "groups": "mail"}),
	} {
		s.Run("consent", "give", "customer_id=42", "marketing")
		if r := server.Expect(200, mailer, "POST /v1/reveal", reveal); !strings.Contains(r.Text, "ann@") {
			t.Errorf("with consent the mailer sees %s", r.Text)
		}
		s.Run("consent", "withdraw", "customer_id=42", "marketing")
		server.Expect(403, mailer, "POST /v1/consents", `{`+ann+`,"purpose":"marketing","status":"given"}`)
		server.Expect(403, mailer, "POST /open311/v2/requests.json?service_code=holes&lat=1&long=2", "")
		if r := server.Expect(200, mailer, "POST /v1/reveal", reveal); leak.In(r.Text, "ann@") {
			t.Errorf("after the withdrawal the mailer sees %s", r.Text)
		}
	}
	if list := s.Run("apikey", "list"); strings.Count(list, "read-only") != 2 {
		t.Errorf("the keys are\n%s", list)
	}
}

const shop = `purposes: {service: {basis: contract}, marketing: {basis: consent, value_types: [email]}}
datasets:
  orders:
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {n: int, id: string, email: {personal: email, links: email}}
  holes:
    purposes: [service]
    source: {open311: {service_code: holes, name: Holes}}
    fields: {lat: float, long: float}
`

func TestAKeyOfOnePurposeChangesNoDatasetOfAnother(t *testing.T) {
	t.Parallel()
	s := site.New(t, shop)
	server, admin := s.Serve(), s.Key("root", "admin")
	inside, outside := s.Key("a", "service", "--purpose", "service"), s.Key("b", "service", "--purpose", "marketing")
	const report = "POST /open311/v2/requests.json?service_code=holes&lat=1&long=2"
	sent := server.Expect(200, inside, report, "").Text
	id := regexp.MustCompile(`"service_request_id": ?"(\w+)"`).FindStringSubmatch(sent)
	code := server.Expect(200, admin, "POST /v1/codes", `{"service_code":"holes"}`).JSON["code"].(string)
	for route, body := range map[string]string{
		report:                                 "",
		"POST /v1/datasets/holes/records":      `{"lat":1,"long":2}`,
		"POST /v1/reports/" + id[1] + "/close": `{"code":"` + code + `"}`,
	} {
		if r := server.Expect(403, outside, route, body); !strings.Contains(r.Text, "none of the caller's purposes") {
			t.Errorf("%s answers %s", route, r.Text)
		}
		server.Expect(200, inside, route, body)
	}
	server.Expect(200, outside, "POST /v1/datasets/orders/records", `{"n":1,"id":"42"}`)

	officer := s.Key("m", "officer", "--purpose", "marketing")
	server.Expect(403, officer, "POST /v1/erasures", `{"people":[{`+ann+`}],"purge":["orders","holes"]}`)
	server.Expect(200, officer, "POST /v1/erasures", `{"people":[{`+ann+`}],"purge":["orders"]}`)
}

func TestADownloadLinkEndsWithItsMakersKey(t *testing.T) {
	t.Parallel()
	s := everything(t, "")
	server := s.Serve()
	kept := offer(server, s.Key("other", "officer"))
	for name, actions := range map[string][]string{"a": {"deactivate", "reactivate"}, "b": {"regenerate"}} {
		link := offer(server, s.Key(name, "officer"))
		server.Expect(200, "", link, "")
		for _, action := range actions {
			s.Run("apikey", action, name)
			server.Expect(410, "", link, "")
		}
	}
	server.Expect(200, "", kept, "")
}

func TestADownloadLinkEndsWithTheRightsOfItsMakersGroup(t *testing.T) {
	t.Parallel()
	provider := testenv.OIDC(t)
	config := func(groups string) string {
		return "api: {oidc: {issuer: '" + provider.Issuer + "', audience: lake, groups: {" + groups + "}}}\n" +
			"areas: {customer: {}, hr: {}}\n" + shop
	}
	s := site.New(t, config("privacy: officer"))
	s.Ingest("orders", `{"n":1,"id":"42","email":"ann@example.org"}`)
	link := offer(s.Serve(), provider.Token(map[string]any{"aud": "lake", "groups": "privacy"}))
	for groups, status := range map[string]int{
		"privacy: admin":                        200,
		"others: officer":                       410,
		"privacy: analyst":                      410,
		"privacy: {role: officer, areas: [hr]}": 410,
	} {
		s.Configure(config(groups))
		s.Serve().Expect(status, "", link, "")
	}
}

func TestARestoreBringsBackNoKeySecretOrLinkThatWasEnded(t *testing.T) {
	t.Parallel()
	s := everything(t, "")
	ended, leaked, paused := s.Key("ended", "officer"), s.Key("leaked", "officer"), s.Key("paused", "officer")
	server := s.Serve()
	links := []string{offer(server, ended), offer(server, leaked), offer(server, paused)}
	restore := s.BackUp()
	s.Run("apikey", "deactivate", "ended")
	s.Run("apikey", "deactivate", "paused")
	s.Run("apikey", "reactivate", "paused")
	renewed := strings.TrimSpace(s.Run("apikey", "regenerate", "leaked"))

	server = restore().Serve()
	for key, status := range map[string]int{ended: 401, leaked: 401, renewed: 200, paused: 200} {
		server.Expect(status, key, "GET /v1/holds", "")
	}
	for _, link := range links {
		server.Expect(410, "", link, "")
	}
	must(t, server.Store.Read(t.Context(), func(tx *store.Tx) error {
		entry, _, err := tx.Store.Ledger.Read(t.Context(), tx.LedgerSeq)
		must(t, err)
		if content := string(entry.Document.Content); leak.In(content, renewed[len(renewed)-26:]) {
			t.Errorf("the ledger has the secret: %s", content)
		}
		return nil
	}))
}

// erasedInTwoAreas has a legal copy of Ann as a customer, and one of her as an employee.
func erasedInTwoAreas(t *testing.T, more string) (s *site.Site, run string) {
	key, err := age.GenerateX25519Identity()
	must(t, err)
	s = site.New(t, more+strings.ReplaceAll(`areas: {customer: LEGAL, hr: LEGAL}
datasets:
  orders:
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: string, name: {personal: name}, email: {personal: email, links: email}}
  staff:
    subjects: {employee: {field: id, id_type: employee_id, area: hr}}
    fields: {id: string, name: {personal: name}, email: {personal: email, links: email}}`,
		"LEGAL", "{legal: {public_key: "+key.Recipient().String()+", value_types: [name], period: 1y, reason: Act}}"))
	s.Ingest("orders", `{"id":"42","name":"Ann Example","email":"ann@example.org"}`)
	s.Ingest("staff", `{"id":"e7","name":"Ann Example","email":"ann@example.org"}`)
	return s, s.JSON("erase", "email=ann@example.org", "--all-areas", "--yes")["run"].(string)
}

func TestAHoldByAKeyOfOneAreaKeepsCopiesOnlyThere(t *testing.T) {
	t.Parallel()
	t.Run("SQLite", func(t *testing.T) { holdsStayInTheirAreas(t, "") })
	t.Run("PostgreSQL", func(t *testing.T) { holdsStayInTheirAreas(t, "store: "+testenv.Postgres(t).Database(t)+"\n") })
}

func holdsStayInTheirAreas(t *testing.T, more string) {
	s, run := erasedInTwoAreas(t, more)
	server, bound := s.Serve(), s.Key("shop", "officer", "--area", "customer")
	add := func(key, person string, want ...string) string {
		t.Helper()
		id := server.Expect(200, key, "POST /v1/holds", `{`+person+`,"reason":"case 7"}`).JSON["hold"].(string)
		must(t, server.Store.Read(t.Context(), func(tx *store.Tx) error {
			if areas := slices.Sorted(slices.Values(tx.AreasOfHold(id))); !slices.Equal(areas, want) {
				t.Errorf("the hold on %s keeps copies in %v, want %v", person, areas, want)
			}
			return nil
		}))
		return id
	}
	const customer, employee = `"id_type":"customer_id","id":"42"`, `"id_type":"employee_id","id":"e7"`
	add(bound, ann, "customer")
	own := add(bound, customer, "customer")
	others := add(s.Key("hr", "officer", "--area", "hr"), employee, "hr")
	spanning := add(s.Key("dpo", "officer"), customer, "customer", "hr")

	if list := server.Expect(200, bound, "GET /v1/holds", "").Text; strings.Contains(list, others) {
		t.Errorf("a key of one area sees %s", list)
	}
	server.Expect(404, bound, "DELETE /v1/holds/"+others, "")
	server.Expect(403, bound, "DELETE /v1/holds/"+spanning, "")
	server.Expect(200, bound, "DELETE /v1/holds/"+own, "")
	server.Expect(403, bound, "GET /v1/erasures/"+run, "")
}

func TestAKeyOfOneAreaSeesNoRunOfAnother(t *testing.T) {
	t.Parallel()
	s, spanning := erasedInTwoAreas(t, "")
	s.Ingest("staff", `{"id":"e8","name":"Bob Example"}`)
	own := s.JSON("erase", "employee_id=e8", "--yes")["run"].(string)
	server, hr := s.Serve(), s.Key("hr", "officer", "--area", "hr")
	server.Expect(200, hr, "GET /v1/erasures/"+own, "")
	server.Expect(403, hr, "GET /v1/erasures/"+spanning, "")
}
