package store

import (
	"database/sql"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// ServiceRecord is a document about an outside service. It holds no personal value,
// and only its RecordEnd stays when its person is removed.
type ServiceRecord[T any] struct {
	ID      string
	Blind   keys.Blind // zero if it is about nobody
	Service string
	Source  string // a second service, or ""
	State   string
	Content T
}

// ServiceRecords is a named kind of ServiceRecord.
type ServiceRecords[T any] string

const selectServiceRecords = "SELECT id, blind, service, source, state, content FROM dealings WHERE kind = ? AND "

func (k ServiceRecords[T]) query(tx *Tx, query string, args []any) (all []*ServiceRecord[T]) {
	var d ServiceRecord[T]
	var content sql.RawBytes
	tx.each(query, args, func() {
		found := d
		tx.fail(json.Unmarshal(content, &found.Content))
		all = append(all, &found)
	}, &d.ID, &d.Blind, &d.Service, &d.Source, &d.State, &content)
	return all
}

// Get returns one, or nil.
func (k ServiceRecords[T]) Get(tx *Tx, id string) *ServiceRecord[T] {
	if storable(id) {
		for _, d := range k.query(tx, selectServiceRecords+"id = ?", []any{string(k), id}) {
			return d
		}
	}
	return nil
}

// Under returns those under any of the identifiers, in the order of their ids.
func (k ServiceRecords[T]) Under(tx *Tx, blinds ...keys.Blind) (all []*ServiceRecord[T]) {
	// Without the concatenation SQLite would walk the whole kind by its primary key.
	tx.in(
		strings.Replace(selectServiceRecords, "kind =", "kind || '' =", 1)+"blind IN (*)",
		[]any{string(k)},
		blindKeys(blinds),
		func(query string, args []any) {
			all = append(all, k.query(tx, query, args)...)
		},
	)
	slices.SortFunc(all, func(a, b *ServiceRecord[T]) int { return strings.Compare(a.ID, b.ID) })
	return all
}

// Of returns up to limit that name a service, as their Service or their Source, in
// the order of their ids and after the given one.
func (k ServiceRecords[T]) Of(tx *Tx, service, after string, limit int) (all []*ServiceRecord[T]) {
	if !storable(after) {
		return nil
	}
	for _, column := range []string{"service", "source"} { // each has its index
		query := selectServiceRecords + column + " = ? AND id > ? ORDER BY id LIMIT ?"
		all = append(all, k.query(tx, query, []any{string(k), service, after, limit})...)
	}
	slices.SortFunc(all, func(a, b *ServiceRecord[T]) int { return strings.Compare(a.ID, b.ID) })
	return all[:min(limit, len(all))]
}

// Put adds one, or replaces its content.
func (k ServiceRecords[T]) Put(tx *Tx, d *ServiceRecord[T]) {
	tx.exec(
		"INSERT INTO dealings VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (kind, id) DO UPDATE SET content = "+
			"excluded.content",
		string(k),
		d.ID,
		d.Blind[:],
		d.Service,
		d.Source,
		d.State,
		tx.json(d.Content),
	)
}

// SetState goes through the ledger, so that no restore undoes a suspension or
// a withdrawal. The notifications are recorded if the state changes.
func (k ServiceRecords[T]) SetState(
	tx *Tx,
	d *ServiceRecord[T],
	state string,
	notifications ...ledger.Notification,
) error {
	if d.State == state {
		return nil
	}
	d.State = state
	e := &ledger.Entry{Kind: ledger.ServiceRecord, ID: string(k) + "/" + d.ID, Reason: state}
	e.Notifications = notifications
	_, err := tx.Append(e)
	return err
}

// ReplaceForGood replaces the content of one that is about nobody. It goes through
// the ledger, so that no restore gives a service its old key or purposes back.
func (k ServiceRecords[T]) ReplaceForGood(tx *Tx, d *ServiceRecord[T]) error {
	_, err := tx.Append(&ledger.Entry{
		Kind:     ledger.ServiceRecord,
		ID:       string(k) + "/" + d.ID,
		Reason:   d.State,
		Document: &ledger.Document{Content: json.RawMessage(tx.json(d.Content))},
	})
	return err
}

// wholeServiceRecord marks a ledger entry's document as a ServiceRecord, and not only its content.
const wholeServiceRecord = "service record"

// PutForGood is Put through the ledger, so that a store whose backup lacks the record has it too.
func (k ServiceRecords[T]) PutForGood(tx *Tx, d *ServiceRecord[T]) error {
	_, err := tx.Append(&ledger.Entry{
		Kind:     ledger.ServiceRecord,
		ID:       string(k) + "/" + d.ID,
		Document: &ledger.Document{Register: wholeServiceRecord, Content: json.RawMessage(tx.json(d))},
	})
	return err
}

func (tx *Tx) setServiceRecordState(e *ledger.Entry) {
	kind, id, _ := strings.Cut(e.ID, "/")
	if e.Document != nil && e.Document.Register == wholeServiceRecord {
		var d ServiceRecord[json.RawMessage]
		tx.fail(json.Unmarshal(e.Document.Content, &d))
		ServiceRecords[json.RawMessage](kind).Put(tx, &d)
		return
	}
	tx.exec("UPDATE dealings SET state = ? WHERE kind = ? AND id = ?", e.Reason, kind, id)
	if e.Document != nil {
		tx.exec("UPDATE dealings SET content = ? WHERE kind = ? AND id = ?", string(e.Document.Content), kind, id)
	}
}

// ConnectionRecords is the kind of ServiceRecord that makes a person known to a service.
const ConnectionRecords = "connection"

// Surrogates returns the ids by which services know the people under these identifiers, by identifier and service.
func (tx *Tx) Surrogates(blinds []keys.Blind) map[keys.Blind]map[string]string {
	type connection struct {
		Surrogate string `json:"surrogate_id"`
	}
	all := map[keys.Blind]map[string]string{}
	for _, row := range ServiceRecords[connection](ConnectionRecords).Under(tx, blinds...) {
		if row.State != "Active" {
			continue
		}
		if all[row.Blind] == nil {
			all[row.Blind] = map[string]string{}
		}
		all[row.Blind][row.Service] = row.Content.Surrogate
	}
	return all
}

func (tx *Tx) hasServiceRecords() bool {
	return tx.row("SELECT 1 FROM dealings LIMIT 1", nil, new(int))
}
