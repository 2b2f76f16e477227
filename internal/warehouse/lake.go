package warehouse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/tokenlake/tokenlake/connectors/clickhouse"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// syncLake loads all that it can before it reports files that are missing from the lake.
func (w *Warehouse) syncLake(ctx context.Context, done *Synced) error {
	c := w.store.Config
	var missing []error
	for _, d := range c.Datasets {
		fields := slices.DeleteFunc(
			rows.NewLayout(c, d).Schema.Fields(),
			func(f arrow.Field) bool { return f.Name == "event_date" },
		)
		var err error
		if _, prepared := w.inStep[d.Name]; !prepared {
			err = w.define(ctx, d, fields)
		}
		if err == nil && c.ClickHouse.Lake == "load" {
			err = again(ctx, func() error { return w.load(ctx, d.Name, done) })
		}
		if errors.Is(err, lake.ErrMissing) {
			missing = append(missing, err)
			delete(w.inStep, d.Name)
			continue
		}
		if err != nil {
			clear(w.inStep)
			return fmt.Errorf("dataset %s: %w", d.Name, err)
		}
		w.inStep[d.Name] = ""
	}
	return errors.Join(missing...)
}

// define makes a dataset's table or view, or fits it to the configuration.
func (w *Warehouse) define(ctx context.Context, d *schemas.Dataset, fields []arrow.Field) error {
	c := w.store.Config
	table := clickhouse.Name(c.ClickHouse.Database, d.Name)
	mark := clickhouse.Text(w.mark())
	engine, err := w.prepare(ctx, c.ClickHouse.Database, d.Name)
	if err == nil && engine != "" && (engine == "View") != (c.ClickHouse.Lake == "view") {
		err = w.server.Exec(ctx, "DROP TABLE "+table+" SYNC")
	}
	if err != nil {
		return err
	}
	if c.ClickHouse.Lake == "view" {
		// As its definer, so that analysts need no right to read S3.
		return w.server.Exec(ctx, fmt.Sprintf(
			`CREATE OR REPLACE VIEW %s DEFINER = CURRENT_USER SQL SECURITY DEFINER
			AS (SELECT * FROM s3(%s, 'Parquet', %s) SETTINGS use_hive_partitioning = 1) COMMENT %s`,
			table,
			clickhouse.Text(lakeURL(c)+"/"+d.Name+"/*/*.parquet"),
			clickhouse.Text(clickhouse.Columns(fields)+", event_date Date32"),
			mark,
		))
	}
	// A file is one commit's rows of one date. The date is also kept as text, since Date32 has fewer years.
	err = w.server.Exec(
		ctx,
		fmt.Sprintf(`CREATE TABLE IF NOT EXISTS %s (event_date Date32, _date LowCardinality(String), _commit UInt64)
		ENGINE = MergeTree PARTITION BY _date ORDER BY (event_date, _commit) SETTINGS old_parts_lifetime = 10 COMMENT %s`, table, mark),
	)
	if err != nil {
		return err
	}
	// The server respells types, so each column's comment has ours.
	existing, err := w.server.Query(
		ctx,
		fmt.Sprintf(
			"SELECT name, comment FROM system.columns WHERE database = %s AND table = %s",
			clickhouse.Text(c.ClickHouse.Database),
			clickhouse.Text(d.Name),
		),
	)
	if err != nil {
		return err
	}
	var changes []string
	for _, f := range fields {
		spelling := clickhouse.Type(f.Type)
		verb := "ADD COLUMN IF NOT EXISTS"
		if i := slices.IndexFunc(existing, func(row []string) bool { return row[0] == f.Name }); i >= 0 &&
			existing[i][1] == spelling {
			continue
		} else if i >= 0 {
			verb = "MODIFY COLUMN"
		}
		changes = append(
			changes,
			fmt.Sprintf("%s %s %s COMMENT %s", verb, clickhouse.Name(f.Name), spelling, clickhouse.Text(spelling)),
		)
	}
	if len(changes) == 0 {
		return nil
	}
	return w.server.Exec(ctx, "ALTER TABLE "+table+" "+strings.Join(changes, ", "))
}

func lakeURL(c *schemas.Config) string {
	bucket, prefix, _ := strings.Cut(strings.TrimPrefix(c.Lake, "s3://"), "/")
	url := "https://" + bucket + ".s3." + cmp.Or(c.S3.Region, "us-east-1") + ".amazonaws.com/" + prefix
	if c.S3.Endpoint != "" {
		url = strings.TrimSuffix(c.S3.Endpoint, "/") + "/" + bucket + "/" + prefix
	}
	return strings.TrimSuffix(cmp.Or(c.ClickHouse.LakeURL, url), "/")
}

// load compares each date's files with the table's own rows, so there is no
// record of progress that a crash could put out of step.
func (w *Warehouse) load(ctx context.Context, dataset string, done *Synced) error {
	if _, dates, err := w.changedDates(ctx, dataset); err != nil || dates != nil && len(dates) == 0 {
		return err
	}
	database := w.store.Config.ClickHouse.Database
	table := clickhouse.Name(database, dataset)
	var lost []store.File
	err := w.staged(ctx, database, dataset, "AS "+table, func(staging string) error {
		files, dates, err := w.changedDates(ctx, dataset)
		if err != nil {
			return err
		}
		loaded, err := w.loaded(ctx, table, dates)
		if err != nil {
			return err
		}
		if dates == nil {
			dates = slices.Compact(
				slices.Sorted(
					slices.Values(append(slices.Collect(maps.Keys(files)), slices.Collect(maps.Keys(loaded))...)),
				),
			)
		}
		for _, date := range dates {
			missing := slices.DeleteFunc(
				slices.Clone(files[date]),
				func(f store.File) bool { return loaded[date][f.Commit] == f.Rows },
			)
			verb := "ATTACH"
			if len(files[date])-len(missing) < len(loaded[date]) { // it has rows of a file that was merged or rewritten
				missing, verb = files[date], "REPLACE"
			}
			notFound, err := w.move(ctx, staging, table, verb, date, missing, done)
			if err != nil {
				return err
			}
			lost = append(lost, notFound...)
			w.inStep[dataset+"/"+date] = fmt.Sprint(files[date])
		}
		return nil
	})
	return cmp.Or(err, lake.Missing(lost))
}

// changedDates returns the files by date, and the dates at which they are not
// as last found in step. Before the first look that is nil, for all.
func (w *Warehouse) changedDates(
	ctx context.Context,
	dataset string,
) (byDate map[string][]store.File, dates []string, err error) {
	files, err := lake.Files(ctx, w.store, dataset)
	byDate = map[string][]store.File{}
	for _, f := range files {
		byDate[lake.Date(f)] = append(byDate[lake.Date(f)], f)
	}
	if _, looked := w.inStep[dataset]; !looked {
		return byDate, nil, err
	}
	all := maps.Clone(byDate)
	for key := range w.inStep {
		if date, ok := strings.CutPrefix(key, dataset+"/"); ok {
			all[date] = byDate[date]
		}
	}
	dates = []string{}
	for date, files := range all {
		if w.inStep[dataset+"/"+date] != fmt.Sprint(files) {
			dates = append(dates, date)
		}
	}
	if len(dates) > 1000 {
		dates = nil
	}
	return byDate, dates, err
}

// loaded counts the table's rows by date and commit.
func (w *Warehouse) loaded(ctx context.Context, table string, dates []string) (map[string]map[int64]int64, error) {
	where := "1"
	if dates != nil {
		where = "_date IN (''"
		for _, date := range dates {
			where += ", " + clickhouse.Text(date)
		}
		where += ")"
	}
	counts, err := w.server.Query(
		ctx,
		"SELECT toString(_date), toString(_commit), toString(count()) FROM "+table+" WHERE "+where+
			" GROUP BY _date, _commit",
	)
	loaded := map[string]map[int64]int64{}
	for _, row := range counts {
		if loaded[row[0]] == nil {
			loaded[row[0]] = map[int64]int64{}
		}
		commit, _ := strconv.ParseInt(row[1], 10, 64) // as toString wrote them
		loaded[row[0]][commit], _ = strconv.ParseInt(row[2], 10, 64)
	}
	return loaded, err
}

// move loads files of one date into staging, and attaches them to the table
// or replaces that date with them. It returns those that are missing from the lake.
func (w *Warehouse) move(
	ctx context.Context,
	staging, table, verb, date string,
	files []store.File,
	done *Synced,
) (lost []store.File, err error) {
	var total int64
	for _, f := range files {
		content, err := lake.Get(ctx, w.store, f)
		if errors.Is(err, lake.ErrMissing) {
			lost = append(lost, f)
			continue
		}
		if err == nil {
			err = w.server.Exec(
				ctx,
				fmt.Sprintf(
					"ALTER TABLE %s MODIFY COLUMN _commit DEFAULT %d, MODIFY COLUMN _date DEFAULT %s, MODIFY "+
						"COLUMN event_date DEFAULT toDate32(%[3]s)",
					staging,
					f.Commit,
					clickhouse.Text(date),
				),
			)
		}
		if err == nil {
			err = w.server.Load(ctx, staging, content)
		}
		if err != nil {
			return nil, err
		}
		total += f.Rows
	}
	found := len(files) - len(lost)
	if found == 0 && verb == "ATTACH" {
		return lost, nil
	}
	partition := clickhouse.Text(date)
	changes := []string{fmt.Sprintf("ALTER TABLE %s %s PARTITION %s FROM %s", table, verb, partition, staging)}
	if found == 0 {
		changes = []string{moveOut(table, partition, staging), deleteOldParts(table)}
	}
	err = w.server.Exec(ctx, append(changes, "TRUNCATE TABLE "+staging+" SYNC")...)
	if err == nil {
		done.Files = done.Files + found
		done.Rows = done.Rows + total
	}
	return lost, err
}
