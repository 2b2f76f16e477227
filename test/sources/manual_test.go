package sources

import (
	"fmt"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"

	"github.com/tokenlake/tokenlake/schemas"
	"github.com/tokenlake/tokenlake/test/site"
)

const howExamplesAreChecked = `An example may be top-level keys, the keys of one dataset, or fields. The test adds the
keys that it lacks from usualKeys and usualDatasetKeys. If it needs others, give them on the line above its fence:
  <!-- needs: fields: {booked_at: timestamp} -->
Mark YAML that is not a configuration in the same place:
  <!-- not a configuration -->`

var (
	yamlExample = regexp.MustCompile("(?m)^(?:<!-- (.*) -->\n+)?( *)```ya?ml\n((?s:.*?))^ *```")
	outerKey    = regexp.MustCompile(`(?m)^([^\s#][^:\n]*):`)
	datasets    = regexp.MustCompile(`(?m)^datasets: *(#.*)?\n(( .*)?\n)*`)
	datasetName = regexp.MustCompile(`(?m)^  [\w-]+: *(#.*)?\n`)
	fieldsKey   = regexp.MustCompile(`(?m)^    fields: *(#.*)?\n`)
	variable    = regexp.MustCompile(`\$\{(\w+)\}`)
)

var usualKeys = []string{
	"version: 1",
	"kafka: {brokers: [localhost:9092]}",
	"schema_registry: https://registry:8081",
	"areas: {hr: {}}",
	"purposes: {service: {basis: contract, description: Service}, marketing: {basis: consent, description: Offers}}",
	"datasets: {example: {<<: " + usualDatasetKeys + "}}",
}

const usualDatasetKeys = "{subjects: {customer: {field: id, id_type: customer_id}}, " +
	"fields: {id: string, email: {personal: email, links: email}, uuid: {links: user_uuid}}}"

// TestTheManualsExamplesAreValid runs check, which connects to nothing, on each example.
func TestTheManualsExamplesAreValid(t *testing.T) {
	pages, err := filepath.Glob("../../docs/*.md")
	must(t, err)
	identity, err := age.GenerateX25519Identity()
	must(t, err)
	checked := 0
	for _, page := range append(pages, "../../README.md") {
		text := read(t, page)
		for _, at := range yamlExample.FindAllStringSubmatchIndex(text, -1) {
			parts := yamlExample.FindStringSubmatch(text[at[0]:at[1]])
			note, margin, example := parts[1], parts[2], parts[3]
			if note == "not a configuration" {
				continue
			}
			example = strings.ReplaceAll("\n"+example, "\n"+margin, "\n")[1:]
			example = strings.ReplaceAll(example, "age1...", identity.Recipient().String())
			if needs, has := strings.CutPrefix(note, "needs: "); has {
				example += needs + "\n"
			}
			checked++
			if problems := problemsOf(t, completed(example)); problems != "" {
				line := 1 + strings.Count(text[:at[6]], "\n")
				t.Errorf("%s:%d: check refuses this example.\n%s\n%s",
					strings.TrimPrefix(page, "../../"), line, problems, howExamplesAreChecked)
			}
		}
	}
	if checked < 20 {
		t.Errorf("only %d examples were found", checked)
	}
}

// completed makes a whole configuration of an example, without changing how any of it is written.
func completed(example string) string {
	var config string
	switch {
	case hasKeysOf[schemas.Config](example):
		config = example
	case hasKeysOf[schemas.Dataset](example):
		config = "datasets:\n  example:\n" + indented(indented(example))
	default:
		config = "datasets:\n  example:\n    fields:\n" + indented(indented(indented(example)))
	}
	if slices.Contains(keysIn(config), "version") {
		return config
	}
	config = datasets.ReplaceAllStringFunc(config, completedDatasets)
	return config + "<<: {" + strings.Join(usualKeys, ", ") + "}\n"
}

// completedDatasets gives the usual subject and fields to datasets that name no subjects.
func completedDatasets(block string) string {
	if strings.Contains(block, "subjects:") {
		return block
	}
	block = fieldsKey.ReplaceAllString(block, "${0}      id: string\n")
	if strings.Contains(block, "fields: {") {
		return block
	}
	return datasetName.ReplaceAllString(block, "${0}    <<: "+usualDatasetKeys+"\n")
}

func keysIn(text string) (keys []string) {
	for _, match := range outerKey.FindAllStringSubmatch(text, -1) {
		keys = append(keys, match[1])
	}
	return keys
}

// hasKeysOf reports whether all the outermost keys of a text are those of a part of the configuration.
func hasKeysOf[T any](text string) bool {
	var valid []string
	for f := range reflect.TypeFor[T]().Fields() {
		valid = append(valid, f.Tag.Get("yaml"))
	}
	return !slices.ContainsFunc(keysIn(text), func(key string) bool { return !slices.Contains(valid, key) })
}

func indented(text string) string {
	return "  " + strings.ReplaceAll(strings.TrimSuffix(text, "\n"), "\n", "\n  ") + "\n"
}

// problemsOf returns what check says against a configuration, and that with its line numbers.
func problemsOf(t *testing.T, config string) string {
	for _, match := range variable.FindAllStringSubmatch(config, -1) {
		t.Setenv(match[1], valueOfVariable(match[1]))
	}
	s := site.New(t, "")
	s.Write("tokenlake.yaml", config)
	s.Write("staff.txt", "Anna Berg\n")
	s.Write("paavo_2020.csv", "code,population\n00100,18000\n")
	result := s.Try("", "check")
	if result.Status == 0 {
		return ""
	}
	var report strings.Builder
	report.WriteString(strings.ReplaceAll(result.Stderr, s.Dir+"/", ""))
	for i, line := range strings.Split(strings.TrimSpace(config), "\n") {
		fmt.Fprintf(&report, "%3d  %s\n", i+1, line)
	}
	return report.String()
}

func valueOfVariable(name string) string {
	switch {
	case strings.Contains(name, "DATABASE"), strings.Contains(name, "POSTGRES"):
		return "postgres://lake@127.0.0.1/lake"
	case strings.HasSuffix(name, "URL"):
		return "http://127.0.0.1:8123"
	case strings.HasSuffix(name, "SIGNING_SECRET"):
		return "whsec_YSBrZXkgZm9yIHRoZSBtYW51YWwncyBleGFtcGxlcw=="
	case strings.Contains(name, "BROKER"):
		return "127.0.0.1:9092"
	}
	return "a-value-of-at-least-32-characters"
}
