package tables

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// plan is the step from a version to the store's files.
type plan struct {
	commit   int64        // the store's last
	files    []store.File // in order
	onlyNew  bool         // files has just those that came after the version
	lost     []store.File // those that the lake lacks, and that the table leaves out
	pages    []*page      // of the result
	added    tally
	removed  tally
	unmapped [][]parquet.TableColumn // the columns of added files without field ids
}

type tally struct{ files, rows, bytes int64 }

func (t *tally) add(f store.File) {
	t.files++
	t.rows += f.Rows
	t.bytes += f.Bytes
}

func (p *plan) changesFiles() bool { return p.added.files+p.removed.files > 0 }

// plan begins again if a file is replaced meanwhile, but opens no file twice.
func (t *turn) plan(ctx context.Context, base *version) (*plan, error) {
	pages, err := t.readPages(ctx, base.metadata.LastSequenceNumber)
	if err != nil {
		return nil, err
	}
	opened := map[store.File]*newcomer{}
	for attempt := 1; ; attempt++ {
		p, err := t.readStore(ctx, base)
		if err != nil {
			return nil, err
		}
		err = t.planPages(ctx, p, pages, opened)
		if err == nil {
			return p, nil
		}
		if !errors.Is(err, store.ErrFenced) || attempt == attempts {
			return nil, err
		}
	}
}

func (t *turn) readStore(ctx context.Context, base *version) (*plan, error) {
	p := new(plan)
	dataset := t.folder.dataset
	err := lake.ReadPublished(ctx, t.store, func(tx *store.Tx) {
		p.commit = tx.CommitSeq
		p.onlyNew = base.isNoted && !t.isSweepDue && tx.GrowthSince(dataset, t.before.Commit) != store.Reshaped
		if p.onlyNew {
			p.files = tx.FilesSince(dataset, t.before.Commit)
		} else {
			p.files = tx.Files(dataset)
		}
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(p.files, byName)
	if t.goal == forgotten {
		err = t.leaveOutDeleted(ctx, p)
	}
	return p, err
}

func byName(a, b store.File) int { return strings.Compare(a.Name, b.Name) }

// leaveOutDeleted is for a purge, which could not rewrite the files that someone has deleted.
// The table's links to them would keep their rows.
func (t *turn) leaveOutDeleted(ctx context.Context, p *plan) error {
	names, err := t.store.Lake.List(ctx, t.folder.dataset+"/", "")
	if err != nil {
		return err
	}
	var present []store.File
	for _, f := range p.files {
		if _, found := slices.BinarySearch(names, f.Name); found {
			present = append(present, f)
		} else {
			p.lost = append(p.lost, f)
		}
	}
	p.files = present
	return nil
}

// stretch is one or more neighbouring pages, and the plan's files that belong there.
type stretch struct {
	pages   []*page
	files   []store.File
	changes bool
	entries map[store.File]entry // what the pages hold now, if they change
}

func (s *stretch) isSmall() bool {
	files, _ := s.pages[0].count()
	return files < pageSize/4
}

// stretches gives each page the files from its first up to the next page's. Pages
// that change are joined, and take in small neighbours, so that few stay small.
func (t *turn) stretches(p *plan, pages []*page) (all []*stretch) {
	if len(pages) == 0 {
		return []*stretch{{files: p.files, changes: true}}
	}
	rest := p.files
	for i, page := range pages {
		end := len(rest)
		if i+1 < len(pages) {
			end, _ = slices.BinarySearchFunc(rest, store.File{Name: pages[i+1].first}, byName)
		}
		s := &stretch{pages: pages[i : i+1 : i+1], files: rest[:end:end], changes: end > 0}
		if !p.onlyNew {
			s.changes = t.folder.fingerprint(s.files) != page.fingerprint
		}
		rest = rest[end:]
		if len(all) == 0 || !joins(all[len(all)-1], s) {
			all = append(all, s)
			continue
		}
		last := all[len(all)-1]
		last.pages = append(last.pages, page)
		last.files = append(last.files, s.files...)
		last.changes = true
	}
	return all
}

func joins(a, b *stretch) bool {
	return a.changes && (b.changes || b.isSmall()) || b.changes && a.isSmall()
}

func (t *turn) planPages(ctx context.Context, p *plan, pages []*page, opened map[store.File]*newcomer) error {
	stretches := t.stretches(p, pages)
	var arrivals []store.File
	for _, s := range stretches {
		if !s.changes {
			continue
		}
		err := t.load(ctx, s)
		if err != nil {
			return err
		}
		for _, f := range s.files {
			if _, has := s.entries[t.folder.key(f)]; !has {
				arrivals = append(arrivals, f)
			}
		}
	}
	err := t.openAll(ctx, arrivals, opened)
	if err != nil {
		return err
	}
	// A file that is still the store's was not replaced before it was linked, or found missing.
	err = t.store.Read(ctx, func(tx *store.Tx) error {
		if !tx.Unchanged(arrivals) || !tx.Unchanged(p.lost) {
			return store.ErrFenced
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, s := range stretches {
		if s.changes {
			p.pages = append(p.pages, t.folder.paginate(t.merge(p, s, opened))...)
		} else {
			p.pages = append(p.pages, s.pages...)
		}
	}
	if !p.changesFiles() {
		p.pages = pages
	}
	if len(p.lost) > 0 {
		t.store.Log.Warn("an Iceberg table leaves out files that the lake has lost; run `tokenlake verify`",
			"dataset", t.folder.dataset, "files", len(p.lost))
	}
	return nil
}

func (t *turn) load(ctx context.Context, s *stretch) error {
	s.entries = map[store.File]entry{}
	for _, page := range s.pages {
		entries, err := t.readEntries(ctx, page)
		if err != nil {
			return err
		}
		for _, e := range entries {
			s.entries[e.file] = e
		}
	}
	return nil
}

// merge returns a stretch's entries after the plan, in order, and counts the changes.
func (t *turn) merge(p *plan, s *stretch, opened map[store.File]*newcomer) (entries []entry) {
	others := maps.Clone(s.entries)
	for _, f := range s.files {
		key := t.folder.key(f)
		kept, isKept := others[key]
		delete(others, key)
		switch arrived := opened[f]; {
		case isKept:
			entries = append(entries, kept)
		case arrived == nil:
			p.lost = append(p.lost, f)
		default:
			entries = append(entries, entry{file: key, data: arrived.data})
			p.added.add(f)
			p.noteUnmapped(arrived.unmapped)
		}
	}
	for _, e := range others {
		if p.onlyNew {
			entries = append(entries, e)
		} else {
			p.removed.add(e.file)
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return byName(a.file, b.file) })
	return entries
}

func (p *plan) noteUnmapped(columns []parquet.TableColumn) {
	isKnown := func(known []parquet.TableColumn) bool { return slices.Equal(known, columns) }
	if columns != nil && !slices.ContainsFunc(p.unmapped, isKnown) {
		p.unmapped = append(p.unmapped, columns)
	}
}
