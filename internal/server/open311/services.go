package open311

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/ingest/reports"
	"github.com/tokenlake/tokenlake/schemas"
)

func (e *endpoint) discovery(*call) (document, error) {
	changed := e.started.Format(time.RFC3339)
	contact := "the operator of " + e.URL
	if c := e.Store.Config.Controller; c != nil {
		contact = strings.TrimSpace(c.Name + " " + c.Email)
	}
	services := reports.Services(e.Store.Config)
	licenses := list{item: "service"}
	for _, v := range services {
		license := new(object).add("service_code", v.ServiceCode).add("license", licenseOf(v))
		licenses.values = append(licenses.values, license)
	}
	v2 := new(
		object,
	).add("specification", "http://wiki.open311.org/GeoReport_v2").
		add("url", e.URL+root).
		add("changeset", changed).
		add("type", "production").
		add("formats", list{"format", []any{"text/xml", "application/json"}})
	return document{"discovery", new(object).add("changeset", changed).add("contact", "Write to "+contact).
		add("key_service", "Ask "+contact+" for a key").add("endpoints", list{"endpoint", []any{v2}}).
		add("license", licenseOf(services...)).add("licenses", licenses)}, nil
}

// licenseOf returns the licences of some services' open data together. It is
// SPDX's word for "not stated" where a service names none.
func licenseOf(services ...*reports.Service) string {
	var all []string
	for _, v := range services {
		all = append(all, cmp.Or(v.License, "NOASSERTION"))
	}
	slices.Sort(all)
	return strings.Join(slices.Compact(all), " AND ")
}

func (e *endpoint) services(*call) (document, error) {
	all := list{item: "service"}
	for _, v := range reports.Services(e.Store.Config) {
		all.values = append(
			all.values,
			new(
				object,
			).add("service_code", v.ServiceCode).
				add("metadata", len(attributes(v)) > 0).
				add("type", "realtime").
				add("keywords", strings.Join(v.Keywords, ", ")).
				add("group", v.Group).
				add("service_name", v.Title).
				add("description", v.Description),
		)
	}
	return document{"services", all}, nil
}

// attributes are the questions that no standard argument answers.
func attributes(v *reports.Service) []*reports.Question {
	return slices.DeleteFunc(slices.Clone(v.Questions), func(q *reports.Question) bool { return q.Argument != "" })
}

// datatype returns GeoReport's name for a question's type, a hint at what to
// write, and the values to choose from.
func datatype(q *reports.Question) (name, hint string, choices []*schemas.Choice) {
	switch t := q.Field.Type; {
	case len(q.Values) > 0 && q.List:
		return "multivaluelist", "", q.Values
	case len(q.Values) > 0:
		return "singlevaluelist", "", q.Values
	case t.Kind == schemas.Bool:
		return "singlevaluelist", "", []*schemas.Choice{{Name: "true", Label: "Yes"}, {Name: "false", Label: "No"}}
	case t.Kind == schemas.Int:
		return "number", "A whole number", nil
	case t.Kind == schemas.Float || t.Kind == schemas.Decimal:
		return "number", "A number, such as 12.5", nil
	case t.Kind == schemas.Date:
		return "datetime", "A date, such as 2026-03-01", nil
	case t.Kind == schemas.Timestamp:
		return "datetime", "A time, such as 2026-03-01T12:00:00Z", nil
	case q.Field.Personal == "text" || q.Argument == "description":
		return "text", "", nil
	}
	return "string", "", nil
}

func (e *endpoint) definition(c *call) (document, error) {
	v, err := reports.FindService(e.Store.Config, c.name)
	if err != nil {
		return document{}, err
	}
	all := list{item: "attribute"}
	for i, q := range attributes(v) {
		name, hint, choices := datatype(q)
		values := list{item: "value"}
		for _, choice := range choices {
			values.values = append(values.values, new(object).add("key", choice.Name).add("name", choice.Label))
		}
		all.values = append(
			all.values,
			new(object).add("variable", true).add("code", q.Code).add("datatype", name).add("required", q.Required).
				add("datatype_description", orNull(hint)).
				add("order", i+1).add("description", q.Label()).add("values", values),
		)
	}
	return document{
		"service_definition",
		new(object).add("service_code", v.ServiceCode).add("attributes", all),
	}, nil
}
