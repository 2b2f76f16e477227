// Package receipt words a signed receipt as a page that a person can read, print and keep.
// Like the signed form, the page names nobody.
package receipt

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/plain"
	"github.com/tokenlake/tokenlake/schemas"
)

// Page is a receipt in plain words.
type Page struct {
	Title      string
	Controller *schemas.Controller
	Paragraphs []string
	Facts      []Fact
	Recipients []store.RecipientStatus
	Signed     []string // the signed forms that it rests on
}

// Fact is a line of a Page's table.
type Fact struct{ Label, Text string }

func (p *Page) say(paragraph string) { p.Paragraphs = append(p.Paragraphs, paragraph) }

func (p *Page) add(label, text string) { p.Facts = append(p.Facts, Fact{label, text}) }

// IDsKept says until when identifiers are kept for the recipients, or is "" if there are no recipients.
func (p *Page) IDsKept() string {
	if len(p.Recipients) == 0 {
		return ""
	}
	var until time.Time
	for _, r := range p.Recipients {
		if r.IDsKeptUntil.After(until) {
			until = r.IDsKeptUntil
		}
	}
	if until.IsZero() {
		return "We keep no identifiers for telling them."
	}
	return "We keep the identifiers that they need sealed, and destroy those once they are told, or on " +
		day(until) + " at the latest."
}

func day(t time.Time) string { return t.UTC().Format("2 January 2006") }

var (
	//go:embed page.html
	layoutText string
	//go:embed page.css
	style string

	functions = template.FuncMap{
		"label":   plain.Label,
		"capital": plain.Capital,
		"style":   func() template.CSS { return template.CSS(style) },
	}
	layout = template.Must(template.New("receipt").Funcs(functions).Parse(layoutText))
)

// HTML returns the page as one file that loads nothing else.
func (p *Page) HTML() ([]byte, error) {
	var page bytes.Buffer
	err := layout.Execute(&page, p)
	return page.Bytes(), err
}

// StyleSource is what a content security policy must allow for the page's style.
func StyleSource() string {
	sum := sha256.Sum256([]byte(style))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
