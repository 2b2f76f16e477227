// Package messages words the wallet in a person's language, from the built-in
// message files and those of an installation.
package messages

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"golang.org/x/text/feature/plural"
	"golang.org/x/text/language"

	"github.com/tokenlake/tokenlake/internal/text/plain"
)

// Language is the messages of one language.
type Language struct {
	Tag language.Tag

	texts    map[string]string // by key
	phrases  map[string]string // by the configuration's text, in lower case
	fallback *Language         // nil for English
}

var placeholder = regexp.MustCompile(`\{\w+\}`)

var pluralForms = map[plural.Form]string{
	plural.Zero: "zero", plural.One: "one", plural.Two: "two",
	plural.Few: "few", plural.Many: "many", plural.Other: "other",
}

// Text returns a message. The pairs are the names and values of its placeholders.
// An int named count chooses among plural forms.
func (l *Language) Text(key string, pairs ...any) string {
	values := map[string]string{}
	count := 0
	for i := 0; i+1 < len(pairs); i += 2 {
		name := fmt.Sprintf("{%s}", pairs[i])
		values[name] = fmt.Sprint(pairs[i+1])
		n, isNumber := pairs[i+1].(int)
		if isNumber && name == "{count}" {
			count = n
			values[name] = l.Number(int64(n))
		}
	}
	return placeholder.ReplaceAllStringFunc(l.find(key, count), func(name string) string { return values[name] })
}

func (l *Language) find(key string, count int) string {
	for ; l != nil; l = l.fallback {
		form := pluralForms[plural.Cardinal.MatchPlural(l.Tag, count%10_000_000, 0, 0, 0, 0)]
		for _, candidate := range []string{key, key + "." + form, key + ".other"} {
			if text := l.texts[candidate]; text != "" {
				return text
			}
		}
	}
	return key
}

// Name returns what the language's speakers call it.
func (l *Language) Name() string {
	if name := l.texts["language.name"]; name != "" {
		return name
	}
	return l.Tag.String()
}

// IsEnglish reports whether a text that has no message can be shown as it is.
func (l *Language) IsEnglish() bool {
	base, _ := l.Tag.Base()
	return base.String() == "en"
}

// Phrase translates a text of the configuration, or else returns it.
func (l *Language) Phrase(text string) string {
	for ; l != nil; l = l.fallback {
		if translated := l.phrases[phraseKey(text)]; translated != "" {
			return translated
		}
	}
	return text
}

func phraseKey(text string) string {
	return strings.ToLower(strings.Join(strings.Fields(plain.Words(text)), " "))
}

// Words turns a name such as customer_id into words within a sentence.
func (l *Language) Words(name string) string { return l.Phrase(plain.Words(name)) }

// Label turns a name into a heading.
func (l *Language) Label(name string) string { return Capital(l.Words(name)) }

// Field turns the path of a field into a heading. Without a phrase for all of it, each part is translated.
func (l *Language) Field(path string) string {
	heading := plain.Field(path)
	if whole := l.Phrase(heading); whole != heading {
		return Capital(whole)
	}
	parts := strings.Split(heading, ", ")
	for i, part := range parts {
		name := strings.TrimRight(part, " 0123456789") // the objects of a list are numbered
		parts[i] = l.Phrase(name) + part[len(name):]
	}
	return Capital(strings.Join(parts, ", "))
}

// Capital begins a text with a capital letter, in any alphabet.
func Capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if first == utf8.RuneError {
		return text
	}
	return string(unicode.ToTitle(first)) + text[size:]
}

// Number groups the digits of an integer.
func (l *Language) Number(n int64) string {
	return strings.ReplaceAll(humanize.Comma(n), ",", l.find("format.thousands", 0))
}

// Date words a day in UTC.
func (l *Language) Date(t time.Time) string {
	t = t.UTC()
	month := strings.Split(l.Text("format.months"), ",")[t.Month()-1]
	return l.Text("format.date", "day", t.Day(), "month", strings.TrimSpace(month), "year", t.Year())
}

// Time words a minute in UTC.
func (l *Language) Time(t time.Time) string {
	t = t.UTC()
	return l.Text("format.time", "date", l.Date(t), "hour", t.Format("15"), "minute", t.Format("04"))
}

// Instant words a second in UTC.
func (l *Language) Instant(t time.Time) string {
	t = t.UTC()
	return l.Text("format.instant",
		"date", l.Date(t), "hour", t.Format("15"), "minute", t.Format("04"), "second", t.Format("05"))
}

// Reword translates an error or a reason that the program has worded in English. It
// finds the message whose built-in English text matches, and reports whether there is one.
func (l *Language) Reword(english string) (string, bool) {
	for _, r := range rewordings() {
		match := r.pattern.FindStringSubmatch(english)
		if match == nil {
			continue
		}
		var pairs []any
		for i, name := range r.placeholders {
			var value any = l.Phrase(match[i+1])
			n, err := strconv.Atoi(match[i+1])
			if err == nil && name == "{count}" {
				value = n
			}
			pairs = append(pairs, strings.Trim(name, "{}"), value)
		}
		return l.Text(r.key, pairs...), true
	}
	return english, false
}
