package mydata

import (
	"reflect"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Home is the roaming partner at which a service is registered.
type Home struct {
	Partner string    `json:"partner"`
	Until   time.Time `json:"until,omitzero" required:"false" doc:"How long its word lasts. Missing if it has stopped the service."`
}

func (h *Home) vouches(c *schemas.Config) bool {
	return c.Partner(h.Partner) != nil && time.Now().Before(h.Until)
}

// roamingPart returns what is left of a service with only these purposes, and whether anything is.
func (d Description) roamingPart(purposes []string) (Description, bool) {
	stays := func(purpose string) bool { return !slices.Contains(purposes, purpose) }
	d.Purposes = slices.DeleteFunc(slices.Clone(d.Purposes), stays)
	if len(d.Purposes) > 0 {
		return d, true
	}
	d.Purposes = nil
	if d.Role == Both && !d.Portability {
		d.Role = Source
	}
	return d, d.Portability || d.IsSource()
}

// ServicesFor lists the active services that a partner is told of. Those of other partners are not passed on.
func ServicesFor(tx *store.Tx, partner *schemas.Partner) (all []Description) {
	for _, row := range services.Under(tx, keys.Blind{}) {
		s := serviceOf(tx, row)
		d, roams := s.roamingPart(partner.Purposes)
		if roams && s.Home == nil && s.Status == Active {
			all = append(all, d)
		}
	}
	return all
}

// Mirror makes the registry's rows of a partner follow the list of its services. Each is named NAME@PARTNER.
// One that is not listed, or could not be registered here, is Disabled. A suspension made here stays.
func Mirror(tx *store.Tx, partner *schemas.Partner, listed []Description) error {
	isListed := map[string]bool{}
	home := &Home{Partner: partner.Name, Until: time.Now().Add(partner.MaxSilence).UTC()}
	for _, d := range listed {
		d, roams := d.roamingPart(partner.Purposes)
		if !roams || d.check(tx.Store.Config) != nil {
			continue
		}
		d.Name += "@" + partner.Name
		isListed[d.Name] = true
		if err := mirror(tx, d, home); err != nil {
			return err
		}
	}
	for _, row := range services.Under(tx, keys.Blind{}) {
		was := row.Content.Home
		if was == nil || was.Partner != partner.Name || was.Until.IsZero() || isListed[row.ID] {
			continue
		}
		row.Content.Home = &Home{Partner: partner.Name}
		tx.Audit(store.Event{Action: "service stopped at home", Ref: row.ID})
		if err := services.PutForGood(tx, row); err != nil {
			return err
		}
	}
	return nil
}

func mirror(tx *store.Tx, d Description, home *Home) error {
	row := services.Get(tx, d.Name)
	action := "service update"
	if row == nil {
		row = &store.ServiceRecord[Service]{ID: d.Name, State: Active}
		action = "service add"
	}
	s := &row.Content
	isSame := reflect.DeepEqual(s.Description, d) && !s.Home.Until.IsZero()
	s.Home = home
	if isSame {
		services.Put(tx, row)
		return nil
	}
	if s.Rulebook != d.Rulebook {
		s.Accepted = time.Now().UTC().Truncate(time.Second)
	}
	s.Description = d
	s.Version++
	tx.Audit(store.Event{Action: action, Ref: d.Name, Reason: "rulebook " + d.Rulebook})
	return services.PutForGood(tx, row)
}

// ConnectPartner records that a person roams. It goes through the ledger, since a
// restored store that had lost it would not pass their withdrawals on.
func ConnectPartner(tx *store.Tx, p *mapping.Person, partner *schemas.Partner) (*Connection, error) {
	c, err := connect(tx, p, partner.Service())
	if err != nil {
		return nil, err
	}
	return c, connections.PutForGood(tx, connections.Get(tx, c.ID))
}

// PartnerConnection returns the connection by which a person roams, or nil.
func PartnerConnection(tx *store.Tx, p *mapping.Person, partner *schemas.Partner) *Connection {
	row := activeConnection(tx, p, partner.Service())
	if row == nil {
		return nil
	}
	return &row.Content.Connection
}

// OwnerOf returns the person of a connection, or nil if it has ended.
func OwnerOf(tx *store.Tx, connection string) (*mapping.Person, error) {
	row := connections.Get(tx, connection)
	if row == nil || row.State != Active {
		return nil, nil
	}
	return owner(mapping.NewDirectory(tx), row.Content.Person)
}
