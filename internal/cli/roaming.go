package cli

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/privacy/roaming"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

func (a *app) roaming() *cobra.Command {
	list := &cobra.Command{Use: "list", Short: "List the partners, and whether their word counts", Args: cobra.NoArgs}
	list.RunE = a.withStore(a.listPartners)
	start := &cobra.Command{
		Use:   "start ID_TYPE=ID PARTNER",
		Short: "Record a person's choice that a partner follows their consents",
		Args:  cobra.ExactArgs(2),
	}
	stop := &cobra.Command{
		Use:   "stop ID_TYPE=ID PARTNER",
		Short: "End that, and the consents that the partner has from here",
		Args:  cobra.ExactArgs(2),
	}
	show := &cobra.Command{
		Use:   "show ID_TYPE=ID",
		Short: "Show where a person roams, and which of their consents at partners count here",
		Args:  cobra.ExactArgs(1),
	}
	return group("roaming", "Other installations that accept this one's services and consents",
		list, a.forPerson(start, a.startRoaming), a.forPerson(stop, a.stopRoaming), a.forPerson(show, a.showRoaming))
}

func (a *app) listPartners(ctx context.Context, s *store.Store, _ []string) error {
	all, err := roaming.Partners(ctx, s)
	t := a.table("PARTNER", "HEARD", "STATUS")
	for _, p := range all {
		heard := "never"
		if !p.Heard.IsZero() {
			heard = p.Heard.Format(time.RFC3339)
		}
		t.add(p, p.Partner, heard, cmp.Or(p.Problem, "trusted"))
	}
	return t.end(err, "The configuration has no partner under roaming.")
}

func (a *app) startRoaming(ctx context.Context, s *store.Store, name mapping.Name, rest []string) error {
	c, err := roaming.Start(ctx, s, name, rest[0])
	if err != nil {
		return err
	}
	return a.result(c, "The person roams with %s. A server, a worker or `tokenlake notify send` tells it.", rest[0])
}

func (a *app) stopRoaming(ctx context.Context, s *store.Store, name mapping.Name, rest []string) error {
	c, err := roaming.Stop(ctx, s, name, rest[0])
	if err != nil {
		return err
	}
	const text = "The person no longer roams with %s. A server, a worker or `tokenlake notify send` tells it."
	return a.result(c, text, rest[0])
}

func (a *app) showRoaming(ctx context.Context, s *store.Store, name mapping.Name, _ []string) error {
	type line struct {
		Partner   string `json:"partner"`
		Direction string `json:"direction"`
		Purpose   string `json:"purpose,omitempty"`
		Skipped   string `json:"skipped,omitempty"`
	}
	all, err := roaming.Show(ctx, s, name)
	t := a.table("PARTNER", "DIRECTION", "PURPOSE", "STATUS")
	for _, account := range all {
		if account.Roams {
			t.add(line{Partner: account.Partner, Direction: "to"}, account.Partner, "to", "", "roams")
		}
		for _, v := range account.Visiting {
			shown := line{account.Partner, "from", v.Purpose, v.Skipped}
			t.add(shown, account.Partner, "from", v.Purpose, cmp.Or(v.Skipped, "counts here"))
		}
	}
	return t.end(err, "The person does not roam.")
}
