package mydata

import (
	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// authorizationEvents has the type of notification for each state that an authorization can be set to.
var authorizationEvents = map[string]string{
	Active:    "authorization.resumed",
	Disabled:  "authorization.paused",
	Withdrawn: "authorization.withdrawn",
}

// notifyConnected returns the notifications for the services of some connections, where those are recipients.
func notifyConnected(tx *store.Tx, eventType string, facts ledger.Facts, ids ...string) (all []ledger.Notification) {
	for _, r := range tx.Store.Config.Notify {
		if r.Service == "" || !r.Hears("consent", facts.Area, facts.Purpose) {
			continue
		}
		for _, id := range ids {
			row := connections.Get(tx, id)
			if row != nil && row.Service == r.Service {
				n := store.NewNotification(r, eventType, facts)
				n.Person = []keys.Blind{row.Blind}
				n.IDs = []ledger.ID{{IDType: schemas.SurrogateID, ID: row.Content.Surrogate}}
				all = append(all, n)
			}
		}
	}
	return all
}

// notifications tell an authorization's sink and source of it.
func (a *storedAuthorization) notifications(tx *store.Tx, eventType, area string) []ledger.Notification {
	facts := ledger.Facts{Area: area, Purpose: a.Purpose, Ref: a.ID, Until: a.Until}
	return notifyConnected(tx, eventType, facts, a.Connections...)
}
