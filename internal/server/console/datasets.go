package console

import (
	"fmt"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/plain"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

func init() {
	add(section{title: "Datasets", path: "/datasets", place: 60, roles: readers, routes: routes{
		"GET /datasets":             showDatasets,
		"GET /datasets/{name}":      showDataset,
		"GET /datasets/{name}/risk": showRisk,
		"GET /record":               showRecord,
	}})
}

// An activity is a dataset as a record of processing describes it.
type activity struct {
	*schemas.Dataset
	store.Totals
	Columns    []column
	Uses       []*schemas.Purpose
	Categories []string            // of personal data
	Special    []string            // those of Article 9
	Recipients []string            // of all its purposes
	Retention  map[string][]string // by area
}

// A column is a field of the lake, and what is done to it.
type column struct {
	Name, Treatment, Detail string
	Special                 bool
	Purposes                []string
}

func describe(tx *store.Tx, d *schemas.Dataset) *activity {
	c := tx.Store.Config
	a := &activity{Dataset: d, Totals: tx.Totals(d.Name), Retention: map[string][]string{}}
	for _, name := range d.Purposes {
		a.Uses = append(a.Uses, c.Purpose(name))
		a.Recipients = append(a.Recipients, c.Purpose(name).Recipients...)
	}
	for _, s := range d.Subjects {
		a.Retention[s.Area] = export.Describe(c, d, s.Area).Retention
	}
	for _, f := range d.Fields {
		a.Columns = append(a.Columns, columnOf(c, d, f))
		if f.Personal != "" {
			a.Categories = append(a.Categories, label(f.Personal))
		}
		if f.Special {
			a.Special = append(a.Special, label(f.Personal))
		}
		for _, derive := range f.Derive {
			a.Columns = append(
				a.Columns,
				column{Name: f.Sibling(derive.Name), Treatment: "derived", Detail: method(derive) + " of " + f.Name},
			)
		}
	}
	for _, list := range []*[]string{&a.Categories, &a.Special, &a.Recipients} {
		*list = slices.Compact(slices.Sorted(slices.Values(*list)))
	}
	return a
}

// Treatments lists the columns' names by their treatment.
func (a *activity) Treatments() map[string][]string {
	names := map[string][]string{}
	for _, c := range a.Columns {
		names[c.Treatment] = append(names[c.Treatment], c.Name)
	}
	return names
}

func columnOf(c *schemas.Config, d *schemas.Dataset, f *schemas.Field) column {
	col := column{
		Name:      f.Name,
		Treatment: "plain",
		Detail:    "Kept as it is (" + f.Type.String() + ")",
		Special:   f.Special,
	}
	if f.Personal == "" {
		return col
	}
	for _, p := range mapping.AllGiven(c).Bases(c, d, f.Personal, false) {
		col.Purposes = append(col.Purposes, p.Name)
	}
	switch {
	case len(c.Purposes) == 0 || len(mapping.Consents{}.Bases(c, d, f.Personal, false)) > 0:
		col.Treatment = "tokenized"
	case len(col.Purposes) > 0:
		col.Treatment = "by consent"
	default:
		col.Treatment = "withheld"
	}
	col.Detail = label(f.Personal) + ", " + f.Origin
	if len(d.Subjects) > 1 {
		col.Detail += ", of the " + plain.Words(f.Of)
	}
	if f.Links != "" {
		col.Detail += "; links identities"
	}
	if f.Redact {
		col.Detail += "; stays readable, with tokens for the values in it"
	}
	return col
}

func method(d *schemas.Derive) string {
	switch {
	case d.AgeBand > 0:
		return fmt.Sprintf("%d-year age band", d.AgeBand)
	case d.IPPrefix > 0:
		return fmt.Sprintf("The /%d network", d.IPPrefix)
	case d.Prefix > 0:
		return "The first " + count(d.Prefix, "character")
	case len(d.Bucket) > 0:
		return "The range"
	case d.Truncate != "":
		return "The " + d.Truncate
	case d.DateShift > 0:
		return "A secret shift, by up to " + count(d.DateShift, "day") + ","
	case d.Geohash > 0:
		return fmt.Sprintf("The %d-character geohash", d.Geohash)
	case d.EmailDomain:
		return "The domain"
	case d.PostalArea != "":
		return "The postal area"
	}
	return "A coarser form"
}

func (v *visit) activities(datasets ...*schemas.Dataset) (all []*activity, err error) {
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		for _, d := range datasets {
			all = append(all, describe(tx, d))
		}
		return nil
	})
	return all, err
}

func (v *visit) activity() (*activity, error) {
	d := v.Store.Config.Dataset(v.r.PathValue("name"))
	if d == nil {
		return nil, notFound("dataset")
	}
	all, err := v.activities(d)
	if err != nil {
		return nil, err
	}
	return all[0], nil
}

func showDatasets(v *visit) error {
	all, err := v.activities(v.Store.Config.Datasets...)
	if err != nil {
		return err
	}
	return v.render("datasets", "Datasets", data{"Datasets": all})
}

func showDataset(v *visit) error {
	a, err := v.activity()
	if err != nil {
		return err
	}
	return v.render("dataset", a.Name, data{"Dataset": a})
}

func showRecord(v *visit) error {
	all, err := v.activities(v.Store.Config.Datasets...)
	if err != nil {
		return err
	}
	all = slices.DeleteFunc(all, func(a *activity) bool { return len(a.Categories) == 0 })
	return v.render("record", "Record of processing activities", data{"Datasets": all, "Now": time.Now()})
}
