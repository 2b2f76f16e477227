package store

import (
	"database/sql"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/keys"
	"github.com/tokenlake/tokenlake/internal/ledger"
)

// Dealing is a document about an outside service. It holds no personal value,
// and is deleted when its person is removed.
type Dealing[T any] struct {
	ID      string
	Blind   keys.Blind // zero if it is about nobody
	Service string
	Source  string // a second service, or ""
	State   string
	Content T
}

// Dealings is a named kind of Dealing.
type Dealings[T any] string

const selectDealings = "SELECT id, blind, service, source, state, content FROM dealings WHERE kind = ? AND "

func (k Dealings[T]) query(tx *Tx, query string, args []any) (all []*Dealing[T]) {
	var d Dealing[T]
	var content sql.RawBytes
	tx.each(query, args, func() {
		found := d
		tx.fail(json.Unmarshal(content, &found.Content))
		all = append(all, &found)
	}, &d.ID, &d.Blind, &d.Service, &d.Source, &d.State, &content)
	return all
}

// Get returns one, or nil.
func (k Dealings[T]) Get(tx *Tx, id string) *Dealing[T] {
	if storable(id) {
		for _, d := range k.query(tx, selectDealings+"id = ?", []any{string(k), id}) {
			return d
		}
	}
	return nil
}

// Under returns those under any of the identifiers, in the order of their ids.
func (k Dealings[T]) Under(tx *Tx, blinds ...keys.Blind) (all []*Dealing[T]) {
	// Without the concatenation SQLite would walk the whole kind by its primary key.
	tx.in(strings.Replace(selectDealings, "kind =", "kind || '' =", 1)+"blind IN (*)", []any{string(k)}, blindKeys(blinds), func(query string, args []any) {
		all = append(all, k.query(tx, query, args)...)
	})
	slices.SortFunc(all, func(a, b *Dealing[T]) int { return strings.Compare(a.ID, b.ID) })
	return all
}

// Of returns up to limit that name a service, in the order of their ids and
// after the given one. With asSource it is looked for as their Source.
func (k Dealings[T]) Of(tx *Tx, service string, asSource bool, after string, limit int) []*Dealing[T] {
	if !storable(after) {
		return nil
	}
	column := map[bool]string{false: "service", true: "source"}[asSource]
	return k.query(tx, selectDealings+column+" = ? AND id > ? ORDER BY id LIMIT ?", []any{string(k), service, after, limit})
}

// Put adds one, or replaces its content.
func (k Dealings[T]) Put(tx *Tx, d *Dealing[T]) {
	tx.exec("INSERT INTO dealings VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (kind, id) DO UPDATE SET content = excluded.content",
		string(k), d.ID, d.Blind[:], d.Service, d.Source, d.State, tx.json(d.Content))
}

// SetState goes through the ledger, so that no restore undoes a suspension or
// a withdrawal.
func (k Dealings[T]) SetState(tx *Tx, d *Dealing[T], state string) error {
	if d.State == state {
		return nil
	}
	d.State = state
	_, err := tx.Append(&ledger.Entry{Kind: ledger.Dealing, ID: string(k) + "/" + d.ID, Reason: state})
	return err
}

func (tx *Tx) setDealingState(e *ledger.Entry) {
	kind, id, _ := strings.Cut(e.ID, "/")
	tx.exec("UPDATE dealings SET state = ? WHERE kind = ? AND id = ?", e.Reason, kind, id)
}

func (tx *Tx) hasDealings() bool { return tx.row("SELECT 1 FROM dealings LIMIT 1", nil, new(int)) }
