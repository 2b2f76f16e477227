// Package site lets a test use tokenlake as a user does: in a folder with a
// configuration, through the command line.
package site

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/cli"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// Site is a temporary folder with a tokenlake.yaml.
type Site struct {
	T   testing.TB
	Dir string
	Log strings.Builder // all that commands wrote to standard error

	logLock sync.Mutex
}

// gcPercent is high because tests run thousands of commands in a process whose live heap is
// tiny. By default it would be collected after nearly every one.
const gcPercent = 800

// New makes a site with a configuration, to which it adds the version.
func New(t testing.TB, config string) *Site {
	if _, isBenchmark := t.(*testing.B); !isBenchmark {
		debug.SetGCPercent(gcPercent)
	}
	s := &Site{T: t, Dir: t.TempDir()}
	s.Configure(config)
	return s
}

// Configure replaces the configuration.
func (s *Site) Configure(config string) { s.Write("tokenlake.yaml", "version: 1\n"+config) }

// Path returns the path of a file of the site.
func (s *Site) Path(name string) string { return filepath.Join(s.Dir, name) }

func (s *Site) must(err error) {
	s.T.Helper()
	if err != nil {
		s.T.Fatal(err)
	}
}

// Write writes a file and returns its path.
func (s *Site) Write(name, content string) string {
	s.T.Helper()
	s.must(os.WriteFile(s.Path(name), []byte(content), 0o600))
	return s.Path(name)
}

// Result is how a command ended.
type Result struct {
	Status         int
	Stdout, Stderr string
}

// Try runs a command in this process.
func (s *Site) Try(stdin string, args ...string) Result {
	var stdout, stderr bytes.Buffer
	status := cli.Main(s.T.Context(), s.arguments(args), strings.NewReader(stdin), &stdout, &stderr)
	s.logLock.Lock()
	defer s.logLock.Unlock()
	s.Log.Write(stderr.Bytes())
	return Result{status, stdout.String(), stderr.String()}
}

func (s *Site) arguments(args []string) []string {
	return append(slices.Clone(args), "-c", s.Path("tokenlake.yaml"))
}

func (s *Site) expect(status int, stdin string, args ...string) Result {
	s.T.Helper()
	r := s.Try(stdin, args...)
	if r.Status != status {
		s.T.Fatalf(
			"tokenlake %s: status %d, want %d\n%s%s",
			strings.Join(args, " "),
			r.Status,
			status,
			r.Stdout,
			r.Stderr,
		)
	}
	return r
}

// Run runs a command that must succeed, and returns its output.
func (s *Site) Run(args ...string) string {
	s.T.Helper()
	return s.expect(0, "", args...).Stdout
}

// Fails runs a command that must end with a status and say something.
func (s *Site) Fails(status int, says string, args ...string) {
	s.T.Helper()
	if r := s.expect(status, "", args...); !strings.Contains(r.Stdout+r.Stderr, says) {
		s.T.Fatalf("tokenlake %s does not say %q:\n%s%s", strings.Join(args, " "), says, r.Stdout, r.Stderr)
	}
}

// Object is a JSON object. Its numbers are float64.
type Object = map[string]any

// Objects reads JSON lines.
func (s *Site) Objects(text string) (all []Object) {
	s.T.Helper()
	for line := range strings.Lines(text) {
		var o Object
		s.must(json.Unmarshal([]byte(line), &o))
		all = append(all, o)
	}
	return all
}

// List runs a command with --json and returns its lines.
func (s *Site) List(args ...string) []Object {
	s.T.Helper()
	return s.Objects(s.Run(append(args, "--json")...))
}

// JSON runs a command with --json and returns its one object.
func (s *Site) JSON(args ...string) Object {
	s.T.Helper()
	all := s.List(args...)
	if len(all) != 1 {
		s.T.Fatalf("tokenlake %s printed %d objects, want 1", strings.Join(args, " "), len(all))
	}
	return all[0]
}

// Ingest reads lines into a dataset. None may be rejected.
func (s *Site) Ingest(dataset string, lines ...string) {
	s.T.Helper()
	s.expect(0, strings.Join(lines, "\n")+"\n", "ingest", dataset, "-")
}

// Config loads the configuration.
func (s *Site) Config() *schemas.Config {
	s.T.Helper()
	c, err := schemas.Load(s.Path("tokenlake.yaml"))
	s.must(err)
	return c
}

// Open opens the store until the test ends.
func (s *Site) Open(options store.Options) *store.Store {
	s.T.Helper()
	opened, err := store.Open(s.T.Context(), s.Config(), slog.New(slog.DiscardHandler), options)
	s.must(err)
	s.T.Cleanup(func() { _ = opened.Close() })
	return opened
}

// Row is a row of the lake as text, by column. A null is left out, and the
// values in a list are joined with commas.
type Row = map[string]string

// Rows returns what a reader that globs a dataset's files sees.
func (s *Site) Rows(dataset string) (all []Row) {
	s.T.Helper()
	c := s.Config()
	lake, err := objects.Open(s.T.Context(), c.Lake, c.S3)
	s.must(err)
	names, err := lake.List(s.T.Context(), dataset+"/", "")
	s.must(err)
	for _, name := range slices.DeleteFunc(names, func(n string) bool { return !strings.HasSuffix(n, ".parquet") }) {
		data, err := lake.Get(s.T.Context(), name)
		s.must(err)
		f, err := parquet.Open(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
		s.must(err)
		first := int64(len(all))
		for range f.Rows {
			all = append(all, Row{})
		}
		for i, column := range f.Columns {
			s.must(f.Scan(i, func(at int64, v parquet.Value) {
				row := all[first+at]
				if !v.IsNull() {
					row[column.Path] = strings.TrimPrefix(row[column.Path]+","+v.String(), ",")
				}
			}))
		}
	}
	return all
}

// Row returns the dataset's one row that has a value in a column.
func (s *Site) Row(dataset, column, value string) Row {
	s.T.Helper()
	rows := slices.DeleteFunc(s.Rows(dataset), func(r Row) bool { return r[column] != value })
	if len(rows) != 1 {
		s.T.Fatalf("%s has %d rows with %s = %s, want 1", dataset, len(rows), column, value)
	}
	return rows[0]
}
