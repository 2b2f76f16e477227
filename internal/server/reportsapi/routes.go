// Package reportsapi has the routes under /v1/ that take records in and curate
// reports. The rules are in package reports.
package reportsapi

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/ingest/inbox"
	"github.com/tokenlake/tokenlake/internal/ingest/reports"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

var senders = []auth.Role{auth.Intake, auth.Service}

type sending struct {
	Dataset string `path:"name"`
	Key     string `header:"Idempotency-Key" doc:"Makes a retry safe for seven days. Use a new random one for each new request."`
	Origin  string `header:"Origin" hidden:"true"`
	RawBody []byte // of any media type: JSON lines have several
}

type acknowledgement struct {
	Origin string `header:"Access-Control-Allow-Origin" hidden:"true"`
	Body   inbox.Receipt
}

type listing struct {
	api.Paging
	Service string `query:"service_code"`
	Status  string `query:"status" enum:"open,closed"`
}

type about[T any] struct {
	api.ByID
	Body T
}

type statusChange struct {
	Code string `json:"code,omitempty" maxLength:"100" doc:"An authorization code. An admin needs none."`
	Note string `json:"note,omitempty" doc:"For the sender and curators."`
}

type newStatus struct {
	ID     string `json:"id"`
	Status string `json:"status" enum:"open,closed"`
}

type annotation struct {
	Text   string `json:"text"`
	Public bool   `json:"public,omitempty"`
}

type correction struct {
	Attributes map[string]json.RawMessage `json:"attributes" doc:"The corrected values. A null leaves none."`
	Note       string                     `json:"note,omitempty"`
}

type overwriting struct {
	Attributes map[string]json.RawMessage `json:"attributes,omitempty" doc:"The new values. A null leaves none."`
	All        bool                       `json:"all,omitempty" doc:"In place of attributes: close the report, and destroy all its answers and notes."`
}

type originals struct {
	Attributes reports.Answers `json:"attributes"`
}

func answersOf(attributes map[string]json.RawMessage) (reports.Answers, error) {
	text, err := json.Marshal(attributes)
	if err != nil {
		return nil, err
	}
	return reports.ParseAnswers(text)
}

func reply[T any](v T, err error) (*api.Body[T], error) {
	if reports.IsNotFound(err) {
		err = huma.Error404NotFound(err.Error())
	}
	return api.Reply(v, err)
}

// Mount adds the routes.
func Mount(a *api.API) {
	mountRecords(a)
	mountCuration(a)
	s := a.Store
	api.Register(a, api.Route{Pattern: "POST /v1/codes", Summary: "Make an authorization code"},
		func(ctx context.Context, _ *auth.Caller, in *api.Body[reports.Grant]) (*api.Body[reports.Code], error) {
			return reply(reports.CreateCode(ctx, s, in.Body))
		})
	api.Register(a, api.Route{Pattern: "GET /v1/codes", Summary: "List the authorization codes"},
		func(ctx context.Context, _ *auth.Caller, in *api.Paging) (*api.Body[api.Page[reports.Code]], error) {
			all, err := reports.Codes(ctx, s)
			return reply(api.PageOf(all, *in, func(c reports.Code) string { return c.ID }), err)
		})
	api.Register(a, api.Route{Pattern: "DELETE /v1/codes/{id}", Summary: "Revoke an authorization code"},
		func(ctx context.Context, _ *auth.Caller, in *api.ByID) (*struct{}, error) {
			_, err := reply(0, reports.RevokeCode(ctx, s, in.ID))
			return nil, err
		})
}

// readableFrom lets a page read why its records were refused.
func readableFrom(origin string, err error) error {
	allow := http.Header{"Access-Control-Allow-Origin": {origin}}
	status, text := api.Status(err)
	switch {
	case errors.Is(err, store.ErrInboxFull):
		allow.Set("Access-Control-Expose-Headers", "Retry-After")
		return huma.ErrorWithHeaders(api.WithRetry(err), allow)
	case status < 500:
		return huma.ErrorWithHeaders(huma.NewError(status, text), allow)
	}
	return err
}

func mountRecords(a *api.API) {
	api.Register(
		a,
		api.Route{
			Pattern: api.SendRecords,
			Summary: "Send records: a JSON object, a list of them, or one a line",
			Roles:   senders,
		},
		func(ctx context.Context, c *auth.Caller, in *sending) (out *acknowledgement, err error) {
			d := a.Store.Config.Dataset(in.Dataset)
			if d == nil {
				return nil, huma.Error404NotFound("no dataset has this name")
			}
			if err := a.AdmitSender(c, d, in.Origin, ""); err != nil {
				return nil, err
			}
			out = new(acknowledgement)
			if c.IsPublic() {
				out.Origin = in.Origin
			}
			out.Body, err = reports.Send(ctx, a.Store, d, inbox.Idempotency{Key: in.Key, Body: in.RawBody})
			if err != nil && out.Origin != "" {
				err = readableFrom(out.Origin, err)
			}
			return out, err
		},
	)
	a.Mux.HandleFunc(strings.Replace(api.SendRecords, "POST", "OPTIONS", 1), Preflight)
}

// Preflight lets any page try to submit. A preflight has no key, so the origin
// is checked when the submission comes.
func Preflight(w http.ResponseWriter, _ *http.Request) {
	h := w.Header()
	h.Set("Access-Control-Allow-Origin", "*")
	h.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, Idempotency-Key")
	h.Set("Access-Control-Max-Age", "3600")
	w.WriteHeader(http.StatusNoContent)
}

// useCode keeps a code from taking its holder past the bounds of their key.
func useCode(
	ctx context.Context,
	s *store.Store,
	c *auth.Caller,
	id, action string,
	change *statusChange,
) (reports.Report, error) {
	r, err := reports.Get(ctx, s, reports.Curator, id)
	if err == nil {
		err = c.MayWrite(r.Of.Dataset)
	}
	if err != nil && !reports.IsNotFound(err) { // UseCode does not tell whether a report exists
		return reports.Report{}, err
	}
	return reports.UseCode(ctx, s, change.Code, id, action, change.Note)
}

// annotate holds a client system to the datasets and the rate of its key.
func annotate(ctx context.Context, a *api.API, c *auth.Caller, in *about[annotation]) (reports.Report, error) {
	author := reports.ReaderOf(c)
	r, err := reports.Get(ctx, a.Store, author, in.ID)
	if err != nil {
		return r, err
	}
	err = a.AdmitSender(c, r.Of.Dataset, "", "")
	if err != nil {
		return reports.Report{}, err
	}
	return reports.Annotate(ctx, a.Store, author, in.ID, in.Body.Text, in.Body.Public)
}

func overwrite(ctx context.Context, s *store.Store, in *about[overwriting]) (reports.Report, error) {
	if in.Body.All == (len(in.Body.Attributes) > 0) {
		return reports.Report{}, fault.Usage("name the attributes to overwrite, or set all, but not both")
	}
	if in.Body.All {
		return reports.OverwriteAll(ctx, s, in.ID)
	}
	answers, err := answersOf(in.Body.Attributes)
	if err != nil {
		return reports.Report{}, err
	}
	return reports.Overwrite(ctx, s, in.ID, answers)
}

func mountCuration(a *api.API) {
	s := a.Store
	api.Register(
		a,
		api.Route{
			Pattern: "GET /v1/reports",
			Summary: "List the open reports and the caller's own closed ones; an admin gets all",
			Roles:   senders,
		},
		func(ctx context.Context, c *auth.Caller, in *listing) (*api.Body[api.Page[reports.Report]], error) {
			query := reports.Query{
				Services: strings.Fields(in.Service),
				Status:   in.Status,
				After:    in.After,
				Limit:    in.Limit,
			}
			page, err := reports.List(ctx, s, reports.ReaderOf(c), query)
			return reply(api.Page[reports.Report](page), err)
		},
	)
	api.Register(a, api.Route{Pattern: "GET /v1/reports/{id}", Summary: "Get a report", Roles: senders},
		func(ctx context.Context, c *auth.Caller, in *api.ByID) (*api.Body[reports.Report], error) {
			return reply(reports.Get(ctx, s, reports.ReaderOf(c), in.ID))
		})
	for action, summary := range map[string]string{
		reports.Close:  "Take a report out of the open data",
		reports.Reopen: "Publish a closed report again",
	} {
		api.Register(a, api.Route{Pattern: "POST /v1/reports/{id}/" + action, Summary: summary, Roles: senders},
			func(ctx context.Context, c *auth.Caller, in *about[*statusChange]) (_ *api.Body[newStatus], err error) {
				var r reports.Report
				switch body := cmp.Or(in.Body, new(statusChange)); {
				case body.Code != "":
					r, err = useCode(ctx, s, c, in.ID, action, body)
				case c.Is():
					r, err = reports.SetStatus(ctx, s, in.ID, action, body.Note)
				default:
					err = auth.Forbidden("only an admin can do this without an authorization code")
				}
				return reply(newStatus{r.ID, r.Status}, err)
			})
	}
	annotating := api.Route{Pattern: "POST /v1/reports/{id}/annotate", Summary: "Add a note to a report", Roles: senders}
	api.Register(a, annotating,
		func(ctx context.Context, c *auth.Caller, in *about[annotation]) (*api.Body[reports.Report], error) {
			return reply(annotate(ctx, a, c, in))
		})
	reading := api.Route{
		Pattern: "POST /v1/reports/{id}/original",
		Summary: "Read the texts in which the reporter's name was masked; this is logged",
	}
	api.Register(a, reading, func(ctx context.Context, _ *auth.Caller, in *api.ByID) (*api.Body[originals], error) {
		texts, err := reports.Original(ctx, s, in.ID)
		return reply(originals{texts}, err)
	})
	restoring := api.Route{
		Pattern: "POST /v1/reports/{id}/restore",
		Summary: "Put back the words that were masked as the reporter's name",
	}
	api.Register(a, restoring,
		func(ctx context.Context, _ *auth.Caller, in *api.ByID) (*api.Body[reports.Report], error) {
			return reply(reports.Restore(ctx, s, in.ID))
		})
	api.Register(
		a,
		api.Route{
			Pattern: "POST /v1/reports/{id}/replace",
			Summary: "Close a report, and publish a corrected one under a new id",
		},
		func(ctx context.Context, _ *auth.Caller, in *about[correction]) (*api.Body[reports.Report], error) {
			answers, err := answersOf(in.Body.Attributes)
			if err != nil {
				return nil, err
			}
			return reply(reports.Replace(ctx, s, in.ID, answers, in.Body.Note))
		},
	)
	api.Register(
		a,
		api.Route{
			Pattern: "POST /v1/reports/{id}/overwrite",
			Summary: "Overwrite attributes for good, in the lake too",
		},
		func(ctx context.Context, _ *auth.Caller, in *about[overwriting]) (*api.Body[reports.Report], error) {
			return reply(overwrite(ctx, s, in))
		},
	)
}
