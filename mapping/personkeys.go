package mapping

import (
	"context"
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
		person := g.people[h.Number]
		isShared := person.IsShared(h.Blind)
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
	people    map[int64]*Person // by the number of the identity that was asked for
	values    map[int64]*store.IdentityValues
}

func newGrouping(tx *store.Tx, identities []*store.IdentityValues) *grouping {
	g := &grouping{NewDirectory(tx), map[int64]*Person{}, map[int64]*store.IdentityValues{}}
	g.directory.Disclosing = true // what an erased person has shared is nobody else's
	g.directory.beginSearching()
	g.add(identities)
	older := map[int64]bool{}
	var numbers []int64
	for _, h := range identities {
		for _, number := range g.olderThan(h) {
			if g.values[number] == nil && !older[number] {
				older[number] = true
				numbers = append(numbers, number)
			}
		}
	}
	g.add(tx.ValuesOf(numbers))
	return g
}

func (g *grouping) add(identities []*store.IdentityValues) {
	references := make([]reference, len(identities))
	for i, h := range identities {
		references[i].Identifier = Identifier{*h.Space, h.Blind}
		g.values[h.Number] = h
	}
	for i, p := range g.directory.identify(references, false) {
		g.people[identities[i].Number] = p
	}
}

// olderThan lists the person's earlier identities in the same area, oldest first.
func (g *grouping) olderThan(h *store.IdentityValues) (numbers []int64) {
	for _, m := range g.people[h.Number].Members {
		if m.Identity != nil && m.Identity.Number < h.Number && m.Area == h.Space.Area {
			numbers = append(numbers, m.Identity.Number)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// firstOf returns the identity that gives the person their key. It is the oldest, so that later
// ones change no key. The two must each lead to the other: in doubt, people stay apart.
func (g *grouping) firstOf(h *store.IdentityValues) *store.IdentityValues {
	for _, number := range g.olderThan(h) {
		older := g.people[number]
		if older != nil && slices.Contains(older.Numbers(), h.Number) {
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
