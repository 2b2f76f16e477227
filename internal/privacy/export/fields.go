package export

import (
	"slices"

	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Fields says beforehand which fields of a dataset a portability export for a purpose can have of a person
// with these consents. The purpose may be "". It asks the filter that the rows go through.
func Fields(
	c *schemas.Config,
	d *schemas.Dataset,
	p *mapping.Person,
	consents mapping.Consents,
	purpose string,
) (fields []*schemas.Field) {
	f := newFilter(c, Request{Right: Portability, Purpose: purpose}, d.Name, &subject{person: p, consents: consents})
	own := scopeOf(d, p)
	if len(own) == 0 || f.refusal() != "" {
		return nil
	}
	for _, field := range d.Fields {
		if f.leafRefusal("", field.Name, own) == "" {
			fields = append(fields, field)
		}
	}
	return fields
}

// scopeOf returns the subjects of a dataset that a person has an id for. If there
// are none yet, the person may turn out to be any subject of their area.
func scopeOf(d *schemas.Dataset, p *mapping.Person) scope {
	hasID := func(field string) bool {
		return field != "" && slices.ContainsFunc(p.Members, func(m mapping.Member) bool {
			return m.IDType == d.Field(field).Personal
		})
	}
	known, possible := scope{}, scope{}
	for _, s := range d.Subjects {
		if s.Area != p.Members[0].Area {
			continue
		}
		possible[s.Name] = true
		if hasID(s.Field) || hasID(s.Fallback) {
			known[s.Name] = true
		}
	}
	if len(known) == 0 {
		return possible
	}
	return known
}
