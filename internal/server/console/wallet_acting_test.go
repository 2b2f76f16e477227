package console_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/leak"
)

func (w *world) mandate(person, agent, rights string, flags ...string) string {
	w.T.Helper()
	args := []string{"agents", "add", person, agent, "--rights", rights, "--until", "2999-01-01"}
	return w.JSON(append(args, flags...)...)["id"].(string)
}

func TestAGuardianActsWithinTheirRights(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	id := w.mandate("customer_id=C00001", "email=gus@example.org", "consent", "--kind", "guardian")
	restore := w.BackUp()
	give := []string{"purpose", "marketing", "status", "given", "notice", "v2"}

	bob, _ := w.wallet("bob@example.org")
	bob.post("/wallet/act", "mandate", id).is(403).lacks("C00001")
	bob.get("/wallet")
	bob.post("/wallet/mandate", "mandate", id).is(404)

	gus, p := w.wallet("gus@example.org")
	p.is(200, "You can act for", "C00001")
	ownForm := gus.csrf
	gus.post("/wallet/act", "mandate", id).is(200, "You are acting for C00001").lacks("/wallet/data", "Restrict my")
	gus.post("/wallet/consents", append(give, "csrf", ownForm)...).is(403, "Nothing was changed")
	gus.post("/wallet/consents", give...).is(200, "You agreed on")
	if got := w.status(1, "marketing"); got != "present" {
		t.Errorf("after the guardian's consent a reveal is %v", got)
	}
	for _, p := range []page{
		gus.get("/wallet/data"), gus.get("/wallet/history"), gus.post("/wallet/download", "right", "access"),
		gus.post("/wallet/marks"), gus.post("/wallet/erasure", "understood", "on"),
	} {
		p.is(403, "does not give you the right", "Contact us").lacks("Lovelace", "administrator")
	}
	w.wantLogged("agent:"+id, "consent given", false)
	w.wantLogged("agent:"+id, "GET /wallet/data", true)

	ada, p := w.wallet("ada@example.org")
	p.is(200, "Who can act for you", "gus@example.org")
	ada.get("/wallet/history").is(200, "Your guardian gus@example.org", "Gave consent: Send you offers", "Refused")
	ada.post("/wallet/mandate", "mandate", id).is(404)

	w.Run("agents", "end", id)
	gus.post("/wallet/consents", "purpose", "marketing", "status", "withdrawn").is(403, "no longer act")
	gus.get("/wallet").is(200).lacks("C00001")
	if got := restore().List("agents", "list")[0]["state"]; got != "ended" {
		t.Errorf("after a restore the mandate is %v", got)
	}
	if told := w.Run("audit", "list", "--json") + w.Run("agents", "list", "--json"); leak.In(told, "gus@") {
		t.Errorf("the guardian is named in clear:\n%s", told)
	}
}

func TestAMandateNeedsTwoPeopleWhoAreSurelyKnown(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	for says, people := range map[string][2]string{
		"the person: ": {"email=family@example.org", "customer_id=C00001"},
		"the agent: ":  {"customer_id=C00001", "email=family@example.org"},
		"no data":      {"customer_id=C00099", "customer_id=C00001"},
		"same person":  {"customer_id=C00001", "email=ada@example.org"},
		"sign in with": {"customer_id=C00001", "customer_id=C00099"},
	} {
		r := w.Try("", "agents", "add", people[0], people[1], "--rights", "view", "--until", "2999-01-01")
		if !strings.Contains(r.Stderr, says) {
			t.Errorf("%v: got %q, want %q", people, r.Stderr, says)
		}
	}
	w.Fails(2, "in the past", "agents", "add", "customer_id=C00001", "customer_id=C00002",
		"--rights", "view", "--until", "2020-01-01")

	cleos := w.mandate("customer_id=C00001", "customer_id=C00003", "view")
	family, _ := w.wallet("family@example.org")
	family.post("/wallet/act", "mandate", cleos).is(403)

	bobs := w.mandate("customer_id=C00001", "customer_id=C00002", "view")
	bob, _ := w.wallet("bob@example.org")
	bob.post("/wallet/act", "mandate", bobs).is(200)
	bob.get("/wallet/data").is(200, "Lovelace").lacks("Download")
	w.Ingest("customers", customer(5, "Bob's Son", "bob@example.org", time.Now()))
	bob.get("/wallet/data").is(403).lacks("Lovelace")

	guss := w.mandate("customer_id=C00004", "email=gus@example.org", "view")
	gus, _ := w.wallet("gus@example.org")
	gus.post("/wallet/act", "mandate", guss).is(200)
	must(t, w.Open(store.Options{}).Write(t.Context(), func(tx *store.Tx) error {
		old := tx.Mandate(guss)[0]
		old.ID, old.Content = "old", strings.Replace(old.Content, "2999-01-01", "2020-01-01", 1)
		tx.AddMandate(old)
		return nil
	}))
	gus.post("/wallet/act", "mandate", "old").is(403)

	restore := w.BackUp()
	w.Run("erase", "customer_id=C00001", "--yes")
	if left := w.List("agents", "list"); len(left) != 2 {
		t.Errorf("the person's erasure left %v", left)
	}
	w.Try("", "erase", "email=gus@example.org", "--yes")
	gus.get("/wallet/data").is(403).lacks("Dan Family")
	if left := restore().List("agents", "list"); len(left) != 0 {
		t.Errorf("the erasures and a restore left %v", left)
	}
}

func TestOfficersRecordAndEndMandates(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	const body = `{"person": {"id_type": "customer_id", "id": "C00001"}, "kind": "agent", "rights": ["erasure"],
		"agent": {"id_type": "customer_id", "id": "C00002"}, "until": "2999-01-01"}`
	key, hr := w.Key("api", "officer"), w.Key("hr", "officer", "--area", "hr")
	w.Expect(403, w.Key("bound", "officer", "--purpose", "marketing"), "POST /v1/agents", body)
	w.Expect(403, hr, "POST /v1/agents", body)
	w.Expect(200, key, "POST /v1/agents", body)
	id := w.List("agents", "list", "email=bob@example.org")[0]["id"].(string)
	w.Expect(200, key, "GET /v1/agents", "")
	w.Expect(404, hr, "DELETE /v1/agents/"+id, "")

	bob, _ := w.wallet("bob@example.org")
	bob.post("/wallet/act", "mandate", id).is(200, "Before you ask")
	bob.post("/wallet/erasure", "understood", "on").is(200, "In progress")
	bob.post("/wallet/act").is(200, "You can act for")
	bob.get("/wallet/erasure").lacks("In progress")
	ada, _ := w.wallet("ada@example.org")
	ada.post("/wallet/mandate", "mandate", id).is(200, "has ended")
	bob.post("/wallet/act", "mandate", id).is(403)

	officer := w.staff("olga", "officer")
	end := officer.post("/agents", "person_type", "customer customer_id", "person_id", "C00002", "kind", "guardian",
		"agent_type", "customer email", "agent_id", "gus@example.org", "rights", "view", "until", "2999-01-01").
		is(200, "is recorded", "Ended").lacks("gus@").match(`action="(/agents/\w+/end)"`)
	officer.post(end).is(200, "has ended").lacks(end)
}

func TestAMandateIsNoWayAroundTheApprovalOfExports(t *testing.T) {
	t.Parallel()
	officer := newWorld(t, "export").staff("olga", "officer")
	for right, status := range map[string]int{"view": 403, "export": 403, "object": 200} {
		officer.post("/agents", "person_type", "customer customer_id", "person_id", "C00002", "kind", "agent",
			"agent_type", "customer email", "agent_id", "olga@example.org", "rights", right, "until", "2999-01-01").
			is(status)
	}
}
