package open311_test

import (
	"fmt"
	"strings"
	"testing"
)

var closedByDefault = []string{"service_code: algae", "service_code: algae\n        status: closed"}

func TestAReportCanBeSubmittedAsClosed(t *testing.T) {
	c := newCity(t, "")
	reply := c.items(c.post("json", form(c.app, "status", "Closed")))[0]
	if reply["closed_by"] != "sender" || !strings.Contains(reply["service_notice"].(string), "not published") {
		t.Errorf("the sender is told %v", reply)
	}
	sent := c.Expect(200, c.app, "POST /v1/datasets/algae/records", `{"lat":1,"long":2,"amount":1,"status":"closed"}`)
	asRecord := c.Objects(sent.Text)[0]["ids"].([]any)[0].(string)
	if !strings.Contains(sent.Text, fmt.Sprintf(`"closed":{%q:"sender"}`, asRecord)) {
		t.Errorf("the receipt is %s", sent.Text)
	}
	id := reply["service_request_id"].(string)
	corrected := c.JSON("reports", "replace", id, "amount=2")["id"].(string)
	for _, id := range []string{id, asRecord, corrected, c.report("attribute[status]", "closed")} {
		if c.seenOn("", id) > 0 || c.request(c.app, id)["status"] != "closed" {
			t.Errorf("%v is published", c.request(c.app, id))
		}
	}
	for _, status := range []string{"private", "open|closed"} {
		if r := c.post("json", form(c.app, "status", status)); r.Status != 400 {
			t.Errorf("status=%s: %s", status, r.Text)
		}
	}
}

func TestAServiceCanBeClosedByDefault(t *testing.T) {
	c := newCity(t, "", closedByDefault...)
	id := c.report()
	corrected := c.JSON("reports", "replace", id, "amount=2")["id"].(string)
	if c.seenOn("", id)+c.seenOn("", corrected) > 0 {
		t.Errorf("the public sees %s", c.get("", "requests.json"))
	}
	c.Run("reports", "reopen", corrected)
	again := c.JSON("reports", "replace", corrected, "amount=0")["id"].(string)
	for _, id := range []string{again, c.report("status", "open"), c.report("service_code", "ice")} {
		if c.seenOn("", id) == 0 {
			t.Errorf("%v is not published", c.request(c.app, id))
		}
	}
	public := c.Key("phone", "intake", "--class", "app", "--dataset", "algae")
	if r := c.post("json", form(public, "status", "open")); r.Status != 403 {
		t.Errorf("a public key that asks for open gets %s", r.Text)
	}
}

func TestAWholeReportIsClosedAndOverwrittenInOneStep(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *city) {
		first := c.report("description", "Xylophagous scum", "address_string", "Quaywrack Road", "attribute[depth]", "2")
		corrected := c.JSON("reports", "replace", first, "description=Zymurgic scum")["id"].(string)
		other := c.report("description", "Green")
		c.Run("reports", "annotate", corrected, "Wyvernish smell", "--public")
		c.Fails(2, "not both", "reports", "overwrite", corrected, "depth=", "--all", "--yes")
		c.Expect(403, c.app, "POST /v1/reports/"+corrected+"/overwrite", `{"all":true}`)
		c.Expect(200, c.Key("root", "admin"), "POST /v1/reports/"+corrected+"/overwrite", `{"all":true}`)

		for _, id := range []string{first, corrected} {
			r, row := c.JSON("reports", "show", id), c.Row("algae", "_request_id", id)
			if r["status"] != "closed" || fmt.Sprint(r["attributes"]) != "map[]" || r["notes"] != nil {
				t.Errorf("the report is %v", r)
			}
			if row["lat"]+row["amount"]+row["depth_class"] != "" {
				t.Errorf("its row is %v", row)
			}
		}
		if c.JSON("reports", "show", first)["replaced_by"] != corrected || c.request("", other)["description"] != "Green" {
			t.Errorf("the reports are %v", c.List("reports", "list"))
		}
		c.inNoFile("Xylophagous", "Quaywrack", "Zymurgic", "Wyvernish")
	})
}
