package store

import (
	"cmp"
	"crypto/subtle"
	"slices"

	"github.com/tokenlake/tokenlake/internal/keys"
	"github.com/tokenlake/tokenlake/internal/ledger"
)

// Link says that an identifier also identifies the person behind an identity.
type Link struct {
	Blind keys.Blind
	Owner int64  // the identity's number
	Space *Space // of the identifier
	Kind  int64  // of the value that made the link; set only for AddLinks
}

// NoOwner is the owner of a link that an erased person had to an identifier
// which others keep. It says that the identifier was shared, and not with whom.
const NoOwner int64 = 0

// AddLinks stores links. One that exists stays as it is.
func (tx *Tx) AddLinks(links []Link) {
	slices.SortFunc(links, func(a, b Link) int { return cmp.Or(compareBlinds(a.Blind, b.Blind), cmp.Compare(a.Owner, b.Owner)) })
	spaces := map[*Space]int64{}
	tx.insert("links", "ON CONFLICT DO NOTHING", len(links), func(args []any, i int) []any {
		l := &links[i]
		if spaces[l.Space] == 0 {
			spaces[l.Space] = tx.SpaceID(*l.Space)
		}
		return append(args, l.Blind[:], l.Owner, spaces[l.Space], l.Kind, 0)
	})
}

// LinksFrom returns the links of these identities.
func (tx *Tx) LinksFrom(numbers []int64) []Link { return tx.links("owner", numberKeys(numbers)) }

// LinksTo returns the links to these identifiers.
func (tx *Tx) LinksTo(blinds []keys.Blind) []Link { return tx.links("blind", blindKeys(blinds)) }

func (tx *Tx) links(by string, wanted []any) (all []Link) {
	spaces := tx.Spaces()
	var l Link
	var space int64
	tx.eachIn("SELECT blind, owner, space FROM links WHERE cut = 0 AND "+by+" IN (*)", wanted, func() {
		l.Space = named(tx, spaces, space)
		all = append(all, l)
	}, &l.Blind, &l.Owner, &space)
	return all
}

// Pair stands for two identifiers, in either order.
func Pair(a, b keys.Blind) (pair keys.Blind) {
	subtle.XORBytes(pair[:], a[:], b[:])
	return pair
}

// cutLink stores a cut under the pair and not on the link's row. It then holds
// in both directions, and in a restored store that has not seen the link yet.
func (tx *Tx) cutLink(a, b keys.Blind) {
	pair := Pair(a, b)
	tx.exec("INSERT INTO links VALUES (?, ?, 0, 0, 1) ON CONFLICT DO NOTHING", pair[:], NoOwner)
}

// Cuts returns the pairs among these whose link an officer has cut.
func (tx *Tx) Cuts(pairs []keys.Blind) map[keys.Blind]bool {
	cuts := map[keys.Blind]bool{}
	var pair keys.Blind
	tx.eachIn("SELECT blind FROM links WHERE cut = 1 AND blind IN (*)", blindKeys(pairs), func() { cuts[pair] = true }, &pair)
	return cuts
}

// disownLinks gives NoOwner the links that lead from erased identities to
// identifiers that the erasure leaves.
func (tx *Tx) disownLinks(gone []int64, identities map[int64]*Identity, targets map[keys.Blind]*ledger.Target) {
	left := slices.DeleteFunc(tx.LinksFrom(gone), func(l Link) bool { return targets[l.Blind] != nil })
	pairs := make([]keys.Blind, len(left))
	for i, l := range left {
		pairs[i] = Pair(l.Blind, identities[l.Owner].Blind)
	}
	cuts := tx.Cuts(pairs)
	var disowned []Link
	for i, l := range left {
		if !cuts[pairs[i]] {
			disowned = append(disowned, Link{Blind: l.Blind, Owner: NoOwner, Space: l.Space})
		}
	}
	tx.AddLinks(disowned)
}
