// Package open311 speaks GeoReport v2 for the datasets that are services. It
// also has their open data as GeoJSON, a report form and a map. What a caller
// may see is for package reports to say.
package open311

import (
	"cmp"
	"errors"
	"net/http"
	"path"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/ingest/reports"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/server/reportsapi"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

const root = "/open311/v2"

type endpoint struct {
	*api.API
	started time.Time // the configuration has not changed since
}

// call is a request whose caller is known.
type call struct {
	*http.Request
	caller *auth.Caller // nil without a key
	name   string       // the last step of the path, without its format
	format string

	keyIsRefused bool // it has a key that is not active, and so reads as the public
}

// Mount adds the routes under /open311/.
func Mount(a *api.API) {
	e := &endpoint{a, time.Now().UTC()}
	for _, format := range []string{".xml", ".json"} {
		e.route("GET /open311/discovery"+format, e.discovery)
		e.route("GET "+root+"/discovery"+format, e.discovery)
		e.route("GET "+root+"/services"+format, e.services)
		e.route("GET "+root+"/requests"+format, e.requests)
		e.route("POST "+root+"/requests"+format, e.post)
		a.Mux.HandleFunc("OPTIONS "+root+"/requests"+format, reportsapi.Preflight)
	}
	e.route("GET "+root+"/services/{file}", e.definition)
	e.route("GET "+root+"/requests/{file}", e.request)
	e.route("GET "+root+"/tokens/{file}", e.token)
	e.route("/open311/", func(*call) (document, error) { return document{}, errNoRoute })
	e.handle("GET "+root+"/requests.geojson", e.features)
	e.pages()
}

var errNoRoute = huma.Error404NotFound("nothing is here; " + root + "/services.xml and services.json list the services")

// route adds a resource of GeoReport.
func (e *endpoint) route(pattern string, answer func(*call) (document, error)) {
	e.handle(pattern, func(w http.ResponseWriter, c *call) (err error) {
		if c.format != "xml" && c.format != "json" {
			return errNoRoute
		}
		if err := e.identify(c); err != nil {
			return err
		}
		if c.keyIsRefused {
			w.Header().Set("Warning", `299 - "api_key is not active, so only open data is shown"`)
		}
		reply, err := answer(c)
		if err == nil {
			reply.write(w, http.StatusOK, c.format)
		}
		return err
	})
}

// handle adds a route that is limited by address, and whose errors are GeoReport's.
func (e *endpoint) handle(pattern string, serve func(http.ResponseWriter, *call) error) {
	e.Mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*") // no answer depends on a cookie
		format := path.Ext(r.URL.Path)
		c := &call{
			Request: r.WithContext(store.WithActor(r.Context(), "anonymous")),
			name:    strings.TrimSuffix(r.PathValue("file"), format), format: strings.TrimPrefix(format, "."),
		}
		var err error
		rate := e.Store.Config.API.Rate
		allowed := e.Allow("open311 at "+api.Host(r.RemoteAddr), float64(rate), 2*rate)
		if !allowed {
			err = huma.ErrorWithHeaders(
				huma.Error429TooManyRequests("too many requests"),
				http.Header{"Retry-After": {"1"}},
			)
		} else {
			err = serve(w, c)
		}
		if err != nil {
			e.fail(c, w, pattern, err)
		}
	})
}

func (e *endpoint) fail(c *call, w http.ResponseWriter, pattern string, err error) {
	ctx := c.Context()
	format := strings.TrimPrefix(c.format, "geo")
	status, text := api.Status(err)
	if with, ok := errors.AsType[huma.HeadersError](api.WithRetry(err)); ok {
		w.Header().Set("Retry-After", with.GetHeaders().Get("Retry-After"))
	}
	switch {
	case reports.IsNotFound(err):
		status = http.StatusNotFound
	case status == http.StatusForbidden:
		if err := e.LogRefusal(ctx, c.caller, store.Event{Action: pattern, Refused: text}); err != nil &&
			ctx.Err() == nil {
			e.Store.Log.Error("could not log a refusal", "route", pattern, "error", err)
		}
	case status >= 500 && ctx.Err() == nil:
		e.Store.Log.Error("a request failed", "route", pattern, "error", err)
	}
	document{
		"errors",
		list{"error", []any{new(object).add("code", status).add("description", text)}},
	}.write(
		w,
		status,
		format,
	)
}

// maxForm bounds a posted report. Its texts have reports.MaxText characters each.
const maxForm = 1 << 20

const errKey auth.Forbidden = "api_key is missing or invalid"

var errEncoding = fault.Usage("the arguments are not form-encoded")

// identify reads the arguments, and finds the caller if there is a key.
func (e *endpoint) identify(c *call) (err error) {
	c.Body = http.MaxBytesReader(nil, c.Body, maxForm)
	err = c.ParseForm()
	if err == nil && c.Method == http.MethodPost {
		err = c.ParseMultipartForm(maxForm)
		if errors.Is(err, http.ErrNotMultipart) { // it all fits in memory
			err = nil
		}
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return huma.NewError(http.StatusRequestEntityTooLarge, "the request is too large")
	} else if err != nil {
		return errEncoding
	}
	scheme, bearer, _ := strings.Cut(c.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		bearer = ""
	}
	key := cmp.Or(c.Form.Get("api_key"), strings.TrimSpace(bearer))
	if key == "" {
		return nil
	}
	c.caller, err = e.Authenticate(c.Context(), key)
	if c.caller == nil {
		c.keyIsRefused = true
		return err
	}
	c.Request = c.WithContext(store.WithActor(c.Context(), c.caller.Actor))
	return nil
}
