package store

import (
	"database/sql"
	"encoding/json"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
)

// AddConsents stores events under their holders. One that is there stays.
func (tx *Tx) AddConsents(events []ledger.ConsentEvent) {
	tx.OutdateByConsents(events)
	var rows [][]any
	for _, e := range events {
		holders := e.Holders
		e.Holders = nil
		text := tx.json(e)
		ends := e.Status == ledger.Expired || e.Status.IsNo()
		var due any
		if e.Status == ledger.Expired {
			due = e.Time
		} else if e.Until != 0 {
			due = e.Until
		}
		for _, h := range holders {
			space := tx.SpaceID(Space{h.Area, h.IDType})
			named := holders[0].Blind[:]
			row := []any{h.Blind[:], e.ID, space, named, bit(ends), due, text, bit(e.Status.IsMark()), int(h.Claim)}
			rows = append(rows, row)
		}
	}
	appendRow := func(args []any, i int) []any { return append(args, rows[i]...) }
	tx.insert("consents", "ON CONFLICT DO NOTHING", len(rows), appendRow)
}

// bit is how both databases store a truth value.
func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}

// HasConsents reports whether any event is stored.
func (tx *Tx) HasConsents() bool { return tx.row("SELECT 1 FROM consents LIMIT 1", nil, new(int)) }

// HasMarks reports whether anyone has ever objected or been restricted, or waits for their erasure.
func (tx *Tx) HasMarks() bool {
	return tx.row("SELECT 1 FROM consents WHERE mark = 1 LIMIT 1", nil, new(int))
}

// HasStops reports whether anyone has a mark, or a consent that has ended or is paused.
func (tx *Tx) HasStops() bool {
	return tx.HasMarks() || tx.row("SELECT 1 FROM consents WHERE ends = 1 LIMIT 1", nil, new(int))
}

// Stopped returns those of these identifiers that have what HasStops asks for, lifted or not.
func (tx *Tx) Stopped(blinds []keys.Blind) map[keys.Blind]bool {
	stopped := map[keys.Blind]bool{}
	const query = "SELECT blind FROM consents WHERE (mark = 1 OR ends = 1) AND blind IN (*)"
	for _, blind := range columnIn[keys.Blind](tx, query, blindKeys(blinds)) {
		stopped[blind] = true
	}
	return stopped
}

// Consents returns the events under these identifiers. Each has one holder: the
// blind index that was named, and the Claim of the identifier that it was found under.
func (tx *Tx) Consents(blinds []keys.Blind) map[keys.Blind][]*ledger.ConsentEvent {
	found := map[keys.Blind][]*ledger.ConsentEvent{}
	var blind, named keys.Blind
	var claim ledger.Claim
	var text sql.RawBytes
	tx.eachIn("SELECT blind, named, claim, event FROM consents WHERE blind IN (*)", blindKeys(blinds), func() {
		e := new(ledger.ConsentEvent)
		tx.fail(json.Unmarshal(text, e))
		e.Holders = []ledger.Holder{{Blind: named, Claim: claim}}
		found[blind] = append(found[blind], e)
	}, &blind, &named, &claim, &text)
	return found
}

func (tx *Tx) holders(query string, args ...any) (all []ledger.Holder) {
	spaces := tx.Spaces()
	var blind keys.Blind
	var space int64
	tx.each(query, args, func() {
		s := named(tx, spaces, space)
		all = append(all, ledger.Holder{Area: s.Area, IDType: s.IDType, Blind: blind})
	}, &blind, &space)
	return slices.Compact(all)
}

// ConsentsDue returns up to limit holders of consents that have run out.
func (tx *Tx) ConsentsDue(now int64, limit int) []ledger.Holder {
	return tx.holders("SELECT blind, space FROM consents WHERE due <= ? LIMIT ?", now, limit)
}

// ConsentsEnded returns up to limit holders of any ended consent, in the order
// of their blind indexes and after the given one.
func (tx *Tx) ConsentsEnded(after keys.Blind, limit int) []ledger.Holder {
	return tx.holders(
		"SELECT blind, space FROM consents WHERE blind > ? AND ends = 1 ORDER BY blind LIMIT ?",
		after[:],
		limit,
	)
}

// SettleConsents records that these holders' consents are seen to up to now.
func (tx *Tx) SettleConsents(blinds []keys.Blind, now int64) {
	tx.execIn("UPDATE consents SET due = NULL WHERE due <= ? AND blind IN (*)", blindKeys(blinds), now)
}

// forgetConsents deletes the events and ends the service records of removed identifiers, and of
// those that only the removed identities link to. Only an erasure deletes a no: it still
// holds for someone who returns after their retention has ended.
func (tx *Tx) forgetConsents(entry *ledger.Entry, targets []ledger.Target, gone []int64) {
	if !tx.HasConsents() && !tx.hasServiceRecords() {
		return
	}
	var removed []keys.Blind
	for _, t := range targets {
		removed = append(removed, t.Blind)
	}
	linked := tx.linkedOnlyBy(gone)
	forgotten := slices.Concat(removed, linked)
	tx.endServiceRecords(forgotten, entry.Time)
	if entry.Kind == ledger.Erasure {
		tx.execIn("DELETE FROM consents WHERE mark = 0 AND blind IN (*)", blindKeys(linked))
		tx.execIn("DELETE FROM consents WHERE blind IN (*)", blindKeys(removed))
		return
	}
	for blind, events := range tx.Consents(forgotten) {
		for _, e := range events {
			if !e.Status.IsNo() && !e.Status.IsMark() {
				tx.exec("DELETE FROM consents WHERE blind = ? AND id = ?", blind[:], e.ID)
			}
		}
	}
	tx.doubtConsents(forgotten) // the identifier may pass to someone else
}

// linkedOnlyBy returns the identifiers without an identity to which just one of these identities links.
func (tx *Tx) linkedOnlyBy(numbers []int64) []keys.Blind {
	var linked []keys.Blind
	for _, l := range tx.LinksFrom(numbers) {
		linked = append(linked, l.Blind)
	}
	linkers := map[keys.Blind]int{}
	for _, l := range tx.LinksTo(linked) {
		linkers[l.Blind]++
	}
	live := tx.liveSpaces(linked)
	return slices.DeleteFunc(linked, func(b keys.Blind) bool { return linkers[b] > 1 || live[b] != nil })
}

// leaveSharedIdentifiers is called before identities go. What they said under an
// identifier that others keep must not become the others' own word.
func (tx *Tx) leaveSharedIdentifiers(gone []int64, identities map[int64]*Identity) {
	if !tx.HasConsents() {
		return
	}
	isGone := map[int64]bool{}
	for _, number := range gone {
		isGone[number] = true
	}
	var left []keys.Blind
	for _, l := range tx.LinksFrom(gone) {
		from := identities[l.Owner].Space.IDType
		mayPass := evidence.PassesBetweenPeople(l.Space.IDType) ||
			evidence.IsPerson(from) && !evidence.IsPerson(l.Space.IDType)
		if mayPass && !l.FindsOnly && !evidence.IsDevice(from) {
			left = append(left, l.Blind)
		}
	}
	var shared []keys.Blind
	for _, l := range tx.LinksTo(left) {
		if l.Owner != NoOwner && !isGone[l.Owner] {
			shared = append(shared, l.Blind)
		}
	}
	tx.doubtConsents(shared)
}

// doubtConsents makes the consent events under these identifiers nobody's for sure.
// A yes then counts no longer, and a no still stops use.
func (tx *Tx) doubtConsents(blinds []keys.Blind) {
	const statement = "UPDATE consents SET claim = ? WHERE claim = ? AND mark = 0 AND blind IN (*)"
	tx.execIn(statement, blindKeys(blinds), int(ledger.Possible), int(ledger.Sure))
}

// unshareConsents takes from each of two identifiers what it got by its link
// to the other, and keeps what was said under an email from passing to its next owner.
func (tx *Tx) unshareConsents(a, b keys.Blind) {
	const statement = "DELETE FROM consents WHERE blind = ? AND named = ?"
	tx.exec(statement, a[:], b[:])
	tx.exec(statement, b[:], a[:])

	ends := []keys.Blind{a, b}
	isSubject := map[keys.Blind]bool{}
	for _, id := range tx.Identities(ends) {
		isSubject[id.Blind] = true
	}
	linkers := map[keys.Blind]int{}
	var passing []keys.Blind
	for _, l := range tx.LinksTo(ends) {
		linkers[l.Blind]++
		if evidence.PassesBetweenPeople(l.Space.IDType) && (!isSubject[l.Blind] || linkers[l.Blind] > 1) {
			passing = append(passing, l.Blind)
		}
	}
	tx.doubtConsents(passing)
}
