package mapping

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
)

// Outcome is what a name turns out to stand for.
type Outcome string

// The outcomes.
const (
	Found     Outcome = "found"
	NotFound  Outcome = "not_found"
	NearMiss  Outcome = "near_miss"
	Ambiguous Outcome = "ambiguous"
)

// Doubt is why a name is Ambiguous.
type Doubt string

// The doubts. With the last three the person is known, but not all that is theirs.
const (
	Placeholder      Doubt = "placeholder"
	ManyPeople       Doubt = "many_people"
	SeveralOwners    Doubt = "shared"
	OnlyMentioned    Doubt = "only_mentioned"
	NotAnAddress     Doubt = "not_an_address"
	UnderSharedID    Doubt = "under_shared_id"
	UnderAnotherName Doubt = "under_another_name"
	UnderSameName    Doubt = "under_same_name"
)

var doubts = map[Doubt]string{
	Placeholder: "this %s is a placeholder, which stands for nobody; list it under the dataset's `nulls`",
	ManyPeople: "several people share this %s: it has gathered their names or emails; " +
		"list it under the dataset's `nulls`, or erase with --cross-shared if they are all one person's",
	SeveralOwners: "several people share this %s, or the id that it leads to; " +
		"name the person by another identifier (see `tokenlake links show`)",
	OnlyMentioned: "this %s is only in records that may be other people's (see `tokenlake links show`)",
	NotAnAddress:  "this %s is not an address, and the store has nothing under it; correct it",
	UnderSameName: "the person with this %s shares their name and their email with several ids of " +
		"another type, " +
		"which may all be theirs; name those too, or cut their links (see `tokenlake links show`)",
	UnderSharedID: "the person with this %s also has records under an id that several people share, " +
		"where theirs cannot be told from the others' (see `tokenlake links show`)",
	UnderAnotherName: "this %s is linked to an id with another name, which may be someone else's; " +
		"name that one too, or cut the link (see `tokenlake links show`)",
}

// Answer is what the store has under a name, and how sure that is.
type Answer struct {
	Outcome Outcome
	Doubt   Doubt

	// Elsewhere is what the store holds of a near miss, or else where other
	// people's records have the person's identifiers.
	Elsewhere []Held

	Records     []*store.Record // their rejects, and their records in the inbox
	LegalCopies int
	WasErased   bool // the identifier asked for is blocked

	others []holder // behind Elsewhere
}

// Held is a place in which the store has a text. It names nobody.
type Held struct {
	Area       string  `json:"area,omitempty"`
	IDType     string  `json:"id_type,omitempty" doc:"Of the identities that hold it."`
	Dataset    string  `json:"dataset,omitempty"`
	Field      string  `json:"field,omitempty"`
	ValueType  string  `json:"value_type,omitempty"`
	Identities int     `json:"identities,omitempty"`
	Rejects    []int64 `json:"rejects,omitempty"`
}

func (h Held) String() string {
	switch {
	case len(h.Rejects) > 0:
		return fmt.Sprintf("in rejected records of %s: %s", h.Dataset, strings.Trim(fmt.Sprint(h.Rejects), "[]"))
	case h.Dataset == "":
		return fmt.Sprintf("as %s in the area %s", h.IDType, h.Area)
	}
	place := h.Dataset
	if h.Field != "" {
		place += ", field " + h.Field
	}
	return fmt.Sprintf("as %s in %s, by %d of the id type %s", h.ValueType, place, h.Identities, h.IDType)
}

// IsKnown reports whether some data is surely the person's, so that it may be
// erased or handed to them.
func (p *Person) IsKnown() bool {
	return p.Outcome == Found || p.Doubt == UnderSharedID || p.Doubt == UnderAnotherName || p.Doubt == UnderSameName
}

// Explain says why the outcome is a near miss or ambiguous, and is "" for the others.
func (p *Person) Explain() string {
	idType := p.Members[0].IDType
	var text string
	switch p.Outcome {
	case NearMiss:
		text = fmt.Sprintf("nobody has this %s, but the store has it under another id type, "+
			"or in another case or padding (see `tokenlake links show`)", idType)
	case Ambiguous:
		text = fmt.Sprintf(doubts[p.Doubt], idType)
	default:
		return ""
	}
	for _, h := range p.Elsewhere {
		text += "; it is held " + h.String()
	}
	return text
}

// UnsureError is the refusal of a name that is a near miss or ambiguous.
type UnsureError struct {
	Answer
	err error
}

func (e *UnsureError) Error() string { return e.err.Error() }
func (e *UnsureError) Unwrap() error { return e.err }

// Unsure returns an UnsureError if the outcome is a near miss or ambiguous, and otherwise nil.
func (p *Person) Unsure() error {
	if p.Outcome != NearMiss && p.Outcome != Ambiguous {
		return nil
	}
	return &UnsureError{p.Answer, fault.Refuse("%s", p.Explain())}
}

// Identify answers for each name who it is. Everything that acts on a named
// person goes by it. It follows links, and also searches the stored values, the
// rejects and the inbox.
func (d *Directory) Identify(names []Name, crossShared bool) ([]*Person, error) {
	d.beginSearching()
	references := make([]reference, len(names))
	for i, name := range names {
		r, err := d.resolve(name)
		if err != nil {
			return nil, err
		}
		r.tracked = name.Tracked
		references[i] = r
	}
	return d.identify(references, crossShared), d.tx.Err()
}

// beginSearching forgets what was judged by links alone.
func (d *Directory) beginSearching() {
	if !d.searching {
		d.searching, d.changes, d.open = true, d.tx.SpaceChanges(), d.tx.OpenDatasets()
		clear(d.nodes)
		clear(d.edges)
	}
}

func (d *Directory) identify(references []reference, crossShared bool) []*Person {
	starts, tombstones := d.startAll(references)
	people := d.People(identifiersOfNodes(starts), crossShared)
	for _, p := range people {
		p.WasErased = tombstones[p.Members[0].Blind].RemovedBefore == ledger.Forever
	}
	d.answer(people)
	return people
}

func identifiersOfNodes(nodes []*node) []Identifier {
	identifiers := make([]Identifier, len(nodes))
	for i, n := range nodes {
		identifiers[i] = n.Identifier
	}
	return identifiers
}

// startAll returns the nodes from which to walk, and their tombstones.
func (d *Directory) startAll(references []reference) ([]*node, map[keys.Blind]store.Tombstone) {
	starts := make([]*node, len(references))
	blinds := make([]keys.Blind, len(references))
	for i, r := range references {
		n := d.start(r)
		starts[i] = n
		blinds[i] = n.Blind
	}
	d.load(starts)
	tombstones := d.tx.Tombstones(blinds)
	for i, n := range starts {
		if references[i].tracked && n.searchKeys == nil && n.identity == nil && len(n.linkers) == 0 {
			d.learnByScan(n)
		}
		// What still links to an erased identifier was not found to be that person's.
		n.wasShared = n.wasShared || tombstones[n.Blind].LinkRemovedBefore == ledger.Forever && len(n.linkers) > 0
	}
	d.searchTags(starts)
	return starts, tombstones
}

// Find is Identify for one name.
func (d *Directory) Find(n Name) (*Person, error) {
	people, err := d.Identify([]Name{n}, false)
	if err != nil {
		return nil, err
	}
	return people[0], nil
}

// FindOne is Find for those who must not take one person for another.
func (d *Directory) FindOne(n Name) (*Person, error) {
	p, err := d.Find(n)
	if err == nil && p.Ambiguous() {
		return nil, p.Unsure()
	}
	return p, err
}

func (d *Directory) answer(people []*Person) {
	var blinds []keys.Blind
	var records []*store.Record
	for _, p := range people {
		blinds = append(blinds, p.Blinds()...)
		for _, n := range p.nodes {
			records = append(records, n.records...)
		}
	}
	known := d.tx.Known(records)
	consents := d.tx.Consents(blinds)
	legal := d.tx.CountLegal(blinds)
	var unknown []*Person
	for _, p := range people {
		if p.Ambiguous() {
			p.Outcome, p.Doubt = Ambiguous, d.doubtOf(p)
			continue
		}
		p.sortRecords(known)
		p.findMentions()
		hasConsents := false
		for _, blind := range p.Blinds() {
			hasConsents = hasConsents || slices.ContainsFunc(consents[blind], isOwnWord)
			p.LegalCopies += legal[blind]
		}
		switch {
		case len(p.Numbers())+len(p.Records) == 0 && !hasConsents:
			unknown = append(unknown, p)
		case p.doubt != "":
			p.Outcome, p.Doubt = Ambiguous, p.doubt
		case len(d.namesakes(p)) > 0:
			p.Outcome, p.Doubt = Ambiguous, UnderSameName
		default:
			p.Outcome = Found
			p.findLookalikes()
		}
	}
	d.answerUnknown(unknown)
}

// isOwnWord reports whether an event is something that its holder has said.
func isOwnWord(e *ledger.ConsentEvent) bool {
	return e.Status != ledger.Scheduled && e.Holders[0].Claim != ledger.Shared
}

// namesakes returns those of the person's name to whom a shared email leads,
// under an id type that the person has no identity of.
func (d *Directory) namesakes(p *Person) (found []*node) {
	for _, shared := range p.Shared {
		n := d.nodes[shared.Blind]
		if n.IDType != "email" || n.placeholder {
			continue
		}
		owners := n.owners()
		for _, other := range owners[:min(len(owners), comparedSubjects)] {
			hasItsType := func(own *node) bool { return d.isSameType(own.IDType, other.IDType) }
			hasItsName := func(own *node) bool { return own.profile.Agrees(&other.profile) }
			if other.isUsedByAnyone() || d.isManyPeople(other) || slices.ContainsFunc(p.nodes, hasItsType) {
				continue
			}
			if slices.ContainsFunc(p.nodes, hasItsName) {
				found = append(found, other)
			}
		}
	}
	return found
}

func (d *Directory) doubtOf(p *Person) Doubt {
	asked := p.nodes[0]
	switch {
	case asked.placeholder:
		return Placeholder
	case d.isManyPeople(asked):
		return ManyPeople
	}
	return SeveralOwners
}

// sortRecords tells the person's rejects and waiting records from those that only mention them.
func (p *Person) sortRecords(known map[keys.Blind]bool) {
	blinds := p.Blinds()
	isOwn := func(b keys.Blind) bool { return slices.Contains(blinds, b) }
	seen := map[store.RecordKey]bool{}
	for _, n := range p.nodes {
		for _, r := range n.records {
			switch {
			case seen[r.RecordKey]:
			case r.IsOf(isOwn, func(b keys.Blind) bool { return known[b] }):
				p.Records = append(p.Records, r)
			case !r.Waiting:
				held := p.heldIn(Held{Dataset: r.Dataset})
				held.Rejects = append(held.Rejects, r.Number)
			}
			seen[r.RecordKey] = true
		}
	}
}

func (p *Person) findMentions() {
	for _, n := range p.nodes {
		p.report(n.holders)
	}
}

// findLookalikes reports the same id in another case or padding, which may be the person's too.
func (p *Person) findLookalikes() {
	for _, n := range p.nodes {
		isOfOtherType := func(h holder) bool { return h.kind.ValueType != n.IDType }
		p.report(slices.DeleteFunc(slices.Clone(n.nearMisses), isOfOtherType))
	}
}

// report adds to Elsewhere those that are not the person's own.
func (p *Person) report(holders []holder) {
	for _, h := range holders {
		if !slices.Contains(p.nodes, h.node) && !slices.Contains(p.others, h) {
			p.others = append(p.others, h)
			place := Held{
				Area:      h.Area,
				IDType:    h.IDType,
				Dataset:   h.kind.Dataset,
				Field:     h.kind.Field,
				ValueType: h.kind.ValueType,
			}
			p.heldIn(place).Identities++
		}
	}
}

// heldIn returns the entry of Elsewhere for a place, adding it if need be.
func (p *Person) heldIn(place Held) *Held {
	i := slices.IndexFunc(p.Elsewhere, func(h Held) bool {
		return h.Area == place.Area && h.IDType == place.IDType && h.Dataset == place.Dataset && h.Field == place.Field
	})
	if i < 0 {
		i = len(p.Elsewhere)
		p.Elsewhere = append(p.Elsewhere, place)
	}
	return &p.Elsewhere[i]
}

// answerUnknown decides for those of whom the store has nothing.
func (d *Directory) answerUnknown(people []*Person) {
	otherTypes := make([][]*node, len(people))
	for i, p := range people {
		otherTypes[i] = d.underOtherTypes(p.nodes[0])
	}
	d.load(slices.Concat(otherTypes...))
	for i, p := range people {
		asked := p.nodes[0]
		if len(p.Elsewhere) > 0 && !p.WasErased || asked.leftOnDevice {
			p.Outcome, p.Doubt = Ambiguous, OnlyMentioned
			continue
		}
		mentions := len(p.Elsewhere)
		p.findNearMisses(otherTypes[i])
		switch {
		case len(p.Elsewhere) > mentions:
			p.Outcome = NearMiss
		case asked.IDType == "email" && asked.id != nil && !evidence.HasAddress(asked.id) && !p.WasErased:
			p.Outcome, p.Doubt = Ambiguous, NotAnAddress
		default:
			p.Outcome = NotFound
		}
	}
}

// underOtherTypes returns a node's id as each other id type of its area.
func (d *Directory) underOtherTypes(n *node) (nodes []*node) {
	for _, s := range d.spaces {
		if n.id != nil && s.Area == n.Area && s != n.Space {
			nodes = append(nodes, d.spelledAs(s, n.id))
		}
	}
	return nodes
}

// findNearMisses passes over numbers for an identifier that is erased already,
// since any number is likely to be somebody's id of another type.
func (p *Person) findNearMisses(otherTypes []*node) {
	asked := p.nodes[0]
	nearMisses := slices.DeleteFunc(slices.Clone(asked.nearMisses), func(h holder) bool {
		return p.WasErased && h.kind.ValueType != asked.IDType && isNumber(h.id) && h.kind.ValueType == h.IDType
	})
	before := len(p.Elsewhere)
	p.report(nearMisses)
	if len(p.Elsewhere) > before || p.WasErased && isNumber(asked.id) {
		return
	}
	for _, n := range otherTypes { // the search index lacks these
		if n.pending || len(n.linkers)+len(n.traces) > 0 {
			p.heldIn(Held{Area: n.Area, IDType: n.IDType})
		}
	}
}

func isNumber(id []byte) bool {
	return len(id) > 0 && len(bytes.Trim(evidence.AppendFolded(nil, id), "0123456789")) == 0
}
