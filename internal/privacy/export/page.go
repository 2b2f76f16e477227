package export

import (
	_ "embed"
	"fmt"
	"html/template"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/text/plain"
)

//go:embed index.html
var indexText string

var index = template.Must(template.New("index").Funcs(template.FuncMap{
	"label":  func(name any) string { return plain.Label(fmt.Sprint(name)) },
	"field":  plain.Field,
	"words":  plain.Words,
	"count":  func(n int, noun string) string { return plain.Count(int64(n), noun) },
	"basis":  func(name string) plain.Basis { return plain.Bases[name] },
	"join":   func(items []string) string { return strings.Join(items, ", ") },
	"time":   func(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04 UTC") },
	"status": func(status any) string { return consentWords[fmt.Sprint(status)] },
	"latest": Latest,
}).Parse(indexText))

var consentWords = map[string]string{
	"none": "You have not agreed", "given": "You agreed", "denied": "You said no", "paused": "Paused",
	"withdrawn": "You withdrew it", "expired": "It ran out", "outdated": "The terms have changed since you agreed",
	"partly_used": "You agreed to one use, which has begun",
}

// Detail is one value of a record, as its person reads it.
type Detail struct{ Label, Text string }

// Latest returns the details of up to n of an export's rows, newest first.
func Latest(rows []parquet.Record, n int) [][]Detail { return LatestWorded(rows, n, readable) }

// LatestWorded is Latest with another wording of the values.
func LatestWorded(rows []parquet.Record, n int, word func(any) string) (records [][]Detail) {
	for _, row := range slices.Backward(rows[max(0, len(rows)-n):]) {
		records = append(records, details("", row, word))
	}
	return records
}

// details leaves out what is empty. The objects of a list are numbered, and its other values are joined.
func details(label string, v any, word func(any) string) (all []Detail) {
	switch v := v.(type) {
	case parquet.Record:
		for _, name := range slices.Sorted(maps.Keys(v)) {
			path := strings.TrimPrefix(label+"."+strings.TrimLeft(name, "_"), ".")
			all = append(all, details(path, v[name], word)...)
		}
	case []any:
		var texts []string
		elements := slices.DeleteFunc(slices.Clone(v), func(e any) bool { return len(details(label, e, word)) == 0 })
		for i, element := range elements {
			switch element.(type) {
			case parquet.Record, []any:
				all = append(all, details(numbered(label, i, len(elements)), element, word)...)
			default:
				texts = append(texts, word(element))
			}
		}
		all = append(all, details(label, strings.Join(texts, ", "), word)...)
	default:
		if v != nil && v != "" {
			all = append(all, Detail{plain.Field(label), word(v)})
		}
	}
	return all
}

func numbered(label string, i, of int) string {
	if of == 1 {
		return label
	}
	return fmt.Sprintf("%s %d", label, i+1)
}

func readable(v any) string {
	if yes, isBool := v.(bool); isBool {
		return map[bool]string{true: "Yes", false: "No"}[yes]
	}
	text := fmt.Sprint(v)
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return t.UTC().Format("2 Jan 2006, 15:04:05 UTC")
	}
	return text
}

// Sources says where the personal fields came from.
func (p Processing) Sources() (sources []Detail) {
	labels := map[string]string{
		"provided": "You gave us", "observed": "We observed", "inferred": "We inferred", "computed": "We computed",
	}
	fields := map[string][]string{}
	for _, name := range slices.Sorted(maps.Keys(p.Origins)) {
		origin, _, _ := strings.Cut(p.Origins[name], " ")
		fields[origin] = append(fields[origin], plain.Field(name))
	}
	for _, origin := range []string{"provided", "observed", "inferred", "computed"} {
		if len(fields[origin]) > 0 {
			sources = append(sources, Detail{labels[origin], strings.Join(fields[origin], "; ")})
		}
	}
	return sources
}

// Who words By.
func (d Disclosure) Who() string {
	if d.By == "staff" {
		return "Our staff"
	}
	return plain.Label(strings.ReplaceAll(d.By, "-", " "))
}

// What says what the values were asked for.
func (d Disclosure) What() string {
	switch {
	case d.Mandate != "":
		return strings.TrimSuffix(plain.Label(d.Action)+": "+plain.Words(d.Purpose), ": ")
	case d.description != "":
		return d.description
	case d.Purpose != "":
		return plain.Label(d.Purpose)
	case strings.HasPrefix(d.Action, "export") || strings.HasPrefix(d.Action, "fetch"):
		return "A copy of your data"
	case d.Action == "roam":
		return "Knowing whose consents to follow"
	}
	return "Looking up details"
}
