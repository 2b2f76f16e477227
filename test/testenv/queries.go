package testenv

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Each of these runs statements in one session of an engine, and returns an answer for each: its
// values with a space between them, a comma between rows, and NULL for null. A statement
// that fails ends the test.

// answersInPython expects a function run, from a statement to its rows.
const answersInPython = `
import json, sys

def spell(value):
    return "NULL" if value is None else str(value)

answers = []
for statement in json.load(open(sys.argv[1])):
    try:
        rows = run(statement)
    except Exception as error:
        sys.exit(f"{str(error)[:1500]}\nin {statement[:2000]}")
    answers.append(", ".join(" ".join(map(spell, row)) for row in rows))
json.dump(answers, open(sys.argv[2], "w"))
`

// AskDuckDB has its session in another time zone than UTC, as an analyst may.
func AskDuckDB(t testing.TB, statements []string) []string {
	t.Helper()
	const session = `
import duckdb
db = duckdb.connect(config={"autoinstall_known_extensions": False})
db.execute("SET TimeZone = 'America/Lima'")
run = lambda statement: db.execute(statement).fetchall()
`
	answers, _ := ask(t, RunPython, session, statements)
	return answers
}

// AskSpark first runs a program that leaves its session in the variable spark, and also returns
// what that prints. python is Analysis or its like.
func AskSpark(t testing.TB, python Interpreter, program string, statements []string) (answers []string, output string) {
	t.Helper()
	Tool(t, "java")
	const session = `
spark.conf.set("spark.sql.session.timeZone", "America/Lima")
run = lambda statement: spark.sql(statement).collect()
`
	return ask(t, python, program+session, statements)
}

// Interpreter runs a Python program, and returns its output.
type Interpreter func(t testing.TB, program string, args ...string) string

func ask(t testing.TB, python Interpreter, session string, statements []string) (answers []string, output string) {
	t.Helper()
	dir := t.TempDir()
	in, out := filepath.Join(dir, "statements.json"), filepath.Join(dir, "answers.json")
	text, err := json.Marshal(statements)
	must(t, err)
	must(t, os.WriteFile(in, text, 0o600))
	output = python(t, session+answersInPython, in, out)
	text, err = os.ReadFile(out)
	must(t, err)
	must(t, json.Unmarshal(text, &answers))
	return answers, output
}

// Ask runs the statements as the user default.
func (s *ClickHouseServer) Ask(t testing.TB, statements []string) (answers []string) {
	t.Helper()
	spelling := strings.NewReplacer("\t", " ", "\n", ", ", `\N`, "NULL")
	for _, statement := range statements {
		answer, err := s.Query(t.Context(), "default", statement)
		if err != nil {
			t.Fatalf("%v\nin %s", err, statement)
		}
		answers = append(answers, spelling.Replace(answer))
	}
	return answers
}
