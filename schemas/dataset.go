package schemas

import "strings"

// Dataset describes one kind of record.
type Dataset struct {
	Name     string
	Source   Source   `yaml:"source" doc:"Where run reads the records, and how they are wrapped. ingest needs no topic."`
	Time     string   `yaml:"time" doc:"The plain date or timestamp field that is the event time. The default is arrival time."`
	Keep     Period   `yaml:"keep" doc:"How long an event date stays in the lake, such as 2y. The default is for ever."`
	Purposes []string `yaml:"purposes" doc:"The purposes that the dataset serves. The default is all."`
	Nulls    []string `yaml:"nulls" doc:"More spellings of a missing value."`

	TokenScope    string `yaml:"token_scope" default:"area" enum:"area,dataset" doc:"With dataset, tokens join with no other dataset."`
	UnknownFields string `yaml:"unknown_fields" default:"drop" enum:"drop,reject" doc:"What happens to fields that are not listed."`
	Guard         string `yaml:"guard" default:"warn" enum:"warn,reject,off" doc:"What happens when a plain string field holds clearly personal content, such as an email."`

	PhoneRegion  string `yaml:"phone_region" doc:"Overrides the top-level phone_region."`
	DateOrder    string `yaml:"date_order" enum:"dmy,mdy" doc:"How to read a date such as 03/04/2026."`
	TimeZone     string `yaml:"time_zone" default:"UTC" doc:"IANA zone of timestamps written without an offset."`
	DecimalComma bool   `yaml:"decimal_comma" doc:"Numbers in text are written as 1234,50."`
	Encoding     string `yaml:"encoding" doc:"Encoding of files without a byte-order mark, such as windows-1252. The default is UTF-8, and for CSV that can only be Western European, windows-1252."`

	Subjects []*Subject `yaml:"subjects" doc:"The people that a record is about."`
	Fields   []*Field   `yaml:"fields" required:"true" doc:"The fields that reach the lake, by path: a.b for nesting, a[] for a list."`
}

// Subject is a role in which a person appears in a record.
type Subject struct {
	Name   string
	Field  string `yaml:"field" required:"true" doc:"The field that holds the person's id. It is always tokenized."`
	IDType string `yaml:"id_type" required:"true" doc:"The kind of id. Equal ids of one type and area are one identity."`
	Area   string `yaml:"area" default:"customer" doc:"The subject's area."`

	Fallback string `yaml:"fallback" doc:"A field with links, such as an anonymous id. It owns the values of a record that lacks the subject's id."`
	Prefix   string `yaml:"prefix" doc:"Text before each id that is no part of it, such as Patient/. An id may also come without it."`
}

// Field is one leaf of a record. Name is its path. After loading, every
// tokenized field has both Personal and Of, and a plain field has neither.
type Field struct {
	Name        string
	Type        Type      `yaml:"type" short:"true" default:"string" doc:"string, int, float, bool, decimal(p,s), date, timestamp or bytes."`
	Unit        string    `yaml:"unit" enum:"s,ms,us,ns,excel" doc:"Reads a number as a time since 1970 in this unit, or with excel as a spreadsheet's days since 1900."`
	Personal    string    `yaml:"personal" doc:"The value type. It makes the field a token."`
	Of          string    `yaml:"of" doc:"The subject that the value belongs to. Optional with one subject."`
	Links       string    `yaml:"links" doc:"An id type as which the value also identifies the person."`
	Origin      string    `yaml:"origin" default:"provided" enum:"provided,observed,inferred" doc:"How the value came about."`
	Special     bool      `yaml:"special" doc:"Marks Article 9 data."`
	Standardize bool      `yaml:"standardize" default:"true" doc:"With false, the value is tokenized exactly as written."`
	Redact      bool      `yaml:"redact" doc:"On personal: text. The text stays readable, and the personal values in it become tokens."`
	Guard       string    `yaml:"guard" enum:"warn,reject,off" doc:"Overrides the dataset's guard for this plain field."`
	Derive      []*Derive `yaml:"derive" doc:"Analytical columns, written beside the field."`
}

// Derive is an analytical column computed from a field by one method.
type Derive struct {
	Name        string
	AgeBand     int      `yaml:"age_band" doc:"Age in bands of this many years: 30-39, 90+."`
	IPPrefix    int      `yaml:"ip_prefix" doc:"The network of this many bits: 10.1.0.0/16. IPv6 addresses keep twice as many."`
	Prefix      int      `yaml:"prefix" doc:"The first characters."`
	Bucket      []string `yaml:"bucket" doc:"Ranges of a number, such as [100,200). One number is their width; a list gives their edges."`
	Truncate    string   `yaml:"truncate" enum:"hour,day,week,month,quarter,year" doc:"The period of a date or time, in UTC: 2026-03, 2026-W09, 2026-Q1."`
	DateShift   int      `yaml:"date_shift" doc:"The date or timestamp, moved by up to this many days. Each person has one secret shift."`
	Geohash     int      `yaml:"geohash" doc:"On a latitude: the geohash of this many characters."`
	EmailDomain bool     `yaml:"email_domain" doc:"What follows the @."`
	Hierarchy   string   `yaml:"hierarchy" doc:"A file with a line for each value, followed by its ever coarser forms."`
	PostalArea  string   `yaml:"postal_area" doc:"A file with the population of each postal code. Small areas are merged by prefix."`

	Longitude        string `yaml:"longitude" doc:"For geohash: the field beside it with the longitude. The default is the one of that value type."`
	Level            int    `yaml:"level" doc:"For hierarchy: which coarser form to write, from 1."`
	MinPopulation    int    `yaml:"min_population" doc:"For postal_area: the fewest inhabitants of an area."`
	PopulationColumn string `yaml:"population_column" doc:"For postal_area: the name or number of the column of inhabitants, if its header does not say."`

	MinPersons int `yaml:"min_persons" doc:"Write a value only once this many different people have it. Until then it is coarser, or null."`

	// The files' content, read with the configuration.
	Levels     map[string][]string // the coarser forms of each value and form
	Population map[string]int64    // by postal code
}

// Subject returns the named subject, or nil.
func (d *Dataset) Subject(name string) *Subject {
	return find(d.Subjects, func(s *Subject) bool { return s.Name == name })
}

// Field returns the field with this path, or nil.
func (d *Dataset) Field(path string) *Field {
	return find(d.Fields, func(f *Field) bool { return f.Name == path })
}

// Sibling returns the path of a column called name that stands beside the
// field. Beside a list of plain values stands another list.
func (f *Field) Sibling(name string) string {
	start := strings.LastIndexByte(f.Name, '.') + 1
	return f.Name[:start] + name + f.Name[len(strings.TrimRight(f.Name, "[]")):]
}

// listOf returns the path of the innermost list around a field, or "".
func listOf(path string) string {
	if i := strings.LastIndex(path, "[]"); i >= 0 {
		return path[:i+2]
	}
	return ""
}
