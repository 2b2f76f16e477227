// Package api is the HTTP API under /v1/: who a caller is, what they may do, and
// the routes, which call the same functions as the command line. Its OpenAPI
// document is generated from the handlers' types.
package api

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/privacy/agents"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/server/openid"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// API is the routes of one server. Other packages add theirs with Register.
type API struct {
	Store *store.Store
	Mux   *http.ServeMux
	URL   string // at which clients reach it, without a final slash

	// Worker carries out approved erasures. Long ones wait until it runs.
	Worker *orders.Worker

	huma      huma.API
	limits    *limits
	providers openid.Providers
}

// New makes the API with its own routes.
func New(s *store.Store, url string) *API {
	a := &API{Store: s, Mux: http.NewServeMux(), URL: strings.TrimSuffix(url, "/"), limits: newLimits()}
	a.Worker = orders.NewWorker(s)
	c := huma.DefaultConfig("tokenlake", "1")
	c.DocsPath = ""
	c.SchemasPath = ""
	c.CreateHooks = nil // the page would load outside scripts
	c.Components.Schemas = huma.NewMapRegistry("#/components/schemas/", schemaName)
	c.Components.SecuritySchemes = map[string]*huma.SecurityScheme{
		"bearer": {Type: "http", Scheme: "bearer", Description: "An API key or an OIDC token."},
	}
	a.huma = humago.New(a.Mux, c)
	a.disclosure()
	a.removal()
	a.waitingErasures()
	a.consent()
	a.marks()
	a.notifications()
	a.requests()
	a.orders()
	a.agents()
	a.administration()
	return a
}

var packagePath = regexp.MustCompile(`[\w./-]*/|[\]*]`)

// publishedNames keeps the names that clients have generated from the document,
// whichever package a type is in today.
var publishedNames = strings.NewReplacer(
	"export.", "portability.",
	"auth.", "apikey.",
	"inbox.", "intake.",
	"reportsapi.", "reports.",
	"mydataapi.", "mydata.",
	"mydata.AuthToken", "mydata.authToken",
	"mydata.Clearance", "mydata.clearance",
	"worker.Status", "status.Report",
	"worker.DatasetStatus", "status.Dataset",
)

// schemaName keeps apart the many types called Request or Result.
func schemaName(t reflect.Type, hint string) string {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Name() == "" {
		return hint
	}
	name := publishedNames.Replace(packagePath.ReplaceAllString(t.String(), ""))
	return strings.NewReplacer("[", "_", ".", "_").Replace(name)
}

// Route describes an operation.
type Route struct {
	Pattern string // "POST /v1/reveal"
	Summary string
	// Roles may call it, and so may an admin. With Public, no caller is looked
	// for: the handler sees to its own credentials.
	Roles      []auth.Role
	Public     bool
	Credential string // describes those, for the OpenAPI document
	Status     int    // of success; the default is 200
}

// Register adds a route whose input and output are as huma takes them. The
// handler's errors become problem details.
func Register[I, O any](a *API, r Route, handle func(context.Context, *auth.Caller, *I) (*O, error)) {
	method, path, _ := strings.Cut(r.Pattern, " ")
	tag := strings.Split(strings.TrimPrefix(path, "/v1"), "/")[1]
	op := huma.Operation{
		OperationID:   huma.GenerateOperationID(method, path, new(O)),
		Method:        method,
		Path:          path,
		Summary:       r.Summary,
		Description:   r.Credential,
		DefaultStatus: r.Status,
		Tags:          []string{tag},
		MaxBodyBytes:  int64(a.Store.Config.API.MaxBody),
		Middlewares:   huma.Middlewares{func(ctx huma.Context, next func(huma.Context)) { a.admit(ctx, r, next) }},
	}
	if !r.Public {
		op.Security = []map[string][]string{{"bearer": {}}}
		op.Description = "Roles: admin"
		for _, role := range r.Roles {
			op.Description += ", " + string(role)
		}
		if !r.onlyReads() {
			op.Description += ". Not for a caller who only reads."
		}
	}
	huma.Register(a.huma, op, func(ctx context.Context, in *I) (*O, error) {
		out, err := handle(ctx, auth.CallerIn(ctx), in)
		if err != nil {
			return nil, a.problem(ctx, r, err)
		}
		return out, nil
	})
	a.describeAccepted(r, &op)
}

// Body is a request or a response that is all JSON.
type Body[T any] struct{ Body T }

// Reply wraps a function's results as a response.
func Reply[T any](v T, err error) (*Body[T], error) { return &Body[T]{v}, err }

// JSON adds a route that takes and gives JSON and nothing else.
func JSON[I, O any](a *API, r Route, handle func(context.Context, *auth.Caller, *I) (O, error)) {
	Register(a, r, func(ctx context.Context, c *auth.Caller, in *Body[I]) (*Body[O], error) {
		return Reply(handle(ctx, c, &in.Body))
	})
}

// Paging is the query of a list.
type Paging struct {
	After string `query:"after" doc:"The next of the page before."`
	Limit int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

// Page is part of a list.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next,omitempty" doc:"Set if there may be more."`
}

// PageOf cuts a page out of a list that is in memory, in the order of its keys.
func PageOf[T any](all []T, p Paging, key func(T) string) Page[T] {
	all = slices.DeleteFunc(all, func(item T) bool { return key(item) <= p.After })
	slices.SortFunc(all, func(a, b T) int { return strings.Compare(key(a), key(b)) })
	page := Page[T]{Items: append([]T{}, all[:min(len(all), p.Limit)]...)}
	if len(all) > p.Limit {
		page.Next = key(all[p.Limit-1])
	}
	return page
}

// Status returns the HTTP status for an error, and a text that a caller may see.
func Status(err error) (int, string) {
	err = WithRetry(err)
	if known, ok := errors.AsType[huma.StatusError](err); ok {
		return known.GetStatus(), known.Error()
	}
	_, forbidden := errors.AsType[auth.Forbidden](err)
	switch {
	case forbidden:
		return http.StatusForbidden, err.Error()
	case errors.Is(err, openid.ErrUnavailable):
		return http.StatusServiceUnavailable, openid.ErrUnavailable.Error()
	case errors.Is(err, export.ErrGone):
		return http.StatusGone, err.Error()
	case errors.Is(err, requests.ErrNone), errors.Is(err, auth.ErrNone), errors.Is(err, export.ErrUnknown),
		errors.Is(err, orders.ErrNone), errors.Is(err, orders.ErrNoDecision), errors.Is(err, notify.ErrNone),
		errors.Is(err, agents.ErrNone):
		return http.StatusNotFound, err.Error()
	case fault.IsUsage(err):
		return http.StatusBadRequest, err.Error()
	case fault.IsPermanent(err) && !errors.Is(err, store.ErrDamaged):
		return http.StatusConflict, err.Error()
	}
	return http.StatusServiceUnavailable, "the server could not do this now; its log says why"
}

func (a *API) problem(ctx context.Context, r Route, err error) error {
	err = WithRetry(err)
	if _, ok := errors.AsType[huma.StatusError](err); ok {
		return err
	}
	status, text := Status(err)
	if status == http.StatusForbidden {
		event := store.Event{Action: r.Pattern, Refused: text}
		if c := auth.CallerIn(ctx); c != nil {
			err = a.LogRefusal(ctx, c, event)
		} else { // a public route, whose handler has checked its own credentials
			err = a.Store.Audit(ctx, event)
		}
	}
	if err != nil && (status == http.StatusForbidden || status >= 500) && ctx.Err() == nil {
		a.Store.Log.Error("a request failed", "route", r.Pattern, "error", err)
	}
	return huma.NewError(status, text)
}

// LogRefusal logs the refusal of a caller, who may be nil. Anyone can be a stranger
// or have a browser key, so theirs are logged at a rate that cannot fill the store.
func (a *API) LogRefusal(ctx context.Context, c *auth.Caller, refusal store.Event) error {
	if c == nil || c.IsPublic() {
		allowed := a.Allow("logging strangers", 1, 100)
		if !allowed {
			return nil
		}
	}
	return a.Store.Audit(ctx, refusal)
}

// LogStranger logs the refusal of someone unknown.
func (a *API) LogStranger(ctx context.Context, action, why string) {
	err := a.LogRefusal(ctx, nil, store.Event{Action: action, Refused: why})
	if err != nil && ctx.Err() == nil {
		a.Store.Log.Error("a request failed", "route", action, "error", err)
	}
}

// Unrouted answers what no route takes with problem details, like all errors.
func (a *API) Unrouted(w http.ResponseWriter, r *http.Request) {
	status := http.StatusNotFound
	other := r.Clone(r.Context())
	methods := []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}
	for _, method := range methods {
		other.Method = method
		if _, pattern := a.Mux.Handler(other); pattern != r.Pattern {
			status = http.StatusMethodNotAllowed
			w.Header().Add("Allow", other.Method)
		}
	}
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(huma.NewError(status, "/openapi.json lists the routes")) // the caller has gone
}
