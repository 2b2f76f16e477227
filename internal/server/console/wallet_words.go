package console

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/text/messages"
	"github.com/tokenlake/tokenlake/schemas"
)

// These have the keys of the messages for the store's and the configuration's codes.
var (
	basisMessages = map[string]string{
		"consent": "basis.consent", "contract": "basis.contract", "legal_obligation": "basis.legal_obligation",
		"vital_interests": "basis.vital_interests", "public_task": "basis.public_task",
		"legitimate_interests": "basis.legitimate_interests",
	}
	consentMessages = map[string]string{
		"given": "consent.given", "none": "consent.none", "outdated": "consent.outdated", "denied": "consent.denied",
		"paused": "consent.paused", "withdrawn": "consent.withdrawn", "expired": "consent.expired",
		"partly_used": "consent.partly_used",
	}
	requestMessages = map[string]string{
		"access": "request.access", "portability": "request.portability", "erasure": "request.erasure",
		"rectification": "request.rectification", "restriction": "request.restriction",
		"objection": "request.objection", "completed": "request.completed", "refused": "request.refused",
		"scheduled": "request.scheduled",
	}
	periodMessages = map[string]string{"day": "keep.days", "month": "keep.months", "year": "keep.years"}
)

// consentText says how a consent stands.
func (v *visit) consentText(u use) string {
	key := cmp.Or(consentMessages[string(u.Status)], "consent.inactive")
	if key == "consent.given" && !u.Until.IsZero() {
		key = "consent.given_until"
	}
	return v.t(key, "date", v.language.Date(u.Since), "until", v.language.Date(u.Until))
}

// An ownRequest is a request as its person reads it.
type ownRequest struct {
	*requests.Request
	Title, Badge, Tone string
}

func (v *visit) wordRequest(r *requests.Request) ownRequest {
	worded := ownRequest{r, v.t(requestMessages[r.Kind]), v.t("request.open"), "info"}
	if r.IsOpen() {
		return worded
	}
	state := r.State
	if r.Outcome == "scheduled" {
		state = "scheduled"
	}
	worded.Badge, worded.Tone = v.t(requestMessages[state]), tones[state]
	return worded
}

// An ownDisclosure is a line of a person's history.
type ownDisclosure struct {
	export.Disclosure
	Who, What string
}

func (v *visit) wordDisclosure(d export.Disclosure) ownDisclosure {
	worded := ownDisclosure{Disclosure: d, Who: v.language.Phrase(d.Who()), What: v.t("history.lookup")}
	switch d.By {
	case "staff":
		worded.Who = v.t("history.staff")
	case "you":
		worded.Who = v.t("history.you")
		if v.mandate != nil {
			worded.Who = v.t("acting.person")
		}
	case "someone with the link":
		worded.Who = v.t("history.link")
	}
	switch p := v.Store.Config.Purpose(d.Purpose); {
	case p != nil:
		worded.What = v.purposeText(p)
	case d.Purpose != "":
		worded.What = v.label(d.Purpose)
	case strings.HasPrefix(d.Action, "export") || strings.HasPrefix(d.Action, "fetch") || d.Action == "proof":
		worded.What = v.t("history.copy")
	case d.Action == "roam":
		worded.What = v.t("roaming.disclosed")
	}
	return worded
}

// valueText words a value of a record.
func (v *visit) valueText(value any) string {
	switch value {
	case true:
		return v.t("format.true")
	case false:
		return v.t("format.false")
	}
	text := fmt.Sprint(value)
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return v.language.Instant(t)
	}
	return text
}

func (v *visit) periodText(p schemas.Period) string {
	digits, unit, _ := strings.Cut(p.String(), " ")
	n, _ := strconv.Atoi(digits) // a period that is not set has none
	return v.t(cmp.Or(periodMessages[strings.TrimSuffix(unit, "s")], "keep.days"), "count", n)
}

// retentionText says for how long a dataset keeps the people of an area.
func (v *visit) retentionText(d *schemas.Dataset, a *schemas.Area) string {
	if d == nil || a == nil {
		return ""
	}
	has := func(valueType string) bool {
		return slices.ContainsFunc(d.Fields, func(f *schemas.Field) bool {
			return f.Of != "" && d.Subject(f.Of).Area == a.Name && f.Personal == valueType
		})
	}
	rules := []string{v.t("keep.until_erased")}
	if !a.Retention.IsZero() {
		rules[0] = v.t("keep.after_activity", "period", v.periodText(a.Retention))
	}
	for _, r := range a.ValueRetention {
		if has(r.Name) {
			rules = append(rules, v.label(r.Name)+": "+v.valueRetentionText(r))
		}
	}
	if l := a.Legal; l != nil && slices.ContainsFunc(l.ValueTypes, has) {
		rules = append(rules, v.t("keep.sealed", "types", joinWith(v.language.Words, l.ValueTypes),
			"period", v.periodText(l.Period), "reason", v.language.Phrase(l.Reason)))
	}
	for i, rule := range rules {
		rules[i] = messages.Capital(rule) + "."
	}
	return strings.Join(rules, " ")
}

func (v *visit) valueRetentionText(r *schemas.ValueRetention) string {
	afterActivity := v.t("keep.after_activity", "period", v.periodText(r.Period))
	afterUse := v.t("keep.after_use", "period", v.periodText(r.Unused))
	switch {
	case r.Unused.IsZero():
		return afterActivity
	case r.Period.IsZero():
		return afterUse
	}
	return v.t("keep.either", "first", afterActivity, "second", afterUse)
}
