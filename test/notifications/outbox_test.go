package notifications

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/test/leak"
)

func TestARestoreLosesNothingAndRepeatsNothing(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := newShop(t, crm.alone())
	erase(s, "customer_id=cust-1")
	restore := s.BackUp()
	erase(s, "customer_id=cust-2")
	s.Run("notify", "send")
	crm.expectAnyOrder("person.erased cust-1", "person.erased cust-2")
	addCustomers(s, 4, 4) // whom the backup does not know
	s.Run("consent", "give", "customer_id=cust-4", "marketing")
	erase(s, "email=cust-4@example.org")
	waiting := s.List("notify", "list", "--open")

	restored := restore()
	restored.Run("notify", "send")
	for i, n := range crm.expect("consent.given marketing cust-4", "person.erased cust-4") {
		if n.Data.ID != waiting[i]["id"] {
			t.Errorf("%s came as %s", waiting[i]["id"], n.Data.ID)
		}
	}
	expectKept(restored)
}

func TestDeliveredIDsAreOverwrittenAndNotInTheLedger(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := newShop(t, crm.alone())
	erase(s, "customer_id=cust-1", "customer_id=cust-2")
	expectKept(s, "cust-1", "cust-2")
	files, err := filepath.Glob(s.Path("state/ledger/outbox/*"))
	must(t, err)
	must(t, os.Link(files[0], s.Path("blocks"))) // shows what the disk keeps of the file
	crm.answerBy(func(n notification) int {
		return map[bool]int{true: http.StatusOK, false: http.StatusConflict}[n.String() == "person.erased cust-1"]
	})
	s.Fails(3, "409", "notify", "send")
	expectKept(s, "cust-2")
	blocks, err := os.ReadFile(s.Path("blocks"))
	must(t, err)
	if len(bytes.Trim(blocks, "\x00")) > 0 {
		t.Error("the old envelope is not overwritten")
	}

	opened := s.Open(store.Options{})
	for seq := range int64(s.JSON("status")["ledger_entries"].(float64)) {
		entry, _, err := opened.Ledger.Read(t.Context(), seq+1)
		must(t, err)
		text, err := json.Marshal(entry)
		must(t, err)
		if leak.In(text, "cust-1", "cust-2") {
			t.Errorf("the ledger has an id: %s", text)
		}
	}
}

func TestIDsExpireEvenIfTheRecipientIsGone(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := newShop(t, "notify:\n"+crm.as("crm", "expire_after: 1s")+crm.as("former", "expire_after: 1s"))
	run := erase(s, "customer_id=cust-1")
	s.Configure("notify:\n" + crm.as("crm", "") + shop)
	s.Fails(0, "former: 1; it is no longer in the configuration", "status")
	eventually(t, "the expiry", func() bool { return s.Try("", "verify").Status == 3 })
	s.Fails(3, "delivered or expired: 2", "verify")

	s.Fails(3, "Expired: 2", "notify", "send")
	crm.expect()
	expectKept(s)
	s.Run("verify")
	for _, r := range receiptOf(s, run).Recipients {
		if r.State != "not_told" || !r.IDsKeptUntil.IsZero() {
			t.Errorf("the receipt says %+v", r)
		}
	}
}

func TestNarrowedBoundsHoldForWhatWaits(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := newShop(t, "notify:\n"+crm.as("crm", ""))
	s.Run("consent", "give", "customer_id=cust-1", "surveys")
	erase(s, "customer_id=cust-1")
	s.Configure("notify:\n" + crm.as("crm", "id_types: [customer_id], purposes: [marketing]") + shop)
	s.Run("notify", "send")
	crm.expect("person.erased cust-1")
	expectKept(s)
}

// noEntries is a ledger that takes envelopes, but no entry.
type noEntries struct{ objects.Store }

func (noEntries) Create(context.Context, string, []byte) error { return errors.New("the disk is full") }

func TestAnErasureThatFailsIsNotPassedOnAndKeepsNoIDs(t *testing.T) {
	t.Parallel()
	crm := newReceiver(t)
	s := newShop(t, crm.alone())
	failing := s.Open(store.Options{WrapObjects: func(o objects.Store) objects.Store { return noEntries{o} }})
	request := removal.Request{Names: []mapping.Name{{IDType: "customer_id", ID: "cust-1"}}}
	_, err := removal.Erase(t.Context(), failing, request)
	if err == nil || !strings.Contains(err.Error(), "disk is full") {
		t.Fatalf("the erasure ended with %v", err)
	}
	expectKept(s, "cust-1")
	s.Run("notify", "send")
	crm.expect()
	expectKept(s)
}

func TestAnOfficersConfirmationDestroysTheIDs(t *testing.T) {
	t.Parallel()
	s := newShop(t, newReceiver(t).alone())
	run := erase(s, "customer_id=cust-1")
	erase(s, "customer_id=cust-2")
	s.Run("notify", "confirm", s.JSON("notify", "list", "--run", run)["id"].(string))
	expectKept(s, "cust-2")
	if r := receiptOf(s, run).Recipients[0]; r.State != "confirmed" || !r.IDsKeptUntil.IsZero() {
		t.Errorf("the receipt says %+v", r)
	}
}

func TestAMisspeltFilterDoesNotLookLikeNothingOpen(t *testing.T) {
	t.Parallel()
	s := newShop(t, newReceiver(t).alone())
	s.Run("notify", "list", "--recipient", "crm")
	run := erase(s, "customer_id=cust-1")
	s.Fails(2, "no recipient has this name", "notify", "list", "--open", "--recipient", "cmr")
	s.Fails(2, "no run has this id", "notify", "list", "--open", "--run", run[1:])
	s.Configure(shop)
	if open := s.List("notify", "list", "--open", "--recipient", "crm"); len(open) != 1 {
		t.Errorf("a recipient that has left the configuration has %v", open)
	}
}
