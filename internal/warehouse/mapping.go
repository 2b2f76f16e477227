package warehouse

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/tokenlake/tokenlake/connectors/clickhouse"
	"github.com/tokenlake/tokenlake/internal/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

const mappingTable = "mapping"

// view is one published mapping.
type view struct {
	database, area string
	access         mapping.Access
}

func views(c *schemas.ClickHouse) (all []view) {
	for _, m := range c.Mappings {
		for _, name := range m.Views {
			v := view{c.Database + "_" + m.Name + "_" + name, m.Name, mapping.Access{View: name, Reason: "published in ClickHouse"}}
			if name == mapping.Standard {
				v.access.Purpose = m.Purpose
			}
			all = append(all, v)
		}
	}
	return all
}

// publish replaces each configured mapping, and drops those no longer configured.
func (w *Warehouse) publish(ctx context.Context, done *Synced) error {
	wanted := views(w.store.Config.ClickHouse)
	var copies []string
	err := w.store.Write(ctx, func(tx *store.Tx) error {
		for _, v := range wanted {
			tx.NoteCopy(mappingCopy + v.database)
		}
		copies = tx.Copies()
		return nil
	})
	for _, name := range copies {
		if err == nil && strings.HasPrefix(name, mappingCopy) && !slices.ContainsFunc(wanted, func(v view) bool { return v.database == databaseOf(name) }) {
			err = w.dropCopy(ctx, name)
		}
	}
	for i := 0; err == nil && i < len(wanted); i++ {
		if err = again(ctx, func() error { return w.replace(ctx, wanted[i]) }); err == nil {
			done.Mappings = append(done.Mappings, wanted[i].database)
		}
	}
	return err
}

// replace swaps in a whole new table. A DELETE would only mask rows, and
// leave them on the disk.
func (w *Warehouse) replace(ctx context.Context, v view) error {
	table := clickhouse.Name(v.database, mappingTable)
	if _, err := w.prepare(ctx, v.database, mappingTable); err != nil {
		return err
	}
	err := w.server.Exec(ctx, fmt.Sprintf(`CREATE TABLE IF NOT EXISTS %s (key String, dataset LowCardinality(String), id_type LowCardinality(String), id String,
		value_type LowCardinality(String), value String, created_ts DateTime64(6, 'UTC'), removed_ts Nullable(DateTime64(6, 'UTC')), removal_reason Nullable(String))
		ENGINE = MergeTree ORDER BY key COMMENT %s`, table, clickhouse.Text(w.mark())))
	if err != nil {
		return err
	}
	return w.staged(ctx, v.database, mappingTable, func(staging string) error {
		var pending []mapping.Row
		flush := func() error {
			var file bytes.Buffer
			if err := parquet.Write(&file, pending); err != nil || len(pending) == 0 {
				return err
			}
			pending = pending[:0]
			return w.server.Load(ctx, staging, file.Bytes())
		}
		err := mapping.Export(ctx, w.store, v.access, mapping.Filter{Area: v.area}, func(rows []mapping.Row) error {
			if pending = append(pending, rows...); len(pending) < 200_000 {
				return nil
			}
			return flush()
		})
		if err == nil {
			err = flush()
		}
		if err != nil {
			return err
		}
		return w.server.Exec(ctx, "EXCHANGE TABLES "+staging+" AND "+table)
	})
}

// Grants returns the statements that make three roles: analysts see the lake,
// developers also the fakes, and the privileged of each area its real values.
func Grants(c *schemas.ClickHouse) (statements []string) {
	grant := func(role, database, table string) {
		role = clickhouse.Name(c.Database + "_" + role)
		if create := "CREATE ROLE IF NOT EXISTS " + role; !slices.Contains(statements, create) {
			statements = append(statements, create, fmt.Sprintf("GRANT SELECT ON %s.* TO %s", clickhouse.Name(c.Database), role))
		}
		if table != "" {
			statements = append(statements, fmt.Sprintf("GRANT SELECT ON %s TO %s", clickhouse.Name(database, table), role))
		}
	}
	grant("analyst", "", "")
	grant("developer", "", "")
	for _, v := range views(c) {
		if v.access.View == mapping.Development {
			grant("developer", v.database, mappingTable)
		} else {
			grant("privileged_"+v.area, v.database, mappingTable)
		}
	}
	return statements
}
