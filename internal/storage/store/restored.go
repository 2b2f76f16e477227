package store

import (
	"context"
	"fmt"
	"path"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/objects"
)

// CommitsFolder is where the lake keeps its manifests.
const CommitsFolder = "_tokenlake/commits/"

// Gap is what a restored store has still to make up for. It is kept from the first
// commit that the store adopts until no value is missing, or the loss is accepted.
type Gap struct {
	FirstCommit int64 `json:"first_commit"` // the first that was adopted
	FirstTime   int64 `json:"first_time"`
	LastCommit  int64 `json:"last_commit"`
	LastTime    int64 `json:"last_time"`
	LastNumber  int64 `json:"last_number"` // higher ones were given out both before and after the restore

	// Relearned says that the activity in the lake's files is noted up to LastCommit.
	// Only then do the other fields count.
	Relearned bool `json:"relearned"`
	// UnknownTokens counts the tokens that the store lacks, once in each file, by folder of the lake.
	UnknownTokens map[string]int `json:"unknown_tokens,omitempty"`
	// HidesPeople says that ids, links or rejects are lost, which may show someone to be active.
	HidesPeople bool `json:"hides_people,omitempty"`
}

// CountUnknownTokens sums UnknownTokens.
func (g *Gap) CountUnknownTokens() (n int) {
	for _, inFolder := range g.UnknownTokens {
		n += inFolder
	}
	return n
}

// Concerns reports whether the store may lack anything of a batch.
func (g *Gap) Concerns(b *LostBatch) bool {
	hasUnknownTokens := func(f File) bool {
		return g.UnknownTokens[path.Dir(f.Name)] > 0 || f.isForgotten() && len(g.UnknownTokens) > 0
	}
	return !g.Relearned || b.hidesPeople() || slices.ContainsFunc(b.Files, hasUnknownTokens)
}

// LostBatch is an adopted commit that took in records. The lake has its rows, but
// the store may lack their values, and does lack its rejects.
type LostBatch struct {
	Seq        int64       `json:"seq"`
	Dataset    string      `json:"dataset"`
	Time       int64       `json:"time"`
	Ranges     []LostRange `json:"ranges"`
	Files      []File      `json:"files,omitempty"`
	Rejects    int         `json:"rejects,omitempty"`
	LeftOut    int         `json:"left_out,omitempty"` // records of expired dates
	LastNumber int64       `json:"last_number"`        // an identity with a higher number is not the one in its rows
	// LacksRows says that some of its rows may have expired or been lost, so the lake does not show who was active.
	LacksRows bool `json:"lacks_rows,omitempty"`
}

// hidesPeople reports whether the batch had records of which the lake tells nothing.
func (b *LostBatch) hidesPeople() bool { return b.Rejects > 0 || b.LacksRows }

// Records counts the batch's records, whatever became of them.
func (b *LostBatch) Records() int {
	n := b.Rejects + b.LeftOut
	for _, f := range b.Files {
		n += int(f.Rows)
	}
	return n
}

func (b *LostBatch) id() string { return fmt.Sprintf("%012d", b.Seq) }

// LostRange is the part of one source that a LostBatch had.
type LostRange struct {
	Source string   `json:"source"`
	From   Position `json:"from"`
	To     Position `json:"to"`
}

const (
	gaps         Register[Gap]       = "restore"
	lostBatches  Register[LostBatch] = "lost batches"
	acceptedLoss Register[bool]      = "accepted loss" // by folder of the lake
	theGap                           = "gap"
)

// noteAdoption is called before the commit moves the stored positions.
func (tx *Tx) noteAdoption(c *Commit) {
	gap := tx.Gap()
	if gap == nil {
		gap = &Gap{FirstCommit: c.Seq, FirstTime: c.Time, LastNumber: tx.lastNumber}
	}
	gap.LastCommit = c.Seq
	gap.LastTime = c.Time
	gap.Relearned = false
	gaps.Put(tx, theGap, gap)
	for _, f := range c.Files {
		acceptedLoss.Delete(tx, path.Dir(f.Name)) // this loss is a new one
	}
	if len(c.Moves) == 0 || len(c.Files)+c.Rejects == 0 {
		return
	}
	lost := &LostBatch{
		Seq: c.Seq, Dataset: c.Dataset, Time: c.Time, Files: c.Files, Rejects: c.Rejects, LeftOut: c.LeftOut,
		LastNumber: tx.lastNumber,
	}
	for _, m := range c.Moves {
		from := tx.Positions(c.Dataset, m.Source)[m.Source]
		lost.Ranges = append(lost.Ranges, LostRange{Source: m.Source, From: from, To: m.To})
	}
	lostBatches.Put(tx, lost.id(), lost)
}

// noteDroppedRows marks the lost batches that wrote to a date whose files a commit drops.
func (tx *Tx) noteDroppedRows(c *Commit) {
	d := tx.Store.Config.Dataset(c.Dataset)
	if d != nil && len(d.Subjects) == 0 {
		return
	}
	folders := map[string]bool{}
	for _, name := range c.Replaces {
		folders[path.Dir(name)] = true
	}
	isDropped := func(f File) bool { return folders[path.Dir(f.Name)] }
	for _, lost := range tx.LostBatches() {
		if !lost.LacksRows && slices.ContainsFunc(lost.Files, isDropped) {
			lost.LacksRows = true
			lostBatches.Put(tx, lost.id(), lost)
			tx.RelearnAgain()
		}
	}
}

// Gap returns nil unless a restore has left something to make up for.
func (tx *Tx) Gap() *Gap { return gaps.Get(tx, theGap) }

// gapWait bounds how long a warning keeps the write lock from reveals when the lake does not answer.
const gapWait = 3 * time.Second

// WarnOfGap is for those who answer for all that the store has of a person. They do not need the lake.
func (tx *Tx) WarnOfGap() {
	ctx, cancel := context.WithTimeout(tx.ctx, gapWait)
	defer cancel()
	later, err := objects.NumbersAfter(ctx, tx.Store.Lake, CommitsFolder, tx.CommitSeq)
	isBehind := err == nil && len(later) > 0 && (tx.holdsLock || !tx.isOwnCommit(slices.Min(later)))
	if isBehind || tx.Gap() != nil {
		tx.Store.Log.Warn("the store was restored and may lack some of this person's values and links; " +
			"run `tokenlake ingest --again`, and then do this again")
	}
}

// LostBatches lists the batches that have not been read again, oldest first.
func (tx *Tx) LostBatches() []*LostBatch { return lostBatches.All(tx) }

// IsLost reports whether a batch has still to be read again.
func (tx *Tx) IsLost(b *LostBatch) bool { return lostBatches.Get(tx, b.id()) != nil }

// Recovered records that a batch's values and rejects are back.
func (tx *Tx) Recovered(b *LostBatch) {
	lostBatches.Delete(tx, b.id())
	tx.Audit(Event{Action: "ingest again", Ref: b.Dataset})
}

// RelearnAgain asks for another pass over the lake's newer files.
func (tx *Tx) RelearnAgain() {
	if gap := tx.Gap(); gap != nil {
		gap.Relearned = false
		gaps.Put(tx, theGap, gap)
	}
}

// AcceptLoss gives up the values that a relearned gap still lacks, and closes it.
func (tx *Tx) AcceptLoss(gap *Gap) {
	for folder := range gap.UnknownTokens {
		acceptedLoss.Put(tx, folder, new(true))
	}
	tx.closeGap()
	tx.Audit(Event{Action: "accept lost values", Values: gap.CountUnknownTokens()})
}

// Relearned records what a pass over the lake's newer files has found. The gap is
// closed if nothing is lost.
func (tx *Tx) Relearned(gap *Gap) {
	lacksRecords := slices.ContainsFunc(tx.LostBatches(), (*LostBatch).hidesPeople)
	if len(gap.UnknownTokens) == 0 && !lacksRecords {
		tx.closeGap()
		return
	}
	gap.Relearned = true
	gap.HidesPeople = gap.HidesPeople || lacksRecords
	gaps.Put(tx, theGap, gap)
}

func (tx *Tx) closeGap() {
	tx.exec("DELETE FROM documents WHERE register IN (?, ?)", string(gaps), string(lostBatches))
}

// IsLossAccepted reports whether an officer has given up the lost values of a folder of the lake.
func (tx *Tx) IsLossAccepted(folder string) bool { return acceptedLoss.Get(tx, folder) != nil }

// ActivityIsStale reports whether people may have been active without the store's
// knowing, as after a restore. Nothing may then be destroyed for being idle or
// expired. It is also true if the lake is missing, and fails the transaction if
// the lake cannot be read.
func (tx *Tx) ActivityIsStale() bool {
	gap := tx.Gap()
	if gap != nil && (!gap.Relearned || gap.HidesPeople) {
		return true
	}
	if tx.err != nil || !tx.Store.hasLake {
		return true
	}
	later, err := objects.NumbersAfter(tx.ctx, tx.Store.Lake, CommitsFolder, tx.CommitSeq)
	if err != nil {
		tx.fail(fmt.Errorf("cannot tell whether it is older than the lake: %w", err))
		return true
	}
	if len(later) == 0 {
		return false
	}
	return tx.holdsLock || !tx.isOwnCommit(slices.Min(later))
}

// isOwnCommit looks past the snapshot of a reading transaction, since a worker may
// have committed and published meanwhile.
func (tx *Tx) isOwnCommit(seq int64) (own bool) {
	tx.fail(tx.Store.transact(tx.ctx, readOnly, func(now *Tx) error {
		own = now.row("SELECT 1 FROM commits WHERE seq = ? AND adopted = 0", []any{seq}, new(int))
		return nil
	}))
	return own
}
