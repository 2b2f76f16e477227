package schemas

import (
	"regexp"
	"slices"
	"strings"
)

// Open311 describes the service that a dataset is.
type Open311 struct {
	ServiceCode string   `yaml:"service_code" required:"true" doc:"The service's code in URLs and requests."`
	Title       string   `yaml:"name" required:"true" doc:"The service's name, for people."`
	Description string   `yaml:"description" doc:"What to report here."`
	Group       string   `yaml:"group" doc:"The category under which clients list it."`
	Keywords    []string `yaml:"keywords" doc:"Words by which clients find it."`
	Notice      string   `yaml:"notice" doc:"What a reporter is told once the report is in."`
	Status      string   `yaml:"status" enum:"open,closed" doc:"That of a new report whose sender names none. With closed, a curator publishes each one. The default is open."`
	License     string   `yaml:"license" doc:"The licence of the open data, as an SPDX identifier such as CC0-1.0, or a URL."`

	Attributes []*Attribute `yaml:"attributes" doc:"By field, how it is asked for."`
}

// Attribute words the question for one field, its Name.
type Attribute struct {
	Name        string
	Description string    `yaml:"description" short:"true" doc:"The question. The default is the field's name."`
	Required    bool      `yaml:"required" doc:"A report without it is refused."`
	Values      []*Choice `yaml:"values" doc:"The answers to choose from: the value that is stored, and its label."`
}

// Choice is an answer. Its Name is the value that is stored.
type Choice struct {
	Name  string
	Label string `yaml:"label" short:"true" required:"true" doc:"What people see."`
}

// The columns that a service's dataset gets: a report's id, and that of the
// report which it corrects.
const RequestIDColumn, ReplacesColumn = "_request_id", "_replaces"

var (
	serviceCodePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.:-]{0,63}$`)
	flatPattern        = regexp.MustCompile(`^[^._\[\]][^.\[\]]*(\[\])?$`)
)

func (k *checker) open311(d *Dataset) {
	service := d.Source.Open311
	if s := &d.Source; s.HasTopics() {
		k.add(k.line(&s.Topic, &s.Topics, &s.TopicPattern), "a source is a topic or an Open311 service; remove one")
	}
	line := k.line(&service.ServiceCode)
	if !serviceCodePattern.MatchString(service.ServiceCode) {
		k.add(line, "service_code: use up to 64 letters, digits, dots, colons, _ and -")
	}
	for _, earlier := range k.c.Datasets[:slices.Index(k.c.Datasets, d)] {
		if other := earlier.Source.Open311; other != nil && other.ServiceCode == service.ServiceCode {
			k.add(
				line,
				"dataset %s already has the service_code %s; give each service its own",
				earlier.Name,
				service.ServiceCode,
			)
		}
	}
	if line := k.line(&d.TokenScope); line > 0 && d.TokenScope != "dataset" {
		k.add(line, "a reporter's tokens must join with no other service; remove token_scope")
	}
	d.TokenScope = "dataset"
	for _, f := range d.Fields {
		isID := slices.ContainsFunc(d.Subjects, func(s *Subject) bool { return s.Field == f.Name })
		switch {
		case !flatPattern.MatchString(f.Name) || f.Type.Kind == Bytes || isID && listOf(f.Name) != "":
			k.add(
				k.line(f),
				"field %s: an Open311 service has single values and lists of them; no nesting, bytes, lists of "+
					"subjects or names that start with _",
				f.Name,
			)
		case slices.Contains(reporterFields, strings.ToLower(f.Name)) && f.Personal == "" && f.Links == "" && !isID:
			k.add(
				k.line(f),
				"field %s tells who reported, and would be published; make it personal or a subject's field",
				f.Name,
			)
		}
	}
	for _, a := range service.Attributes {
		k.oneOf(k.line(a), "field", a.Name, names(d.Fields))
	}
	for _, name := range []string{RequestIDColumn, ReplacesColumn} {
		d.Fields = append(
			d.Fields,
			&Field{Name: name, Type: Type{Kind: String}, Origin: "provided", Standardize: true, Guard: "off"},
		)
	}
}

var reporterFields = []string{"email", "phone", "first_name", "last_name", "account_id", "device_id"}
