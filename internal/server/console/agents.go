package console

import (
	"context"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/agents"
	"github.com/tokenlake/tokenlake/internal/server/api"
)

func init() {
	add(section{title: "Guardians and agents", path: "/agents", place: 25, roles: officers, routes: routes{
		"GET /agents":           showMandates,
		"POST /agents":          form(addMandate, showMandates),
		"POST /agents/{id}/end": form(endMandate, showMandates),
	}})
}

// showMandates lists the newest first.
func showMandates(v *visit) error {
	all, err := agents.List(v.ctx, v.Store)
	if err != nil {
		return err
	}
	all = slices.DeleteFunc(all, func(m *agents.Mandate) bool { return !api.ReachesMandate(v.caller, m) })
	slices.SortStableFunc(all, func(a, b *agents.Mandate) int { return b.Created.Compare(a.Created) })
	choices, err := v.choices()
	if err != nil {
		return err
	}
	page, next := pageOf(v, "page", all)
	return v.render("agents", "Guardians and agents", data{
		"Mandates": page, "Next": next, "Choices": choices, "Rights": agents.Rights,
		"CanAdd": !v.caller.ReadOnly && v.caller.SeesAll() == nil,
	})
}

// party reads the two fields that name one of a mandate's people.
func (v *visit) party(role string) api.Person {
	area, idType, _ := strings.Cut(v.field(role+"_type"), " ")
	return api.Person{Area: area, IDType: idType, ID: v.field(role + "_id")}
}

func addMandate(v *visit) error {
	in := &api.NewMandate{
		Person: v.party("person"), Agent: v.party("agent"),
		Kind: v.field("kind"), Rights: v.r.PostForm["rights"], Until: v.field("until"),
	}
	if in.Person.ID == "" || in.Agent.ID == "" {
		return fault.Usage("enter the identifiers of both people")
	}
	if err := in.RefuseExport(v.Store.Config); err != nil {
		return err
	}
	if _, err := v.AddMandate(v.ctx, v.caller, in); err != nil {
		return err
	}
	return v.redirect("/agents", "The mandate is recorded. Its holder finds it in their wallet.")
}

func endMandate(v *visit) error {
	if _, err := v.EndMandate(context.WithoutCancel(v.ctx), v.caller, v.r.PathValue("id")); err != nil {
		return err
	}
	return v.redirect("/agents", "The mandate has ended.")
}
