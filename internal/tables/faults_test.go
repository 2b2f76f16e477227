package tables_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tokenlake/tokenlake/internal/tables"
)

func isTableWrite(r *http.Request) bool {
	return r.Method != http.MethodGet && r.Method != http.MethodHead && strings.Contains(r.URL.Path, "/_iceberg/")
}

// addBehind commits rows and leaves the table behind. The store that opened gives has Iceberg on.
func (in *installation) addBehind(numbers ...int) {
	in.opened()
	in.set("")
	in.add(numbers...)
	in.set(on)
}

func TestATurnThatEndsAtAnyWriteLeavesAWholeTable(t *testing.T) {
	in := inBucket(t, on)
	in.add(0)
	want := "0"
	for writes := 1; ; writes++ {
		in.addBehind(writes)
		want += " " + string(rune('0'+writes))
		ctx, kill := context.WithCancel(t.Context())
		var seen atomic.Int64
		in.s3.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if isTableWrite(r) && seen.Add(1) == int64(writes) {
				next.ServeHTTP(httptest.NewRecorder(), r)
				kill()
				panic(http.ErrAbortHandler)
			}
			next.ServeHTTP(w, r)
		})
		err := tables.Follow(ctx, in.opened())
		kill()
		in.s3.Intercept(nil)
		if rows := len(in.Table("d").Column("n")); rows != writes && rows != writes+1 {
			t.Fatalf("after %d writes the table has %d rows", writes, rows)
		}
		in.must(tables.Follow(t.Context(), in.opened()))
		in.shows(want)
		if err == nil {
			return
		}
	}
}

func TestAFollowerThatWakesUpLateUndoesNoPurge(t *testing.T) {
	for _, frozenAt := range []string{"-list.avro", ".metadata.json", "version-hint.text"} {
		t.Run(frozenAt, func(t *testing.T) {
			in := inBucket(t, on)
			in.add(2)
			in.addBehind(4)
			token := in.Row("d", "n", "2")["email"]
			frozen, woken := make(chan struct{}), make(chan struct{})
			var hasFrozen atomic.Bool
			in.s3.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
				if isTableWrite(r) && strings.HasSuffix(r.URL.Path, frozenAt) && !hasFrozen.Swap(true) {
					close(frozen)
					<-woken
				}
				next.ServeHTTP(w, r)
			})
			var late sync.WaitGroup
			late.Go(func() {
				if err := tables.Follow(t.Context(), in.opened()); err != nil {
					t.Error(err)
				}
			})
			<-frozen
			in.must(tables.LapseTurn(t.Context(), in.opened(), "d"))
			purge := in.Try("", "erase", "customer_id=c2", "--purge", "--yes")
			close(woken)
			late.Wait()
			if purge.Status != 0 {
				t.Fatal(purge.Stderr)
			}
			in.shows("4")
			in.lacks(token)
		})
	}
}

func TestRacingFollowersAddEachFileOnce(t *testing.T) {
	in := onDisk(t, on)
	in.add(0)
	var racers sync.WaitGroup
	for n := 1; n <= 3; n++ {
		racers.Go(func() {
			if r := in.Try(record(n)+"\n", "ingest", "d", "-"); r.Status != 0 {
				t.Error(r.Stderr)
			}
		})
	}
	racers.Wait()
	in.shows("0 1 2 3")
}

func TestARestoredStoreGoesOnWithTheSameTable(t *testing.T) {
	onBoth(t, on, func(t *testing.T, in *installation) {
		in.add(2)
		in.Run("backup", in.Path("backup.db"))
		in.add(4)
		in.add(6)
		in.Run("lake", "compact")
		before := in.Table("d")
		for _, name := range []string{"state/store.db-wal", "state/store.db-shm"} {
			in.must(os.RemoveAll(in.Path(name)))
		}
		in.must(os.Rename(in.Path("backup.db"), in.Path("state/store.db")))

		in.add(8)
		in.shows("2 4 6 8")
		in.has(before, "2 4 6")
		after := in.Table("d")
		if after.UUID != before.UUID || after.LastSequenceNumber <= before.LastSequenceNumber {
			t.Errorf("the table %s at %d became %s at %d",
				before.UUID, before.LastSequenceNumber, after.UUID, after.LastSequenceNumber)
		}
		in.Run("erase", "customer_id=c2", "--purge", "--yes")
		in.lacks("remark-2-end")
	})
}
