package tables

import (
	"fmt"
	"path"
	"strconv"
	"strings"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// folder names the objects of one table. It is outside the dataset's own folder, where
// it would confuse readers of plain Parquet.
//
//	_iceberg/DATASET/metadata/version-hint.text
//	_iceberg/DATASET/metadata/vTURN.metadata.json
//	_iceberg/DATASET/manifests/TURN-list.avro
//	_iceberg/DATASET/manifests/TURN-SPEC-FINGERPRINT-FIRST.avro
//	_iceberg/DATASET/data/TURN-COMMIT-FILE.table                 a hard link, on a disk
//
// Each name has the number of the turn that wrote it, so no two turns write the same one.
type folder struct {
	lake, dataset string
	links         bool
}

func newFolder(c *schemas.Config, dataset string) folder {
	return folder{strings.TrimRight(c.Lake, "/"), dataset, !strings.HasPrefix(c.Lake, "s3://")}
}

func (f folder) prefix() string   { return "_iceberg/" + f.dataset + "/" }
func (f folder) location() string { return f.url("_iceberg/" + f.dataset) }
func (f folder) hint() string     { return f.prefix() + "metadata/version-hint.text" }

// url returns how readers name an object of the lake.
func (f folder) url(name string) string { return f.lake + "/" + name }

// name undoes url.
func (f folder) name(url string) string { return strings.TrimPrefix(url, f.lake+"/") }

func (f folder) metadata(turn int64) string {
	return fmt.Sprintf("%smetadata/v%d.metadata.json", f.prefix(), turn)
}

func (f folder) manifestList(turn int64) string {
	return fmt.Sprintf("%smanifests/%d-list.avro", f.prefix(), turn)
}

func (f folder) manifest(turn int64, spec int, p *page) string {
	return fmt.Sprintf("%smanifests/%d-%d-%s-%s.avro", f.prefix(), turn, spec, p.fingerprint, flatten(p.first))
}

// pageOf undoes manifest.
func (f folder) pageOf(url string) (p *page, ok bool) {
	parts := strings.SplitN(strings.TrimSuffix(path.Base(url), ".avro"), "-", 4)
	if len(parts) != 4 {
		return nil, false
	}
	return &page{fingerprint: parts[2], first: f.unflatten(parts[3])}, true
}

// data returns the object by which the table reads a file of the lake. A link keeps the content
// for running queries when the lake replaces the file, and no glob for *.parquet finds it.
func (f folder) data(turn int64, file store.File) string {
	if !f.links {
		return file.Name
	}
	return fmt.Sprintf("%sdata/%d-%d-%s.table", f.prefix(), turn, file.Commit, flatten(file.Name))
}

// fileOf undoes data.
func (f folder) fileOf(url string, rows, bytes int64) store.File {
	file := store.File{Name: f.name(url), Dataset: f.dataset, Rows: rows, Bytes: bytes}
	parts := strings.SplitN(strings.TrimSuffix(path.Base(url), ".table"), "-", 3)
	if f.links && len(parts) == 3 {
		file.Commit, _ = strconv.ParseInt(parts[1], 10, 64) // a wrong one matches no file, and leaves the table
		file.Name = f.unflatten(parts[2])
	}
	return file
}

// key returns as much of a file as fileOf can tell.
func (f folder) key(file store.File) store.File {
	if !f.links {
		file.Commit = 0
	}
	return file
}

// flatten turns DATASET/event_date=DATE/STEM.parquet into event_date=DATE.STEM.
func flatten(name string) string {
	return path.Base(path.Dir(name)) + "." + strings.TrimSuffix(path.Base(name), ".parquet")
}

func (f folder) unflatten(flat string) string {
	return f.dataset + "/" + strings.Replace(flat, ".", "/", 1) + ".parquet"
}

// turnOf returns the turn that wrote one of the table's objects, or 0.
func turnOf(name string) int64 {
	base := strings.TrimPrefix(path.Base(name), "v")
	end := strings.IndexAny(base, "-.")
	turn, err := strconv.ParseInt(base[:max(end, 0)], 10, 64)
	if err != nil {
		return 0
	}
	return turn
}
