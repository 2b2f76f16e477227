package export

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Controller is who answers for the data.
type Controller struct {
	Name      string `json:"name"`
	Contact   string `json:"contact"`
	Address   string `json:"address"`
	Email     string `json:"email"`
	Phone     string `json:"phone"`
	PolicyURL string `json:"policy_url"`
}

// Processing says why and for how long a dataset is kept.
type Processing struct {
	Dataset   string            `json:"dataset"`
	Purposes  []Purpose         `json:"purposes"`
	Retention []string          `json:"retention"`
	Origins   map[string]string `json:"origins"` // by personal or derived field
}

// Purpose is a purpose in the words that a person is given.
type Purpose struct {
	Name        string   `json:"purpose"`
	Description string   `json:"description"`
	Basis       string   `json:"basis"`
	ValueTypes  []string `json:"value_types,omitempty"`
	Recipients  []string `json:"recipients,omitempty"`
	Unused      bool     `json:"unused,omitempty" doc:"It was never allowed this person's values."`
}

// PurposeOf words a configured purpose.
func PurposeOf(p *schemas.Purpose) Purpose {
	return Purpose{p.Name, p.Description, p.Basis, p.ValueTypes, p.Recipients, false}
}

// Disclosure is a time at which someone saw the person's values, or was refused.
type Disclosure struct {
	Time    time.Time `json:"time"`
	By      string    `json:"by"`
	Action  string    `json:"action"`
	Purpose string    `json:"purpose,omitempty"`
	Refused bool      `json:"refused"`
	Values  int       `json:"values,omitempty" doc:"How many of the person's own were shown, if that is known."`

	Mandate string `json:"mandate,omitempty" doc:"Set for what a guardian or agent did, even if they saw no value."`

	description string // of the purpose
}

// Describe says how a dataset is processed for the people of an area.
func Describe(c *schemas.Config, d *schemas.Dataset, area string) Processing {
	p := Processing{Dataset: d.Name, Purposes: []Purpose{}, Origins: map[string]string{}}
	for _, name := range d.Purposes {
		p.Purposes = append(p.Purposes, PurposeOf(c.Purpose(name)))
	}
	types := map[string]bool{}
	for _, f := range d.Fields {
		if f.Of != "" && d.Subject(f.Of).Area == area {
			p.Origins[f.Name], types[f.Personal] = f.Origin, true
			for _, derive := range f.Derive {
				p.Origins[f.Sibling(derive.Name)] = "computed from " + f.Name
			}
		}
	}
	a := c.Area(area)
	p.Retention = []string{"Until it is erased; no period is set"}
	if a == nil {
		return p
	} else if !a.Retention.IsZero() {
		p.Retention[0] = a.Retention.String() + " after the last activity"
	}
	for _, v := range a.ValueRetention {
		if types[v.Name] {
			p.Retention = append(p.Retention, v.String())
		}
	}
	if l := a.Legal; l != nil && slices.ContainsFunc(l.ValueTypes, func(t string) bool { return types[t] }) {
		p.Retention = append(
			p.Retention,
			strings.Join(l.ValueTypes, ", ")+": kept sealed for "+l.Period.String()+" after a removal ("+l.Reason+")",
		)
	}
	return p
}

// removals are the actions whose count of values says what goes, and not what was shown.
var removals = []ledger.Kind{ledger.Erasure, ledger.Schedule, ledger.Retention, ledger.Consent, ledger.Hold}

// Disclosures lists who has seen the identities' values, or was refused, and what was done
// in their name. Staff are not named: that would be their personal data. Nor is legal work shown.
func Disclosures(ctx context.Context, s *store.Store, numbers []int64) (all []Disclosure, err error) {
	err = s.Events(ctx, func(e store.Event, _ bool) {
		mandate, byAgent := strings.CutPrefix(e.Actor, "agent:")
		bookkeeping := e.Values == 0 && e.Refused == "" && !byAgent || slices.Contains(removals, ledger.Kind(e.Action))
		if bookkeeping || e.View == "legal" || e.View == "development" || !slices.ContainsFunc(numbers, e.Concerns) {
			return
		}
		by := "staff"
		switch kind, name, _ := strings.Cut(e.Actor, ":"); {
		case e.Actor == linkActor:
			by = "someone with the link"
		case kind == "service":
			by = name
		case kind == "person":
			by = "you"
		}
		d := Disclosure{Time: e.Time, By: by, Action: e.Action, Purpose: e.Purpose, Refused: e.Refused != ""}
		if byAgent {
			d.By, d.Mandate = "your guardian or agent", mandate
		}
		if !d.Refused && !strings.HasPrefix(e.Action, "fetch from ") { // that counts datasets
			d.Values = e.About(numbers).OwnValues
		}
		if p := s.Config.Purpose(e.Purpose); p != nil {
			d.description = p.Description
		}
		all = append(all, d)
	})
	return all, err
}

func (e *Export) describe(ctx context.Context, s *store.Store, r Request, who *subject) (err error) {
	if c := s.Config.Controller; c != nil {
		e.Controller = &Controller{c.Name, c.Contact, c.Address, c.Email, c.Phone, c.PolicyURL}
	}
	for name, rows := range e.Datasets {
		sortByTime(s.Config.Dataset(name), rows)
	}
	if r.Right != Access || r.Purpose != "" {
		return nil
	}
	e.Consents = consent.States(s.Config, who.consents)
	e.Marks = consent.MarkStates(s.Config, who.consents)
	e.Disclosures, err = Disclosures(ctx, s, who.person.Numbers())
	for _, d := range s.Config.Datasets {
		if _, has := e.Datasets[d.Name]; !has {
			continue
		}
		processing := Describe(s.Config, d, who.person.Members[0].Area)
		for i := range processing.Purposes {
			p := &processing.Purposes[i]
			if !who.couldServe(d, s.Config.Purpose(p.Name)) && !e.wasShownFor(p.Name) {
				p.Unused, p.Recipients = true, nil
			}
		}
		e.Processing = append(e.Processing, processing)
	}
	return err
}

// couldServe reports whether a purpose was ever allowed one of the person's values in a dataset.
// A withdrawal or an objection calls back nothing that its recipients got before.
func (who *subject) couldServe(d *schemas.Dataset, p *schemas.Purpose) bool {
	widest := mapping.Consents{}
	for _, e := range who.consents[p.Name].History {
		if e.Status == ledger.Given && (e.Explicit || len(widest) == 0) {
			widest[p.Name] = mapping.Standing{Status: ledger.Given, Grant: e}
		}
	}
	for _, v := range who.values[d.Name] {
		if widest.Allow(d, p, v.ValueType) {
			return true
		}
	}
	return false
}

// wasShownFor reports whether a purpose has got values, be it under an earlier configuration.
func (e *Export) wasShownFor(purpose string) bool {
	return slices.ContainsFunc(e.Disclosures, func(d Disclosure) bool {
		return d.Purpose == purpose && !d.Refused && d.Mandate == ""
	})
}

// TimeOf returns the event time of an exported row, or zero if it has none.
func TimeOf(d *schemas.Dataset, row parquet.Record) time.Time {
	if d == nil || d.Time == "" {
		return time.Time{}
	}
	text, _ := valueAt(row, d.Time).(string)
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t, _ = time.Parse(time.DateOnly, text) // or else it is removed
	}
	return t
}

// sortByTime puts the oldest row first. The lake's files tell only the day.
func sortByTime(d *schemas.Dataset, rows []parquet.Record) {
	slices.SortStableFunc(rows, func(a, b parquet.Record) int { return TimeOf(d, a).Compare(TimeOf(d, b)) })
}
