package api

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

// order is an orders.Order as clients see it. It names nobody.
type order struct {
	Order    string    `json:"order"`
	Kind     string    `json:"kind" enum:"erasure,access,portability"`
	State    string    `json:"state" enum:"preview,awaiting approval,running,released,scheduled,done,cancelled,failed"`
	Created  time.Time `json:"created_ts"`
	Reason   string    `json:"reason,omitempty"`
	Request  string    `json:"request,omitempty" doc:"The request that it completes."`
	Confirms string    `json:"confirms,omitempty" doc:"The unconfirmed run that it lets go ahead."`

	People      int            `json:"people"`
	Areas       []string       `json:"areas"`
	AllAreas    bool           `json:"all_areas,omitempty"`
	CrossShared bool           `json:"cross_shared,omitempty"`
	Exact       bool           `json:"exact,omitempty"`
	Purge       []string       `json:"purge,omitempty"`
	Expect      int            `json:"expect,omitempty"`
	Preview     removal.Result `json:"preview" doc:"What it would have reached when it was asked for."`

	Asker    string `json:"asker"`
	Approver string `json:"approver,omitempty"`

	Erased  int                   `json:"erased" doc:"The people who are erased, or scheduled to be."`
	Runs    []string              `json:"runs,omitempty" doc:"Of an erasure. Each has its receipt."`
	Remarks []removal.NameOutcome `json:"remarks,omitempty" doc:"The outcomes of those who were not simply erased."`
	Receipt string                `json:"receipt,omitempty" doc:"Of an export, once it is handed out."`
	Problem string                `json:"problem,omitempty" doc:"Why it has failed."`
}

func orderOf(o *orders.Order) order {
	return order{
		Order: o.ID, Kind: o.Kind, State: o.State, Created: o.Created.UTC(), Reason: o.Reason, Request: o.Request,
		People: o.People, Areas: o.Areas, AllAreas: o.AllAreas, CrossShared: o.CrossShared, Exact: o.Exact,
		Purge: o.Purge, Expect: o.Expect, Confirms: o.Confirms,
		Preview: o.Preview, Asker: o.Asker, Approver: o.Approver,
		Erased: o.Erased, Runs: o.Runs, Remarks: o.Remarks, Receipt: o.Receipt, Problem: o.Problem,
	}
}

type orderListing struct {
	Paging
	All bool `query:"all" doc:"Also those that no longer await approval."`
}

type orderPaging struct {
	ByID
	Paging
}

type orderedPerson struct {
	Person      int              `json:"person" doc:"Which of the order's people, from 1."`
	Identifiers []mapping.Linked `json:"identifiers"`
}

type orderedDownload struct {
	Person   int       `json:"person" doc:"Which of the order's people, from 1."`
	Download *Download `json:"download,omitempty" doc:"Missing if there is no data."`
}

const approveOrder = "POST /v1/orders/{id}/approve"

func (a *API) orders() {
	route := func(pattern, summary string) Route { return Route{Pattern: pattern, Summary: summary, Roles: officers} }
	Register(a, route("GET /v1/orders", "List the erasures and exports that await approval"), a.listOrders)
	Register(a, route("GET /v1/orders/{id}", "Show an order"), a.showOrder)
	Register(a, route("GET /v1/orders/{id}/people", "List whom an order is about, until it ends"), a.orderPeople)
	Register(a, route(approveOrder, "Approve another officer's order, and carry out an erasure"), a.approve)
	Register(a, route("POST /v1/orders/{id}/decline", "Cancel an order, with its runs that still wait"), a.decline)
	Register(a, route("POST /v1/orders/{id}/export", "Gather the data of an approved export"), a.gatherOrder)
	Register(a, route("POST /v1/orders/{id}/downloads", "Make the links of an approved export"), a.offerOrder)
}

func (a *API) listOrders(ctx context.Context, c *auth.Caller, in *orderListing) (*Body[Page[order]], error) {
	wanted := func(o *orders.Order) bool { return o.State == orders.Awaiting || in.All && o.State != orders.Draft }
	var all []order
	err := a.Store.Read(ctx, func(tx *store.Tx) error {
		for _, o := range orders.List(tx, c, wanted) {
			all = append(all, orderOf(o))
		}
		return nil
	})
	oldestFirst := func(o order) string { return o.Created.Format("20060102150405.000000.") + o.Order }
	return Reply(PageOf(all, in.Paging, oldestFirst), err)
}

func (a *API) order(ctx context.Context, c *auth.Caller, id string) (o *orders.Order, err error) {
	err = a.Store.Read(ctx, func(tx *store.Tx) error {
		o, err = orders.Get(tx, c, orders.Ref{ID: id})
		return err
	})
	return o, err
}

func (a *API) showOrder(ctx context.Context, c *auth.Caller, in *ByID) (*Body[order], error) {
	o, err := a.order(ctx, c, in.ID)
	if err != nil {
		return nil, err
	}
	return Reply(orderOf(o), nil)
}

// orderPeople discloses identifiers as POST /v1/links/show does. A page ends with a part of the order.
func (a *API) orderPeople(ctx context.Context, c *auth.Caller, in *orderPaging) (*Body[Page[orderedPerson]], error) {
	if err := c.SeesAll(); err != nil {
		return nil, err
	}
	after, err := strconv.Atoi("0" + in.After)
	if err != nil {
		return nil, fault.Usage("after is the next of the page before")
	}
	var o *orders.Order
	var names []mapping.Name
	err = a.Store.Read(ctx, func(tx *store.Tx) error {
		o, err = orders.Get(tx, c, orders.Ref{ID: in.ID})
		if err == nil {
			names = o.Names(tx, after)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	names = names[min(after%orders.PartSize, len(names)):]
	names = names[:min(in.Limit, len(names))]

	page := Page[orderedPerson]{Items: []orderedPerson{}}
	for i, name := range names {
		linked, err := mapping.Links(ctx, a.Store, name)
		if err != nil {
			return nil, err
		}
		page.Items = append(page.Items, orderedPerson{after + i + 1, append([]mapping.Linked{}, linked...)})
	}
	if len(names) > 0 && after+len(names) < o.People {
		page.Next = strconv.Itoa(after + len(names))
	}
	return Reply(page, nil)
}

// approve answers 200 only once an erasure is done or scheduled, or an export may be handed out.
func (a *API) approve(ctx context.Context, c *auth.Caller, in *ByID) (*Body[order], error) {
	o, err := orders.Decide(ctx, a.Store, c, orders.Ref{ID: in.ID}, "approve", orders.Assurance{Understood: true})
	if err != nil {
		return nil, err
	}
	a.Worker.Dispatch(ctx, o)
	o, err = a.order(ctx, c, in.ID)
	switch {
	case err != nil:
		return nil, err
	case o.State == orders.Failed:
		return nil, fault.Refuse("the erasure was approved, but has failed: %s", o.Problem)
	case o.State == orders.Running:
		return nil, a.accept(o)
	}
	return Reply(orderOf(o), nil)
}

func (a *API) decline(ctx context.Context, c *auth.Caller, in *ByID) (*Body[order], error) {
	o, err := orders.Decide(ctx, a.Store, c, orders.Ref{ID: in.ID}, "cancel", orders.Assurance{})
	if err != nil {
		return nil, err
	}
	return Reply(orderOf(o), nil)
}

func (a *API) gatherOrder(ctx context.Context, c *auth.Caller, in *ByID) (*Body[*export.Export], error) {
	ref := orders.Ref{Family: orders.Export, ID: in.ID}
	o, names, err := orders.ReleasedExport(ctx, a.Store, c, ref)
	if err != nil {
		return nil, err
	}
	if len(names) != 1 {
		return nil, fault.Refuse("the export is for %d people; make their links with /downloads", len(names))
	}
	e, err := export.Gather(ctx, a.Store, o.ExportRequest(names[0]))
	if errors.Is(err, export.ErrUnknown) {
		return nil, cmp.Or(orders.RecordHandout(ctx, a.Store, c, ref, "download", 0), err)
	}
	if err != nil {
		return nil, err
	}
	return Reply(e, orders.RecordHandout(ctx, a.Store, c, ref, "download", 1))
}

func (a *API) offerOrder(ctx context.Context, c *auth.Caller, in *ByID) (*Body[Page[orderedDownload]], error) {
	_, links, err := a.OfferOrder(ctx, c, in.ID)
	var page Page[orderedDownload]
	for i, link := range links {
		page.Items = append(page.Items, orderedDownload{i + 1, link})
	}
	return Reply(page, err)
}

// OfferOrder hands out a released export as a link for each of its people. The link
// of someone without data is nil.
func (a *API) OfferOrder(ctx context.Context, c *auth.Caller, id string) (*orders.Order, []*Download, error) {
	ref := orders.Ref{Family: orders.Export, ID: id}
	o, names, err := orders.ReleasedExport(ctx, a.Store, c, ref)
	if err != nil {
		return nil, nil, err
	}
	links := make([]*Download, len(names))
	withData := 0
	for i, name := range names {
		link, err := a.Offer(ctx, o.ExportRequest(name))
		if errors.Is(err, export.ErrUnknown) {
			continue
		}
		if err != nil {
			return nil, nil, err
		}
		links[i] = link
		withData++
	}
	return o, links, orders.RecordHandout(ctx, a.Store, c, ref, "link", withData)
}
