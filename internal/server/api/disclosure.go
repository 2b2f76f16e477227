package api

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"reflect"
	"strings"
	"time"

	"filippo.io/age"
	"github.com/danielgtaylor/huma/v2"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/mapping"
)

var (
	officers = []auth.Role{auth.Officer}
	services = []auth.Role{auth.Officer, auth.Service}
	readers  = []auth.Role{auth.Officer, auth.Service, auth.Analyst}
)

type revealRequest struct {
	Tokens   []*string `json:"tokens" maxItems:"50000" doc:"Each gets an answer, also null, removed and withheld."`
	Purpose  string    `json:"purpose,omitempty"`
	View     string    `json:"view,omitempty" enum:"standard,development,legal" doc:"The default is standard."`
	Reason   string    `json:"reason,omitempty" doc:"For the audit log. The legal view needs it."`
	LegalKey string    `json:"legal_key,omitempty" doc:"The legal view's private key. It is not kept."`
}

type revealResponse struct {
	Results []revealResult `json:"results"`
}

// revealResult gives back a null token as it came.
type revealResult struct {
	Token *string `json:"token"`
	mapping.Revealed
}

// Schema keeps the name that clients have generated from the document.
func (revealResult) Schema(r huma.Registry) *huma.Schema {
	return r.Schema(reflect.TypeFor[mapping.Revealed](), true, "")
}

type exportRequest struct {
	Person
	Right export.Right `json:"right" enum:"access,portability"`
}

// Download is a link that needs no credential.
type Download struct {
	URL     string    `json:"url"`
	Expires time.Time `json:"expires"`
}

// Offer makes a Download.
func (a *API) Offer(ctx context.Context, r export.Request) (*Download, error) {
	secret, expires, err := export.Offer(ctx, a.Store, r)
	return &Download{a.URL + "/v1/downloads/" + secret, expires}, err
}

type zipFile struct {
	Type        string `header:"Content-Type"`
	Disposition string `header:"Content-Disposition"`
	Body        []byte
}

func (a *API) disclosure() {
	JSON(a, Route{Pattern: "POST /v1/reveal", Summary: "Show the values behind tokens", Roles: readers}, a.reveal)
	JSON(a, Route{Pattern: tokensRoute, Summary: "List a person's tokens", Roles: readers}, a.tokens)

	asked := func(ctx context.Context, c *auth.Caller, in *exportRequest) (export.Request, error) {
		name, err := a.Name(ctx, c, in.Person)
		err = cmp.Or(c.SeesAll(), err)
		if err == nil && a.needsApproval(string(in.Right)) {
			err = a.submit(ctx, c, &orders.Order{Kind: string(in.Right)}, name)
		}
		return export.Request{Name: name, Right: in.Right}, err
	}
	JSON(a, Route{Pattern: "POST /v1/exports", Summary: "Gather a person's data", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *exportRequest) (*export.Export, error) {
			r, err := asked(ctx, c, in)
			if err != nil {
				return nil, err
			}
			return export.Gather(ctx, a.Store, r)
		})
	JSON(
		a,
		Route{
			Pattern: "POST /v1/downloads",
			Summary: "Make a link from which a person gets their data as a ZIP file",
			Roles:   officers,
		},
		func(ctx context.Context, c *auth.Caller, in *exportRequest) (*Download, error) {
			r, err := asked(ctx, c, in)
			if err != nil {
				return nil, err
			}
			return a.Offer(ctx, r)
		},
	)
	Register(
		a,
		Route{
			Pattern: "GET /v1/downloads/{secret}",
			Summary: "Download an export, until it expires, its maker's key ends or its person is erased",
			Public:  true,
		},
		func(ctx context.Context, _ *auth.Caller, in *struct {
			Secret string `path:"secret"`
		}) (*zipFile, error) {
			e, err := export.Download(ctx, a.Store, in.Secret, time.Now())
			if errors.Is(err, export.ErrGone) {
				a.LogStranger(ctx, "download", "the link has ended, or is none")
			}
			if err != nil {
				return nil, err
			}
			var file bytes.Buffer
			err = e.WriteZip(&file)
			return &zipFile{"application/zip", `attachment; filename="` + string(e.Right) + `.zip"`, file.Bytes()}, err
		},
	)

	JSON(a, Route{Pattern: "POST /v1/links/show", Summary: "List a person's identifiers", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *Person) (Page[mapping.Linked], error) {
			name, err := a.Name(ctx, c, *in)
			err = cmp.Or(c.SeesAll(), err)
			if err != nil {
				return Page[mapping.Linked]{}, err
			}
			linked, err := mapping.Links(ctx, a.Store, name)
			return Page[mapping.Linked]{Items: append([]mapping.Linked{}, linked...)}, err
		})
}

func (a *API) reveal(ctx context.Context, c *auth.Caller, in *revealRequest) (out revealResponse, err error) {
	access, err := c.Access(in.View, in.Purpose, in.Reason)
	if err != nil {
		return out, err
	}
	if in.LegalKey != "" {
		access.LegalKeys, err = age.ParseIdentities(strings.NewReader(in.LegalKey))
		if err != nil {
			return out, fault.Usage("legal_key is not a private key that `tokenlake keys legal` wrote")
		}
	}
	texts := make([]string, len(in.Tokens))
	for i, text := range in.Tokens {
		if text != nil {
			texts[i] = *text
		}
	}
	answers, err := mapping.Reveal(ctx, a.Store, access, texts)
	out.Results = make([]revealResult, len(answers))
	for i, answer := range answers {
		out.Results[i] = revealResult{in.Tokens[i], answer}
	}
	return out, err
}
