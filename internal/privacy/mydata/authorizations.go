package mydata

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Terms say what a sink may fetch, from where and why.
type Terms struct {
	Sink     string    `json:"sink"`
	Source   string    `json:"source,omitempty" doc:"The default is tokenlake itself."`
	Purpose  string    `json:"purpose"`
	Datasets []string  `json:"datasets,omitempty" doc:"The resource set. The default is all that the source has now for the purpose."`
	Until    time.Time `json:"until,omitzero" required:"false" doc:"The default is as long as the consent lasts."`
}

// Authorization lets a sink fetch a resource set of one person.
type Authorization struct {
	ID string `json:"rs_id"`
	Terms
	Status    string    `json:"status" enum:"Active,Disabled,Withdrawn"`
	Reason    string    `json:"reason,omitempty" doc:"Why it is not Active."`
	Created   time.Time `json:"created_ts"`
	ForSink   *Records  `json:"sink_records"`
	ForSource *Records  `json:"source_records,omitempty" doc:"Missing if the source is tokenlake."`
}

type storedAuthorization struct {
	Authorization
	Person      mapping.Handle `json:"person"`
	Connections []string       `json:"connections"`
	Consented   int64          `json:"consented"` // the time of the consent that it was made under
}

// An authorizationRow's State is only what the person has said about it alone.
type authorizationRow = store.ServiceRecord[storedAuthorization]

const authorizations store.ServiceRecords[storedAuthorization] = "authorization"

// grant is an authorization as it stands in one transaction.
type grant struct {
	*Authorization
	name   mapping.Name
	person *mapping.Person
	once   bool
}

// refresh judges an authorization and brings its status records up to that.
// No status is taken on trust from an earlier call, so a consent that ends by
// any way needs to tell nobody.
func refresh(tx *store.Tx, row *authorizationRow) (*grant, error) {
	a := &row.Content
	d := mapping.NewDirectory(tx)
	p, err := owner(d, a.Person)
	if err != nil {
		return nil, err
	}
	consents := d.Consents(p)[0]
	if a.Status != Withdrawn {
		a.Status, a.Reason = judge(tx, row, p, consents)
	}
	changed := false
	for _, r := range []*Records{a.ForSink, a.ForSource} {
		if r != nil {
			added, err := r.extend(tx.Store, ConsentStatusRecord, a.Status)
			changed = changed || added
			if err != nil {
				return nil, err
			}
		}
	}
	if changed {
		authorizations.Put(tx, row)
	}
	return &grant{&a.Authorization, mapping.Name{Handle: a.Person}, p, consents[a.Purpose].IsOnce()}, nil
}

func judge(tx *store.Tx, row *authorizationRow, p *mapping.Person, consents mapping.Consents) (status, reason string) {
	a := &row.Content
	standing := consents[a.Purpose]
	endsIt := func(e *ledger.ConsentEvent) bool {
		return e.Time >= a.Consented && mapping.Standing{Status: e.Status}.Ended()
	}
	removed := func(id string) bool {
		c := connections.Get(tx, id)
		return c == nil || c.State != Active
	}
	sink, sinkErr := member(tx, a.Sink)
	_, purposeErr := consent.Purpose(tx.Store.Config, a.Purpose)
	switch {
	case row.State == Withdrawn:
		return Withdrawn, "the person has withdrawn it"
	case standing.Ended() || slices.ContainsFunc(standing.History, endsIt): // a new consent needs a new authorization
		return Withdrawn, "the consent has ended"
	case slices.ContainsFunc(a.Connections, removed):
		return Withdrawn, "the connection is removed"
	case !a.Until.IsZero() && !time.Now().Before(a.Until):
		return Withdrawn, "it has run out"
	case row.State == Disabled:
		return Disabled, "the person has paused it"
	case p.Ambiguous():
		return Disabled, "several people now share the identifier"
	case consents.IsRestricted():
		return Disabled, "the person's data is restricted"
	case standing.Status != ledger.Given || purposeErr != nil:
		return Disabled, "the consent is not in force"
	case sinkErr != nil:
		return Disabled, sinkErr.Error()
	case !slices.Contains(sink.Purposes, a.Purpose):
		return Disabled, "the sink is no longer registered for the purpose"
	}
	if a.Source != Self {
		if _, err := member(tx, a.Source); err != nil {
			return Disabled, err.Error()
		}
	}
	return Active, ""
}

func connected(tx *store.Tx, p *mapping.Person, name, role string) (party, error) {
	found, err := member(tx, name)
	if err != nil {
		return party{}, err
	}
	if found.Role != role {
		return party{}, fault.Usage("the service %s is not a %s", name, role)
	}
	row := activeConnection(tx, p, name)
	if row == nil {
		return party{}, fault.Refuse("the person is not connected to %s; connect them first", name)
	}
	return party{found, &row.Content.Connection}, nil
}

// ownDatasets lists those that this installation can be the source of.
func ownDatasets(c *schemas.Config, area, purpose string) (names []string) {
	for _, d := range c.Datasets {
		if slices.Contains(d.Purposes, purpose) &&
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

// Authorize lets a sink fetch a resource set. The person must be connected to
// both services and consent to the purpose. url is where this server is reached.
func Authorize(
	ctx context.Context,
	s *store.Store,
	url string,
	name mapping.Name,
	t Terms,
) (a *Authorization, err error) {
	now := time.Now().UTC()
	if _, err := consent.Purpose(s.Config, t.Purpose); err != nil {
		return nil, err
	}
	t.Until = t.Until.UTC()
	if !t.Until.IsZero() && (!t.Until.After(now) || t.Until.Year() > 9999) {
		return nil, fault.Usage("the authorization ends before it is made")
	}
	t.Source = cmp.Or(t.Source, Self)
	err = s.Write(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		p, err := d.FindOne(name)
		if err != nil {
			return err
		}
		sink, err := connected(tx, p, t.Sink, Sink)
		if err != nil {
			return err
		}
		id := anchor(p)
		standing := d.Consents(p)[0][t.Purpose]
		if !slices.Contains(sink.Purposes, t.Purpose) {
			return fault.Refuse("the sink %s is registered only for: %s", t.Sink, strings.Join(sink.Purposes, ", "))
		}
		if standing.Status != ledger.Given {
			return fault.Refuse("the person's consent to %s is not in force; record it first", t.Purpose)
		}
		made := storedAuthorization{
			Authorization{ID: store.NewID(), Terms: t, Created: now.Truncate(time.Second)},
			mapping.HandleOf(s, id),
			[]string{sink.link.ID},
			standing.Grant.Time,
		}
		offered := ownDatasets(s.Config, id.Area, t.Purpose)
		dataURL := strings.TrimSuffix(url, "/") + DataPath
		var source *party
		if t.Source != Self {
			other, err := connected(tx, p, t.Source, Source)
			if err != nil {
				return err
			}
			source = &other
			offered = other.Datasets
			dataURL = other.URL
			made.Connections = append(made.Connections, other.link.ID)
		}
		made.Datasets, err = resourceSet(t.Datasets, offered)
		if err != nil {
			return err
		}
		if err := made.sign(s, sink, source, dataURL); err != nil {
			return err
		}
		g, err := refresh(
			tx,
			&authorizationRow{
				ID:      made.ID,
				Blind:   id.Blind,
				Service: t.Sink,
				Source:  t.Source,
				State:   Active,
				Content: made,
			},
		)
		if err != nil {
			return err
		}
		a = g.Authorization
		tx.Audit(store.Event{Action: "authorize", Purpose: t.Purpose, Ref: t.Sink, People: p.Numbers()})
		return tx.Notify(made.notifications(tx, "authorization.given", id.Area))
	})
	return a, err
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
		if row == nil {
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
