package store

import (
	"maps"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// Original is what a report's texts were before the reporter's name was masked in them.
// The name may have been an ordinary word. If not, it is a personal value, so any
// removal that concerns the report's people destroys the Original.
type Original struct {
	Values map[string][]string `json:"values"` // by field
	People []ledger.Holder     `json:"people"`
}

// PeopleOf returns the identifiers in a record that is about to wait in a dataset's inbox.
func (tx *Tx) PeopleOf(w *InboxRecord) (people []ledger.Holder) {
	for _, id := range tx.recordOf(w).IDs {
		if id.Space != nil {
			people = append(people, ledger.Holder{Area: id.Space.Area, IDType: id.Space.IDType, Blind: id.Blind})
		}
	}
	return people
}

// indexOriginal lets removals and its expiry find a report's Original.
func (tx *Tx) indexOriginal(r *Report) {
	tx.exec("DELETE FROM original_ids WHERE seq = ?", r.Seq)
	if r.Original == nil {
		return
	}
	blinds := []keys.Blind{{}} // so that an anonymous report has a row too
	for _, person := range r.Original.People {
		blinds = append(blinds, person.Blind)
	}
	for _, blind := range blindKeys(blinds) {
		tx.exec("INSERT INTO original_ids VALUES (?, ?)", blind, r.Seq)
	}
}

// destroyOriginalsOf follows a removal.
func (tx *Tx) destroyOriginalsOf(targets []ledger.Target) {
	if !tx.row("SELECT 1 FROM original_ids LIMIT 1", nil, new(int)) {
		return
	}
	blinds := make([]keys.Blind, len(targets))
	for i, t := range targets {
		blinds[i] = t.Blind
	}
	tx.DestroyOriginals(columnIn[int64](tx, "SELECT seq FROM original_ids WHERE blind IN (*)", blindKeys(blinds)))
}

// OriginalsBefore returns the Seq of the reports from before a time that keep an Original.
func (tx *Tx) OriginalsBefore(micros int64) []int64 {
	return column[int64](tx, "SELECT DISTINCT seq FROM original_ids WHERE seq < ?", micros)
}

// DestroyOriginals takes reports by their Seq.
func (tx *Tx) DestroyOriginals(seqs []int64) {
	for _, seq := range sortedNumbers(seqs) {
		for _, r := range tx.reports("r.seq = ?", seq) {
			r.Original = nil
			tx.PutReport(r)
			tx.NoteErasedBytes()
		}
	}
}

// restoreOriginal applies a ledger entry to a report, which may have lost its Original since.
func (tx *Tx) restoreOriginal(e *ledger.Entry) {
	r := tx.Report(e.Curation.Report)
	if r == nil || r.Original == nil {
		return
	}
	fields := slices.Sorted(maps.Keys(r.Original.Values))
	forLake := ledger.Curation{Report: r.ID, Dataset: r.Dataset, Overwrite: fields}
	tx.exec("INSERT INTO overwrites VALUES (?, ?)", e.Seq, tx.json(forLake))
	maps.Copy(r.Values, r.Original.Values)
	r.Original = nil
	r.Updated = e.Time
	tx.PutReport(r)
}

// forget takes a field out of the report's values and its Original.
func (c *ReportContent) forget(field string) {
	delete(c.Values, field)
	if c.Original == nil {
		return
	}
	delete(c.Original.Values, field)
	if len(c.Original.Values) == 0 {
		c.Original = nil
	}
}
