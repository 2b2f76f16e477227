package mydata

import (
	"context"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// Connection makes a person known to one service, by a random id that no other
// service gets. It allows no transfer.
type Connection struct {
	Records
	Service string    `json:"service_id"`
	Status  string    `json:"status" enum:"Active,Removed"`
	Created time.Time `json:"created_ts"`
}

type storedConnection struct {
	Connection
	Person mapping.Handle `json:"person"`

	End *store.RecordEnd `json:"end,omitempty"` // if set, nothing else is
}

type connectionRow = store.ServiceRecord[storedConnection]

const connections store.ServiceRecords[storedConnection] = store.ConnectionRecords

// Bounds says whether a caller may reach a record of a person, and refuses with
// an error. The purpose of a connection is "". Nil allows all.
type Bounds func(p *mapping.Person, purpose string) error

// owner finds the person again. They are Ambiguous if others have since come to
// share their identifier.
func owner(d *mapping.Directory, h mapping.Handle) (*mapping.Person, error) {
	return d.Find(mapping.Name{Handle: h})
}

// Anchor picks the identifier that a person's records are kept under. An email
// or a phone is the last choice, since it may pass to someone else.
func Anchor(p *mapping.Person) mapping.Identifier {
	for _, m := range p.Members {
		if m.Identity != nil && m.IDType != "email" && m.IDType != "phone" {
			return m.Identifier
		}
	}
	return p.Members[0].Identifier
}

// refreshConnection brings the status records up to the state.
func refreshConnection(tx *store.Tx, row *connectionRow) (*Connection, error) {
	c := &row.Content.Connection
	c.Status = row.State
	added, err := c.extend(tx.Store, LinkStatusRecord, row.State)
	if added {
		connections.Put(tx, row)
	}
	return c, err
}

func activeConnection(tx *store.Tx, p *mapping.Person, service string) *connectionRow {
	for _, row := range connections.Under(tx, p.Blinds()...) {
		if row.Service == service && row.State == Active {
			return row
		}
	}
	return nil
}

// Connect connects a person to a service, or returns the connection that they have.
func Connect(ctx context.Context, s *store.Store, name mapping.Name, service string) (c *Connection, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		p, err := mapping.NewDirectory(tx).FindOne(name)
		if err != nil {
			return err
		}
		if _, err := member(tx, service); err != nil {
			return err
		}
		c, err = connect(tx, p, service)
		return err
	})
	return c, err
}

func connect(tx *store.Tx, p *mapping.Person, service string) (*Connection, error) {
	s, now := tx.Store, time.Now()
	asked := p.Members[0].Blind
	if t, ok := tx.Tombstones([]keys.Blind{asked})[asked]; ok && now.UnixMicro() < t.RemovedBefore {
		return nil, consent.ErrErased
	}
	if row := activeConnection(tx, p, service); row != nil {
		return refreshConnection(tx, row)
	}
	made := Connection{
		Records: Records{ID: store.NewID(), Surrogate: store.NewID() + store.NewID()},
		Service: service,
		Created: now.UTC().Truncate(time.Second),
	}
	record, err := s.Signer.Sign(
		LinkRecord,
		object{"version": version, "link_id": made.ID, "operator_id": s.ID, "service_id": service,
			"surrogate_id": made.Surrogate, "operator_key": s.Signer.Public, "cr_keys": []any{s.Signer.Public},
			"iat": now.Unix()},
	)
	if err != nil {
		return nil, err
	}
	made.Record = record
	id := Anchor(p)
	tx.Audit(store.Event{Action: "connect", Ref: service, People: p.Numbers()})
	return refreshConnection(tx, &connectionRow{
		ID:      made.ID,
		Blind:   id.Blind,
		Service: service,
		State:   Active,
		Content: storedConnection{Connection: made, Person: mapping.HandleOf(s, id)},
	})
}

// Disconnect removes a connection, which withdraws the authorizations that rest on it.
// It is refused while one of them is not up to the person.
func Disconnect(ctx context.Context, s *store.Store, id string, within Bounds) (c *Connection, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		row := connections.Get(tx, id)
		if row == nil || row.Content.End != nil {
			return ErrNone
		}
		p, err := owner(mapping.NewDirectory(tx), row.Content.Person)
		if err == nil && within != nil {
			err = within(p, "")
		}
		if err == nil {
			err = refuseIfNeeded(tx, p, id)
		}
		if err == nil {
			facts := ledger.Facts{Area: p.Members[0].Area, Ref: id}
			err = connections.SetState(tx, row, Removed, notifyConnected(tx, "connection.removed", facts, id)...)
		}
		if err != nil {
			return err
		}
		tx.Audit(store.Event{Action: "disconnect", Ref: row.Service, People: p.Numbers()})
		if _, err := restingOn(tx, p, id); err != nil {
			return err
		}
		c, err = refreshConnection(tx, row)
		return err
	})
	return c, err
}

// restingOn brings up to date and returns the authorizations that need one of a person's connections.
func restingOn(tx *store.Tx, p *mapping.Person, connection string) (all []*grant, err error) {
	for _, row := range authorizations.Under(tx, p.Blinds()...) {
		if !slices.Contains(row.Content.Connections, connection) {
			continue
		}
		g, err := refresh(tx, row)
		if err != nil {
			return nil, err
		}
		all = append(all, g)
	}
	return all, nil
}

func refuseIfNeeded(tx *store.Tx, p *mapping.Person, connection string) error {
	all, err := restingOn(tx, p, connection)
	for _, g := range all {
		if g.Status != Withdrawn && !g.IsVoluntary() {
			const text = "the connection is needed for the authorization %s, which rests on %s and not on consent"
			return fault.Refuse(text, g.ID, g.Basis)
		}
	}
	return err
}

// Account is connections and authorizations as they stand now.
type Account struct {
	Connections    []*Connection    `json:"connections"`
	Authorizations []*Authorization `json:"authorizations"`
}

// Needs reports whether a service takes part in an authorization that the person cannot end.
func (a Account) Needs(service string) bool {
	return slices.ContainsFunc(a.Authorizations, func(z *Authorization) bool {
		return z.Status != Withdrawn && !z.IsVoluntary() && (z.Sink == service || z.Source == service)
	})
}

// Show returns a person's Account, oldest first.
func Show(ctx context.Context, s *store.Store, name mapping.Name) (account Account, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		account = Account{[]*Connection{}, []*Authorization{}}
		p, err := mapping.NewDirectory(tx).FindOne(name)
		if err != nil {
			return err
		}
		for _, row := range connections.Under(tx, p.Blinds()...) {
			c, err := refreshConnection(tx, row)
			if err != nil {
				return err
			}
			account.Connections = append(account.Connections, c)
		}
		for _, row := range authorizations.Under(tx, p.Blinds()...) {
			g, err := refresh(tx, row)
			if err != nil {
				return err
			}
			g.Shares = g.shares(tx)
			account.Authorizations = append(account.Authorizations, g.Authorization)
		}
		return nil
	})
	slices.SortStableFunc(account.Connections, func(a, b *Connection) int { return a.Created.Compare(b.Created) })
	slices.SortStableFunc(account.Authorizations, func(a, b *Authorization) int { return a.Created.Compare(b.Created) })
	return account, err
}
