package store

import (
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
)

// InboxSource is the source under which a dataset's inbox has its position.
const InboxSource = "HTTP"

// InboxRecord is a record in the inbox.
type InboxRecord struct {
	Seq     int64  `json:"-"` // also its time of arrival
	Dataset string `json:"-"`
	Time    int64  `json:"time"` // of the event
	Parts   []Part `json:"parts"`
}

// Part is a run of a record's JSON. Each personal value is a part of its own,
// so that a removal can take one person out and leave the rest.
type Part struct {
	Text    string         `json:"text"`
	Subject *Mention       `json:"subject,omitempty"` // whose value it is
	Link    *Mention       `json:"link,omitempty"`    // the identifier that the value also is
	Clue    *evidence.Clue `json:"clue,omitempty"`
}

// Mention is an identifier in a waiting record. StandIn is the blind index
// that Store.StandIn has in the identifier's place.
type Mention struct {
	Blind   keys.Blind `json:"blind"`
	StandIn keys.Blind `json:"stand_in"`
}

// StandIn is the text that replaces a removed person's values in the inbox. It
// is an identifier with a tombstone, so a worker writes it as removed. Senders
// cannot guess it.
func (s *Store) StandIn() string {
	text := s.Keys.MAC("stand-in", nil)
	for i := range text {
		text[i] = 'a' + text[i]%26
	}
	return string(text)
}

// Data returns the record as JSON.
func (w *InboxRecord) Data() (data []byte) {
	for _, p := range w.Parts {
		data = append(data, p.Text...)
	}
	return data
}

func (w *InboxRecord) blinds() (all []keys.Blind) {
	for _, p := range w.Parts {
		if p.Subject != nil {
			all = append(all, p.Subject.Blind)
		}
		if p.Link != nil {
			all = append(all, p.Link.Blind)
		}
	}
	return slices.Compact(slices.SortedFunc(slices.Values(all), compareBlinds))
}

// sealOverhead is the bytes of a sealed record's nonce and tag.
const sealOverhead = 12 + 16

// ErrInboxFull refuses records that would take the inbox beyond its limit. They
// may be sent again once it is drained.
var ErrInboxFull = errors.New("the inbox is full: the records that wait for the lake have reached limits.inbox. " +
	"Nothing of this request was taken; send it again later")

// Enqueue adds records to a dataset's inbox, without the values of those who
// are erased, and sets their Seq. Seq follows the clock, so that a restored
// store gives out none that the lake has passed.
//
// An empty inbox takes any records, so no request is refused for ever.
func (tx *Tx) Enqueue(dataset string, records []*InboxRecord) error {
	tx.strip(records)
	texts := tx.inboxTexts(records)
	var last, waiting, adding int64
	tx.row("SELECT last_seq, byte_count FROM inbox_clock", nil, &last, &waiting)
	for _, text := range texts {
		adding += int64(len(text) + sealOverhead)
	}
	if waiting > 0 && waiting+adding > int64(tx.Store.Config.Limits.Inbox) {
		return ErrInboxFull
	}
	last = max(last, time.Now().UnixMicro(), tx.InboxPosition(dataset).Next)
	for _, w := range records {
		last++
		w.Seq, w.Dataset = last, dataset
	}
	tx.exec("UPDATE inbox_clock SET last_seq = ?", last)
	tx.addToInbox(records, texts, 0)
	return nil
}

// InboxBytes returns the size of all waiting records as they are stored.
func (tx *Tx) InboxBytes() (n int64) {
	tx.row("SELECT byte_count FROM inbox_clock", nil, &n)
	return n
}

func (tx *Tx) addInboxBytes(n int64) {
	if n != 0 {
		tx.exec("UPDATE inbox_clock SET byte_count = byte_count + ?", n)
	}
}

func (tx *Tx) inboxTexts(records []*InboxRecord) [][]byte {
	texts := make([][]byte, len(records))
	for i, w := range records {
		texts[i] = []byte(tx.json(w))
	}
	return texts
}

func (tx *Tx) addToInbox(records []*InboxRecord, texts [][]byte, urgent int) {
	var ids [][2]any
	for _, w := range records {
		for _, blind := range w.blinds() {
			ids = append(ids, [2]any{blind[:], w.Seq})
		}
	}
	numbers, sealed := tx.sealRecords(texts)
	var size int64
	for _, content := range sealed {
		size += int64(len(content))
	}
	tx.addInboxBytes(size)
	tx.insert("inbox", "", len(records), func(args []any, i int) []any {
		return append(args, records[i].Seq, records[i].Dataset, urgent, numbers[i], sealed[i])
	})
	tx.insert("inbox_ids", "", len(ids), func(args []any, i int) []any { return append(args, ids[i][:]...) })
}

// strip replaces the values that a worker would write as removed, and returns
// the records that had any.
func (tx *Tx) strip(records []*InboxRecord) (changed []*InboxRecord) {
	var blinds []keys.Blind
	for _, w := range records {
		blinds = append(blinds, w.blinds()...)
	}
	tombstones := tx.Tombstones(blinds)
	if len(tombstones) == 0 {
		return nil
	}
	known := map[keys.Blind]bool{}
	standIns := map[keys.Blind]bool{}
	text := strconv.Quote(tx.Store.StandIn())
	for _, blind := range tx.withValues(blinds) {
		known[blind] = true
	}
	erasedWithOthers := tx.ErasedWithOthers(blinds)
	mayBeRelatives := func(link *Mention) bool {
		space := tx.spaceOf(link)
		return erasedWithOthers[link.Blind] && space != nil && evidence.PassesBetweenPeople(space.IDType)
	}
	for _, w := range records {
		linkGone := func(p Part) bool {
			if p.Link == nil {
				return false
			}
			t, ok := tombstones[p.Link.Blind]
			return ok && w.Time < t.LinkRemovedBefore
		}
		gone, touched := map[keys.Blind]bool{}, false
		for _, p := range w.Parts {
			if p.Subject == nil {
				continue
			}
			t, blocked := tombstones[p.Subject.Blind]
			if blocked && w.Time < t.RemovedBefore ||
				linkGone(p) && !known[p.Subject.Blind] && !mayBeRelatives(p.Link) {
				gone[p.Subject.Blind] = true
			}
		}
		for i, p := range w.Parts {
			switch {
			case p.Subject != nil && gone[p.Subject.Blind]:
				standIns[p.Subject.StandIn] = true
			case linkGone(p) && known[p.Subject.Blind]: // or else a worker sets the record aside
				standIns[p.Link.StandIn] = true
			default:
				continue
			}
			w.Parts[i], touched = Part{Text: text}, true
		}
		if touched {
			changed = append(changed, w)
		}
	}
	var targets []ledger.Target
	for blind := range standIns {
		targets = append(
			targets,
			ledger.Target{Blind: blind, Person: blind, RemovedBefore: ledger.Forever, AsLink: true},
		)
	}
	tx.addTombstones(targets)
	return changed
}

// reachInbox follows an entry that has left its tombstones, and returns the
// number of records that it changed. Removed people's values go at once, and
// with a purge their records too. What a consent allows is the worker's to
// weigh, so the records concerned are hurried to it. Their reports lose their Originals.
func (tx *Tx) reachInbox(e *ledger.Entry) int {
	blinds := slices.Clone(e.Concerns)
	targets := map[keys.Blind]bool{}
	for _, t := range e.Targets {
		blinds = append(blinds, t.Blind)
		targets[t.Blind] = true
	}
	tx.destroyOriginalsOf(e.Targets)
	var kept []*InboxRecord
	var keptSeqs, ended []int64
	for _, w := range tx.inboxRecordsNaming(blinds) {
		ofTarget := slices.ContainsFunc(
			w.Parts,
			func(p Part) bool { return p.Subject != nil && targets[p.Subject.Blind] },
		)
		if ofTarget && slices.Contains(e.Purge, w.Dataset) && !tx.isAlsoOfHeld(w, targets) {
			tx.purgeWaitingReport(w, targets)
			ended = append(ended, w.Seq)
		} else {
			kept = append(kept, w)
			keptSeqs = append(keptSeqs, w.Seq)
		}
	}
	tx.execIn("UPDATE inbox SET urgent = 1 WHERE seq IN (*)", numberKeys(keptSeqs))
	changed := tx.strip(kept)
	for _, w := range changed {
		ended = append(ended, w.Seq)
	}
	tx.endInboxRecords(ended)
	tx.addToInbox(changed, tx.inboxTexts(changed), 1)
	return len(ended)
}

// isAlsoOfHeld reports whether a record has a held person beside the targets.
func (tx *Tx) isAlsoOfHeld(w *InboxRecord, targets map[keys.Blind]bool) bool {
	var others []keys.Blind
	for _, p := range w.Parts {
		if p.Subject == nil || targets[p.Subject.Blind] {
			continue
		}
		others = append(others, p.Subject.Blind)
		if p.Link != nil {
			others = append(others, p.Link.Blind)
		}
	}
	return len(tx.Held(others)) > 0
}

// purgeWaitingReport deletes the report of a waiting record, and those that
// replace it, if its reporter is among the targets.
func (tx *Tx) purgeWaitingReport(w *InboxRecord, targets map[keys.Blind]bool) {
	isReporter := func(id RecordID) bool { return id.Role == RoleSubject && targets[id.Blind] }
	d := tx.Store.Config.Dataset(w.Dataset)
	if d != nil && len(d.Subjects) > 1 {
		reporters := Space{d.Subjects[0].Area, d.Subjects[0].IDType}
		isReporter = func(id RecordID) bool { return targets[id.Blind] && id.Space != nil && *id.Space == reporters }
	}
	if !slices.ContainsFunc(tx.recordOf(w).IDs, isReporter) {
		return
	}
	var id string
	tx.row("SELECT id FROM reports WHERE seq = ?", []any{w.Seq}, &id)
	for id != "" {
		var replacement string
		tx.row("SELECT replaced_by FROM reports WHERE id = ?", []any{id}, &replacement)
		tx.deleteReport(id)
		id = replacement
	}
}

// CountInbox counts a dataset's waiting records from one Seq up to another.
func (tx *Tx) CountInbox(dataset string, from, before int64) (n int) {
	tx.row("SELECT count(*) FROM inbox WHERE dataset = ? AND seq >= ? AND seq < ?", []any{dataset, from, before}, &n)
	return n
}

func (tx *Tx) openInboxRecords(seqs []int64) (all []*InboxRecord) {
	var seq, number int64
	var dataset string
	var wrapped, sealed []byte
	tx.eachIn(
		"SELECT i.seq, i.dataset, i.number, s.wrapped, i.sealed FROM inbox i JOIN secrets s ON s.number = i.number "+
			"WHERE i.seq IN (*) ORDER BY i.seq",
		numberKeys(seqs),
		func() {
			w := &InboxRecord{Seq: seq, Dataset: dataset}
			tx.fail(json.Unmarshal(tx.openRecord(number, wrapped, sealed), w))
			all = append(all, w)
		},
		&seq,
		&dataset,
		&number,
		&wrapped,
		&sealed,
	)
	return all
}

func (tx *Tx) endInboxRecords(seqs []int64) {
	var numbers []int64
	var number, length, size int64
	all := numberKeys(seqs)
	tx.eachIn("SELECT number, length(sealed) FROM inbox WHERE seq IN (*)", all, func() {
		numbers = append(numbers, number)
		size += length
	}, &number, &length)
	tx.addInboxBytes(-size)
	tx.destroySecrets(numberKeys(numbers))
	tx.execIn("DELETE FROM inbox_ids WHERE seq IN (*)", all)
	tx.execIn("DELETE FROM inbox WHERE seq IN (*)", all)
}

// InboxPosition returns how far a dataset's inbox is in the lake.
func (tx *Tx) InboxPosition(dataset string) Position {
	return tx.Positions(dataset, InboxSource)[InboxSource]
}

// OpenInbox returns a dataset's waiting records from one Seq to another, up to
// a count and to about a number of bytes.
func (tx *Tx) OpenInbox(dataset string, from, to int64, count, size int) []*InboxRecord {
	var wanted []int64
	var seq int64
	var length int
	tx.each(
		"SELECT seq, length(sealed) FROM inbox WHERE dataset = ? AND seq >= ? AND seq <= ? ORDER BY seq LIMIT ?",
		[]any{dataset, from, to, count},
		func() {
			if size > 0 {
				wanted = append(wanted, seq)
				size = size - length
			}
		},
		&seq,
		&length,
	)
	return tx.openInboxRecords(wanted)
}

// ClearInbox destroys the records that a dataset's position has passed.
func (tx *Tx) ClearInbox(dataset string) {
	tx.endInboxRecords(
		column[int64](
			tx,
			"SELECT seq FROM inbox WHERE dataset = ? AND seq < ?",
			dataset,
			tx.InboxPosition(dataset).Next,
		),
	)
}

// Backlog is what waits in one dataset's inbox.
type Backlog struct {
	Records     int
	First, Last int64 // Seq
	Urgent      bool
}

// Backlogs returns the inboxes that are not empty, by dataset.
func (tx *Tx) Backlogs() map[string]Backlog {
	all := map[string]Backlog{}
	var dataset string
	var b Backlog
	tx.each("SELECT dataset, count(*), min(seq), max(seq), max(urgent) > 0 FROM inbox GROUP BY dataset", nil,
		func() { all[dataset] = b }, &dataset, &b.Records, &b.First, &b.Last, &b.Urgent)
	return all
}

// Answer returns the hash of the body that a request had, and its answer. Both
// are nil for a new request.
func (tx *Tx) Answer(request []byte) (body, answer []byte) {
	tx.row("SELECT body, answer FROM answers WHERE request = ?", []any{request}, &body, &answer)
	return body, answer
}

// KeepAnswer remembers the answer to a new request.
func (tx *Tx) KeepAnswer(request, body []byte, answer any) {
	tx.exec("INSERT INTO answers VALUES (?, ?, ?, ?)", request, body, tx.json(answer), time.Now().UnixMicro())
}

// ForgetAnswers drops the answers given before a time.
func (tx *Tx) ForgetAnswers(before time.Time) {
	tx.exec("DELETE FROM answers WHERE created < ?", before.UnixMicro())
}
