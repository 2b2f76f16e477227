package messages

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"golang.org/x/text/language"

	"github.com/tokenlake/tokenlake/internal/fault"
)

const largestFile = 1 << 20

// A file is a message file. Its name is LANGUAGE.yaml or NAME.LANGUAGE.yaml.
type file struct {
	name    string
	tag     language.Tag
	texts   map[string]string
	phrases map[string]string
}

func readFolder(folder fs.FS) (files []*file, problems []error) {
	entries, err := fs.ReadDir(folder, ".")
	if err != nil {
		return nil, []error{err}
	}
	for _, e := range entries {
		extension := strings.ToLower(path.Ext(e.Name()))
		if strings.HasPrefix(e.Name(), ".") || extension != ".yaml" && extension != ".yml" {
			continue
		}
		f, err := readFile(folder, e.Name())
		if err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", e.Name(), err))
			continue
		}
		files = append(files, f)
	}
	if len(files)+len(problems) == 0 {
		problems = append(problems, errors.New("the folder has no file such as fi.yaml"))
	}
	return files, problems
}

func readFile(folder fs.FS, name string) (*file, error) {
	parts := strings.Split(name, ".")
	tag, err := language.Parse(parts[len(parts)-2])
	if err != nil || tag == language.Und {
		return nil, errors.New("name the file for its language, as fi.yaml or city.fi.yaml")
	}
	opened, err := folder.Open(name)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	content, err := io.ReadAll(io.LimitReader(opened, largestFile+1))
	if err != nil {
		return nil, err
	}
	f := &file{name: name, tag: tag}
	return f, f.parse(content)
}

func (f *file) parse(content []byte) (err error) {
	if len(content) > largestFile {
		return errors.New("it is larger than 1 MiB")
	}
	if !utf8.Valid(content) {
		return errors.New("it is not text in UTF-8; save it as that")
	}
	var entries map[string]any
	err = yaml.Unmarshal(bytes.TrimPrefix(content, []byte("\uFEFF")), &entries)
	if err != nil {
		return errors.New(yaml.FormatError(err, false, false))
	}
	phrases, isMapping := entries["phrases"].(map[string]any)
	if !isMapping && entries["phrases"] != nil {
		return errors.New("phrases takes texts with their translations, as `text: translation`")
	}
	delete(entries, "phrases")
	f.texts, err = textsOf(entries, func(key string) string { return key })
	if err != nil {
		return err
	}
	f.phrases, err = textsOf(phrases, phraseKey)
	return err
}

func textsOf(entries map[string]any, keyOf func(string) string) (map[string]string, error) {
	texts := map[string]string{}
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		text, _ := entries[key].(string)
		if text == "" {
			return nil, fmt.Errorf("%s needs a text; put it in quotes if it begins with { or is a number", key)
		}
		texts[keyOf(key)] = text
	}
	return texts, nil
}

// check holds a file to the keys and placeholders of the built-in English.
func (f *file) check() (problems []error) {
	for _, key := range slices.Sorted(maps.Keys(f.texts)) {
		if err := checkMessage(key, f.texts[key]); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", f.name, err))
		}
	}
	return problems
}

func checkMessage(key, text string) error {
	english := English().texts
	model := english[key]
	form := strings.TrimPrefix(path.Ext(key), ".")
	isPlural := slices.Contains(slices.Collect(maps.Values(pluralForms)), form)
	if isPlural {
		model = english[strings.TrimSuffix(key, form)+"other"]
	}
	if model == "" {
		group, _, _ := strings.Cut(key, ".")
		neighbours := slices.DeleteFunc(slices.Sorted(maps.Keys(english)), func(known string) bool {
			return !strings.HasPrefix(known, group+".")
		})
		if len(neighbours) == 0 {
			return fmt.Errorf("unknown message %q; texts of the configuration go under phrases", key)
		}
		return errors.New(fault.Unknown("message", key, neighbours))
	}
	wanted := placeholder.FindAllString(model, -1)
	for _, name := range placeholder.FindAllString(text, -1) {
		if !slices.Contains(wanted, name) {
			return fmt.Errorf("%s has no placeholder %s; in English it is %q", key, name, model)
		}
	}
	for _, name := range wanted {
		mayBeSpeltOut := isPlural && name == "{count}"
		if !strings.Contains(text, name) && !mayBeSpeltOut {
			return fmt.Errorf("%s lacks the placeholder %s", key, name)
		}
	}
	if key == "format.months" && strings.Count(text, ",") != 11 {
		return errors.New("format.months takes twelve names with commas between them")
	}
	return nil
}
