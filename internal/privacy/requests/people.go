package requests

import (
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/plain"
	"github.com/tokenlake/tokenlake/mapping"
)

// index has requests by the identifier under which they were made.
type index map[keys.Blind][]*Request

func indexOf(d *mapping.Directory, all []*Request) index {
	ix := index{}
	for _, r := range all {
		if id, err := d.Resolve(r.Name()); err == nil {
			ix[id.Blind] = append(ix[id.Blind], r)
		}
	}
	return ix
}

// of returns the requests under a person's own identifiers, oldest first. If the person
// is erased, those are also the identifiers that were erased with the one asked for.
func (ix index) of(tx *store.Tx, p *mapping.Person) (found []*Request) {
	blinds := p.Blinds()
	if p.WasErased && !p.IsKnown() {
		for blind := range tx.TombstonesOf(blinds) {
			blinds = append(blinds, blind)
		}
	}
	for _, blind := range blinds {
		for _, r := range ix[blind] {
			if !p.IsShared(blind) && r.Area == p.Members[0].Area && !slices.Contains(found, r) {
				found = append(found, r)
			}
		}
	}
	slices.SortStableFunc(found, func(a, b *Request) int { return a.Received.Compare(b.Received) })
	return found
}

// Of returns the requests made under any of a person's own identifiers, oldest first.
func Of(tx *store.Tx, p *mapping.Person) []*Request {
	return indexOf(mapping.NewDirectory(tx), getAll(tx)).of(tx, p)
}

// OpenFor returns the open requests of the person behind each name. It is nil if no request is open at all.
func OpenFor(tx *store.Tx, names []mapping.Name) ([][]*Request, error) {
	open := slices.DeleteFunc(getAll(tx), func(r *Request) bool { return !r.IsOpen() })
	if len(open) == 0 {
		return nil, nil
	}
	d := mapping.NewDirectory(tx)
	people, err := d.Identify(names, false)
	if err != nil {
		return nil, err
	}
	ix := indexOf(d, open)
	byName := make([][]*Request, len(names))
	for i, p := range people {
		byName[i] = ix.of(tx, p)
	}
	return byName, nil
}

// Masks returns a few characters of each handle's id. They come from the person's sealed values and
// are stored nowhere, so they end with an erasure. A mask is "" for someone who has no data, is
// restricted or waits to be erased, and for an actor who may not see all of a person's values.
func Masks(tx *store.Tx, handles []mapping.Handle) ([]string, error) {
	masks := make([]string, len(handles))
	if len(handles) == 0 || !tx.ActorSees() {
		return masks, nil
	}
	names := make([]mapping.Name, len(handles))
	for i, handle := range handles {
		names[i].Handle = handle
	}
	d := mapping.NewDirectory(tx)
	people, err := d.Identify(names, false)
	if err != nil {
		return nil, err
	}
	holders := slices.Clone(people)
	for _, p := range people {
		if p.Ambiguous() { // the id is among the values of those who share it
			owners := d.Tied(p.Members[0].Identifier)
			holders = append(holders, &mapping.Person{Members: owners[:min(len(owners), 1)]})
		}
	}
	ids := d.Spell(holders...)
	consents := make([]mapping.Consents, len(people))
	if tx.HasMarks() {
		consents = d.Consents(people...)
	}
	for i, p := range people {
		asked := p.Members[0]
		if id := ids[asked.Blind]; id != "" && tx.ActorReaches(asked.Area) && !consents[i].IsRestricted() {
			masks[i] = plain.Mask(id)
		}
	}
	return masks, nil
}

// Mask fills in who has made the requests: their IDType and Masked.
func Mask(ctx context.Context, s *store.Store, all ...*Request) error {
	for some := range slices.Chunk(all, 1000) { // an erasure waits for a reader
		handles := make([]mapping.Handle, len(some))
		for i, r := range some {
			name, err := r.Person.Name(s)
			if err != nil {
				return err
			}
			r.IDType, handles[i] = name.IDType, r.Person
		}
		err := s.Read(ctx, func(tx *store.Tx) error {
			masks, err := Masks(tx, handles)
			for i, mask := range masks {
				if some[i].Outcome != store.Erased { // whoever has the identifier now did not ask
					some[i].Masked = mask
				}
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
