//go:build integrations

package integrations

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

// A folder that reads as a partition, and as a pattern.
const untidyLake = "lake: \"word=it's [1]/lake\"\n"

const untidy = `
purposes:
  service: {basis: contract, value_types: [phone, text, other]}
  marketing: {basis: consent}
datasets:
  order:
    time: at
    subjects:
      customer: {field: id, id_type: customer_id}
      guest: {field: "legs[].guest", id_type: customer_id}
    fields:
      n: int
      at: timestamp
      id: string
      word: string
      email: {personal: email, of: customer}
      note: {personal: text, redact: true, of: customer}
      home.phone: {personal: phone, of: customer}
      home.select: string
      legs[].guest: string
      legs[].to: string
      legs[].phones[]: {personal: phone, of: guest}
      "it's \"a\" ? {b:c} \\ ` + "`" + `; å": string
  no-files:
    source: {topic: quiet}
    time: event_date
    fields: {event_date: date, "tags[].name": string, blob: bytes}
  orders:
    source: {envelope: debezium}
    subjects: {customer: {field: customer_id, id_type: customer_id}}
    fields: {order_id: int, customer_id: string, state: string}
  members:
    source: {envelope: debezium, erase_on_delete: member}
    subjects: {member: {field: number, id_type: member_id}}
    fields: {number: string, tier: string}
  changed:
    subjects: {customer: {field: id, id_type: customer_id}}
    fields:
      n: int
      id: string
`

const fieldsBefore = `      code: int
      amount: float
      fare: decimal(6,1)
      day: date
      moment: timestamp
      size: string
      secret: int
      nick: string
      shown: {personal: other}
      place: string
      stops[].at: int
      gone: string
`

const fieldsAfter = `      code: string
      amount: int
      fare: decimal(10,2)
      day: timestamp
      moment: date
      size: int
      secret: {personal: other}
      nick: {personal: other}
      shown: string
      place.city: string
      stops[].at: string
      stops[].added: bool
      added: int
`

func change(op string, millis int, before, after string) string {
	const event = `{"op":%q,"ts_ms":%d,"before":%s,"after":%s}`
	return fmt.Sprintf(event, op, 1772400000000+millis, before, after)
}

func order(id int, state string) string {
	return fmt.Sprintf(`{"order_id":%d,"customer_id":"c1","state":%q}`, id, state)
}

// untidySite has a history. settings go before the rest of its configuration.
func untidySite(t *testing.T, settings string) *site.Site {
	s := site.New(t, settings+untidy+fieldsBefore)
	s.Ingest("order", `{"n":1,"at":"2026-03-01T01:00:00Z","id":"gone"}`)
	s.Run("erase", "customer_id=gone", "--yes")
	const row = `{"n":%d,"at":"2026-03-02T01:00:00Z","id":%q,"word":"removed","email":"a@example.org","note":"hello",` +
		`"home":{"phone":"+358401234567","select":"withheld"},"it's \"a\" ? {b:c} \\ ` + "`" + `; å":"x",` +
		`"legs":[{"guest":"gone","to":"removed","phones":["+358401234568"]},{"guest":"c2","phones":["+358401234569"]}]}`
	s.Ingest("order", fmt.Sprintf(row, 2, "c1"), fmt.Sprintf(row, 3, "gone"))

	s.Ingest("orders",
		change("c", 0, "null", order(9, "truncated")), change("c", 1, "null", order(8, "truncated")),
		change("t", 1, "null", "null"),
		change("r", 1, "null", order(1, "snapshot")), change("r", 2, "null", order(2, "new")),
		change("u", 2, "null", order(2, "paid")), change("u", 2, "null", order(2, "sent")),
		change("c", 3, "null", order(3, "new")), change("d", 3, `{"order_id":3}`, "null"),
		change("c", 4, "null", order(4, "new")), change("d", 5, `{"order_id":4}`, "null"),
		change("c", 5, "null", order(4, "again")), change("u", 86_400_000, "null", order(5, "later")))
	s.Ingest("orders", change("c", 6, "null", order(5, "late")))
	s.Run("lake", "compact", "orders")
	s.Ingest("members",
		change("r", 0, "null", `{"number":"m1","tier":"gold"}`),
		change("r", 0, "null", `{"number":"m2","tier":"blue"}`),
		change("d", 1, `{"number":"m1"}`, "null"))

	s.Ingest("changed",
		`{"n":1,"id":"c1","code":7,"amount":2,"fare":1.5,"day":"2026-03-01",`+
			`"moment":"2026-03-01T01:00:00Z","size":"12",`+
			`"secret":5,"nick":"abcdefghijklmnopqrstuvwxya","shown":"x","place":"Oulu","stops":[{"at":1}],"gone":"x"}`,
		`{"n":2,"id":"gone","amount":2.5,"size":"big","shown":"x"}`)
	s.Configure(settings + untidy + fieldsAfter)
	s.Run("schema", "accept", "changed", "--yes")
	s.Ingest("changed", `{"n":3,"id":"c1","code":"x","amount":3,"fare":2.25,"day":"2026-03-01T00:00:00Z",`+
		`"moment":"2026-03-02","size":1,"secret":"s","nick":"n","shown":"removed","place":{"city":"Turku"},`+
		`"stops":[{"at":"two","added":true}],"added":1}`)
	return s
}

// question is a query and its answer. The query quotes names with backticks, and has FIRST and SECOND
// for places in a list.
type question struct{ query, answer string }

var tidyQuestions = []question{
	{"SELECT n, length(id), word, email, note, event_date FROM `order` ORDER BY n",
		"1 26 NULL NULL NULL 2026-03-01, 2 26 removed NULL hello 2026-03-02, 3 NULL removed NULL NULL 2026-03-02"},
	{"SELECT length(home.phone), home.`select`, ODD FROM `order` WHERE event_date > '2026-03-01' ORDER BY n",
		"26 withheld x, NULL withheld x"},
	{"SELECT legs[FIRST].guest, legs[FIRST].`to`, legs[FIRST].phones[FIRST], length(legs[SECOND].guest), " +
		"length(legs[SECOND].phones[FIRST]) FROM `order` WHERE n = 2", "NULL removed NULL 26 26"},
	{"SELECT order_id, state, length(customer_id) FROM orders_current ORDER BY order_id",
		"1 snapshot 26, 2 sent 26, 4 again 26, 5 later 26"},
	{"SELECT tier FROM members_current", "blue"},
}

var changedQuestions = []question{
	{"SELECT n, code, amount, size, length(secret), length(nick), length(shown), place.city, added " +
		"FROM changed ORDER BY n",
		"1 7 2 12 NULL NULL 26 NULL NULL, 2 NULL NULL NULL NULL NULL NULL NULL NULL, 3 x 3 1 26 26 7 Turku 1"},
	{"SELECT sum(fare), count(DISTINCT `day`), min(moment), count(stops[FIRST].added), min(stops[FIRST].`at`) " +
		"FROM changed WHERE n <> 2", "3.75 1 2026-03-01 1 1"},
}

var spellings = map[string]*strings.Replacer{
	"duckdb":     strings.NewReplacer("`", `"`, "FIRST", "1", "SECOND", "2", "ODD", `"it's ""a"" ? {b:c} \ `+"`; å\""),
	"spark":      strings.NewReplacer("FIRST", "0", "SECOND", "1", "ODD", "`it's \"a\" ? {b:c} \\ ``; å`"),
	"clickhouse": strings.NewReplacer("FIRST", "1", "SECOND", "2", "ODD", "`it's \"a\" ? {b:c} \\\\ \\`; å`"),
}

func viewsOf(s *site.Site, engine string, more ...string) []string {
	var script struct{ Statements []string }
	printed := s.Run(append([]string{"views", "--engine", engine, "--json"}, more...)...)
	if err := json.Unmarshal([]byte(printed), &script); err != nil {
		s.T.Fatal(err)
	}
	return script.Statements
}

func checkAnswers(t *testing.T, engine string, ask func([]string) []string, views []string, questions ...question) {
	t.Helper()
	statements := append([]string{}, views...)
	for _, q := range questions {
		statements = append(statements, spellings[engine].Replace(q.query))
	}
	for i, got := range ask(statements)[len(views):] {
		if got != questions[i].answer {
			t.Errorf("%s\n= %s\nwant %s", questions[i].query, got, questions[i].answer)
		}
	}
}

func askIn(t *testing.T, server *testenv.ClickHouseServer) func([]string) []string {
	return func(statements []string) []string { return server.Ask(t, statements) }
}

func askDuckDB(t *testing.T) func([]string) []string {
	return func(statements []string) []string { return testenv.AskDuckDB(t, statements) }
}

func askSpark(t *testing.T, python testenv.Interpreter, session string) func([]string) []string {
	return func(statements []string) []string {
		answers, _ := testenv.AskSpark(t, python, session, statements)
		return answers
	}
}

const sparkSession = "from pyspark.sql import SparkSession\nspark = SparkSession.builder.getOrCreate()\n"

func TestViewsOfAnUntidyLake(t *testing.T) {
	s := untidySite(t, untidyLake)
	views := map[string][]string{}
	for engine := range spellings {
		views[engine] = viewsOf(s, engine)
	}
	empty := question{"SELECT count(*), count(`blob`), max(_offset) FROM `no-files`", "0 0 NULL"}
	t.Run("before any file", func(t *testing.T) {
		checkAnswers(t, "duckdb", askDuckDB(t), views["duckdb"], empty)
		checkAnswers(t, "clickhouse", askIn(t, testenv.ClickHouse(t, nil)), views["clickhouse"], empty)
	})

	s.Ingest("no-files", `{"event_date":"2026-03-05","tags":[{"name":"a"}]}`)
	questions := slices.Concat(tidyQuestions, changedQuestions)
	questions = append(questions, question{"SELECT event_date, tags[FIRST].name FROM `no-files`", "2026-03-05 a"})
	t.Run("DuckDB", func(t *testing.T) {
		checkAnswers(t, "duckdb", askDuckDB(t), views["duckdb"], questions...)
	})
	t.Run("ClickHouse", func(t *testing.T) {
		checkAnswers(t, "clickhouse", askIn(t, testenv.ClickHouse(t, nil)), views["clickhouse"], questions...)
	})
	t.Run("Spark", func(t *testing.T) {
		ask := askSpark(t, testenv.Analysis, sparkSession)
		unused := viewsOf(site.New(t, "datasets: {unused: {fields: {n: int}}}"), "spark")
		questions = append(questions, question{"SELECT count(n), count(event_date) FROM unused", "0 0"})
		checkAnswers(t, "spark", ask, append(unused, views["spark"]...), questions...)
	})
}

func TestViewsOfClickHousesOwnTables(t *testing.T) {
	server := testenv.ClickHouse(t, nil)
	settings := "clickhouse: {url: '" + server.URL() + "'}\n"
	s := untidySite(t, settings)
	tidy, _, _ := strings.Cut(untidy, "  changed:")
	s.Configure(settings + tidy)
	s.Run("clickhouse", "sync")
	views := viewsOf(s, "clickhouse")
	checkAnswers(t, "clickhouse", askIn(t, server), views, tidyQuestions...)
	server.Ask(t, views) // a second time
}

func TestViewsOfALakeOnS3(t *testing.T) {
	bucket := testenv.Moto(t)
	server := testenv.ClickHouse(t, nil)
	const settings = "lake: s3://%s/lake\ns3: {endpoint: %q, path_style: true}\n"
	s := untidySite(t, fmt.Sprintf(settings, bucket.Bucket, bucket.Endpoint))
	questions := slices.Concat(tidyQuestions, changedQuestions)
	checkAnswers(t, "clickhouse", askIn(t, server), viewsOf(s, "clickhouse"), questions...)
	addresses := map[string]string{"duckdb": "'s3://lake/lake/order/", "spark": "'s3a://lake/lake/order'"}
	for engine, address := range addresses {
		if script := s.Run("views", "--engine", engine); !strings.Contains(script, address) {
			t.Errorf("the views for %s lack %s", engine, address)
		}
	}
}

func TestViewsOfIcebergTables(t *testing.T) {
	s := untidySite(t, "iceberg: {}\n")
	questions := slices.Concat(tidyQuestions, changedQuestions)
	questions = append(questions,
		question{"SELECT count(*) FROM `no-files`", "0"},
		question{"SELECT min(event_date), max(event_date) FROM orders", "2026-03-01 2026-03-02"})
	readers := map[string]string{"duckdb": "iceberg_scan(", "spark": "USING iceberg", "clickhouse": "icebergLocal("}
	for engine, table := range readers {
		if script := s.Run("views", "order", "--engine", engine); !strings.Contains(script, table) {
			t.Errorf("the view for %s does not read the table: %s", engine, script)
		}
	}
	t.Run("DuckDB without its extension", func(t *testing.T) {
		checkAnswers(t, "duckdb", askDuckDB(t), viewsOf(s, "duckdb", "--files"), questions...)
	})
	t.Run("ClickHouse", func(t *testing.T) {
		server := testenv.ClickHouseOver(t, s.Dir)
		checkAnswers(t, "clickhouse", askIn(t, server), viewsOf(s, "clickhouse"), questions...)
	})
	t.Run("Spark", func(t *testing.T) {
		const session = `
import sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.config("spark.jars", sys.argv.pop(1)).getOrCreate()
`
		checkAnswers(t, "spark", askSpark(t, testenv.Iceberg, session), viewsOf(s, "spark"), questions...)
	})
}
