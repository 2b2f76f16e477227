package console

import (
	"cmp"
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/schemas"
)

func init() {
	add(section{audience: people, path: "/wallet", routes: routes{
		"POST /wallet/authorizations": own(changeOwnAuthorization),
		"POST /wallet/connections":    own(removeOwnConnection),
	}})
}

// ownServices is what the page of a person's choices shows of outside services.
type ownServices struct {
	Transfers   []transfer
	Connections []connection
	Openings    []opening
	Reach       map[string][]mydata.Share // by purpose, if a sink is registered for it
}

// A transfer is an authorization that has not ended.
type transfer struct {
	*mydata.Authorization
	Service    *mydata.Service
	For        *schemas.Purpose // nil for portable data
	Wording    string           // the purpose, as the person was told it
	MayObject  bool
	IsObjected bool
}

type connection struct {
	*mydata.Connection
	IsNeeded bool // by a transfer that is not up to the person
}

// An opening is a transfer that the person can begin.
type opening struct {
	Service *mydata.Service
	For     *schemas.Purpose // nil for portable data
}

// ownAccount leaves out what has ended.
func (v *visit) ownAccount(me *self) (account mydata.Account, err error) {
	if v.Store.Config.MyData == nil {
		return account, nil
	}
	account, err = mydata.Show(v.ctx, v.Store, me.name)
	account.Authorizations = slices.DeleteFunc(account.Authorizations, func(a *mydata.Authorization) bool {
		return a.Status == mydata.Withdrawn
	})
	account.Connections = slices.DeleteFunc(account.Connections, func(c *mydata.Connection) bool {
		return c.Status != mydata.Active
	})
	return account, err
}

func (v *visit) ownServices(me *self) (*ownServices, error) {
	c := v.Store.Config
	shown := &ownServices{Reach: map[string][]mydata.Share{}}
	if c.MyData == nil {
		return shown, nil
	}
	account, err := v.ownAccount(me)
	if err != nil {
		return nil, err
	}
	services, err := mydata.Services(v.ctx, v.Store)
	if err != nil {
		return nil, err
	}
	byName := map[string]*mydata.Service{}
	for _, s := range services {
		byName[s.Name] = s
	}
	for _, a := range account.Authorizations {
		t := transfer{Authorization: a, Service: byName[a.Sink], For: c.Purpose(a.Purpose)}
		t.Wording = v.label(a.Purpose)
		if t.For != nil {
			t.Wording = v.purposeText(t.For)
		}
		t.MayObject = t.For != nil && t.For.AllowsObjection()
		t.IsObjected = t.MayObject && me.consents.Mark(ledger.Objected, a.Purpose).Status != ""
		shown.Transfers = append(shown.Transfers, t)
	}
	for _, one := range account.Connections {
		shown.Connections = append(shown.Connections, connection{one, account.Needs(one.Service)})
	}
	for _, s := range services {
		shown.addSink(c, me, s)
	}
	return shown, nil
}

// addSink notes what a service could get, and which of that the person can offer it.
func (shown *ownServices) addSink(c *schemas.Config, me *self, s *mydata.Service) {
	purposes := slices.Clone(s.Purposes)
	if s.Portability {
		purposes = append(purposes, "")
	}
	for _, name := range purposes {
		purpose := c.Purpose(name)
		shown.Reach[name] = mydata.Reach(c, me.Person, name)
		isUpToThem := name == "" || purpose != nil && purpose.NeedsConsent()
		isBegun := slices.ContainsFunc(shown.Transfers, func(t transfer) bool {
			return t.Sink == s.Name && t.Purpose == name && t.Source == mydata.Self
		})
		if s.Status == mydata.Active && isUpToThem && !isBegun && len(shown.Reach[name]) > 0 {
			shown.Openings = append(shown.Openings, opening{s, purpose})
		}
	}
}

var errNotVoluntary = fault.Refuse("this does not rest on your consent, so you cannot change it here")

var noticesOfChange = map[string]string{
	"pause":    "services.now_paused",
	"resume":   "services.now_resumed",
	"withdraw": "services.now_withdrawn",
}

// changeOwnAuthorization looks for the form's id only among the person's own.
func changeOwnAuthorization(v *visit, me *self) error {
	account, err := v.ownAccount(me)
	if err != nil {
		return err
	}
	id, action := v.field("authorization"), cmp.Or(v.field("action"), "withdraw")
	i := slices.IndexFunc(account.Authorizations, func(a *mydata.Authorization) bool { return a.ID == id })
	if i < 0 {
		return notFound("permission")
	}
	a := account.Authorizations[i]
	if !a.IsVoluntary() {
		return errNotVoluntary
	}
	if action == "resume" {
		if err := v.requireAssuranceToShare(a.Terms); err != nil {
			return err
		}
	}
	if _, err := mydata.Change(context.WithoutCancel(v.ctx), v.Store, id, action, nil); err != nil {
		return err
	}
	return v.redirect("/wallet", v.t(noticesOfChange[action], "service", v.label(a.Sink)))
}

func removeOwnConnection(v *visit, me *self) error {
	account, err := v.ownAccount(me)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(account.Connections, func(c *mydata.Connection) bool { return c.ID == v.field("connection") })
	if i < 0 {
		return notFound("connection")
	}
	c := account.Connections[i]
	if account.Needs(c.Service) {
		return errNotVoluntary
	}
	if _, err := mydata.Disconnect(context.WithoutCancel(v.ctx), v.Store, c.ID, nil); err != nil {
		return err
	}
	return v.redirect("/wallet", v.t("services.now_disconnected", "service", v.label(c.Service)))
}
