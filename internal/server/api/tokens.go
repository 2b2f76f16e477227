package api

import (
	"context"
	"errors"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

const tokensRoute = "POST /v1/tokens"

// lookupsPerMinute keeps a caller from building the mapping out of a list of guessed ids.
const lookupsPerMinute = 60

type tokensRequest struct {
	Person
	Purpose string `json:"purpose,omitempty" doc:"Needed once the configuration has purposes."`
}

type tokensResponse struct {
	Tokens  []mapping.HeldToken `json:"tokens"`
	Outcome mapping.Outcome     `json:"outcome" enum:"found,ambiguous" doc:"With ambiguous, more may be theirs."`
}

func (a *API) tokens(ctx context.Context, c *auth.Caller, in *tokensRequest) (out tokensResponse, err error) {
	access, err := c.Access(mapping.Standard, in.Purpose, "")
	if err != nil {
		return out, err
	}
	if err := a.admitLookup(ctx, c); err != nil {
		return out, err
	}
	name, err := a.Name(ctx, c, in.Person)
	if err != nil {
		return out, err
	}
	tokens, err := mapping.TokensOf(ctx, a.Store, access, name)
	unsure, isUnsure := errors.AsType[*mapping.UnsureError](err)
	isBound := c.SeesAll() != nil // and so is not told where else the store has the text
	switch {
	case err == nil:
		return tokensResponse{tokens, mapping.Found}, nil
	case isUnsure && len(tokens) > 0:
		return tokensResponse{tokens, mapping.Ambiguous}, nil
	case errors.Is(err, mapping.ErrNoTokens), isUnsure && isBound && unsure.Outcome == mapping.NearMiss:
		return out, huma.Error404NotFound(mapping.ErrNoTokens.Error())
	case isUnsure && isBound:
		return out, fault.Refuse("this identifier stands for no one person; name them by another")
	}
	return out, err
}

// admitLookup logs one refusal a minute, so that a caller who keeps trying cannot fill the store.
func (a *API) admitLookup(ctx context.Context, c *auth.Caller) error {
	allowed := a.Allow("look-ups of "+c.Actor, lookupsPerMinute/60.0, lookupsPerMinute)
	if allowed {
		return nil
	}
	isFirst := a.Allow("refused look-ups of "+c.Actor, 1/60.0, 1)
	if isFirst {
		err := a.Store.Audit(ctx, store.Event{Action: tokensRoute, Refused: "too many look-ups"})
		if err != nil {
			return err
		}
	}
	return huma.ErrorWithHeaders(
		huma.Error429TooManyRequests("too many look-ups; a caller may ask for one person's tokens a second"),
		http.Header{"Retry-After": {"1"}},
	)
}
