package store

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/signed"
)

// The states of a recipient, besides Confirmed and Published.
const (
	Pending = "pending"
	Overdue = "overdue"
	NotTold = "not_told" // a notification expired, or had no id to send
)

// RecipientStatus says how far one recipient has come with some notifications.
type RecipientStatus struct {
	Recipient     string `json:"recipient"`
	State         string `json:"state" enum:"confirmed,published,pending,overdue,not_told"`
	Notifications int    `json:"notifications" doc:"One for each person and area."`
	Done          int    `json:"done" doc:"Confirmed or published."`
	Waiting       int    `json:"waiting,omitempty" doc:"Not delivered yet."`
	Overdue       int    `json:"overdue,omitempty"`
	NotTold       int    `json:"not_told,omitempty" doc:"Expired, or without an id to send."`

	Due          time.Time `json:"due_ts,omitzero" doc:"When the first that is pending becomes overdue."`
	Confirmed    time.Time `json:"confirmed_ts,omitzero" doc:"When the last was done, once all are."`
	IDsKeptUntil time.Time `json:"ids_kept_until,omitzero" doc:"Absent once the ids are destroyed."`
}

// Describe says the state in words.
func (r RecipientStatus) Describe() string {
	var text string
	switch r.State {
	case Confirmed:
		return "confirmed on " + r.Confirmed.Format(time.DateOnly)
	case Published:
		return "published on " + r.Confirmed.Format(time.DateOnly)
	case NotTold:
		text = "could not be told"
	case Overdue:
		text = "overdue since " + r.Due.Format(time.DateOnly)
	default:
		text = "to confirm by " + r.Due.Format(time.DateOnly)
	}
	if r.Waiting == r.Notifications {
		text += ", not delivered yet"
	}
	if r.Done > 0 {
		text += fmt.Sprintf(" (%d of %d are done)", r.Done, r.Notifications)
	}
	return text
}

// stateTally sums a recipient's notifications in one state.
type stateTally struct {
	recipient, state        string
	count, overdue          int
	due, changed, keptUntil int64
}

func (r *RecipientStatus) add(t stateTally) {
	r.Notifications += t.count
	switch t.state {
	case Confirmed, Published:
		r.Done += t.count
		r.Confirmed = later(r.Confirmed, t.changed)
	case Expired, Unaddressed:
		r.NotTold += t.count
	default:
		r.Overdue += t.overdue
		if due := time.UnixMicro(t.due).UTC(); r.Due.IsZero() || due.Before(r.Due) {
			r.Due = due
		}
	}
	if t.state == Undelivered {
		r.Waiting += t.count
	}
	if t.state == Published {
		r.State = Published
	}
	if t.keptUntil > 0 {
		r.IDsKeptUntil = later(r.IDsKeptUntil, t.keptUntil)
	}
}

func later(t time.Time, micros int64) time.Time {
	if other := time.UnixMicro(micros).UTC(); other.After(t) {
		return other
	}
	return t
}

// settle lets the worst of the notifications decide the state.
func (r *RecipientStatus) settle() {
	if r.Done == r.Notifications {
		return
	}
	r.Confirmed = time.Time{}
	switch {
	case r.NotTold > 0:
		r.State = NotTold
	case r.Overdue > 0:
		r.State = Overdue
	default:
		r.State = Pending
	}
}

// RecipientsOf returns who has confirmed these runs and who has not, by name.
func (tx *Tx) RecipientsOf(runs ...string) []RecipientStatus {
	runs = slices.DeleteFunc(slices.Clone(runs), func(id string) bool { return id == "" || !storable(id) })
	if len(runs) == 0 {
		return nil
	}
	return tx.recipients("run IN "+marks(len(runs)), textKeys(runs)...)
}

// RecipientsBehind sums each recipient's notifications that are not done. It leaves out
// those that were given up before a time.
func (tx *Tx) RecipientsBehind(since time.Time) []RecipientStatus {
	const isRecent = " AND (state IN ('waiting', 'accepted') OR changed >= ?)"
	return tx.recipients(isOpenNotification+isRecent, since.UnixMicro())
}

func (tx *Tx) recipients(where string, args ...any) (all []RecipientStatus) {
	query := `SELECT recipient, state, count(*), count(CASE WHEN due <= ? THEN 1 END), min(due), max(changed),
		max(CASE WHEN envelope != '' THEN expires ELSE 0 END)
		FROM notifications WHERE ` + where + " GROUP BY recipient, state ORDER BY recipient"
	var t stateTally
	visit := func() {
		if len(all) == 0 || all[len(all)-1].Recipient != t.recipient {
			all = append(all, RecipientStatus{Recipient: t.recipient, State: Confirmed})
		}
		all[len(all)-1].add(t)
	}
	args = append([]any{time.Now().UnixMicro()}, args...)
	tx.each(query, args, visit, &t.recipient, &t.state, &t.count, &t.overdue, &t.due, &t.changed, &t.keptUntil)
	for i := range all {
		all[i].settle()
	}
	return all
}

// LastDeliveryProblem returns why the first of a recipient's notifications that has failed still waits, or "".
func (tx *Tx) LastDeliveryProblem(recipient string) (problem string) {
	const query = `SELECT problem FROM notifications WHERE state = 'waiting' AND recipient = ? AND failures > 0
		ORDER BY number LIMIT 1`
	tx.row(query, []any{recipient}, &problem)
	return problem
}

// describeRecipients puts the recipients into a run's outcome, and says what is kept for them.
func (tx *Tx) describeRecipients(run *Run) {
	run.Recipients = tx.RecipientsOf(run.ID)
	var until time.Time
	for _, r := range run.Recipients {
		if r.IDsKeptUntil.After(until) {
			until = r.IDsKeptUntil
		}
	}
	run.IDsKept = "No ids are kept to tell the recipients of this run."
	if !until.IsZero() {
		run.IDsKept = "The ids that the recipients need are kept sealed until they are delivered, or until " +
			until.Format(time.RFC3339) + " at the latest, and are then destroyed."
	}
}

// ReceiptType is the JWS type of a run's receipt.
const ReceiptType = "tokenlake-receipt"

// updateReceipts brings the runs of the notifications with these ids up to date.
func (tx *Tx) updateReceipts(ids []any) {
	runs := columnIn[string](tx, "SELECT DISTINCT run FROM notifications WHERE run != '' AND id IN (*)", ids)
	for _, id := range slices.Compact(slices.Sorted(slices.Values(runs))) {
		tx.updateReceipt(id)
	}
}

// updateReceipt signs a run's receipt again with what its recipients have answered. All else in it stays.
func (tx *Tx) updateReceipt(id string) {
	run := tx.Run(id)
	if run == nil {
		return
	}
	tx.describeRecipients(run)
	tx.exec("UPDATE runs SET outcome = ? WHERE id = ?", tx.json(run.Outcome), id)
	signer := tx.Store.Signer
	var content map[string]json.RawMessage
	err := signed.Open(ReceiptType, run.Receipt, &content, signer.Public)
	if err != nil { // it has none yet, or one that verify must go on reporting
		return
	}
	content["recipients"] = json.RawMessage(tx.json(run.Recipients))
	content["ids_kept"] = json.RawMessage(tx.json(run.IDsKept))
	receipt, err := signer.Sign(ReceiptType, content)
	tx.fail(err)
	tx.exec("UPDATE runs SET receipt = ? WHERE id = ?", receipt, id)
}
