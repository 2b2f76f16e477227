package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/schemas"
)

func (a *app) tables() *cobra.Command {
	c := &cobra.Command{
		Use:   "tables",
		Short: "Bring the Iceberg tables up to date, and say where they are",
		Args:  cobra.NoArgs,
		Long: `Bring the Iceberg tables up to date, and print each one's current metadata file.
A lake that has no tables yet gets them, and none of its files is rewritten.

A metadata file is deleted an hour or two after the next one is written. Give
readers that run for longer the table's location, where they find the newest.`,
	}
	remove := c.Flags().Bool("remove", false, "delete the tables, and leave the lake's files")
	yes := yesFlag(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		if *remove {
			return a.removeTables(ctx, s, *yes)
		}
		if s.Config.Iceberg == nil {
			return fault.Usage("there are no Iceberg tables; add `iceberg: {}` to the configuration")
		}
		all, err := tables.List(ctx, s)
		list := a.table("DATASET", "METADATA", "CATALOG")
		for _, t := range all {
			list.add(t, t.Dataset, t.Metadata, t.Catalog)
		}
		return list.end(err, "")
	})
	return c
}

func (a *app) removeTables(ctx context.Context, s *store.Store, yes bool) error {
	err := a.confirm(ctx, yes, "This deletes the Iceberg tables and their history.")
	if err != nil {
		return err
	}
	err = tables.Remove(ctx, s)
	if err != nil {
		return err
	}
	return a.result(map[string]bool{"removed": true}, "Removed the Iceberg tables.")
}

// icebergWarnings says when turning Iceberg on ends the promise to readers of the folder.
func icebergWarnings(c *schemas.Config) []string {
	if !c.TablesShareFiles() {
		return nil
	}
	return []string{"With Iceberg on a lake in a bucket, the table is the one contract. Replaced files stay for " +
		"running queries, so a reader that globs the folder sees rows twice for an hour or two after a compaction."}
}
