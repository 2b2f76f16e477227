package console

import (
	"math"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

func init() {
	add(section{title: "Requests", path: "/requests", place: 30, roles: officers, routes: routes{
		"GET /requests":              showRequests,
		"POST /requests/search":      searchRequests,
		"GET /requests/csv":          sendRequests,
		"POST /requests/csv":         sendRequests,
		"GET /requests/new":          showNewRequest,
		"POST /requests":             form(addRequest, showNewRequest),
		"GET /requests/{id}":         showRequest,
		"GET /requests/{id}/receipt": sendRequestPage,
		"POST /requests/{id}/{step}": form(takeStep, showRequest),
	}})
}

type urgency struct{ Text, Tone string }

// deadline words how long an open request has left, or whether a closed one was in time.
func deadline(r *requests.Request) urgency {
	if r.Late && !r.IsOpen() {
		return urgency{count(int(math.Ceil(r.Closed.Sub(r.Deadline).Hours()/24)), "day") + " late", "bad"}
	}
	if !r.IsOpen() {
		return urgency{"on time", ""}
	}
	switch days := int(math.Floor(time.Until(r.Deadline).Hours() / 24)); {
	case days < 0:
		return urgency{count(-days, "day") + " overdue", "bad"}
	case days == 0:
		return urgency{"due today", "warn"}
	case days <= 7:
		return urgency{count(days, "day") + " left", "warn"}
	default:
		return urgency{count(days, "day") + " left", ""}
	}
}

func showNewRequest(v *visit) error {
	choices, err := v.choices()
	if err != nil {
		return err
	}
	found, err := requests.List(v.ctx, v.Store, requests.Filter{})
	if err != nil {
		return err
	}
	d := data{"Choices": choices, "Kinds": requests.Kinds, "Objectable": v.objectable(), "Assignees": found.Assignees}
	return v.render("new_request", "Record a request", d)
}

func addRequest(v *visit) error {
	name, err := v.named()
	if err != nil {
		return err
	}
	var received time.Time
	if day := v.field("received"); day != "" {
		received, err = time.Parse(time.DateOnly, day)
		if err != nil {
			return fault.Usage("write the date as YYYY-MM-DD")
		}
	}
	purpose := v.field("purpose")
	if purpose != "" && !v.caller.HasPurpose(purpose) {
		return auth.ErrPurpose
	}
	r, err := requests.Add(v.ctx, v.Store, requests.New{
		Kind: v.field("kind"), Purpose: purpose, Name: name, Received: received,
		Note: v.field("note"), Ticket: v.field("ticket"), Assignee: v.field("assignee"),
	})
	if err != nil {
		return err
	}
	return v.redirect("/requests/"+r.ID, "The request is recorded.")
}

func showRequest(v *visit) error {
	r, err := v.Request(v.ctx, v.caller, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	var begun []*orders.Order
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		begun = orders.List(
			tx,
			v.caller,
			func(o *orders.Order) bool { return o.Request == r.ID && o.State != orders.Draft },
		)
		return nil
	})
	if err != nil {
		return err
	}
	var obstacle string
	if r.IsOpen() {
		obstacle, err = requests.Obstacle(v.ctx, v.Store, r)
	}
	if err != nil {
		return err
	}
	others, err := v.requestsOf(mapping.Name{Handle: r.Person})
	if err != nil {
		return err
	}
	others = slices.DeleteFunc(others, func(other *requests.Request) bool { return other.ID == r.ID })
	if err := requests.Mask(v.ctx, v.Store, append(others, r)...); err != nil {
		return err
	}
	d := data{
		"Request": r, "Obstacle": obstacle, "Orders": begun, "Ordered": slices.Contains(orders.Kinds, r.Kind),
		"Others": others, "Unanswered": unanswered(others),
		"IsMine": r.Assignee == requests.OfficerName(v.caller.Actor),
		"Ticket": r.Ticket, "Assignee": r.Assignee, "IsEditing": v.r.PathValue("step") == "update",
	}
	if v.r.PathValue("step") == "update" {
		d["Ticket"], d["Assignee"] = v.field("ticket"), v.field("assignee")
	}
	return v.render("request", label(r.Kind)+" request", d)
}

func takeStep(v *visit) error {
	r, err := v.Request(v.ctx, v.caller, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	var notice string
	switch step := v.r.PathValue("step"); step {
	case "verify":
		notice = "The identity check is recorded."
		_, err = requests.Verify(v.ctx, v.Store, r.ID, v.field(step))
	case "update":
		notice = "The ticket and the assignee are saved."
		details := requests.Details{Ticket: new(v.field("ticket")), Assignee: new(v.field("assignee"))}
		_, err = requests.Update(v.ctx, v.Store, r.ID, details)
	case "take":
		notice = "The request is assigned to you."
		_, err = requests.Update(v.ctx, v.Store, r.ID, requests.Details{Assignee: new(requests.Me)})
	case "extend":
		notice = "The deadline is extended. Tell the person, and say why."
		_, err = requests.Extend(v.ctx, v.Store, r.ID, v.field(step))
	case "refuse":
		notice = "The request is refused. Tell the person why, and that they may complain to the supervisory authority."
		_, err = requests.Refuse(v.ctx, v.Store, r.ID, v.field(step))
	case "complete":
		if slices.Contains(orders.Kinds, r.Kind) { // never directly, or it would pass by the second officer
			return v.draft(
				&orders.Order{Kind: r.Kind, Reason: "request " + r.ID, Request: r.ID},
				[]mapping.Name{r.Name()},
			)
		}
		r, _, err = v.Complete(v.ctx, v.caller, r.ID, v.field(step))
		if err != nil {
			return err
		}
		notice = withRemark("The request is completed.", r.Summary)
	default:
		return notFound("step")
	}
	if err != nil {
		return err
	}
	return v.redirect("/requests/"+r.ID, notice)
}
