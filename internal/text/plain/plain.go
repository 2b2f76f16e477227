// Package plain words what the configuration and the store call by codes, for
// the pages that officers and customers read.
package plain

import (
	"regexp"
	"strings"
	"unicode"

	"github.com/dustin/go-humanize"
)

var (
	initialisms = regexp.MustCompile(`\b(id|ip)\b`)
	camelHump   = regexp.MustCompile(`\p{Ll}\p{Lu}\p{Ll}`)
)

// Words turns a name such as customer_id into words within a sentence.
func Words(name string) string {
	return initialisms.ReplaceAllStringFunc(strings.ReplaceAll(name, "_", " "), strings.ToUpper)
}

// Label turns a name into a heading.
func Label(name string) string { return Capital(Words(name)) }

// Field turns the path of a field, such as passengers[].firstName, into a heading.
func Field(path string) string {
	path = camelHump.ReplaceAllStringFunc(path, func(hump string) string {
		letters := []rune(hump)
		return string(letters[0]) + " " + strings.ToLower(string(letters[1:]))
	})
	return Label(strings.NewReplacer("[]", "", ".", ", ").Replace(path))
}

// Capital begins a text with a capital letter.
func Capital(text string) string {
	if text == "" || text[0] < 'a' || text[0] > 'z' {
		return text
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

// Count words a number of things, given as "row" or "person/people".
func Count(n int64, noun string) string {
	one, many, irregular := strings.Cut(noun, "/")
	if n == 1 {
		return "1 " + one
	}
	if !irregular {
		many = one + "s"
	}
	return humanize.Comma(n) + " " + many
}

const dots = "•••"

// Mask leaves enough of an identifier to tell requests apart, and too little to
// tell whose it is: at most a third of its characters, and at most four.
// Of an email address it leaves the initials of both parts, and the top-level domain.
func Mask(id string) string {
	local, domain, isEmail := strings.Cut(id, "@")
	if !isEmail {
		letters := []rune(id)
		return dots + visible(letters[len(letters)-min(len(letters)/3, 4):])
	}
	var ending string
	if i := strings.LastIndexByte(domain, '.'); i > 0 && len(domain)-i <= len(".info") {
		domain, ending = domain[:i], visible([]rune(domain[i:]))
	}
	return initial(local) + "@" + initial(domain) + ending
}

func initial(text string) string {
	letters := []rune(text)
	return visible(letters[:min(len(letters)/3, 1)]) + dots
}

// visible drops what could reorder or hide the text around it.
func visible(letters []rune) string {
	var b strings.Builder
	for _, r := range letters {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// Basis is a lawful basis as a person is told of it.
type Basis struct{ Article, Plain string }

// Bases has the lawful bases by their names in the configuration.
var Bases = map[string]Basis{
	"consent":              {"6(1)(a)", "Only if you agree."},
	"contract":             {"6(1)(b)", "We need this to keep our agreement with you."},
	"legal_obligation":     {"6(1)(c)", "The law requires this of us."},
	"vital_interests":      {"6(1)(d)", "This protects someone's life."},
	"public_task":          {"6(1)(e)", "This is part of our public task. You may object to it."},
	"legitimate_interests": {"6(1)(f)", "We have a legitimate interest in this. You may object to it."},
}
