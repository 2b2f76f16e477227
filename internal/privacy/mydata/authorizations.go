package mydata

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Two of the bases of an authorization. The others are those of its purpose.
const (
	Consent     = "consent"
	Portability = store.PortabilityBasis // the person's request under Article 20(2), which has no purpose
)

// Terms say what a sink may fetch, from where and why.
type Terms struct {
	Sink     string    `json:"sink"`
	Source   string    `json:"source,omitempty" doc:"The default is tokenlake itself."`
	Purpose  string    `json:"purpose"`
	Datasets []string  `json:"datasets,omitempty" doc:"The resource set. The default is all that the source has now for the purpose."`
	Until    time.Time `json:"until,omitzero" required:"false" doc:"The default is as long as its basis lasts."`
	Once     bool      `json:"once,omitempty" doc:"Each dataset can be fetched once. So it is anyway under a one-time consent."`
}

// Authorization lets a sink fetch a resource set of one person.
type Authorization struct {
	ID string `json:"rs_id"`
	Terms
	Basis     string    `json:"basis" enum:"consent,contract,legal_obligation,public_task,portability"`
	Status    string    `json:"status" enum:"Active,Disabled,Withdrawn"`
	Reason    string    `json:"reason,omitempty" doc:"Why it is not Active."`
	Created   time.Time `json:"created_ts"`
	ForSink   *Records  `json:"sink_records"`
	ForSource *Records  `json:"source_records,omitempty" doc:"Missing if the source is tokenlake."`

	Fields  map[string][]string `json:"fields,omitempty" doc:"By dataset, the fields that the person was shown. No others leave."`
	Fetched []string            `json:"fetched,omitempty" doc:"The datasets that have had their one fetch."`

	Paused bool    `json:"-"`
	Shares []Share `json:"-"` // set by Show
}

// IsVoluntary reports whether it is up to the person to pause and end the authorization.
func (a *Authorization) IsVoluntary() bool { return a.Basis == Consent || a.Basis == Portability }

type storedAuthorization struct {
	Authorization
	Person      mapping.Handle `json:"person"`
	Connections []string       `json:"connections"`
	Consented   int64          `json:"consented"` // the time of the consent that it was made under

	End *store.RecordEnd `json:"end,omitempty"` // if set, nothing else is
}

// An authorizationRow's State is only what the person has said about it alone.
type authorizationRow = store.ServiceRecord[storedAuthorization]

const authorizations store.ServiceRecords[storedAuthorization] = store.AuthorizationRecords

// services checks the terms against the registry. The source is nil if it is this installation.
func (t Terms) services(tx *store.Tx) (sink, source *Service, err error) {
	if !t.Until.IsZero() && (!t.Until.After(time.Now()) || t.Until.UTC().Year() > 9999) {
		return nil, nil, fault.Usage("the authorization ends before it is made")
	}
	sink, err = member(tx, t.Sink)
	if err == nil {
		err = sink.mayHave(t.Purpose)
	}
	switch {
	case err != nil || t.Source == Self:
		return sink, nil, err
	case t.Source == t.Sink:
		return nil, nil, fault.Usage("the service %s cannot be its own source", t.Sink)
	case t.Purpose == "":
		return nil, nil, fault.Usage("portable data is sent only from %s itself", Self)
	}
	source, err = member(tx, t.Source)
	if err == nil && !source.IsSource() {
		err = fault.Usage("the service %s is not a source", t.Source)
	}
	return sink, source, err
}

// offered lists the datasets that the terms can name.
func (t Terms) offered(c *schemas.Config, p *mapping.Person, source *Service) []string {
	if source != nil {
		return source.Datasets
	}
	return ownDatasets(c, p.Members[0].Area, t.Purpose)
}

func connected(tx *store.Tx, p *mapping.Person, s *Service) (*party, error) {
	row := activeConnection(tx, p, s.Name)
	if row == nil {
		return nil, fault.Refuse("the person is not connected to %s; connect them first", s.Name)
	}
	return &party{s, &row.Content.Connection}, nil
}

// ownDatasets lists those that this installation can be the source of, for a purpose or with "" for any.
func ownDatasets(c *schemas.Config, area, purpose string) (names []string) {
	for _, d := range c.Datasets {
		if (purpose == "" || slices.Contains(d.Purposes, purpose)) &&
			slices.ContainsFunc(d.Subjects, func(s *schemas.Subject) bool { return s.Area == area }) {
			names = append(names, d.Name)
		}
	}
	return names
}

func resourceSet(wanted, offered []string) ([]string, error) {
	if len(offered) == 0 {
		return nil, fault.Usage("no dataset of the person's area has this purpose")
	}
	if len(wanted) == 0 {
		wanted = offered
	}
	for _, name := range wanted {
		if !slices.Contains(offered, name) {
			return nil, fault.Usage("%s", fault.Unknown("dataset", name, offered))
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(wanted))), nil
}

// Authorize lets a sink fetch a resource set. The person must be connected to both services,
// and consent to the purpose if it rests on that. url is where this server is reached.
func Authorize(ctx context.Context, s *store.Store, url string, name mapping.Name, t Terms) (*Authorization, error) {
	purpose, err := transferPurpose(s.Config, t.Purpose)
	if err != nil {
		return nil, err
	}
	return authorize(ctx, s, url, name, Authorization{Terms: t, Basis: purpose.Basis})
}

// authorize completes and stores a draft that has its Terms, Basis and any Fields.
func authorize(
	ctx context.Context,
	s *store.Store,
	url string,
	name mapping.Name,
	draft Authorization,
) (a *Authorization, err error) {
	draft.ID = store.NewID()
	draft.Created = time.Now().UTC().Truncate(time.Second)
	draft.Until = draft.Until.UTC()
	draft.Source = cmp.Or(draft.Source, Self)
	err = s.Write(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		p, err := d.FindOne(name)
		if err != nil {
			return err
		}
		id := Anchor(p)
		made := storedAuthorization{Authorization: draft, Person: mapping.HandleOf(s, id)}
		if err := made.bind(tx, p, url); err != nil {
			return err
		}
		if made.Basis == Consent {
			standing := d.Consents(p)[0][made.Purpose]
			if standing.Status != ledger.Given {
				return fault.Refuse("the person's consent to %s is not in force; record it first", made.Purpose)
			}
			made.Consented = standing.Grant.Time
			made.Once = made.Once || standing.IsOnce() // a later consent, given for another sink, must not widen it
		}
		row := &authorizationRow{
			ID: made.ID, Blind: id.Blind, Service: made.Sink, Source: made.Source, State: Active, Content: made,
		}
		g, err := refresh(tx, row)
		if err != nil {
			return err
		}
		a = g.Authorization
		tx.Audit(store.Event{Action: "authorize", Purpose: a.Purpose, Ref: a.Sink, People: p.Numbers()})
		return tx.Notify(made.notifications(tx, "authorization.given", id.Area))
	})
	return a, err
}

// bind ties a new authorization to its resource set and the person's connections, and signs its records.
func (a *storedAuthorization) bind(tx *store.Tx, p *mapping.Person, url string) error {
	sinkService, sourceService, err := a.services(tx)
	if err != nil {
		return err
	}
	a.Datasets, err = resourceSet(a.Datasets, a.offered(tx.Store.Config, p, sourceService))
	if err != nil {
		return err
	}
	sink, err := connected(tx, p, sinkService)
	if err != nil {
		return err
	}
	a.Connections = []string{sink.link.ID}
	if sourceService == nil {
		return a.sign(tx.Store, *sink, nil, strings.TrimSuffix(url, "/")+DataPath)
	}
	source, err := connected(tx, p, sourceService)
	if err != nil {
		return err
	}
	a.Connections = append(a.Connections, source.link.ID)
	return a.sign(tx.Store, *sink, source, source.URL)
}

// Actions are what Change can do, with the state that each leads to.
var Actions = map[string]string{"pause": Disabled, "resume": Active, "withdraw": Withdrawn}

// Change does one of the Actions to one authorization, and leaves the consent alone.
func Change(ctx context.Context, s *store.Store, id, action string, within Bounds) (a *Authorization, err error) {
	state, known := Actions[action]
	if !known {
		return nil, fault.Usage("the action is pause, resume or withdraw")
	}
	err = s.Write(ctx, func(tx *store.Tx) error {
		row := authorizations.Get(tx, id)
		if row == nil || row.Content.End != nil {
			return ErrNone
		}
		g, err := refresh(tx, row)
		if err == nil && within != nil {
			err = within(g.person, g.Purpose)
		}
		if err != nil {
			return err
		}
		if g.Status == Withdrawn && state != Withdrawn {
			return fault.Refuse("the authorization is withdrawn for good; make a new one")
		}
		notifications := row.Content.notifications(tx, authorizationEvents[state], g.person.Members[0].Area)
		if err := authorizations.SetState(tx, row, state, notifications...); err != nil {
			return err
		}
		tx.Audit(
			store.Event{Action: "authorization " + action, Purpose: g.Purpose, Ref: g.Sink, People: g.person.Numbers()},
		)
		a = g.Authorization
		_, err = refresh(tx, row)
		return err
	})
	return a, err
}
