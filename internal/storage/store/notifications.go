package store

import (
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/schemas"
)

// The states of a notification. They are stored, and so are the names of the ledger's Answers.
const (
	Undelivered = "waiting"
	Accepted    = "accepted"  // the recipient has it, and confirms later
	Confirmed   = "confirmed" // the recipient has acted on it
	Published   = "published" // to a topic or a mail server, from which no confirmation comes
	Expired     = "expired"
	Unaddressed = "unaddressed" // there is no id to send
)

// Notification is a stored notification, without its ids.
type Notification struct {
	ledger.Notification
	Number  int64
	State   string
	Changed int64

	Failures int
	NextTry  int64
	Problem  string
}

// NewNotification begins a notification, with the recipient's time limits counted from now.
func NewNotification(r *schemas.Recipient, eventType string, facts ledger.Facts) ledger.Notification {
	now := time.Now()
	return ledger.Notification{
		ID:        "msg_" + NewID(),
		Recipient: r.Name,
		Type:      eventType,
		Time:      now.UnixMicro(),
		Facts:     facts,
		Due:       now.Add(time.Duration(r.ConfirmWithin)).UnixMicro(),
		Expires:   now.Add(time.Duration(r.ExpireAfter)).UnixMicro(),
	}
}

// dropSparedNotifications leaves out those whom retention has spared at the last moment.
func dropSparedNotifications(e *ledger.Entry) {
	if e.Kind != ledger.Retention || len(e.Notifications) == 0 {
		return
	}
	removed := map[keys.Blind]bool{}
	for _, t := range e.Targets {
		removed[t.Blind] = true
	}
	e.Notifications = slices.DeleteFunc(e.Notifications, func(n ledger.Notification) bool {
		return !slices.ContainsFunc(n.Person, func(b keys.Blind) bool { return removed[b] })
	})
}

func (tx *Tx) addNotifications(e *ledger.Entry) {
	if len(e.Notifications) == 0 {
		return
	}
	last := tx.LastNotification()
	tx.insert("notifications", "ON CONFLICT DO NOTHING", len(e.Notifications), func(args []any, i int) []any {
		n := &e.Notifications[i]
		state, person := Undelivered, joinBlinds(n.Person)
		if n.Unaddressed {
			state, person = Unaddressed, []byte{}
		}
		args = append(args, last+1+int64(i), n.ID, n.Recipient, n.Facts.Run, n.Type, n.Time, tx.json(n.Facts))
		return append(args, person, n.Envelope, state, e.Time, n.Due, n.Expires, int64(0), int64(0), "")
	})
}

// answerReplaces says which states an answer overrules. A delivery can outlast
// the expiry, and a confirmation can overtake the record of its delivery.
var answerReplaces = map[string]string{
	Expired:     "state = 'waiting'",
	Unaddressed: "state = 'waiting'",
	Accepted:    "state IN ('waiting', 'expired')",
	Published:   "state IN ('waiting', 'expired')",
	Confirmed:   "state != 'confirmed'",
}

func (tx *Tx) applyAnswers(e *ledger.Entry) {
	var all []any
	for _, state := range slices.Sorted(maps.Keys(e.Answers)) {
		ids := textKeys(e.Answers[state])
		statement := "UPDATE notifications SET state = ?, changed = ?, person = NULL WHERE " + answerReplaces[state]
		tx.execIn(statement+" AND id IN (*)", ids, state, e.Time)
		all = append(all, ids...)
	}
	tx.updateReceipts(all)
}

// Notify records notifications of a change that has no entry of its own in the ledger.
func (tx *Tx) Notify(notifications []ledger.Notification) error {
	if len(notifications) == 0 {
		return nil
	}
	_, err := tx.Append(&ledger.Entry{Kind: ledger.Notified, Notifications: notifications})
	return err
}

// RecordAnswers records what has become of notifications. It goes through the ledger, so
// that a restored store neither sends them again nor forgets who has confirmed.
func (tx *Tx) RecordAnswers(answers ledger.Answers) error {
	if len(answers) == 0 {
		return nil
	}
	_, err := tx.Append(&ledger.Entry{Kind: ledger.Notified, Answers: answers})
	return err
}

// NoteFailedDelivery records why a delivery failed, and when to try again.
func (tx *Tx) NoteFailedDelivery(id, problem string, nextTry time.Time) {
	const statement = "UPDATE notifications SET failures = failures + 1, problem = ?, next_try = ? WHERE id = ?"
	tx.exec(statement, problem, nextTry.UnixMicro(), id)
}

// LastNotification returns the highest number, or 0.
func (tx *Tx) LastNotification() (number int64) {
	tx.row("SELECT coalesce(max(number), 0) FROM notifications", nil, &number)
	return number
}

// Notification returns the one with an id, or nil.
func (tx *Tx) Notification(id string) *Notification {
	if !storable(id) {
		return nil
	}
	for _, n := range tx.notifications("id = ?", id) {
		return n
	}
	return nil
}

// UndeliveredTo returns up to limit notifications that wait, in order, from after one number up to another.
func (tx *Tx) UndeliveredTo(recipient string, after, upTo int64, limit int) []*Notification {
	const where = "state = 'waiting' AND recipient = ? AND number > ? AND number <= ? ORDER BY number LIMIT ?"
	return tx.notifications(where, recipient, after, upTo, limit)
}

// ExpiredFor returns the ids of a recipient's notifications that have waited past their expiry.
func (tx *Tx) ExpiredFor(recipient string) []string {
	const query = "SELECT id FROM notifications WHERE state = 'waiting' AND recipient = ? AND expires <= ?"
	return column[string](tx, query, recipient, time.Now().UnixMicro())
}

// NextDeliveryWork returns the first time after a given one at which a recipient's notification
// is to be tried again or expires. It is 0 if there is none.
func (tx *Tx) NextDeliveryWork(recipient string, after int64) (next int64) {
	const query = `SELECT coalesce(min(CASE WHEN next_try > ? AND next_try < expires THEN next_try ELSE expires END), 0)
		FROM notifications WHERE state = 'waiting' AND recipient = ?`
	tx.row(query, []any{after, recipient}, &next)
	return next
}

// NotificationFilter picks notifications. Its zero value picks all.
type NotificationFilter struct {
	Recipient, Run string
	OnlyOpen       bool // neither confirmed nor published
}

// Notifications returns up to limit in order, after a number.
func (tx *Tx) Notifications(f NotificationFilter, after int64, limit int) []*Notification {
	if !storable(f.Recipient + f.Run) {
		return nil
	}
	where, args := "number > ?", []any{after}
	if f.Recipient != "" {
		where, args = where+" AND recipient = ?", append(args, f.Recipient)
	}
	if f.Run != "" {
		where, args = where+" AND run = ?", append(args, f.Run)
	}
	if f.OnlyOpen {
		where += " AND " + isOpenNotification
	}
	return tx.notifications(where+" ORDER BY number LIMIT ?", append(args, limit)...)
}

const isOpenNotification = "state IN ('waiting', 'accepted', 'expired', 'unaddressed')"

func (tx *Tx) notifications(where string, args ...any) (all []*Notification) {
	const query = `SELECT number, id, recipient, type, happened, facts, person, envelope, state, changed, due, expires,
		failures, next_try, problem FROM notifications WHERE `
	var n Notification
	var facts, person []byte
	visit := func() {
		found := n
		tx.fail(json.Unmarshal(facts, &found.Facts))
		found.Person = splitBlinds(person)
		all = append(all, &found)
	}
	tx.each(query+where, args, visit, &n.Number, &n.ID, &n.Recipient, &n.Type, &n.Time, &facts, &person, &n.Envelope,
		&n.State, &n.Changed, &n.Due, &n.Expires, &n.Failures, &n.NextTry, &n.Problem)
	return all
}

// ForgetNotifications deletes those that ended before a time, unless a receipt counts them.
func (tx *Tx) ForgetNotifications(before time.Time) {
	const statement = `DELETE FROM notifications
		WHERE run = '' AND envelope = '' AND state NOT IN ('waiting', 'accepted') AND changed < ?`
	tx.exec(statement, before.UnixMicro())
}

// TakeDeliveryTurn reports whether the holder is the one to deliver to a recipient until a time.
// The holder calls it again to keep the turn.
func (tx *Tx) TakeDeliveryTurn(recipient, holder string, until time.Time) bool {
	const statement = `INSERT INTO delivery_turns VALUES (?, ?, ?)
		ON CONFLICT (recipient) DO UPDATE SET holder = excluded.holder, expires = excluded.expires
		WHERE delivery_turns.holder = excluded.holder OR delivery_turns.expires <= ?`
	return tx.exec(statement, recipient, holder, until.UnixMicro(), time.Now().UnixMicro()) > 0
}

// IsDeliveryTurnTaken reports whether some process is delivering to a recipient.
func (tx *Tx) IsDeliveryTurnTaken(recipient string) bool {
	const query = "SELECT 1 FROM delivery_turns WHERE recipient = ? AND expires > ?"
	return tx.row(query, []any{recipient, time.Now().UnixMicro()}, new(int))
}

// EndDeliveryTurn frees a turn, if the holder still has it.
func (tx *Tx) EndDeliveryTurn(recipient, holder string) {
	tx.exec("DELETE FROM delivery_turns WHERE recipient = ? AND holder = ?", recipient, holder)
}
