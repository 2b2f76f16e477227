package lake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// Compacted counts the files that went and came.
type Compacted struct {
	Merged  int `json:"merged"`
	Written int `json:"written"`
	Missing int `json:"missing_files,omitempty"` // that were left out
}

// mergedRows bounds a merged file, since readers such as risk hold a column of one.
const mergedRows = 4_000_000

// datesAtOnce is how many dates are merged at a time, as far as memory allows. Much of a small one's time is waiting.
const datesAtOnce = 4

// Compact merges the small files of each event date that have equal columns.
// A group that another process changes meanwhile is left for the next time.
// In a versioned bucket it also deletes the old versions that the datasets' files have.
func Compact(ctx context.Context, s *store.Store, datasets []string) (Compacted, error) {
	if err := Recover(ctx, s); err != nil {
		return Compacted{}, err
	}
	m := newMerger(s, mergedBytes(s))
	for _, dataset := range datasets {
		files, err := Files(ctx, s, dataset)
		if err != nil {
			return m.done, err
		}
		err = m.merge(ctx, files)
		if err != nil {
			return m.done, err
		}
		err = deleteOldVersions(ctx, s, dataset)
		if errors.Is(err, errVersionsStay) { // the rows are right all the same
			s.Log.Warn("old versions stay in the bucket", "dataset", dataset, "error", err)
		} else if err != nil {
			return m.done, err
		}
	}
	return m.done, nil
}

type group struct {
	files       []store.File
	rows, bytes int64
}

// mergedBytes bounds a group. The parts, the result and its growth are in memory at once.
func mergedBytes(s *store.Store) int64 { return min(int64(s.Config.Memory)/8, 128<<20) }

// hasRoomFor is false of a nil group.
func (g *group) hasRoomFor(f store.File, limit int64) bool {
	return g != nil && g.bytes+f.Bytes <= limit && g.rows+f.Rows <= mergedRows && len(g.files) < 1000
}

func (g *group) add(f store.File) {
	g.files = append(g.files, f)
	g.rows += f.Rows
	g.bytes += f.Bytes
}

// merger merges groups of files, of which those in memory together stay within a limit.
type merger struct {
	store  *store.Store
	limit  int64 // bytes
	memory *semaphore.Weighted

	mutex sync.Mutex // guards done
	done  Compacted
}

func newMerger(s *store.Store, limit int64) *merger {
	return &merger{store: s, limit: limit, memory: semaphore.NewWeighted(limit)}
}

func byFolder(files []store.File) map[string][]store.File {
	folders := map[string][]store.File{}
	for _, f := range files {
		folder := path.Dir(f.Name)
		folders[folder] = append(folders[folder], f)
	}
	return folders
}

// merge merges the small ones among a dataset's files.
func (m *merger) merge(ctx context.Context, files []store.File) error {
	isLarge := func(f store.File) bool { return f.Bytes > m.limit/2 || f.Rows > mergedRows/2 }
	small := byFolder(slices.DeleteFunc(slices.Clone(files), isLarge))
	maps.DeleteFunc(small, func(_ string, files []store.File) bool { return len(files) < 2 })
	folders := slices.Sorted(maps.Keys(small))
	return parallel.Each(len(folders), datesAtOnce, func(i int) error {
		groups, err := m.groups(ctx, small[folders[i]])
		for j := 0; err == nil && j < len(groups); j++ {
			err = m.mergeGroup(ctx, groups[j])
		}
		return err
	})
}

// groups sorts one date's files by their columns, and those of a group by their age.
func (m *merger) groups(ctx context.Context, files []store.File) (groups []*group, err error) {
	slices.SortFunc(files, func(a, b store.File) int {
		return cmp.Or(cmp.Compare(stampOf(a), stampOf(b)), cmp.Compare(a.Commit, b.Commit))
	})
	open := map[string]*group{} // by columns
	for _, f := range files {
		var columns string
		err := Read(ctx, m.store, f, func(file *parquet.File) error {
			columns = fmt.Sprint(file.Columns)
			return nil
		})
		switch {
		case errors.Is(err, ErrMissing):
			m.count(Compacted{Missing: 1})
			continue
		case errors.Is(err, store.ErrFenced):
			continue
		case err != nil:
			return nil, err
		}
		if !open[columns].hasRoomFor(f, m.limit) {
			open[columns] = new(group)
			groups = append(groups, open[columns])
		}
		open[columns].add(f)
	}
	return slices.DeleteFunc(groups, func(g *group) bool { return len(g.files) < 2 }), nil
}

func (m *merger) mergeGroup(ctx context.Context, g *group) error {
	share := max(g.bytes, g.rows*m.limit/mergedRows)
	err := m.memory.Acquire(ctx, share)
	if err != nil {
		return err
	}
	defer m.memory.Release(share)
	b := Begin(m.store, g.files[0].Dataset)
	b.Files = []store.File{{Name: b.Name(path.Dir(g.files[0].Name)), Rows: g.rows}}
	err = b.replace(ctx, g.files, func() error {
		data, err := m.join(ctx, g.files)
		if err != nil {
			return err
		}
		return b.Stage(ctx, 0, data)
	})
	if err == nil {
		m.count(Compacted{Merged: len(g.files), Written: 1})
	}
	if errors.Is(err, store.ErrFenced) {
		return nil
	}
	return err
}

func (m *merger) join(ctx context.Context, files []store.File) (data []byte, err error) {
	contents := make([][]byte, len(files))
	err = parallel.Each(len(files), 4, func(i int) (err error) {
		contents[i], err = Get(ctx, m.store, files[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	data, err = parquet.Cluster(contents, clusterColumn(m.store.Config, files[0].Dataset), int(2*m.limit))
	return data, explain(ctx, m.store, files[0], err)
}

// clusterColumn returns the column by which a dataset's rows are ordered, or "".
//
// After a restore, rows from files that differ only in lost tokens go to their records in order. A column
// with min_persons is not written again then, so in another order it could end up beside the wrong person.
// Change events keep their order too: within a millisecond nothing else tells which came last.
func clusterColumn(c *schemas.Config, dataset string) string {
	d := c.Dataset(dataset)
	if !c.Compaction.Cluster || d == nil || len(d.Subjects) == 0 || d.Source.Envelope != "" {
		return ""
	}
	countsPeople := func(derive *schemas.Derive) bool { return derive.MinPersons > 0 }
	for _, f := range d.Fields {
		if slices.ContainsFunc(f.Derive, countsPeople) {
			return ""
		}
	}
	return d.Subjects[0].Field
}

func (m *merger) count(more Compacted) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.done.Merged += more.Merged
	m.done.Written += more.Written
	m.done.Missing += more.Missing
}
