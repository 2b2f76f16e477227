package messages

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/language"
)

//go:embed builtin
var builtinFolder embed.FS

// Catalog is the languages that a wallet speaks.
type Catalog struct {
	Languages []*Language // English is first

	matcher language.Matcher
}

var builtinFiles = sync.OnceValue(func() []*file {
	folder, err := fs.Sub(builtinFolder, "builtin")
	files, problems := readFolder(folder)
	if err := errors.Join(append(problems, err)...); err != nil {
		panic(err) // a wrong built-in file
	}
	return files
})

// Builtin returns the catalog of an installation without message files.
var Builtin = sync.OnceValue(func() *Catalog { return newCatalog(builtinFiles()) })

// English returns the built-in English.
func English() *Language { return Builtin().Languages[0] }

// Load lays the message files of a folder over the built-in ones, or returns all that is wrong with them.
func Load(folder string) (*Catalog, []error) {
	if _, err := os.ReadDir(folder); err != nil {
		return nil, []error{err}
	}
	files, problems := readFolder(os.DirFS(folder))
	setBy := map[string]string{}
	for _, f := range files {
		problems = append(problems, f.check()...)
		for _, key := range slices.Sorted(maps.Keys(f.texts)) {
			id := f.tag.String() + " " + key
			if setBy[id] != "" {
				problems = append(problems, fmt.Errorf("%s: %s is in %s too", f.name, key, setBy[id]))
			}
			setBy[id] = f.name
		}
	}
	if len(problems) > 0 {
		return nil, problems
	}
	return newCatalog(slices.Concat(builtinFiles(), files)), nil
}

// newCatalog lets later files override earlier ones.
func newCatalog(files []*file) *Catalog {
	c := &Catalog{}
	english := c.ensure(language.English)
	for _, f := range files {
		l := c.ensure(f.tag)
		maps.Copy(l.texts, f.texts)
		maps.Copy(l.phrases, f.phrases)
	}
	tags := []language.Tag{english.Tag}
	for _, l := range c.Languages[1:] {
		tags = append(tags, l.Tag)
		l.fallback = english
		base, _ := l.Tag.Base()
		if wider := c.Named(base.String()); wider != nil && wider != l {
			l.fallback = wider
		}
	}
	c.matcher = language.NewMatcher(tags)
	return c
}

func (c *Catalog) ensure(tag language.Tag) *Language {
	l := c.Named(tag.String())
	if l == nil {
		l = &Language{Tag: tag, texts: map[string]string{}, phrases: map[string]string{}}
		c.Languages = append(c.Languages, l)
	}
	return l
}

// Named returns the language with a tag, or nil.
func (c *Catalog) Named(tag string) *Language {
	for _, l := range c.Languages {
		if strings.EqualFold(l.Tag.String(), tag) {
			return l
		}
	}
	return nil
}

// Accepted returns the best language for an Accept-Language header, or else English.
func (c *Catalog) Accepted(header string) *Language {
	const longestHeader = 1000
	if len(header) > longestHeader {
		return c.Languages[0]
	}
	tags, _, _ := language.ParseAcceptLanguage(header) // a malformed header accepts none
	for _, tag := range tags {
		_, i, confidence := c.matcher.Match(tag)
		wanted, _ := tag.Base()
		found, _ := c.Languages[i].Tag.Base()
		if confidence == language.Exact || wanted == found { // the matcher also offers neighbouring languages
			return c.Languages[i]
		}
	}
	return c.Languages[0]
}

// A rewording recognizes the English text of a message.
type rewording struct {
	key          string
	pattern      *regexp.Regexp
	placeholders []string
	fixed        int // how much of the text does not vary
}

// rewordings has the messages under error and reason, the most specific first.
var rewordings = sync.OnceValue(func() (all []rewording) {
	for key, text := range English().texts {
		if !strings.HasPrefix(key, "error.") && !strings.HasPrefix(key, "reason.") {
			continue
		}
		r := rewording{key: key, placeholders: placeholder.FindAllString(text, -1)}
		parts := placeholder.Split(text, -1)
		for i, part := range parts {
			r.fixed += len(part)
			parts[i] = regexp.QuoteMeta(part)
		}
		r.pattern = regexp.MustCompile("(?s)^" + strings.Join(parts, "(.*)") + "$")
		all = append(all, r)
	}
	slices.SortFunc(all, func(a, b rewording) int { return cmp.Or(b.fixed-a.fixed, cmp.Compare(a.key, b.key)) })
	return all
})
