package console

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/privacy/agents"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func init() {
	add(section{audience: people, path: "/wallet", routes: routes{
		"POST /wallet/act":     switchPerson,
		"POST /wallet/mandate": own(endOwnMandate),
	}})
}

// rightsOfPaths has the rights of which a guardian or agent needs one, by the path's part after /wallet/.
// A path that is not listed is closed to them.
var rightsOfPaths = map[string][]string{
	"":               {agents.View, agents.Consent, agents.Object},
	"consents":       {agents.Consent},
	"marks":          {agents.Object},
	"data":           {agents.View, agents.Export},
	"download":       {agents.Export},
	"history":        {agents.View},
	"erasure":        {agents.Erasure},
	"ask":            {agents.Consent},
	"offer":          {agents.Consent},
	"authorizations": {agents.Consent},
	"connections":    {agents.Consent},
	"roaming":        {agents.Consent},
}

var rightMessages = map[string]string{
	agents.View: "right.view", agents.Export: "right.export", agents.Consent: "right.consent",
	agents.Object: "right.object", agents.Erasure: "right.erasure",
}

const (
	errNoMandate     auth.Forbidden = "you can no longer act for this person, so nothing was shown or changed"
	errBeyondMandate auth.Forbidden = "your mandate does not give you the right to do this"
)

// may reports whether the visitor has one of the rights. People have all of their own.
func (v *visit) may(rights ...string) bool { return v.mandate == nil || v.mandate.Gives(rights...) }

// mayOpen reports whether the visitor has a right to a path in the wallet.
func (v *visit) mayOpen(path string) bool {
	rest := strings.TrimPrefix(strings.TrimPrefix(path, "/wallet"), "/")
	first, _, _ := strings.Cut(rest, "/")
	return v.may(rightsOfPaths[first]...)
}

// method says how a choice was collected.
func (v *visit) method() string {
	if v.mandate == nil {
		return "wallet"
	}
	return "wallet, by their " + v.mandate.Kind
}

// actFor returns the person whom the session acts for, or else the one who is signed in.
// It checks the mandate anew, and from then on the audit log names it.
func (v *visit) actFor(tx *store.Tx, signedIn *self) (me *self, err error) {
	if v.session.Mandate == "" {
		return signedIn, nil
	}
	v.mandate, err = agents.InForce(tx, v.session.Mandate, signedIn.Person)
	if err != nil {
		return nil, err
	}
	if v.mandate == nil {
		return nil, errNoMandate
	}
	v.ctx = store.WithActor(v.ctx, v.mandate.Actor())
	me, err = findSelf(tx, v.mandate.Person.Name())
	if err != nil {
		return nil, err
	}
	v.concerns = me.Numbers()
	if !v.mayOpen(v.r.URL.Path) {
		return nil, errBeyondMandate
	}
	return me, nil
}

// home returns the first page that the visitor may open.
func (v *visit) home() string {
	for _, s := range sections {
		if s.audience == people && s.title != "" && v.mayOpen(s.path) {
			return s.path
		}
	}
	return "/wallet"
}

// actUnder notes in the session the mandate that it acts under, or with "" that it does not.
func (v *visit) actUnder(tx *store.Tx, mandate string) {
	v.session.Mandate = mandate
	if sessions.Get(tx, v.session.ID) != nil { // they may have signed out meanwhile
		sessions.Put(tx, v.session.ID, v.session)
	}
}

func (v *visit) stopActing() error {
	return v.Store.Write(v.ctx, func(tx *store.Tx) error {
		v.actUnder(tx, "")
		return nil
	})
}

// switchPerson begins to act under a mandate, or without one returns to the visitor's own wallet.
func switchPerson(v *visit) error {
	id := v.field("mandate")
	if id == "" {
		if err := v.stopActing(); err != nil {
			return err
		}
		return v.redirect("/wallet", "")
	}
	var person *self
	err := v.Store.Write(v.ctx, func(tx *store.Tx) error {
		signedIn, err := findSelf(tx, v.session.name())
		if err != nil {
			return err
		}
		v.mandate, err = agents.InForce(tx, id, signedIn.Person)
		if err != nil {
			return err
		}
		if v.mandate == nil {
			return errNoMandate
		}
		person, err = findSelf(tx, v.mandate.Person.Name())
		if err != nil {
			return err
		}
		v.actUnder(tx, id)
		tx.Audit(store.Event{Action: "act for another", Ref: id, People: signedIn.Numbers()})
		return nil
	})
	if err != nil {
		return err
	}
	opened := store.Event{Action: "open wallet", Ref: id, People: person.Numbers()}
	if err := v.Store.Audit(store.WithActor(v.ctx, v.mandate.Actor()), opened); err != nil {
		return err
	}
	return v.redirect(v.home(), "")
}

// An ownMandate is a mandate as one of its two people reads it.
type ownMandate struct {
	*agents.Mandate
	Terms string
}

func (v *visit) wordMandate(m *agents.Mandate) ownMandate {
	until, _ := time.Parse(time.DateOnly, m.Until) // checked when it was recorded
	rights := joinWith(func(right string) string { return v.t(rightMessages[right]) }, m.Rights)
	return ownMandate{m, v.t("acting.terms", "date", v.language.Date(until), "rights", rights)}
}

// mandates are those that involve a person, also if they have ended.
type mandates struct{ over, held []*agents.Mandate }

func (v *visit) mandatesOf(me *self) (all mandates, err error) {
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		all.over, all.held, err = agents.Involving(tx, me.Person)
		return err
	})
	return all, err
}

// activeAmong is empty for someone who acts for another: a mandate is not passed on.
func (v *visit) activeAmong(all []*agents.Mandate) (active []ownMandate) {
	for _, m := range all {
		if m.State == agents.Active && v.mandate == nil {
			active = append(active, v.wordMandate(m))
		}
	}
	return active
}

// endOwnMandate lets people give up a mandate, and end that of their agent. A guardian's is for an officer to end.
func endOwnMandate(v *visit, me *self) error {
	all, err := v.mandatesOf(me)
	if err != nil {
		return err
	}
	id := v.field("mandate")
	isHeld := slices.ContainsFunc(all.held, func(m *agents.Mandate) bool { return m.ID == id })
	isAgents := slices.ContainsFunc(all.over, func(m *agents.Mandate) bool {
		return m.ID == id && m.Kind == agents.Agent
	})
	if !isHeld && !isAgents {
		return notFound("mandate")
	}
	_, err = agents.End(context.WithoutCancel(v.ctx), v.Store, id, func(*agents.Mandate) bool { return true })
	if err != nil {
		return err
	}
	return v.redirect("/wallet", v.t("acting.ended"))
}

var deedMessages = map[string]string{
	"open wallet": "deed.opened", "consent given": "deed.given", "consent withdrawn": "deed.withdrawn",
	"object": "deed.objected", "object lift": "deed.taken_back",
	"restrict": "deed.restricted", "restrict lift": "deed.lifted",
	"request received": "deed.requested", "request verified": "deed.verified",
	"export access": "history.copy", "export portability": "history.copy",
	"connect": "deed.connected", "disconnect": "deed.disconnected", "authorize": "deed.authorized",
}

// wordDeed completes a line of the history that a guardian or agent has caused.
// Only the person themselves is told the identifiers of all who have acted for them.
func (v *visit) wordDeed(line *ownDisclosure, over []*agents.Mandate) {
	i := slices.IndexFunc(over, func(m *agents.Mandate) bool { return m.ID == line.Mandate })
	switch {
	case i < 0 || v.mandate != nil && v.mandate.ID != line.Mandate:
		line.Who = v.t("acting.someone")
	case over[i].Kind == agents.Guardian:
		line.Who = v.t("acting.by_guardian", "agent", over[i].Agent.Identifier())
	default:
		line.Who = v.t("acting.by_agent", "agent", over[i].Agent.Identifier())
	}
	deed := v.t("deed.used")
	if key, known := deedMessages[line.Action]; known {
		deed = v.t(key)
	} else if strings.HasPrefix(line.Action, "authorization ") {
		deed = v.t("deed.changed")
	}
	if line.Purpose != "" {
		deed += ": " + line.What
	}
	line.What = deed
}
