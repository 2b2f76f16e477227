package tables

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/apache/iceberg-go"
	"github.com/zeebo/xxh3"

	"github.com/tokenlake/tokenlake/connectors/catalog"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// pageSize is the most files in a page.
const pageSize = 256

// page is a run of a table's files in the order of their names, and so of their dates. It is one
// manifest for each partition spec that they use. A commit rewrites only the pages that it touches,
// and a query for some dates opens only theirs. A manifest's name has all of the page but its entries.
type page struct {
	first       string // the name of its first file
	fingerprint string
	manifests   []iceberg.ManifestFile // none until it is written
	entries     []entry                // of one that is to be written
}

// entry is a file in a table.
type entry struct {
	file  store.File // as folder.key has it
	data  iceberg.DataFile
	added iceberg.ManifestEntry // by an earlier snapshot, or nil
}

func (f folder) fingerprint(files []store.File) string {
	hash := xxh3.New()
	for _, file := range files {
		fmt.Fprintln(hash, f.key(file))
	}
	return fmt.Sprintf("%016x", hash.Sum64())
}

func (p *page) count() (files int, rows int64) {
	for _, m := range p.manifests {
		files += int(m.AddedDataFiles() + m.ExistingDataFiles())
		rows += m.AddedRows() + m.ExistingRows()
	}
	return files, rows
}

// paginate cuts entries, which are in order, into pages of equal size.
func (f folder) paginate(entries []entry) (pages []*page) {
	count := (len(entries) + pageSize - 1) / pageSize
	for i := range count {
		part := entries[i*len(entries)/count : (i+1)*len(entries)/count]
		files := make([]store.File, len(part))
		for j, e := range part {
			files[j] = e.file
		}
		pages = append(pages, &page{first: files[0].Name, fingerprint: f.fingerprint(files), entries: part})
	}
	return pages
}

// readPages returns the pages of the snapshot that a turn wrote. Turn 0 has none.
func (t *turn) readPages(ctx context.Context, snapshot int64) (pages []*page, err error) {
	if snapshot == 0 {
		return nil, nil
	}
	name := t.folder.manifestList(snapshot)
	content, err := t.get(ctx, name)
	if err != nil {
		return nil, err
	}
	manifests, err := iceberg.ReadManifestList(bytes.NewReader(content))
	if err != nil {
		return nil, damaged(name, "cannot be read")
	}
	for _, m := range manifests {
		p, ok := t.folder.pageOf(m.FilePath())
		if !ok {
			return nil, damaged(name, "was not written by tokenlake")
		}
		if len(pages) == 0 || pages[len(pages)-1].first != p.first {
			pages = append(pages, p)
		}
		last := pages[len(pages)-1]
		last.manifests = append(last.manifests, m)
	}
	return pages, nil
}

func (t *turn) readEntries(ctx context.Context, p *page) (entries []entry, err error) {
	for _, m := range p.manifests {
		name := t.folder.name(m.FilePath())
		content, err := t.get(ctx, name)
		if err != nil {
			return nil, err
		}
		read, err := iceberg.ReadManifest(m, bytes.NewReader(content), true)
		if err != nil {
			return nil, damaged(name, "cannot be read")
		}
		for _, e := range read {
			data := e.DataFile()
			file := t.folder.fileOf(data.FilePath(), data.Count(), data.FileSizeBytes())
			entries = append(entries, entry{file, data, e})
		}
	}
	return entries, nil
}

// writePage writes the manifests of a new page.
func (t *turn) writePage(ctx context.Context, p *page, metadata *catalog.Metadata, snapshotID int64) error {
	for _, spec := range metadata.Specs {
		entries := slices.DeleteFunc(slices.Clone(p.entries), func(e entry) bool {
			return int(e.data.SpecID()) != spec.ID()
		})
		if len(entries) == 0 {
			continue
		}
		var content bytes.Buffer
		w, err := iceberg.NewManifestWriter(catalog.FormatVersion, &content, spec, metadata.CurrentSchema(), snapshotID)
		if err != nil {
			return err
		}
		err = writeEntries(w, entries, snapshotID)
		if err != nil {
			return err
		}
		name := t.folder.manifest(t.number, spec.ID(), p)
		manifest, err := w.ToManifestFile(t.folder.url(name), int64(content.Len()))
		if err != nil {
			return err
		}
		err = t.store.Lake.Put(ctx, name, content.Bytes())
		if err != nil {
			return err
		}
		p.manifests = append(p.manifests, manifest)
	}
	return nil
}

// writeEntries leaves no entry for a deleted file, since its name may have to be forgotten.
func writeEntries(w *iceberg.ManifestWriter, entries []entry, snapshotID int64) (err error) {
	for _, e := range entries {
		if e.added != nil {
			err = w.Existing(e.added)
		} else {
			err = w.Add(iceberg.NewManifestEntry(iceberg.EntryStatusADDED, &snapshotID, nil, nil, e.data))
		}
		if err != nil {
			return err
		}
	}
	return w.Close()
}
