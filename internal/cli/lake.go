package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

func (a *app) lake() *cobra.Command {
	return group("lake", "Look after the files of the lake", a.compact(), a.purge(), a.expire(), a.repair(), a.tables())
}

// lakeDatasets returns the named datasets, or all. It knows those that have
// left the configuration too.
func lakeDatasets(ctx context.Context, s *store.Store, names []string) ([]string, error) {
	stored, err := storedDatasets(ctx, s)
	if err != nil || len(names) == 0 {
		return stored, err
	}
	for _, name := range names {
		if !slices.Contains(stored, name) && s.Config.Dataset(name) == nil {
			return nil, fault.Usage("%s", fault.Unknown("dataset", name, datasetNames(s.Config)))
		}
	}
	return names, nil
}

func (a *app) compact() *cobra.Command {
	return &cobra.Command{Use: "compact [DATASET...]", Short: "Merge small files, beside running workers",
		Long: `Merge the small files of each event date, with their rows ordered by person, and
prune the history of commits. No row is ever missing, but for a moment a reader that
lists the folder can see a merged file beside its parts, or a part that is then gone.
After a crash that lasts until a worker or this command runs again.`,
		RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
			names, err := lakeDatasets(ctx, s, args)
			if err != nil {
				return err
			}
			done, err := lake.Compact(ctx, s, names)
			if err != nil {
				return err
			}
			tables.FollowOrWarn(ctx, s)
			err = lake.Prune(ctx, s, time.Now())
			if err != nil {
				return err
			}
			err = a.result(done, "Merged %s into %d.", count(done.Merged, "file"), done.Written)
			if err == nil && done.Missing > 0 {
				a.say("Missing from the lake: %s. See `tokenlake lake repair --help`.", count(done.Missing, "file"))
				return errFindings
			}
			return err
		})}
}

func (a *app) purge() *cobra.Command {
	c := &cobra.Command{
		Use:   "purge [DATASET...] --run RUN | DATASET --column COLUMN",
		Short: "Drop erased people's rows, or blank a column",
		Long: `Rewrite the files concerned, and no others. With --run, drop the rows of the
people whom that run removed; erase --purge does so as part of the erasure. With
--column, make a column null wherever it is in clear, and say what still gives it
away. If it was the event time, its rows move to the folders of today's event
time, or of their arrival. --column event_date moves them in any case.

Rows about someone under a legal hold stay. --run then ends with status 3, and
--column is refused unless --skip-held is given.

After a crash, run the command again.`,
	}
	run := c.Flags().String("run", "", "the `RUN` whose people's rows to drop")
	column := c.Flags().String("column", "", "the `COLUMN` to blank")
	skipHeld := c.Flags().Bool("skip-held", false, "with --column: blank all but the values of held people")
	yes := yesFlag(c)
	c.MarkFlagsOneRequired("run", "column")
	c.MarkFlagsMutuallyExclusive("run", "column")
	c.MarkFlagsMutuallyExclusive("run", "skip-held")
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		if *column != "" && len(args) != 1 {
			return fault.Usage("--column needs one dataset")
		}
		names, err := lakeDatasets(ctx, s, args)
		if err != nil {
			return err
		}
		if err := a.confirm(ctx, *yes, "This rewrites files of the lake and cannot be undone."); err != nil {
			return err
		}
		var done lake.Rewritten
		if *column == "" {
			done, err = removal.PurgeRun(ctx, s, *run, names)
		} else {
			done, err = a.blankColumn(ctx, s, names[0], *column, *skipHeld)
		}
		if err == nil || lake.IsPartial(err) {
			err = errors.Join(err, removal.FollowLake(ctx, s))
		}
		if err != nil {
			return err
		}
		text := fmt.Sprintf("Rewrote %s, and dropped %s.", count(done.Files, "file"), count(done.Rows, "row"))
		if done.Moved > 0 {
			text += fmt.Sprintf(" Moved %s out of folders that had its dates.", count(done.Moved, "file"))
		}
		if done.HeldRows > 0 {
			text += fmt.Sprintf(" Left %s under a legal hold, such as %s.", count(done.HeldRows, "row"), done.Hold)
		}
		err = a.result(done, "%s", text)
		if err == nil && done.HeldRows > 0 && !*skipHeld {
			return errFindings
		}
		return err
	})
	return c
}

func (a *app) blankColumn(
	ctx context.Context,
	s *store.Store,
	name, column string,
	skipHeld bool,
) (lake.Rewritten, error) {
	blank := removal.BlankColumn
	if skipHeld {
		blank = removal.BlankColumnExceptHeld
	}
	done, err := blank(ctx, s, name, column)
	d := s.Config.Dataset(name)
	if err == nil && d != nil && writesInClear(d, column) {
		a.log.Warn("the configuration still writes this column in clear; make it personal or remove it, " +
			"then purge again")
	}
	return done, err
}

// writesInClear reports whether a dataset has a plain field at a path or under it.
func writesInClear(d *schemas.Dataset, path string) bool {
	for _, f := range d.Fields {
		isUnder := strings.HasPrefix(f.Name, path+".") || strings.HasPrefix(f.Name, path+"[")
		if f.Personal == "" && (f.Name == path || isUnder) {
			return true
		}
	}
	return false
}
