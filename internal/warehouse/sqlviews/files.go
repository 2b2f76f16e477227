package sqlviews

import (
	"context"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

const (
	dateColumn = "event_date"
	// datePattern captures the date in a file's path.
	datePattern = dateColumn + "=([0-9-]+)/[^/]*$"

	footersAtOnce = 16
)

// dataset is a dataset with what its files hold.
type dataset struct {
	*schemas.Dataset
	leaves   []leaf
	columns  *column
	hasFiles bool
	older    []generation
	table    string // the folder of the Iceberg table to read, or ""
}

// generation is files that cannot be read with today's columns, after a change of a
// field's type, nesting or tokens. Files that only lack a column can be.
type generation struct {
	leaves []leaf   // to read from them
	names  []string // without their folders
}

// hasOwnDate reports whether the dataset's time is a field with the name of the folders' column.
func (d *dataset) hasOwnDate() bool {
	return slices.ContainsFunc(d.leaves, func(l leaf) bool { return strings.EqualFold(l.path, dateColumn) })
}

// olderNames lists the files of all older generations.
func (d *dataset) olderNames() (names []string) {
	for _, g := range d.older {
		names = append(names, g.names...)
	}
	return names
}

// byFileName returns a relation for today's files and one for each older generation. read makes
// one of all the files, fileName is a row's file without its folder, and text quotes a string.
func (d *dataset) byFileName(read func(*column) relation, fileName string, text func(string) string) []relation {
	all := []relation{read(d.columns)}
	for _, g := range d.older {
		r := read(nest(g.leaves))
		r.where = fileName + " IN (" + each(g.names, text) + ")"
		all = append(all, r)
	}
	if len(d.older) > 0 {
		all[0].where = fileName + " NOT IN (" + each(d.olderNames(), text) + ")"
	}
	return all
}

// survey reads the footer of one file of each commit.
func survey(ctx context.Context, s *store.Store, configured *schemas.Dataset) (*dataset, error) {
	for {
		d := &dataset{Dataset: configured, leaves: leavesOf(s.Config, configured)}
		d.columns = nest(d.leaves)
		err := d.readFooters(ctx, s)
		if !errors.Is(err, store.ErrFenced) {
			return d, err
		}
	}
}

func (d *dataset) readFooters(ctx context.Context, s *store.Store) error {
	files, err := lake.Files(ctx, s, d.Name)
	if err != nil {
		return err
	}
	d.hasFiles = len(files) > 0
	// A commit's files have one name in the folders of their dates.
	slices.SortFunc(files, func(a, b store.File) int { return strings.Compare(path.Base(a.Name), path.Base(b.Name)) })
	files = slices.CompactFunc(files, func(a, b store.File) bool { return path.Base(a.Name) == path.Base(b.Name) })
	readable := make([][]leaf, len(files)) // nil for a file with today's
	err = parallel.Each(len(files), footersAtOnce, func(i int) error {
		return lake.Read(ctx, s, files[i], func(f *parquet.File) error {
			if leaves := readableLeaves(d.leaves, f.Columns); !slices.Equal(leaves, d.leaves) {
				readable[i] = leaves
			}
			return nil
		})
	})
	for i, leaves := range readable {
		if leaves != nil {
			d.addOlder(leaves, path.Base(files[i].Name))
		}
	}
	return err
}

func (d *dataset) addOlder(leaves []leaf, name string) {
	for i, g := range d.older {
		if slices.Equal(g.leaves, leaves) {
			d.older[i].names = append(g.names, name)
			return
		}
	}
	d.older = append(d.older, generation{leaves, []string{name}})
}

// leavesOf lists the columns that a new file has.
func leavesOf(c *schemas.Config, d *schemas.Dataset) (leaves []leaf) {
	for _, column := range rows.NewLayout(c, d).Columns {
		leaves = append(leaves, leaf{column.Path, column.Type, contentOf(column.Token, column.Redact)})
	}
	if d.Source.HasTopics() {
		leaves = append(leaves,
			leaf{path: "_partition", typ: schemas.Type{Kind: int32Kind}},
			leaf{path: "_offset", typ: schemas.Type{Kind: schemas.Int}})
	}
	if d.Source.NamesTopics() {
		leaves = append(leaves, leaf{path: "_topic", typ: schemas.Type{Kind: schemas.String}})
	}
	return leaves
}

func contentOf(hasTokens, isRedacted bool) content {
	switch {
	case isRedacted:
		return redacted
	case hasTokens:
		return tokens
	}
	return plain
}

// absent is asked of files of which no column can be read, so that their rows still count.
var absent = leaf{path: "_absent", typ: schemas.Type{Kind: schemas.String}}

// readableLeaves returns the wanted leaves as a file must be asked for them. It leaves
// out those that the file has in another nesting, or in clear though they are personal.
func readableLeaves(wanted []leaf, stored []parquet.Column) (leaves []leaf) {
	for _, w := range wanted {
		i := slices.IndexFunc(stored, func(c parquet.Column) bool { return c.Path == w.path })
		if i < 0 {
			if !slices.ContainsFunc(stored, func(c parquet.Column) bool { return clash(c.Path, w.path) }) {
				leaves = append(leaves, w)
			}
			continue
		}
		l := leaf{w.path, typeOf(stored[i].Type), contentOf(stored[i].Tokens, stored[i].Redacted)}
		if l.content != plain || w.content == plain {
			leaves = append(leaves, l)
		}
	}
	if leaves == nil {
		return []leaf{absent}
	}
	return leaves
}

// clash reports whether two different paths begin with one column, as a and a.b, or a.b and a[].c, or a and A.
func clash(a, b string) bool {
	x := strings.Split(a, ".")
	y := strings.Split(b, ".")
	for i := range min(len(x), len(y)) {
		if x[i] != y[i] {
			return strings.EqualFold(strings.TrimRight(x[i], "[]"), strings.TrimRight(y[i], "[]"))
		}
	}
	return true
}

var kindsByPrefix = map[string]schemas.Kind{
	"STRING": schemas.String, "INT64": schemas.Int, "INT(64": schemas.Int, "INT32": int32Kind, "INT(32": int32Kind,
	"DOUBLE": schemas.Float, "BOOLEAN": schemas.Bool, "DATE": schemas.Date, "TIMESTAMP": schemas.Timestamp,
}

// typeOf reads Parquet's name for a type that tokenlake writes.
func typeOf(name string) schemas.Type {
	for prefix, kind := range kindsByPrefix {
		if strings.HasPrefix(name, prefix) {
			return schemas.Type{Kind: kind}
		}
	}
	decimal := schemas.Type{Kind: schemas.Decimal}
	_, err := fmt.Sscanf(name, "DECIMAL(%d,%d)", &decimal.Precision, &decimal.Scale)
	if err != nil {
		return schemas.Type{Kind: schemas.Bytes}
	}
	return decimal
}

const s3Scheme = "s3://"

// rootOf returns the lake's address, which holds in any working directory.
func rootOf(c *schemas.Config) (string, error) {
	if strings.HasPrefix(c.Lake, s3Scheme) {
		return strings.TrimSuffix(c.Lake, "/"), nil
	}
	root, err := filepath.Abs(c.Lake)
	return filepath.ToSlash(root), err
}

// wildcards replaces what an engine would take for a pattern. Not all of them have an escape.
var wildcards = strings.NewReplacer("*", "?", "[", "?", "]", "?", "{", "?", "}", "?", `\`, "?")

// filePattern matches a dataset's files.
func filePattern(root, dataset string) string {
	return wildcards.Replace(root) + "/" + dataset + "/*/*.parquet"
}
