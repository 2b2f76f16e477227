package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/text/plain"
	"github.com/tokenlake/tokenlake/schemas"
)

//go:embed templates static
var files embed.FS

func init() {
	add(
		section{
			open:   true,
			routes: routes{"GET /static/{file}": serveStatic, "/": func(*visit) error { return notFound("page") }},
		},
	)
}

func serveStatic(v *visit) error {
	name := v.r.PathValue("file")
	content, err := files.ReadFile("static/" + name)
	if err != nil {
		return notFound("file")
	}
	v.w.Header().Set("Cache-Control", "no-cache")
	v.w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(content)))
	http.ServeContent(v.w, v.r, name, time.Time{}, bytes.NewReader(content))
	return nil
}

// templates has each page by its file's name, together with layout.html and the shared parts.
// A visit executes a clone, which has the functions of its language.
var templates = sync.OnceValue(func() map[string]*template.Template {
	shared := template.Must(
		template.New("layout.html").
			Option("missingkey=error").
			Funcs(functions).
			Funcs(new(visit).wording()).
			ParseFS(files, "templates/layout.html", "templates/*parts.html"),
	)
	entries, _ := files.ReadDir("templates") // embedded
	all := map[string]*template.Template{}
	for _, e := range entries {
		all[strings.TrimSuffix(e.Name(), ".html")] = template.Must(
			template.Must(shared.Clone()).ParseFS(files, "templates/"+e.Name()),
		)
	}
	return all
})

// data is what a template shows. render adds the frame as Page.
type data map[string]any

// frame is what every page has.
type frame struct {
	Title, Notice, Problem string
	Brand, Home, CSRF      string
	Language               string
	Navigation             []link
	Languages              []languageLink
	Wallet                 bool
	Acting                 *ownMandate
	Caller                 *auth.Caller
	Config                 *schemas.Config

	visit *visit
}

type link struct {
	Title, Path string
	Current     bool
}

// Field returns what was sent in a field, to show it again.
func (f frame) Field(name string) string { return f.visit.field(name) }

// Has reports whether a box was ticked.
func (f frame) Has(name, value string) bool { return slices.Contains(f.visit.r.Form[name], value) }

func (v *visit) render(name, title string, d data) error {
	f := frame{
		Title:    title,
		Language: v.language.Tag.String(),
		Problem:  v.problem,
		Brand:    "tokenlake",
		Home:     "/",
		Caller:   v.caller,
		Config:   v.Store.Config,
		visit:    v,
	}
	f.Wallet = v.section.audience == people
	if f.Wallet {
		f.Brand = v.t("page.brand")
		f.Languages = v.languageLinks()
		f.Home = v.home()
		if c := f.Config.Controller; c != nil {
			f.Brand = v.language.Phrase(c.Name)
		}
	}
	if v.mandate != nil {
		f.Acting = new(v.wordMandate(v.mandate))
	}
	if v.session != nil {
		f.CSRF = v.csrf()
		f.Navigation = v.navigation()
	}
	v.takeSealed("notice", &f.Notice)
	d["Page"] = f
	own, err := templates()[name].Clone()
	if err != nil {
		return err
	}
	var page bytes.Buffer
	if err := own.Funcs(v.wording()).Execute(&page, d); err != nil {
		return err
	}
	v.w.Header().Set("Content-Language", f.Language)
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(v.status)
	_, _ = page.WriteTo(v.w) // the browser has gone
	return nil
}

// navigation lists the sections that the session may use.
func (v *visit) navigation() (links []link) {
	for _, s := range sections {
		switch {
		case s.title == "" || s.audience != v.section.audience:
		case s.audience == people && !v.mayOpen(s.path):
		case s.audience == people:
			links = append(links, link{v.t(s.title), s.path, s.path == v.section.path})
		case v.caller.Is(s.roles...):
			links = append(links, link{s.title, s.path, s.path == v.section.path})
		}
	}
	return links
}

var functions = template.FuncMap{
	"count":      count,
	"capital":    plain.Capital,
	"actor":      actorLabel,
	"action":     actionLabel,
	"values":     valuesLabel,
	"pageAt":     pageAt,
	"expect":     func(outcome string) string { return expectations[outcome] },
	"join":       func(items []string) string { return strings.Join(items, ", ") },
	"bytes":      func(n int64) string { return humanize.Bytes(uint64(n)) },
	"micros":     time.UnixMicro,
	"ago":        humanize.Time,
	"deadline":   deadline,
	"orderPath":  (*orders.Order).Path,
	"orderTitle": orderTitle,
	"basis":      func(name string) plain.Basis { return plain.Bases[name] },
	"tone":       func(state any) string { return tones[fmt.Sprint(state)] },
}

// tones colours the badges of states.
var tones = map[string]string{
	"given": "good", "completed": "good", "done": "good", "active": "good", "tokenized": "good", "released": "good",
	"verified": "info", "running": "info", "derived": "info", "by consent": "info",
	"received": "warn", "awaiting approval": "warn", "paused": "warn", "outdated": "warn", "shared": "warn",
	"withheld": "warn", "scheduled": "warn", "unconfirmed": "warn", "objected": "warn", "restricted": "warn",
	"refused": "bad", "failed": "bad", "denied": "bad",
	"confirmed": "good", "published": "good", "pending": "info", "overdue": "bad", "not_told": "bad",
	"erased": "info", "exported": "info", "not_found": "warn", "near_miss": "bad", "ambiguous": "bad",
}

// integer takes an integer of any type.
func integer(n any) int64 {
	if p, ok := n.(*int64); ok {
		return *p
	}
	i, _ := strconv.ParseInt(fmt.Sprint(n), 10, 64) // templates pass integers
	return i
}

// number groups the digits of an integer.
func number(n any) string { return humanize.Comma(integer(n)) }

// count words a number of things, given as "row" or "person/people".
func count(n any, noun string) string {
	return plain.Count(integer(n), noun)
}

// label turns a name from the configuration into a heading.
func label(name any) string { return plain.Label(fmt.Sprint(name)) }

var commandHint = regexp.MustCompile(
	" \\(see `tokenlake [^`]*`\\)|; `tokenlake [^`]*` shows them|; check it with `tokenlake [^`]*`",
)

var countAdvice = strings.NewReplacer("give --expect", "enter", "--expect is", "you entered")

// sentence words an error for a page, without its pointers to the command line.
func sentence(text string) string {
	text = countAdvice.Replace(commandHint.ReplaceAllString(text, ""))
	return strings.TrimSuffix(plain.Capital(text), ".") + "."
}
