package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/removal"
)

// lakeLoss is the files that are missing from the lake.
type lakeLoss struct {
	Files   int      `json:"files"`
	Rows    int64    `json:"rows"`
	Missing []string `json:"missing"`

	byDataset [][]store.File
}

func (a *app) repair() *cobra.Command {
	c := &cobra.Command{Use: "repair [DATASET...]", Short: "Record that missing files are lost",
		Long: `Find the files that are missing from the lake, and record in the store and the audit
log that they are lost. Their rows then go from ClickHouse and from Iceberg tables too,
and the purges that waited for them are completed. Put back what you can first: a file
that returns afterwards is no longer part of the lake. A damaged table is made anew.

A lake that is out of reach is refused. So is one that looks wrongly mounted or like an
older copy, as when all files of a dataset are missing, unless --accept-loss is given.`}
	dryRun := c.Flags().Bool("dry-run", false, "only show what is missing")
	acceptLoss := c.Flags().Bool("accept-loss", false, "trust the named datasets' folders, though they look wrong")
	yes := yesFlag(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		if *acceptLoss && len(args) == 0 {
			return fault.Usage("--accept-loss needs a dataset")
		}
		names, err := lakeDatasets(ctx, s, args)
		if err != nil {
			return err
		}
		loss, err := findLoss(ctx, s, names, *acceptLoss)
		if err != nil {
			return err
		}
		if *dryRun {
			return a.result(loss, "Missing from the lake: %s", loss.describe())
		}
		if loss.Files > 0 {
			err = a.confirm(ctx, *yes, "This gives up for good "+loss.describe())
			if err != nil {
				return err
			}
		}
		return a.recordLoss(ctx, s, loss)
	})
	return c
}

func findLoss(ctx context.Context, s *store.Store, datasets []string, trusted bool) (*lakeLoss, error) {
	loss := &lakeLoss{Missing: []string{}}
	for _, dataset := range datasets {
		missing, err := lake.FindMissing(ctx, s, dataset, trusted)
		if err != nil {
			return nil, err
		}
		if len(missing) > 0 {
			loss.byDataset = append(loss.byDataset, missing)
		}
		loss.Files += len(missing)
		loss.Rows += lake.CountRows(missing)
		for _, f := range missing {
			loss.Missing = append(loss.Missing, f.Name)
		}
	}
	return loss, nil
}

func (l *lakeLoss) describe() string {
	text := fmt.Sprintf("%s with %s.", count(l.Files, "file"), count(int(l.Rows), "row"))
	for _, files := range l.byDataset {
		text += fmt.Sprintf("\n  %s: %s of %s", files[0].Dataset, count(len(files), "file"), lake.DescribeDates(files))
	}
	return text
}

// recordLoss goes on even if nothing is missing, to finish a repair that was interrupted.
func (a *app) recordLoss(ctx context.Context, s *store.Store, loss *lakeLoss) error {
	for _, files := range loss.byDataset {
		err := lake.RecordLoss(ctx, s, files)
		if err != nil {
			return err
		}
	}
	text := "No file is missing."
	if loss.Files > 0 {
		text = "Recorded the loss of " + loss.describe()
	}
	err := a.result(loss, "%s", text)
	if err != nil {
		return err
	}
	err = errors.Join(tables.Repair(ctx, s), removal.FollowLake(ctx, s), removal.Finish(ctx, s))
	if err != nil {
		return fmt.Errorf("not all that waited for the repair is done; run the command again: %w", err)
	}
	return nil
}
