package mapping

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/keys"
	"github.com/tokenlake/tokenlake/internal/spelling"
	"github.com/tokenlake/tokenlake/internal/store"
	"github.com/tokenlake/tokenlake/transforms"
)

// Name is how a user names a person. Area may be empty where only one area
// has the id type.
type Name struct {
	Area   string `json:"area,omitempty"`
	IDType string `json:"id_type"`
	ID     string `json:"id"`

	// Handle, if set, stands in for the rest.
	Handle Handle `json:"-"`
}

// ParseName reads ID_TYPE=ID. Its errors, like all about names, leave the id out.
func ParseName(text, area string) (Name, error) {
	idType, id, ok := strings.Cut(text, "=")
	if !ok || strings.Contains(idType, "@") {
		return Name{}, fault.Usage("write a person as ID_TYPE=ID, such as customer_id=42")
	}
	return Name{Area: area, IDType: strings.TrimSpace(idType), ID: id}, nil
}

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
	return &store.Refusal{Err: fault.Usage(why + ", and reasons are kept for good; give a ticket number or the legal ground"), Why: why, People: people}
}

// namingTypes are the value types, beside id types, that single a person out.
var namingTypes = []string{"name", "last_name", "phone", "address", "national_id"}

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
	text, types := words(reason), append(d.IDTypes(), namingTypes...)
	for _, h := range d.tx.Holdings(numbers) {
		for _, v := range h.Values {
			if slices.Contains(types, v.ValueType) && mentions(text, string(v.Text)) {
				return personalReason(h.Number)
			}
		}
	}
	return nil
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

// Identifier is a standardized id, as the store finds it.
type Identifier struct {
	store.Space
	Blind keys.Blind
}

// Directory finds the identifiers and people that names stand for, within one
// transaction.
type Directory struct {
	// Unasked says that no request named the identifiers, so it does not matter
	// whether an erased person had them too.
	Unasked bool

	tx     *store.Tx
	spaces []store.Space
	nodes  map[keys.Blind]*node

	placeholders map[store.Space]map[keys.Blind]bool // filled in as needed
}

// NewDirectory knows the id types of the configuration, and those of datasets
// that have since left it.
func NewDirectory(tx *store.Tx) *Directory {
	d := &Directory{tx: tx, spaces: slices.Clone(tx.Spaces()), nodes: map[keys.Blind]*node{}, placeholders: map[store.Space]map[keys.Blind]bool{}}
	for _, area := range tx.Store.Config.Areas {
		for _, idType := range tx.Store.Config.IDTypes(area.Name) {
			if s := (store.Space{Area: area.Name, IDType: idType}); !slices.Contains(d.spaces, s) {
				d.spaces = append(d.spaces, s)
			}
		}
	}
	return d
}

// Areas lists the areas that have an id type.
func (d *Directory) Areas(idType string) (areas []string) {
	for _, s := range d.spaces {
		if s.IDType == idType {
			areas = append(areas, s.Area)
		}
	}
	return areas
}

// IDTypes lists the id types of all areas.
func (d *Directory) IDTypes() (types []string) {
	for _, s := range d.spaces {
		types = append(types, s.IDType)
	}
	return slices.Compact(slices.Sorted(slices.Values(types)))
}

// Find returns the person that a name stands for.
func (d *Directory) Find(n Name) (*Person, error) {
	id, err := d.Resolve(n)
	if err != nil {
		return nil, err
	}
	return d.People([]Identifier{id}, false)[0], nil
}

// FindOne is Find for those who must not take one person for another.
func (d *Directory) FindOne(n Name) (*Person, error) {
	p, err := d.Find(n)
	if err == nil && p.Ambiguous() {
		return nil, fault.Refuse("several people share this %s; name the person by another identifier (see `tokenlake links show`)", p.Members[0].IDType)
	}
	return p, err
}

// Resolve standardizes a name.
func (d *Directory) Resolve(n Name) (Identifier, error) {
	if n.Handle != "" {
		return n.Handle.open(d.tx.Store)
	}
	switch areas := d.Areas(n.IDType); {
	case len(areas) == 0:
		return Identifier{}, fault.Usage("%s", spelling.Unknown("id type", n.IDType, d.IDTypes()))
	case n.Area == "" && len(areas) > 1:
		return Identifier{}, fault.Usage("%s is an id type in the areas %s; choose one with --area", n.IDType, strings.Join(areas, " and "))
	case n.Area == "":
		n.Area = areas[0]
	case !slices.Contains(areas, n.Area):
		return Identifier{}, fault.Usage("the area %s has no id type %s; it is in: %s", n.Area, n.IDType, strings.Join(areas, ", "))
	}
	id, err := d.standardize(n)
	space := store.Space{Area: n.Area, IDType: n.IDType}
	return d.identifier(space, id), err
}

func (d *Directory) identifier(s store.Space, id []byte) Identifier {
	return Identifier{s, d.tx.Store.Keys.Area(s.Area).Blind(s.IDType, id)}
}

// standardize reads a phone number without a country code by the top-level
// region, or else by the datasets' regions if they agree on it.
func (d *Directory) standardize(n Name) ([]byte, error) {
	c := d.tx.Store.Config
	id := transforms.ForID(n.IDType, c.PhoneRegion)(nil, []byte(n.ID))
	if len(id) == 0 {
		return nil, fault.Usage("the id after %s= is empty", n.IDType)
	}
	if n.IDType != "phone" || id[0] == '+' {
		return id, nil
	}
	for _, dataset := range c.Datasets {
		if read := transforms.ForID(n.IDType, dataset.PhoneRegion)(nil, []byte(n.ID)); read[0] == '+' {
			if id[0] == '+' && !bytes.Equal(id, read) {
				return nil, fault.Usage("the datasets have several phone regions; write the phone number with its country code")
			}
			id = read
		}
	}
	return id, nil
}
