package tables_test

import (
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/removal"
)

func TestStatusNamesATableThatAKilledCommandLeftBehind(t *testing.T) {
	in := onDisk(t, on)
	in.Ingest("d", `{"n":1,"id":"c1","at":"2020-03-01T10:00:00Z"}`)
	s := in.Open(store.Options{})
	wantProblems := func(after time.Duration, want int) {
		t.Helper()
		in.must(s.Read(t.Context(), func(tx *store.Tx) error {
			got := tables.ProblemsAt(tx, time.Now().Add(after))
			if len(got) != want {
				t.Errorf("after %v the problems are %q, want %d", after, got, want)
			}
			return nil
		}))
	}
	_, err := removal.ExpireDates(t.Context(), s, removal.Expiry{Datasets: []string{"d"}, Before: time.Now()})
	in.must(err)
	wantProblems(-time.Hour, 0)
	wantProblems(time.Hour, 1)
	in.Run("lake", "tables")
	wantProblems(time.Hour, 0)
}
