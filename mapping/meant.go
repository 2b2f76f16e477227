package mapping

import (
	"slices"

	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
)

// Meant is everyone whom a name may stand for. A no reaches them all.
type Meant struct {
	// People has the person under the name in each area that may be meant.
	People []*Person
	// Holders are their identifiers, starting with the one that was named.
	Holders []ledger.Holder
}

// Doubt says why anyone but one sure person is reached, or is "".
func (m *Meant) Doubt() string {
	p := m.People[0]
	idType := p.Members[0].IDType
	switch {
	case p.Outcome == NotFound:
		return "nobody has this " + idType + "; it applies if they arrive, but check the spelling"
	case len(m.People) > 1:
		return "several areas have this " + idType + ", so it applies in each"
	case p.Ambiguous():
		return "several people share this " + idType + ", so it applies to them all"
	case p.Outcome == NearMiss:
		return "nobody has this " + idType + " as it is written, so it also applies to those who have one like it; " +
			"check it with `tokenlake links show`"
	}
	return ""
}

// Meant identifies names in order to stop a use. Where a name leaves the area open,
// it takes every area that knows it. Each name must pass CheckNo.
func (d *Directory) Meant(names []Name) ([]*Meant, error) {
	var wanted []Name
	var askedBy []int
	for i, name := range names {
		for _, inArea := range d.inEachArea(name) {
			wanted = append(wanted, inArea)
			askedBy = append(askedBy, i)
		}
	}
	people, err := d.Identify(wanted, false)
	if err != nil {
		return nil, err
	}
	found := make([][]*Person, len(names))
	for i, p := range people {
		found[askedBy[i]] = append(found[askedBy[i]], p)
	}
	all := make([]*Meant, len(names))
	for i, candidates := range found {
		known := slices.DeleteFunc(slices.Clone(candidates), func(p *Person) bool { return p.Outcome == NotFound })
		if len(known) > 0 {
			candidates = known
		}
		all[i] = &Meant{People: candidates}
		for _, p := range candidates {
			all[i].Holders = append(all[i].Holders, d.holdersOfNo(p, len(candidates) == 1)...)
		}
	}
	d.addCircles(all)
	return all, d.tx.Err()
}

// addCircles adds those who may be the same as one of the people.
func (d *Directory) addCircles(all []*Meant) {
	var people []*Person
	var meantBy []*Meant
	for _, m := range all {
		for _, p := range m.People {
			people = append(people, p)
			meantBy = append(meantBy, m)
		}
	}
	for i, circle := range d.circles(people) {
		for _, other := range circle[1:] {
			if !other.Ambiguous() {
				meantBy[i].addPossible(other.Holders())
			}
		}
	}
}

func (m *Meant) addPossible(holders []ledger.Holder) {
	for _, h := range holders {
		if !slices.ContainsFunc(m.Holders, func(other ledger.Holder) bool { return other.Blind == h.Blind }) {
			h.Claim = ledger.Possible
			m.Holders = append(m.Holders, h)
		}
	}
}

// CheckNo returns why Meant cannot take a name, or nil.
func (d *Directory) CheckNo(name Name) error {
	_, err := d.Resolve(d.inEachArea(name)[0])
	return err
}

func (d *Directory) inEachArea(name Name) (names []Name) {
	if name.Area == "" && name.Handle == "" {
		for _, area := range d.Areas(name.IDType) {
			if d.tx.ActorReaches(area) {
				names = append(names, Name{Area: area, IDType: name.IDType, ID: name.ID})
			}
		}
	}
	if len(names) == 0 {
		return []Name{name}
	}
	return names
}

// holdersOfNo lists a person's own identifiers, and then those under which more of their values may lie.
func (d *Directory) holdersOfNo(p *Person, isOnlyArea bool) (holders []ledger.Holder) {
	added := map[*node]bool{}
	add := func(n *node, claim ledger.Claim) {
		if !added[n] {
			added[n] = true
			holders = append(holders, ledger.Holder{Area: n.Area, IDType: n.IDType, Blind: n.Blind, Claim: claim})
		}
	}
	own := ledger.Sure
	if p.Ambiguous() || !isOnlyArea {
		own = ledger.Possible
	}
	for _, n := range p.nodes {
		add(n, own)
	}
	for _, m := range p.Shared {
		shared := d.nodes[m.Blind]
		for _, spelling := range append([]*node{shared}, shared.twins...) {
			add(spelling, ledger.Shared)
		}
	}
	for _, n := range d.possibleOwners(p) {
		add(n, ledger.Possible)
	}
	return holders
}

// possibleOwners returns the subjects that an ambiguous name or a near miss may stand for.
func (d *Directory) possibleOwners(p *Person) (owners []*node) {
	asked := p.nodes[0]
	if p.IsShared(asked.Blind) && !asked.placeholder {
		owners = asked.owners()
	}
	if p.Doubt == UnderSameName {
		owners = d.namesakes(p)
	}
	if p.Outcome != NearMiss {
		return owners
	}
	for _, h := range p.others {
		// Any number is likely to be somebody's id of another type.
		isChance := h.kind.ValueType != asked.IDType && isNumber(asked.id) && !evidence.IsContact(h.kind.ValueType)
		if !isChance && h.ownership != evidence.OfOthers {
			owners = append(owners, h.node)
		}
	}
	return owners
}
