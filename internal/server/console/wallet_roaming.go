package console

import (
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/privacy/roaming"
	"github.com/tokenlake/tokenlake/schemas"
)

func init() {
	add(section{audience: people, path: "/wallet", routes: routes{"POST /wallet/roaming": own(chooseRoaming)}})
}

// A destination is a partner that a person roams with, or can.
type destination struct {
	*schemas.Partner
	Roams  bool
	For    []*schemas.Purpose
	StepUp string // the way to a stronger sign-in, if turning roaming on needs one
}

// destinations also takes the partners out of the connected services, since they have a card of their own.
func (v *visit) destinations(me *self, services *ownServices) (all []destination, err error) {
	c := v.Store.Config
	if len(c.Roaming) == 0 {
		return nil, nil
	}
	accounts, err := roaming.Show(v.ctx, v.Store, me.name)
	for _, account := range accounts {
		if !account.Roams && !account.MayStart {
			continue
		}
		d := destination{Partner: c.Partner(account.Partner), Roams: account.Roams}
		for _, name := range d.Purposes {
			d.For = append(d.For, c.Purpose(name))
		}
		level := v.levelToRoam(d.Partner)
		if v.requireLevel(level) != nil {
			d.StepUp = v.stepUpPath(level)
		}
		all = append(all, d)
		isIt := func(one connection) bool { return one.Service == d.Service() }
		services.Connections = slices.DeleteFunc(services.Connections, isIt)
	}
	return all, err
}

// levelToRoam is the highest level of assurance among a partner's purposes.
func (v *visit) levelToRoam(partner *schemas.Partner) (level string) {
	for _, purpose := range partner.Purposes {
		level = stronger(level, v.levelOf(purpose))
	}
	return level
}

func chooseRoaming(v *visit, me *self) error {
	partner := v.Store.Config.Partner(v.field("partner"))
	if partner == nil {
		return notFound("choice")
	}
	ctx, name := context.WithoutCancel(v.ctx), v.label(partner.Name)
	if v.field("roam") != "yes" {
		if _, err := roaming.Stop(ctx, v.Store, me.name, partner.Name); err != nil {
			return err
		}
		return v.redirect("/wallet", v.t("roaming.stopped", "partner", name))
	}
	if err := v.requireLevel(v.levelToRoam(partner)); err != nil {
		return err
	}
	if _, err := roaming.Start(ctx, v.Store, me.name, partner.Name); err != nil {
		return err
	}
	return v.redirect("/wallet", v.t("roaming.started", "partner", name))
}
