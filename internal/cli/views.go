package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/internal/warehouse/sqlviews"
)

func (a *app) views() *cobra.Command {
	c := &cobra.Command{
		Use:   "views [DATASET...] --engine " + strings.Join(sqlviews.Engines, "|"),
		Short: "Print the SQL for a view of each dataset",
		Long: `Print the SQL for a view of each dataset, under its name. In a view, removed and
withheld are NULL, and old files have today's columns. A dataset of change events
also gets DATASET_current, with the rows that its table has now.

Print the views again after a change of the configuration.`,
	}
	var options sqlviews.Options
	c.Flags().StringVar(&options.Engine, "engine", "", "the `ENGINE`: "+strings.Join(sqlviews.Engines, ", "))
	keys := c.Flags().StringArray("key", nil, "the primary key of a table of change events, as `DATASET=COLUMN,COLUMN`")
	onlyFiles := c.Flags().Bool("files", false, "read the Parquet files, for an engine that cannot read Iceberg")
	_ = c.MarkFlagRequired("engine") // it exists
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) (err error) {
		options.Datasets, err = datasets(s.Config, args)
		if err != nil {
			return err
		}
		options.Keys, err = parseKeys(*keys)
		if err != nil {
			return err
		}
		options.Tables, err = tablesToRead(ctx, s, *onlyFiles)
		if err != nil {
			return err
		}
		script, err := sqlviews.Write(ctx, s, options)
		if err != nil {
			return err
		}
		return a.printViews(script)
	})
	return c
}

// tablesToRead returns the folders of the Iceberg tables, if there are any.
func tablesToRead(ctx context.Context, s *store.Store, onlyFiles bool) (map[string]string, error) {
	if onlyFiles && s.Config.TablesShareFiles() {
		return nil, fault.Usage("with iceberg, a bucket keeps replaced files for a while, so --files would repeat rows")
	}
	if onlyFiles {
		return nil, nil
	}
	all, err := tables.List(ctx, s)
	locations := map[string]string{}
	for _, t := range all {
		locations[t.Dataset] = t.Location
	}
	return locations, err
}

func parseKeys(flags []string) (map[string][]string, error) {
	keys := map[string][]string{}
	for _, flag := range flags {
		dataset, columns, ok := strings.Cut(flag, "=")
		if !ok {
			return nil, fault.Usage("write --key as DATASET=COLUMN,COLUMN")
		}
		keys[dataset] = append(keys[dataset], strings.Split(columns, ",")...)
	}
	return keys, nil
}

func (a *app) printViews(script *sqlviews.Script) error {
	if err := a.result(script, "%s;", strings.Join(script.Statements, ";\n\n")); err != nil {
		return err
	}
	for _, note := range script.Notes {
		a.say("%s.", note)
	}
	for _, reason := range script.LeftOut {
		a.say("There is no view %s.", reason)
	}
	if len(script.LeftOut) > 0 {
		return errFindings
	}
	return nil
}
