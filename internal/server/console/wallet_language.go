package console

import (
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/text/messages"
	"github.com/tokenlake/tokenlake/schemas"
)

const languageLife = 365 * 24 * time.Hour

// chooseLanguage takes the wallet's from the switch, then from its cookie, then from the browser.
// The pages of staff are in English.
func (v *visit) chooseLanguage() *messages.Language {
	if v.section.audience != people {
		return messages.English()
	}
	catalog := v.Store.Config.Console.Catalog()
	if switched := catalog.Named(v.r.URL.Query().Get("lang")); switched != nil {
		v.setCookie("language", switched.Tag.String(), languageLife)
		return switched
	}
	if remembered := catalog.Named(v.cookie("language")); remembered != nil {
		return remembered
	}
	return catalog.Accepted(v.r.Header.Get("Accept-Language"))
}

// t returns a message in the visit's language. The pairs are its placeholders' names and values.
func (v *visit) t(key string, pairs ...any) string { return v.language.Text(key, pairs...) }

// label turns a name from the configuration into a heading in the visit's language.
func (v *visit) label(name any) string { return v.language.Label(fmt.Sprint(name)) }

// sentence words an error or a reason, which the program has in English.
func (v *visit) sentence(english string) string {
	if v.section.audience != people {
		return sentence(english)
	}
	text, known := v.language.Reword(english)
	if !known && !v.language.IsEnglish() {
		return v.t("failure.general")
	}
	return messages.Capital(sentence(text))
}

func (v *visit) purposeText(p *schemas.Purpose) string {
	if p.Description == "" {
		return v.label(p.Name)
	}
	return v.language.Phrase(p.Description)
}

// wording returns the template functions that depend on the visit.
func (v *visit) wording() template.FuncMap {
	l := v.language
	return template.FuncMap{
		"t":        v.t,
		"label":    v.label,
		"sentence": v.sentence,
		"purpose":  v.purposeText,
		"words":    l.Words,
		"field":    l.Field,
		"phrase":   l.Phrase,
		"date":     l.Date,
		"time":     l.Time,
		"number":   func(n any) string { return l.Number(integer(n)) },
		"phrases":  func(texts []string) string { return joinWith(l.Phrase, texts) },
		"labels":   func(names []string) string { return joinWith(l.Label, names) },
		"lawful":   func(basis string) string { return v.t(basisMessages[basis]) },
		"may":      v.may,
		"mayOpen":  v.mayOpen,
		"assured":  func(purpose string) bool { return v.requireAssurance(purpose) == nil },
		"stepUp":   func(purpose string) string { return v.stepUpPath(v.levelOf(purpose)) },
	}
}

func joinWith(word func(string) string, items []string) string {
	worded := make([]string, len(items))
	for i, item := range items {
		worded[i] = word(item)
	}
	return strings.Join(worded, ", ")
}

// A languageLink leads to the same page in a language.
type languageLink struct {
	link
	Tag string
}

func (v *visit) languageLinks() (all []languageLink) {
	here := v.here()
	query := here.Query()
	for _, l := range v.Store.Config.Console.Catalog().Languages {
		query.Set("lang", l.Tag.String())
		here.RawQuery = query.Encode()
		all = append(all, languageLink{link{l.Name(), here.String(), l == v.language}, l.Tag.String()})
	}
	return all
}

// here returns the address that shows the visit's page again, or else the nearest page.
func (v *visit) here() *url.URL {
	_, route, _ := strings.Cut(v.r.Pattern, " ")
	_, canBeShown := v.section.routes[http.MethodGet+" "+route]
	switch {
	case v.section.open && route != v.signInPath():
		return &url.URL{Path: "/wallet"}
	case !canBeShown && v.section.path != "":
		return &url.URL{Path: v.section.path}
	case !canBeShown:
		return &url.URL{Path: "/wallet"}
	}
	kept := url.Values{}
	for _, name := range []string{"page", "level", "back"} {
		if value := v.r.URL.Query().Get(name); value != "" {
			kept.Set(name, value)
		}
	}
	return &url.URL{Path: v.r.URL.Path, RawQuery: kept.Encode()}
}
