package consent_test

import (
	"cmp"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
)

// untied adds to household a second dataset whose contacts do not link, and devices.
const untied = household + `  chats:
    subjects: {user: {field: id, id_type: chat_id}}
    fields: {n: int, id: string, email: {personal: email}, phone: {personal: phone}}
  calls:
    subjects: {caller: {field: id, id_type: caller_id}}
    fields: {n: int, id: string, phone: {personal: phone, links: phone}}
  clicks:
    subjects: {device: {field: id, id_type: device_id}}
    fields: {n: int, id: string, email: {personal: email}, user: {personal: helpdesk_id, links: helpdesk_id}}
`

// ties are records, as DATASET FIELDS, by which a stop under helpdesk_id=H1 must reach the last one.
var ties = map[string][]string{
	"an email that is an id": {
		`tickets "id":"H1","email":"ann@example.org"`,
		`letters "email":"ann@example.org"`,
	},
	"an email that links elsewhere": {
		`tickets "id":"H1","email":"ann@example.org"`,
		`orders "id":"C1","email":"ann@example.org"`,
	},
	"an email that links nowhere": {
		`tickets "id":"H1","email":"ann@example.org"`,
		`chats "id":"T1","email":"ann@example.org"`,
	},
	"a chain of values": {
		`tickets "id":"H1","email":"ann@example.org"`,
		`chats "id":"T1","email":"ann@example.org"`,
		`chats "id":"T1","email":"work@example.org","phone":"+358401234567"`,
		`calls "id":"P1","phone":"+358401234567"`,
	},
	"a shared device": {
		`clicks "id":"D1","user":"H2"`,
		`clicks "id":"D1","user":"H1","email":"ann@example.org"`,
	},
}

func newUntied(t *testing.T, config string) *fixture {
	t.Parallel()
	withPhones := strings.Replace(untied, "email, helpdesk_id]", "email, phone, helpdesk_id]", 1)
	f := &fixture{Site: site.New(t, withPhones+config)}
	f.add("tickets", `"id":"H1","name":"Ann Aho"`)
	return f
}

// addAll returns the token of the last record's email, or else of its phone.
func (f *fixture) addAll(records []string) (token string) {
	for _, record := range records {
		dataset, fields, _ := strings.Cut(record, " ")
		row := f.add(dataset, fields)
		token = cmp.Or(row["email"], row["phone"])
	}
	return token
}

func TestARestrictionGoesByEvidenceThatComesLater(t *testing.T) {
	for name, records := range ties {
		t.Run(name, func(t *testing.T) {
			f := newUntied(t, "")
			f.Run("restrict", "helpdesk_id=H1")
			email := f.addAll(records)
			f.reveals(email, "service", "denied")
			f.exports("service", email, false)
			f.reveals(f.add("letters", `"email":"cy@example.org"`)["email"], "service", "present")
			f.Run("restrict", "helpdesk_id=H1", "--lift")
			f.reveals(email, "service", "present")
		})
	}
}

func TestEveryOtherStopGoesByEvidenceThatComesLater(t *testing.T) {
	stops := map[string]string{ // by the purpose that it stops
		"fraud":     "object helpdesk_id=H1 fraud",
		"marketing": "consent withdraw helpdesk_id=H1 marketing",
		"service":   "erase helpdesk_id=H1 --yes",
	}
	for purpose, command := range stops {
		t.Run(purpose, func(t *testing.T) {
			f := newUntied(t, "removal: {grace: 7d}\n")
			f.Run("consent", "give", "email=ann@example.org", "marketing")
			email := f.add("letters", `"email":"ann@example.org"`)["email"]
			f.Run(strings.Fields(command)...)
			f.reveals(email, purpose, "present")
			f.add("tickets", `"id":"H1","email":"ann@example.org"`)
			f.reveals(email, purpose, "denied")
		})
	}
}

func TestAStopDoesNotCrossACutTie(t *testing.T) {
	f := newUntied(t, "")
	f.Run("restrict", "helpdesk_id=H1")
	email := f.addAll(ties["an email that is an id"])
	f.Run("links", "remove", "helpdesk_id=H1", "email=ann@example.org", "--yes")
	f.reveals(email, "service", "present")
}

func TestAStopReachesAnIDThatComesLaterInAnotherSpelling(t *testing.T) {
	const id = "7160c1bb-abcd-4def-8abc-00005c6fde53"
	f := newUntied(t, "")
	f.Run("restrict", "device_id="+id)
	click := f.add("clicks", `"id":"`+strings.ToUpper(id)+`","email":"cy@example.org"`)
	f.reveals(click["email"], "service", "denied")
}
