package open311_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func (c *city) reportByWill(account string) string {
	c.T.Helper()
	const text = "Algae will spread in May, says quin@example.org"
	return c.report("description", text, "first_name", "Will", "account_id", account)
}

func (c *city) keepsOriginal(id string) (keeps bool) {
	c.T.Helper()
	must(c.T, c.Open(store.Options{}).Read(c.T.Context(), func(tx *store.Tx) error {
		keeps = tx.Report(id).Original != nil
		return nil
	}))
	return keeps
}

func TestACuratorRestoresAWordThatWasMaskedAsAName(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *city) {
		const masked, restored = "Algae [removed] spread in May, says [removed]", "Algae will spread in May, says [removed]"
		id := c.reportByWill("1001")
		c.Run("flush")
		if r := c.request(c.app, id); c.seenOn("", id) > 0 || r["description"] != masked {
			t.Errorf("the report is %v", r)
		}
		c.inNoFile("will spread")
		c.Expect(403, c.app, "POST /v1/reports/"+id+"/original", "")
		if got := fmt.Sprint(c.JSON("reports", "original", id)); !strings.Contains(got, restored) {
			t.Errorf("the original is %s", got)
		}
		if log := c.Run("audit", "list"); !strings.Contains(log, "report original") {
			t.Errorf("the audit log is %s", log)
		}

		c.Expect(200, c.Key("root", "admin"), "POST /v1/reports/"+id+"/restore", "")
		c.Run("reports", "reopen", id)
		if c.request("", id)["description"] != restored || c.Row("algae", "_request_id", id)["description"] != restored {
			t.Errorf("the report is %v", c.request("", id))
		}
		c.Fails(1, "no original", "reports", "restore", id)
		c.Fails(1, "no original", "reports", "original", c.report("description", "Ask quin@example.org"))
	})
}

func TestAnOriginalTextFollowsTheReportersRights(t *testing.T) {
	c := newCity(t, "")
	inLake, restricted, overwritten := c.reportByWill("1001"), c.reportByWill("1002"), c.reportByWill("1003")
	c.Run("flush")
	waiting := c.reportByWill("1004")

	c.Run("erase", "account=1001", "account=1004", "--area", "customer", "--yes")
	afterErasure := c.reportByWill("1001")
	c.Run("reports", "overwrite", overwritten, "description=", "--yes")
	for i, id := range []string{inLake, waiting, afterErasure, overwritten} {
		if c.keepsOriginal(id) {
			t.Errorf("report %d keeps its original", i)
		}
	}

	c.Run("restrict", "account=1002", "--area", "customer")
	c.Fails(1, "restricted", "reports", "original", restricted)
	c.Fails(1, "restricted", "reports", "restore", restricted)
	c.Run("restrict", "account=1002", "--area", "customer", "--lift")
	c.Run("reports", "original", restricted)

	c.age(restricted, 91*24*time.Hour)
	c.Fails(1, "no original", "reports", "original", restricted+"-aged")
	c.Run("flush")
	if c.keepsOriginal(restricted + "-aged") {
		t.Error("an original is kept for over 90 days")
	}
}

func TestARestoredStoreRestoresTheTextAgain(t *testing.T) {
	c := newCity(t, "")
	id := c.reportByWill("1001")
	restore := c.BackUp()
	c.Run("reports", "restore", id)
	s := restore()
	s.Run("flush")
	shown, row := s.Run("reports", "show", id), s.Row("algae", "_request_id", id)
	if !strings.Contains(shown, "will spread") || !strings.Contains(row["description"], "will spread") {
		t.Errorf("the report is %s, and its row %v", shown, row)
	}
}
