package console_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/site"
)

// recipients are crm, which is done at once, mailer, which never confirms, and desk, which is for staff.
func recipients(t *testing.T) (setting string) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/mailer" {
			w.WriteHeader(http.StatusAccepted)
		}
	}))
	t.Cleanup(server.Close)
	return strings.NewReplacer("URL", server.URL, "SECRET", "whsec_"+strings.Repeat("QUJD", 8)).Replace(`notify:
  crm: {url: URL/crm, secret: SECRET}
  mailer: {url: URL/mailer, secret: SECRET, confirm_within: 1s}
  desk: {url: URL/desk, secret: SECRET, events: [request, approval, deadline]}`)
}

func TestARequestAndItsReceiptSayWhoHasConfirmed(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "", recipients(t))
	u := w.staff("olga", "officer")
	restriction, erasure := u.request("C00002", "restriction"), u.request("C00001", "erasure")
	u.post(restriction+"/verify", "verify", "Passport seen")
	u.post(restriction + "/complete")
	u.post(u.post("/erasures/new", "id", "C00001").path+"/confirm", "understood", "on")
	w.Run("notify", "send")
	key := w.Key("tool", "officer")
	for _, path := range []string{restriction, erasure} {
		u.await(path, "Confirmed on", "Overdue since").is(200, "Crm", "Mailer").lacks("Desk")
		u.get(path+"/receipt").is(200, "Who else has to know", "Confirmed on", "Overdue since")
		var states []any
		for _, r := range w.Expect(200, key, "GET /v1"+path, "").JSON["recipients"].([]any) {
			states = append(states, r.(site.Object)["state"])
		}
		if !slices.Equal(states, []any{"confirmed", "overdue"}) {
			t.Errorf("the API has the states %v", states)
		}
	}
}

func TestStaffHearOnceOfRequestsApprovalsAndDeadlines(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "erasure", recipients(t))
	u := w.staff("olga", "officer")
	u.request("C00001", "access", "received", daysAgo(26))
	u.request("C00002", "access")
	ada, _ := w.wallet("ada@example.org")
	ada.post("/wallet/erasure", "understood", "on").is(200, "We have your request")
	u.post(u.post("/erasures/new", "id", "C00002").path+"/confirm", "understood", "on").is(200, "second officer")
	for range 2 {
		must(t, requests.NoteDeadlines(store.WithActor(t.Context(), "server"), w.Store))
	}
	listed, err := json.Marshal(w.List("notify", "list", "--recipient", "desk"))
	must(t, err)
	for event, want := range map[string]int{"request.received": 3, "approval.needed": 1, "request.deadline_near": 1} {
		if got := strings.Count(string(listed), event); got != want {
			t.Errorf("%d times %s, want %d: %s", got, event, want, listed)
		}
	}
}
