package cli

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func detailFlags(c *cobra.Command) (ticket, assignee *string) {
	ticket = c.Flags().String("ticket", "", "its reference in your own system, as `TEXT` that names nobody")
	assignee = c.Flags().String("assignee", "", "the `NAME` of the officer who works on it, or me")
	return ticket, assignee
}

func (a *app) updateRequest() *cobra.Command {
	c := &cobra.Command{Use: "update REQUEST", Short: "Change a request's ticket or assignee", Args: cobra.ExactArgs(1)}
	ticket, assignee := detailFlags(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		var details requests.Details
		if c.Flags().Changed("ticket") {
			details.Ticket = ticket
		}
		if c.Flags().Changed("assignee") {
			details.Assignee = assignee
		}
		if details == (requests.Details{}) {
			return fault.Usage("give --ticket or --assignee")
		}
		return a.showRequest(requests.Update(ctx, s, args[0], details))
	})
	return c
}

func (a *app) listRequests() *cobra.Command {
	c := &cobra.Command{Use: "list", Short: "List the open requests by their deadlines", Args: cobra.NoArgs}
	var f requests.Filter
	all := c.Flags().Bool("all", false, "closed ones too")
	c.Flags().StringVar(&f.State, "state", "", "only those in a `STATE`: "+strings.Join(requests.States, ", "))
	c.Flags().StringVar(&f.Kind, "kind", "", "only those of a `KIND`")
	c.Flags().StringVar(&f.Assignee, "assignee", "", "only those of an officer's `NAME`, of me, or of nobody")
	c.Flags().StringVar(&f.Due, "due", "", "only those that are due `WHEN`: "+strings.Join(requests.Dues, ", "))
	c.Flags().StringVar(&f.Search, "search", "", "`TEXT` from an id, a ticket or an assignee, or a person's identifier")
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		if *all && f.State == "" {
			f.State = requests.All
		}
		found, err := requests.List(ctx, s, f)
		if err != nil {
			return err
		}
		byDeadline := func(a, b *requests.Request) int { return a.Deadline.Compare(b.Deadline) }
		slices.SortStableFunc(found.Requests, byDeadline)
		err = requests.Mask(ctx, s, found.Requests...)
		t := a.table("REQUEST", "KIND", "AREA", "STATE", "DEADLINE", "OUTCOME", "PERSON", "TICKET", "ASSIGNEE")
		for _, r := range found.Requests {
			deadline := r.Deadline.Format(time.DateOnly)
			if r.Overdue() {
				deadline += " (overdue)"
			} else if r.Late {
				deadline += " (closed late)"
			}
			person := strings.TrimSpace(r.IDType + " " + r.Masked)
			t.add(r, r.ID, r.Kind, r.Area, r.State, deadline, r.Summary, person, r.Ticket, r.Assignee)
		}
		if f == (requests.Filter{}) {
			return t.end(err, "No request is open.")
		}
		return t.end(err, "No request matches.")
	})
	return c
}
