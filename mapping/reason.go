package mapping

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/known"
)

var emailLike = regexp.MustCompile(`\S@\S+\.\S`)

// CheckReason keeps people out of a reason, which outlives them in the ledger,
// receipts and the audit log. Short ids are too like ticket numbers to tell.
func CheckReason(reason string, names []Name) error {
	if len(reason) > 500 || !utf8.ValidString(reason) || strings.ContainsFunc(reason, unicode.IsControl) {
		return fault.Usage("a reason is one line of at most 500 bytes")
	}
	text := words(reason)
	if emailLike.MatchString(reason) || slices.ContainsFunc(names, func(n Name) bool { return mentions(text, n.ID) }) {
		return personalReason()
	}
	return nil
}

func personalReason(people ...int64) error {
	const why = "the reason names a person"
	return &store.Refusal{
		Err:    fault.Usage(why + ", and reasons are kept for good; give a ticket number or the legal ground"),
		Why:    why,
		People: people,
	}
}

// namingTypes are the value types, beside id types, that single a person out.
var namingTypes = []string{"name", "last_name", "phone", "address", "national_id", "birth_date"}

// CheckReason also looks for the stored names and identifiers of these people.
// A find confirms a guess at them, so it looks only for an actor who may see
// them, and its caller passes the error through Store.Logged.
func (d *Directory) CheckReason(reason string, names []Name, people ...*Person) error {
	if err := CheckReason(reason, names); err != nil || reason == "" || !d.tx.ActorSees() {
		return err
	}
	var numbers []int64
	for _, p := range people {
		numbers = append(numbers, p.Numbers()...)
	}
	text := words(reason)
	types := append(d.IDTypes(), namingTypes...)
	for _, h := range d.tx.ValuesOf(numbers) {
		for _, v := range h.Values {
			if slices.Contains(types, v.ValueType) && mentionsValue(text, v) {
				return personalReason(h.Number)
			}
		}
	}
	return nil
}

// mentionsValue also finds the surname of a whole name, and a phone in other spellings.
func mentionsValue(text string, v store.Value) bool {
	return mentions(text, string(v.Text)) || v.ValueType == "phone" && mentionsPhone(text, string(v.Text)) ||
		slices.ContainsFunc(known.Parts(v.ValueType, v.Text), func(p known.Part) bool {
			return p.ValueType == "last_name" && mentions(text, p.Text)
		})
}

// mentionsPhone looks for the end of a number, which is the same with and without the country's code.
func mentionsPhone(text, phone string) bool {
	const endLength = 8
	digits := strings.ReplaceAll(words(phone), " ", "")
	if len(digits) < endLength {
		return false
	}
	return strings.Contains(strings.ReplaceAll(text, " ", ""), digits[len(digits)-endLength:])
}

// words returns text as lower-case words, each between spaces.
func words(text string) string {
	apart := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	return " " + strings.Join(strings.FieldsFunc(strings.ToLower(text), apart), " ") + " "
}

func mentions(text, value string) bool {
	value = words(value)
	return len(value) >= len(" 12345 ") && strings.Contains(text, value)
}
