package lake_test

import (
	"os"
	"testing"
)

func TestAFileFromBeforeAPurgeIsNotTakenForTheRightOne(t *testing.T) {
	s := threeDays(t, orders)
	path := glob(t, s, "orders/event_date=2020-03-01/*")[0]
	older, err := os.ReadFile(path)
	must(t, err)
	s.Run("erase", "customer_id=C1", "--purge", "--yes")
	must(t, os.WriteFile(path, older, 0o600))

	const advice = "delete it and run `tokenlake lake repair`"
	s.Fails(3, advice, "verify")
	s.Fails(1, advice, "lake", "repair", "--yes")
	s.Fails(1, advice, "export", "customer_id=C2", "--right", "access", "--json")

	must(t, os.Remove(path))
	s.Run("lake", "repair", "--yes")
	wantOrders(s, "4 6")
}
