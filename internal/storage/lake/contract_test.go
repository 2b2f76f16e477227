package lake_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

var contract = map[string]func(*testing.T, *fixture){
	"a file shows only when its batch is finished":   fileShowsOnlyWhenFinished,
	"a batch that is not committed leaves nothing":   uncommittedBatchLeavesNothing,
	"a batch publishes the one that it follows":      batchPublishesItsPredecessor,
	"recovery publishes what was committed":          recoveryPublishesWhatWasCommitted,
	"recovery clears only abandoned files":           recoveryClearsOnlyAbandonedFiles,
	"a restored store learns of later commits":       restoredStoreLearnsOfLaterCommits,
	"a manifest that cannot be trusted is refused":   badManifestIsRefused,
	"compaction keeps rows and fences older readers": compactionKeepsRows,
	"a rewrite keeps the name, or drops the file":    rewriteKeepsTheName,
	"a damaged or missing file is named":             damagedFileIsNamed,
}

func TestContractOnFiles(t *testing.T) {
	for name, test := range contract {
		t.Run(name, func(t *testing.T) { test(t, newFixture(t, "")) })
	}
}

func TestContractOnS3(t *testing.T) {
	for name, test := range contract {
		t.Run(name, func(t *testing.T) {
			server := testenv.S3(t)
			const config = "lake: s3://%s/lake\ns3: {endpoint: %q, path_style: true}\n"
			test(t, newFixture(t, fmt.Sprintf(config, server.Bucket, server.Endpoint)))
		})
	}
}

const staging = "_tokenlake/staging/"

type fixture struct {
	t     *testing.T
	ctx   context.Context
	site  *site.Site
	store *store.Store
}

func newFixture(t *testing.T, config string) *fixture {
	s := site.New(t, config+"datasets: {d: {time: at, fields: {n: int, at: timestamp}}}")
	return &fixture{t, t.Context(), s, s.Open(store.Options{})}
}

// stage begins a batch of one file, which takes a source from an offset to the next.
func (f *fixture) stage(offset int64) *lake.Batch {
	f.t.Helper()
	move := store.Move{Source: "source", To: store.Position{Next: offset + 1, Detail: "topic"}}
	if offset > 0 {
		move.From = store.Position{Next: offset, Detail: "topic"}
	}
	b := lake.Begin(f.store, "d")
	b.Moves = []store.Move{move}
	b.Files = []store.File{{Name: b.Name(lake.Folder("d", offset)), Rows: 1}}
	must(f.t, b.Stage(f.ctx, 0, []byte("content")))
	return b
}

func (f *fixture) record(b *lake.Batch) error {
	return b.Record(f.ctx, func(*store.Tx) error { return nil })
}

func (f *fixture) finish(b *lake.Batch, wantCommitted bool) {
	f.t.Helper()
	committed, err := b.Finish(f.ctx)
	if err != nil || committed != wantCommitted {
		f.t.Fatalf("Finish gives %t, %v; want %t", committed, err, wantCommitted)
	}
}

// shows checks that a reader finds the files of these batches and no others.
func (f *fixture) shows(batches ...*lake.Batch) {
	f.t.Helper()
	var want []string
	for _, b := range batches {
		want = append(want, b.Files[0].Name)
	}
	equal(f.t, "visible files", f.list("d/"), want)
}

func (f *fixture) list(folder string) []string {
	f.t.Helper()
	names, err := f.store.Lake.List(f.ctx, folder, "")
	must(f.t, err)
	return names
}

func (f *fixture) files() []store.File {
	f.t.Helper()
	files, err := lake.Files(f.ctx, f.store, "d")
	must(f.t, err)
	return files
}

// ingest writes one Parquet file, of a day in March.
func (f *fixture) ingest(day int, numbers ...int) {
	f.t.Helper()
	var records []string
	for _, n := range numbers {
		records = append(records, fmt.Sprintf(`{"n":%d,"at":"2026-03-%02dT12:00:00Z"}`, n, day))
	}
	f.site.Ingest("d", records...)
}

func (f *fixture) numbers() (all []string) {
	for _, row := range f.site.Rows("d") {
		all = append(all, row["n"])
	}
	slices.Sort(all)
	return all
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal(t *testing.T, what string, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func says(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error that says %q", err, text)
	}
}

func fileShowsOnlyWhenFinished(t *testing.T, f *fixture) {
	b := f.stage(0)
	f.shows()
	if staged := f.list(staging); len(staged) != 1 || strings.HasSuffix(staged[0], ".parquet") {
		t.Errorf("staged %q, want one file that no glob of Parquet finds", staged)
	}
	must(t, f.record(b))
	f.shows()
	f.finish(b, true)
	f.finish(b, true)
	f.shows(b)
	equal(t, "staged files", f.list(staging), nil)
	content, err := lake.Get(f.ctx, f.store, f.files()[0])
	if err != nil || string(content) != "content" {
		t.Errorf("the file has %q, %v", content, err)
	}
}

func uncommittedBatchLeavesNothing(t *testing.T, f *fixture) {
	failed, winner, loser := f.stage(0), f.stage(0), f.stage(0)
	errAlso := errors.New("what goes with the batch fails")
	wantError(t, failed.Record(f.ctx, func(*store.Tx) error { return errAlso }), errAlso)
	must(t, f.record(winner))
	wantError(t, f.record(loser), store.ErrFenced)
	f.finish(failed, false)
	f.finish(loser, false)
	f.finish(winner, true)
	f.shows(winner)
	equal(t, "staged files", f.list(staging), nil)
}

func batchPublishesItsPredecessor(t *testing.T, f *fixture) {
	first, second := f.stage(0), f.stage(1)
	must(t, f.record(first))
	must(t, f.record(second))
	f.finish(second, true)
	f.shows(first, second)
}

func recoveryPublishesWhatWasCommitted(t *testing.T, f *fixture) {
	b := f.stage(0)
	must(t, f.record(b))
	must(t, lake.Recover(f.ctx, f.site.Open(store.Options{})))
	f.shows(b)
	f.finish(b, true)
	f.shows(b)
}

func recoveryClearsOnlyAbandonedFiles(t *testing.T, f *fixture) {
	running := f.stage(0)
	stagedByRunning := f.list(staging)
	abandoned := lake.Begin(f.store, "d")
	abandoned.Batch = "1-1-1-old" // begun in 1970, on another machine
	abandoned.Files = []store.File{{Name: abandoned.Name(lake.Folder("d", 0)), Rows: 1}}
	must(t, abandoned.Stage(f.ctx, 0, []byte("content")))

	must(t, lake.Recover(f.ctx, f.store))
	equal(t, "staged files", f.list(staging), stagedByRunning)
	wantError(t, f.record(abandoned), store.ErrFenced)
	must(t, f.record(running))
}

func restoredStoreLearnsOfLaterCommits(t *testing.T, f *fixture) {
	must(t, f.store.Backup(f.ctx, f.site.Path("backup.db")))
	b := f.stage(0)
	must(t, f.record(b))
	f.finish(b, true)
	before := f.files()
	must(t, f.store.Close())
	must(t, os.Rename(f.site.Path("backup.db"), f.site.Path("state/"+store.FileName)))

	f.store = f.site.Open(store.Options{})
	if after := f.files(); !slices.Equal(after, before) {
		t.Errorf("the restored store lists %v, want %v", after, before)
	}
	wantError(t, f.record(f.stage(0)), store.ErrFenced)
	must(t, f.record(f.stage(1)))
}

func badManifestIsRefused(t *testing.T, f *fixture) {
	for manifest, want := range map[string]string{
		`{"format":2,"seq":1,"batch":"b","dataset":"d"}`: "newer",
		`{"format":1,"seq":2,"batch":"b","dataset":"d"}`: "damaged",
		`{"format":1,"seq":1,"batch":"b","dataset":"d"`:  "damaged",

		`{"format":1,"seq":1,"batch":"b","dataset":"d","files":[{"name":"../a.parquet"}]}`:      "damaged",
		`{"format":1,"seq":1,"batch":"b","dataset":"d","replaces":["_tokenlake/installation"]}`: "damaged",
	} {
		must(t, f.store.Lake.Put(f.ctx, objects.Numbered("_tokenlake/commits/", 1), []byte(manifest)))
		err := lake.Recover(f.ctx, f.store)
		says(t, err, want)
		if !fault.IsPermanent(err) {
			t.Errorf("%s would be tried again", manifest)
		}
	}
}

func compactionKeepsRows(t *testing.T, f *fixture) {
	f.ingest(1, 1, 2)
	f.ingest(1, 3)
	f.ingest(2, 4)
	before := f.files()
	done, err := lake.Compact(f.ctx, f.store, []string{"d"})
	must(t, err)
	after := f.files()
	if done != (lake.Compacted{Merged: 2, Written: 1}) || len(after) != 2 || after[1] != before[2] {
		t.Errorf("%+v made %v of %v; want the first day merged and the second untouched", done, after, before)
	}
	equal(t, "rows", f.numbers(), []string{"1", "2", "3", "4"})
	_, err = lake.Get(f.ctx, f.store, before[0])
	wantError(t, err, store.ErrFenced)
}

func rewriteKeepsTheName(t *testing.T, f *fixture) {
	f.ingest(1, 1, 2)
	f.ingest(2, 3)
	first := f.files()[0].Name
	done, err := lake.Rewrite(f.ctx, f.store, "d", func(*parquet.File) (parquet.Edit, error) {
		return parquet.Edit{Drop: map[int64]bool{0: true}}, nil
	})
	if err != nil || done != (lake.Rewritten{Files: 2, Rows: 2}) {
		t.Errorf("the rewrite gives %+v, %v", done, err)
	}
	equal(t, "files", f.list("d/"), []string{first})
	equal(t, "rows", f.numbers(), []string{"2"})
}

func damagedFileIsNamed(t *testing.T, f *fixture) {
	f.ingest(1, 1)
	file := f.files()[0]
	must(t, f.store.Lake.Put(f.ctx, file.Name, []byte("short")))
	_, err := lake.Get(f.ctx, f.store, file)
	says(t, err, file.Name+": it has 5 bytes")
	must(t, f.store.Lake.Delete(f.ctx, file.Name))
	says(t, lake.Read(f.ctx, f.store, file, func(*parquet.File) error { return nil }), file.Name+" is missing")
}
