package tables

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/apache/iceberg-go"

	"github.com/tokenlake/tokenlake/connectors/disk"
	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// newcomer is a file on its way into a table. Its entry has no statistics of
// values, so that no manifest can hold what a purge removes.
type newcomer struct {
	data     iceberg.DataFile
	unmapped []parquet.TableColumn // its columns, if it has no field ids
}

// atOnce is how many requests a turn has open.
const atOnce = 8

// openAll adds to opened the files that it lacks. A lost file gets nil.
func (t *turn) openAll(ctx context.Context, files []store.File, opened map[store.File]*newcomer) error {
	files = slices.DeleteFunc(slices.Clone(files), func(f store.File) bool { return opened[f] != nil })
	results := make([]*newcomer, len(files))
	err := parallel.Each(len(files), atOnce, func(i int) (err error) {
		results[i], err = t.open(ctx, files[i])
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s: %w", files[i].Name, err)
		}
		return nil
	})
	for i, f := range files {
		opened[f] = results[i]
	}
	return err
}

// open returns fs.ErrNotExist for a file that is not there as it was committed.
func (t *turn) open(ctx context.Context, f store.File) (*newcomer, error) {
	name := t.folder.data(t.number, f)
	if t.folder.links {
		err := disk.Folder(t.folder.lake).Link(f.Name, name)
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
	}
	content, closer, err := t.store.Lake.Open(ctx, name)
	if err != nil {
		return nil, err
	}
	defer closer.Close()
	if content.Size() != f.Bytes {
		return nil, fs.ErrNotExist
	}
	file, err := parquet.Open(content)
	if err != nil {
		return nil, err
	}
	spec := *iceberg.UnpartitionedSpec
	partition := map[int]any{}
	if day, isOneDay := t.dayOf(f, file); isOneDay {
		spec = t.definition.spec()
		partition[dayFieldID] = iceberg.Date(day)
	}
	builder, err := iceberg.NewDataFileBuilder(spec, iceberg.EntryContentData, t.folder.url(name), iceberg.ParquetFile,
		partition, nil, nil, f.Rows, f.Bytes)
	if err != nil {
		return nil, err
	}
	result := &newcomer{data: builder.Build()}
	if !file.HasFieldIDs() {
		result.unmapped = file.TableColumns()
	}
	return result, nil
}

// dayOf asks the file and not its folder, which may have been named after another field.
func (t *turn) dayOf(f store.File, file *parquet.File) (day int64, isOneDay bool) {
	if t.definition.Time == "" {
		return lake.Day(f), true
	}
	wanted := t.definition.dayColumn()
	column := slices.Index(file.TableColumns(), parquet.TableColumn{Path: wanted.Path, Type: wanted.Type})
	if column < 0 {
		return 0, false
	}
	var days []int64
	for _, bound := range file.Bounds(column) {
		days = append(days, lake.DayOf(file.Columns[column], bound))
	}
	days = slices.Compact(days)
	if len(days) != 1 {
		return 0, false
	}
	return days[0], true
}
