package notify

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// reportedFor is how long a notification that was given up counts as a problem.
const reportedFor = 30 * 24 * time.Hour

// Behind sums, for each recipient that has any, the notifications that are not done.
func Behind(tx *store.Tx) []store.RecipientStatus {
	return tx.RecipientsBehind(time.Now().Add(-reportedFor))
}

func isConfigured(c *schemas.Config, name string) bool {
	return slices.ContainsFunc(c.Notify, func(r *schemas.Recipient) bool { return r.Name == name })
}

// Problems describes the recipients that fail, are overdue, or could not be told.
func Problems(tx *store.Tx) (problems []string) {
	for _, r := range Behind(tx) {
		if problem := deliveryProblem(tx, r); problem != "" {
			problems = append(problems, problem)
		}
		if r.Overdue > 0 {
			const problem = "notifications that %s has not confirmed in time: %d; see `tokenlake notify list`"
			problems = append(problems, fmt.Sprintf(problem, r.Recipient, r.Overdue))
		}
		if r.NotTold > 0 {
			const problem = "notifications for %s that expired or had no id to send: %d; " +
				"tell it another way, and run `tokenlake notify confirm`"
			problems = append(problems, fmt.Sprintf(problem, r.Recipient, r.NotTold))
		}
	}
	return problems
}

// deliveryProblem says why a recipient's notifications wait, or is "" if none has failed.
func deliveryProblem(tx *store.Tx, r store.RecipientStatus) string {
	if r.Waiting == 0 {
		return ""
	}
	why := "it is no longer in the configuration, so they will expire"
	if isConfigured(tx.Store.Config, r.Recipient) {
		why = tx.LastDeliveryProblem(r.Recipient)
	}
	if why == "" {
		return ""
	}
	return fmt.Sprintf("notifications that wait for %s: %d; %s", r.Recipient, r.Waiting, why)
}

// Notification is what may be shown of one. It has no id of a person.
type Notification struct {
	ID        string    `json:"id"`
	Recipient string    `json:"recipient"`
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp" doc:"Of the event."`
	Area      string    `json:"area,omitempty"`
	Purpose   string    `json:"purpose,omitempty"`
	Run       string    `json:"run,omitempty"`
	Ref       string    `json:"ref,omitempty" doc:"The request, approval, authorization or connection."`

	State   string    `json:"state" enum:"waiting,accepted,confirmed,published,expired,unaddressed"`
	Since   time.Time `json:"state_ts"`
	Overdue bool      `json:"overdue"`
	Due     time.Time `json:"due_ts" doc:"For the confirmation."`
	Expires time.Time `json:"expires_ts" doc:"When delivery is given up."`

	Failures int    `json:"failures"`
	Problem  string `json:"problem,omitempty" doc:"Why the last delivery failed."`
}

func describe(n *store.Notification) *Notification {
	at := func(micros int64) time.Time { return time.UnixMicro(micros).UTC() }
	shown := &Notification{
		ID: n.ID, Recipient: n.Recipient, Type: n.Type, Timestamp: at(n.Time),
		Area: n.Facts.Area, Purpose: n.Facts.Purpose, Run: n.Facts.Run, Ref: n.Facts.Ref,
		State: n.State, Since: at(n.Changed), Due: at(n.Due), Expires: at(n.Expires), Failures: n.Failures,
	}
	shown.Overdue = (n.State == store.Undelivered || n.State == store.Accepted) && !time.Now().Before(shown.Due)
	if n.State == store.Undelivered || n.State == store.Expired {
		shown.Problem = n.Problem
	}
	return shown
}

// checkFilter refuses a misspelt recipient or run, which would look as if nothing were open.
func checkFilter(tx *store.Tx, f store.NotificationFilter) error {
	if f.Run != "" && tx.Run(f.Run) == nil && len(tx.Notifications(store.NotificationFilter{Run: f.Run}, 0, 1)) == 0 {
		return fault.Usage("no run has this id; see `tokenlake erasures list`")
	}
	if f.Recipient == "" || isConfigured(tx.Store.Config, f.Recipient) {
		return nil
	}
	if len(tx.Notifications(store.NotificationFilter{Recipient: f.Recipient}, 0, 1)) == 0 {
		return fault.Usage("no recipient has this name; see `notify` in the configuration")
	}
	return nil
}

// List visits notifications, oldest first.
func List(ctx context.Context, s *store.Store, f store.NotificationFilter, visit func(*Notification)) error {
	if err := s.Read(ctx, func(tx *store.Tx) error { return checkFilter(tx, f) }); err != nil {
		return err
	}
	for after := int64(0); ; {
		var page []*store.Notification
		err := s.Read(ctx, func(tx *store.Tx) error {
			page = tx.Notifications(f, after, queueLength)
			return nil
		})
		if err != nil || len(page) == 0 {
			return err
		}
		for _, n := range page {
			visit(describe(n))
		}
		after = page[len(page)-1].Number
	}
}

// ErrNone means that no notification has an id.
var ErrNone = fault.Usage("no notification has this id")

// Confirm records that the recipients have acted on notifications, and returns these. Doing so again changes
// nothing. allow may refuse one, and none is then confirmed.
func Confirm(
	ctx context.Context,
	s *store.Store,
	ids []string,
	allow func(*Notification) error,
) (confirmed []*Notification, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		answers := ledger.Answers{}
		for _, id := range ids {
			n := tx.Notification(id)
			if n == nil {
				return ErrNone
			}
			if err := allow(describe(n)); err != nil {
				return err
			}
			if n.State != store.Confirmed {
				answers[store.Confirmed] = append(answers[store.Confirmed], id)
				tx.Audit(store.Event{Action: "notify confirm", Ref: id})
			}
		}
		if err := tx.RecordAnswers(answers); err != nil {
			return err
		}
		for _, id := range ids {
			if n := tx.Notification(id); n != nil {
				confirmed = append(confirmed, describe(n))
			}
		}
		return nil
	})
	return confirmed, err
}

// DestroyIDs destroys the ids of notifications that were confirmed without a delivery. It leaves those of
// a recipient to whom another process is delivering, since that does so itself.
func DestroyIDs(ctx context.Context, s *store.Store, confirmed []*Notification) error {
	done := map[string]bool{}
	for _, n := range confirmed {
		if done[n.Recipient] {
			continue
		}
		done[n.Recipient] = true
		err := inTurn(ctx, s, n.Recipient, func(turn context.Context) error {
			return s.DestroySpentIDs(turn, n.Recipient)
		})
		if err != nil && !errors.Is(err, errTurnTaken) {
			return err
		}
	}
	return nil
}
