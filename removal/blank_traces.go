package removal

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

const (
	// minPart is the shortest text that counts as a part of another.
	minPart = 3
	// minDistinctive is the length from which a value is unlikely to be in a text by chance.
	minDistinctive = 6
)

// dateLayouts are how a date may be written inside a text, such as a national id.
var dateLayouts = []string{time.DateOnly, "02.01.2006", "2.1.2006", "02/01/2006", "01/02/2006", "020106", "060102"}

// traces is what will still tell of a column's values once it is blank. Each count is of rows.
type traces struct {
	rows      int              // with a value
	columns   map[string]*echo // the others that have values in clear
	inFolders int              // whose folder has their date
	undated   int              // files that have lost the column's dates already, and lie in a folder of another day
}

// echo counts the rows in which another column repeats the value.
type echo struct {
	alike int // it has the value or a part of it, which may be chance
	sure  int // it has the whole of a distinctive value
}

// findTraces says what gives the column away besides itself. It quotes no value.
func (b *blanking) findTraces(ctx context.Context) ([]string, error) {
	t, err := b.survey(ctx)
	for errors.Is(err, store.ErrFenced) {
		t, err = b.survey(ctx)
	}
	if err != nil || !b.found {
		return nil, err
	}
	found := b.describeColumns(t)
	if t.inFolders > 0 && 2*t.inFolders >= t.rows {
		found = append(found, fmt.Sprintf("the folder names have its date in %d of %d rows, "+
			"since that is also their day of arrival or their event time", t.inFolders, t.rows))
	}
	if t.undated > 0 {
		found = append(found, fmt.Sprintf("the folder names of files in which it was blank already (%d), if it was "+
			"their event time; `--column %s` moves them", t.undated, folderColumn))
	}
	return append(found, b.describeCopies()...), nil
}

func (b *blanking) survey(ctx context.Context) (*traces, error) {
	files, err := lake.Files(ctx, b.store, b.dataset)
	t := &traces{columns: map[string]*echo{}}
	for i := 0; err == nil && i < len(files); i++ {
		err = lake.Read(ctx, b.store, files[i], func(file *parquet.File) error { return b.surveyFile(t, files[i], file) })
	}
	return t, err
}

func (b *blanking) surveyFile(t *traces, f store.File, file *parquet.File) error {
	blanked := b.columnsInClear(file)
	if len(blanked) == 0 {
		return nil
	}
	values, err := spellingsByRow(file, blanked)
	if err != nil {
		return err
	}
	hasDates := slices.ContainsFunc(blanked, func(i int) bool { return lake.HasDates(file.Columns[i]) })
	if len(values) == 0 && hasDates {
		isElsewhere, err := b.refiling().IsElsewhere(f, file)
		if err != nil {
			return err
		}
		if isElsewhere {
			t.undated++
		}
	}
	t.rows += len(values)
	date := lake.Date(f)
	for _, spellings := range values {
		if slices.ContainsFunc(spellings, func(s string) bool { return strings.HasPrefix(s, date) }) {
			t.inFolders++
		}
	}
	for i, c := range file.Columns {
		if c.Tokens || slices.Contains(blanked, i) || c.Path == "_partition" || c.Path == "_offset" {
			continue
		}
		if err := t.compare(file, i, values); err != nil {
			return err
		}
	}
	return nil
}

// spellingsByRow returns the values of some columns, in each way that another may have them.
func spellingsByRow(file *parquet.File, columns []int) (map[int64][]string, error) {
	values := map[int64][]string{}
	for _, i := range columns {
		c := file.Columns[i]
		err := file.Scan(i, func(row int64, v parquet.Value) {
			switch {
			case v.IsNull():
			case lake.HasDates(c):
				for _, layout := range dateLayouts {
					values[row] = append(values[row], dateOf(c, v).Format(layout))
				}
			case textOf(c, v) != "":
				values[row] = append(values[row], textOf(c, v))
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return values, nil
}

func dateOf(c parquet.Column, v parquet.Value) time.Time {
	return time.Unix(lake.DayOf(c, v)*86400, 0).UTC()
}

func textOf(c parquet.Column, v parquet.Value) string {
	if lake.HasDates(c) {
		return dateOf(c, v).Format(time.DateOnly)
	}
	return strings.ToLower(strings.TrimSpace(v.String()))
}

// compare counts the rows in which a column repeats one of their values.
func (t *traces) compare(file *parquet.File, column int, values map[int64][]string) error {
	c := file.Columns[column]
	var hasValues bool
	alike, sure := map[int64]bool{}, map[int64]bool{}
	err := file.Scan(column, func(row int64, v parquet.Value) {
		if v.IsNull() {
			return
		}
		hasValues = true
		text := textOf(c, v)
		for _, value := range values[row] {
			hasWhole := len(value) >= minPart && strings.Contains(text, value)
			isPart := len(text) >= minPart && strings.Contains(value, text)
			if text == value || hasWhole || isPart {
				alike[row] = true
			}
			if hasWhole && len(value) >= minDistinctive && c.Type == "STRING" {
				sure[row] = true
			}
		}
	})
	if !hasValues {
		return err
	}
	if t.columns[c.Path] == nil {
		t.columns[c.Path] = new(echo)
	}
	t.columns[c.Path].alike += len(alike)
	t.columns[c.Path].sure += len(sure)
	return err
}

func (b *blanking) describeColumns(t *traces) (found []string) {
	configured, derived := map[string]bool{}, map[string]bool{}
	d := b.store.Config.Dataset(b.dataset)
	for i := 0; d != nil && i < len(d.Fields); i++ {
		f := d.Fields[i]
		configured[f.Name] = true
		for _, derive := range f.Derive {
			configured[f.Sibling(derive.Name)] = true
			derived[f.Sibling(derive.Name)] = b.covers(f.Name)
		}
	}
	for _, path := range slices.Sorted(slices.Values(b.paths)) {
		if b.coversButForCase(path) {
			found = append(found, fmt.Sprintf("some files have it as %s, which needs a purge of its own", path))
		}
	}
	for _, path := range slices.Sorted(maps.Keys(t.columns)) {
		switch e := t.columns[path]; {
		case derived[path]:
			found = append(found, fmt.Sprintf("the column %s is derived from it", path))
		case e.sure > 0 || e.alike > 0 && 2*e.alike >= t.rows:
			found = append(found, fmt.Sprintf("the column %s repeats it, or a part of it, in %d of %d rows",
				path, e.alike, t.rows))
		case d != nil && !configured[path] && path != schemas.EventDateColumn:
			found = append(found, fmt.Sprintf("the column %s has left the configuration, and may be derived from it", path))
		}
	}
	return found
}

// describeCopies names the places that a purge does not reach.
func (b *blanking) describeCopies() (found []string) {
	c := b.store.Config
	if strings.HasPrefix(c.Lake, "s3://") {
		found = append(found, "a replica of the bucket keeps the replaced files, under their old names")
	}
	if c.ClickHouse != nil && c.Dataset(b.dataset) == nil {
		found = append(found, "ClickHouse's table of the dataset is no longer kept in step; drop it")
	}
	return append(found, "the source, and earlier copies and backups of the lake")
}

// describeOldDates names where the dates of folders outlast a refiling.
func (b *blanking) describeOldDates(ctx context.Context) (found []string, err error) {
	var folders []string
	err = b.store.Read(ctx, func(tx *store.Tx) (err error) {
		folders, err = lake.UnusedFolders(tx, b.dataset)
		return err
	})
	if len(folders) > 0 {
		found = append(found, fmt.Sprintf("old folders that stay because they hold files that are not tokenlake's (%d)",
			len(folders)))
	}
	found = append(found, "earlier backups of the store have the old folders' dates; take a new one")
	if b.store.Shared() {
		found = append(found, "PostgreSQL has those dates in its WAL, and in old rows until "+
			"`VACUUM FULL files, commits, identities, documents`")
	}
	if b.store.Config.ClickHouse != nil {
		found = append(found, "ClickHouse may have those dates in its logs of queries and parts")
	}
	return found, err
}
