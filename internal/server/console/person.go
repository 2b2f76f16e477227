package console

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

func init() {
	add(section{title: "People", path: "/people", place: 20, roles: officers, routes: routes{
		"GET /people":                       showSearch,
		"POST /people":                      form(search, showSearch),
		"GET /people/{person}":              showPerson,
		"POST /people/{person}/reveal":      form(reveal, showPerson),
		"POST /people/{person}/holds":       form(addHold, showPerson),
		"POST /people/{person}/marks":       form(markPerson, showPerson),
		"POST /people/{person}/withdrawals": form(recordWithdrawal, showPerson),
		"POST /holds/{id}/release":          form(releaseHold, showSearch),
	}})
}

// A dossier is what the store has of a person. It has no value until one is revealed.
type dossier struct {
	Handle      mapping.Handle
	Asked       mapping.Member
	Ambiguous   bool
	Blocked     bool
	Doubt       string       // why the name is a near miss or ambiguous
	Others      []identifier // that mention it, or are near misses
	Unwritten   int          // rejects, and records in the inbox
	Identifiers []identifier
	Owners      []identifier // of a shared identifier
	Datasets    []*held
	LastActive  time.Time
	Consents    []consent.State
	Marks       []consent.MarkState
	ErasureDue  time.Time
	Holds       []store.Hold
	Requests    []*requests.Request // the open ones first
	Revealed    bool

	numbers []int64
	blinds  []keys.Blind
}

// Has reports whether a mark is in force that is surely this person's own.
func (o *dossier) Has(status ledger.Status, purpose string) bool {
	return slices.ContainsFunc(o.Marks, func(m consent.MarkState) bool {
		return m.Status == status && m.Purpose == purpose && !m.Shared
	})
}

type identifier struct {
	mapping.Member
	Handle mapping.Handle
	Shared bool
	ID     string // once revealed
}

// held is a person's values in one dataset.
type held struct {
	Name  string
	Count int
	Types []*heldType
}

type heldType struct {
	Name          string
	Values        []*heldValue // the newest
	More, Removed int
}

type heldValue struct {
	token  string
	Status mapping.Status // "" while it is masked
	Text   string
}

const shownValues, shownOwners = 10, 50

func readDossier(tx *store.Tx, name mapping.Name) (*dossier, error) {
	d := mapping.NewDirectory(tx)
	p, err := d.Find(name)
	if err != nil {
		return nil, err
	}
	o := &dossier{Handle: name.Handle, Asked: p.Members[0], Ambiguous: p.Ambiguous(), numbers: p.Numbers()}
	o.blinds = p.Blinds()
	o.Blocked = len(o.numbers) == 0 && len(tx.Tombstones(p.Blinds())) > 0
	listed := func(m mapping.Member, shared bool) identifier {
		return identifier{Member: m, Handle: mapping.HandleOf(tx.Store, m.Identifier), Shared: shared}
	}
	o.Requests = requests.Of(tx, p)
	slices.SortStableFunc(o.Requests, requests.InOrderOfWork)
	o.Doubt = p.Explain()
	o.Unwritten = len(p.Records)
	consents := d.Consents(p)[0]
	o.Consents = consent.States(tx.Store.Config, consents)
	o.Marks = consent.MarkStates(tx.Store.Config, consents)
	o.ErasureDue = consent.ErasureDue(tx, consents)
	others := p.Others()
	for _, m := range others[:min(len(others), shownOwners)] {
		o.Others = append(o.Others, listed(m, false))
	}
	if o.Ambiguous {
		tied := d.Tied(o.Asked.Identifier)
		for _, m := range tied[:min(len(tied), shownOwners)] {
			o.Owners = append(o.Owners, listed(m, false))
		}
		return o, nil
	}
	for _, m := range p.Members {
		if !p.IsShared(m.Blind) {
			o.Identifiers = append(o.Identifiers, listed(m, false))
		}
		if m.Identity != nil && m.Identity.LastActive*86400 > o.LastActive.Unix() {
			o.LastActive = time.Unix(m.Identity.LastActive*86400, 0)
		}
	}
	for _, m := range p.Shared {
		o.Identifiers = append(o.Identifiers, listed(m, true))
	}
	var holds []string
	for _, ids := range tx.Held(slices.AppendSeq(p.Blinds(), maps.Keys(tx.TombstonesOf(o.blinds)))) {
		holds = append(holds, ids...)
	}
	o.Holds = slices.DeleteFunc(tx.Holds(), func(h store.Hold) bool { return !slices.Contains(holds, h.ID) })
	o.Datasets = heldBy(tx, o.numbers)
	return o, nil
}

func heldBy(tx *store.Tx, numbers []int64) []*held {
	datasets := map[string]*held{}
	types := map[[2]string]*heldType{}
	for _, h := range tx.ValuesOf(numbers) {
		for _, value := range slices.Backward(h.Values) {
			key := [2]string{value.Dataset, value.ValueType}
			if datasets[value.Dataset] == nil {
				datasets[value.Dataset] = &held{Name: value.Dataset}
			}
			d := datasets[value.Dataset]
			if types[key] == nil {
				types[key] = &heldType{Name: value.ValueType}
				d.Types = append(d.Types, types[key])
			}
			switch t := types[key]; {
			case value.Removed != nil:
				t.Removed++
			case len(t.Values) == shownValues:
				t.More++
				d.Count++
			default:
				var made token.Token
				tx.Store.Keys.Area(h.Space.Area).Token(&made, h.Number, value.Tag)
				t.Values = append(t.Values, &heldValue{token: made.String()})
				d.Count++
			}
		}
	}
	for _, d := range datasets {
		slices.SortFunc(d.Types, func(a, b *heldType) int { return strings.Compare(a.Name, b.Name) })
	}
	return slices.SortedFunc(maps.Values(datasets), func(a, b *held) int { return strings.Compare(a.Name, b.Name) })
}

func (v *visit) dossier() (o *dossier, err error) {
	name, err := v.nameOf(v.r.PathValue("person"))
	if err != nil {
		return nil, err
	}
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		o, err = readDossier(tx, name)
		return err
	})
	if err != nil {
		return nil, err
	}
	v.concerns = o.numbers
	o.Consents = slices.DeleteFunc(o.Consents, func(s consent.State) bool { return !v.caller.HasPurpose(s.Purpose) })
	o.Marks = api.MarksWithin(v.caller, o.Marks)
	o.Holds = slices.DeleteFunc(o.Holds, func(h store.Hold) bool { return !v.caller.HasArea(h.Area) })
	return o, nil
}

func showPerson(v *visit) error {
	o, err := v.dossier()
	if err != nil {
		return err
	}
	if err := v.Store.Audit(v.ctx, store.Event{Action: "person show", People: o.numbers}); err != nil {
		return err
	}
	return v.showDossier(o)
}

func (v *visit) showDossier(o *dossier) error {
	events, receipts, err := v.history(o)
	if err != nil {
		return err
	}
	if err := requests.Mask(v.ctx, v.Store, o.Requests...); err != nil {
		return err
	}
	purposes := slices.DeleteFunc(
		slices.Clone(v.Store.Config.Purposes),
		func(p *schemas.Purpose) bool { return !v.caller.HasPurpose(p.Name) },
	)
	area := v.Store.Config.Area(o.Asked.Area)
	return v.render(
		"person",
		"Person",
		data{"Person": o, "Events": events[:min(len(events), 6)], "Receipts": receipts,
			"Purposes": purposes, "CanHold": area != nil && area.Legal != nil,
			"CanReveal": v.caller.HasView(mapping.Standard), "CanExport": v.caller.SeesAll() == nil,
			"Objectable": slices.DeleteFunc(v.objectable(), func(p string) bool { return o.Has(ledger.Objected, p) })},
	)
}

// reveal answers the post itself, so that no address shows the values again unlogged.
func reveal(v *visit) error {
	o, err := v.dossier()
	if err != nil {
		return err
	}
	access, err := v.caller.Access(mapping.Standard, v.field("purpose"), v.field("reason"))
	if err != nil {
		return err
	}
	var values []*heldValue
	var tokens []string
	for _, d := range o.Datasets {
		for _, t := range d.Types {
			for _, value := range t.Values {
				values = append(values, value)
				tokens = append(tokens, value.token)
			}
		}
	}
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		p, err := d.FindOne(mapping.Name{Handle: o.Handle})
		if err != nil {
			return err
		}
		return d.CheckReason(access.Reason, nil, p)
	})
	if err != nil {
		return v.Store.Logged(v.ctx, store.Event{Action: "reveal", View: access.View}, err)
	}
	answers, err := mapping.Reveal(v.ctx, v.Store, access, tokens)
	if err != nil {
		return err
	}
	for i, a := range answers {
		values[i].Status = a.Status
		if a.Status == mapping.Present {
			values[i].Text = strings.ToValidUTF8(*a.Value, "\uFFFD")
		}
	}
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		o.spell(mapping.NewDirectory(tx), values)
		return nil
	})
	if err != nil {
		return err
	}
	o.Revealed = true
	return v.showDossier(o)
}

// spell fills in the identifiers that are among the revealed values, so that the purpose bounds them too.
func (o *dossier) spell(d *mapping.Directory, values []*heldValue) {
	ids := map[keys.Blind]string{}
	tried := map[store.Space]bool{}
	for i, id := range o.Identifiers {
		for j := 0; !tried[id.Space] && j < len(values); j++ {
			if found, err := d.Resolve(mapping.Name{Area: id.Area, IDType: id.IDType, ID: values[j].Text}); err == nil {
				ids[found.Blind] = values[j].Text
			}
		}
		tried[id.Space], o.Identifiers[i].ID = true, ids[id.Blind]
	}
}

func addHold(v *visit) error {
	name, err := v.nameOf(v.r.PathValue("person"))
	if err != nil {
		return err
	}
	if v.field("case") == "" {
		return fault.Usage("name the case that the hold is for")
	}
	if _, err := removal.AddHold(v.ctx, v.Store, name, v.field("case")); err != nil {
		return err
	}
	return v.redirect(
		"/people/"+string(name.Handle),
		"The hold is in place. A removal now seals this person's values for legal use.",
	)
}

func releaseHold(v *visit) error {
	id := v.r.PathValue("id")
	found, err := v.HasHold(v.ctx, v.caller, id)
	if !found {
		return cmp.Or(err, notFound("hold"))
	} else if v.field("confirm") == "" {
		return fault.Usage("tick the box to confirm the release")
	}
	result, err := removal.ReleaseHold(context.WithoutCancel(v.ctx), v.Store, id)
	if result == nil {
		return err
	}
	return v.redirect("/receipts/"+result.Run, "The hold is released.") // that page says if the run is incomplete
}
