package consent_test

import (
	"fmt"
	"testing"
)

// The batch is large, and most of its people have nothing to do with each other or with any consent.
func TestEachPersonOfABatchIsJudgedByAllTheirIdentifiers(t *testing.T) {
	f := newHousehold(t)
	f.customer("C3", "Cy Coe", "old3@example.org")
	f.customer("C6", "Flo Fay", "old6@example.org")
	f.add("letters", `"email":"p7@example.org"`)
	given := func(idType, id string) string { return idType + "," + id + ",marketing,given," + inSeconds(-60) + "," }
	f.load(
		given("customer_id", "C1"),
		given("email", "p2@example.org"),
		given("customer_id", "C4"),
		given("customer_id", "C5"),
		given("customer_id", "C7"),
		given("email", "p8@example.org"),
		given("email", "new6@example.org"),
	)
	f.customer("C6", "Flo Fay", "new6@example.org")
	f.Run("consent", "withdraw", "email=p4@example.org", "marketing")
	f.Run("consent", "withdraw", "customer_id=C5", "marketing")

	const order = `{"n":%d,"id":"C%d","email":"p%d@example.org","diet":"vegan"}`
	lines := []string{fmt.Sprintf(order, 5000, 5000, 8)} // the email is shared, so its consent is nobody's
	for n := 1; n <= 1200; n++ {
		lines = append(lines, fmt.Sprintf(order, 100+n, n, n))
	}
	f.Ingest("orders", lines...)

	isKept := map[string]bool{"101": true, "102": true, "106": true, "107": true, "4": true}
	for _, row := range f.Rows("orders") {
		if kept := row["diet"] != "withheld"; kept != isKept[row["n"]] {
			t.Errorf("record %s has the diet %s", row["n"], row["diet"])
		}
	}
}
