package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/removal"
)

func (a *app) retention() *cobra.Command {
	o := removal.RetentionOptions{ReviewConsents: consent.Review}
	c := &cobra.Command{Use: "run", Short: "Remove the people and values whose retention has ended", Args: cobra.NoArgs}
	c.Flags().BoolVar(&o.DryRun, "dry-run", false, "only show what would be removed")
	c.Flags().IntVar(&o.Expect, "expect", 0, "run only if it removes `N` people, and then also above removal.max_share")
	c.Flags().BoolP("yes", "y", false, "changes nothing: retention does not ask")
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		result, err := removal.ApplyRetention(ctx, s, o)
		if err != nil {
			return err
		}
		verb := "Removed"
		if o.DryRun {
			verb = "Would remove"
		}
		err = a.result(result, "%s %s", verb, describeRetention(result))
		if err != nil {
			return err
		}
		return a.applyKeep(ctx, s, o.DryRun)
	})
	return group("retention", "Apply the areas' retention periods", c)
}

func describeRetention(r *removal.Retained) string {
	text := describeOutcome(r.Outcome) + describeShares(r.Shares)
	if len(r.Shares) == 0 {
		text += "\nNobody's retention has ended: 0% of every area."
	}
	if ended := r.Consents; ended.Values > 0 {
		text += fmt.Sprintf("\nExpired or withdrawn consents account for %s and %s.",
			count(ended.Identities, "identity/identities"), count(ended.Values, "value"))
	}
	return text
}
