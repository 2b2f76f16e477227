package api

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/receipt"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

type newRequest struct {
	Person
	Kind     string    `json:"kind" enum:"access,portability,erasure,rectification,restriction,objection"`
	Purpose  string    `json:"purpose,omitempty" doc:"Of an objection. The default is every purpose that allows one."`
	Received time.Time `json:"received_ts,omitempty" doc:"The default is now."`
	Note     string    `json:"note,omitempty"`
	Ticket   string    `json:"ticket,omitempty" doc:"Its reference in your own system. It must not name anyone."`
	Assignee string    `json:"assignee,omitempty" doc:"The officer who works on it, or me."`
}

type requestUpdate struct {
	ByID
	Body struct {
		Ticket   *string `json:"ticket,omitempty" doc:"An empty one clears it. It must not name anyone."`
		Assignee *string `json:"assignee,omitempty" doc:"An officer's name, or me. An empty one clears it."`
	}
}

// RequestFilter is the query of a list of requests.
type RequestFilter struct {
	All      bool   `query:"all" doc:"Closed ones too."`
	State    string `query:"state" enum:"open,received,verified,closed,completed,refused,all" doc:"Default: open."`
	Kind     string `query:"kind" enum:"access,portability,erasure,rectification,restriction,objection"`
	Assignee string `query:"assignee" doc:"An officer's name, me, or nobody."`
	Due      string `query:"due" enum:"late,soon,on_time" doc:"Soon is within seven days."`
}

func (f *RequestFilter) with(search string) requests.Filter {
	filter := requests.Filter{State: f.State, Kind: f.Kind, Assignee: f.Assignee, Due: f.Due, Search: search}
	if f.All && f.State == "" {
		filter.State = requests.All
	}
	return filter
}

type requestListing struct {
	Paging
	RequestFilter
}

type requestSearch struct {
	Paging
	RequestFilter
	Body struct {
		Search string `json:"search" minLength:"1" doc:"Part of an id, ticket or assignee, or a whole identifier."`
	}
}

type requestPage = Body[Page[*requests.Request]]

// file is a response that is not JSON.
type file struct {
	ContentType string `header:"Content-Type"`
	Disposition string `header:"Content-Disposition"`
	Body        []byte
}

func attachment(name, mediaType string, content []byte) *file {
	return &file{mediaType, `attachment; filename="` + name + `"`, content}
}

type step struct {
	ByID
	Body struct {
		Note string `json:"note,omitempty" doc:"How or why. It must not name anyone."`
	}
}

type completed struct {
	requests.Request
	Download *Download `json:"download,omitempty" doc:"For access and portability, unless there is no data."`
}

// Request returns a request that the caller may see. One of another area
// answers as missing, and is logged as refused.
func (a *API) Request(ctx context.Context, c *auth.Caller, id string) (*requests.Request, error) {
	r, err := requests.Get(ctx, a.Store, id)
	if err == nil && !c.HasArea(r.Area) {
		return nil, cmp.Or(
			a.Store.Audit(ctx, store.Event{Action: "request", Ref: id, Refused: string(auth.ErrArea)}),
			requests.ErrNone,
		)
	}
	return r, err
}

// Complete carries out a request, and returns the Download if it has one.
func (a *API) Complete(
	ctx context.Context,
	c *auth.Caller,
	id, note string,
) (r *requests.Request, download *Download, err error) {
	r, err = a.Request(ctx, c, id)
	if err != nil {
		return nil, nil, err
	}
	if r.Purpose != "" && !c.HasPurpose(r.Purpose) {
		return nil, nil, auth.ErrPurpose
	}
	r, err = requests.Complete(context.WithoutCancel(ctx), a.Store, id, note, func(r *requests.Request) (err error) {
		if err := c.SeesAll(); err != nil {
			return err
		}
		download, err = a.Offer(ctx, export.Request{Name: r.Name(), Right: export.Right(r.Kind), Ref: r.ID})
		if errors.Is(err, export.ErrUnknown) {
			download = nil
			err = nil
		}
		return err
	})
	return r, download, err
}

func (a *API) requests() {
	s := a.Store
	JSON(
		a,
		Route{Pattern: "POST /v1/requests", Summary: "Record that a person has asked for something", Roles: services},
		func(ctx context.Context, c *auth.Caller, in *newRequest) (*requests.Request, error) {
			if in.Purpose != "" && !c.HasPurpose(in.Purpose) {
				return nil, auth.ErrPurpose
			}
			name, err := a.Name(ctx, c, in.Person)
			if err != nil {
				return nil, err
			}
			r, err := requests.Add(ctx, s, requests.New{
				Kind: in.Kind, Purpose: in.Purpose, Name: name, Received: in.Received,
				Note: in.Note, Ticket: in.Ticket, Assignee: in.Assignee,
			})
			if err != nil || !c.Is(officers...) { // a service must not learn from the mask who has data
				return r, err
			}
			return r, requests.Mask(ctx, s, r)
		},
	)
	route := func(pattern, summary string) Route { return Route{Pattern: pattern, Summary: summary, Roles: officers} }
	Register(a, route("GET /v1/requests", "List requests by their deadlines"),
		func(ctx context.Context, _ *auth.Caller, in *requestListing) (*requestPage, error) {
			return a.listRequests(ctx, in.with(""), in.Paging)
		})
	Register(a, route("POST /v1/requests/search", "Find requests by id, ticket, assignee or person"),
		func(ctx context.Context, _ *auth.Caller, in *requestSearch) (*requestPage, error) {
			return a.listRequests(ctx, in.with(in.Body.Search), in.Paging)
		})
	Register(a, route("GET /v1/requests/csv", "List requests for a spreadsheet"), a.requestsAsCSV)
	Register(a, route("GET /v1/requests/{id}", "Show a request"),
		func(ctx context.Context, c *auth.Caller, in *ByID) (*Body[*requests.Request], error) {
			r, err := a.Request(ctx, c, in.ID)
			return a.masked(ctx, r, err)
		})
	Register(a, route("PATCH /v1/requests/{id}", "Change an open request's ticket or assignee"),
		func(ctx context.Context, c *auth.Caller, in *requestUpdate) (*Body[*requests.Request], error) {
			if _, err := a.Request(ctx, c, in.ID); err != nil {
				return nil, err
			}
			details := requests.Details{Ticket: in.Body.Ticket, Assignee: in.Body.Assignee}
			r, err := requests.Update(ctx, s, in.ID, details)
			return a.masked(ctx, r, err)
		})
	Register(a, route("GET /v1/requests/{id}/receipt", "Get a closed request's receipt, as a page for the person"),
		a.requestReceipt)
	for _, action := range []struct {
		name, summary string
		do            func(context.Context, *store.Store, string, string) (*requests.Request, error)
	}{
		{"verify", "Record how the person's identity was checked", requests.Verify},
		{"extend", "Move the deadline by two months", requests.Extend},
		{"refuse", "Close a request without carrying it out", requests.Refuse},
	} {
		Register(a, Route{Pattern: "POST /v1/requests/{id}/" + action.name, Summary: action.summary, Roles: officers},
			func(ctx context.Context, c *auth.Caller, in *step) (*Body[*requests.Request], error) {
				if _, err := a.Request(ctx, c, in.ID); err != nil {
					return nil, err
				}
				r, err := action.do(ctx, s, in.ID, in.Body.Note)
				return a.masked(ctx, r, err)
			})
	}
	Register(a, Route{Pattern: completeRequest, Summary: "Carry out a verified request and close it", Roles: officers},
		a.completeRequest)
}

// masked replies with a request and who has made it, or with the error.
func (a *API) masked(ctx context.Context, r *requests.Request, err error) (*Body[*requests.Request], error) {
	if err != nil {
		return nil, err
	}
	return Reply(r, requests.Mask(ctx, a.Store, r))
}

func (a *API) listRequests(ctx context.Context, f requests.Filter, p Paging) (*requestPage, error) {
	found, err := requests.List(ctx, a.Store, f)
	if err != nil {
		return nil, err
	}
	byDeadline := func(r *requests.Request) string { return r.Deadline.Format(time.DateOnly) + "." + r.ID }
	page := PageOf(found.Requests, p, byDeadline)
	return Reply(page, requests.Mask(ctx, a.Store, page.Items...))
}

func (a *API) requestsAsCSV(ctx context.Context, _ *auth.Caller, in *RequestFilter) (*file, error) {
	found, err := requests.List(ctx, a.Store, in.with(""))
	if err != nil {
		return nil, err
	}
	var sheet bytes.Buffer
	err = requests.WriteCSV(ctx, a.Store, &sheet, found.Requests)
	return attachment("requests.csv", "text/csv; charset=utf-8", sheet.Bytes()), err
}

func (a *API) requestReceipt(ctx context.Context, c *auth.Caller, in *ByID) (*file, error) {
	r, err := a.Request(ctx, c, in.ID)
	if err != nil {
		return nil, err
	}
	page, err := receipt.OfRequest(ctx, a.Store, r)
	if err != nil {
		return nil, err
	}
	content, err := page.HTML()
	return attachment("receipt-"+r.ID+".html", "text/html; charset=utf-8", content), err
}

func (a *API) completeRequest(ctx context.Context, c *auth.Caller, in *step) (*Body[completed], error) {
	r, err := a.Request(ctx, c, in.ID)
	if err != nil {
		return nil, err
	}
	if a.needsApproval(r.Kind) {
		o := &orders.Order{Kind: r.Kind, Reason: "request " + r.ID, Request: r.ID, Note: in.Body.Note}
		return nil, a.submit(ctx, c, o, r.Name())
	}
	r, download, err := a.Complete(ctx, c, in.ID, in.Body.Note)
	if err != nil {
		return nil, err
	}
	err = requests.Mask(ctx, a.Store, r)
	return Reply(completed{*r, download}, err)
}
