package store

import (
	"fmt"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
)

// Inconsistencies describes rows that contradict each other.
func (tx *Tx) Inconsistencies() (found []string) {
	var c contradictions
	for after := int64(0); after < tx.lastNumber; after += scanStep {
		c.inRemoved(tx, after, after+scanStep)
		c.inLive(tx, after, after+scanStep)
	}
	note := func(n int, what string) {
		if n > 0 {
			found = append(found, fmt.Sprintf("%d %s", n, what))
		}
	}
	note(c.secrets, "removed identities still have their secret")
	note(c.packs, "packs of removed identities still hold sealed values")
	note(c.links, "links belong to removed identities")
	note(int(tx.CountIdentities())-c.live, "identities lack their secret")
	note(c.live-c.findable, "secrets cannot be found by their identifier, so an erasure would miss them")
	found = append(found, tx.outboxProblems()...)
	if !tx.Store.postgres {
		for _, problem := range column[string](tx, "PRAGMA quick_check(5)") {
			if problem != "ok" {
				found = append(found, "SQLite reports: "+problem)
			}
		}
	}
	return found
}

// contradictions has the counts behind Inconsistencies.
type contradictions struct {
	secrets, packs, links int // of removed identities
	live, findable        int
}

func (c *contradictions) inRemoved(tx *Tx, after, upTo int64) {
	const query = "SELECT owner FROM removals WHERE owner > ? AND owner <= ? AND value_type = ''"
	removed := column[int64](tx, query, after, upTo)
	for _, s := range tx.slotsOf(removed) {
		if !isZeros(s.wrapped()) {
			c.secrets++
		}
	}
	tx.eachPack(removed, withSealed, func(p *pack) {
		if !isZeros(p.sealed) {
			c.packs++
		}
	})
	c.links += len(tx.LinksFrom(removed))
}

func (c *contradictions) inLive(tx *Tx, after, upTo int64) {
	var blinds []keys.Blind
	for _, s := range tx.slotsBetween(after, upTo) {
		if s.isLive() {
			blinds = append(blinds, s.blind())
		}
	}
	c.live += len(blinds)
	found, _ := tx.slotsWith(blinds, 0)
	for _, s := range found {
		if s.number > after && s.number <= upTo {
			c.findable++
		}
	}
}

func isZeros(b []byte) bool { return !slices.ContainsFunc(b, func(c byte) bool { return c != 0 }) }
