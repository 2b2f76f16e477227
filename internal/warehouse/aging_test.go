package warehouse_test

import (
	"fmt"
	"os"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

func TestClickHouseFollowsExpiryAndRepair(t *testing.T) {
	server := testenv.ClickHouse(t, nil)
	f := &fixture{site.New(t, trips), server, "aged"}
	public := f.JSON("keys", "legal", f.Path("legal.key"))["public_key"]
	f.configure(server.URL(), fmt.Sprintf("areas: {customer: {legal: {public_key: %s}}}", public)+trips)
	f.Ingest("trips", trip(1, 1, 1), trip(2, 2, 2), trip(3, 3, 2), trip(4, 4, 3), trip(5, 4, 4), trip(6, 1, 4))
	f.Run("clickhouse", "sync")
	const numbers = "SELECT arraySort(groupArray(n)) FROM DB.trips"

	f.Run("hold", "add", "customer_id=c3", "--reason", "a case")
	f.Fails(3, "legal hold", "lake", "expire", "trips", "--before", "2026-03-03", "--yes")
	f.want("default", numbers, "[3,4,5,6]")

	err := os.RemoveAll(f.Path("lake/trips/event_date=2026-03-03"))
	if err != nil {
		t.Fatal(err)
	}
	f.Fails(3, "lake repair", "erase", "customer_id=c4", "--purge", "--yes")
	f.want("default", numbers, "[3,4,6]")
	f.Run("lake", "repair", "--yes")
	f.want("default", numbers, "[3,6]")
	f.Run("verify")

	f.Ingest("trips", trip(7, 1, 5), trip(8, 1, 6))
	err = os.RemoveAll(f.Path("lake/trips/event_date=2026-03-05"))
	if err != nil {
		t.Fatal(err)
	}
	f.Fails(3, "missing from the lake", "clickhouse", "sync")
	f.want("default", numbers, "[3,6,8]")
}
