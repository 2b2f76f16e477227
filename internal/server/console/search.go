package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/storage/store"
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
		for _, idType := range d.NameTypes() {
			for _, area := range d.AllAreas(idType) {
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
	}
	if !v.caller.HasArea(name.Area) {
		return name, auth.ErrArea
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
	kind := v.field("type")
	if kind == "" {
		var err error
		kind, err = v.kindOf(v.field("id"))
		if err != nil {
			return mapping.Name{}, err
		}
	}
	area, idType, _ := strings.Cut(kind, " ")
	return v.Name(v.ctx, v.caller, api.Person{Area: area, IDType: idType, ID: v.field("id")})
}

// kindOf returns the Value of the choice that an id is of: the one under which
// the store has someone, or else the one that it can only be.
func (v *visit) kindOf(id string) (kind string, err error) {
	choices, err := v.choices()
	if err != nil {
		return "", err
	}
	var held []choice
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		var first *mapping.Person
		for _, c := range choices {
			p, err := d.Find(mapping.Name{Area: c.Area, IDType: c.IDType, ID: id})
			if err != nil || !isHeld(p) || first != nil && slices.Contains(first.Blinds(), p.Members[0].Blind) {
				continue
			}
			first = cmp.Or(first, p)
			held = append(held, c)
		}
		return nil
	})
	isEmail := strings.Contains(id, "@")
	fitting := slices.DeleteFunc(choices, func(c choice) bool { return (c.IDType == "email") != isEmail })
	switch {
	case err != nil:
		return "", err
	case len(held) > 1:
		return "", fault.Usage("different people have this as their %s and as their %s; choose the kind of identifier",
			held[0].Label, held[1].Label)
	case len(held) == 1:
		return held[0].Value, nil
	case len(fitting) == 1:
		return fitting[0].Value, nil
	}
	return "", fault.Usage("nobody has exactly this identifier; check it, and choose its kind to go on")
}

// isHeld reports whether the store has anything under the very identifier that was asked for.
func isHeld(p *mapping.Person) bool {
	asked := p.Members[0]
	return p.IsKnown() || p.Ambiguous() && (asked.Identity != nil || asked.Ties > 0) || p.Doubt == mapping.OnlyMentioned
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
	var holds []heldPerson
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		holds, err = v.holds(tx, choices)
		return err
	})
	if err != nil {
		return err
	}
	return v.render("search", "People", data{"Choices": choices, "Found": found, "Unknown": unknown, "Holds": holds})
}

// A heldPerson is a hold with the way to its person.
type heldPerson struct {
	store.Hold
	Person         mapping.Handle
	IDType, Masked string // if they have an identity
}

func (v *visit) holds(tx *store.Tx, choices []choice) (all []heldPerson, err error) {
	heldBy := tx.HeldBy()
	var handles []mapping.Handle
	for _, hold := range tx.Holds() {
		if !v.caller.HasArea(hold.Area) {
			continue
		}
		blinds := heldBy[hold.ID]
		h := heldPerson{Hold: hold}
		// A hold keeps no id types. The blind index alone finds someone who is erased, or has yet to arrive.
		id := mapping.Identifier{Space: store.Space{Area: hold.Area}}
		if i := slices.IndexFunc(choices, func(c choice) bool { return c.Area == hold.Area }); i >= 0 {
			id.Space = choices[i].Space
		}
		if len(blinds) > 0 {
			id.Blind = blinds[0]
		}
		for _, identity := range tx.Identities(blinds) {
			if identity.Space.Area == hold.Area && h.IDType == "" {
				id, h.IDType = mapping.Identifier{Space: *identity.Space, Blind: identity.Blind}, identity.Space.IDType
			}
		}
		h.Person = mapping.HandleOf(tx.Store, id)
		all = append(all, h)
		handles = append(handles, h.Person)
	}
	masks, err := requests.Masks(tx, handles)
	for i, mask := range masks {
		all[i].Masked = mask
	}
	return all, err
}

// search is posted, so that no identifier reaches an address bar or a proxy's log.
func search(v *visit) error {
	choices, err := v.choices()
	if err != nil {
		return err
	}
	if v.field("id") == "" {
		return fault.Usage("enter an identifier to look for")
	}
	var found, unknown []match
	err = v.Store.Write(v.ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		event := store.Event{Action: "search"}
		for _, c := range choices {
			wanted := v.field("type")
			if wanted != "" && wanted != c.Value {
				continue
			}
			p, err := d.Find(mapping.Name{Area: c.Area, IDType: c.IDType, ID: v.field("id")})
			if err != nil && wanted != "" {
				return err
			}
			if err != nil {
				continue // it cannot be an id of this type
			}
			d.Remember(p)
			m := match{c, d.HandleFor(p)}
			if isHeld(p) || len(tx.Tombstones(p.Blinds()))+len(tx.Held(p.Blinds())) > 0 {
				found = append(found, m)
				event.People = append(event.People, p.Numbers()...)
			} else {
				unknown = append(unknown, m)
			}
		}
		tx.Audit(event)
		return nil
	})
	if err != nil {
		return err
	}
	if len(found) == 1 {
		return v.redirect("/people/"+string(found[0].Handle), "")
	}
	return v.showMatches(found, unknown)
}
