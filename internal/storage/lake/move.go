package lake

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/big"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
	"github.com/tokenlake/tokenlake/schemas"
)

// Refiling moves a dataset's rows out of folders that are named after dates which must go.
type Refiling struct {
	Dataset string
	// Applies reports whether the name of a file's folder must go.
	Applies func(store.File, *parquet.File) (bool, error)
	// Time is the column that dates the rows from now on. A row that lacks it goes by its arrival.
	Time string
}

// Refile carries out a Refiling, and then takes the old names out of the manifests
// and the store. It returns the number of files moved. It is safe beside workers,
// and finishes what a crashed call has left.
func Refile(ctx context.Context, s *store.Store, r Refiling) (moved int, err error) {
	if err := Recover(ctx, s); err != nil {
		return 0, err
	}
	for again := true; again; {
		groups, err := r.groups(ctx, s)
		for i := 0; err == nil && i < len(groups); i++ {
			err = r.move(ctx, s, groups[i].files)
			if err == nil {
				moved += len(groups[i].files)
			}
		}
		again = errors.Is(err, store.ErrFenced)
		if err != nil && !again {
			return moved, err
		}
	}
	return moved, forgetOldNames(ctx, s, r.Dataset)
}

// groups returns the files to move, in groups that can be merged. They are merged, and
// in random order, or each file would still hold one date and their order would rank them.
func (r Refiling) groups(ctx context.Context, s *store.Store) (groups []*group, err error) {
	files, err := Files(ctx, s, r.Dataset)
	if err != nil {
		return nil, err
	}
	rand.Shuffle(len(files), func(i, j int) { files[i], files[j] = files[j], files[i] })
	open := map[string]*group{} // by columns and day of arrival
	for _, f := range files {
		var key string
		var moves bool
		err := Read(ctx, s, f, func(file *parquet.File) (err error) {
			key = fmt.Sprint(file.Columns, ArrivalDay(f))
			moves, err = r.moves(f, file)
			return err
		})
		if err != nil {
			return nil, err
		}
		if !moves {
			continue
		}
		if !open[key].hasRoomFor(f, mergedBytes(s)) {
			open[key] = new(group)
			groups = append(groups, open[key])
		}
		open[key].add(f)
	}
	return groups, nil
}

func (r Refiling) moves(f store.File, file *parquet.File) (bool, error) {
	applies, err := r.Applies(f, file)
	if err != nil || !applies {
		return false, err
	}
	return r.IsElsewhere(f, file)
}

// IsElsewhere reports whether a file has rows that the Refiling would put in another folder.
func (r Refiling) IsElsewhere(f store.File, file *parquet.File) (bool, error) {
	days, err := r.newDays(f, file)
	now := Day(f)
	return slices.ContainsFunc(days, func(day int64) bool { return day != now }), err
}

// newDays returns the day of each row.
func (r Refiling) newDays(f store.File, file *parquet.File) ([]int64, error) {
	days := slices.Repeat([]int64{ArrivalDay(f)}, int(file.Rows))
	column := file.Index(r.Time)
	if column < 0 || !HasDates(file.Columns[column]) {
		return days, nil
	}
	return days, file.Scan(column, func(row int64, v parquet.Value) {
		if !v.IsNull() {
			days[row] = DayOf(file.Columns[column], v)
		}
	})
}

// movedFile is a file on its way to other folders.
type movedFile struct {
	store.File
	content []byte
	days    []int64 // by row

	hasEventDates bool // in the column that an Iceberg table adds
}

// move replaces files of equal columns with one for each new day, in one commit.
func (r Refiling) move(ctx context.Context, s *store.Store, old []store.File) error {
	b := Begin(s, r.Dataset)
	b.Refiles = true
	b.stem = latestStamp(old) + "-" + store.NewID() // so that the name still tells when the rows came
	return b.replace(ctx, old, func() error {
		byDay, err := r.sourcesByDay(ctx, s, old)
		if err != nil {
			return err
		}
		for _, day := range slices.Sorted(maps.Keys(byDay)) {
			if err := b.stageDay(ctx, day, byDay[day]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (r Refiling) sourcesByDay(ctx context.Context, s *store.Store, old []store.File) (map[int64][]*movedFile, error) {
	byDay := map[int64][]*movedFile{}
	for _, f := range old {
		content, err := Get(ctx, s, f)
		if err != nil {
			return nil, err
		}
		file, err := openContent(content)
		if err != nil {
			return nil, explain(ctx, s, f, err)
		}
		days, err := r.newDays(f, file)
		if err != nil {
			return nil, explain(ctx, s, f, err)
		}
		source := &movedFile{f, content, days, file.HasFieldIDs() && file.Index(schemas.EventDateColumn) >= 0}
		for _, day := range slices.Compact(slices.Sorted(slices.Values(days))) {
			byDay[day] = append(byDay[day], source)
		}
	}
	return byDay, nil
}

func openContent(content []byte) (*parquet.File, error) {
	return parquet.Open(io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))))
}

// stageDay adds to the batch a file with the sources' rows of one day.
func (b *Batch) stageDay(ctx context.Context, day int64, sources []*movedFile) error {
	edit := parquet.Edit{Drop: map[int64]bool{}}
	var contents [][]byte
	var rows int64
	active := day
	for _, source := range sources {
		contents = append(contents, source.content)
		for _, rowDay := range source.days {
			if rowDay != day {
				edit.Drop[rows] = true
			}
			rows++
		}
		if Day(source.File) > day { // activity never goes back, so only a later day can replace the old one
			active = max(active, ArrivalDay(source.File))
		}
	}
	if sources[0].hasEventDates {
		edit.Replace = newEventDates(rows, day)
	}
	content, err := parquet.Rewrite(contents, edit)
	if err != nil {
		return explain(ctx, b.store, sources[0].File, err)
	}
	err = redateActivity(ctx, b.store, b.Dataset, content, active)
	if err != nil {
		return err
	}
	b.Files = append(b.Files, store.File{Name: b.Name(Folder(b.Dataset, day)), Rows: rows - int64(len(edit.Drop))})
	return b.Stage(ctx, len(b.Files)-1, content)
}

func newEventDates(rows, day int64) map[string]map[int64][]any {
	date := []any{big.NewInt(day)}
	byRow := make(map[int64][]any, rows)
	for row := range rows {
		byRow[row] = date
	}
	return map[string]map[int64][]any{schemas.EventDateColumn: byRow}
}

// redateActivity makes a file's people active on a day. The store has the old date as
// their last activity, where it would stay in clear and decide their retention.
func redateActivity(ctx context.Context, s *store.Store, dataset string, content []byte, day int64) error {
	file, err := openContent(content)
	if err != nil {
		return err
	}
	identifies, err := tokensOf(file, s.Config.Dataset(dataset))
	if err != nil {
		return err
	}
	maps.DeleteFunc(identifies, func(_ token.Token, isIdentifier bool) bool { return !isIdentifier })
	day = min(day, scalar.Day(time.Now().UnixMicro()))
	for part := range slices.Chunk(slices.Collect(maps.Keys(identifies)), tokensPerWrite) {
		err := s.Write(ctx, func(tx *store.Tx) error {
			noteActivity(tx, tx.Owners(part), 0, day)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func stampOf(f store.File) string {
	stamp, _, _ := strings.Cut(path.Base(f.Name), "-")
	return stamp
}

func latestStamp(files []store.File) (latest string) {
	for _, f := range files {
		latest = max(latest, stampOf(f))
	}
	return latest
}
