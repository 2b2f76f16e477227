package site

import (
	"bytes"
	"encoding/json"
	"io"
	"strings"

	"github.com/apache/iceberg-go"

	"github.com/tokenlake/tokenlake/connectors/catalog"
	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
)

// Table is one version of an Iceberg table, as a reader by path has opened it.
type Table struct {
	catalog.Metadata
	site *Site
	lake objects.Store
	root string
}

// Table opens the version that a dataset's hint names. It runs no command, so the table may be behind.
func (s *Site) Table(dataset string) *Table {
	s.T.Helper()
	c := s.Config()
	lake, err := objects.Open(s.T.Context(), c.Lake, c.S3)
	s.must(err)
	t := &Table{site: s, lake: lake, root: c.Lake + "/"}
	folder := t.root + "_iceberg/" + dataset + "/metadata/"
	version := string(t.get(folder + "version-hint.text"))
	s.must(json.Unmarshal(t.get(folder+"v"+version+".metadata.json"), &t.Metadata))
	return t
}

func (t *Table) get(url string) []byte {
	t.site.T.Helper()
	content, err := t.lake.Get(t.site.T.Context(), strings.TrimPrefix(url, t.root))
	t.site.must(err)
	return content
}

// Manifests returns those of the current snapshot.
func (t *Table) Manifests() []iceberg.ManifestFile {
	t.site.T.Helper()
	manifests, err := iceberg.ReadManifestList(bytes.NewReader(t.get(t.CurrentSnapshot().ManifestList)))
	t.site.must(err)
	return manifests
}

// Files returns those of the current snapshot.
func (t *Table) Files() (files []iceberg.DataFile) {
	t.site.T.Helper()
	for _, m := range t.Manifests() {
		entries, err := iceberg.ReadManifest(m, bytes.NewReader(t.get(m.FilePath())), true)
		t.site.must(err)
		for _, e := range entries {
			files = append(files, e.DataFile())
		}
	}
	return files
}

// Column returns a column's values in the current snapshot, as text. It leaves out files that lack the column.
func (t *Table) Column(path string) (values []string) {
	t.site.T.Helper()
	for _, file := range t.Files() {
		content := t.get(file.FilePath())
		f, err := parquet.Open(io.NewSectionReader(bytes.NewReader(content), 0, file.FileSizeBytes()))
		t.site.must(err)
		if column := f.Index(path); column >= 0 {
			t.site.must(f.Scan(column, func(_ int64, v parquet.Value) { values = append(values, v.String()) }))
		}
	}
	return values
}
