package lake_test

import (
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
)

func TestAColumnPurgeSaysWhatItLeaves(t *testing.T) {
	const config = "iceberg: {}\ndatasets: {d: {fields: {note: string, place.city: string}}}\n"
	s := site.New(t, config)
	s.Ingest("d", `{"note":"first","place":{"city":"Oulu"}}`)
	s.Configure(strings.Replace(config, "note", "Note", 1))
	s.Fails(2, "differ only in case", "check", "--store")
	s.Run("schema", "accept", "d", "--yes")
	s.Ingest("d", `{"Note":"second"}`)

	warnings := s.Try("", "lake", "purge", "d", "--column", "Note", "--yes").Stderr
	if !strings.Contains(warnings, "some files have it as note") || strings.Contains(warnings, "_event_date") {
		t.Errorf("wrong warnings: %s", warnings)
	}
	s.Fails(0, "still writes this column in clear", "lake", "purge", "d", "--column", "place", "--yes")
}
