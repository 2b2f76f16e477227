package store

import (
	"maps"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

func (tx *Tx) remove(e *ledger.Entry) *Run {
	run := &Run{ID: e.ID, Outcome: Outcome{Datasets: map[string]int{}, Purge: e.Purge, Names: e.Names}}
	run.Mentioned = e.Mentioned
	run.summarize()
	if e.Kind == ledger.Erasure {
		tx.endSchedule(run)
	}
	tx.extendHolds(slices.Concat(e.Targets, e.NewlyHeld))
	targets := map[keys.Blind]*ledger.Target{}
	var whole []ledger.Target
	for i, t := range e.Targets {
		targets[t.Blind] = &e.Targets[i]
		if len(t.ValueTypes) == 0 {
			whole = append(whole, t)
		}
	}
	identities := map[int64]*Identity{}
	for _, id := range tx.Identities(slices.Collect(maps.Keys(targets))) {
		identities[id.Number] = id
	}

	numbered := slices.Collect(maps.Keys(identities))
	tx.unpackLinks(numbered)

	var gone []int64
	var erased []*IdentityValues
	var copies []legalCopy
	var unindexed []indexEntry
	for _, h := range tx.ValuesOf(numbered) {
		t := targets[h.Blind]
		values := slices.DeleteFunc(slices.Clone(h.Values), func(v Value) bool {
			return v.Removed != nil || len(t.ValueTypes) > 0 && !slices.ContainsFunc(t.ValueTypes, v.Is)
		})
		for _, v := range values {
			run.Datasets[v.Dataset]++
		}
		run.Values = run.Values + len(values)
		run.people = append(run.people, h.Number)
		copies = append(copies, tx.legalCopies(run, h, values, t, e.Legal[h.Space.Area])...)
		unindexed = append(unindexed, tx.removedEntries(h, values)...)
		if len(t.ValueTypes) > 0 {
			tx.removeTypes(e, identities[h.Number], h, t, values)
		} else {
			gone = append(gone, h.Number)
			erased = append(erased, h)
		}
	}
	tx.addLegal(copies)
	tx.unindex(searchIndex, unindexed)
	run.Identities = len(gone)
	if len(e.Purge) > 0 {
		run.Purged = gone
	}

	numbers := numberKeys(gone)
	tx.insert(
		"removals",
		"",
		len(gone),
		func(args []any, i int) []any { return append(args, gone[i], e.Seq, "", tx.CommitSeq) },
	)
	tx.leaveSharedIdentifiers(gone, identities)
	if e.Kind != ledger.Consent {
		tx.forgetConsents(e, whole, gone)
		tx.forgetMandates(whole, gone)
	}
	if e.Kind == ledger.Erasure {
		tx.disownLinks(gone, identities, targets)
		tx.noteOnceShared(erased, targets)
	}
	tx.execIn("DELETE FROM links WHERE owner IN (*)", numbers)
	tx.execIn("DELETE FROM crowds WHERE owner IN (*)", numbers)
	tx.execIn("DELETE FROM tags_only WHERE owner IN (*)", numbers)
	var own, others []keys.Blind
	for _, t := range whole {
		if t.AsLink {
			own = append(own, t.Blind)
		} else {
			others = append(others, t.Blind)
		}
	}
	tx.execIn("DELETE FROM links WHERE owner = ? AND blind IN (*)", blindKeys(own), NoOwner)
	tx.destroyIdentities(gone)
	if e.Kind != ledger.Consent { // whoever consents again is welcome
		tx.addTombstones(whole)
	}
	held := tx.heldRecordsOf(e)
	run.Waiting = tx.reachInbox(e)
	run.Rejects = tx.destroyRejects(e, own, others)
	tx.keepHeldRecords(run, e, held)
	if e.Kind == ledger.Retention {
		run.LegalDestroyed = tx.destroyLegal(e.Time)
	}
	return run
}
