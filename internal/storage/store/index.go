package store

import (
	"database/sql"
	"encoding/binary"
	"maps"
	"math/bits"
	"slices"
)

// An index leads from a hash to the numbers of identities. Hashes collide, so
// callers check what it finds.
//
// A row for each entry would cost an ingest more than all its other work. So
// each commit writes one run of pages, in which an entry's hash decides its
// page. Small runs are merged. A look-up reads one page of each run.
type index int64

const (
	searchIndex   index = 1 // by identifying value; see search.go
	identityIndex index = 2 // by the identity's blind index
	linkIndex     index = 3 // by the blind index of a link in a shared row of packs
)

const (
	entrySize      = 9   // a hash of 4 bytes, and an identity's number in 5
	entriesPerPage = 200 // at most, on average
	runsPerMerge   = 8
	fullRun        = 1 << 19 // a run of this many entries is merged no more
)

// indexEntry is blank, with the owner 0, once it is removed.
type indexEntry struct {
	hash  uint32
	owner int64
}

func (e indexEntry) put(page []byte) {
	binary.BigEndian.PutUint32(page, e.hash)
	page[4] = byte(e.owner >> 32)
	binary.BigEndian.PutUint32(page[5:], uint32(e.owner))
}

// eachEntry visits the entries that are not blank.
func eachEntry(page []byte, visit func(indexEntry)) {
	for ; len(page) >= entrySize; page = page[entrySize:] {
		if e := readEntry(page); e.owner != 0 {
			visit(e)
		}
	}
}

func readEntry(raw []byte) indexEntry {
	return indexEntry{binary.BigEndian.Uint32(raw), int64(raw[4])<<32 | int64(binary.BigEndian.Uint32(raw[5:]))}
}

// eachMatch visits the entries that have one of some sorted hashes, with their offsets. A long list of
// people reads most pages of a large store, so one byte of the hash rules out nearly every other entry.
func eachMatch(page []byte, wanted []uint32, visit func(e indexEntry, at int)) {
	var isLastByte [256]bool
	for _, hash := range wanted {
		isLastByte[byte(hash)] = true
	}
	for at := 0; at+entrySize <= len(page); at += entrySize {
		if !isLastByte[page[at+3]] {
			continue
		}
		e := readEntry(page[at:])
		if _, isWanted := slices.BinarySearch(wanted, e.hash); isWanted && e.owner != 0 {
			visit(e, at)
		}
	}
}

// indexRun is written under the write lock, so a later run has a higher firstPage.
type indexRun struct {
	firstPage int64
	bits      int
	entries   int
}

func (r indexRun) pageOf(hash uint32) int64 { return r.firstPage + int64(uint64(hash)>>(32-r.bits)) }

func (r indexRun) end() int64 { return r.firstPage + 1<<r.bits }

// tier is equal for runs whose sizes are within a factor of about runsPerMerge.
func (r indexRun) tier() int { return bits.Len(uint(r.entries)) / 3 }

func (tx *Tx) runsOf(ix index) (all []indexRun) {
	const query = "SELECT first_page, bits, entries FROM index_runs WHERE name = ? ORDER BY first_page"
	var r indexRun
	tx.each(query, []any{int64(ix)}, func() { all = append(all, r) }, &r.firstPage, &r.bits, &r.entries)
	return all
}

// IndexMark is how far the index of identities had come. Zero is its start.
type IndexMark int64

// find visits the entries with these hashes in the runs after a mark, and returns the present mark.
func (tx *Tx) find(ix index, after IndexMark, hashes []uint32, visit func(indexEntry)) IndexMark {
	if len(hashes) == 0 {
		return after
	}
	hashes = slices.Clone(hashes)
	slices.Sort(hashes)
	hashes = slices.Compact(hashes)
	runs := tx.runsOf(ix)
	tx.Store.runCache.dropMerged(ix, runs)

	var stored []indexRun
	for _, r := range runs {
		if r.firstPage <= int64(after) {
			continue
		}
		after = IndexMark(r.firstPage)
		loaded := tx.loadedRun(ix, r, len(hashes))
		if loaded == nil {
			stored = append(stored, r)
		} else {
			loaded.find(hashes, visit)
		}
	}
	tx.eachPage(stored, hashes, func(_ int64, page []byte, wanted []uint32) {
		eachMatch(page, wanted, func(e indexEntry, _ int) { visit(e) })
	})
	return after
}

// eachPage visits the pages that can have these sorted hashes, each with the hashes that it can have.
// The runs are in order. visit must not keep or change a page.
func (tx *Tx) eachPage(runs []indexRun, hashes []uint32, visit func(id int64, page []byte, wanted []uint32)) {
	var ids []int64
	var wanted [][]uint32 // for each of ids
	for _, r := range runs {
		for from, to := 0, 0; from < len(hashes); from = to {
			page := r.pageOf(hashes[from])
			for to < len(hashes) && r.pageOf(hashes[to]) == page {
				to++
			}
			ids = append(ids, page)
			wanted = append(wanted, hashes[from:to])
		}
	}
	var id int64
	var page sql.RawBytes
	tx.eachIn("SELECT id, entries FROM index_pages WHERE id IN (*)", numberKeys(ids), func() {
		i, _ := slices.BinarySearch(ids, id)
		visit(id, page, wanted[i])
	}, &id, &page)
}

// eachInRun visits all entries of a run.
func (tx *Tx) eachInRun(r indexRun, visit func(indexEntry)) {
	var page sql.RawBytes
	tx.each("SELECT entries FROM index_pages WHERE id >= ? AND id < ?", []any{r.firstPage, r.end()}, func() {
		eachEntry(page, visit)
	}, &page)
}

// addToIndex adds entries, and merges while there are too many runs of one size.
func (tx *Tx) addToIndex(ix index, entries []indexEntry) {
	if len(entries) == 0 {
		return
	}
	tx.changedIndex = true
	added := indexRun{firstPage: 1, entries: len(entries)}
	var last indexRun
	const lastRun = "SELECT first_page, bits FROM index_runs ORDER BY first_page DESC LIMIT 1"
	if tx.row(lastRun, nil, &last.firstPage, &last.bits) {
		added.firstPage = last.end()
	}
	runs := tx.runsOf(ix)
	for added.entries < fullRun {
		alike := slices.DeleteFunc(slices.Clone(runs), func(r indexRun) bool {
			return r.tier() != added.tier() || r.entries >= fullRun
		})
		if len(alike)+1 < runsPerMerge {
			break
		}
		entries = tx.takeRuns(entries, alike)
		runs = slices.DeleteFunc(runs, func(r indexRun) bool { return slices.Contains(alike, r) })
		added.entries = len(entries)
	}
	added.bits = bits.Len(uint(len(entries) / entriesPerPage))
	tx.putRun(ix, added, entries)
}

// takeRuns deletes runs, and appends their entries.
func (tx *Tx) takeRuns(entries []indexEntry, runs []indexRun) []indexEntry {
	more := 0
	for _, r := range runs {
		more += r.entries
	}
	entries = slices.Grow(entries, more)
	for _, r := range runs {
		tx.eachInRun(r, func(e indexEntry) { entries = append(entries, e) })
		tx.exec("DELETE FROM index_pages WHERE id >= ? AND id < ?", r.firstPage, r.end())
		tx.exec("DELETE FROM index_runs WHERE first_page = ?", r.firstPage)
	}
	return entries
}

func (tx *Tx) putRun(ix index, r indexRun, entries []indexEntry) {
	sizes := make([]int, 1<<r.bits)
	for _, e := range entries {
		sizes[r.pageOf(e.hash)-r.firstPage] += entrySize
	}
	room := make([]byte, len(entries)*entrySize)
	pages := make([][]byte, len(sizes))
	for i, size := range sizes {
		pages[i], room = room[:0:size], room[size:]
	}
	for _, e := range entries {
		i := r.pageOf(e.hash) - r.firstPage
		used := len(pages[i])
		pages[i] = pages[i][:used+entrySize]
		e.put(pages[i][used:])
	}
	tx.exec("INSERT INTO index_runs VALUES (?, ?, ?, ?)", r.firstPage, int64(ix), r.bits, r.entries)
	tx.insert("index_pages", "", len(pages), func(args []any, i int) []any {
		if len(pages[i]) == 0 { // an empty slice would be stored as NULL
			pages[i] = make([]byte, entrySize)
		}
		return append(args, r.firstPage+int64(i), pages[i])
	})
}

// unindex overwrites entries with zeros.
func (tx *Tx) unindex(ix index, entries []indexEntry) {
	if len(entries) == 0 {
		return
	}
	tx.changedIndex = true
	gone := map[indexEntry]bool{}
	var hashes []uint32
	for _, e := range entries {
		gone[e] = true
		hashes = append(hashes, e.hash)
	}
	slices.Sort(hashes)
	changed := map[int64][]byte{}
	tx.eachPage(tx.runsOf(ix), hashes, func(id int64, page []byte, wanted []uint32) {
		eachMatch(page, wanted, func(e indexEntry, at int) {
			if !gone[e] {
				return
			}
			if changed[id] == nil {
				changed[id] = slices.Clone(page)
			}
			clear(changed[id][at : at+entrySize])
		})
	})
	ids := slices.Sorted(maps.Keys(changed))
	const overwrite = "ON CONFLICT (id) DO UPDATE SET entries = excluded.entries"
	tx.insert("index_pages", overwrite, len(ids), func(args []any, i int) []any {
		return append(args, ids[i], changed[ids[i]])
	})
}
