package lake_test

import (
	"database/sql"
	"fmt"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func TestAnAbandonedBatchStaysFencedWhenItsRowIsPruned(t *testing.T) {
	s := threeDays(t, orders)
	opened := s.Open(store.Options{})
	addCommits(t, opened, 200)
	startedDaysAgo := func(days int) string { return fmt.Sprintf("%d-1-1-a", time.Now().AddDate(0, 0, -days).Unix()) }
	old, recent := startedDaysAgo(40), startedDaysAgo(20)
	must(t, opened.Write(t.Context(), func(tx *store.Tx) error {
		tx.Settle(old)
		tx.Settle(recent)
		return nil
	}))
	must(t, lake.Prune(t.Context(), opened, time.Now()))

	db, err := sql.Open("sqlite", s.Path("state/store.db"))
	must(t, err)
	defer db.Close()
	var rows int
	must(t, db.QueryRowContext(t.Context(), "SELECT count(*) FROM abandoned").Scan(&rows))
	wantCount(t, "abandoned batches", rows, 1)

	record := func(batch string) error {
		return opened.Write(t.Context(), func(tx *store.Tx) error {
			return tx.Record(&store.Commit{Batch: batch, Dataset: "other"})
		})
	}
	wantError(t, record(old), store.ErrFenced)
	wantError(t, record(recent), store.ErrFenced)
	must(t, record(startedDaysAgo(35)))
}
