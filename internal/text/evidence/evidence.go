// Package evidence judges by values alone whether an id stands for one person,
// and whether two ids stand for the same one. It knows nothing of the store.
package evidence

import (
	"slices"
	"strings"
)

// Profile is what the values of one id say about who it is. The zero Profile
// says nothing.
type Profile struct {
	fields []*field
}

// field is the different values that the id has had in one field.
type field struct {
	name, valueType string
	values          []string
}

// enough is more different values than any rule needs to see.
const enough = 32

// Counts reports whether values of this type say who someone is.
func Counts(valueType string) bool {
	switch valueType {
	case "name", "first_name", "last_name", "birth_date", "national_id", "email", "phone":
		return true
	}
	return false
}

// Add notes a standardized value of a field that is about the id's own person.
func (p *Profile) Add(fieldName, valueType, value string) {
	if !Counts(valueType) || NeverLinks([]byte(value)) {
		return
	}
	if strings.HasSuffix(valueType, "name") && IsAlias(fieldName[strings.LastIndexAny(fieldName, "./")+1:]) {
		return
	}
	if valueType == "email" {
		value = withoutPlusTag(value)
	}
	i := slices.IndexFunc(p.fields, func(f *field) bool { return f.name == fieldName && f.valueType == valueType })
	if i < 0 {
		i = len(p.fields)
		p.fields = append(p.fields, &field{name: fieldName, valueType: valueType})
	}
	f := p.fields[i]
	if len(f.values) < enough && !slices.Contains(f.values, value) {
		f.values = append(f.values, value)
	}
}

// Merge adds all that another Profile says.
func (p *Profile) Merge(other *Profile) {
	for _, f := range other.fields {
		for _, value := range f.values {
			p.Add(f.name, f.valueType, value)
		}
	}
}

func withoutPlusTag(email string) string {
	mailbox, domain, _ := strings.Cut(email, "@")
	mailbox, _, _ = strings.Cut(mailbox, "+")
	return mailbox + "@" + domain
}

func (p *Profile) values(valueType string) (all []string) {
	for _, f := range p.fields {
		if f.valueType == valueType {
			all = append(all, f.values...)
		}
	}
	return all
}

// most returns the most different values that one field of these types has had.
func (p *Profile) most(valueTypes ...string) (n int) {
	for _, f := range p.fields {
		if slices.Contains(valueTypes, f.valueType) {
			n = max(n, len(f.values))
		}
	}
	return n
}

// names returns the whole names, and the given names with the surnames if
// there is no doubt about which go together.
func (p *Profile) names() []name {
	names := parseNames(p.values("name"), parseName)
	given := p.values("first_name")
	surnames := p.values("last_name")
	givenNames := parseNames(given, parseGivenName)
	if len(givenNames) != 1 || len(surnames) == 0 {
		return append(names, givenNames...)
	}
	withGivenName := func(surname string) name { return joinName(given[0], surname) }
	return append(names, parseNames(surnames, withGivenName)...)
}

// namedPeople returns the fewest people who can have the names of any one field.
func (p *Profile) namedPeople() (people int) {
	for _, f := range p.fields {
		switch f.valueType {
		case "name":
			people = max(people, countPeople(parseNames(f.values, parseName)))
		case "first_name":
			people = max(people, countPeople(parseNames(f.values, parseGivenName)))
		case "last_name":
			people = max(people, (len(f.values)+2)/3)
		}
	}
	return people
}

// IsNamed reports whether the id has a name, a birth date or a national id.
func (p *Profile) IsNamed() bool {
	return p.most("name", "first_name", "last_name", "birth_date", "national_id") > 0
}

// IsEmpty reports whether no value says who this is.
func (p *Profile) IsEmpty() bool { return len(p.fields) == 0 }

// HasContact reports whether the id has an email or a phone.
func (p *Profile) HasContact() bool { return p.most("email", "phone") > 0 }

// IsManyPeople reports whether the values are those of several people. One person
// may have a few emails, a changed surname and a mistyped birth date. An id that
// looks made up gets no such benefit of the doubt.
func (p *Profile) IsManyPeople(looksMadeUp bool) bool {
	people := p.namedPeople()
	contacts := p.most("email", "phone")
	facts := p.most("birth_date", "national_id")
	switch {
	case looksMadeUp && (people >= 2 || facts >= 2 || contacts >= 2 && people == 0):
		return true
	case people >= 5, facts >= 4, contacts >= 20:
		return true
	case people >= 3 && contacts >= 3, people >= 2 && facts >= 2:
		return true
	}
	return contacts >= 8 && people != 1
}

func (p *Profile) differsIn(other *Profile, valueType string) bool {
	mine := p.values(valueType)
	theirs := other.values(valueType)
	inCommon := slices.ContainsFunc(mine, func(value string) bool { return slices.Contains(theirs, value) })
	return len(mine) > 0 && len(theirs) > 0 && !inCommon
}

// Conflicts reports whether names, birth dates or national ids show two people.
func (p *Profile) Conflicts(other *Profile) bool {
	if p.differsIn(other, "birth_date") || p.differsIn(other, "national_id") {
		return true
	}
	mine := p.names()
	theirs := other.names()
	return len(mine) > 0 && len(theirs) > 0 && !anyPair(mine, theirs, name.mayBe)
}

// NamesSeveral reports whether the id has gathered names that one person would not have.
func (p *Profile) NamesSeveral() bool { return p.namedPeople() > 1 }

// Agrees reports whether the two have a name or a national id in common, and no conflict.
func (p *Profile) Agrees(other *Profile) bool {
	return !p.Conflicts(other) && (p.bothHave(other, "national_id") || anyPair(p.names(), other.names(), name.agrees))
}

// Proves is Agrees with a birth date or a national id in common too.
func (p *Profile) Proves(other *Profile) bool {
	return (p.bothHave(other, "birth_date") || p.bothHave(other, "national_id")) && p.Agrees(other)
}

func (p *Profile) bothHave(other *Profile, valueType string) bool {
	return p.most(valueType) > 0 && other.most(valueType) > 0
}

// HasOtherEmail reports whether both have emails, and none in common.
func (p *Profile) HasOtherEmail(other *Profile) bool { return p.differsIn(other, "email") }

// HasSameEmail reports whether they have an email in common.
func (p *Profile) HasSameEmail(other *Profile) bool {
	return p.bothHave(other, "email") && !p.differsIn(other, "email")
}

// Advice says what to do about an id that is shared.
const Advice = "nobody can be erased or exported by such an id; give these records ids of their own, or list it " +
	"under the dataset's `nulls`, which rejects them if they have personal values"

// Clue is a value for a Profile, from a record that the lake does not have.
type Clue struct {
	Field     string `json:"field"`
	ValueType string `json:"value_type"`
	Value     string `json:"value"`
}
