package mapping

import (
	"bytes"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/detect"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
	"github.com/tokenlake/tokenlake/schemas"
)

// mostHolders bounds the identities that are opened for one id. An id that more
// of them hold is shared, whoever the rest are.
const mostHolders = 200

// search looks for the nodes' ids among the stored values, whatever links there are.
func (d *Directory) search(nodes []*node) {
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return n.searched })
	var unspelled []keys.Blind
	for _, n := range nodes {
		n.searched = true
		for _, linker := range n.linkers[:min(len(n.linkers), comparedSubjects)] {
			d.learnFrom(n, linker)
		}
		if n.searchKeys == nil && n.id != nil {
			n.searchKeys = d.tx.Store.SearchKeys(n.id)
		}
		if n.searchKeys == nil {
			unspelled = append(unspelled, n.Blind)
		}
	}
	for blind, kept := range d.tx.KeptSearchKeys(unspelled) {
		d.nodes[blind].searchKeys = kept
	}
	var wanted []keys.Blind
	for _, n := range nodes {
		wanted = append(wanted, n.searchKeys...)
	}
	found := d.tx.Search(d.reachableAreas(), wanted)
	candidates := make([][]int64, len(nodes))
	var numbers []int64
	for i, n := range nodes {
		for _, key := range n.searchKeys {
			candidates[i] = append(candidates[i], found[key][:min(len(found[key]), mostHolders)]...)
		}
		numbers = append(numbers, candidates[i]...)
		for _, trace := range n.traces {
			numbers = append(numbers, trace.Owner)
		}
	}
	byNumber := d.note(d.tx.Numbered(numbers))
	d.read(nodesOf(byNumber))

	var edges []edge
	for i, n := range nodes {
		for _, number := range candidates[i] {
			if subject := byNumber[number]; subject != nil {
				edges = append(edges, d.compare(n, subject)...)
			}
		}
		for _, trace := range n.traces {
			if subject := byNumber[trace.Owner]; subject != nil {
				edges = append(edges, d.hold(n, subject, &d.tx.Kinds()[trace.Kind-1])...)
			}
		}
	}
	d.connect(edges)
	d.dropCutHolders(nodes)
	d.findTwins(nodes)
}

func nodesOf(byNumber map[int64]*node) (nodes []*node) {
	for _, n := range byNumber {
		nodes = append(nodes, n)
	}
	return nodes
}

// compare sorts a subject's values that are like a node's id into matches and near misses.
func (d *Directory) compare(n, subject *node) (edges []edge) {
	for _, i := range d.valuesUnder(subject, n.searchKeys) {
		v := subject.values[i]
		use := d.useOf(v.Kind, subject.IDType)
		as, id := d.asID(n.Space, use.region, v.Text)
		if as.Blind == n.Blind {
			d.learn(n, id)
		}
		sameArea := subject.Area == n.Area || use.area == n.Area
		sameType := v.ValueType == n.IDType || use.links == n.IDType
		switch {
		case subject == n:
		case sameType && sameArea && as.Blind == n.Blind:
			edges = append(edges, d.hold(n, subject, v.Kind)...)
		case sameType && sameArea && d.isOtherSpelling(n, as, id):
			twin := d.node(as)
			d.learn(twin, id)
			n.addTwin(twin)
		case sameType && !sameArea: // areas are kept apart on purpose
		case use.ownership != evidence.OfOthers:
			n.nearMisses = append(n.nearMisses, holder{subject, v.Kind, use.ownership})
		}
	}
	return edges
}

// valuesUnder returns the positions of a subject's values that have one of these search keys, in order.
func (d *Directory) valuesUnder(subject *node, searchKeys []keys.Blind) (positions []int) {
	if subject.valuesByKey == nil && len(subject.values) > 0 {
		subject.valuesByKey = map[keys.Blind][]int{}
		for i, v := range subject.values {
			for _, key := range d.tx.Store.SearchKeys(v.Text) {
				subject.valuesByKey[key] = append(subject.valuesByKey[key], i)
			}
		}
	}
	for _, key := range searchKeys {
		positions = append(positions, subject.valuesByKey[key]...)
	}
	slices.Sort(positions)
	return slices.Compact(positions)
}

var uuidPunctuation = strings.NewReplacer("-", "", "{", "", "}", "")

// isOtherSpelling reports whether a stored id that is like a node's is surely the same.
func (d *Directory) isOtherSpelling(n *node, stored Identifier, id []byte) bool {
	switch {
	case detect.IsUUID(id) || detect.IsUUID(n.id):
		return strings.EqualFold(uuidPunctuation.Replace(string(id)), uuidPunctuation.Replace(string(n.id)))
	case n.IDType == "email":
		return evidence.SameAddress(n.id, id)
	}
	return n.isNumber() && d.node(stored).isNumber()
}

// hold notes that a subject has a node's id, and returns the link if its field makes one.
func (d *Directory) hold(n, subject *node, k *store.Kind) []edge {
	use := d.useOf(k, subject.IDType)
	switch {
	case d.edges[edge{subject, n}] || bytes.Equal(subject.id, n.id) && subject.IDType == n.IDType:
		return nil
	case use.links == n.IDType && !n.placeholder:
		return []edge{{subject, n}}
	case slices.Contains(d.open, k.Dataset):
		use.ownership = evidence.OfOthers
	case !slices.Contains(evidence.IdentifyingTypes, n.IDType): // such as the number of the customer who referred them
		use.ownership = evidence.OfOthers
	case use.ownership == evidence.ProbablyOwn && d.hasSurerValue(subject, k):
		use.ownership = evidence.OfOthers
	}
	n.holders = append(n.holders, holder{subject, k, use.ownership})
	return nil
}

// hasSurerValue reports whether a subject has a value of this type that is surely its own.
func (d *Directory) hasSurerValue(subject *node, k *store.Kind) bool {
	return slices.ContainsFunc(subject.values, func(v store.Value) bool {
		return v.ValueType == k.ValueType && d.useOf(v.Kind, subject.IDType).ownership == evidence.SurelyOwn
	})
}

func (d *Directory) dropCutHolders(nodes []*node) {
	var pairs []keys.Blind
	for _, n := range nodes {
		for _, h := range n.holders {
			pairs = append(pairs, store.Pair(n.Blind, h.Blind))
		}
	}
	cuts := d.tx.Cuts(pairs)
	for _, n := range nodes {
		n.holders = slices.DeleteFunc(n.holders, func(h holder) bool { return cuts[store.Pair(n.Blind, h.Blind)] })
	}
}

// isNumber reports whether the node's id came from a numeric field.
func (n *node) isNumber() bool {
	return !evidence.IsContact(n.IDType) && slices.ContainsFunc(n.values, func(v store.Value) bool {
		return schemas.Kind(v.DataType) == schemas.Int && v.ValueType == n.IDType && bytes.Equal(v.Text, n.id)
	})
}

func (n *node) addTwin(twin *node) {
	if twin != n && !slices.Contains(n.twins, twin) {
		n.twins = append(n.twins, twin)
	}
}

// spelledAs returns the node of an id.
func (d *Directory) spelledAs(s store.Space, value []byte) *node {
	as, id := d.asID(s, d.tx.Store.Config.PhoneRegion, value)
	n := d.node(as)
	d.learn(n, id)
	return n
}

// findTwins adds a UUID's other case, an email's bare address, a padded number's
// plain form, and the id in the spaces that its datasets have moved from or to.
func (d *Directory) findTwins(nodes []*node) {
	type move struct {
		n, twin *node
		change  *store.SpaceChange
	}
	var moves []move
	var twins []*node
	for _, n := range nodes {
		if n.id == nil || n.twinned {
			continue
		}
		n.twinned = true
		if detect.IsUUID(n.id) {
			n.addTwin(d.spelledAs(n.Space, bytes.ToLower(n.id)))
			n.addTwin(d.spelledAs(n.Space, bytes.ToUpper(n.id)))
		}
		if n.IDType == "email" && bytes.Count(n.id, []byte("@")) == 1 {
			for address := range evidence.Addresses(n.id) {
				n.addTwin(d.spelledAs(n.Space, address))
			}
		}
		if plain, ok := scalar.AppendNumber(nil, n.id); ok && n.isNumber() {
			n.addTwin(d.spelledAs(n.Space, plain))
		}
		twins = append(twins, n.twins...)
		for _, c := range d.changes {
			other, moved := otherSpace(c, n.Space)
			if moved && d.tx.ActorReaches(other.Area) {
				twin := d.spelledAs(other, n.id)
				moves = append(moves, move{n, twin, c})
				twins = append(twins, twin)
			}
		}
	}
	d.read(twins)
	for _, m := range moves {
		// Where other datasets still use the old space, an id of it may be somebody else's.
		if !slices.Contains(d.configured, m.change.From) || slices.Contains(m.twin.datasets, m.change.Dataset) {
			m.n.addTwin(m.twin)
		}
	}
}

func otherSpace(c *store.SpaceChange, s store.Space) (_ store.Space, moved bool) {
	if c.From == s {
		return c.To, true
	}
	return c.From, c.To == s
}

// searchTags looks for ids that the store knows nothing else of among the
// values that a withdrawal removed in format 1.
func (d *Directory) searchTags(nodes []*node) {
	bySpace := map[store.Space][]*node{}
	for _, n := range nodes {
		if n.id != nil && len(n.linkers) == 0 && slices.Contains(evidence.IdentifyingTypes, n.IDType) {
			bySpace[n.Space] = append(bySpace[n.Space], n)
		}
	}
	for space, nodes := range bySpace {
		ids := make([][]byte, len(nodes))
		for i, n := range nodes {
			ids[i] = n.id
		}
		for _, m := range d.tx.MatchTags(space, ids) {
			n := nodes[m.Text]
			trace := store.Link{Blind: n.Blind, Owner: m.Owner, Kind: m.Kind.Number(), FindsOnly: true}
			n.traces = append(n.traces, trace)
		}
	}
}

// learnByScan opens every identity to learn the id of a node that a request of
// format 1 names. Such a request has no search key.
func (d *Directory) learnByScan(n *node) {
	for after := int64(0); n.id == nil && after < d.tx.LastNumber(); after += exportPage {
		for _, h := range d.tx.ValuesAfter(after, exportPage) {
			for _, v := range h.Values {
				if v.Removed != nil || !d.tx.IsIndexed(v.Kind) {
					continue
				}
				if as, id := d.asID(n.Space, "", v.Text); as.Blind == n.Blind {
					d.learn(n, id)
				}
			}
		}
	}
}
