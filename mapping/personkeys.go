package mapping

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// PersonKey says whose the token of an id is. It holds no real value.
type PersonKey struct {
	Key    string `parquet:"key" json:"key"`
	Person string `parquet:"person" json:"person"`
}

// PersonKeys passes to write, a page at a time, a row for each token of a subject's id or of
// a field that links. It leaves out the erased and the restricted, and is logged.
func PersonKeys(ctx context.Context, s *store.Store, write func([]PersonKey) error) error {
	if err := s.Audit(ctx, store.Event{Action: "mapping people"}); err != nil {
		return err
	}
	return PersonKeysOf(ctx, s, store.Selection{All: true}, func(rows []PersonKey, _ []int64) error {
		// In the order of identities, a token that is confined to its dataset would stand beside its person's others.
		slices.SortFunc(rows, func(a, b PersonKey) int { return strings.Compare(a.Key, b.Key) })
		return write(rows)
	})
}

// PersonKeysOf gives the rows of the selected identities, each with its identity's number.
func PersonKeysOf(
	ctx context.Context,
	s *store.Store,
	selected store.Selection,
	write func(rows []PersonKey, owners []int64) error,
) error {
	var marked *markedIdentities
	if selected.All {
		var err error
		marked, err = findMarked(ctx, s)
		if err != nil {
			return err
		}
	}
	return eachPage(ctx, s, selected, func(numbers []int64) error {
		if marked != nil {
			if err := marked.catchUp(ctx, s); err != nil {
				return err
			}
		}
		var rows []PersonKey
		var owners []int64
		err := s.Read(ctx, func(tx *store.Tx) error {
			rows, owners = personKeysIn(tx, usableIdentities(tx, numbers, marked))
			return nil
		})
		if err != nil {
			return err
		}
		return write(rows, owners)
	})
}

// usableIdentities opens those that are neither erased nor restricted.
func usableIdentities(tx *store.Tx, numbers []int64, marked *markedIdentities) []*store.IdentityValues {
	all := tx.ValuesOf(numbers)
	var consents map[int64]Consents
	if tx.HasMarks() {
		consents = consentsOfIdentities(tx, marked.among(tx, all))
	}
	return slices.DeleteFunc(all, func(h *store.IdentityValues) bool {
		return h.Blind == keys.Blind{} || consents[h.Number].IsRestricted()
	})
}

func personKeysIn(tx *store.Tx, identities []*store.IdentityValues) (rows []PersonKey, owners []int64) {
	g := newGrouping(tx, identities)
	for _, h := range identities {
		first := g.firstOf(h)
		isShared := g.people[h.Number].isShared
		seen := map[uint64]bool{}
		for i := range h.Values {
			v := &h.Values[i]
			if v.Removed != nil || seen[v.Tag] || !g.identifies(h, v) {
				continue
			}
			seen[v.Tag] = true
			var key token.Token
			tx.Store.Keys.Area(h.Space.Area).Token(&key, h.Number, v.Tag)
			rows = append(rows, PersonKey{key.String(), first.PersonKey(h.ScopeOf(v), isShared)})
			owners = append(owners, h.Number)
		}
	}
	return rows, owners
}

// grouping knows who some identities are, and who the older identities of those people are.
type grouping struct {
	directory *Directory
	people    map[int64]*reach // by the number of the identity that was asked for
	values    map[int64]*store.IdentityValues
}

// reach is where the walk from an identity leads. Identities whose walks are alike may have the same.
type reach struct {
	numbers  []int64 // of the person's identities in the same area, oldest first
	isShared bool    // the identity's own id
}

func (r *reach) has(number int64) bool {
	_, found := slices.BinarySearch(r.numbers, number)
	return found
}

func (r *reach) olderThan(number int64) []int64 {
	i, _ := slices.BinarySearch(r.numbers, number)
	return r.numbers[:i]
}

func newGrouping(tx *store.Tx, identities []*store.IdentityValues) *grouping {
	g := &grouping{NewDirectory(tx), map[int64]*reach{}, map[int64]*store.IdentityValues{}}
	g.directory.Disclosing = true // what an erased person has shared is nobody else's
	g.directory.beginSearching()
	g.add(identities)
	youngest := map[*reach]int64{}
	for _, h := range identities {
		r := g.people[h.Number]
		youngest[r] = max(youngest[r], h.Number)
	}
	missing := map[int64]bool{}
	for r, number := range youngest {
		for _, older := range r.olderThan(number) {
			if g.values[older] == nil {
				missing[older] = true
			}
		}
	}
	g.add(tx.ValuesOf(slices.Sorted(maps.Keys(missing))))
	return g
}

// add walks from only one of the leaves that are alike. A customer's thousands of devices
// would otherwise each lead to all the others.
func (g *grouping) add(identities []*store.IdentityValues) {
	d := g.directory
	references := make([]reference, len(identities))
	for i, h := range identities {
		references[i].Identifier = Identifier{*h.Space, h.Blind}
		g.values[h.Number] = h
	}
	starts, _ := d.startAll(references)
	d.prepare(starts)

	var walked, waiting []*node
	firstAt := map[leafPlace]*node{}
	firstLike := map[*node]*node{}
	for _, n := range starts {
		place, isLeaf := d.placeOfLeaf(n)
		switch {
		case !isLeaf:
			walked = append(walked, n)
		case firstAt[place] == nil:
			firstAt[place] = n
			walked = append(walked, n)
		default:
			firstLike[n] = firstAt[place]
			waiting = append(waiting, n)
		}
	}
	reaches := d.reachesOf(walked)

	var unlike []*node
	for _, n := range waiting {
		r := reaches[firstLike[n]]
		switch {
		case r.has(n.identity.Number):
			reaches[n] = r
		case len(r.numbers) == 1: // the hub leads nowhere
			reaches[n] = &reach{[]int64{n.identity.Number}, r.isShared}
		default:
			unlike = append(unlike, n)
		}
	}
	maps.Copy(reaches, d.reachesOf(unlike))
	for i, h := range identities {
		g.people[h.Number] = reaches[starts[i]]
	}
}

func (d *Directory) reachesOf(starts []*node) map[*node]*reach {
	reaches := make(map[*node]*reach, len(starts))
	for i, p := range d.People(identifiersOfNodes(starts), false) {
		start := starts[i]
		r := &reach{isShared: p.IsShared(start.Blind)}
		for _, m := range p.Members {
			if m.Identity != nil && m.Area == start.Area {
				r.numbers = append(r.numbers, m.Identity.Number)
			}
		}
		slices.Sort(r.numbers)
		reaches[start] = r
	}
	return reaches
}

// leafPlace is all that a walk can tell of a leaf.
type leafPlace struct {
	space             store.Space
	hub               *node
	linksTo, isLinked bool
}

// placeOfLeaf reports whether a prepared node is a leaf: it is tied to one other, and nothing else is known of it.
func (d *Directory) placeOfLeaf(n *node) (_ leafPlace, isLeaf bool) {
	hasHistory := n.wasShared || n.namesErased || n.namesCut || n.leftOnDevice || len(n.traces)+len(n.withdrawn) > 0
	hasEvidence := !n.profile.IsEmpty() || len(n.twins)+len(n.holders)+len(n.records) > 0
	linked := n.linked()
	if n.identity == nil || hasHistory || hasEvidence || len(linked) != 1 || d.isManyPeople(n) {
		return leafPlace{}, false
	}
	hub := linked[0]
	return leafPlace{n.Space, hub, d.edges[edge{n, hub}], d.edges[edge{hub, n}]}, true
}

// firstOf returns the identity that gives the person their key. It is the oldest, so that later
// ones change no key. The two must each lead to the other: in doubt, people stay apart.
func (g *grouping) firstOf(h *store.IdentityValues) *store.IdentityValues {
	for _, number := range g.people[h.Number].olderThan(h.Number) {
		older := g.people[number]
		if older != nil && older.has(h.Number) {
			return g.values[number]
		}
	}
	return h
}

// identifies reports whether a present value is the identity's id, or links it to another.
func (g *grouping) identifies(h *store.IdentityValues, v *store.Value) bool {
	use := g.directory.useOf(v.Kind, h.Space.IDType)
	if use.links != "" {
		return true
	}
	if v.ValueType != h.Space.IDType {
		return false
	}
	id, _ := g.directory.asID(*h.Space, use.region, v.Text)
	return id.Blind == h.Blind
}
