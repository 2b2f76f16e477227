package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/warehouse"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

func (a *app) hold() *cobra.Command {
	add := &cobra.Command{
		Use:   "add ID_TYPE=ID --reason TEXT",
		Short: "Keep a person's values in the legal view if they are removed",
		Args:  cobra.ExactArgs(1),
	}
	reason := add.Flags().String("reason", "", "the case, as `TEXT` that does not name the person")
	a.forPerson(add, func(ctx context.Context, s *store.Store, name mapping.Name, _ []string) error {
		id, err := removal.AddHold(ctx, s, name, *reason)
		if err != nil {
			return err
		}
		return a.result(map[string]string{"hold": id}, "Added the hold %s.", id)
	})

	release := &cobra.Command{
		Use:   "release HOLD | ID_TYPE=ID",
		Short: "End a hold, and destroy what only it has kept",
		Args:  cobra.ExactArgs(1),
	}
	area := areaFlag(release)
	yes := yesFlag(release)
	release.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) (err error) {
		if name, err := mapping.ParseName(args[0], *area); err == nil {
			args, err = removal.HoldsOn(ctx, s, name)
			if err != nil {
				return err
			} else if len(args) != 1 {
				return fault.Usage("the person is under %s; name one by its id in `tokenlake hold list` %s",
					count(len(args), "hold"), strings.Join(args, " "))
			}
		}
		if err := a.confirm(ctx, *yes, "What only this hold keeps will be destroyed."); err != nil {
			return err
		}
		result, err := removal.ReleaseHold(ctx, s, args[0])
		if err != nil {
			return err
		}
		return a.result(
			result,
			"Released the hold, and destroyed %s.",
			count(result.LegalDestroyed, "legal copy/legal copies"),
		)
	})

	list := &cobra.Command{Use: "list", Short: "List the holds", Args: cobra.NoArgs,
		RunE: a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
			var holds []store.Hold
			err := s.Read(ctx, func(tx *store.Tx) error {
				holds = tx.Holds()
				return nil
			})
			t := a.table("HOLD", "AREA", "SINCE", "IDENTIFIERS", "REASON")
			for _, h := range holds {
				t.add(h, h.ID, h.Area, h.Created, h.Identifiers, h.Reason)
			}
			return t.end(err, "There is no hold.")
		})}
	return group("hold", "Legal holds", add, release, list)
}

func (a *app) links() *cobra.Command {
	show := a.forPerson(
		&cobra.Command{
			Use:   "show ID_TYPE=ID",
			Short: "List the identifiers that an erasure of the person would reach",
			Args:  cobra.ExactArgs(1),
			Long: `List a person's identifiers. An erasure takes those that are their own, and does
not cross those that are shared. For a shared identifier, its owners are listed.
So are the identities that only mention the person, or that are a near miss.`,
		},
		func(ctx context.Context, s *store.Store, name mapping.Name, _ []string) error {
			linked, err := mapping.Links(ctx, s, name)
			t := a.table("AREA", "IDENTIFIER", "RELATION")
			for _, l := range linked {
				t.add(l, l.Area, l.IDType+"="+l.ID, l.Relation)
			}
			return t.end(err, "The store has nobody with this identifier.")
		},
	)
	remove := &cobra.Command{
		Use:   "remove ID_TYPE=ID ID_TYPE=ID",
		Short: "Cut the link between two identifiers for good",
		Args:  cobra.ExactArgs(2),
	}
	yes := yesFlag(remove)
	a.forPerson(remove, func(ctx context.Context, s *store.Store, name mapping.Name, rest []string) error {
		other, err := mapping.ParseName(rest[0], "")
		if err != nil {
			return err
		}
		if err := a.confirm(ctx, *yes, "An erasure by one of these will no longer reach the other."); err != nil {
			return err
		}
		if err := mapping.Unlink(ctx, s, name, other); err != nil {
			return err
		}
		if err := warehouse.FollowLinks(ctx, s); err != nil {
			return err
		}
		return a.result(map[string]int{"removed": 1}, "Cut the link.")
	})
	rebuild := &cobra.Command{
		Use:   "rebuild",
		Short: "Link the values that were stored before their field had links",
		Args:  cobra.NoArgs,
	}
	rebuild.Flags().BoolP("yes", "y", false, "changes nothing: rebuild does not ask")
	rebuild.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		added, err := mapping.RebuildLinks(ctx, s)
		if err != nil {
			return err
		}
		if err := warehouse.FollowLinks(ctx, s); err != nil {
			return err
		}
		return a.result(added, "Added %s.", count(added.Links, "link"))
	})
	return group("links", "See, cut and rebuild the links between identifiers", show, remove, rebuild)
}
