package export_test

import (
	"archive/zip"
	"io/fs"
	"regexp"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
)

// pageText returns what a reader sees of an export's page.
func pageText(t *testing.T, s *site.Site, person string) string {
	t.Helper()
	path := t.TempDir() + "/export.zip"
	s.Run("export", person, "--right", "access", "--out", path)
	archive, err := zip.OpenReader(path)
	if err != nil {
		t.Fatal(err)
	}
	defer archive.Close()
	page, err := fs.ReadFile(archive, "index.html")
	if err != nil {
		t.Fatal(err)
	}
	return regexp.MustCompile(`(?s)<style>.*</style>|(<[^>]*>)+`).ReplaceAllString(string(page), " ")
}

func TestThePageHasNoJSONAndNoWordsOfTheConfiguration(t *testing.T) {
	text := pageText(t, booked(t), "customer_id=ann")
	for _, want := range []string{"Passengers, seats 1A", "Customer ID ann", "Flagged No", "1 Mar 2026, 10:00:00 UTC",
		"legitimate interest in this", "We observed IP", "We computed Born in"} {
		if !strings.Contains(text, want) {
			t.Errorf("the page does not say %q", want)
		}
	}
	if strings.ContainsAny(text, "_[]{}") {
		t.Errorf("the page has JSON or a name from the configuration:\n%s", text)
	}
}

func TestOnlyRecipientsThatCouldHaveTheDataAreListed(t *testing.T) {
	s := site.New(t, `
purposes:
  service: {basis: contract, recipients: [Handlers]}
  calls: {basis: legitimate_interests, value_types: [phone], recipients: [Callers]}
  offers: {basis: consent, recipients: [Hotels]}
  polls: {basis: consent, recipients: [Pollsters]}
  payroll: {basis: contract, recipients: [Bankers]}
datasets:
  customers:
    purposes: [service, calls, offers, polls]
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: string, email: {personal: email}, phone: {personal: phone}}
`)
	s.Ingest("customers", `{"id":"ann","email":"ann@example.org"}`, `{"id":"bob","phone":"+358401234567"}`)
	s.Run("consent", "give", "customer_id=ann", "offers")
	s.Run("consent", "withdraw", "customer_id=ann", "offers")
	s.Run("consent", "deny", "customer_id=ann", "polls")
	recipients := regexp.MustCompile(`Handlers|Callers|Hotels|Pollsters|Bankers`)
	for person, want := range map[string]string{
		"customer_id=ann": "Handlers Hotels", "customer_id=bob": "Handlers Callers",
	} {
		for _, text := range []string{pageText(t, s, person), compact(s.JSON("export", person, "--right", "access"))} {
			if got := strings.Join(recipients.FindAllString(text, -1), " "); got != want {
				t.Errorf("%s is told of %s, want %s", person, got, want)
			}
		}
	}
}
