package store

import (
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
	"github.com/tokenlake/tokenlake/schemas"
)

// How much of a kind is in the search index.
const (
	notIndexed = iota
	beingIndexed
	fullyIndexed
)

// Fields returns the configured fields that can have given values of this kind.
// There may be several for a kind of format 1.
func (k *Kind) Fields(c *schemas.Config) (fields []*schemas.Field) {
	d := c.Dataset(k.Dataset)
	if d == nil {
		return nil
	}
	for _, f := range d.Fields {
		if f.Personal != "" && (f.Name == k.Field || k.Field == "" && f.Personal == k.ValueType) {
			fields = append(fields, f)
		}
	}
	return fields
}

// identifies reports whether values of a kind belong in the search index.
func (tx *Tx) identifies(k *Kind) bool {
	c := tx.Store.Config
	isIDType := slices.ContainsFunc(tx.Spaces(), func(s Space) bool { return s.IDType == k.ValueType })
	for _, area := range c.Areas {
		isIDType = isIDType || slices.Contains(c.IDTypes(area.Name), k.ValueType)
	}
	links := slices.ContainsFunc(k.Fields(c), func(f *schemas.Field) bool { return f.Links != "" })
	return isIDType || links || slices.Contains(evidence.IdentifyingTypes, k.ValueType)
}

// IsIndexed reports whether the search index takes values of this kind.
func (tx *Tx) IsIndexed(k *Kind) bool { return tx.loadNames().indexed[k.id-1] != notIndexed }

// isSearchable keeps out the values that many have and nobody is found by.
func isSearchable(k *Kind, owner *Space, value []byte) bool {
	return k.ValueType == owner.IDType || !evidence.IsPlaceholder(value)
}

// appendSearchEntriesOf appends the entries of an identity's new values.
func (s *Store) appendSearchEntriesOf(entries []indexEntry, n *names, p *NewValues) []indexEntry {
	area := s.Keys.Area(p.Owner.Space.Area)
	walkValues(p.entries, p.texts, func(v storedValue) {
		if n.indexed[v.kind-1] != notIndexed && isSearchable(&n.kinds[v.kind-1], p.Owner.Space, v.text) {
			entries = s.appendSearchEntries(entries, area, v.text, p.Owner.Number)
		}
	})
	return entries
}

// removedEntries returns the entries that go with some of an identity's values.
func (tx *Tx) removedEntries(h *IdentityValues, removed []Value) []indexEntry {
	area := tx.Store.Keys.Area(h.Space.Area)
	remaining := map[indexEntry]int{} // values that have the entry
	count := func(values []Value, step int) {
		for _, v := range values {
			if v.Removed != nil || !tx.mayBeIndexed(v.Kind) {
				continue
			}
			for _, e := range tx.Store.appendSearchEntries(nil, area, v.Text, h.Number) {
				remaining[e] += step
			}
		}
	}
	count(h.Values, 1)
	count(removed, -1)
	var entries []indexEntry
	for e, n := range remaining {
		if n == 0 {
			entries = append(entries, e)
		}
	}
	return entries
}

// mayBeIndexed is IsIndexed for a stored value, which another worker may have stored under another field too.
func (tx *Tx) mayBeIndexed(k *Kind) bool {
	n := tx.loadNames()
	for i := range n.kinds {
		other := &n.kinds[i]
		if n.indexed[i] != notIndexed && other.ValueType == k.ValueType && other.Dataset == k.Dataset {
			return true
		}
	}
	return false
}

// unindexedKinds returns the numbers of the kinds that the search index lacks.
func (tx *Tx) unindexedKinds() (ids []int64) {
	n := tx.loadNames()
	for i := range n.kinds {
		if n.indexed[i] == beingIndexed || n.indexed[i] == notIndexed && tx.identifies(&n.kinds[i]) {
			ids = append(ids, n.kinds[i].id)
		}
	}
	return ids
}

// indexPage is the number of identities that one transaction indexes.
const indexPage = 32768

// completeIndex adds the stored values of the kinds that have come to identify
// people: after an upgrade from format 1, or when a field has gained links. It
// may be interrupted or run twice at once, since a second entry does no harm.
func (s *Store) completeIndex(ctx context.Context) error {
	var kinds []int64
	err := s.Read(ctx, func(tx *Tx) error {
		kinds = tx.unindexedKinds()
		return nil
	})
	if err != nil || len(kinds) == 0 {
		return err
	}
	s.Log.Info("making the stored identifiers searchable; this is done once")
	var last int64
	err = s.Write(ctx, func(tx *Tx) error {
		last = tx.LastNumber()
		tx.execIn(
			"UPDATE kinds SET indexed = ? WHERE indexed = ? AND id IN (*)",
			numberKeys(kinds),
			beingIndexed,
			notIndexed,
		)
		return nil
	})
	for after := int64(0); err == nil && after < last; after += indexPage {
		err = s.Write(ctx, func(tx *Tx) error {
			tx.indexValues(tx.ValuesAfter(after, indexPage), kinds)
			return nil
		})
	}
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *Tx) error {
		tx.execIn("UPDATE kinds SET indexed = ? WHERE id IN (*)", numberKeys(kinds), fullyIndexed)
		return nil
	})
}

func (tx *Tx) indexValues(identityValues []*IdentityValues, kinds []int64) {
	entries := make([][]indexEntry, len(identityValues))
	parallel.For(len(identityValues), func(i int) {
		h := identityValues[i]
		area := tx.Store.Keys.Area(h.Space.Area)
		for _, v := range h.Values {
			if v.Removed == nil && slices.Contains(kinds, v.id) && isSearchable(v.Kind, h.Space, v.Text) {
				entries[i] = tx.Store.appendSearchEntries(entries[i], area, v.Text, h.Number)
			}
		}
	})
	tx.addToIndex(searchIndex, slices.Concat(entries...))
}

// TagMatch is an identity whose removed value has the tag of a text.
type TagMatch struct {
	Text  int // which of the texts
	Owner int64
	Kind  *Kind
}

// MatchTags finds values that a withdrawal removed in format 1. It takes time in
// proportion to the number of texts and of such withdrawals.
func (tx *Tx) MatchTags(space Space, texts [][]byte) (matches []TagMatch) {
	if len(texts) == 0 {
		return nil
	}
	for owners := range slices.Chunk(column[int64](tx, "SELECT owner FROM tags_only"), indexPage) {
		identityValues := tx.ValuesOf(owners)
		found := make([][]TagMatch, len(identityValues))
		parallel.For(len(identityValues), func(i int) { found[i] = identityValues[i].matchTags(space, texts) })
		matches = append(matches, slices.Concat(found...)...)
	}
	return matches
}

func (h *IdentityValues) matchTags(space Space, texts [][]byte) (matches []TagMatch) {
	if h.Space.Area != space.Area || h.Blind == (keys.Blind{}) {
		return nil
	}
	tagger := h.secret.Tagger()
	for _, v := range h.Values {
		if v.Removed == nil || v.ValueType != space.IDType {
			continue
		}
		for i, text := range texts {
			if v.Tag == tagger.Tag("", v.ValueType, text) || v.Tag == tagger.Tag(v.Dataset, v.ValueType, text) {
				matches = append(matches, TagMatch{i, h.Number, v.Kind})
			}
		}
	}
	return matches
}
