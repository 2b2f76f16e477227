// Package console is the pages of serve: the console for staff, and the wallet
// for the people in the data. They are rendered on the server and need no script.
// Handlers call the same functions as the API, under the same roles and bounds.
//
// A page is a file that calls add from init, and a template that defines "main".
package console

import (
	"cmp"
	"context"
	"crypto/hmac"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/dustin/go-humanize"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/privacy/agents"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/messages"
)

// An audience is those who share a way of signing in.
type audience string

const (
	staff  audience = ""
	people audience = "wallet"
)

// A handler answers a visit, or returns an error that becomes a page.
type handler func(*visit) error

// routes are handlers by patterns such as "GET /people/{person}".
type routes map[string]handler

// A section is some routes, who may use them, and their entry in the navigation.
type section struct {
	title, path string // without a title there is no entry; in the wallet it is a message's key
	place       int    // in the navigation

	audience audience
	roles    []auth.Role // for staff; an admin may use every section
	open     bool        // needs no session

	routes routes
}

var (
	sections []section

	officers = []auth.Role{auth.Officer}
	readers  = []auth.Role{auth.Officer, auth.Analyst}
)

func add(s section) {
	sections = append(sections, s)
	slices.SortStableFunc(sections, func(a, b section) int { return a.place - b.place })
}

// Console is the pages of one server.
type Console struct {
	*api.API

	origins *http.CrossOriginProtection
}

// New adds the pages to the API's routes. Long erasures wait until Work runs.
func New(a *api.API) *Console {
	c := &Console{a, http.NewCrossOriginProtection()}
	_ = c.origins.AddTrustedOrigin(a.URL) // with a path it is no origin, and the Host header decides
	for _, s := range sections {
		for pattern, h := range s.routes {
			a.Mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { c.serve(w, r, s, h) })
		}
	}
	return c
}

// Work carries out confirmed erasures, and clears away what has expired. It returns when ctx ends.
func (c *Console) Work(ctx context.Context) {
	var work sync.WaitGroup
	work.Go(func() { c.Worker.Run(ctx) })
	work.Go(func() { sweepSessions(ctx, c.Store) })
	work.Wait()
}

const policy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; " +
	"frame-ancestors 'none'"

// A visit is one request.
type visit struct {
	*Console
	ctx      context.Context // names the actor
	w        http.ResponseWriter
	r        *http.Request
	section  section
	language *messages.Language
	session  *session        // nil if nobody is signed in
	mandate  *agents.Mandate // nil unless a guardian or agent acts
	caller   *auth.Caller    // nil unless staff is signed in
	pageless *auth.Caller    // known, but of a role that cannot sign in
	concerns []int64         // the identities that a refusal is logged about

	status  int
	problem string // shown above a form that is shown again
}

func (c *Console) serve(w http.ResponseWriter, r *http.Request, s section, h handler) {
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
	v := &visit{
		Console: c,
		ctx:     store.WithActor(r.Context(), "anonymous"),
		w:       w,
		r:       r,
		section: s,
		status:  http.StatusOK,
	}
	v.language = v.chooseLanguage()
	if err := v.admit(h); err != nil {
		v.fail(err)
	}
}

const errForged auth.Forbidden = "the form did not come from a page of this session"

func (v *visit) admit(h handler) error {
	if err := v.resume(); err != nil {
		return err
	}
	allowance := "address:" + api.Host(v.r.RemoteAddr)
	rate := v.Store.Config.API.Rate
	if v.caller != nil {
		allowance = v.caller.Actor
	} else if v.session != nil {
		allowance = "session:" + v.session.ID
	}
	allowed := v.Allow(allowance, float64(rate), 2*rate)
	switch {
	case !allowed:
		return errTooMany
	case v.origins.Check(v.r) != nil:
		return errForged
	case v.session == nil && !v.section.open:
		return v.askToSignIn()
	case v.caller != nil && !v.section.open && !v.caller.Is(v.section.roles...):
		return auth.Forbidden("the caller's role may not do this")
	case v.caller != nil && !v.section.open && v.caller.ReadOnly && !onlyReads(v.r.Pattern):
		return auth.ErrReadOnly
	case v.r.Method != http.MethodPost:
		return h(v)
	}
	// All of an upload stays in memory: a temporary file would hold people's ids in clear.
	limit := int64(v.Store.Config.API.MaxBody)
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, limit)
	err := errors.Join(v.r.ParseForm(), v.r.ParseMultipartForm(limit+1))
	if _, large := errors.AsType[*http.MaxBytesError](err); large {
		return huma.NewError(
			http.StatusRequestEntityTooLarge,
			"the form is larger than "+humanize.IBytes(uint64(limit))+" (api.max_body)",
		)
	}
	if !v.section.open && !hmac.Equal([]byte(v.r.PostFormValue("csrf")), []byte(v.csrf())) {
		return errForged
	}
	return h(v)
}

// postedQuestions are the forms that change nothing but a session.
var postedQuestions = []string{
	"POST /people", "POST /people/{person}/reveal", "POST /requests/search", "POST /requests/csv",
	"POST /audit/verify", "POST /signout",
}

// onlyReads reports whether staff who only read may use a route. A new form is closed to them until it is listed.
func onlyReads(pattern string) bool {
	return strings.HasPrefix(pattern, http.MethodGet+" ") || slices.Contains(postedQuestions, pattern)
}

var errTooMany = huma.Error429TooManyRequests("too many requests in a short time")

func notFound(what string) error { return huma.Error404NotFound("there is no such " + what) }

// field returns a value of the posted form, or else of the query.
func (v *visit) field(name string) string {
	if v.r.Method == http.MethodPost {
		return strings.TrimSpace(v.r.PostFormValue(name))
	}
	return strings.TrimSpace(v.r.URL.Query().Get(name))
}

// form does what a form asks. If its user can mend an error, it shows the form's page again.
func form(do, show handler) handler {
	return func(v *visit) error {
		err := do(v)
		if !mendable(err) {
			return err
		}
		v.status, v.problem = api.Status(err)
		return show(v)
	}
}

// mendable reports whether an error lies in what was asked.
func mendable(err error) bool {
	if err == nil {
		return false
	}
	code, _ := api.Status(err)
	return code == http.StatusBadRequest || code == http.StatusConflict
}

// redirect leads to a page, which shows the notice unless it is "".
func (v *visit) redirect(path, notice string) error {
	if notice != "" {
		v.setSealed("notice", notice, time.Minute)
	}
	http.Redirect(v.w, v.r, path, http.StatusSeeOther)
	return nil
}

// attach begins a download.
func (v *visit) attach(name, mediaType string) {
	v.w.Header().Set("Content-Type", mediaType)
	v.w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
}

// send answers with a file.
func (v *visit) send(name, mediaType string, content []byte) error {
	v.attach(name, mediaType)
	_, _ = v.w.Write(content) // the browser has gone
	return nil
}

// advice has the messages for the heading of an error's page, and for what to do next.
var advice = map[int][2]string{
	http.StatusBadRequest:            {"failure.invalid", "failure.invalid_advice"},
	http.StatusUnauthorized:          {"failure.signed_out", "failure.signed_out_advice"},
	http.StatusForbidden:             {"failure.forbidden", "failure.forbidden_advice"},
	http.StatusNotFound:              {"failure.not_found", "failure.not_found_advice"},
	http.StatusConflict:              {"failure.conflict", "failure.conflict_advice"},
	http.StatusRequestEntityTooLarge: {"failure.large", "failure.large_advice"},
	http.StatusTooManyRequests:       {"failure.busy", "failure.busy_advice"},
}

func (v *visit) fail(err error) {
	code, text := api.Status(err)
	level, isWeak := errors.AsType[weakSignIn](err)
	if isWeak {
		code, text = http.StatusForbidden, level.Error()
	}
	words, known := advice[code]
	if !known {
		words = [2]string{"failure.unknown", "failure.unknown_advice"}
	}
	if code == http.StatusForbidden && v.section.audience == people {
		words[1] = "failure.refused_advice"
	}
	if errors.Is(err, errForged) {
		words[1] = "failure.forged_advice"
	}
	if code == http.StatusForbidden {
		err = v.logRefusal(text)
	}
	if err != nil && (code == http.StatusForbidden || code >= 500) && v.ctx.Err() == nil {
		v.Store.Log.Error("a page failed", "route", v.r.Pattern, "error", err)
	}
	v.status = code
	v.problem = ""
	if isWeak {
		err = v.offerProviders(stepUp{string(level), v.here().String()})
	} else {
		err = v.render("error", v.t(words[0]), data{"Text": text, "Advice": v.t(words[1])})
	}
	if err != nil {
		http.Error(v.w, text, code)
	}
}

func (v *visit) logRefusal(why string) error {
	event := store.Event{Action: v.r.Pattern, Refused: why, People: v.concerns}
	return v.LogRefusal(v.ctx, cmp.Or(v.caller, v.pageless), event)
}
