package mapping

import (
	"slices"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
)

// A person's circle is everyone who may be the same person. A Person has only what is surely
// theirs, and so crosses a value that does not link in one direction at most. A circle crosses it
// in both, as often as it takes. It ends at shared identifiers, like a Person.

// lead is an identifier that may stand for more than the person who has it.
type lead struct{ from, to *node }

// circles returns each person's circle, starting with the person. The directory must be searching.
func (d *Directory) circles(people []*Person) [][]*Person {
	leads := map[*Person][]lead{}
	behind := map[*node]*Person{}
	for next := people; len(next) > 0; {
		var unknown []*node
		for _, p := range next {
			leads[p] = d.leadsOf(p)
			for _, l := range leads[p] {
				if behind[l.to] == nil {
					unknown = append(unknown, l.to)
				}
			}
		}
		unknown = distinct(unknown)
		next = d.identifyNodes(unknown)
		for i, n := range unknown {
			behind[n] = next[i]
		}
	}
	circles := make([][]*Person, len(people))
	for i, p := range people {
		circle := []*Person{p}
		for j := 0; j < len(circle); j++ {
			for _, l := range leads[circle[j]] {
				if other := behind[l.to]; l.holds(other) && !slices.Contains(circle, other) {
					circle = append(circle, other)
				}
			}
		}
		circles[i] = circle
	}
	return circles
}

func (d *Directory) identifyNodes(nodes []*node) []*Person {
	if len(nodes) == 0 {
		return nil
	}
	references := make([]reference, len(nodes))
	for i, n := range nodes {
		references[i].Identifier = n.Identifier
	}
	return d.identify(references, false)
}

// leadsOf returns the identifiers that a person holds without a link, those of
// theirs that others hold so, and their namesakes.
func (d *Directory) leadsOf(p *Person) (leads []lead) {
	if p.IsShared(p.Members[0].Blind) {
		return nil
	}
	isOutside := func(n *node) bool { return !slices.Contains(p.nodes, n) }
	mayBeTheirs := func(h holder) bool { return h.ownership != evidence.OfOthers && isOutside(h.node) }
	for _, n := range p.nodes {
		if slices.ContainsFunc(n.holders, mayBeTheirs) {
			leads = append(leads, lead{n, n})
		}
		for _, held := range d.heldBy(n) {
			if isOutside(held) && !p.IsShared(held.Blind) {
				leads = append(leads, lead{n, held})
			}
		}
	}
	for _, namesake := range d.namesakes(p) {
		leads = append(leads, lead{namesake, namesake})
	}
	return leads
}

// heldBy returns the identifiers that a subject has or had among its own values.
func (d *Directory) heldBy(n *node) (held []*node) {
	isOwn := func(k *store.Kind) bool {
		return slices.Contains(evidence.IdentifyingTypes, k.ValueType) &&
			d.useOf(k, n.IDType).ownership != evidence.OfOthers
	}
	for _, v := range n.values {
		if isOwn(v.Kind) && !d.placeholders.NeverLinks(v.Text) {
			held = append(held, d.spelledAs(store.Space{Area: n.Area, IDType: v.ValueType}, v.Text))
		}
	}
	for _, trace := range n.withdrawn {
		if k := &d.tx.Kinds()[trace.Kind-1]; isOwn(k) {
			held = append(held, d.node(Identifier{store.Space{Area: n.Area, IDType: k.ValueType}, trace.Blind}))
		}
	}
	return held
}

// holds reports whether the person behind a lead leads back. They do not if the tie is cut, or a mere mention.
func (l lead) holds(behind *Person) bool {
	if behind.IsShared(l.to.Blind) {
		return slices.Contains(l.to.tied(), l.from)
	}
	return behind.includes(l.from)
}

func (p *Person) includes(n *node) bool {
	return slices.Contains(p.nodes, n) || slices.Contains(p.nodes[0].twins, n)
}
