package notify

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// The types of event for staff.
const (
	RequestReceived = "request.received"
	ApprovalNeeded  = "approval.needed"
	DeadlineNear    = "request.deadline_near"
)

// staffEvents gives each type its name in a recipient's events.
var staffEvents = map[string]string{RequestReceived: "request", ApprovalNeeded: "approval", DeadlineNear: "deadline"}

// StaffEvent is something that staff should look at. It holds no personal value.
type StaffEvent struct {
	Type     string
	Ref      string    // the id of the request, or of the order that waits
	Kind     string    // such as erasure or access
	Area     string    // "" reaches the staff of every area
	Deadline time.Time // may be zero
	Path     string    // of its page in the console; may be ""
}

// WantsStaff reports whether any recipient hears of a type of event.
func WantsStaff(c *schemas.Config, eventType string) bool {
	hears := func(r *schemas.Recipient) bool { return r.Hears(staffEvents[eventType], "", "") }
	return slices.ContainsFunc(c.Notify, hears)
}

// Staff records events for the recipients who want them. An event that is recorded already is
// passed over. The others hold even if the transaction fails later, so check everything first.
func Staff(tx *store.Tx, events ...StaffEvent) error {
	var fresh []ledger.Notification
	for _, e := range events {
		for _, r := range tx.Store.Config.Notify {
			if !r.Hears(staffEvents[e.Type], e.Area, "") {
				continue
			}
			n := e.notification(tx.Store, r)
			if tx.Notification(n.ID) == nil {
				fresh = append(fresh, n)
			}
		}
	}
	return tx.Notify(fresh)
}

// notification has an id that follows from the event. Those about one request stay in order.
func (e *StaffEvent) notification(s *store.Store, r *schemas.Recipient) ledger.Notification {
	facts := ledger.Facts{Area: e.Area, Ref: e.Ref, Kind: e.Kind, Deadline: e.Deadline.UTC()}
	if base := s.Config.API.URL; base != "" && e.Path != "" {
		facts.Link = strings.TrimSuffix(base, "/") + e.Path
	}
	n := store.NewNotification(r, e.Type, facts)
	content := fmt.Append(nil, r.Name, " ", e.Type, " ", e.Ref, " ", e.Deadline.Unix())
	n.ID = "msg_" + hex.EncodeToString(s.Keys.MAC("staff notification", content)[:10])
	n.Person = []keys.Blind{keys.Blind(s.Keys.MAC("staff order", []byte(e.Ref)))}
	return n
}
