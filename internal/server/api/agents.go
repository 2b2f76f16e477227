package api

import (
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/privacy/agents"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/schemas"
)

// NewMandate asks that one person may act for another.
type NewMandate struct {
	Person Person   `json:"person"`
	Agent  Person   `json:"agent" doc:"Who acts, by an identifier that leads to them when they sign in."`
	Kind   string   `json:"kind" enum:"guardian,agent" doc:"The person can end an agent's mandate."`
	Rights []string `json:"rights" enum:"view,export,consent,object,erasure" minItems:"1"`
	Until  string   `json:"until" format:"date" doc:"The last day, in UTC."`
}

const errUnapproved auth.Forbidden = "while a second officer must approve exports, a mandate to view or export " +
	"is recorded only with `tokenlake agents add`"

// RefuseExport refuses a mandate by which one officer could get around the approval of exports.
func (in *NewMandate) RefuseExport(c *schemas.Config) error {
	showsData := slices.Contains(in.Rights, agents.View) || slices.Contains(in.Rights, agents.Export)
	if showsData && slices.Contains(c.Console.Approval, orders.Export) {
		return errUnapproved
	}
	return nil
}

// AddMandate records one. A caller who may not see all of a person's values cannot let someone else see them.
func (a *API) AddMandate(ctx context.Context, c *auth.Caller, in *NewMandate) (*agents.Mandate, error) {
	if err := c.SeesAll(); err != nil {
		return nil, err
	}
	if a.Store.Config.API.Approval {
		if err := in.RefuseExport(a.Store.Config); err != nil {
			return nil, err
		}
	}
	names, err := a.Names(ctx, c, []Person{in.Person, in.Agent})
	if err != nil {
		return nil, err
	}
	terms := agents.Terms{Person: names[0], Agent: names[1], Kind: in.Kind, Rights: in.Rights, Until: in.Until}
	return agents.Add(ctx, a.Store, terms)
}

// ReachesMandate reports whether a caller may see a mandate, and end it.
func ReachesMandate(c *auth.Caller, m *agents.Mandate) bool {
	return c.HasArea(m.Person.Area) && c.HasArea(m.Agent.Area)
}

// EndMandate ends one. One of another area answers as missing.
func (a *API) EndMandate(ctx context.Context, c *auth.Caller, id string) (*agents.Mandate, error) {
	return agents.End(ctx, a.Store, id, func(m *agents.Mandate) bool { return ReachesMandate(c, m) })
}

func (a *API) agents() {
	JSON(a, Route{Pattern: "POST /v1/agents", Summary: "Let a guardian or agent act for a person", Roles: officers},
		a.AddMandate)
	Register(a, Route{Pattern: "GET /v1/agents", Summary: "List the mandates of guardians and agents", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *Paging) (*Body[Page[*agents.Mandate]], error) {
			all, err := agents.List(ctx, a.Store)
			all = slices.DeleteFunc(all, func(m *agents.Mandate) bool { return !ReachesMandate(c, m) })
			return Reply(PageOf(all, *in, func(m *agents.Mandate) string { return m.ID }), err)
		})
	Register(a, Route{Pattern: "DELETE /v1/agents/{id}", Summary: "End a mandate", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *ByID) (*Body[*agents.Mandate], error) {
			return Reply(a.EndMandate(ctx, c, in.ID))
		})
}
