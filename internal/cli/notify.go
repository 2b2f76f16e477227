package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/ingest/worker"
	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func (a *app) notify() *cobra.Command {
	send := &cobra.Command{
		Use:   "send",
		Short: "Deliver what is waiting, as workers and servers do",
		Long:  "Try once to deliver each notification that waits. The status is 3 if any is left, or has expired.",
		Args:  cobra.NoArgs,
		RunE:  a.withStore(a.sendNotifications),
	}
	confirm := &cobra.Command{
		Use:   "confirm ID...",
		Short: "Record that recipients have acted on notifications",
		Args:  cobra.MinimumNArgs(1),
		RunE:  a.withStore(a.confirmNotifications),
	}
	return group("notify", "Pass erasures and consents on to other systems", send, a.listNotifications(), confirm)
}

func (a *app) sendNotifications(ctx context.Context, s *store.Store, _ []string) error {
	sent, err := worker.SendNotifications(ctx, s, metrics.New(nil))
	if err != nil {
		return err
	}
	if len(s.Config.Notify) == 0 {
		a.say("The configuration has no recipients under `notify`.")
	}
	err = a.result(sent, "Delivered %s. Waiting: %d. Expired: %d.",
		count(sent.Delivered, "notification"), sent.Waiting, sent.Expired)
	for _, problem := range sent.Problems {
		a.say("Needs attention: %s", problem)
	}
	if err == nil && len(sent.Problems)+sent.Expired > 0 {
		return errFindings
	}
	return err
}

func (a *app) listNotifications() *cobra.Command {
	c := &cobra.Command{Use: "list", Short: "List the notifications, without people's ids", Args: cobra.NoArgs}
	var filter store.NotificationFilter
	c.Flags().StringVar(&filter.Recipient, "recipient", "", "only those for the recipient `NAME`")
	c.Flags().StringVar(&filter.Run, "run", "", "only those of the run `ID`")
	c.Flags().BoolVar(&filter.OnlyOpen, "open", false, "only those that are neither confirmed nor published")
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		t := a.table("ID", "RECIPIENT", "TYPE", "TIME", "RUN", "STATE", "PROBLEM")
		err := notify.List(ctx, s, filter, func(n *notify.Notification) {
			state := n.State
			if n.Overdue {
				state += ", overdue"
			}
			t.add(n, n.ID, n.Recipient, n.Type, n.Timestamp, n.Run, state, n.Problem)
		})
		return t.end(err, "There are no such notifications.")
	})
	return c
}

func (a *app) confirmNotifications(ctx context.Context, s *store.Store, ids []string) error {
	confirmed, err := notify.Confirm(ctx, s, ids, func(*notify.Notification) error { return nil })
	if err != nil {
		return err
	}
	if err := notify.DestroyIDs(ctx, s, confirmed); err != nil {
		return err
	}
	n := len(confirmed)
	return a.result(map[string]int{"confirmed": n}, "Confirmed %s.", count(n, "notification"))
}
