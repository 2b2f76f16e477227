package store

import (
	"encoding/json"
	"strings"
	"unicode/utf8"

	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// Register is a named set of JSON documents. They hold no personal value.
type Register[T any] string

// storable reports whether both databases take the text. No id that is not was ever put.
func storable(text string) bool { return utf8.ValidString(text) && !strings.ContainsRune(text, 0) }

// Get returns a document, or nil.
func (r Register[T]) Get(tx *Tx, id string) *T {
	if storable(id) {
		for _, d := range r.query(tx, "id = ?", id) {
			return d
		}
	}
	return nil
}

// List returns up to limit documents in the order of their ids, after the given one.
func (r Register[T]) List(tx *Tx, after string, limit int) []*T {
	if !storable(after) {
		return nil
	}
	return r.query(tx, "id > ? ORDER BY id LIMIT ?", after, limit)
}

// All returns every document in the order of their ids.
func (r Register[T]) All(tx *Tx) []*T { return r.query(tx, "1 = 1 ORDER BY id") }

func (r Register[T]) query(tx *Tx, where string, args ...any) []*T {
	all := []*T{}
	for _, content := range column[[]byte](tx, "SELECT content FROM documents WHERE register = ? AND "+where,
		append([]any{string(r)}, args...)...) {
		d := new(T)
		tx.fail(json.Unmarshal(content, d))
		all = append(all, d)
	}
	return all
}

// Put adds or replaces a document.
func (r Register[T]) Put(tx *Tx, id string, d *T) { tx.putDocument(string(r), id, tx.json(d)) }

// PutForGood is Put through the ledger, so that a restored store has the document
// too. It holds even if the transaction fails later, so check everything first.
func (r Register[T]) PutForGood(tx *Tx, id string, d *T) error {
	document := &ledger.Document{Register: string(r), ID: id, Content: json.RawMessage(tx.json(d))}
	_, err := tx.Append(&ledger.Entry{Kind: ledger.Documented, Document: document})
	return err
}

func (tx *Tx) putDocument(register, id, content string) {
	const statement = `INSERT INTO documents VALUES (?, ?, ?)
		ON CONFLICT (register, id) DO UPDATE SET content = excluded.content`
	tx.exec(statement, register, id, content)
}

// Delete removes a document if it exists.
func (r Register[T]) Delete(tx *Tx, id string) {
	tx.exec("DELETE FROM documents WHERE register = ? AND id = ?", string(r), id)
}

// KeysRegister holds the API keys.
const KeysRegister = "api keys"

// OpenDatasets lists the datasets that a public key has ever named. Anyone may have sent their records.
func (tx *Tx) OpenDatasets() (datasets []string) {
	type key struct {
		Class    string
		Datasets []string
	}
	for _, k := range Register[key](KeysRegister).All(tx) {
		if k.Class == "browser" || k.Class == "app" {
			datasets = append(datasets, k.Datasets...)
		}
	}
	return datasets
}
