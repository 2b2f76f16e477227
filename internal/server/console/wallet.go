package console

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// No route of the wallet takes a person as a parameter. The person is the
// session's alone, or the one whom its mandate names.
func init() {
	for i, s := range []section{
		{title: "choices.title", path: "/wallet",
			routes: routes{"GET /wallet": own(showChoices), "POST /wallet/consents": ownOrShared(choose),
				"POST /wallet/marks": ownOrShared(markSelf)}},
		{title: "data.title", path: "/wallet/data",
			routes: routes{"GET /wallet/data": own(showOwnData), "POST /wallet/download": own(downloadOwnData)}},
		{title: "history.tab", path: "/wallet/history", routes: routes{"GET /wallet/history": own(showHistory)}},
		{title: "erasure.title", path: "/wallet/erasure", routes: routes{"GET /wallet/erasure": own(showOwnRequests),
			"POST /wallet/erasure": own(askForErasure)}},
	} {
		s.audience = people
		s.place = i
		add(s)
	}
}

// self is the person whose wallet is open.
type self struct {
	*mapping.Person
	name     mapping.Name
	consents mapping.Consents
	erased   bool

	ErasureDue time.Time
}

// Restriction is the person's restriction. Its Status is "" if there is none.
func (me *self) Restriction() mapping.Standing { return me.consents.Mark(ledger.Restricted, "") }

// IsScheduled reports whether the person waits for their erasure.
func (me *self) IsScheduled() bool { return me.consents.Mark(ledger.Scheduled, "").Status != "" }

// own is for a page of one person. An identifier that several people share opens nobody's wallet.
func own(next func(*visit, *self) error) handler {
	return ownOrShared(func(v *visit, me *self) error {
		if me.Ambiguous() {
			return v.refuseShared(me)
		}
		return next(v, me)
	})
}

// ownOrShared finds the session's person anew, since links change and mandates end.
func ownOrShared(next func(*visit, *self) error) handler {
	return func(v *visit) error {
		var me *self
		err := v.Store.Read(v.ctx, func(tx *store.Tx) error {
			signedIn, err := findSelf(tx, v.session.name())
			if err != nil {
				return err
			}
			me, err = v.actFor(tx, signedIn)
			return err
		})
		if errors.Is(err, errNoMandate) {
			return cmp.Or(v.stopActing(), err)
		}
		if err != nil {
			return err
		}
		return next(v, me)
	}
}

func findSelf(tx *store.Tx, name mapping.Name) (*self, error) {
	d := mapping.NewDirectory(tx)
	p, err := d.Find(name)
	if err != nil {
		return nil, err
	}
	me := &self{Person: p, name: name, consents: d.Consents(p)[0]}
	me.ErasureDue = consent.ErasureDue(tx, me.consents)
	t, removed := tx.Tombstones(p.Blinds())[p.Members[0].Blind]
	me.erased = removed && t.RemovedBefore == ledger.Forever
	return me, nil
}

// refuseShared offers only to stop uses. It does not say which are stopped, since that may be another's choice.
func (v *visit) refuseShared(me *self) error {
	if err := v.logRefusal("several people share the identifier"); err != nil {
		return err
	}
	v.status = http.StatusForbidden
	stoppable := slices.DeleteFunc(uses(v.Store.Config, &self{Person: me.Person}), func(u use) bool {
		return !u.NeedsConsent() && !u.AllowsObjection()
	})
	d := data{"IDType": me.Members[0].IDType, "Uses": stoppable}
	return v.render("wallet_shared", v.t("shared.title"), d)
}

// mayRead bounds how often one person has the lake or the whole log searched.
func (v *visit) mayRead(me *self) error {
	allowed := v.Allow("wallet:"+mapping.Pseudonym(v.Store, me.Members[0].Blind), 0.2, 30)
	if !allowed {
		return errTooMany
	}
	return nil
}

// A use is a purpose as it bears on the people of one area.
type use struct {
	*schemas.Purpose
	Types, Special []string
	Status         ledger.Status
	Since, Until   time.Time
	Objection      mapping.Standing
	Standing       string // of a consent, in words
}

func uses(c *schemas.Config, me *self) (all []use) {
	states := consent.States(c, me.consents)
	for _, p := range c.Purposes {
		u := use{Purpose: p, Objection: me.consents.Mark(ledger.Objected, p.Name)}
		for _, d := range c.Datasets {
			for _, f := range d.Fields {
				if f.Of == "" || d.Subject(f.Of).Area != me.Members[0].Area ||
					!mapping.AllGiven(c).Allow(d, p, f.Personal) {
					continue
				}
				if !slices.Contains(u.Types, f.Personal) {
					u.Types = append(u.Types, f.Personal)
				}
				if d.IsSpecial(f.Personal) && !slices.Contains(u.Special, f.Personal) {
					u.Special = append(u.Special, f.Personal)
				}
			}
		}
		if i := slices.IndexFunc(states, func(s consent.State) bool { return s.Purpose == p.Name }); i >= 0 {
			u.Status = states[i].Status
			u.Since = states[i].Since
			u.Until = states[i].Until
		}
		if _, said := me.consents[p.Name]; said || len(u.Types) > 0 {
			all = append(all, u)
		}
	}
	return all
}

func showChoices(v *visit, me *self) error {
	var chosen, needed []use
	for _, u := range uses(v.Store.Config, me) {
		if u.NeedsConsent() {
			u.Standing = v.consentText(u)
			chosen = append(chosen, u)
		} else {
			needed = append(needed, u)
		}
	}
	services, err := v.ownServices(me)
	if err != nil {
		return err
	}
	destinations, err := v.destinations(me, services)
	if err != nil {
		return err
	}
	all, err := v.mandatesOf(me)
	if err != nil {
		return err
	}
	return v.render("wallet", v.t("choices.title"), data{
		"Me": me, "Services": services, "Chosen": chosen, "Needed": needed, "Erased": me.erased,
		"Held": v.activeAmong(all.held), "Over": v.activeAmong(all.over), "Destinations": destinations,
	})
}

func choose(v *visit, me *self) error {
	all := uses(v.Store.Config, me)
	i := slices.IndexFunc(all, func(u use) bool { return u.Name == v.field("purpose") && u.NeedsConsent() })
	if i < 0 {
		return notFound("choice")
	}
	u := all[i]
	e := consent.Event{Name: me.name, Purpose: u.Name, Status: ledger.Status(v.field("status")), Method: v.method()}
	notice := v.t("done.withdrawn")
	switch {
	case me.erased:
		return v.redirect("/wallet", "")
	case e.Status == ledger.Given && me.Ambiguous():
		return v.refuseShared(me)
	case e.Status == ledger.Given && v.field("notice") != cmp.Or(u.Notice...):
		return v.redirect("/wallet", v.t("done.terms_changed"))
	case e.Status == ledger.Given:
		if err := v.requireAssurance(u.Name); err != nil {
			return err
		}
		e.Explicit = len(u.Special) > 0 && v.field("explicit") != ""
		notice = v.t("done.given")
	case e.Status != ledger.Withdrawn:
		return fault.Usage("a consent is given or withdrawn")
	}
	if _, err := consent.RecordOne(context.WithoutCancel(v.ctx), v.Store, e); err != nil {
		return err
	}
	return v.redirect("/wallet", notice)
}

// gather returns the person's export, or nil if there is no data.
func (v *visit) gather(me *self, right export.Right) (*export.Export, error) {
	if err := v.mayRead(me); err != nil {
		return nil, err
	}
	withheld, _ := v.withheld(me)
	e, err := export.Gather(v.ctx, v.Store, export.Request{Name: me.name, Right: right, Except: withheld})
	if errors.Is(err, export.ErrUnknown) {
		return nil, nil
	}
	if errors.As(err, new(*mapping.UnsureError)) { // its own words are for officers
		return nil, fault.Refuse("we cannot tell for sure which data is yours; please contact us")
	}
	if err == nil && len(withheld) > 0 {
		e.Identifiers = []mapping.Name{} // some may come from those datasets alone
		isWithheld := func(l export.LeftOut) bool { return slices.Contains(withheld, l.Dataset) }
		e.LeftOut = slices.DeleteFunc(e.LeftOut, isWithheld)
	}
	return e, err
}

type ownDataset struct {
	Dataset, Retention string
	Records            [][]export.Detail // the latest, newest first
	Count              int

	latest time.Time
}

// showOwnData leads with the dataset that has the person's latest record.
func showOwnData(v *visit, me *self) error {
	const shown = 25
	e, err := v.gather(me, export.Access)
	if err != nil {
		return err
	}
	var datasets []ownDataset
	if e != nil {
		for _, name := range slices.Sorted(maps.Keys(e.Datasets)) {
			rows := e.Datasets[name]
			d := ownDataset{Records: export.LatestWorded(rows, shown, v.valueText), Count: len(rows)}
			d.Dataset = name
			d.Retention = v.retentionText(v.Store.Config.Dataset(name), v.Store.Config.Area(me.Members[0].Area))
			if len(rows) > 0 {
				d.latest = export.TimeOf(v.Store.Config.Dataset(name), rows[len(rows)-1])
			}
			datasets = append(datasets, d)
		}
	}
	slices.SortStableFunc(datasets, func(a, b ownDataset) int { return b.latest.Compare(a.latest) })
	withheld, level := v.withheld(me)
	return v.render("wallet_data", v.t("data.title"), data{
		"Me": me, "Export": e, "Datasets": datasets, "Erased": me.erased,
		"Withheld": withheld, "StepUp": v.stepUpPath(level),
	})
}

func downloadOwnData(v *visit, me *self) error {
	e, err := v.gather(me, export.Right(v.field("right")))
	if err != nil {
		return err
	}
	if e == nil {
		return v.redirect("/wallet/data", "")
	}
	withheld, _ := v.withheld(me)
	for _, name := range withheld {
		const reason = "Anything that we hold here is left out. A copy that you take after a stronger sign-in has it."
		e.LeftOut = append(e.LeftOut, export.LeftOut{Dataset: name, Reason: reason})
	}
	var file bytes.Buffer
	if err := e.WriteZip(&file); err != nil {
		return err
	}
	return v.send("my-data-"+string(e.Right)+".zip", "application/zip", file.Bytes())
}

func showHistory(v *visit, me *self) error {
	if err := v.mayRead(me); err != nil {
		return err
	}
	all, err := export.Disclosures(v.ctx, v.Store, me.Numbers())
	if err != nil {
		return err
	}
	slices.Reverse(all)
	page, next := pageOf(v, "page", all)
	mandates, err := v.mandatesOf(me)
	if err != nil {
		return err
	}
	var lines []ownDisclosure
	for _, d := range page {
		line := v.wordDisclosure(d)
		if d.Mandate != "" {
			v.wordDeed(&line, mandates.over)
		}
		lines = append(lines, line)
	}
	return v.render("wallet_history", v.t("history.title"), data{"Disclosures": lines, "Next": next})
}

func showOwnRequests(v *visit, me *self) error {
	var all []*requests.Request
	err := v.Store.Read(v.ctx, func(tx *store.Tx) error {
		all = requests.Of(tx, me.Person)
		return nil
	})
	if err != nil {
		return err
	}
	var worded []ownRequest
	for _, r := range all {
		worded = append(worded, v.wordRequest(r))
	}
	return v.render("wallet_erasure", v.t("erasure.title"), data{"Me": me, "Requests": worded, "Erased": me.erased,
		"Pending": slices.ContainsFunc(
			all,
			func(r *requests.Request) bool { return r.Kind == orders.Erasure && r.IsOpen() },
		)})
}

func askForErasure(v *visit, me *self) error {
	if me.erased || v.field("understood") == "" {
		v.status = http.StatusBadRequest
		v.problem = "tick the box to confirm that you want your data erased"
		return showOwnRequests(v, me)
	}
	how := "signed in to the wallet"
	if v.mandate != nil {
		how = "their " + v.mandate.Kind + " " + how
	}
	r, err := requests.AddVerified(v.ctx, v.Store, orders.Erasure, me.name, how)
	if err != nil {
		return err
	}
	return v.redirect("/wallet/erasure", v.t("done.requested", "date", v.language.Date(r.Deadline)))
}
