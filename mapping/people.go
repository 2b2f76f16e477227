package mapping

import (
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"github.com/tokenlake/tokenlake/internal/keys"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/store"
	"github.com/tokenlake/tokenlake/transforms"
)

// Person is the identifiers that links join, starting with the one asked for.
type Person struct {
	Members []Member
	// Shared are identifiers of the person that other people have too. The one
	// asked for is a Member even then, but leads no further.
	Shared []Member
}

// Member is an identifier of a person.
type Member struct {
	Identifier
	Identity *store.Identity // nil if the identifier only links
	Ties     int             // how many identities it is linked with
}

// IsShared reports whether other people have the identifier too.
func (p *Person) IsShared(b keys.Blind) bool {
	return slices.ContainsFunc(p.Shared, func(m Member) bool { return m.Blind == b })
}

// Ambiguous reports whether the identifier asked for stands for no one person:
// it is shared, or leads only to shared ones.
func (p *Person) Ambiguous() bool {
	return p.IsShared(p.Members[0].Blind) || len(p.Shared) > 0 && len(p.Numbers()) == 0
}

// Blinds lists the members' blind indexes.
func (p *Person) Blinds() []keys.Blind {
	blinds := make([]keys.Blind, len(p.Members))
	for i, m := range p.Members {
		blinds[i] = m.Blind
	}
	return blinds
}

// Numbers lists the numbers of the person's identities.
func (p *Person) Numbers() (numbers []int64) {
	for _, m := range p.Members {
		if m.Identity != nil {
			numbers = append(numbers, m.Identity.Number)
		}
	}
	return numbers
}

// node is an identifier in the graph of links.
type node struct {
	Identifier
	identity         *store.Identity
	linkers, targets []*node // identities that link to it; identifiers that its identity links to
	looked, loaded   bool    // for its identity; for its links
	wasShared        bool    // with someone who is erased
}

func (d *Directory) node(id Identifier) *node {
	if d.nodes[id.Blind] == nil {
		d.nodes[id.Blind] = &node{Identifier: id}
	}
	return d.nodes[id.Blind]
}

func (d *Directory) note(identities []*store.Identity) map[int64]*node {
	byNumber := map[int64]*node{}
	for _, id := range identities {
		n := d.node(Identifier{*id.Space, id.Blind})
		n.identity, n.looked, byNumber[id.Number] = id, true, n
	}
	return byNumber
}

func (d *Directory) look(nodes []*node) {
	var blinds []keys.Blind
	for _, n := range nodes {
		if !n.looked {
			n.looked, blinds = true, append(blinds, n.Blind)
		}
	}
	d.note(d.tx.Identities(blinds))
}

// load reads the links of many nodes in a few queries.
func (d *Directory) load(nodes []*node) {
	d.look(nodes)
	var blinds []keys.Blind
	var numbers, owners []int64
	loading := map[int64]*node{}
	for _, n := range nodes {
		if !n.loaded {
			if n.loaded, blinds = true, append(blinds, n.Blind); n.identity != nil {
				numbers, loading[n.identity.Number] = append(numbers, n.identity.Number), n
			}
		}
	}
	incoming, outgoing := d.tx.LinksTo(blinds), d.tx.LinksFrom(numbers)
	for _, l := range incoming {
		if l.Owner == store.NoOwner {
			d.nodes[l.Blind].wasShared = true
		} else {
			owners = append(owners, l.Owner)
		}
	}
	linkers := d.note(d.tx.Numbered(owners))
	incoming = slices.DeleteFunc(incoming, func(l store.Link) bool { return linkers[l.Owner] == nil })
	var pairs []keys.Blind
	for _, l := range incoming {
		pairs = append(pairs, store.Pair(l.Blind, linkers[l.Owner].Blind))
	}
	for _, l := range outgoing {
		pairs = append(pairs, store.Pair(l.Blind, loading[l.Owner].Blind))
	}
	cuts := d.tx.Cuts(pairs)
	for i, l := range incoming {
		if !cuts[pairs[i]] {
			d.nodes[l.Blind].linkers = append(d.nodes[l.Blind].linkers, linkers[l.Owner])
		}
	}
	var targets []*node
	for i, l := range outgoing {
		if !cuts[pairs[len(incoming)+i]] {
			target := d.node(Identifier{*l.Space, l.Blind})
			loading[l.Owner].targets, targets = append(loading[l.Owner].targets, target), append(targets, target)
		}
	}
	d.look(targets)
}

func (d *Directory) manyPerPerson(idType string) bool {
	return idType == "email" || idType == "phone" || slices.Contains(d.tx.Store.Config.Links.ManyPerPerson, idType)
}

// shared reports whether a loaded node is tied to several identities of one id
// type. An identity may itself name several emails, though, unless its id
// is a placeholder such as "guest".
func (d *Directory) shared(n *node) bool {
	first := map[string]*node{}
	anybody := len(n.targets) > 1 && d.isPlaceholder(n.Identifier)
	for i, other := range slices.Concat(n.linkers, n.targets) {
		if !anybody && (other.identity == nil || i >= len(n.linkers) && d.manyPerPerson(other.IDType)) {
			continue
		}
		if earlier := first[other.IDType]; earlier != nil && earlier != other {
			return true
		}
		first[other.IDType] = other
	}
	return false
}

func (d *Directory) isPlaceholder(id Identifier) bool {
	if d.placeholders[id.Space] == nil {
		c, blinds := d.tx.Store.Config, map[keys.Blind]bool{}
		standardize := transforms.ForID(id.IDType, c.PhoneRegion)
		for _, p := range rows.Placeholders(c) {
			for _, spelling := range []string{p, strings.ToUpper(p), cases.Title(language.Und).String(p)} {
				blinds[d.identifier(id.Space, standardize(nil, []byte(spelling))).Blind] = true
			}
		}
		d.placeholders[id.Space] = blinds
	}
	return d.placeholders[id.Space][id.Blind]
}

// Tied returns the identifiers that are linked directly with one of a Person's.
func (d *Directory) Tied(id Identifier) (tied []Member) {
	n, seen := d.node(id), map[*node]bool{}
	for _, other := range slices.Concat(n.linkers, n.targets) {
		if !seen[other] {
			seen[other], tied = true, append(tied, other.member())
		}
	}
	return tied
}

func (n *node) member() Member {
	tied := map[*node]bool{}
	for _, other := range slices.Concat(n.linkers, n.targets) {
		if other.identity != nil {
			tied[other] = true
		}
	}
	return Member{n.Identifier, n.identity, len(tied)}
}

// step is a node that a search has come to, and the node it came from.
type step struct{ to, from *node }

type search struct {
	person   Person
	frontier []step
	reached  map[*node]bool
}

// People returns the person behind each identifier. With crossShared, shared
// identifiers join people like any other. The searches advance together, so
// that a long list takes few queries.
func (d *Directory) People(identifiers []Identifier, crossShared bool) []*Person {
	searches, people := make([]*search, len(identifiers)), make([]*Person, len(identifiers))
	for i, id := range identifiers {
		start := d.node(id)
		searches[i] = &search{frontier: []step{{to: start}}, reached: map[*node]bool{start: true}}
		people[i] = &searches[i].person
	}
	for len(searches) > 0 {
		var nodes []*node
		for _, s := range searches {
			for _, step := range s.frontier {
				nodes = append(nodes, step.to)
			}
		}
		d.load(nodes)
		searches = slices.DeleteFunc(searches, func(s *search) bool { return !d.advance(s, crossShared) })
	}
	return people
}

// advance takes one level of steps and reports whether there is another.
func (d *Directory) advance(s *search, crossShared bool) bool {
	p, level := &s.person, s.frontier
	s.frontier = nil
	before := p.Members
	for _, at := range level {
		n := at.to
		switch {
		case crossShared:
		// A request that names a once shared identifier may be the erased owner's.
		case d.shared(n), at.from == nil && n.wasShared && !d.Unasked && len(n.linkers) > 0:
			if p.Shared = append(p.Shared, n.member()); at.from == nil {
				p.Members = append(p.Members, n.member())
			}
			continue
		case d.isSecondOfItsType(at, level, before):
			// The identifier that led here belongs to two people.
			if via := at.from; via.identity != nil {
				p.Shared = append(p.Shared, n.member())
			} else if !p.IsShared(via.Blind) {
				p.Shared = append(p.Shared, via.member())
			}
			continue
		}
		p.Members = append(p.Members, n.member())
		for _, next := range slices.Concat(n.linkers, n.targets) {
			if !s.reached[next] {
				s.reached[next], s.frontier = true, append(s.frontier, step{next, n})
			}
		}
	}
	if len(p.Shared) > 0 {
		p.Members = append(p.Members[:1], slices.DeleteFunc(p.Members[1:], func(m Member) bool { return p.IsShared(m.Blind) })...)
	}
	return len(s.frontier) > 0
}

// isSecondOfItsType guards against chains: a customer, their email, a loyalty
// card, its phone, and so to another customer. Only a direct link, such as a
// previous customer number, joins two identities of one id type.
func (d *Directory) isSecondOfItsType(s step, level []step, members []Member) bool {
	n := s.to
	if s.from == nil || n.identity == nil || d.manyPerPerson(n.IDType) || s.from.IDType == n.IDType {
		return false
	}
	return slices.ContainsFunc(members, func(m Member) bool { return m.Identity != nil && m.IDType == n.IDType }) ||
		slices.ContainsFunc(level, func(o step) bool { return o.to != n && o.to.identity != nil && o.to.IDType == n.IDType })
}

// Spell returns the ids of people's identifiers, shared ones included, as far
// as the people's own stored values hold them.
func (d *Directory) Spell(people ...*Person) map[keys.Blind]string {
	var numbers []int64
	wanted, spaces := map[keys.Blind]bool{}, map[store.Space]bool{}
	for _, p := range people {
		numbers = append(numbers, p.Numbers()...)
		for _, m := range slices.Concat(p.Members, p.Shared) {
			wanted[m.Blind], spaces[m.Space] = true, true
		}
	}
	ids := map[keys.Blind]string{}
	for _, h := range d.tx.Holdings(numbers) {
		for _, v := range h.Values {
			region := d.tx.Store.Config.PhoneRegion
			if dataset := d.tx.Store.Config.Dataset(v.Dataset); dataset != nil {
				region = dataset.PhoneRegion
			}
			for space := range spaces {
				if v.Removed == nil && space.Area == h.Space.Area {
					id := transforms.ForID(space.IDType, region)(nil, v.Text)
					if blind := d.identifier(space, id).Blind; wanted[blind] {
						ids[blind] = string(id)
					}
				}
			}
		}
	}
	return ids
}
