package messages

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestTheBuiltInLanguagesHaveTheSameKeysAndPlaceholders(t *testing.T) {
	placeholders := func(text string) []string {
		return slices.Compact(slices.Sorted(slices.Values(placeholder.FindAllString(text, -1))))
	}
	english := English().texts
	for _, tag := range []string{"fi", "sv"} {
		texts := Builtin().Named(tag).texts
		for key, text := range english {
			if texts[key] == "" || !slices.Equal(placeholders(text), placeholders(texts[key])) {
				t.Errorf("%s in %s is %q, and in English %q", key, tag, texts[key], text)
			}
		}
	}
	for _, f := range builtinFiles() {
		if err := errors.Join(f.check()...); err != nil {
			t.Error(err)
		}
		content, err := builtinFolder.ReadFile("builtin/" + f.name)
		saysSo := regexp.MustCompile(`^#.*(model-written|language model)`).Match(content)
		if err != nil || f.tag != English().Tag && !saysSo {
			t.Errorf("%s does not begin by saying that it is model-written: %v", f.name, err)
		}
	}
	fi, sv := Builtin().Named("fi").phrases, Builtin().Named("sv").phrases
	if !slices.Equal(slices.Sorted(maps.Keys(fi)), slices.Sorted(maps.Keys(sv))) {
		t.Error("Finnish and Swedish have different phrases")
	}
}

// sources joins the program's files under some folders of internal.
func sources(t *testing.T, folders ...string) string {
	var all strings.Builder
	for _, folder := range folders {
		err := filepath.WalkDir(filepath.Join("../..", folder), func(path string, _ fs.DirEntry, err error) error {
			isCode := strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go")
			if err != nil || !isCode && !strings.HasSuffix(path, ".html") {
				return err
			}
			content, err := os.ReadFile(path)
			all.Write(content)
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return regexp.MustCompile(`" ?\+\s+"`).ReplaceAllString(all.String(), "")
}

func TestTheMessagesAreThoseThatTheCodeUses(t *testing.T) {
	pages := sources(t, "server/console", "text/messages")
	program := sources(t, "server", "privacy")
	known, groups := map[string]string{}, map[string]bool{}
	for key, text := range English().texts {
		key = strings.TrimSuffix(strings.TrimSuffix(key, ".one"), ".other")
		known[key] = text
		group, _, _ := strings.Cut(key, ".")
		groups[group] = true
		if group != "error" && group != "reason" {
			if !strings.Contains(pages, `"`+key+`"`) {
				t.Errorf("nothing uses %s", key)
			}
			continue
		}
		for _, part := range placeholder.Split(text, -1) {
			if !strings.Contains(program, part) {
				t.Errorf("%s has %q, which the program does not say", key, part)
			}
		}
	}
	for _, m := range regexp.MustCompile(`([{(]t |\.t\()?"((\w+)\.\w+)"`).FindAllStringSubmatch(pages, -1) {
		isFile := slices.Contains([]string{".html", ".csv", ".json", ".zip"}, filepath.Ext(m[2]))
		if known[m[2]] == "" && (m[1] != "" || groups[m[3]] && !isFile) {
			t.Errorf("there is no message %s", m[2])
		}
	}
	for _, m := range regexp.MustCompile(`(?:[{(]t |\.t\()"([\w.]+)"(.*\n?.*)`).FindAllStringSubmatch(pages, -1) {
		for _, name := range placeholder.FindAllString(known[m[1]], -1) {
			if !strings.Contains(m[2], `"`+strings.Trim(name, "{}")+`"`) {
				t.Errorf("%s is used without %s", m[1], name)
			}
		}
	}
}

func TestTheWalletsTemplatesHaveNoWordsOfTheirOwn(t *testing.T) {
	paths, err := filepath.Glob("../../server/console/templates/wallet*.html")
	if err != nil || len(paths) == 0 {
		t.Fatal("no templates: ", err)
	}
	actions, tags := regexp.MustCompile(`(?s)\{\{.*?\}\}`), regexp.MustCompile(`<[^>]*>`)
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		text := tags.ReplaceAll(actions.ReplaceAll(content, nil), nil)
		if word := regexp.MustCompile(`\pL+`).Find(text); word != nil {
			t.Errorf("%s says %q", path, word)
		}
	}
}

func load(t *testing.T, files map[string]string) (*Catalog, error) {
	folder := t.TempDir()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, problems := Load(folder)
	return c, errors.Join(problems...)
}

func TestFilesAddAndOverride(t *testing.T) {
	c, err := load(t, map[string]string{
		"README.md": "not a message file",
		"city.fi.yaml": "\uFEFFchoices.title: Omat valinnat\n" +
			"phrases: {passengers: matkustajat, Send offers: Tarjoukset}",
		"sv-FI.yml": "choices.on: Påslagen",
		"pl.yaml": "keep.years.one: rok\nkeep.years.few: '{count} lata'\nkeep.years.many: '{count} lat'\n" +
			"phrases: {customer_id: łącznik}",
	})
	if err != nil {
		t.Fatal(err)
	}
	en, fi, pl, sv := c.Named("en"), c.Named("fi"), c.Named("pl"), c.Named("sv-fi")
	noon := time.Date(2030, 3, 4, 12, 5, 0, 0, time.UTC)
	reworded, _ := fi.Reword("there is no such page")
	for _, pair := range [][2]string{
		{fi.Text("choices.title"), "Omat valinnat"}, {Builtin().Named("fi").Text("choices.title"), "Valintasi"},
		{fi.Text("data.title"), "Tietosi"}, {pl.Text("data.title"), "Your data"}, {pl.Name(), "pl"},
		{sv.Text("choices.on"), "Påslagen"}, {sv.Text("choices.off"), "Av"},
		{pl.Text("keep.years", "count", 1), "rok"}, {pl.Text("keep.years", "count", 22), "22 lata"},
		{pl.Text("keep.years", "count", 5), "5 lat"}, {pl.Text("keep.days", "count", 5), "5 days"},
		{fi.Text("keep.days", "count", 1), "1 päivä"}, {fi.Text("keep.days", "count", 1200), "1\u00a0200 päivää"},
		{en.Time(noon), "4 Mar 2030, 12:05 UTC"}, {fi.Time(noon), "4. maaliskuuta 2030 klo 12.05 UTC"},
		{fi.Phrase("Send offers"), "Tarjoukset"}, {en.Phrase("Send offers"), "Send offers"},
		{fi.Field("passengers 2.firstName"), "Matkustajat 2, etunimi"}, {pl.Label("customer_id"), "Łącznik"},
		{en.Text("keep.either", "first", "{second}", "second", "b"), "{second}, or b"},
		{reworded, "tätä ei löytynyt: sivu"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("got %q, want %q", pair[0], pair[1])
		}
	}
}

func TestABrokenFileIsNamedWithItsFault(t *testing.T) {
	for says, files := range map[string]map[string]string{
		`fi.yaml: unknown message "choices.titel"; did you mean`: {"fi.yaml": "choices.titel: x"},
		"go under phrases":                       {"fi.yaml": "Send offers: x"},
		"choices.uses has no placeholder {type}": {"fi.yaml": "choices.uses: x {type}"},
		"lacks the placeholder {recipients}":     {"fi.yaml": "choices.shared: x"},
		"twelve names":                           {"fi.yaml": "format.months: a, b"},
		"choices.on needs a text":                {"fi.yaml": "choices.on:"},
		"fi.yaml: [":                             {"fi.yaml": "a: [b"},
		"UTF-8":                                  {"fi.yaml": "choices.on: p\xe4\xe4ll\xe4"},
		"larger than":                            {"fi.yaml": strings.Repeat("#", largestFile+1)},
		"name the file for its language":         {"finnish-texts.yaml": ""},
		"is in a.fi.yaml too":                    {"a.fi.yaml": "choices.on: a", "b.fi.yaml": "choices.on: b"},
		"has no file":                            {"fi.json": "{}"},
	} {
		if _, err := load(t, files); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func TestAcceptLanguage(t *testing.T) {
	for header, want := range map[string]string{
		"": "en", "fi-FI,fi;q=0.9,en;q=0.8": "fi", "de,sv;q=0.5,en;q=0.4": "sv", "en;q=0.1,sv-FI": "sv",
		"fi;q=0": "en", "et": "en", "en-GB,fi;q=0.9": "en", ";;;": "en", "*": "en",
	} {
		if got := Builtin().Accepted(header).Tag.String(); got != want {
			t.Errorf("%q gives %s, want %s", header, got, want)
		}
	}
}

func FuzzAFileThatPassesCanBeUsed(f *testing.F) {
	f.Add([]byte("format.months: a,b,c,d,e,f,g,h,i,j,k,l\nphrases: {a: b}"))
	f.Fuzz(func(t *testing.T, content []byte) {
		own := &file{tag: English().Tag}
		if own.parse(content) != nil || len(own.check()) > 0 {
			return
		}
		l := newCatalog(append(slices.Clone(builtinFiles()), own)).Languages[0]
		if got := l.Time(time.Date(2030, 12, 1, 0, 0, 0, 0, time.UTC)); !strings.Contains(got, "2030") {
			t.Errorf("the time is worded as %q", got)
		}
	})
}
