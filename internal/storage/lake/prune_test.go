package lake_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

// addCommits makes commits of another dataset, without files.
func addCommits(t *testing.T, s *store.Store, n int) {
	batches := make([]*lake.Batch, n)
	must(t, s.Write(t.Context(), func(tx *store.Tx) (err error) {
		for i := 0; err == nil && i < n; i++ {
			batches[i] = lake.Begin(s, "other")
			err = tx.Record(&batches[i].Commit)
		}
		return err
	}))
	must(t, lake.Recover(t.Context(), s))
}

func TestARestoreLearnsFromBundlesOrIsRefused(t *testing.T) {
	s := threeDays(t, "restore_window: 90d\n"+orders)
	restore := s.BackUp()
	later := s.Write("later.jsonl", order(7, 3, 1)+"\n")
	s.Run("ingest", "orders", later)
	s.Run("lake", "compact")
	opened := s.Open(store.Options{})
	addCommits(t, opened, 200)
	s.Ingest("orders", order(8, 1, 3))
	wantCount(t, "manifests", len(glob(t, s, "_tokenlake/commits/*/*")), 104)
	wantCount(t, "bundles", len(glob(t, s, "_tokenlake/history/*/*")), 1)
	must(t, opened.Close())

	restored := restore()
	wantFields(t, restored.JSON("ingest", "orders", later), "written=0")
	restored.Run("ingest", "--again", "orders", later)
	restored.Run("verify")
	wantOrders(restored, "1 2 3 4 5 6 7 8")

	opened = s.Open(store.Options{})
	must(t, lake.Prune(t.Context(), opened, time.Now().AddDate(0, 0, 89)))
	wantCount(t, "bundles within the window", len(glob(t, s, "_tokenlake/history/*/*")), 1)
	must(t, lake.Prune(t.Context(), opened, time.Now().AddDate(0, 0, 91)))
	wantCount(t, "bundles after the window", len(glob(t, s, "_tokenlake/history/*")), 0)
	s.Run("verify")
	must(t, opened.Close())

	restored = restore()
	restored.Fails(1, "Restore a newer backup", "ingest", "orders", later)
	restored.Fails(1, "Restore a newer backup", "lake", "repair", "--yes")
	wantOrders(restored, "1 2 3 4 5 6 7 8")
}

func TestOldCommitRowsArePruned(t *testing.T) {
	prune := func(t *testing.T, s *site.Site) {
		s.Ingest("orders", order(7, 1, 1))
		idle := s.Open(store.Options{})
		addCommits(t, idle, 1)
		opened := s.Open(store.Options{})
		addCommits(t, opened, 200)
		wantRows := func(s *store.Store, rows int) {
			must(t, s.Read(t.Context(), func(tx *store.Tx) error {
				wantCount(t, "commits without rows", len(tx.CommitsWithoutNewRows(0, tx.CommitSeq)), rows)
				if tx.Totals("orders").LastCommit.IsZero() {
					t.Error("a quiet dataset has lost its last commit")
				}
				return nil
			}))
		}
		must(t, lake.Prune(t.Context(), opened, time.Now()))
		wantRows(opened, 201)
		must(t, lake.Prune(t.Context(), opened, time.Now().AddDate(0, 0, 32)))
		wantRows(idle, 103) // which must not take the loss of its last commit for a failover
		s.Run("verify")
	}
	t.Run("SQLite", func(t *testing.T) { prune(t, threeDays(t, orders)) })
	t.Run("PostgreSQL", func(t *testing.T) {
		prune(t, threeDays(t, "store: "+testenv.Postgres(t).Database(t)+"\n"+orders))
	})
}

func TestBundlesForgetTheDatesOfABlankedEventTime(t *testing.T) {
	s := threeDays(t, orders)
	addCommits(t, s.Open(store.Options{}), 200)
	s.Run("lake", "compact")
	hasDate := func() bool {
		packed, err := os.ReadFile(glob(t, s, "_tokenlake/history/*/*")[0])
		must(t, err)
		r, err := gzip.NewReader(bytes.NewReader(packed))
		must(t, err)
		text, err := io.ReadAll(r)
		must(t, err)
		return bytes.Contains(text, []byte("2020-03-01"))
	}
	if !hasDate() {
		t.Fatal("the bundle lacks the first commit")
	}
	personal := strings.NewReplacer("time: at", "", "at: timestamp", "at: {type: timestamp, personal: other}")
	s.Configure(personal.Replace(orders))
	s.Run("schema", "accept", "orders", "--yes")
	s.Run("lake", "purge", "orders", "--column", "at", "--yes")
	if hasDate() {
		t.Error("the bundle still has the date")
	}
}
