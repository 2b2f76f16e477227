package analysts

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

// example returns the first configuration, query or program under a heading of a page.
func example(t *testing.T, page, heading string) string {
	text, err := os.ReadFile("../../docs/" + page)
	pattern := "(?s)# " + regexp.QuoteMeta(heading) + "\n.*?```(?:yaml|sql|python)\n(.*?)```"
	found := regexp.MustCompile(pattern).FindSubmatch(text)
	if found == nil {
		t.Fatalf("%s has no example under %s: %v", page, heading, err)
	}
	return string(found[1])
}

// recipes returns a program that runs some of the guide's in a site's folder.
func recipes(t *testing.T, s *site.Site, headings ...string) string {
	program := fmt.Sprintf("import os\nos.chdir(%q)\n", s.Dir)
	for _, heading := range headings {
		program += example(t, "analysts.md", heading)
	}
	return program
}

func exportForRecipes(s *site.Site) {
	s.Write("views.sql", s.Run("views", "--engine", "duckdb"))
	s.Write("views.json", s.Run("views", "--engine", "spark", "--json"))
	s.Run("mapping", "people", "--format", "parquet", "--out", s.Path("people.parquet"))
	s.Run("mapping", "export", "--live", "--purpose", "service",
		"--format", "parquet", "--out", s.Path("mapping.parquet"))
}

func views(s *site.Site, engine string) []string {
	var script struct{ Statements []string }
	if err := json.Unmarshal([]byte(s.Run("views", "--engine", engine, "--json")), &script); err != nil {
		s.T.Fatal(err)
	}
	return script.Statements
}

func TestTheGuideGivesTheAnswersOfTheSourceFilesOnEveryEngine(t *testing.T) {
	customers, config := newShop(), example(t, "analysts.md", "Questions")
	s := customers.open(t, config)
	exportForRecipes(s)
	audience := s.Path("audience.parquet")
	s.Run("mapping", "export", "--live", "--purpose", "marketing", "--format", "parquet", "--out", audience)

	asked := customers[5]
	var tokens []string
	for _, line := range s.List("tokens", "email="+asked.email, "--purpose", "service") {
		if line["dataset"] == "bookings" {
			tokens = append(tokens, line["token"].(string))
		}
	}
	want := customers.answers(asked)
	questions := slices.Sorted(maps.Keys(want))
	var queries []string
	for _, question := range questions {
		query := example(t, "analysts.md", question)
		queries = append(queries, strings.Replace(query, "TOKEN", strings.Join(tokens, "','"), 1))
	}
	check := func(t *testing.T, answers []string) {
		for i, got := range answers[len(answers)-len(questions):] {
			if got != want[questions[i]] {
				t.Errorf("%s %s, want %s", questions[i], got, want[questions[i]])
			}
		}
	}
	viewOfFile := func(name, from string) string {
		return "CREATE TEMPORARY VIEW " + name + " AS SELECT * FROM " + fmt.Sprintf(from, s.Path(name+".parquet"))
	}

	t.Run("DuckDB", func(t *testing.T) {
		files := []string{viewOfFile("people", "'%s'"), viewOfFile("mapping", "'%s'"), viewOfFile("audience", "'%s'")}
		check(t, testenv.AskDuckDB(t, slices.Concat(views(s, "duckdb"), files, queries)))
	})
	t.Run("Python", func(t *testing.T) {
		statements := append([]string{viewOfFile("audience", "parquet.`%s`")}, queries...)
		program := recipes(t, s, "DuckDB", "pandas", "polars", "PySpark")
		answers, printed := testenv.AskSpark(t, testenv.Analysis, program, statements)
		check(t, answers)
		if want := strings.Repeat(customers.byCity()+"\n", 4); printed+"\n" != want {
			t.Errorf("the recipes print\n%s\nwant\n%s", printed, want)
		}
	})
	t.Run("ClickHouse", func(t *testing.T) {
		server := testenv.ClickHouse(t, nil)
		const published = "clickhouse: {url: '%s', mappings: {customer: {views: [standard], purpose: service}}}\n"
		s := &site.Site{T: t, Dir: s.Dir}
		s.Configure(fmt.Sprintf(published, server.URL()) + config)
		s.Run("clickhouse", "sync")
		recipe := strings.Split(example(t, "analysts.md", "ClickHouse"), ";\n\n")
		answers := server.Ask(t, append(views(s, "clickhouse"), recipe...))
		if got := answers[len(answers)-1]; got != strings.ReplaceAll(customers.byCity(), "\n", ", ") {
			t.Errorf("the recipe gives %s", got)
		}
		load := "CREATE VIEW audience AS SELECT * FROM file('" + audience + "')"
		check(t, server.Ask(t, append([]string{load}, queries...)))
	})
}

func TestTheRecipesRunOnTheDemosLake(t *testing.T) {
	s := &site.Site{T: t, Dir: t.TempDir()}
	s.Run("demo", "--dir", s.Dir)
	exportForRecipes(s)

	t.Run("Python", func(t *testing.T) {
		t.Setenv("TOKENLAKE_URL", "http://"+s.Serve().Addr())
		t.Setenv("TOKENLAKE_KEY", s.Key("notebook", "analyst", "--view", "standard"))
		t.Setenv("KEY_FOR_FAKES", s.Key("developer", "analyst"))
		const use = `
[(token,)] = db.sql("SELECT min(key) FROM mapping WHERE value_type = 'email'").fetchall()
column = pd.Series([None, "removed", token])
print(reveal(column, "service").str.partition("@")[2].fillna("-").tolist())
os.environ["TOKENLAKE_KEY"] = os.environ["KEY_FOR_FAKES"]
print(reveal(column, "service", "development").count(), "fake")
try:
    reveal(column, "service")
except RuntimeError as refusal:
    print(refusal)`
		printed := testenv.Analysis(t, recipes(t, s, "DuckDB", "Revealing from a notebook")+use)
		for _, want := range []string{"Espoo ", "['-', '-', 'example.org']\n1 fake\n", "it may use: development"} {
			if !strings.Contains(printed, want) {
				t.Errorf("the recipes print %s, without %q", printed, want)
			}
		}
	})
	t.Run("ClickHouse", func(t *testing.T) {
		server := testenv.ClickHouse(t, nil)
		config, err := os.ReadFile(s.Path("tokenlake.yaml"))
		if err != nil {
			t.Fatal(err)
		}
		const published = "clickhouse: {url: '%s', mappings: {customer: {views: [standard], purpose: service}}}\n"
		s.Write("tokenlake.yaml", string(config)+fmt.Sprintf(published, server.URL()))
		s.Run("clickhouse", "sync")
		emails := server.Ask(t, []string{example(t, "clickhouse.md", "Mappings")})[0]
		if !strings.Contains(emails, "@example.org ") {
			t.Errorf("the join gives %q", emails)
		}
	})
}
