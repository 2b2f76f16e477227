package mapping

import (
	"bytes"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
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
	// Line is where a list has the name, from 1.
	Line int `json:"-"`
	// Tracked says that the Handle is a request's. If it is of format 1, finding
	// the person may take a pass over the whole store.
	Tracked bool `json:"-"`
}

// ParseName reads ID_TYPE=ID. Its errors, like all about names, leave the id out.
func ParseName(text, area string) (Name, error) {
	idType, id, ok := strings.Cut(text, "=")
	idType = strings.TrimSpace(idType)
	if !ok || strings.ContainsAny(idType, "@ ") {
		return Name{}, fault.Usage("write a person as ID_TYPE=ID, such as customer_id=42")
	}
	return Name{Area: area, IDType: idType, ID: id}, nil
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
	// Disclosing says that the people's records are to be handed to them. That
	// leaves out an identity which they have shared with someone since erased.
	Disclosing bool
	// ForConsent lets the id 0 be a person's until its values show otherwise.
	// Some systems count from 0, and that customer can say no too.
	ForConsent bool

	tx           *store.Tx
	configured   []store.Space
	spaces       []store.Space // also those that have left the configuration
	placeholders rows.Placeholders

	trustsLinks bool     // it opens no values to judge them by
	searching   bool     // set by Identify
	open        []string // the datasets to which anyone can send
	changes     []*store.SpaceChange
	nodes       map[keys.Blind]*node
	edges       map[edge]bool

	consentChanges []change // from AddConsents, until PassOn

	// These are filled in as needed.
	shared map[*node]bool
	uses   map[kindOfSpace]fieldUse
	listed map[store.Space]map[keys.Blind]bool // placeholders
	opened map[int64]*store.IdentityValues
}

// NewDirectory knows the id types of the configuration, and those of datasets
// that have since left it.
func NewDirectory(tx *store.Tx) *Directory {
	c := tx.Store.Config
	d := &Directory{
		tx:           tx,
		spaces:       slices.Clone(tx.Spaces()),
		placeholders: rows.NewPlaceholders(c),
		nodes:        map[keys.Blind]*node{},
		edges:        map[edge]bool{},
		shared:       map[*node]bool{},
		uses:         map[kindOfSpace]fieldUse{},
		listed:       map[store.Space]map[keys.Blind]bool{},
	}
	for _, area := range c.Areas {
		for _, idType := range c.IDTypes(area.Name) {
			s := store.Space{Area: area.Name, IDType: idType}
			d.configured = append(d.configured, s)
			if !slices.Contains(d.spaces, s) {
				d.spaces = append(d.spaces, s)
			}
		}
	}
	return d
}

func (d *Directory) reachableAreas() (areas []string) {
	for _, s := range d.spaces {
		if d.tx.ActorReaches(s.Area) && !slices.Contains(areas, s.Area) {
			areas = append(areas, s.Area)
		}
	}
	return areas
}

// Areas lists the areas that a name of an id type may be in, if it names none:
// those that have the id type, or else those that hold values of that type.
// An area that the id type has moved out of is not among them.
func (d *Directory) Areas(idType string) (areas []string) {
	for _, s := range d.spaces {
		if s.IDType == idType && !d.hasMovedArea(s) {
			areas = append(areas, s.Area)
		}
	}
	if len(areas) == 0 {
		return d.AllAreas(idType)
	}
	return areas
}

func (d *Directory) hasMovedArea(s store.Space) bool {
	if slices.Contains(d.configured, s) {
		return false
	}
	if d.changes == nil {
		d.changes = d.tx.SpaceChanges()
	}
	return slices.ContainsFunc(
		d.changes,
		func(c *store.SpaceChange) bool { return c.From == s && c.To.IDType == s.IDType },
	)
}

// AllAreas lists every area that has an id type, or holds values by which it can be searched.
func (d *Directory) AllAreas(idType string) (areas []string) {
	add := func(area string) {
		if !slices.Contains(areas, area) {
			areas = append(areas, area)
		}
	}
	for _, s := range d.spaces {
		if s.IDType == idType {
			add(s.Area)
		}
	}
	if !slices.Contains(evidence.IdentifyingTypes, idType) {
		return areas
	}
	for _, dataset := range d.tx.Store.Config.Datasets {
		for _, f := range dataset.Fields {
			if f.Personal == idType {
				add(dataset.Subject(f.Of).Area)
			}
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

// NameTypes adds to IDTypes the value types by which people can be searched.
func (d *Directory) NameTypes() []string {
	types := d.IDTypes()
	for _, valueType := range evidence.IdentifyingTypes {
		if !slices.Contains(types, valueType) && len(d.AllAreas(valueType)) > 0 {
			types = append(types, valueType)
		}
	}
	return types
}

// Resolve standardizes a name.
func (d *Directory) Resolve(n Name) (Identifier, error) {
	r, err := d.resolve(n)
	return r.Identifier, err
}

// reference is a name without its text, unless it came with one.
type reference struct {
	Identifier
	id          []byte
	searchKeys  []keys.Blind
	placeholder bool
	tracked     bool // as in Name
}

func (d *Directory) resolve(n Name) (reference, error) {
	if n.Handle != "" {
		return n.Handle.open(d.tx.Store)
	}
	switch areas := d.Areas(n.IDType); {
	case len(areas) == 0 && !isLikeIDType(n.IDType):
		return reference{}, fault.Usage("unknown id type; use one of: %s", strings.Join(d.NameTypes(), ", "))
	case len(areas) == 0:
		return reference{}, fault.Usage("%s", fault.Unknown("id type", n.IDType, d.NameTypes()))
	case n.Area == "" && len(areas) > 1:
		list := strings.Join(areas, " and ")
		return reference{}, fault.Usage("%s is an id type in the areas %s; choose one with --area", n.IDType, list)
	case n.Area == "":
		n.Area = areas[0]
	case !slices.Contains(d.AllAreas(n.IDType), n.Area):
		list := strings.Join(areas, ", ")
		return reference{}, fault.Usage("the area %s has no id type %s; it is in: %s", n.Area, n.IDType, list)
	}
	id, err := d.standardize(n)
	if err != nil {
		return reference{}, err
	}
	r := reference{Identifier: d.identifier(store.Space{Area: n.Area, IDType: n.IDType}, id), id: id}
	r.placeholder = d.placeholders.Has(id)
	r.searchKeys = d.tx.Store.SearchKeys(id)
	// A phone number under the wrong id type is unlike its standard form.
	if phone := transforms.ForID("phone", d.tx.Store.Config.PhoneRegion)(nil, id); !bytes.Equal(phone, id) {
		r.searchKeys = append(r.searchKeys, d.tx.Store.SearchKeys(phone)...)
	}
	return r, nil
}

// isLikeIDType keeps an id that was given in place of its type out of errors.
func isLikeIDType(text string) bool { return !strings.ContainsAny(text, "@+. 0123456789") }

// start returns the node of a name, with all that the name tells of it.
func (d *Directory) start(r reference) *node {
	n := d.node(r.Identifier)
	d.learn(n, r.id)
	n.placeholder = n.placeholder || r.placeholder
	if r.searchKeys != nil && !n.searched {
		n.searchKeys = r.searchKeys
	}
	return n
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
				return nil, fault.Usage(
					"the datasets have several phone regions; write the phone number with its country code",
				)
			}
			id = read
		}
	}
	return id, nil
}
