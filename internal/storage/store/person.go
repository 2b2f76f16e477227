package store

import (
	"encoding/json"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// EventsAbout looks at up to limit entries of the audit log that precede one, newest
// first, and returns those about some identities. next is where to go on, or 0 at the log's start.
func (tx *Tx) EventsAbout(numbers []int64, before int64, limit int) (events []Event, next int64) {
	var entry, people []byte
	seen := 0
	const query = "SELECT seq, entry, people FROM audit WHERE seq < ? ORDER BY seq DESC LIMIT ?"
	tx.each(query, []any{before, limit}, func() {
		seen++
		e := Event{People: unpackNumbers(people)}
		if slices.ContainsFunc(numbers, e.Concerns) {
			tx.fail(json.Unmarshal(entry, &e))
			events = append(events, e.About(numbers))
		}
	}, &next, &entry, &people)
	if seen < limit {
		next = 0
	}
	return events, next
}

// RunsByID returns the runs that have these ids.
func (tx *Tx) RunsByID(ids []string) map[string]*Run {
	found := map[string]*Run{}
	var wanted []any
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		wanted = append(wanted, id)
	}
	tx.in("WHERE id IN (*)", nil, wanted, func(where string, args []any) {
		for _, run := range tx.runs(where, args...) {
			found[run.ID] = run
		}
	})
	return found
}

// RunsAgainst returns the ids of the runs that have removed values of these identities.
func (tx *Tx) RunsAgainst(numbers []int64) (ids []string) {
	var id string
	const query = "SELECT id FROM runs WHERE seq IN (SELECT run FROM removals WHERE owner IN (*))"
	tx.eachIn(query, numberKeys(numbers), func() { ids = append(ids, id) }, &id)
	return ids
}

// LastErasureOf returns the id of the latest run that erased one of these identifiers, or "".
// Only the ledger ties an erased identifier to its run, so it reads a bounded number of entries.
func (tx *Tx) LastErasureOf(blinds []keys.Blind) (string, error) {
	const mostRuns, mostReads = 10_000, 200
	type candidate struct {
		seq    int64
		id     string
		blinds []byte // if the entry is among the latest
	}
	var candidates []candidate
	var c candidate
	const query = `SELECT runs.seq, id, blinds FROM runs LEFT JOIN ledger_changes ON ledger_changes.seq = runs.seq
		WHERE outcome LIKE '{"kind":"erasure"%' ORDER BY runs.seq DESC LIMIT ?`
	tx.each(query, []any{mostRuns}, func() { candidates = append(candidates, c) }, &c.seq, &c.id, &c.blinds)

	isWanted := func(b keys.Blind) bool { return slices.Contains(blinds, b) }
	isTarget := func(t ledger.Target) bool { return isWanted(t.Blind) }
	reads := 0
	for _, c := range candidates {
		if len(c.blinds) > 0 && !slices.ContainsFunc(splitBlinds(c.blinds), isWanted) {
			continue
		}
		if reads == mostReads {
			break
		}
		reads++
		e, _, err := tx.Store.Ledger.Read(tx.ctx, c.seq)
		if err != nil {
			return "", err
		}
		if e.Kind == ledger.Erasure && slices.ContainsFunc(e.Targets, isTarget) {
			return c.id, nil
		}
	}
	return "", nil
}

// HeldBy returns the identifiers under each hold.
func (tx *Tx) HeldBy() map[string][]keys.Blind {
	held := map[string][]keys.Blind{}
	var hold string
	var blind keys.Blind
	add := func() { held[hold] = append(held[hold], blind) }
	tx.each("SELECT hold, blind FROM held ORDER BY blind", nil, add, &hold, &blind)
	return held
}
