package lake_test

import (
	"os"
	"testing"
)

func TestNoRemovalSucceedsWhileAStrayHasItsRows(t *testing.T) {
	s := threeDays(t, "iceberg: {}\n"+orders)
	s.Ingest("orders", order(7, 3, 3))
	must(t, os.Rename(firstDayFolder(s), s.Path("away")))
	s.Run("lake", "repair", "--yes")
	must(t, os.Rename(s.Path("away"), firstDayFolder(s)))

	s.Run("erase", "customer_id=C3", "--purge", "--yes") // who has no row in it
	const advice = "take it out of the lake"
	s.Fails(3, advice, "erase", "customer_id=C1", "--purge", "--yes")
	wantOrders(s, "1 2 4 6")
	s.Fails(3, advice, expireTwoDays...)
	wantOrders(s, "1 2 6")
	s.Fails(3, advice, "lake", "purge", "orders", "--column", "n", "--yes")
	wantCount(t, "the table's files", len(glob(t, s, "_iceberg/orders/data/*")), 1)

	deleteFirstDay(t, s)
	s.Run("erasures", "finish")
	s.Run("verify")
}
