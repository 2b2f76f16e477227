package mydataapi

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/server/api"
)

// Signed is the part of a route's input that says which service calls.
type Signed struct{ authorization, method, path string }

// Resolve is called by huma.
func (s *Signed) Resolve(ctx huma.Context) []error {
	*s = Signed{ctx.Header("Authorization"), ctx.Method(), ctx.URL().Path}
	return nil
}

func (s *Signed) signed() Signed { return *s }

// authenticate also returns a context in which the service is the actor.
func (o operator) authenticate(ctx context.Context, in Signed) (context.Context, *mydata.Request, error) {
	scheme, text, _ := strings.Cut(in.authorization, " ")
	if strings.EqualFold(scheme, "PoP") {
		r, err := mydata.OpenRequest(ctx, o.Store, strings.TrimSpace(text))
		if err != nil {
			return nil, nil, err
		}
		if r != nil && r.IsFor(in.method, o.URL, in.path) {
			return r.Acting(ctx), r, nil
		}
	}
	o.LogStranger(ctx, "mydata", "no valid signed request")
	unauthorized := huma.Error401Unauthorized("send Authorization: PoP with a JWS of ts, m, u and p for this " +
		"request, signed by a registered service whose name is its kid")
	return nil, nil, huma.ErrorWithHeaders(unauthorized, http.Header{"Www-Authenticate": {"PoP"}})
}

// endProblem is the refusal that follows an erasure.
type endProblem struct {
	*huma.ErrorModel
	introspection
}

// forbidden answers a refusal. It is no auth.Forbidden, which would be logged again.
func forbidden(r *mydata.Refusal) error {
	if r.End == nil {
		return huma.Error403Forbidden(r.Error())
	}
	const status = http.StatusForbidden
	problem := &huma.ErrorModel{Status: status, Title: http.StatusText(status), Detail: r.Error()}
	return &endProblem{problem, introspectionOf(*r.End)}
}

// forServices adds a route that a registered service calls with a signed request.
func forServices[I, O any, P interface {
	*I
	signed() Signed
}](o operator, pattern, summary string, handle func(context.Context, *mydata.Request, *I) (O, error)) {
	route := api.Route{
		Pattern:    pattern,
		Summary:    summary,
		Public:     true,
		Credential: "Authorization: PoP, with a request that a registered service has signed.",
	}
	api.Register(o.API, route, func(ctx context.Context, _ *auth.Caller, in *I) (*api.Body[O], error) {
		ctx, r, err := o.authenticate(ctx, P(in).signed())
		if err != nil {
			return nil, err
		}
		out, err := handle(ctx, r, in)
		if refusal, refused := errors.AsType[*mydata.Refusal](err); refused {
			return nil, forbidden(refusal)
		}
		return api.Reply(out, err)
	})
}

type recordPath struct {
	Signed
	Record string `path:"cr_id"`
}

type sincePath struct {
	Signed
	Record string `path:"cr_id"`
	Since  string `path:"csr_id"`
}

type setPath struct {
	Signed
	Set string `path:"rs_id"`
}

type datasetPath struct {
	Signed
	Set     string `path:"rs_id"`
	Dataset string `path:"dataset"`
}

type listing struct {
	Signed
	api.Paging
}

func (o operator) transfers() {
	s := o.Store
	forServices(o, "GET /v1/mydata/auth_token/{cr_id}", "Get a short-lived proof, or a fresh one",
		func(ctx context.Context, r *mydata.Request, in *recordPath) (mydata.AuthToken, error) {
			return mydata.Prove(ctx, s, r, in.Record)
		})
	forServices(o, "GET "+mydata.DataPath+"/{rs_id}", "Fetch a resource set, with the proof as at",
		func(ctx context.Context, r *mydata.Request, in *setPath) (*mydata.Data, error) {
			return mydata.Fetch(ctx, s, r, in.Set, "")
		})
	forServices(o, "GET "+mydata.DataPath+"/{rs_id}/{dataset}",
		"Fetch one dataset of a resource set, with the proof as at",
		func(ctx context.Context, r *mydata.Request, in *datasetPath) (*mydata.Data, error) {
			return mydata.Fetch(ctx, s, r, in.Set, in.Dataset)
		})
	forServices(o, "POST /v1/mydata/introspection",
		"Ask, as a source, whether to answer the sink's request that is given as at",
		func(ctx context.Context, r *mydata.Request, _ *Signed) (mydata.Clearance, error) {
			return mydata.Clear(ctx, s, r)
		})
}

type introspection struct {
	Latest string `json:"csr_id"`
	Status string `json:"consent_status" enum:"Active,Disabled,Withdrawn"`
	Record string `json:"csr"`

	DeleteCopy bool `json:"delete_copy,omitempty" doc:"The person is erased, and the sink must delete what it has fetched."`
}

func introspectionOf(s mydata.StatusRecord) introspection {
	return introspection{s.ID, s.Status, s.Record, s.DeleteCopy}
}

type missing struct {
	Records []mydata.StatusRecord `json:"missing_csr"`
}

type operatorInfo struct {
	ID          string `json:"operator_id"`
	Rulebook    string `json:"rulebook"`
	RulebookURL string `json:"rulebook_url,omitempty"`
	Keys        string `json:"jwks_uri"`
}

func (o operator) records() {
	s := o.Store
	api.Register(
		o.API,
		api.Route{Pattern: "GET /v1/mydata/operator", Summary: "Get the operator's id and rulebook", Public: true},
		func(context.Context, *auth.Caller, *struct{}) (*api.Body[operatorInfo], error) {
			settings := s.Config.MyData
			return api.Reply(operatorInfo{s.ID, settings.Rulebook, settings.RulebookURL, o.URL + "/v1/jwks"}, nil)
		},
	)
	forServices(o, "GET /v1/mydata/introspection/{cr_id}", "Get the current status of a consent record",
		func(ctx context.Context, r *mydata.Request, in *recordPath) (introspection, error) {
			found, err := mydata.FindConsentRecord(ctx, s, r, in.Record)
			if err != nil {
				return introspection{}, err
			}
			return introspectionOf(found.Latest()), nil
		})
	forServices(o, "GET /v1/mydata/consent/{cr_id}/missing_since/{csr_id}", "Get the status records after one",
		func(ctx context.Context, r *mydata.Request, in *sincePath) (missing, error) {
			found, err := mydata.FindConsentRecord(ctx, s, r, in.Record)
			if err != nil {
				return missing{}, err
			}
			later, known := found.Since(in.Since)
			if !known {
				return missing{}, huma.Error404NotFound("the consent record has no such status record")
			}
			return missing{later}, nil
		})
	forServices(o, "GET /v1/mydata/slr", "List the service's link records",
		func(ctx context.Context, r *mydata.Request, in *listing) (api.Page[*mydata.Records], error) {
			page, err := mydata.ListLinkRecords(ctx, s, r, in.After, in.Limit)
			return api.Page[*mydata.Records](page), err
		})
	forServices(o, "GET /v1/mydata/cr", "List the service's consent records",
		func(ctx context.Context, r *mydata.Request, in *listing) (api.Page[*mydata.Records], error) {
			page, err := mydata.ListConsentRecords(ctx, s, r, in.After, in.Limit)
			return api.Page[*mydata.Records](page), err
		})
}
