package tables

import (
	"testing"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func FuzzNamesSayWhatTheyAreFor(f *testing.F) {
	f.Add(uint32(12), uint32(7), "_iceberg/d/manifests/3-list.avro")
	f.Add(uint32(1), uint32(0), "v-.")
	f.Fuzz(func(t *testing.T, turn, commit uint32, foreign string) {
		folder := folder{lake: "/a-b.c", dataset: "d-1", links: true}
		const name = "d-1/event_date=2026-01-02/20260102T030405-x.parquet"
		file := store.File{Name: name, Dataset: "d-1", Commit: int64(commit)}
		link := folder.data(int64(turn), file)
		if got := folder.fileOf(folder.url(link), 0, 0); got != file {
			t.Errorf("%s is taken for %v", link, got)
		}
		manifest := folder.manifest(int64(turn), byDay, &page{first: file.Name, fingerprint: "0a"})
		if p, ok := folder.pageOf(manifest); !ok || p.first != file.Name || p.fingerprint != "0a" {
			t.Errorf("%s is taken for %v", manifest, p)
		}
		for _, name := range []string{link, manifest, folder.metadata(int64(turn)), folder.manifestList(int64(turn))} {
			if turnOf(name) != int64(turn) {
				t.Errorf("%s is taken for one of turn %d", name, turnOf(name))
			}
		}
		folder.fileOf(foreign, 0, 0)
		folder.pageOf(foreign)
		if turnOf(foreign) < 0 {
			t.Errorf("%q has a negative turn", foreign)
		}
	})
}
