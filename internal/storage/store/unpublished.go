package store

import (
	"context"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// While the mapping is published, each transaction that changes what an export would give adds a
// note of it. A publication deletes the notes that it has read once every table has them.
// Nothing depends on their order, and a backup has those that belong to its state.
const (
	outdatedNotes Register[outdatedNote] = "outdated"
	publications  Register[publication]  = "publication"

	thePublication = "mapping"
)

// outdatedNote says whose rows are outdated. Its numbers are as packNumbers writes them.
type outdatedNote struct {
	ID  string `json:"id"`
	All bool   `json:"all,omitempty"`

	// A ledger entry may cut the ties that lead to relatives, so they are found before it.
	Relatives []byte       `json:"relatives,omitempty"`
	Unspelled []keys.Blind `json:"unspelled,omitempty"`

	// The relatives of these are found when they are published.
	Grown      []byte       `json:"grown,omitempty"` // they have new values or links
	Consenting []keys.Blind `json:"consenting,omitempty"`
}

// IsPublished reports whether any table is made from the mapping.
func (tx *Tx) IsPublished() bool { return publications.Get(tx, thePublication) != nil }

func (tx *Tx) addOutdated(note outdatedNote) {
	note.ID = NewID()
	outdatedNotes.Put(tx, note.ID, &note)
}

// OutdateByValues notes a batch's values and links. Like the other notes it needs the write lock.
func (tx *Tx) OutdateByValues(values []*NewValues) {
	owners := make([]int64, len(values))
	for i, v := range values {
		owners[i] = v.Owner.Number
	}
	tx.noteGrown(owners)
}

// OutdateByLinks notes links that are added outside a batch.
func (tx *Tx) OutdateByLinks(links []Link) {
	owners := make([]int64, len(links))
	for i, l := range links {
		owners[i] = l.Owner
	}
	tx.noteGrown(owners)
}

func (tx *Tx) noteGrown(numbers []int64) {
	if len(numbers) > 0 && tx.IsPublished() {
		tx.addOutdated(outdatedNote{Grown: packNumbers(numbers)})
	}
}

// OutdateByConsents notes the consents that these events give. All other events are in a ledger entry.
func (tx *Tx) OutdateByConsents(events []ledger.ConsentEvent) {
	var blinds []keys.Blind
	for _, e := range events {
		for _, h := range e.Holders {
			if e.Status == ledger.Given {
				blinds = append(blinds, h.Blind)
			}
		}
	}
	if len(blinds) > 0 && tx.IsPublished() {
		tx.addOutdated(outdatedNote{Consenting: blinds})
	}
}

// OutdateByEntry notes whom a ledger entry can affect. It is called before the entry is applied.
func (tx *Tx) OutdateByEntry(e *ledger.Entry) {
	if len(e.Targets)+len(e.Consents) == 0 && e.ID == "" || !tx.IsPublished() {
		return
	}
	var blinds, named []keys.Blind
	for _, t := range e.Targets {
		blinds = append(blinds, t.Blind)
	}
	for _, event := range e.Consents {
		for i, h := range event.Holders {
			blinds = append(blinds, h.Blind)
			if i == 0 {
				named = append(named, h.Blind)
			}
		}
	}
	if e.Kind == ledger.Erasure || e.Kind == ledger.Cancel {
		blinds = append(blinds, tx.scheduledBlinds(e.ID)...)
	}
	if len(blinds) > 0 {
		tx.addOutdated(tx.noteOfRelatives(blinds, named, slices.ContainsFunc(e.Consents, isStop)))
	}
}

func isStop(e ledger.ConsentEvent) bool { return e.Status != ledger.Given }

// noteOfRelatives runs under the write lock, so it gives up early and leaves any pass over the store for later.
func (tx *Tx) noteOfRelatives(blinds, named []keys.Blind, addsStops bool) outdatedNote {
	r := newRelatives(nil, blinds)
	for _, blind := range named {
		r.spelled[blind] = true // whoever holds it was found by its text, and is among the event's holders
	}
	r.hasStops = addsStops
	for !r.isDone() && tx.err == nil {
		r.step(tx)
		if len(r.numbers)+len(r.nextCandidates) > len(blinds)+manyRelatives {
			return outdatedNote{All: true}
		}
	}
	return outdatedNote{Relatives: packNumbers(r.selection().Numbers), Unspelled: r.unspelled()}
}

// HasUnpublished reports whether anything waits to be published.
func (tx *Tx) HasUnpublished() bool { return len(outdatedNotes.List(tx, "", 1)) > 0 }

// Unpublished is what the published tables lacked at one moment.
type Unpublished struct {
	publication string
	readAt      time.Time
	notes       []string

	all                   bool
	relatives, grown      []int64
	unspelled, consenting []keys.Blind
}

// ReadUnpublished needs a writing transaction. settings stands for all that decides, besides the store,
// what is published where. When it changes, no version of any table counts any longer.
func (tx *Tx) ReadUnpublished(settings string) *Unpublished {
	now := time.Now()
	p := publications.Get(tx, thePublication)
	if p == nil || p.Settings != settings {
		p = &publication{ID: NewID(), Settings: settings, AsOf: now.UnixMicro(), Versions: map[string][]string{}}
		publications.Put(tx, thePublication, p)
	}
	u := &Unpublished{publication: p.ID, readAt: now}
	const ranOut = "SELECT blind FROM consents WHERE due > ? AND due <= ?"
	u.consenting = column[keys.Blind](tx, ranOut, p.AsOf, now.UnixMicro())
	for _, note := range outdatedNotes.All(tx) {
		u.notes = append(u.notes, note.ID)
		u.all = u.all || note.All
		u.relatives = append(u.relatives, unpackNumbers(note.Relatives)...)
		u.grown = append(u.grown, unpackNumbers(note.Grown)...)
		u.unspelled = append(u.unspelled, note.Unspelled...)
		u.consenting = append(u.consenting, note.Consenting...)
	}
	return u
}

// Outdated selects the identities whose published rows the unpublished changes may concern.
// They include all relatives, whose consents and person keys depend on each other.
func (s *Store) Outdated(ctx context.Context, u *Unpublished) (Selection, error) {
	outdated := Selection{All: u.all, Numbers: u.relatives}.With(Selection{Numbers: u.grown})
	var isMost bool
	err := s.Read(ctx, func(tx *Tx) error {
		isMost = tx.areMost(len(outdated.Numbers))
		return nil
	})
	if err != nil || outdated.All || isMost {
		return Selection{All: true}, err
	}
	r := newRelatives(u.grown, slices.Concat(u.consenting, u.unspelled))
	for _, blind := range u.consenting {
		r.spelled[blind] = true // a yes reaches nobody without a link
	}
	for _, blind := range u.unspelled {
		r.inUse[blind], r.spelled[blind] = true, false
		r.hasStops = true
	}
	found, err := s.findRelatives(ctx, r)
	return outdated.With(found), err
}
