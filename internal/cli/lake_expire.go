package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/removal"
)

func (a *app) expire() *cobra.Command {
	c := &cobra.Command{Use: "expire [DATASET...]", Short: "Drop old event dates",
		Long: `Drop the event dates before --before, or without it those that each dataset's keep
has ended, as workers do. They go from ClickHouse and from Iceberg tables too.

Records of expired dates are left out from then on, and counted as expired.
--reopen ends that.

Rows about someone under a legal hold stay, with status 3. Workers or this command
drop them after its release.`,
		Example: `  tokenlake lake expire bookings --before 2024-01-01 --dry-run
  tokenlake lake expire --yes`}
	before := c.Flags().String("before", "", "the first `DATE` that stays, as 2024-01-01")
	dryRun := c.Flags().Bool("dry-run", false, "only show what would be dropped")
	reopen := c.Flags().Bool("reopen", false, "drop nothing, and take records of expired dates again")
	yes := yesFlag(c)
	c.MarkFlagsMutuallyExclusive("reopen", "before")
	c.MarkFlagsMutuallyExclusive("reopen", "dry-run")
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		hasDate := c.Flags().Changed("before")
		if len(args) == 0 && (hasDate || *reopen) {
			return fault.Usage("--before and --reopen need a dataset")
		}
		names, err := lakeDatasets(ctx, s, args)
		if err != nil {
			return err
		}
		if *reopen {
			return a.reopenDates(ctx, s, names)
		}
		e := removal.Expiry{Datasets: names, DryRun: *dryRun}
		if hasDate {
			e.Before, err = time.Parse(time.DateOnly, *before)
			if err != nil || e.Before.IsZero() {
				return fault.Usage("write --before as a date, such as 2024-01-01")
			}
		} else {
			err = needExpiryRule(ctx, s, names)
			if err != nil {
				return err
			}
		}
		return a.expireDates(ctx, s, e, *yes)
	})
	return c
}

func needExpiryRule(ctx context.Context, s *store.Store, datasets []string) error {
	return s.Read(ctx, func(tx *store.Tx) error {
		for _, name := range datasets {
			_, hasExpired := tx.ExpiredBefore(name)
			d := s.Config.Dataset(name)
			if hasExpired || d != nil && !d.Keep.IsZero() {
				return nil
			}
		}
		if len(datasets) == 0 {
			return nil
		}
		return fault.Usage("nothing says which dates to drop; give a dataset and --before DATE, or set its `keep`")
	})
}

func (a *app) expireDates(ctx context.Context, s *store.Store, e removal.Expiry, yes bool) error {
	if e.DryRun || !yes {
		preview, err := removal.ExpireDates(ctx, s, removal.Expiry{Datasets: e.Datasets, Before: e.Before, DryRun: true})
		if err != nil {
			return err
		}
		if e.DryRun {
			return a.result(preview, "Would drop %s", describeExpired(preview))
		}
		err = a.confirm(ctx, false, "This drops "+describeExpired(preview)+" It cannot be undone.")
		if err != nil {
			return err
		}
	}
	done, err := removal.ExpireDates(ctx, s, e)
	followErr := removal.FollowLake(ctx, s)
	if followErr != nil {
		followErr = fmt.Errorf("a copy of the lake still has the dates; run the command again: %w", followErr)
	}
	err = errors.Join(err, followErr)
	if err != nil {
		a.say("Dropped from the lake before that: %s", describeExpired(done))
		return err
	}
	err = a.result(done, "Dropped %s", describeExpired(done))
	if err == nil && done.HeldRows > 0 {
		return errFindings
	}
	return err
}

func describeExpired(e removal.Expired) string {
	text := fmt.Sprintf("%s of %s, in %s.", count(int(e.Rows), "row"), count(e.Dates, "date"), count(e.Files, "file"))
	if e.HeldRows > 0 {
		text += fmt.Sprintf(" That leaves %s under a legal hold, such as %s.", count(e.HeldRows, "row"), e.Hold)
	}
	return text
}

func (a *app) reopenDates(ctx context.Context, s *store.Store, datasets []string) error {
	for _, name := range datasets {
		err := removal.ReopenDates(ctx, s, name)
		if err != nil {
			return err
		}
	}
	return a.result(map[string]any{"reopened": datasets}, "Records of any date are taken again, until the next expiry.\n"+
		"Files and offsets that were read before still count as ingested, with their expired records.\n"+
		"To load those, write them alone to a file that begins with another record than any earlier file.")
}

// applyKeep is the part of `retention run` that drops the dates which have expired.
func (a *app) applyKeep(ctx context.Context, s *store.Store, dryRun bool) error {
	done, err := removal.ExpireDates(ctx, s, removal.Expiry{Datasets: datasetNames(s.Config), DryRun: dryRun})
	if done.Files == 0 {
		return err
	}
	if dryRun {
		a.say("Would drop from the lake %s", describeExpired(done))
		return err
	}
	a.say("Dropped from the lake %s", describeExpired(done))
	return errors.Join(err, removal.FollowLake(ctx, s))
}
