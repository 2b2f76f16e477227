package notifications

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/test/site"
)

func TestEachRecipientHearsOnlyOfItsOwn(t *testing.T) {
	t.Parallel()
	crm, mailer, payroll := newReceiver(t), newReceiver(t), newReceiver(t)
	s := newShop(t, "notify:\n"+crm.as("crm", "id_types: [customer_id, email]")+
		mailer.as("mailer", "id_types: [email], purposes: [marketing], events: [consent, erasure]")+
		payroll.as("payroll", "areas: [hr]"))
	s.Ingest("shifts", `{"employee_id":"emp-1"}`)
	for _, command := range []string{
		"consent give customer_id=cust-1 marketing",
		"consent give email=CUST-1@example.org surveys",
		"consent withdraw customer_id=cust-1 marketing",
		"object customer_id=cust-1 analysis",
		"object customer_id=cust-1 analysis --lift",
		"restrict customer_id=cust-1",
		"restrict customer_id=cust-1 --lift",
		"erase customer_id=cust-2 --dry-run",
	} {
		s.Run(strings.Fields(command)...)
	}
	run := erase(s, "email=cust-1@example.org", "customer_id=cust-1", "employee_id=emp-1")
	crm.expect()

	s.Run("notify", "send")
	const ids = " cust-1 cust-1@example.org"
	got := crm.expect("consent.given marketing"+ids, "consent.given surveys"+ids, "consent.withdrawn marketing"+ids,
		"person.objected analysis"+ids, "person.objection_lifted analysis"+ids,
		"person.restricted"+ids, "person.restriction_lifted"+ids, "person.erased"+ids)
	if data := got[7].Data; data.Run != run || data.Area != "customer" || data.Identifiers[1].IDType != "email" {
		t.Errorf("the erasure says %+v", data)
	}
	mailer.expect("consent.given marketing cust-1@example.org", "consent.withdrawn marketing cust-1@example.org",
		"person.erased cust-1@example.org")
	payroll.expect("person.erased emp-1")

	s.Run("notify", "send")
	crm.expect()
	s.Run("verify")
	if log := s.Run("audit", "list"); !strings.Contains(log, "payroll") {
		t.Errorf("the audit log lacks the disclosure:\n%s", log)
	}
}

func TestWhatChangesNothingIsNotPassedOn(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := newShop(t, crm.alone())
	server, key := s.Serve(), s.Key("shop", "officer")
	say := func(status string, daysAgo int) {
		const event = `{"id_type":"customer_id","id":"cust-1","purpose":"marketing","status":%q,"time":%q}`
		at := time.Now().AddDate(0, 0, -daysAgo).Truncate(time.Hour).Format(time.RFC3339)
		server.Expect(http.StatusOK, key, "POST /v1/consents", fmt.Sprintf(event, status, at))
	}
	say("withdrawn", 2)
	say("withdrawn", 2)
	say("given", 3)
	say("withdrawn", 1)
	for range 2 {
		server.Expect(http.StatusOK, key, "POST /v1/restrictions", `{"id_type":"customer_id","id":"cust-1"}`)
	}
	erase(s, "customer_id=cust-1")
	erase(s, "customer_id=cust-1")
	s.Run("notify", "send")
	crm.expect("consent.withdrawn marketing cust-1", "person.restricted cust-1", "person.erased cust-1")
}

func TestAnErasureNamesNobodyElse(t *testing.T) {
	t.Parallel()
	crm, mailer := newReceiver(t), newReceiver(t)
	s := site.New(t, "notify:\n"+crm.as("crm", "")+mailer.as("mailer", "id_types: [email]")+shop)
	const relative = `{"customer_id":%q,"name":%q,"email":"home@example.org","at":%q}`
	now := time.Now().Format(time.RFC3339)
	s.Ingest("orders", fmt.Sprintf(relative, "cust-1", "Aino Virtanen", now),
		fmt.Sprintf(relative, "cust-2", "Pekka Korhonen", now))
	s.Fails(3, "", "erase", "--yes", "email=home@example.org")
	s.Fails(3, "", "erase", "--yes", "customer_id=CUST-2")
	run := erase(s, "customer_id=cust-1")
	s.Run("notify", "send")
	crm.expect("person.erased cust-1")
	mailer.expect()

	if r := receiptOf(s, run).Recipients; r[0].State != "confirmed" || r[1].State != "not_told" {
		t.Errorf("the receipt lists %+v", r)
	}
	s.Fails(0, "notifications for mailer that expired or had no id to send: 1", "status")
	s.Run("notify", "confirm", s.JSON("notify", "list", "--open")["id"].(string))
	if r := receiptOf(s, run).Recipients; r[1].State != "confirmed" {
		t.Errorf("after the officer's confirmation the receipt lists %+v", r)
	}
}

func TestANoUnderASharedEmailReachesAllWhoHaveIt(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := site.New(t, crm.alone()+shop)
	const relative = `{"customer_id":%q,"name":%q,"email":"home@example.org","at":"2026-01-01T00:00:00Z"}`
	s.Ingest("orders", fmt.Sprintf(relative, "cust-1", "Aino Virtanen"), fmt.Sprintf(relative, "cust-2", "Pekka Salo"))
	s.Try("", "consent", "withdraw", "email=home@example.org", "marketing")
	s.Run("notify", "send")
	got := crm.expectAnyOrder("consent.withdrawn marketing cust-1", "consent.withdrawn marketing cust-2")
	if !got[0].Data.Shared {
		t.Error("the notification does not say that the no may be another's")
	}
}

func TestSomeoneWithoutRecordsIsPassedOnByTheirName(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := newShop(t, crm.alone())
	s.Run("consent", "give", "customer_id=newcomer", "marketing")
	erase(s, "customer_id=newcomer")
	s.Run("notify", "send")
	crm.expect("consent.given marketing newcomer", "person.erased newcomer")
}

func TestAnErasureIsPassedOnWhenItsGracePeriodEnds(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	settings := "notify:\n" + crm.as("crm", "") + shop
	s := site.New(t, "removal: {grace: 1h}\n"+settings)
	addCustomers(s, 1, 3)
	erase(s, "customer_id=cust-1")
	s.Run("erasures", "cancel", erase(s, "customer_id=cust-2"), "--yes")
	s.Run("notify", "send")
	crm.expect()

	s.Configure("removal: {grace: 1s}\n" + settings)
	run := erase(s, "email=cust-3@example.org")
	eventually(t, "the grace period's end", func() bool { return s.JSON("erasures", "finish")["waiting"] == 1.0 })
	s.Run("notify", "send")
	if got := crm.expect("person.erased cust-3 cust-3@example.org"); got[0].Data.Run != run {
		t.Errorf("the run is %s, want %s", got[0].Data.Run, run)
	}
}

func TestRetentionIsPassedOnToThoseWhoWantIt(t *testing.T) {
	t.Parallel()
	crm, archive := newReceiver(t), newReceiver(t)
	s := newShop(t, "notify:\n"+crm.as("crm", "")+archive.as("archive", "events: [erasure]"))
	s.Ingest("orders", order("idle-1", "idle-1@example.org", time.Now().AddDate(-3, 0, 0)))
	s.Run("retention", "run", "--dry-run")
	expectKept(s)
	s.Run("retention", "run", "--yes")
	s.Run("notify", "send")
	if got := crm.expect("person.erased idle-1 idle-1@example.org"); got[0].Data.Cause != "retention" {
		t.Errorf("the cause is %q", got[0].Data.Cause)
	}
	archive.expect()
}

func TestTheEndOfAOneTimeConsentIsPassedOnOnce(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := site.New(t, crm.alone()+shop)
	addCustomers(s, 1, 1)
	s.Run("consent", "give", "customer_id=cust-1", "marketing", "--once")
	s.Run("reveal", s.Rows("orders")[0]["email"], "--purpose", "marketing")
	s.Run("notify", "send")
	if got := crm.expect("consent.given marketing cust-1", "consent.expired marketing cust-1"); !got[0].Data.Once {
		t.Error("the consent lacks its terms")
	}
	s.Run("retention", "run", "--yes")
	s.Run("notify", "send")
	crm.expect()
}

func TestWithoutRecipientsNothingIsKept(t *testing.T) {
	t.Parallel()
	s := newShop(t, "")
	before := s.JSON("status")["ledger_entries"]
	s.Run("consent", "give", "customer_id=cust-2", "marketing")
	s.Run("notify", "send")
	if after := s.JSON("status")["ledger_entries"]; after != before {
		t.Errorf("the ledger grew from %v to %v entries", before, after)
	}
	receipt := receiptOf(s, erase(s, "customer_id=cust-1"))
	_, err := os.Stat(s.Path("state/ledger/outbox"))
	if receipt.IDsKept != "" || receipt.Recipients != nil || err == nil || len(s.List("notify", "list")) > 0 {
		t.Errorf("something is kept: %+v", receipt)
	}

	crm := newReceiver(t)
	s.Configure(crm.alone() + shop)
	s.Run("notify", "send")
	crm.expect()
}

func TestADeleteAtTheSourceIsPassedOn(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := site.New(t, "notify:\n"+crm.as("crm", "")+`
datasets:
  accounts:
    source: {envelope: debezium, erase_on_delete: customer}
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: int, email: {personal: email, links: email}}
`)
	const created = `{"op":"c","ts_ms":1,"source":{"txId":1},"after":{"id":7,"email":"seven@example.org"}}`
	const deleted = `{"op":"d","ts_ms":2,"source":{"txId":2},"before":{"id":7}}`
	s.Ingest("accounts", created, deleted)
	s.Run("notify", "send")
	crm.expect("person.erased 7 seven@example.org")
}

func TestAPhoneThatDoesNotLinkRepeatsNoNotification(t *testing.T) {
	t.Parallel()
	const datasets = `
purposes: {service: {basis: contract}, marketing: {basis: consent}}
datasets:
  orders:
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: string, phone: {personal: phone}}
  visits:
    subjects: {member: {field: id, id_type: member_id}}
    fields: {id: string, phone: {personal: phone}}
`
	const calls = `
  calls:
    subjects: {caller: {field: phone, id_type: phone}}
    fields: {phone: string}
`
	for more, ids := range map[string]string{"": " cust-1", calls: " cust-1 +358401230001"} {
		crm := newReceiver(t)
		s := site.New(t, "notify:\n"+crm.as("crm", "")+datasets+more)
		s.Ingest("orders", `{"id":"cust-1","phone":"+358401230001"}`, `{"id":"cust-2","phone":"+358401230002"}`)
		s.Ingest("visits", `{"id":"member-2","phone":"+358401230002"}`)
		s.Run("consent", "withdraw", "customer_id=cust-1", "marketing")
		s.Run("restrict", "customer_id=cust-1")
		s.Run("restrict", "customer_id=cust-1", "--lift")
		s.Run("notify", "send")
		crm.expect("consent.withdrawn marketing"+ids, "person.restricted"+ids, "person.restriction_lifted"+ids)

		s.Run("restrict", "customer_id=cust-2")
		s.Run("notify", "send")
		_, taken := crm.seen()
		if heard := fmt.Sprint(taken); strings.Count(heard, "cust-2") != 1 || strings.Count(heard, "member-2") != 1 {
			t.Errorf("of two who have one phone, the recipient heard %s", heard)
		}
	}
}
