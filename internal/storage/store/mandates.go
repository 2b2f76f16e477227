package store

import (
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// MandateRow records that one person may act for another. Its Content is a JSON document.
type MandateRow struct {
	ID            string
	Person, Agent keys.Blind
	Content       string
}

// AddMandate adds one.
func (tx *Tx) AddMandate(m MandateRow) {
	tx.exec("INSERT INTO mandates VALUES (?, ?, ?, ?)", m.ID, m.Person[:], m.Agent[:], m.Content)
}

const selectMandates = "SELECT id, person, agent, content FROM mandates "

func (tx *Tx) queryMandates(query string, args []any) (all []MandateRow) {
	var m MandateRow
	tx.each(query, args, func() { all = append(all, m) }, &m.ID, &m.Person, &m.Agent, &m.Content)
	return all
}

// Mandate returns the one with an id, if there is one.
func (tx *Tx) Mandate(id string) []MandateRow {
	if !storable(id) {
		return nil
	}
	return tx.queryMandates(selectMandates+"WHERE id = ?", []any{id})
}

// Mandates returns them all, in the order of their ids.
func (tx *Tx) Mandates() []MandateRow { return tx.queryMandates(selectMandates+"ORDER BY id", nil) }

// MandatesOver returns those to act for any of these identifiers.
func (tx *Tx) MandatesOver(blinds []keys.Blind) []MandateRow { return tx.mandatesBy("person", blinds) }

// MandatesOf returns those whose agent has any of these identifiers.
func (tx *Tx) MandatesOf(blinds []keys.Blind) []MandateRow { return tx.mandatesBy("agent", blinds) }

func (tx *Tx) mandatesBy(party string, blinds []keys.Blind) (all []MandateRow) {
	tx.in(selectMandates+"WHERE "+party+" IN (*)", nil, blindKeys(blinds), func(query string, args []any) {
		all = append(all, tx.queryMandates(query, args)...)
	})
	return all
}

// forgetMandates deletes those of the removed people, on either side. It takes in the identifiers that
// they shared, or else whoever keeps such an identifier would inherit the mandate.
func (tx *Tx) forgetMandates(targets []ledger.Target, gone []int64) {
	if len(column[string](tx, "SELECT id FROM mandates LIMIT 1")) == 0 {
		return
	}
	var removed, linked []keys.Blind
	for _, t := range targets {
		removed = append(removed, t.Blind)
	}
	for _, l := range tx.LinksFrom(gone) {
		linked = append(linked, l.Blind)
	}
	blinds := blindKeys(slices.Concat(removed, linked))
	tx.execIn("DELETE FROM mandates WHERE person IN (*)", blinds)
	tx.execIn("DELETE FROM mandates WHERE agent IN (*)", blinds)
}
