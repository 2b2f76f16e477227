package store

import (
	"encoding/binary"
	"encoding/json"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// Run is one removal. It has a receipt once its changes have reached every copy.
type Run struct {
	Seq    int64 // its ledger entry
	ID     string
	Time   int64
	Reason string
	Outcome
	Purged  []int64 // the identities whose rows are still to be dropped from the lake
	Receipt string

	people []int64 // whose values it removed; known only while it is applied
}

// IsComplete reports whether nothing more will happen in the run.
func (r *Run) IsComplete() bool { return r.Receipt != "" && !r.IsWaiting() }

// Outcome is what a run did to the store.
type Outcome struct {
	Kind           ledger.Kind    `json:"kind"`
	Identities     int            `json:"identities"`
	Values         int            `json:"values"`
	Datasets       map[string]int `json:"datasets,omitempty"` // values by dataset
	Rejects        int            `json:"rejects,omitempty"`
	Kept           []Kept         `json:"kept,omitempty"`
	LegalDestroyed int            `json:"legal_destroyed,omitempty"`
	Purge          []string       `json:"purge,omitempty"`
	Waiting        int            `json:"inbox_records,omitempty"`

	// These are for an erasure: how many of its names had each outcome, and that in words.
	Names   map[string]int `json:"names,omitempty"`
	Summary string         `json:"summary,omitempty"`
	// Mentioned counts the names that are done, but which other people's records still have.
	Mentioned int `json:"mentioned,omitempty"`

	// These are for an erasure that has had to wait. While it is Scheduled, the counts say what it will remove.
	State     string    `json:"state,omitempty" enum:"scheduled,unconfirmed,cancelled,erased"`
	Requested time.Time `json:"requested_ts,omitzero" doc:"Since when the values reveal as removed."`
	Due       time.Time `json:"due_ts,omitzero" doc:"Until when it can be cancelled."`
	Expect    int       `json:"expect,omitempty" doc:"The count by which an officer confirms it."`

	// These are for a run that is passed on, as of the last answer from a recipient.
	Recipients []RecipientStatus `json:"recipients,omitempty"`
	IDsKept    string            `json:"ids_kept,omitempty" doc:"What is kept to tell the recipients, in words."`
}

// The states of an erasure that has had to wait.
const (
	Scheduled   = "scheduled"
	Unconfirmed = "unconfirmed" // nobody was there to confirm its size
	Cancelled   = "cancelled"
	Erased      = "erased"
)

// IsWaiting reports whether the run is an erasure that can still be cancelled.
func (o *Outcome) IsWaiting() bool { return o.State == Scheduled || o.State == Unconfirmed }

// NoDataHeld is the Summary of an erasure whose names are all unknown.
const NoDataHeld = "no data held"

// summarize says "erased" only of a run in which some name had that outcome.
func (o *Outcome) summarize() {
	switch {
	case len(o.Names) == 0:
	case o.Names["near_miss"]+o.Names["ambiguous"] > 0:
		o.Summary = "not done for every name"
	case o.Names[Erased] > 0:
		o.Summary = "erased"
	case o.Names[Scheduled] > 0:
		o.Summary = "scheduled for erasure"
	default:
		o.Summary = NoDataHeld
	}
	if o.Mentioned > 0 {
		o.Summary += ", but for mentions in records that are not surely theirs"
	}
}

// Kept counts values that a run sealed to the legal view for one reason.
type Kept struct {
	Area       string    `json:"area"`
	ValueTypes []string  `json:"value_types"`
	Values     int       `json:"values"`
	Reason     string    `json:"reason,omitempty"`
	Until      time.Time `json:"until,omitzero"`
	Holds      []string  `json:"holds,omitempty"`
}

// packNumbers writes a set of numbers as the varint gaps between them.
func packNumbers(numbers []int64) (packed []byte) {
	var last int64
	for _, n := range slices.Compact(slices.Sorted(slices.Values(numbers))) {
		packed = binary.AppendUvarint(packed, uint64(n-last))
		last = n
	}
	return packed
}

func unpackNumbers(packed []byte) (numbers []int64) {
	for last := int64(0); ; numbers = append(numbers, last) {
		gap, n := binary.Uvarint(packed)
		if n <= 0 {
			return numbers
		}
		packed = packed[n:]
		last = last + int64(gap)
	}
}

func (tx *Tx) addRun(r *Run) {
	tx.exec(
		"INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, NULL)",
		r.Seq,
		r.ID,
		r.Time,
		r.Reason,
		tx.json(r.Outcome),
		packNumbers(r.Purged),
	)
}

// Runs returns all runs, oldest first.
func (tx *Tx) Runs() []*Run { return tx.runs("") }

// UnfinishedRuns returns the runs without a receipt, oldest first.
func (tx *Tx) UnfinishedRuns() []*Run { return tx.runs("WHERE receipt IS NULL") }

// Run returns the run with this id, or nil.
func (tx *Tx) Run(id string) *Run {
	for _, r := range tx.runs("WHERE id = ?", id) {
		return r
	}
	return nil
}

func (tx *Tx) runs(where string, args ...any) (all []*Run) {
	var r Run
	var outcome, purge []byte
	tx.each(
		"SELECT seq, id, removed, reason, outcome, purge, coalesce(receipt, '') FROM runs "+where+" ORDER BY seq",
		args,
		func() {
			found := r
			tx.fail(json.Unmarshal(outcome, &found.Outcome))
			found.Purged = unpackNumbers(purge)
			all = append(all, &found)
		},
		&r.Seq,
		&r.ID,
		&r.Time,
		&r.Reason,
		&outcome,
		&purge,
		&r.Receipt,
	)
	return all
}

// RemovedBy returns the identities that a run removed whole.
func (tx *Tx) RemovedBy(r *Run) []int64 {
	return column[int64](tx, "SELECT owner FROM removals WHERE run = ? AND value_type = ''", r.Seq)
}

// Complete gives a run its receipt, unless another process has.
func (tx *Tx) Complete(r *Run, receipt string) {
	tx.exec("UPDATE runs SET receipt = ?, purge = NULL WHERE seq = ? AND receipt IS NULL", receipt, r.Seq)
	if len(r.Recipients) > 0 { // one may have answered since the run was read
		tx.updateReceipt(r.ID)
	}
}
