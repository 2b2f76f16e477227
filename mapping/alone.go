package mapping

import (
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// outline is all by which anything else in the store could be tied to a person.
type outline struct {
	isOpen     bool // it is incomplete, or a tie is known already
	searchKeys []keys.Blind
	outside    []keys.Blind // what their values could stand for, beyond their own identifiers
}

// standAlone reports for each person whether their circle surely has nobody else.
// Most people are like that, and this costs far less than finding their circles.
func (d *Directory) standAlone(people []*Person) []bool {
	d.openValues(people)
	changes := d.tx.SpaceChanges()
	outlines := make([]outline, len(people))
	var searchKeys, own, outside []keys.Blind
	for i, p := range people {
		outlines[i] = d.outlineOf(p, changes)
		if !outlines[i].isOpen {
			searchKeys = append(searchKeys, outlines[i].searchKeys...)
			outside = append(outside, outlines[i].outside...)
			own = append(own, p.Blinds()...)
		}
	}
	holders := d.tx.Search(d.reachableAreas(), searchKeys)
	leadsOn := d.inUse(outside)
	for _, r := range d.tx.RecordsNaming(slices.Concat(own, outside)) {
		for _, id := range r.IDs {
			leadsOn[id.Blind] = true
		}
	}
	alone := make([]bool, len(people))
	for i, p := range people {
		numbers := p.Numbers()
		isAnother := func(number int64) bool { return !slices.Contains(numbers, number) }
		hasOtherHolder := func(key keys.Blind) bool { return slices.ContainsFunc(holders[key], isAnother) }
		o := outlines[i]
		alone[i] = !o.isOpen && !slices.ContainsFunc(o.searchKeys, hasOtherHolder) &&
			!slices.ContainsFunc(slices.Concat(p.Blinds(), o.outside), func(b keys.Blind) bool { return leadsOn[b] })
	}
	return alone
}

// inUse returns those of these identifiers that have a stop, an identity or a link.
func (d *Directory) inUse(blinds []keys.Blind) map[keys.Blind]bool {
	used := d.tx.Stopped(blinds)
	for _, id := range d.tx.Identities(blinds) {
		used[id.Blind] = true
	}
	for _, l := range d.tx.LinksTo(blinds) {
		used[l.Blind] = true
	}
	return used
}

func (d *Directory) outlineOf(p *Person, changes []*store.SpaceChange) (o outline) {
	hasTraces := func(n *node) bool { return len(n.traces) > 0 }
	if len(p.Shared) > 0 || slices.ContainsFunc(p.nodes, hasTraces) {
		return outline{isOpen: true}
	}
	own := p.Blinds()
	for _, number := range p.Numbers() {
		h := d.opened[number]
		for i := 0; h != nil && i < len(h.Values); i++ {
			v := &h.Values[i]
			if !d.tx.IsIndexed(v.Kind) {
				continue
			}
			if v.Removed != nil {
				return outline{isOpen: true}
			}
			o.searchKeys = append(o.searchKeys, d.tx.Store.SearchKeys(v.Text)...)
			for _, space := range withMoves(store.Space{Area: h.Space.Area, IDType: v.ValueType}, changes) {
				for _, id := range store.Spellings(v.Text) {
					if blind := d.identifier(space, id).Blind; !slices.Contains(own, blind) {
						o.outside = append(o.outside, blind)
					}
				}
			}
		}
	}
	return o
}

func (d *Directory) openValues(people []*Person) {
	var unopened []int64
	for _, p := range people {
		for _, number := range p.Numbers() {
			if d.opened[number] == nil {
				unopened = append(unopened, number)
			}
		}
	}
	d.noteOpened(d.tx.ValuesOf(unopened))
}

// noteOpened spares Consents from opening these identities again.
func (d *Directory) noteOpened(identityValues []*store.IdentityValues) {
	if d.opened == nil {
		d.opened = map[int64]*store.IdentityValues{}
	}
	for _, h := range identityValues {
		d.opened[h.Number] = h
	}
}

// withMoves returns a space with those that datasets have moved from or to.
func withMoves(s store.Space, changes []*store.SpaceChange) []store.Space {
	spaces := []store.Space{s}
	for i := 0; i < len(spaces); i++ {
		for _, c := range changes {
			other, moved := otherSpace(c, spaces[i])
			if moved && !slices.Contains(spaces, other) {
				spaces = append(spaces, other)
			}
		}
	}
	return spaces
}
