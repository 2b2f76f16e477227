package console

import (
	"context"
	"slices"

	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// markSelf objects to a purpose or, without one, restricts. It also lifts either, but
// not for someone whose identifier is shared: the mark may be another's.
func markSelf(v *visit, me *self) error {
	m := consent.Mark{Name: me.name, Purpose: v.field("purpose"), Lift: v.field("lift") != "", Method: v.method()}
	switch {
	case m.Purpose != "" && !slices.Contains(consent.Objectable(v.Store.Config), m.Purpose):
		return notFound("choice")
	case m.Lift && me.Ambiguous():
		return v.refuseShared(me)
	}
	if m.Lift {
		if err := v.requireLevel(v.levelToLift(me, m.Purpose)); err != nil {
			return err
		}
	}
	marked, err := consent.SetMark(context.WithoutCancel(v.ctx), v.Store, m)
	if err != nil {
		return err
	}
	return v.redirect("/wallet", v.noticeOfMark(marked, me))
}

// levelToLift returns the level of the purposes that would use the person's data again.
// Without a purpose it is for their restriction.
func (v *visit) levelToLift(me *self, purpose string) (level string) {
	if purpose != "" {
		return v.levelOf(purpose)
	}
	for _, u := range uses(v.Store.Config, me) {
		if !u.NeedsConsent() || u.Status == ledger.Given {
			level = stronger(level, u.Assurance)
		}
	}
	return level
}

func (v *visit) noticeOfMark(marked *consent.Marked, me *self) string {
	switch {
	case me.erased:
		return ""
	case marked.Status == ledger.Objected:
		return v.t("done.objected")
	case marked.Status == ledger.Restricted:
		return v.t("done.restricted")
	case marked.Status == ledger.Lifted && marked.Purpose != "":
		return v.t("done.taken_back")
	case marked.Status == ledger.Lifted:
		return v.t("done.lifted")
	}
	return v.t("done.nothing")
}
