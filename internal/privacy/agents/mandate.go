// Package agents records who may act for whom in the wallet: a guardian for a ward, or an agent for
// the person who has authorized them. Such a record is a mandate.
package agents

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/plain"
	"github.com/tokenlake/tokenlake/mapping"
)

// The kinds of mandate. A person can end an agent's, but not a guardian's.
const (
	Guardian = "guardian"
	Agent    = "agent"
)

// The rights that a mandate can give.
const (
	View    = "view"
	Export  = "export"
	Consent = "consent"
	Object  = "object"
	Erasure = "erasure"
)

// The states of a mandate.
const (
	Active  = "active"
	Expired = "expired"
	Ended   = "ended"
)

// Rights lists the rights.
var Rights = []string{View, Export, Consent, Object, Erasure}

// ErrNone means that no mandate has an id.
var ErrNone = fault.Usage("no mandate has this id; `tokenlake agents list` shows them")

// Mandate lets a guardian or an agent act for a person.
type Mandate struct {
	ID      string    `json:"id" doc:"The audit log has what is done under it by the actor agent:ID."`
	Kind    string    `json:"kind" enum:"guardian,agent"`
	Person  Party     `json:"person"`
	Agent   Party     `json:"agent"`
	Rights  []string  `json:"rights"`
	Until   string    `json:"until" format:"date" doc:"Its last day, in UTC."`
	State   string    `json:"state" enum:"active,expired,ended"`
	Created time.Time `json:"created_ts"`
}

// Party is one of the two people of a Mandate.
type Party struct {
	Area   string `json:"area"`
	IDType string `json:"id_type"`
	Masked string `json:"masked" doc:"The identifier by which they were named, masked."`

	handle mapping.Handle
	id     string
}

// Name finds the party.
func (p Party) Name() mapping.Name { return mapping.Name{Handle: p.handle} }

// Identifier returns the one by which they were named. It is for the two of them to see.
func (p Party) Identifier() string { return p.id }

// Actor is who the audit log names for what is done under the mandate.
func (m *Mandate) Actor() string { return "agent:" + m.ID }

// Gives reports whether the mandate has one of the rights.
func (m *Mandate) Gives(rights ...string) bool {
	return slices.ContainsFunc(rights, func(right string) bool { return slices.Contains(m.Rights, right) })
}

// stored is the content of a mandate's row.
type stored struct {
	Kind    string      `json:"kind"`
	Rights  []string    `json:"rights"`
	Until   string      `json:"until"`
	Created time.Time   `json:"created"`
	Person  storedParty `json:"person"`
	Agent   storedParty `json:"agent"`
}

type storedParty struct {
	Handle   mapping.Handle `json:"handle"`
	Area     string         `json:"area"`
	IDType   string         `json:"id_type"`
	SealedID []byte         `json:"sealed_id"`
}

const sealedAs = "mandate"

// ends has when a mandate was ended, by its id. It goes through the ledger, and so says nothing of the people.
const ends store.Register[time.Time] = "mandate ends"

func (p storedParty) open(s *store.Store) (Party, error) {
	id, err := s.Keys.Sealer(sealedAs).Open(p.SealedID, 0)
	if err != nil {
		return Party{}, store.ErrDamaged
	}
	return Party{p.Area, p.IDType, plain.Mask(string(id)), p.Handle, string(id)}, nil
}

func openRow(tx *store.Tx, row store.MandateRow) (m *Mandate, err error) {
	var s stored
	if err := json.Unmarshal([]byte(row.Content), &s); err != nil {
		return nil, store.ErrDamaged
	}
	m = &Mandate{ID: row.ID, Kind: s.Kind, Rights: s.Rights, Until: s.Until, Created: s.Created, State: Active}
	if ends.Get(tx, m.ID) != nil {
		m.State = Ended
	} else if m.Until < today() {
		m.State = Expired
	}
	m.Person, err = s.Person.open(tx.Store)
	if err != nil {
		return nil, err
	}
	m.Agent, err = s.Agent.open(tx.Store)
	return m, err
}

func today() string { return time.Now().UTC().Format(time.DateOnly) }

func openRows(tx *store.Tx, rows []store.MandateRow) ([]*Mandate, error) {
	all := []*Mandate{}
	for _, row := range rows {
		m, err := openRow(tx, row)
		if err != nil {
			return nil, err
		}
		all = append(all, m)
	}
	return all, nil
}

// Get returns a mandate, or ErrNone.
func Get(tx *store.Tx, id string) (*Mandate, error) {
	rows := tx.Mandate(id)
	if len(rows) == 0 {
		return nil, ErrNone
	}
	return openRow(tx, rows[0])
}

// List returns every mandate in the order of their ids, also those that have ended.
func List(ctx context.Context, s *store.Store) (all []*Mandate, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		all, err = openRows(tx, tx.Mandates())
		return err
	})
	return all, err
}

// Involving returns the mandates to act for a person, and those that the person holds.
// An ambiguous identifier has neither.
func Involving(tx *store.Tx, p *mapping.Person) (over, held []*Mandate, err error) {
	if p.Ambiguous() {
		return nil, nil, nil
	}
	over, err = openRows(tx, tx.MandatesOver(p.Blinds()))
	if err != nil {
		return nil, nil, err
	}
	held, err = openRows(tx, tx.MandatesOf(p.Blinds()))
	return over, held, err
}

// InForce returns the mandate with an id if someone may act under it now, and otherwise nil.
func InForce(tx *store.Tx, id string, agent *mapping.Person) (*Mandate, error) {
	_, held, err := Involving(tx, agent)
	i := slices.IndexFunc(held, func(m *Mandate) bool { return m.ID == id && m.State == Active })
	if err != nil || i < 0 {
		return nil, err
	}
	for _, p := range []Party{held[i].Person, held[i].Agent} {
		found, err := mapping.NewDirectory(tx).Find(p.Name())
		if err != nil || found.Ambiguous() {
			return nil, err
		}
	}
	return held[i], nil
}
