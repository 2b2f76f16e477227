package mapping

import (
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
)

// node is an identifier in the graph of links. It is filled in by steps, each
// of which reads for many nodes at once: look, load, read and search.
type node struct {
	Identifier
	looked, loaded, wasRead, searched, twinned bool

	identity *store.Identity
	pending  bool // it is the subject of a reject or of a waiting record

	linkers   []*node // subjects that link to it
	targets   []*node // identifiers that it links to
	wasShared bool    // with someone who is erased
	traces    []store.Link
	withdrawn []store.Link // the traces that it has left
	records   []*store.Record

	// A device's records may name a person to whom the graph has no edge.
	namesErased, namesCut bool
	leftOnDevice          bool // it is erased, but such records name it

	profile  evidence.Profile
	values   []store.Value // those that the search index has
	datasets []string

	valuesByKey map[keys.Blind][]int // positions in values; nil until a search needs them

	id          []byte       // standardized; nil until a name or a stored value has told it
	searchKeys  []keys.Blind // of the id
	placeholder bool

	twins      []*node  // the same id in another spelling or space
	holders    []holder // subjects that hold the id in a field that does not link
	nearMisses []holder
}

// holder is an identity that has a value in some field.
type holder struct {
	*node
	kind      *store.Kind
	ownership evidence.Ownership
}

func (n *node) isSubject() bool { return n.identity != nil || n.pending }

// linked returns the nodes that links join to this one, each once.
func (n *node) linked() []*node { return distinct(slices.Concat(n.linkers, n.targets)) }

// tied adds to linked the subjects that hold the id as their own, and does the
// same for the id's other spellings.
func (n *node) tied() (all []*node) {
	for _, spelling := range append([]*node{n}, n.twins...) {
		all = append(all, spelling.linkers...)
		all = append(all, spelling.targets...)
		for _, h := range spelling.holders {
			if h.ownership != evidence.OfOthers {
				all = append(all, h.node)
			}
		}
	}
	return distinct(all)
}

func distinct(nodes []*node) []*node {
	if len(nodes) <= 8 { // a map would cost more
		kept := nodes[:0]
		for _, n := range nodes {
			if !slices.Contains(kept, n) {
				kept = append(kept, n)
			}
		}
		return kept
	}
	seen := make(map[*node]bool, len(nodes))
	return slices.DeleteFunc(nodes, func(n *node) bool {
		repeated := seen[n]
		seen[n] = true
		return repeated
	})
}

func (n *node) member() Member {
	subjects := slices.DeleteFunc(n.tied(), func(other *node) bool { return !other.isSubject() })
	return Member{n.Identifier, n.identity, len(subjects)}
}

func (d *Directory) node(id Identifier) *node {
	if d.nodes[id.Blind] == nil {
		d.nodes[id.Blind] = &node{Identifier: id}
	}
	return d.nodes[id.Blind]
}

// note returns the identities' nodes by number.
func (d *Directory) note(identities []*store.Identity) map[int64]*node {
	byNumber := map[int64]*node{}
	for _, id := range identities {
		n := d.node(Identifier{*id.Space, id.Blind})
		n.identity, n.looked = id, true
		byNumber[id.Number] = n
	}
	return byNumber
}

// look finds the nodes' identities.
func (d *Directory) look(nodes []*node) {
	var blinds []keys.Blind
	for _, n := range nodes {
		if !n.looked {
			n.looked = true
			blinds = append(blinds, n.Blind)
		}
	}
	if len(blinds) > 0 {
		d.note(d.tx.Identities(blinds))
	}
}

// edge is a link from a subject to an identifier.
type edge struct{ from, to *node }

// uncut drops the edges that an officer has cut.
func (d *Directory) uncut(edges []edge) []edge {
	pairs := make([]keys.Blind, len(edges))
	for i, e := range edges {
		pairs[i] = store.Pair(e.from.Blind, e.to.Blind)
	}
	cuts := d.tx.Cuts(pairs)
	var kept []edge
	for i, e := range edges {
		if !cuts[pairs[i]] {
			kept = append(kept, e)
		} else if e.namesUser() {
			e.from.namesCut = true
		}
	}
	return kept
}

// namesUser reports whether the edge goes from a device to the id of someone who has used it.
func (e edge) namesUser() bool {
	return evidence.IsDevice(e.from.IDType) && !evidence.PassesBetweenPeople(e.to.IDType)
}

// withoutErasedUsers drops the edges from devices to erased people, so that a
// household's tablet goes with the last of its users.
func (d *Directory) withoutErasedUsers(edges []edge) (kept []edge) {
	var users []keys.Blind
	for _, e := range edges {
		if d.searching && e.namesUser() {
			users = append(users, e.to.Blind)
		}
	}
	if len(users) == 0 {
		return edges
	}
	tombstones := d.tx.Tombstones(users)
	for _, e := range edges {
		if e.namesUser() && tombstones[e.to.Blind].RemovedBefore == ledger.Forever {
			e.from.namesErased = true
			e.to.leftOnDevice = true
		} else {
			kept = append(kept, e)
		}
	}
	return kept
}

// connect adds the edges that are new and not cut.
func (d *Directory) connect(edges []edge) {
	edges = slices.DeleteFunc(edges, func(e edge) bool { return e.from == e.to || d.edges[e] })
	var ends []*node
	for _, e := range d.withoutErasedUsers(d.uncut(edges)) {
		if !d.edges[e] {
			d.edges[e] = true
			e.from.targets = append(e.from.targets, e.to)
			e.to.linkers = append(e.to.linkers, e.from)
			ends = append(ends, e.from, e.to)
		}
	}
	d.look(ends)
}

// load reads the nodes' links.
func (d *Directory) load(nodes []*node) {
	d.look(nodes)
	var blinds []keys.Blind
	var numbers []int64
	byNumber := map[int64]*node{}
	for _, n := range nodes {
		if n.loaded {
			continue
		}
		n.loaded = true
		blinds = append(blinds, n.Blind)
		if n.identity != nil {
			numbers = append(numbers, n.identity.Number)
			byNumber[n.identity.Number] = n
		}
	}
	if len(blinds) == 0 {
		return
	}
	edges := d.incoming(blinds)
	for _, l := range d.tx.LinksFrom(numbers) {
		if owner := byNumber[l.Owner]; l.FindsOnly {
			owner.withdrawn = append(owner.withdrawn, l)
		} else {
			edges = append(edges, edge{owner, d.node(Identifier{*l.Space, l.Blind})})
		}
	}
	if d.searching {
		edges = append(edges, d.inRecords(blinds)...)
	}
	d.connect(edges)
}

func (d *Directory) incoming(blinds []keys.Blind) (edges []edge) {
	links := d.tx.LinksTo(blinds)
	linkers := d.note(d.tx.Numbered(ownersOf(links)))
	for _, l := range links {
		switch to := d.nodes[l.Blind]; {
		case l.Owner == store.NoOwner:
			to.wasShared = true
		case l.FindsOnly:
			to.traces = append(to.traces, l)
		case linkers[l.Owner] != nil:
			edges = append(edges, edge{linkers[l.Owner], to})
		}
	}
	return edges
}

// inRecords gives the nodes their rejects and waiting records, and returns the links in those.
func (d *Directory) inRecords(blinds []keys.Blind) (edges []edge) {
	loading := map[keys.Blind]bool{}
	for _, blind := range blinds {
		loading[blind] = true
	}
	for _, r := range d.tx.RecordsNaming(blinds) {
		if r.Dataset == store.RequestsDataset || r.Dataset == store.ConsentsDataset {
			continue
		}
		for _, id := range r.IDs {
			if loading[id.Blind] {
				d.nodes[id.Blind].records = append(d.nodes[id.Blind].records, r)
			}
			if id.Role == store.RoleSubject && id.Space != nil {
				d.node(Identifier{*id.Space, id.Blind}).pending = true
			}
		}
		for _, id := range r.IDs {
			subject := d.nodes[id.Subject]
			if subject != nil && id.Space != nil {
				edges = append(edges, edge{subject, d.node(Identifier{*id.Space, id.Blind})})
			} else if subject != nil && loading[id.Blind] { // a value that does not link, but was looked for
				edges = append(edges, edge{subject, d.nodes[id.Blind]})
			}
		}
	}
	return edges
}

// assume adds links that are not stored yet, from subjects that may be new.
func (d *Directory) assume(links [][2]Identifier) {
	var nodes []*node
	edges := make([]edge, len(links))
	for i, l := range links {
		edges[i] = edge{d.node(l[0]), d.node(l[1])}
		nodes = append(nodes, edges[i].from, edges[i].to)
	}
	d.load(nodes)
	for _, e := range edges {
		if e.from.identity == nil {
			e.from.identity = &store.Identity{Blind: e.from.Blind, Space: &e.from.Space}
		}
	}
	d.connect(edges)
}
