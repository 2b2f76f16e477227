package console

import (
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

// listed returns the people of a form: one, or those of an uploaded list.
func (v *visit) listed() ([]mapping.Name, error) {
	file, _, err := v.r.FormFile("list")
	if err != nil { // there is none
		name, err := v.named()
		return []mapping.Name{name}, err
	}
	defer file.Close()
	if v.field("id") != "" {
		return nil, fault.Usage("give either one identifier or a list, not both")
	}
	names, err := removal.ReadPeople(v.ctx, v.Store, file, v.field("area"))
	if fault.IsUsage(err) {
		return nil, fault.Usage("%s", listAdvice.Replace(err.Error()))
	}
	if err != nil {
		return nil, err
	}
	asked := make([]api.Person, len(names))
	for i, n := range names {
		asked[i] = api.Person{Area: n.Area, IDType: n.IDType, ID: n.ID}
	}
	bounded, err := v.Names(v.ctx, v.caller, asked)
	for i := range bounded {
		bounded[i].Line = names[i].Line
	}
	return bounded, err
}

var listAdvice = strings.NewReplacer(
	"name its encoding with --encoding, such as windows-1252",
	"save it as CSV UTF-8",
	"give it as an argument",
	"enter it as one identifier",
)

// draft previews an order, and leads to its page.
func (v *visit) draft(o *orders.Order, names []mapping.Name) error {
	if err := orders.Preview(v.ctx, v.Store, v.caller, o, names); err != nil {
		return err
	}
	return v.redirect(o.Path(), "")
}

// orderRef returns the order that the path names.
func (v *visit) orderRef() orders.Ref {
	ref := orders.Ref{Family: orders.Export, ID: v.r.PathValue("id")}
	if strings.HasPrefix(v.r.URL.Path, "/erasures/") {
		ref.Family = orders.Erasure
	}
	return ref
}

// orderTitle counts a finished erasure's people who were erased, and not the lines of its list.
func orderTitle(o *orders.Order) string {
	const people = "person/people"
	switch {
	case o.Kind != orders.Erasure:
		return label(o.Kind) + " export for " + count(o.People, people)
	case o.State == orders.Done && o.Erased == 0:
		return "Erasure of nobody"
	case o.State == orders.Done || o.State == orders.Scheduled:
		return "Erasure of " + count(o.Erased, people)
	case o.People > 1 && !o.CrossShared:
		return "Erasure of up to " + count(o.People, people)
	}
	return "Erasure of " + count(o.People, people)
}
