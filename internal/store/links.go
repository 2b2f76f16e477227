package store

import (
	"cmp"
	"slices"

	"github.com/tokenlake/tokenlake/internal/keys"
)

// Link says that an identifier also identifies the person behind an identity.
type Link struct {
	Blind keys.Blind
	Owner int64  // the identity's number
	Space *Space // of the identifier
	Kind  int64  // of the value that made the link; set only for AddLinks
	Cut   bool   // by an officer; the link then joins nobody
}

// AddLinks stores links. One that exists, or was cut, stays as it is.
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
	var space, cut int64
	tx.eachIn("SELECT blind, owner, space, cut FROM links WHERE "+by+" IN (*)", wanted, func() {
		l.Space, l.Cut = named(tx, spaces, space), cut != 0
		all = append(all, l)
	}, &l.Blind, &l.Owner, &space, &cut)
	return all
}

func (tx *Tx) cutLink(a, b keys.Blind) {
	const cut = "UPDATE links SET cut = 1 WHERE blind = ? AND owner = (SELECT number FROM identities WHERE blind = ?)"
	tx.exec(cut, a[:], b[:])
	tx.exec(cut, b[:], a[:])
}
