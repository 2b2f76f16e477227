package api

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/server/openid"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Authenticate returns the caller behind an API key or an OIDC token, or nil.
func (a *API) Authenticate(ctx context.Context, credential string) (*auth.Caller, error) {
	if strings.HasPrefix(credential, auth.Prefix) {
		k, err := auth.Find(ctx, a.Store, credential)
		if k == nil || !k.Active {
			return nil, err
		}
		return auth.CallerOfKey(k), nil
	}
	settings := a.Store.Config.API.OIDC
	if settings == nil || strings.Count(credential, ".") != 2 {
		return nil, nil
	}
	token, err := a.Provider(settings.Issuer).Verify(ctx, settings.Audience, credential)
	if errors.Is(err, openid.ErrInvalid) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return a.CallerOf(ctx, token)
}

// CallerOf gives a verified token the rights of its first configured group.
func (a *API) CallerOf(ctx context.Context, token *openid.Token) (*auth.Caller, error) {
	settings := a.Store.Config.API.OIDC
	claims, err := token.ClaimsWith(ctx, settings.GroupsClaim)
	if err != nil {
		return nil, err
	}
	var claim any
	_ = json.Unmarshal(claims.Find(settings.GroupsClaim), &claim) // without the claim there are no groups
	groups, isList := claim.([]any)
	if !isList {
		groups = []any{claim}
	}
	actor := "oidc:" + token.Subject
	for _, g := range settings.Groups {
		if slices.Contains(groups, any(g.Name)) {
			return auth.CallerOfGroup(actor, g), nil
		}
	}
	return &auth.Caller{Actor: actor}, nil
}

// Provider returns the OIDC provider of an issuer.
func (a *API) Provider(issuer string) *openid.Provider { return a.providers.Get(issuer, a.Store.Log) }

// Host returns the host of a remote address.
func Host(address string) string {
	host, _, _ := net.SplitHostPort(address) // as the server wrote it
	return host
}

// admit lets a request through to its handler before its body is read, or refuses it.
func (a *API) admit(ctx huma.Context, r Route, next func(huma.Context)) {
	refuse := func(err error) {
		status, text := Status(err)
		switch status {
		case http.StatusUnauthorized:
			ctx.SetHeader("WWW-Authenticate", "Bearer")
		case http.StatusTooManyRequests:
			ctx.SetHeader("Retry-After", "1")
		}
		_ = huma.WriteErr(a.huma, ctx, status, text) // the caller has gone
	}
	var caller *auth.Caller
	scheme, credential, _ := strings.Cut(ctx.Header("Authorization"), " ")
	if !r.Public && strings.EqualFold(scheme, "Bearer") {
		var err error
		caller, err = a.Authenticate(ctx.Context(), strings.TrimSpace(credential))
		if err != nil {
			refuse(a.problem(ctx.Context(), r, err))
			return
		}
	}
	acting := store.WithActor(ctx.Context(), "anonymous")
	allowance := "address:" + Host(ctx.RemoteAddr())
	if caller != nil {
		acting = caller.Acting(ctx.Context())
		allowance = caller.Actor
	}
	perSecond := a.Store.Config.API.Rate
	allowed := a.Allow(allowance, float64(perSecond), 2*perSecond)
	switch {
	case !allowed:
		refuse(huma.Error429TooManyRequests("too many requests; the limit is api.rate a second"))
	case caller == nil && !r.Public:
		a.LogStranger(acting, r.Pattern, "no valid credential")
		refuse(huma.Error401Unauthorized("send a valid API key or OIDC token as Authorization: Bearer …"))
	case caller != nil && !caller.Is(r.Roles...):
		refuse(a.problem(acting, r, auth.Forbidden("the caller's role may not do this")))
	case caller != nil && caller.IsPublic() && r.Pattern != SendRecords:
		refuse(a.problem(acting, r, auth.Forbidden("a browser or app key can only submit")))
	case caller != nil && caller.ReadOnly && !r.onlyReads():
		refuse(a.problem(acting, r, auth.ErrReadOnly))
	default:
		next(huma.WithContext(ctx, acting))
	}
}

// SendRecords is the one route that takes a public key.
const SendRecords = "POST /v1/datasets/{name}/records"

// MaySend refuses a caller who may send nothing to a dataset.
func (a *API) MaySend(c *auth.Caller, d *schemas.Dataset) error {
	if !c.Is(auth.Intake, auth.Service) {
		return auth.Forbidden("the caller's role may not send records")
	}
	if err := c.MayWrite(d); err != nil {
		return err
	}
	if c.IsPublic() { // the configuration may have changed since the key was made
		if err := auth.CheckPublic(a.Store.Config, d); err != nil {
			return auth.Forbidden(err.Error())
		}
	}
	return nil
}

// AdmitSender applies a caller's bounds to one submission to a dataset. origin
// and host are the request's headers of those names.
func (a *API) AdmitSender(c *auth.Caller, d *schemas.Dataset, origin, host string) error {
	if err := a.MaySend(c, d); err != nil {
		return err
	}
	if c.Class == auth.Browser && !slices.Contains(c.Origins, origin) && !a.isOwn(origin, host) {
		return auth.Forbidden("this browser key may not be used from this origin")
	}
	if c.Rate <= 0 {
		return nil
	}
	allowed := a.Allow("submissions of "+c.Actor, float64(c.Rate)/60, c.Rate)
	if !allowed {
		wait := http.Header{"Retry-After": {strconv.Itoa((59 + c.Rate) / c.Rate)}}
		return huma.ErrorWithHeaders(
			huma.Error429TooManyRequests("too many submissions with this key; try again in a minute"),
			wait,
		)
	}
	return nil
}

// isOwn reports whether an origin is that of the report form, which only a
// key's own origins may frame.
func (a *API) isOwn(origin, host string) bool {
	_, named, _ := strings.Cut(origin, "://")
	return named != "" && (named == host || strings.HasPrefix(a.URL+"/", origin+"/"))
}

// Person names a person in a request's body.
type Person struct {
	Area   string `json:"area,omitempty" doc:"Needed where several areas have the id type."`
	IDType string `json:"id_type" maxLength:"64" example:"customer_id"`
	ID     string `json:"id" minLength:"1" maxLength:"1000" example:"42"`
}

// Name returns the person as the caller may name them, with the area filled in.
func (a *API) Name(ctx context.Context, c *auth.Caller, p Person) (mapping.Name, error) {
	names, err := a.Names(ctx, c, []Person{p})
	if err != nil {
		return mapping.Name{}, err
	}
	return names[0], nil
}

// Names is Name for many.
func (a *API) Names(ctx context.Context, c *auth.Caller, people []Person) ([]mapping.Name, error) {
	names := make([]mapping.Name, len(people))
	for i, p := range people {
		names[i] = mapping.Name{Area: p.Area, IDType: p.IDType, ID: p.ID}
	}
	if len(c.Areas) == 0 {
		return names, nil
	}
	return names, a.Store.Read(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		for i := range names {
			own := slices.DeleteFunc(d.Areas(names[i].IDType), func(area string) bool { return !c.HasArea(area) })
			if names[i].Area == "" && len(own) == 1 {
				names[i].Area = own[0]
			}
			id, err := d.Resolve(names[i])
			if err != nil {
				return err
			}
			if !c.HasArea(id.Area) {
				return auth.ErrArea
			}
		}
		return nil
	})
}
