package store

import (
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/ledger"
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
}

// Note is an annotation of a report.
type Note struct {
	Time   time.Time `json:"time"`
	Text   string    `json:"text"`
	Public bool      `json:"public"`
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
		if point[i], err = strconv.ParseFloat(strings.Join(c.Values[field], ""), 64); err != nil {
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
		east, north = tenths(p[0]), tenths(p[1])
	}
	numbers, sealed := tx.sealRecords([][]byte{[]byte(tx.json(r.ReportContent))})
	tx.exec("INSERT INTO reports VALUES "+marks(12), r.Seq, r.ID, r.Dataset, r.Sender, r.Reporter, r.Closed, r.ReplacedBy, r.Updated, north, east, numbers[0], sealed[0])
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

	IDs      []string    // nil for any
	Status   string      // open, closed, or "" for both
	From, To int64       // Seq, inclusive; 0 for no bound
	Box      *[4]float64 // west, south, east, north. Reports just outside it may be selected too.
}

// Reports returns up to limit reports, the newest first.
func (tx *Tx) Reports(f ReportFilter, limit int) (all []*Report) {
	ids := slices.DeleteFunc(slices.Clone(f.IDs), func(id string) bool { return !storable(id) })
	if len(f.Datasets) == 0 || f.IDs != nil && len(ids) == 0 {
		return nil
	}
	where, args := "r.dataset IN "+marks(len(f.Datasets)), textKeys(f.Datasets)
	and := func(applies bool, condition string, values ...any) {
		if applies {
			where, args = where+" AND "+condition, append(args, values...)
		}
	}
	and(f.Status == "open" || !f.AnySender && f.Sender == "", "r.closed = ''")
	and(f.Status == "closed", "r.closed != ''")
	and(!f.AnySender, "(r.closed = '' OR r.sender = ?)", f.Sender)
	and(f.From != 0, "r.seq >= ?", f.From)
	and(f.To != 0, "r.seq <= ?", f.To)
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
	tx.each(`SELECT r.seq, r.id, r.dataset, r.sender, r.reporter, r.closed, r.replaced_by, r.updated, r.number, s.wrapped, r.sealed
		FROM reports r JOIN secrets s ON s.number = r.number WHERE `+where, args, func() {
		one := r
		tx.fail(json.Unmarshal(tx.openRecord(number, wrapped, sealed), &one.ReportContent))
		all = append(all, &one)
	}, &r.Seq, &r.ID, &r.Dataset, &r.Sender, &r.Reporter, &r.Closed, &r.ReplacedBy, &r.Updated, &number, &wrapped, &sealed)
	return all
}

// curate applies a ledger entry to a report, which a restored store may lack.
func (tx *Tx) curate(e *ledger.Entry) {
	c := e.Curation
	if c.EndCode != "" {
		Register[struct{}](CodesRegister).Delete(tx, c.EndCode)
	}
	if c.Close != "" || c.Reopen {
		tx.exec("UPDATE reports SET closed = ?, replaced_by = ?, updated = ? WHERE id = ?", c.Close, c.ReplacedBy, e.Time, c.Report)
	}
	if len(c.Overwrite) == 0 {
		return
	}
	tx.exec("INSERT INTO overwrites VALUES (?, ?)", e.Seq, tx.json(c))
	r := tx.Report(c.Report)
	if r == nil {
		return
	}
	for _, name := range c.Overwrite {
		if delete(r.Values, name); name == NotesAttribute {
			r.Notes = nil
		}
	}
	r.Overwritten, r.Updated = slices.Compact(slices.Sorted(slices.Values(append(r.Overwritten, c.Overwrite...)))), e.Time
	tx.PutReport(r)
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
	tx.DeleteRejects(column[int64](tx, `SELECT j.number FROM rejects j JOIN reports r ON r.dataset = j.dataset AND r.seq = j.source_at
		WHERE j.source = ? AND r.id = ?`, InboxSource, id))
}

// EndOverwrite records that the lake has followed an overwrite.
func (tx *Tx) EndOverwrite(o Overwrite) {
	tx.exec("DELETE FROM overwrites WHERE ledger_seq = ?", o.LedgerSeq)
}
