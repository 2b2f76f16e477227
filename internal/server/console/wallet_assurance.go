package console

import (
	"net/url"
	"regexp"
	"slices"

	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// A weakSignIn is the refusal of a session below this level of assurance. Its page offers a stronger sign-in.
type weakSignIn string

func (level weakSignIn) Error() string { return "the sign-in's assurance is below " + string(level) }

func (v *visit) requireLevel(level string) error {
	if v.session == nil || schemas.CompareAssurance(v.session.Assurance, level) < 0 {
		return weakSignIn(level)
	}
	return nil
}

func (v *visit) levelOf(purpose string) string {
	if p := v.Store.Config.Purpose(purpose); p != nil {
		return p.Assurance
	}
	return ""
}

// requireAssurance comes before whatever lets a purpose use more, and never before a no.
func (v *visit) requireAssurance(purpose string) error { return v.requireLevel(v.levelOf(purpose)) }

// requireAssuranceForData comes before the person's data in these datasets, or else in all, is sent elsewhere.
func (v *visit) requireAssuranceForData(datasets ...string) error {
	level := ""
	for _, d := range v.Store.Config.Datasets {
		if len(datasets) == 0 || slices.Contains(datasets, d.Name) {
			level = stronger(level, levelToRead(v.Store.Config, d, ""))
		}
	}
	return v.requireLevel(level)
}

func stronger(a, b string) string { return slices.MaxFunc([]string{a, b}, schemas.CompareAssurance) }

// levelToRead returns the level that opens a dataset to the people of an area, or with "" of any.
// Each of its values needs the lowest level among the purposes for which it may be held.
func levelToRead(c *schemas.Config, d *schemas.Dataset, area string) (level string) {
	everyConsent := mapping.AllGiven(c)
	for _, f := range d.Fields {
		if f.Of == "" || area != "" && d.Subject(f.Of).Area != area {
			continue
		}
		var levels []string
		for _, p := range everyConsent.Bases(c, d, f.Personal, true) {
			levels = append(levels, p.Assurance)
		}
		if len(levels) > 0 {
			level = stronger(level, slices.MinFunc(levels, schemas.CompareAssurance))
		}
	}
	return level
}

// withheld lists the datasets that the session is too weak to read, and the level that opens them all.
// It goes by the configuration alone, so that it does not tell whether the person is in them.
func (v *visit) withheld(me *self) (datasets []string, level string) {
	for _, d := range v.Store.Config.Datasets {
		needed := levelToRead(v.Store.Config, d, me.Members[0].Area)
		if v.requireLevel(needed) != nil {
			datasets = append(datasets, d.Name)
			level = stronger(level, needed)
		}
	}
	return datasets, level
}

// A stepUp is a wish for a stronger sign-in, and the page to return to. The zero one is an ordinary sign-in.
type stepUp struct{ Level, Back string }

// ownPage matches the addresses in the wallet, and none that a browser could take for another site's.
var ownPage = regexp.MustCompile(`^/wallet(/[\w-][\w.%-]*)*/?(\?[\w=&%.+-]*)?$`)

// askedStepUp reads one from the query.
func (v *visit) askedStepUp() (s stepUp) {
	if schemas.CompareAssurance(v.field("level"), "low") > 0 {
		s.Level = v.field("level")
	}
	if ownPage.MatchString(v.field("back")) {
		s.Back = v.field("back")
	}
	return s
}

func (s stepUp) query() string {
	if s.Level == "" {
		return ""
	}
	return "?" + url.Values{"level": {s.Level}, "back": {s.Back}}.Encode()
}

// stepUpPath leads to the providers that reach a level, and from there back to this page.
func (v *visit) stepUpPath(level string) string {
	return v.signInPath() + stepUp{level, v.here().String()}.query()
}

// offerProviders shows the wallet's sign-in page.
func (v *visit) offerProviders(s stepUp) error {
	var providers []link
	for _, p := range v.Store.Config.Console.Wallet.AllProviders() {
		if !p.Reaches(s.Level) {
			continue
		}
		title := v.t("signin.title")
		if p.Label != "" {
			title = v.t("signin.with", "provider", v.language.Phrase(p.Label))
		} else if p.Name != "" {
			title = v.t("signin.with", "provider", v.label(p.Name))
		}
		providers = append(providers, link{Title: title, Path: pathOf("/wallet/oidc", p) + s.query()})
	}
	title := v.t("signin.title")
	if s.Level != "" {
		title = v.t("stronger.title")
	}
	return v.render("wallet_signin", title, data{"Providers": providers, "Stronger": s.Level != ""})
}

// pathOf returns a provider's own route. With a callback each, none can answer in another's place.
func pathOf(route string, p *schemas.WalletProvider) string {
	if p.Name == "" {
		return route
	}
	return route + "/" + p.Name
}
