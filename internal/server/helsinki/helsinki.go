// Package helsinki is the GDPR API that Helsinki Profile calls on its connected
// services, to show or delete one user's data with that user's own token.
package helsinki

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/server/openid"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

type gdprAPI struct {
	*api.API
	settings *schemas.Helsinki
}

// Routes adds the GDPR API, if it is configured.
func Routes(a *api.API) {
	g := gdprAPI{a, a.Store.Config.Helsinki}
	if g.settings == nil {
		return
	}
	const path, credential = "/helsinki/v1/profiles/{id}",
		"Authorization: Bearer, with the user's own token and the scope "
	api.Register(
		a,
		api.Route{
			Pattern:    "GET " + path,
			Summary:    "Get a user's data as a tree; 204 if there is none",
			Public:     true,
			Credential: credential + g.settings.QueryScope,
		},
		g.query,
	)
	api.Register(
		a,
		api.Route{
			Pattern:    "DELETE " + path,
			Summary:    "Erase a user, or ask whether that is allowed",
			Public:     true,
			Credential: credential + g.settings.DeleteScope,
			Status:     http.StatusNoContent,
		},
		g.delete,
	)
}

// Profile is the input that names a user.
type Profile struct {
	ID string `path:"id" doc:"The user's UUID."`

	authorization string
	body          io.Reader
}

// Resolve is called by huma.
func (p *Profile) Resolve(ctx huma.Context) []error {
	p.authorization = ctx.Header("Authorization")
	p.body = ctx.BodyReader()
	return nil
}

var uuid = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// user checks that the token is the named user's own and has a scope. Every
// fault of a token is a 401, since a 403 tells the user that a rule keeps their data.
func (g gdprAPI) user(ctx context.Context, in *Profile, scope string) (context.Context, mapping.Name, error) {
	refuse := func(why string) (context.Context, mapping.Name, error) {
		g.LogStranger(ctx, "helsinki", why)
		return nil, mapping.Name{}, huma.ErrorWithHeaders(
			huma.Error401Unauthorized(why),
			http.Header{"Www-Authenticate": {"Bearer"}},
		)
	}
	scheme, text, _ := strings.Cut(in.authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") || strings.Count(text, ".") != 2 {
		return refuse("no bearer token")
	}
	// The scopes are the token's own authority, so UserInfo is not asked for them.
	var claims map[string]any
	token, err := g.Provider(g.settings.Issuer).Verify(ctx, g.settings.Audience, strings.TrimSpace(text))
	switch {
	case errors.Is(err, openid.ErrUnavailable):
		return nil, mapping.Name{}, g.failure(err)
	case err != nil || token.Claims(&claims) != nil:
		return refuse("the token is not valid here")
	case !slices.Contains(scopes(claims, g.settings.ScopeClaim), scope):
		return refuse("the token lacks the scope " + scope)
	case !uuid.MatchString(in.ID):
		return nil, mapping.Name{}, huma.Error400BadRequest("the id is not a UUID")
	case !strings.EqualFold(token.Subject, in.ID):
		return refuse("the token is another user's")
	}
	return store.WithActor(
			ctx,
			"person:helsinki",
		), mapping.Name{
			Area:   g.settings.Area,
			IDType: g.settings.IDType,
			ID:     token.Subject,
		}, nil
}

// scopes follows a path through objects and lists. A claim's name may itself have dots.
func scopes(claim any, path string) (all []string) {
	switch v := claim.(type) {
	case string:
		if path == "" {
			return strings.Fields(v)
		}
	case []any:
		for _, element := range v {
			all = append(all, scopes(element, path)...)
		}
	case map[string]any:
		if whole, ok := v[path]; ok {
			return scopes(whole, "")
		} else if step, rest, nested := strings.Cut(path, "."); nested {
			return scopes(v[step], rest)
		}
	}
	return all
}

type tree struct {
	Status int
	Body   *Node
}

func (g gdprAPI) query(ctx context.Context, _ *auth.Caller, in *Profile) (*tree, error) {
	ctx, name, err := g.user(ctx, in, g.settings.QueryScope)
	if err != nil {
		return nil, err
	}
	e, err := export.Gather(ctx, g.Store, export.Request{Name: name, Right: export.Access, Whole: true})
	unsure, isUnsure := errors.AsType[*mapping.UnsureError](err)
	if errors.Is(err, export.ErrUnknown) {
		return &tree{Status: http.StatusNoContent}, nil
	}
	if isUnsure { // the protocol has no other status for a query that cannot be answered
		return nil, &Errors{[]Error{*obstacleOf(unsure.Outcome)}, http.StatusInternalServerError}
	}
	if err != nil {
		return nil, g.failure(err)
	}
	root, err := treeOf(e)
	return &tree{http.StatusOK, root}, err
}

type deletion struct {
	Profile
	DryRun string `query:"dry_run" doc:"true to only ask."`
}

// isDryRun also looks in the body, as a form or JSON, where some callers put
// it. What cannot be read is an error, and never a real deletion.
func (d *deletion) isDryRun() (dry bool, err error) {
	body, err := io.ReadAll(d.body)
	said := []string{d.DryRun}
	if text := strings.TrimSpace(string(body)); err == nil && text != "" {
		var object map[string]any
		if form, _ := url.ParseQuery(text); form.Has("dry_run") {
			said = append(said, form["dry_run"]...)
		} else {
			err = json.Unmarshal(body, &object)
			if object["dry_run"] != nil {
				said = append(said, fmt.Sprint(object["dry_run"]))
			}
		}
	}
	for _, text := range said {
		if text != "" && err == nil {
			var yes bool
			yes, err = strconv.ParseBool(text)
			dry = dry || yes
		}
	}
	return dry, err
}

func (g gdprAPI) delete(ctx context.Context, _ *auth.Caller, in *deletion) (*struct{}, error) {
	ctx, name, err := g.user(ctx, &in.Profile, g.settings.DeleteScope)
	if err != nil {
		return nil, err
	}
	dry, err := in.isDryRun()
	if err != nil {
		return nil, huma.Error400BadRequest("dry_run is true or false")
	}
	var obstacle *Error
	err = g.Store.Write(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		p, err := d.Find(name)
		if err != nil {
			return err
		}
		earlier := ownErasure(tx, d.Consents(p)[0])
		switch {
		case earlier != nil && p.IsKnown():
			obstacle = scheduled(earlier.Due)
			return nil
		case len(tx.Held(p.Blinds())) > 0:
			obstacle = &legalHold
		case p.Unsure() != nil:
			obstacle = obstacleOf(p.Outcome)
		default:
			return nil
		}
		tx.Audit(store.Event{Action: "erasure", Refused: obstacle.Code, People: p.Numbers()})
		return nil
	})
	if err != nil {
		return nil, g.failure(err)
	}
	if obstacle != nil {
		return nil, &Errors{[]Error{*obstacle}, http.StatusForbidden}
	}
	if dry {
		return nil, nil
	}
	result, err := removal.Erase(
		context.WithoutCancel(ctx),
		g.Store,
		removal.Request{Names: []mapping.Name{name}, Reason: erasureReason},
	)
	if result == nil {
		return nil, g.failure(err)
	}
	if o := result.Outcomes[0]; !o.IsDone() {
		return nil, &Errors{[]Error{*obstacleOf(mapping.Outcome(o.Outcome))}, http.StatusForbidden}
	} else if err != nil {
		g.Store.Log.Warn("could not complete a removal; will try again", "error", err)
	}
	if result.Outcomes[0].Outcome == removal.Scheduled { // 204 would tell the user that their data is gone
		return nil, &Errors{[]Error{*scheduled(result.Due)}, http.StatusForbidden}
	}
	return nil, nil
}

const erasureReason = "Helsinki Profile"

// ownErasure returns the waiting erasure that the user has asked for here, or nil.
func ownErasure(tx *store.Tx, consents mapping.Consents) *store.Run {
	for _, mark := range consents.Mark(ledger.Scheduled, "").History {
		if mark.Method == erasureReason {
			return tx.Run(mark.ID)
		}
	}
	return nil
}

func obstacleOf(outcome mapping.Outcome) *Error {
	if outcome == mapping.NearMiss {
		return &nearMiss
	}
	return &sharedID
}

func (g gdprAPI) failure(err error) error {
	g.Store.Log.Error("a request failed", "route", "helsinki", "error", err)
	if errors.Is(err, openid.ErrUnavailable) {
		return &Errors{[]Error{unexpected}, http.StatusServiceUnavailable}
	}
	return &Errors{[]Error{unexpected}, http.StatusInternalServerError}
}
