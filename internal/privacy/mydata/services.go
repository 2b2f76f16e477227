// Package mydata is the MyData operator: a registry of services, people's
// connections to them, authorizations of resource sets, and the transfers that
// those allow. An authorization never outlasts the basis that it rests on.
package mydata

import (
	"context"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// The roles of a service.
const (
	Sink   = "sink"   // it uses data
	Source = "source" // it has data
	Both   = "both"
)

// Self is the name of the source that this installation is.
const Self = "tokenlake"

// The statuses, as MyData spells them, and Suspended for a service.
const (
	Active    = "Active"
	Disabled  = "Disabled"
	Withdrawn = "Withdrawn"
	Removed   = "Removed"
	Suspended = "Suspended"
)

// Description is what a service is registered with.
type Description struct {
	Name        string         `json:"service_id"`
	Role        string         `json:"role" enum:"sink,source,both"`
	Description string         `json:"description,omitempty" maxLength:"500" doc:"For the people who are asked."`
	Key         map[string]any `json:"key" doc:"The public JWK that checks its requests: Ed25519, P-256 or RSA."`
	Rulebook    string         `json:"rulebook" doc:"The version that it has accepted."`
	Purposes    []string       `json:"purposes,omitempty" doc:"For a sink: those that it may be authorized for."`
	Datasets    []string       `json:"datasets,omitempty" doc:"For a source: those that it offers."`
	URL         string         `json:"url,omitempty" doc:"For a source: its Data API."`

	Fields      map[string][]string `json:"fields,omitempty" doc:"For a source: by dataset, the fields that it hands over. People are shown them."`
	Portability bool                `json:"portability,omitempty" doc:"For a sink: people may have their portable data sent to it."`
	ReturnURLs  []string            `json:"return_urls,omitempty" doc:"Where the wallet may send back the people whom it asks."`
}

// IsSink reports whether the service uses data.
func (d *Description) IsSink() bool { return d.Role == Sink || d.Role == Both }

// IsSource reports whether the service has data.
func (d *Description) IsSource() bool { return d.Role == Source || d.Role == Both }

// AddFields adds to Fields those that are given as DATASET.FIELD.
func (d *Description) AddFields(paths []string) error {
	for _, path := range paths {
		longest := "" // a dataset's name may have dots
		for _, dataset := range d.Datasets {
			if strings.HasPrefix(path, dataset+".") && len(dataset) > len(longest) {
				longest = dataset
			}
		}
		if longest == "" {
			return fault.Usage("a field is DATASET.FIELD, with one of the service's datasets")
		}
		if d.Fields == nil {
			d.Fields = map[string][]string{}
		}
		d.Fields[longest] = append(d.Fields[longest], path[len(longest)+1:])
	}
	return nil
}

// mayHave refuses a purpose that a sink is not registered for. With "" it is a person's portable data.
func (d *Description) mayHave(purpose string) error {
	switch {
	case !d.IsSink():
		return fault.Usage("the service %s is not a sink", d.Name)
	case purpose == "" && !d.Portability:
		return fault.Refuse("the sink %s is not registered to receive portable data", d.Name)
	case purpose != "" && len(d.Purposes) == 0:
		return fault.Refuse("the sink %s is registered only to receive portable data", d.Name)
	case purpose != "" && !slices.Contains(d.Purposes, purpose):
		return fault.Refuse("the sink %s is registered only for: %s", d.Name, strings.Join(d.Purposes, ", "))
	}
	return nil
}

// Service is a registered service.
type Service struct {
	Description
	Version  int       `json:"service_description_version"`
	Accepted time.Time `json:"accepted_ts" doc:"When its acceptance of that rulebook was recorded."`
	Status   string    `json:"status" enum:"Active,Suspended,Disabled" doc:"Disabled until it accepts the current rulebook."`
	Home     *Home     `json:"home,omitempty" doc:"For a roaming partner's service, which is Disabled unless that vouches for it."`
}

const services store.ServiceRecords[Service] = "service"

// The errors for what does not exist.
var (
	ErrNoService = fault.Usage("no service has this name; `tokenlake services list` shows them")
	ErrNone      = fault.Usage("no connection or authorization has this id")
	errOff       = fault.Usage(
		"the operator is off; name your rulebook in the configuration, as `mydata: {rulebook: VERSION}`",
	)
)

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$`)

func (d *Description) publicKey() (key jose.JSONWebKey, ok bool) {
	text, err := json.Marshal(d.Key)
	if err == nil {
		err = key.UnmarshalJSON(text)
	}
	return key, err == nil && key.Valid() && key.IsPublic()
}

func serviceOf(tx *store.Tx, d *store.ServiceRecord[Service]) *Service {
	if d == nil {
		return nil
	}
	s := d.Content
	settings := tx.Store.Config.MyData
	s.Status = d.State
	if s.Status == Active && (settings == nil || s.Rulebook != settings.Rulebook) {
		s.Status = Disabled
	}
	if s.Status == Active && s.Home != nil && !s.Home.vouches(tx.Store.Config) {
		s.Status = Disabled
	}
	return &s
}

func service(tx *store.Tx, name string) *Service { return serviceOf(tx, services.Get(tx, name)) }

// Register adds a service. With replace it describes one anew, which is also
// how it changes its key or accepts a new rulebook. A suspension stays.
func Register(ctx context.Context, s *store.Store, d Description, replace bool) (registered *Service, err error) {
	if err := d.check(s.Config); err != nil {
		return nil, err
	}
	err = s.Write(ctx, func(tx *store.Tx) error {
		row := services.Get(tx, d.Name)
		action := "service update"
		switch {
		case row == nil && replace:
			return ErrNoService
		case row == nil:
			row = &store.ServiceRecord[Service]{ID: d.Name, State: Active}
			action = "service add"
		case !replace:
			return fault.Refuse("a service named %s exists; choose another name, or update that one", d.Name)
		case row.Content.Role != d.Role && d.Role != Both:
			return fault.Refuse("a service keeps its role, since records rest on it; it can take the role both")
		}
		if row.Content.Rulebook != d.Rulebook {
			row.Content.Accepted = time.Now().UTC().Truncate(time.Second)
		}
		row.Content.Description = d
		row.Content.Version++
		services.Put(tx, row)
		tx.Audit(store.Event{Action: action, Ref: d.Name, Reason: "rulebook " + d.Rulebook})
		registered = serviceOf(tx, row)
		if replace { // or a restore would give the service its old key back
			return services.ReplaceForGood(tx, row)
		}
		return nil
	})
	return registered, err
}

// Suspend stops all transfers to and from a service, or with false lets them go on.
func Suspend(ctx context.Context, s *store.Store, name string, suspended bool) (changed *Service, err error) {
	state := Active
	action := "service reinstate"
	if suspended {
		state = Suspended
		action = "service suspend"
	}
	err = s.Write(ctx, func(tx *store.Tx) error {
		row := services.Get(tx, name)
		if row == nil {
			return ErrNoService
		}
		tx.Audit(store.Event{Action: action, Ref: name})
		err := services.SetState(tx, row, state)
		changed = serviceOf(tx, row)
		return err
	})
	return changed, err
}

// Services lists the registry by name.
func Services(ctx context.Context, s *store.Store) (all []*Service, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		for _, row := range services.Under(tx, keys.Blind{}) {
			all = append(all, serviceOf(tx, row))
		}
		return nil
	})
	return all, err
}

// member returns a service that people may deal with now.
func member(tx *store.Tx, name string) (*Service, error) {
	switch found := service(tx, name); {
	case found == nil:
		return nil, ErrNoService
	case found.Status == Suspended:
		return nil, fault.Refuse("the service %s is suspended", name)
	case found.Status != Active && found.Home != nil:
		return nil, fault.Refuse("the service %s is stopped at its home, or that is not trusted now", name)
	case found.Status != Active:
		return nil, fault.Refuse("the service %s has not accepted the current rulebook", name)
	default:
		return found, nil
	}
}
