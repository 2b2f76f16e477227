package pipeline

import (
	"bytes"
	"context"
	"io"
	"path"
	"slices"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
)

// passesNowReason is that of a record which was rejected before a restore, and would not be today.
const passesNowReason = "rejected before the store was restored; a replay may take it now"

// repair is one attempt at bringing back a lost batch. Its commit stores the values
// and rejects, and replaces the files that have the batch's rows. Only tokens and
// derived values change in them, so what was purged or blanked stays so.
type repair struct {
	*rereader
	lost     *store.LostBatch
	dataset  *datasetState
	segments []*segment
	output   *lake.Batch

	records  map[int64][]*rereadRecord // by date, in the order of their encoded file
	replaced []store.File
	dropped  int
	rejects  int

	linkedToErased map[keys.Blind]string // the run that erased the link's other end
	missed         []MissedPerson
}

// rereadRecord is an accepted record, whose row is looked for in the lake.
type rereadRecord struct {
	seg    *segment
	row    int
	blinds []keys.Blind // of its subjects and links

	erasure *store.Run // of a subject, since the batch; nil if there was none
	purged  bool       // that erasure takes the row too

	cells    rowCells // as they would be written today; only while its part is matched
	removed  bool     // all of its people are erased
	found    bool
	withheld bool // one of its row's lost tokens is replaced by that marker
}

// isOfErasedNewcomer reports whether the record's erasure removed nobody whom the backup had.
func (r *rereadRecord) isOfErasedNewcomer() bool {
	return r.erasure != nil && r.erasure.Identities == 0
}

// write follows the order of worker.write.
func (p *repair) write(ctx context.Context) error {
	tokenizer := p.dataset.tokenizer
	chunks := chunksOf(p.segments)
	err := tokenizer.FindPeople(ctx, chunks)
	if err == nil {
		err = tokenizer.Tokenize(ctx, chunks)
	}
	if err == nil {
		err = p.erasures.update(ctx, p.store, p.gap)
	}
	if err != nil {
		return err
	}
	p.listRecords()

	files, err := p.candidateFiles(ctx)
	if err != nil {
		return err
	}
	for _, today := range p.dataset.layout.Files(chunks) {
		err = p.repairDate(ctx, today, files[lake.Folder(p.lost.Dataset, today.Day)])
		if err != nil {
			return err
		}
	}
	return tokenizer.Commit(ctx, p.record)
}

// listRecords goes through the rows as rows.Layout.Files does.
func (p *repair) listRecords() {
	p.records = map[int64][]*rereadRecord{}
	p.linkedToErased = map[keys.Blind]string{}
	for _, seg := range p.segments {
		records := make([]rereadRecord, len(seg.chunk.Rows))
		blinds := make([]keys.Blind, len(seg.chunk.Refs))
		for i, ref := range seg.chunk.Refs {
			space := p.dataset.layout.Spaces[ref.Space]
			blind := p.store.Keys.Area(space.Area).Blind(space.IDType, seg.chunk.Key(i))
			blinds[i] = blind
			if ref.Parent >= 0 {
				p.noteLink(blinds[ref.Parent], blind)
			}
			record := &records[ref.Row]
			record.blinds = append(record.blinds, blind)
			isTheirs := ref.Parent < 0 || seg.chunk.Rows[ref.Row].Fate == rows.TurnedAway
			if run := p.erasures.after(p.lost, blind); run != nil && isTheirs && !record.purged {
				record.erasure = run
				if p.erasures.sealed[blind] && !slices.Contains(p.recovered.LegalCopiesLost, run.ID) {
					p.recovered.LegalCopiesLost = append(p.recovered.LegalCopiesLost, run.ID)
				}
				record.purged = slices.Contains(run.Purge, p.lost.Dataset)
			}
		}
		for i, row := range seg.chunk.Rows {
			if row.IsWritten() {
				records[i].seg = seg
				records[i].row = i
				day := scalar.Day(row.Time)
				p.records[day] = append(p.records[day], &records[i])
			}
		}
	}
}

// candidateFiles lists by folder the files that may have the batch's rows: first
// its own, and then those that a compaction or a replay may have put them in.
func (p *repair) candidateFiles(ctx context.Context) (map[string][]store.File, error) {
	files, err := lake.Files(ctx, p.store, p.lost.Dataset)
	byFolder := map[string][]store.File{}
	for _, f := range files {
		folder := path.Dir(f.Name)
		switch owner := p.ownedBy[f.Name]; {
		case owner == p.lost.Seq:
			byFolder[folder] = slices.Insert(byFolder[folder], 0, f)
		case owner == 0 && f.Commit > p.lost.Seq:
			byFolder[folder] = append(byFolder[folder], f)
		}
	}
	return byFolder, err
}

// repairDate stages the edits of the files that have the rows of one date.
func (p *repair) repairDate(ctx context.Context, today *rows.File, files []store.File) error {
	records := p.records[today.Day]
	parts, err := p.encode(today, records)
	if err != nil {
		return err
	}
	for _, f := range files {
		if !slices.ContainsFunc(records, func(r *rereadRecord) bool { return !r.found }) {
			break
		}
		m := newMatcher(p, f)
		for _, part := range parts {
			err = lake.Read(ctx, p.store, f, func(file *parquet.File) error { return m.match(ctx, file, part) })
			if err != nil {
				return err
			}
		}
		// A file is replaced even if no token changes: an export skips those older than a person's values.
		if len(m.taken) == 0 {
			continue
		}
		p.replaced = append(p.replaced, f)
		p.dropped += len(m.edit.Drop)
		err = p.output.StageEdit(ctx, f, m.edit)
		if err != nil {
			return err
		}
	}
	return nil
}

// recordsPerPart bounds the records that are matched at once, and so the memory for that.
const recordsPerPart = 20_000

// part is some records of one date, and the file that they would be written to today.
type part struct {
	records []*rereadRecord
	encoded *parquet.File
}

func (p *repair) encode(today *rows.File, records []*rereadRecord) (parts []part, err error) {
	encoder, err := p.dataset.layout.Encoder()
	if err != nil {
		return nil, err
	}
	for _, group := range today.Groups(recordsPerPart) {
		data, err := encoder.Encode(nil, []parquet.Group{group}, 1)
		if err != nil {
			return nil, err
		}
		encoded, err := parquet.Open(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
		if err != nil {
			return nil, err
		}
		parts = append(parts, part{records: records[:encoded.Rows], encoded: encoded})
		records = records[encoded.Rows:]
	}
	return parts, nil
}

// record is the repair's transaction. It erases nobody for a delete, as the ledger has done that.
func (p *repair) record(tx *store.Tx) error {
	if !tx.IsLost(p.lost) {
		return errRereadMeanwhile
	}
	if !tx.Unchanged(p.replaced) {
		return store.ErrFenced
	}
	if !p.options.AcceptLoss && p.lacksConsents(tx) {
		return errConsentLost
	}
	err := p.output.RecordIn(tx)
	if err != nil {
		return err
	}
	p.saveRejects(tx)
	p.findMissed(tx)
	tx.Recovered(p.lost)
	return p.dataset.checkSchema(tx)
}

// lacksConsents reports whether a value that was once let in is withheld now,
// although the store knows of no consent of its person that has ended.
func (p *repair) lacksConsents(tx *store.Tx) bool {
	var withheld []*rereadRecord
	var blinds []keys.Blind
	for _, records := range p.records {
		for _, r := range records {
			if r.withheld {
				withheld = append(withheld, r)
				blinds = append(blinds, r.blinds...)
			}
		}
	}
	if len(withheld) == 0 {
		return false
	}
	events := tx.Consents(blinds)
	hasEnded := func(blind keys.Blind) bool {
		for _, e := range events[blind] {
			if e.Status != ledger.Given {
				return true
			}
		}
		return false
	}
	return slices.ContainsFunc(withheld, func(r *rereadRecord) bool { return !slices.ContainsFunc(r.blinds, hasEnded) })
}

// saveRejects stores no more rejects than the batch had. Any further one has a
// row in the lake, which a replay would double.
func (p *repair) saveRejects(tx *store.Tx) {
	for _, seg := range p.segments {
		seg.findSetAside()
	}
	for _, records := range p.records {
		for _, r := range records {
			if !r.found && !r.purged && !r.removed {
				r.seg.setAside = append(r.seg.setAside, r.seg.rejectOf(r.row, passesNowReason))
			}
		}
	}
	if countRejects(p.segments) > p.lost.Rejects {
		for _, seg := range p.segments {
			seg.setAside = nil
		}
	}
	if countRejects(p.segments) > p.lost.Rejects {
		return
	}
	d := p.dataset.layout.Dataset
	changes := tx.SpaceChanges()
	wasErased := func(r rows.Reject) bool {
		return wasErasedSince(tx, recordIDs(tx, d, changes, r.Identifiers), r.Arrived)
	}
	for _, seg := range p.segments {
		kept := &segment{dataset: seg.dataset, origin: seg.origin, file: seg.file, header: seg.header}
		kept.chunk = &rows.Chunk{Rejects: slices.DeleteFunc(slices.Clone(seg.rejects()), wasErased)}
		keepRejects{}.save(tx, []*segment{kept})
		p.rejects += len(kept.chunk.Rejects)
	}
}

// wasErasedSince reports whether a record's subject was erased after a time, even if they are readmitted by now.
func wasErasedSince(tx *store.Tx, ids []store.RecordID, arrived int64) bool {
	var subjects []keys.Blind
	for _, id := range ids {
		if id.Role == store.RoleSubject {
			subjects = append(subjects, id.Blind)
		}
	}
	for _, t := range tx.Tombstones(subjects) {
		if t.LinkRemovedBefore > arrived {
			return true
		}
	}
	return false
}

func countRejects(segments []*segment) (n int) {
	for _, seg := range segments {
		n += len(seg.rejects())
	}
	return n
}

// count adds a committed repair to the result.
func (p *repair) count() {
	for _, seg := range p.segments {
		p.recovered.Read += len(seg.chunk.Rows) + len(seg.chunk.Rejects)
	}
	p.recovered.Files += len(p.replaced)
	p.recovered.Purged += p.dropped
	p.recovered.Rejects += p.rejects
	p.recovered.Missed = append(p.recovered.Missed, p.missed...)
	if p.lost.Rejects > 0 && countRejects(p.segments) > p.lost.Rejects {
		p.noteLost("%s, rejects of %s: %d; today's configuration rejects other records too",
			p.lost.Dataset, timeOf(p.lost.Time), p.lost.Rejects)
	}
}
