package warehouse

import (
	"context"
	"fmt"
	"slices"

	"github.com/tokenlake/tokenlake/connectors/clickhouse"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

var mappingLayout = layout{
	name: "mapping",
	columns: []string{
		"key String", "dataset LowCardinality(String)", "id_type LowCardinality(String)", "id String",
		"value_type LowCardinality(String)", "value String", "created_ts DateTime64(6, 'UTC')",
		"removed_ts Nullable(DateTime64(6, 'UTC'))", "removal_reason Nullable(String)", "written String",
	},
	orderBy:    "key",
	keyColumn:  "key",
	cohortSize: 1 << 13,
}

// Every analyst reads this table. Its cohorts are large, so that they do not
// tell which tokens of different datasets are one person's.
var consentLayout = layout{
	name: "_consents",
	columns: []string{
		"subject String", "area LowCardinality(String)", "id_type LowCardinality(String)",
		"purpose LowCardinality(String)", "until Nullable(DateTime64(6, 'UTC'))",
	},
	orderBy:    "(purpose, subject)",
	keyColumn:  "subject",
	cohortSize: 1 << 16,
}

// Every analyst reads this table too, so its cohorts are as large.
var peopleLayout = layout{
	name:       "_people",
	columns:    []string{"key String", "person String"},
	orderBy:    "key",
	keyColumn:  "key",
	cohortSize: 1 << 16,
}

// view is one published mapping.
type view struct {
	database, area string
	access         mapping.Access
}

func views(c *schemas.ClickHouse) (all []view) {
	for _, m := range c.Mappings {
		for _, name := range m.Views {
			v := view{
				c.Database + "_" + m.Name + "_" + name,
				m.Name,
				mapping.Access{View: name, Reason: "published in ClickHouse"},
			}
			if name == mapping.Standard {
				v.access.Purpose = m.Purpose
			}
			all = append(all, v)
		}
	}
	return all
}

type mappingRow struct {
	mapping.Row
	Cohort uint32 `parquet:"_cohort"`
}

func (w *Warehouse) mappingTable(v view) *table[mappingRow] {
	t := &table[mappingRow]{Warehouse: w, layout: &mappingLayout, database: v.database}
	t.keyRow = func(key string, cohort uint32) mappingRow { return mappingRow{mapping.Row{Key: key}, cohort} }
	t.export = func(ctx context.Context, selected store.Selection, l *loader[mappingRow]) error {
		write := func(rows []mapping.Row, owners []int64) (err error) {
			for i := 0; err == nil && i < len(rows); i++ {
				cohort := t.cohortOf(owners[i])
				err = l.add(ctx, cohort, mappingRow{rows[i], cohort})
			}
			return err
		}
		return mapping.ExportOf(ctx, w.store, v.access, mapping.Filter{Area: v.area}, selected, write)
	}
	return t
}

type consentRow struct {
	mapping.Consenting
	Cohort uint32 `parquet:"_cohort"`
}

func (w *Warehouse) consentTable() *table[consentRow] {
	t := &table[consentRow]{Warehouse: w, layout: &consentLayout, database: w.store.Config.ClickHouse.Database}
	t.keyRow = func(key string, cohort uint32) consentRow {
		return consentRow{mapping.Consenting{Subject: key}, cohort}
	}
	t.export = func(ctx context.Context, selected store.Selection, l *loader[consentRow]) error {
		write := func(rows []mapping.Consenting, owners []int64) (err error) {
			for i := 0; err == nil && i < len(rows); i++ {
				cohort := t.cohortOf(owners[i])
				err = l.add(ctx, cohort, consentRow{rows[i], cohort})
			}
			return err
		}
		return mapping.ConsentTableOf(ctx, w.store, selected, write)
	}
	return t
}

type personRow struct {
	mapping.PersonKey
	Cohort uint32 `parquet:"_cohort"`
}

func (w *Warehouse) peopleTable() *table[personRow] {
	t := &table[personRow]{Warehouse: w, layout: &peopleLayout, database: w.store.Config.ClickHouse.Database}
	t.keyRow = func(key string, cohort uint32) personRow { return personRow{mapping.PersonKey{Key: key}, cohort} }
	t.export = func(ctx context.Context, selected store.Selection, l *loader[personRow]) error {
		write := func(rows []mapping.PersonKey, owners []int64) (err error) {
			for i := 0; err == nil && i < len(rows); i++ {
				cohort := t.cohortOf(owners[i])
				err = l.add(ctx, cohort, personRow{rows[i], cohort})
			}
			return err
		}
		return mapping.PersonKeysOf(ctx, w.store, selected, write)
	}
	return t
}

func hasConsents(c *schemas.Config) bool {
	return slices.ContainsFunc(c.Purposes, (*schemas.Purpose).NeedsConsent)
}

// Grants returns the statements that make three roles: analysts see the lake,
// developers also the fakes, and the privileged of each area its real values.
func Grants(c *schemas.ClickHouse) (statements []string) {
	grant := func(role, database, table string) {
		role = clickhouse.Name(c.Database + "_" + role)
		if create := "CREATE ROLE IF NOT EXISTS " + role; !slices.Contains(statements, create) {
			statements = append(
				statements,
				create,
				fmt.Sprintf("GRANT SELECT ON %s.* TO %s", clickhouse.Name(c.Database), role),
			)
		}
		if table != "" {
			statements = append(
				statements,
				fmt.Sprintf("GRANT SELECT ON %s TO %s", clickhouse.Name(database, table), role),
			)
		}
	}
	grant("analyst", "", "")
	grant("developer", "", "")
	for _, v := range views(c) {
		if v.access.View == mapping.Development {
			grant("developer", v.database, mappingLayout.name)
		} else {
			grant("privileged_"+v.area, v.database, mappingLayout.name)
		}
	}
	return statements
}
