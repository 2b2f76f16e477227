package store

import (
	"encoding/json"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// Report is the published side of a record that was sent to an Open311
// service. It has the plain fields only. They are sealed all the same, since
// destroying a secret is how an overwrite leaves no copy in the database's files.
type Report struct {
	Seq        int64 // as in the inbox
	ID         string
	Dataset    string
	Sender     string // the actor who sent it
	Reporter   string // their token, once the record is in the lake
	Closed     string // why; "" while it is open
	ReplacedBy string
	Updated    int64
	ReportContent
}

// ReportContent is the sealed part of a report.
type ReportContent struct {
	Values      map[string][]string `json:"values"` // by field
	Place       [2]string           `json:"place"`  // the fields of longitude and latitude
	Notes       []Note              `json:"notes,omitempty"`
	Replaces    string              `json:"replaces,omitempty"`
	Overwritten []string            `json:"overwritten,omitempty"`
	Original    *Original           `json:"original,omitempty"`
}

// Note is an annotation of a report.
type Note struct {
	Time   time.Time `json:"time"`
	Text   string    `json:"text"`
	Public bool      `json:"public"`
	By     string    `json:"by,omitempty" doc:"The client system that wrote it, if no curator did. Only curators see this."`
}

// NotesAttribute is the name under which a report's notes are overwritten.
const NotesAttribute = "status_notes"

// CodesRegister holds the authorization codes.
const CodesRegister = "authorization codes"

// Point returns a report's longitude and latitude, or nil.
func (c *ReportContent) Point() *[2]float64 {
	var point [2]float64
	for i, field := range c.Place {
		var err error
		point[i], err = strconv.ParseFloat(strings.Join(c.Values[field], ""), 64)
		if err != nil {
			return nil
		}
	}
	return &point
}

func tenths(degrees float64) int64 { return int64(math.Floor(10 * degrees)) }

// PutReport adds or replaces a report. The content that it had is destroyed.
func (tx *Tx) PutReport(r *Report) {
	tx.destroySecrets(numberKeys(column[int64](tx, "SELECT number FROM reports WHERE seq = ?", r.Seq)))
	tx.exec("DELETE FROM reports WHERE seq = ?", r.Seq)
	var north, east any
	if p := r.Point(); p != nil {
		east = tenths(p[0])
		north = tenths(p[1])
	}
	numbers, sealed := tx.sealRecords([][]byte{[]byte(tx.json(r.ReportContent))})
	tx.exec(
		"INSERT INTO reports VALUES "+marks(12),
		r.Seq,
		r.ID,
		r.Dataset,
		r.Sender,
		r.Reporter,
		r.Closed,
		r.ReplacedBy,
		r.Updated,
		north,
		east,
		numbers[0],
		sealed[0],
	)
	tx.indexOriginal(r)
}

// SetReporter notes the token that a report's reporter got in the lake.
func (tx *Tx) SetReporter(seq int64, token string) {
	tx.exec("UPDATE reports SET reporter = ? WHERE seq = ?", token, seq)
}

// ReportFilter selects reports. Closed ones are left out, unless they are
// Sender's or AnySender is set.
type ReportFilter struct {
	Datasets  []string
	Sender    string
	AnySender bool

	IDs                    []string    // nil for any
	Status                 string      // open, closed, or "" for both
	From, To               int64       // Seq, inclusive; 0 for no bound
	UpdatedFrom, UpdatedTo int64       // likewise
	Box                    *[4]float64 // west, south, east, north. Reports just outside it may be selected too.
}

// Reports returns up to limit reports, the newest first.
func (tx *Tx) Reports(f ReportFilter, limit int) (all []*Report) {
	ids := slices.DeleteFunc(slices.Clone(f.IDs), func(id string) bool { return !storable(id) })
	if len(f.Datasets) == 0 || f.IDs != nil && len(ids) == 0 {
		return nil
	}
	where := "r.dataset IN " + marks(len(f.Datasets))
	args := textKeys(f.Datasets)
	and := func(applies bool, condition string, values ...any) {
		if applies {
			where = where + " AND " + condition
			args = append(args, values...)
		}
	}
	and(f.Status == "open" || !f.AnySender && f.Sender == "", "r.closed = ''")
	and(f.Status == "closed", "r.closed != ''")
	and(!f.AnySender, "(r.closed = '' OR r.sender = ?)", f.Sender)
	and(f.From != 0, "r.seq >= ?", f.From)
	and(f.To != 0, "r.seq <= ?", f.To)
	and(f.UpdatedFrom != 0, "r.updated >= ?", f.UpdatedFrom)
	and(f.UpdatedTo != 0, "r.updated <= ?", f.UpdatedTo)
	if len(ids) > 0 {
		and(true, "r.id IN "+marks(len(ids)), textKeys(ids)...)
	}
	if b := f.Box; b != nil {
		and(true, "r.north BETWEEN ? AND ?", tenths(b[1]), tenths(b[3]))
		and(b[0] <= b[2], "r.east BETWEEN ? AND ?", tenths(b[0]), tenths(b[2]))
		and(b[0] > b[2], "(r.east >= ? OR r.east <= ?)", tenths(b[0]), tenths(b[2]))
	}
	return tx.reports(where+" ORDER BY r.seq DESC LIMIT ?", append(args, limit)...)
}

// Report returns the report with an id, open or closed, or nil.
func (tx *Tx) Report(id string) *Report {
	if storable(id) {
		for _, r := range tx.reports("r.id = ?", id) {
			return r
		}
	}
	return nil
}

func (tx *Tx) reports(where string, args ...any) (all []*Report) {
	var r Report
	var number int64
	var wrapped, sealed []byte
	tx.each(
		`SELECT r.seq, r.id, r.dataset, r.sender, r.reporter, r.closed, r.replaced_by, r.updated, r.number, s.wrapped, r.sealed
		FROM reports r JOIN secrets s ON s.number = r.number WHERE `+where,
		args,
		func() {
			one := r
			tx.fail(json.Unmarshal(tx.openRecord(number, wrapped, sealed), &one.ReportContent))
			all = append(all, &one)
		},
		&r.Seq,
		&r.ID,
		&r.Dataset,
		&r.Sender,
		&r.Reporter,
		&r.Closed,
		&r.ReplacedBy,
		&r.Updated,
		&number,
		&wrapped,
		&sealed,
	)
	return all
}

// curate applies a ledger entry to a report, which a restored store may lack.
func (tx *Tx) curate(e *ledger.Entry) {
	c := e.Curation
	if c.EndCode != "" {
		Register[struct{}](CodesRegister).Delete(tx, c.EndCode)
	}
	if c.Close == ledger.Purged || len(c.Overwrite) > 0 {
		tx.NoteErasedBytes()
	}
	if c.Close == ledger.Purged {
		tx.deleteReport(c.Report)
	} else if c.Close != "" || c.Reopen {
		tx.exec("UPDATE reports SET closed = ?, replaced_by = ?, updated = ? WHERE id = ?", c.Close, c.ReplacedBy,
			e.Time, c.Report)
	}
	if c.Restore {
		tx.restoreOriginal(e)
	}
	if len(c.Overwrite) == 0 {
		return
	} else if c.Report == "" {
		for r := range tx.reportsToBlank(c) {
			tx.blank(r, e)
		}
		return
	}
	tx.exec("INSERT INTO overwrites VALUES (?, ?)", e.Seq, tx.json(c))
	if r := tx.Report(c.Report); r != nil {
		if slices.Contains(c.Overwrite, NotesAttribute) {
			r.Notes = nil
		}
		tx.blank(r, e)
	}
}

func (tx *Tx) blank(r *Report, e *ledger.Entry) {
	for _, name := range e.Curation.Overwrite {
		r.forget(name)
	}
	r.Overwritten = slices.Compact(slices.Sorted(slices.Values(append(r.Overwritten, e.Curation.Overwrite...))))
	r.Updated = e.Time
	tx.PutReport(r)
}

// reportsToBlank yields the reports that have one of the attributes which a curation of a whole dataset overwrites.
func (tx *Tx) reportsToBlank(c *ledger.Curation) iter.Seq[*Report] {
	return func(yield func(*Report) bool) {
		f := ReportFilter{Datasets: []string{c.Dataset}, AnySender: true}
		for some := tx.Reports(f, 1000); len(some) > 0; some = tx.Reports(f, 1000) {
			for _, r := range some {
				f.To = r.Seq - 1
				hasValue := slices.ContainsFunc(c.Overwrite, func(name string) bool { return len(r.Values[name]) > 0 })
				if hasValue && !slices.Contains(c.Except, r.ID) && !yield(r) {
					return
				}
			}
		}
	}
}

// BlankReports takes an attribute out of a dataset's reports, except those with
// the given ids, and reports whether any had it.
func (tx *Tx) BlankReports(dataset, attribute string, except []string) (bool, error) {
	c := &ledger.Curation{Dataset: dataset, Overwrite: []string{attribute}, Except: except}
	for range tx.reportsToBlank(c) {
		_, err := tx.Append(&ledger.Entry{Kind: ledger.Curated, Curation: c})
		return true, err
	}
	return false, nil
}

// ReportOf returns the id of the dataset's report whose record waits or is rejected, or "".
func (tx *Tx) ReportOf(dataset string, record RecordKey) (id string) {
	if record.Waiting {
		tx.row("SELECT id FROM reports WHERE dataset = ? AND seq = ?", []any{dataset, record.Number}, &id)
		return id
	}
	const query = `SELECT r.id FROM rejects j JOIN reports r ON r.dataset = j.dataset AND r.seq = j.source_at
		WHERE j.source = ? AND j.dataset = ? AND j.number = ?`
	tx.row(query, []any{InboxSource, dataset, record.Number}, &id)
	return id
}

// ReportsBy returns the ids of a dataset's reports by these reporters. Each is
// followed by those that replace it, which copy its answers but not its reporter.
func (tx *Tx) ReportsBy(dataset string, reporters map[token.Token]bool) (ids []string) {
	var own []string
	var id, reporter, replacement string
	next := map[string]string{}
	tx.each(
		"SELECT id, reporter, replaced_by FROM reports WHERE dataset = ? AND (reporter != '' OR replaced_by != '')",
		[]any{dataset},
		func() {
			if t, ok := token.Parse(reporter); ok && reporters[t] {
				own = append(own, id)
			}
			if replacement != "" {
				next[id] = replacement
			}
		},
		&id,
		&reporter,
		&replacement,
	)
	for _, id := range own {
		for ; id != ""; id = next[id] {
			ids = append(ids, id)
		}
	}
	return ids
}

// PurgeReports removes what ReportsBy has found. The last goes first, so that
// after a crash ReportsBy finds the rest.
func (tx *Tx) PurgeReports(ids []string) error {
	for _, id := range slices.Backward(ids) {
		if r := tx.Report(id); r != nil {
			if _, err := tx.Append(&ledger.Entry{Kind: ledger.Curated,
				Curation: &ledger.Curation{Report: id, Dataset: r.Dataset, Close: ledger.Purged}}); err != nil {
				return err
			}
		}
	}
	return nil
}

// deleteReport also ends the report's record, if the lake has yet to get it.
func (tx *Tx) deleteReport(id string) {
	tx.DiscardRejected(id)
	tx.endInboxRecords(column[int64](tx, "SELECT seq FROM reports WHERE id = ?", id))
	tx.destroySecrets(numberKeys(column[int64](tx, "SELECT number FROM reports WHERE id = ?", id)))
	tx.exec("DELETE FROM original_ids WHERE seq IN (SELECT seq FROM reports WHERE id = ?)", id)
	tx.exec("DELETE FROM reports WHERE id = ?", id)
}

// Overwrite is an overwrite that the lake has yet to follow.
type Overwrite struct {
	LedgerSeq int64
	ledger.Curation
}

// Overwrites lists them, oldest first.
func (tx *Tx) Overwrites() (all []Overwrite) {
	var seq int64
	var text []byte
	tx.each("SELECT ledger_seq, curation FROM overwrites ORDER BY ledger_seq", nil, func() {
		o := Overwrite{LedgerSeq: seq}
		tx.fail(json.Unmarshal(text, &o.Curation))
		all = append(all, o)
	}, &seq, &text)
	return all
}

// DiscardRejected destroys a report's record if it left the inbox as a reject,
// as it may after a change of configuration.
func (tx *Tx) DiscardRejected(id string) {
	tx.DeleteRejects(
		column[int64](
			tx,
			`SELECT j.number FROM rejects j JOIN reports r ON r.dataset = j.dataset AND r.seq = j.source_at
		WHERE j.source = ? AND r.id = ?`,
			InboxSource,
			id,
		),
	)
}

// EndOverwrite records that the lake has followed an overwrite.
func (tx *Tx) EndOverwrite(o Overwrite) {
	tx.exec("DELETE FROM overwrites WHERE ledger_seq = ?", o.LedgerSeq)
}
