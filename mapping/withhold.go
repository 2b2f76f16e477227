package mapping

import (
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// withheld returns, by field, what no purpose lets in for a person, or nil if
// that is nothing.
func (t *Tokenizer) withheld(consents Consents) []bool {
	c := t.store.Config
	fields := make([]bool, len(t.types))
	for i, valueType := range t.types {
		fields[i] = len(c.Purposes) > 0 && len(consents.Bases(c, t.layout.Dataset, valueType, false)) == 0
	}
	if !slices.Contains(fields, true) {
		return nil
	}
	return fields
}

// pending is a link that the batch would make.
type pending struct {
	from, to *cacheEntry
	field    uint16
}

// weighConsents decides what is withheld of each subject. Consents are read
// afresh for every batch, and a withdrawal before its commit makes it stale.
func (t *Tokenizer) weighConsents(ctx context.Context, chunks []*rows.Chunk, owners [][]*cacheEntry) error {
	unasked := t.withheld(nil)
	if unasked == nil {
		return nil
	}
	subjects := slices.DeleteFunc(slices.Clone(t.subjects), func(c *cacheEntry) bool { return c.day == noDay })
	var consents []Consents
	var links []pending
	err := t.store.Read(ctx, func(tx *store.Tx) error {
		if tx.HasConsents() {
			consents, links = consentsOfBatch(tx, subjects, linksOf(chunks, owners))
		}
		return nil
	})
	if err != nil {
		return err
	}
	byGrants := map[string][]bool{"": unasked}
	for i, c := range subjects {
		var grants string // all that the decision rests on
		for j := 0; consents != nil && j < len(t.layout.Dataset.Purposes); j++ {
			if s := consents[i][t.layout.Dataset.Purposes[j]]; s.Status == ledger.Given {
				grants += s.Grant.Purpose + map[bool]string{false: " ", true: "! "}[s.Grant.Explicit]
			}
		}
		if _, known := byGrants[grants]; !known {
			byGrants[grants] = t.withheld(consents[i])
		}
		c.withheld = byGrants[grants]
		if c.withheld != nil && !slices.Contains(c.withheld[:len(t.layout.Fields)], false) {
			c.day = noDay // nothing is kept, so they get no identity
		}
	}
	// A link that leads to consents is stored even if its value is withheld, or
	// a withdrawal under that identifier would not reach the values.
	for _, l := range links {
		if l.from.day != noDay {
			l.from.link(l.to, t.kinds[l.field])
		}
	}
	return nil
}

func linksOf(chunks []*rows.Chunk, owners [][]*cacheEntry) map[pending]bool {
	links := map[pending]bool{}
	for i, chunk := range chunks {
		for j, ref := range chunk.Refs {
			if ref.Parent >= 0 && owners[i][j] != nil && owners[i][ref.Parent] != nil {
				links[pending{owners[i][ref.Parent], owners[i][j], chunk.Values[ref.Value].Field}] = true
			}
		}
	}
	return links
}

func (c *cacheEntry) identifier() Identifier { return Identifier{*c.identity.Space, c.identity.Blind} }

// consentsOfBatch also returns the links to identifiers that have consents, or
// through which the subject may get some.
func consentsOfBatch(tx *store.Tx, subjects []*cacheEntry, links map[pending]bool) ([]Consents, []pending) {
	all, tangled, theirLinks := settleSimple(tx, subjects, links)
	identifiers := make([]Identifier, len(tangled))
	for n, i := range tangled {
		identifiers[n] = subjects[i].identifier()
	}
	walked, leading := consentsByWalk(tx, identifiers, theirLinks)
	for n, i := range tangled {
		all[i] = walked[n]
	}
	return all, leading
}

// consentsByWalk is consentsOfBatch for subjects of any kind.
func consentsByWalk(tx *store.Tx, subjects []Identifier, links []pending) (_ []Consents, leading []pending) {
	d := NewDirectory(tx)
	d.Unasked = true
	var pairs [][2]Identifier
	var blinds []keys.Blind
	for _, l := range links {
		pairs = append(pairs, [2]Identifier{l.from.identifier(), l.to.identifier()})
		blinds = append(blinds, l.to.identity.Blind)
	}
	d.assume(pairs)
	events := tx.ConsentsOfMany(blinds)
	for _, l := range links {
		if to := d.node(l.to.identifier()); len(events[to.Blind]) > 0 || to.identity != nil {
			leading = append(leading, l)
		}
	}
	return d.settleAll(d.eventsOf(d.People(subjects, false))), leading // marks withhold nothing
}
