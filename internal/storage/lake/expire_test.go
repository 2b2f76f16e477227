package lake_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

var expireTwoDays = []string{"lake", "expire", "orders", "--before", "2020-03-03", "--yes"}

func TestExpiryDropsOldDatesAndKeepsThemOut(t *testing.T) {
	s := threeDays(t, orders)
	s.Fails(2, "nothing says which dates", "lake", "expire", "--yes")
	s.Fails(2, "need a dataset", "lake", "expire", "--before", "2020-03-03", "--yes")
	s.Fails(2, "as a date", "lake", "expire", "orders", "--before", "", "--yes")
	s.Fails(2, "--yes", "lake", "expire", "orders", "--before", "2020-03-03")
	wantFields(t, s.JSON("lake", "expire", "orders", "--before", "2020-03-03", "--dry-run"), "rows=4")
	wantOrders(s, "1 2 3 4 5 6")

	deleteFirstDay(t, s) // as a lifecycle rule may have done
	wantFields(t, s.JSON(expireTwoDays...), "dates=2", "files=2", "rows=4")
	wantOrders(s, "5 6")
	wantCount(t, "date folders", len(glob(t, s, "orders/*")), 1)
	wantCount(t, "audit entries", countAudited(s, "lake expire"), 1)
	s.Run("verify")

	late := s.Write("late.jsonl", order(7, 1, 2)+"\n"+order(8, 1, 3)+"\n")
	wantFields(t, s.JSON("ingest", "orders", late), "read=2", "written=1", "expired=1")
	wantOrders(s, "5 6 8")

	s.Fails(0, "still count as ingested", "lake", "expire", "orders", "--reopen")
	wantFields(t, s.JSON("ingest", "orders", late), "written=0")
	s.Ingest("orders", order(9, 1, 1), order(7, 1, 2))
	wantOrders(s, "5 6 7 8 9")
}

func TestExpiryInABucket(t *testing.T) {
	server := testenv.S3(t)
	const config = "lake: s3://%s/lake\ns3: {endpoint: %q, path_style: true}\n"
	s := threeDays(t, fmt.Sprintf(config, server.Bucket, server.Endpoint)+orders)
	s.Run(expireTwoDays...)
	wantOrders(s, "5 6")
	wantFields(t, s.JSON("lake", "repair", "--yes"), "files=0")
}

func TestExpiryNeverClosesToday(t *testing.T) {
	s := threeDays(t, orders)
	s.Run("lake", "expire", "orders", "--before", "2999-01-01", "--yes")
	s.Ingest("orders", orderOn(7, 1, daysAgo(0)))
	wantOrders(s, "7")
}

func TestExpiryRespectsHolds(t *testing.T) {
	s := threeDays(t, orders)
	public := s.JSON("keys", "legal", s.Path("legal.key"))["public_key"]
	s.Configure(fmt.Sprintf("areas: {customer: {legal: {public_key: %s}}}\n", public) + keeping("50y"))
	s.Run("hold", "add", "customer_id=C1", "--reason", "a case")
	s.Fails(3, "2 rows under a legal hold", expireTwoDays...)
	wantOrders(s, "1 3 5 6")
	s.Ingest("orders", order(7, 1, 1), order(8, 2, 1))
	wantOrders(s, "1 3 5 6 7")
	s.Run("verify")

	s.Run("hold", "release", "customer_id=C1", "--yes")
	s.Run("run", "--until-idle")
	wantOrders(s, "5 6")
}

func TestKeepIsAppliedByWorkersAndCommands(t *testing.T) {
	for _, command := range []string{"run --until-idle", "lake expire --yes", "retention run"} {
		t.Run(command, func(t *testing.T) {
			s := site.New(t, keeping("30d"))
			s.Ingest("orders", orderOn(1, 1, daysAgo(31)), orderOn(2, 1, daysAgo(29)))
			s.Run("retention", "run", "--dry-run")
			wantOrders(s, "1 2")
			s.Run(strings.Fields(command)...)
			wantOrders(s, "2")
		})
	}
}

func TestARestoreBringsNoExpiredDateBack(t *testing.T) {
	s := threeDays(t, orders)
	restore := s.BackUp()
	later := s.Write("later.jsonl", order(7, 3, 2)+"\n")
	s.Run("ingest", "orders", later)
	s.Run(expireTwoDays...)

	s = restore()
	s.Ingest("orders", order(8, 1, 1))
	wantOrders(s, "5 6")
	// The lake no longer shows that person 3 was active.
	s.Fails(3, "retention and the expiry of consents wait", "verify")
	s.Run("ingest", "--again", "orders", later)
	wantCount(t, "rejects", len(s.List("rejects", "list")), 0)
	wantOrders(s, "5 6")
	s.Run("verify")
}

func TestValuesComeBackFromABatchThatLeftRecordsOut(t *testing.T) {
	s := threeDays(t, orders)
	s.Run(expireTwoDays...)
	restore := s.BackUp()
	later := s.Write("later.jsonl", order(7, 3, 3)+"\n"+order(8, 4, 1)+"\n")
	s.Run("ingest", "orders", later)

	s = restore()
	s.Run("ingest", "--again", "orders", later)
	wantOrders(s, "5 6 7")
	s.Run("verify")
}

func TestAnExpiredRowStillCountsAsAUse(t *testing.T) {
	s := site.New(t, "areas: {customer: {value_retention: {email: {unused: 100d}}}}\n"+orders)
	s.Ingest("orders", orderOn(1, 1, daysAgo(200)), orderOn(2, 2, daysAgo(0)))
	s.Run("lake", "expire", "orders", "--before", daysAgo(10), "--yes")
	wantFields(t, s.JSON("retention", "run"), "values=1")
}
