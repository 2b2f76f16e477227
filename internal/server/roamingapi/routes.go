// Package roamingapi has the routes of roaming: one that partners call with signed
// messages, and those for staff and applications. The rules are in package roaming.
package roamingapi

import (
	"context"
	"errors"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/privacy/roaming"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

type routes struct{ *api.API }

// Mount adds the routes to an API, if there are partners.
func Mount(a *api.API) {
	if len(a.Store.Config.Roaming) == 0 {
		return
	}
	r := routes{a}
	api.Register(a, api.Route{
		Pattern:    "POST " + schemas.RoamingPath,
		Summary:    "Take a roaming partner's message",
		Public:     true,
		Credential: "The message is signed with the partner's key.",
	}, r.receive)
	forPeople := []auth.Role{auth.Officer, auth.Service}
	start := api.Route{Pattern: "POST /v1/roaming/start", Summary: "Record a person's choice to roam", Roles: forPeople}
	api.JSON(a, start, r.start)
	stop := api.Route{Pattern: "POST /v1/roaming/stop", Summary: "End a person's roaming", Roles: forPeople}
	api.JSON(a, stop, r.stop)
}

func (r routes) receive(ctx context.Context, _ *auth.Caller, in *api.Body[roaming.Envelope]) (*struct{}, error) {
	err := roaming.Receive(context.WithoutCancel(ctx), r.Store, in.Body)
	if errors.Is(err, roaming.ErrStranger) {
		r.LogStranger(ctx, "roaming", "no valid signed message")
		return nil, huma.Error401Unauthorized(err.Error())
	}
	return nil, err
}

type choice struct {
	api.Person
	Partner string `json:"partner"`
}

func (r routes) start(ctx context.Context, c *auth.Caller, in *choice) (*mydata.Connection, error) {
	for _, purpose := range purposesOf(r.Store, in.Partner) { // nobody passes on what they may not see
		if _, err := c.Access(mapping.Standard, purpose, ""); err != nil {
			return nil, err
		}
	}
	name, err := r.Name(ctx, c, in.Person)
	if err != nil {
		return nil, err
	}
	return roaming.Start(context.WithoutCancel(ctx), r.Store, name, in.Partner)
}

func (r routes) stop(ctx context.Context, c *auth.Caller, in *choice) (*mydata.Connection, error) {
	for _, purpose := range purposesOf(r.Store, in.Partner) {
		if !c.HasPurpose(purpose) {
			return nil, auth.ErrPurpose
		}
	}
	name, err := r.Name(ctx, c, in.Person)
	if err != nil {
		return nil, err
	}
	return roaming.Stop(context.WithoutCancel(ctx), r.Store, name, in.Partner)
}

func purposesOf(s *store.Store, partner string) []string {
	if p := s.Config.Partner(partner); p != nil {
		return p.Purposes
	}
	return nil
}
