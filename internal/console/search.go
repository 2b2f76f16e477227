package console

import (
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/api"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// A choice is an id type of an area, as a form offers it.
type choice struct {
	store.Space
	Value, Label string
}

// choices lists the id types that the caller may reach.
func (v *visit) choices() (all []choice, err error) {
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		for _, idType := range d.IDTypes() {
			for _, area := range d.Areas(idType) {
				c := choice{store.Space{Area: area, IDType: idType}, area + " " + idType, label(idType)}
				if len(v.Store.Config.Areas) > 1 {
					c.Label += " (" + area + ")"
				}
				if v.caller.HasArea(area) {
					all = append(all, c)
				}
			}
		}
		return nil
	})
	return all, err
}

// nameOf opens a handle for a caller who may reach its area.
func (v *visit) nameOf(handle string) (mapping.Name, error) {
	name, err := mapping.Handle(handle).Name(v.Store)
	if err != nil {
		return name, notFound("person")
	} else if !v.caller.HasArea(name.Area) {
		return name, api.ErrArea
	}
	return name, nil
}

// named returns the person of a form: a handle, or an id with its choice.
func (v *visit) named() (mapping.Name, error) {
	if handle := v.field("person"); handle != "" {
		return v.nameOf(handle)
	} else if v.field("id") == "" {
		return mapping.Name{}, fault.Usage("enter the person's identifier")
	}
	area, idType, _ := strings.Cut(v.field("type"), " ")
	return v.Name(v.ctx, v.caller, api.Person{Area: area, IDType: idType, ID: v.field("id")})
}

// A match is an identifier that a search has tried.
type match struct {
	choice
	Handle mapping.Handle
}

func showSearch(v *visit) error { return v.showMatches(nil, nil) }

func (v *visit) showMatches(found, unknown []match) error {
	choices, err := v.choices()
	if err != nil {
		return err
	}
	var holds []store.Hold
	if err := v.Store.Read(v.ctx, func(tx *store.Tx) error { holds = tx.Holds(); return nil }); err != nil {
		return err
	}
	holds = slices.DeleteFunc(holds, func(h store.Hold) bool { return !v.caller.HasArea(h.Area) })
	return v.render("search", "People", data{"Choices": choices, "Found": found, "Unknown": unknown, "Holds": holds})
}

// search is posted, so that no identifier reaches an address bar or a proxy's log.
func search(v *visit) error {
	choices, err := v.choices()
	if err != nil {
		return err
	} else if v.field("id") == "" {
		return fault.Usage("enter an identifier to look for")
	}
	var found, unknown []match
	err = v.Store.Write(v.ctx, func(tx *store.Tx) error {
		d, event := mapping.NewDirectory(tx), store.Event{Action: "search"}
		for _, c := range choices {
			wanted := v.field("type")
			if wanted != "" && wanted != c.Value {
				continue
			}
			p, err := d.Find(mapping.Name{Area: c.Area, IDType: c.IDType, ID: v.field("id")})
			if err != nil && wanted != "" {
				return err
			} else if err != nil {
				continue // it cannot be an id of this type
			}
			asked := p.Members[0]
			m := match{c, mapping.HandleOf(v.Store, asked.Identifier)}
			if asked.Identity != nil || asked.Ties > 0 || len(tx.Tombstones(p.Blinds()))+len(tx.Held(p.Blinds()))+len(d.Consents(p)[0]) > 0 {
				found, event.People = append(found, m), append(event.People, p.Numbers()...)
			} else {
				unknown = append(unknown, m)
			}
		}
		tx.Audit(event)
		return nil
	})
	if err != nil {
		return err
	} else if len(found) == 1 {
		return v.redirect("/people/"+string(found[0].Handle), "")
	}
	return v.showMatches(found, unknown)
}
