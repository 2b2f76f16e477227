package lake_test

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

func TestCommandsDoWhatTheyCanUntilARepair(t *testing.T) {
	s := threeDays(t, orders)
	s.Ingest("orders", order(7, 2, 1), order(8, 2, 2))
	restore := s.BackUp()
	deleteFirstDay(t, s)

	exported := s.Try("", "export", "customer_id=C1", "--right", "access", "--json")
	wantCount(t, "the export's status", exported.Status, 3)
	wantFields(t, s.Objects(exported.Stdout)[0], "outcome=incomplete")
	wantCount(t, "exported rows", strings.Count(exported.Stdout, `"n":`), 2)
	if !strings.Contains(exported.Stdout, "more records of 2020-03-01") {
		t.Errorf("the export does not say what it lacks: %s", exported.Stdout)
	}
	s.Fails(3, "lake repair", "erase", "customer_id=C1", "--purge", "--yes")
	wantOrders(s, "4 6 8")
	s.Fails(3, "is not complete", "verify")
	s.Fails(3, "Merged 2 files into 1", "lake", "compact")

	wantFields(t, s.JSON("lake", "repair", "--dry-run"), "files=2", "rows=3")
	s.Fails(2, "--yes", "lake", "repair")
	wantCount(t, "audit entries", countAudited(s, "lake repair"), 0)
	wantFields(t, s.JSON("lake", "repair", "--yes"), "files=2", "rows=3")
	wantCount(t, "audit entries", countAudited(s, "lake repair"), 1)
	s.Run("verify")
	wantFields(t, s.JSON("export", "customer_id=C2", "--right", "access"), "outcome=exported")

	s = restore()
	s.Run("erase", "customer_id=C2", "--purge", "--yes")
	wantOrders(s, "")
}

func TestAPurgeReachesAFileThatComesBack(t *testing.T) {
	s := threeDays(t, orders)
	must(t, os.Rename(firstDayFolder(s), s.Path("away")))
	s.Fails(3, "missing from the lake", "erase", "customer_id=C1", "--purge", "--yes")
	must(t, os.Rename(s.Path("away"), firstDayFolder(s)))
	s.Run("erasures", "finish")
	wantOrders(s, "2 4 6")
}

func TestAFileThatComesBackAfterARepairIsNotDeleted(t *testing.T) {
	s := threeDays(t, orders)
	must(t, os.Rename(firstDayFolder(s), s.Path("away")))
	f := &fixture{t, t.Context(), s, s.Open(store.Options{})}
	missing, err := lake.FindMissing(f.ctx, f.store, "orders", false)
	must(t, err)
	must(t, lake.RecordLoss(f.ctx, f.store, missing))
	must(t, os.Rename(s.Path("away"), firstDayFolder(s)))
	s.Fails(3, "no commit wrote it", "verify")
	says(t, lake.RecordLoss(f.ctx, f.store, missing), "is back in the lake")
}

func TestRepairRefusesALakeThatMayBeWronglyMounted(t *testing.T) {
	s := threeDays(t, orders)
	must(t, os.CopyFS(s.Path("older"), os.DirFS(s.Path("lake"))))
	s.Ingest("orders", order(7, 1, 4))
	without := func(name string, check func()) {
		must(t, os.Rename(s.Path(name), s.Path("away")))
		check()
		must(t, os.RemoveAll(s.Path(name)))
		must(t, os.Rename(s.Path("away"), s.Path(name)))
	}
	without("lake", func() {
		s.Fails(1, "is not the one", "lake", "repair", "orders", "--accept-loss", "--yes")
		must(t, os.RemoveAll(s.Path("lake")))
		must(t, os.Rename(s.Path("older"), s.Path("lake")))
		s.Fails(1, "also the manifest", "lake", "repair", "--yes")
	})
	without("lake/orders/event_date=2020-03-01", func() {
		must(t, os.Symlink(s.Path("unmounted"), firstDayFolder(s)))
		s.Fails(1, "leads nowhere", "lake", "repair", "--yes")
	})
	without("lake/orders", func() { s.Fails(1, "every file of orders", "lake", "repair", "--yes") })
	wantFields(t, s.JSON("lake", "repair", "--yes"), "files=0")

	must(t, os.RemoveAll(s.Path("lake/orders")))
	wantFields(t, s.JSON("lake", "repair", "orders", "--accept-loss", "--yes"), "files=4")
}

func TestAnExportIsRefusedWhereItCouldMislead(t *testing.T) {
	s := threeDays(t, orders)
	opened := s.Open(store.Options{})
	request := export.Request{Name: mapping.Name{IDType: "customer_id", ID: "C1"}, Right: export.Access, Whole: true}
	deleteFirstDay(t, s)
	_, err := export.Gather(t.Context(), opened, request)
	wantError(t, err, lake.ErrMissing)

	request.Whole = false
	must(t, os.Rename(s.Path("lake"), s.Path("away")))
	_, err = export.Gather(t.Context(), opened, request)
	says(t, err, "See that it is mounted")
	if errors.Is(err, lake.ErrMissing) {
		t.Errorf("a lake that is not mounted is taken for missing files: %v", err)
	}
}
