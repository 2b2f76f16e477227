package store

import (
	"database/sql"
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// manyIdentifiers is the least number for which it pays to count the events first.
const manyIdentifiers = 1000

// ConsentsOfMany is Consents for a batch. A look-up costs more than reading a row,
// so if there are fewer events than identifiers, it first reads who has any.
func (tx *Tx) ConsentsOfMany(blinds []keys.Blind) map[keys.Blind][]*ledger.ConsentEvent {
	if len(blinds) < manyIdentifiers {
		return tx.Consents(blinds)
	}
	var events int
	tx.row("SELECT count(*) FROM (SELECT 1 FROM consents LIMIT ?) AS counted", []any{len(blinds)}, &events)
	if events == len(blinds) {
		return tx.Consents(blinds)
	}
	hasEvents := make(map[keys.Blind]bool, events)
	var raw sql.RawBytes
	tx.each("SELECT blind FROM consents", nil, func() {
		var blind keys.Blind
		copy(blind[:], raw)
		hasEvents[blind] = true
	}, &raw)
	return tx.Consents(slices.DeleteFunc(slices.Clone(blinds), func(b keys.Blind) bool { return !hasEvents[b] }))
}
