// Package ledger is the format of the append-only list of removals that is
// kept outside the store. An entry is written before the store changes, and
// holds all that is needed to make the same change in an older copy of it.
package ledger

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"log/slog"
	"math"
	"sync"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
)

// Kind is what an entry does.
type Kind string

// The kinds of entry.
const (
	Mark      Kind = "mark"      // nothing; it shows that all workers share the ledger, or passes over a Request
	Erasure   Kind = "erasure"   // removes the targets on request
	Retention Kind = "retention" // removes the targets, or some of their values, and expired legal copies
	Readmit   Kind = "readmit"   // lowers the targets' tombstones
	Hold      Kind = "hold"      // puts the targets under a hold
	Release   Kind = "release"   // ends a hold
	Unlink    Kind = "unlink"    // cuts the link between two targets
	Consent   Kind = "consent"   // stores events, and removes the targets that they leave without a basis
)

// Forever is the RemovedBefore of a person erased on request.
const Forever int64 = math.MaxInt64

// Entry is one change. Times are microseconds since 1970. It holds no personal
// value and no identity number.
type Entry struct {
	Seq      int64  `json:"seq"`
	Previous []byte `json:"previous"` // hash of the entry before
	Time     int64  `json:"time"`
	Kind     Kind   `json:"kind"`
	ID       string `json:"id,omitempty"` // of the run or the hold
	Reason   string `json:"reason,omitempty"`
	Area     string `json:"area,omitempty"` // of a hold

	Targets []Target       `json:"targets,omitempty"`
	Names   map[string]int `json:"names,omitempty"` // of an erasure: how many had each outcome
	// Mentioned counts the names that are done, but which other people's records still have.
	Mentioned int              `json:"mentioned,omitempty"`
	Legal     map[string]Legal `json:"legal,omitempty"`   // by area
	Purge     []string         `json:"purge,omitempty"`   // datasets whose rows the run drops
	Request   *Request         `json:"request,omitempty"` // where a topic of requests has been read to

	// Consents has the events whose loss could harm their person. Most that
	// give a consent are not among them. Concerns lists their people's identifiers,
	// or for retention those whose rejects stay.
	Consents []ConsentEvent `json:"consents,omitempty"`
	Concerns []keys.Blind   `json:"concerns,omitempty"`

	Plan *Plan `json:"plan,omitempty"`
	// NewlyHeld are identifiers of rejected or waiting records that have come under a hold through later links.
	NewlyHeld []Target `json:"newly_held,omitempty"`

	Curation  *Curation  `json:"curation,omitempty"`
	Deletions *Deletions `json:"deletions,omitempty"`
	Document  *Document  `json:"document,omitempty"`

	// Notifications pass the entry's change on. Answers say what has become of earlier ones.
	Notifications []Notification `json:"notifications,omitempty"`
	Answers       Answers        `json:"answers,omitempty"`

	// IDColumns are those of all datasets at the time of an erasure.
	IDColumns []IDColumns `json:"id_columns,omitempty"`

	// RejectsBefore is, per dataset, the time before which rejected records expire.
	RejectsBefore map[string]int64 `json:"rejects_before,omitempty"`
}

// IDColumns is the fields by which a dataset identifies people, by their paths.
type IDColumns struct {
	Dataset  string           `json:"dataset"`
	Subjects map[string]Space `json:"subjects"`
	Links    map[string]Space `json:"links"`
}

// Space is a kind of identifier.
type Space struct {
	Area   string `json:"area"`
	IDType string `json:"id_type"`
}

// Legal is an area's legal view as it was configured at the time of a removal.
type Legal struct {
	PublicKey  string   `json:"public_key"`
	ValueTypes []string `json:"value_types,omitempty"`
	Until      int64    `json:"until,omitempty"`
	Reason     string   `json:"reason,omitempty"`
}

// Request is a position in a partition of the topic of erasure requests.
type Request struct {
	Source string `json:"source"`
	Next   int64  `json:"next"`
	Detail string `json:"detail"`
}

// Ledger reads and writes entries. Its writers take turns by the store's lock.
type Ledger struct {
	Objects  objects.Store
	Sealer   keys.Sealer
	Location string // for messages

	probed sync.Once
}

// Probe finds out, before the first Append needs to know, how the object store can keep
// an entry from being replaced. It logs the result once, if that is not the usual way.
func (l *Ledger) Probe(ctx context.Context, log *slog.Logger) {
	l.probed.Do(func() {
		conditional, err := l.Objects.Probe(ctx)
		if err != nil {
			log.Warn("could not probe the ledger's object store; the next entry tries again", "error", err)
		} else if !conditional {
			log.Warn("the ledger's object store does not honour conditional writes, so each entry is "+
				"written as a multipart upload, which the next writer can abort", "ledger", l.Location)
		}
	})
}

// An entry begins with its format. Format 2 only adds members to format 1.
const prefix, format1, header = "tokenlake ledger ", prefix + "1\n", prefix + "2\n"

// Append writes an entry and returns its hash. It never replaces one, even if
// its write arrives after it has failed.
func (l *Ledger) Append(ctx context.Context, e *Entry) ([]byte, error) {
	_, err := l.Objects.Probe(ctx)
	if err != nil {
		return nil, err
	}
	plain, err := json.Marshal(e)
	if err != nil {
		return nil, err
	}
	data := append([]byte(header), l.Sealer.Seal(plain, e.Seq)...)
	hash := sha256.Sum256(data)
	return hash[:], l.Objects.Create(ctx, objects.Numbered("", e.Seq), data)
}

// Read returns an entry and its hash, or fs.ErrNotExist.
func (l *Ledger) Read(ctx context.Context, seq int64) (*Entry, []byte, error) {
	data, err := l.Objects.Get(ctx, objects.Numbered("", seq))
	if err != nil {
		return nil, nil, err
	}
	sealed, current := bytes.CutPrefix(data, []byte(header))
	if !current {
		sealed, current = bytes.CutPrefix(data, []byte(format1))
	}
	if !current && bytes.HasPrefix(data, []byte(prefix)) {
		return nil, nil, fault.Refuse(
			"entry %d of the ledger %s has a newer format than this tokenlake reads; upgrade tokenlake",
			seq,
			l.Location,
		)
	}
	plain, err := l.Sealer.Open(sealed, seq)
	if err != nil {
		return nil, nil, fault.Refuse(
			"entry %d of the ledger %s is damaged or belongs to another installation; put back this store's ledger",
			seq,
			l.Location,
		)
	}
	e := new(Entry)
	decoder := json.NewDecoder(bytes.NewReader(plain))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(e); err != nil {
		return nil, nil, fault.Refuse(
			"entry %d of the ledger %s was written by a newer tokenlake; upgrade this one",
			seq,
			l.Location,
		)
	}
	hash := sha256.Sum256(data)
	return e, hash[:], nil
}
