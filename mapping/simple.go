package mapping

import (
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// A subject of a batch is simple if nobody links to it, if what it links to is nobody else's and has
// no consents, and if it has never said anything but yes. Its consents are then those under its own
// id, whatever a walk would find. Most subjects are simple, and the others are tangled.

// claims says which subject of a batch has each identifier, as its id or by a link.
type claims struct {
	subjects  []*cacheEntry
	claimant  map[keys.Blind]int // the first one, as an index of subjects
	blinds    []keys.Blind       // the keys of claimant
	isTangled []bool             // by claimant
}

// settleSimple returns the consents of the simple subjects, the positions of the tangled ones, and their links.
func settleSimple(
	tx *store.Tx,
	subjects []*cacheEntry,
	links map[pending]bool,
) (all []Consents, tangled []int, theirLinks []pending) {
	c := claimIdentifiers(tx, subjects, links)
	c.findOthers(tx)
	all = make([]Consents, len(subjects))
	now := time.Now().UnixMicro()
	isNotYes := func(e *ledger.ConsentEvent) bool { return e.Status != ledger.Given || isUnsure(e) }
	for blind, events := range tx.ConsentsOfMany(c.blinds) {
		i := c.claimant[blind]
		if c.isTangled[i] || subjects[i].identity.Blind != blind || slices.ContainsFunc(events, isNotYes) {
			c.isTangled[i] = true
		} else {
			all[i] = settle(tx.Store.Config, events, now)
		}
	}
	for i := range subjects {
		if c.isTangled[i] {
			tangled = append(tangled, i)
		}
	}
	for l := range links {
		if c.isTangled[c.claimant[l.from.identity.Blind]] {
			theirLinks = append(theirLinks, l)
		}
	}
	return all, tangled, theirLinks
}

func claimIdentifiers(tx *store.Tx, subjects []*cacheEntry, links map[pending]bool) *claims {
	c := &claims{
		subjects:  subjects,
		claimant:  make(map[keys.Blind]int, len(subjects)+len(links)),
		isTangled: make([]bool, len(subjects)+1),
	}
	unlisted := len(subjects) // claims for whoever has links, but is not among the subjects
	c.isTangled[unlisted] = true
	var numbers []int64
	byNumber := map[int64]int{}
	for i, s := range subjects {
		c.claim(s.identity.Blind, i)
		if s.identity.Number != 0 {
			numbers = append(numbers, s.identity.Number)
			byNumber[s.identity.Number] = i
		}
	}
	for l := range links {
		from := l.from.identity.Blind
		i, isClaimed := c.claimant[from]
		if !isClaimed || i != unlisted && subjects[i].identity.Blind != from {
			i = unlisted
			c.claim(from, i)
		}
		c.claim(l.to.identity.Blind, i)
	}
	for _, l := range tx.LinksFrom(numbers) {
		c.claim(l.Blind, byNumber[l.Owner])
	}
	return c
}

func (c *claims) claim(blind keys.Blind, i int) {
	first, isClaimed := c.claimant[blind]
	switch {
	case !isClaimed:
		c.claimant[blind] = i
		c.blinds = append(c.blinds, blind)
	case first != i:
		c.isTangled[first], c.isTangled[i] = true, true
	}
}

// findOthers tangles those whose identifiers the store knows from anyone else.
func (c *claims) findOthers(tx *store.Tx) {
	for _, l := range tx.LinksTo(c.blinds) {
		i := c.claimant[l.Blind]
		c.isTangled[i] = c.isTangled[i] || l.Owner != c.subjects[i].identity.Number
	}
	// A subject that was new to the tokenizer may have an identity from another worker by now.
	unknown := slices.DeleteFunc(slices.Clone(c.blinds), func(blind keys.Blind) bool {
		i := c.claimant[blind]
		return c.isTangled[i] || c.subjects[i].identity.Blind == blind && c.subjects[i].identity.Number != 0
	})
	for _, id := range tx.Identities(unknown) {
		c.isTangled[c.claimant[id.Blind]] = true
	}
}
