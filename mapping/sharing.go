package mapping

import (
	"bytes"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
)

// comparedSubjects bounds the subjects that each one tied to an identifier is compared with.
const comparedSubjects = 32

// isManyPeople reports whether an id stands for nobody, or has itself gathered several people's values.
func (d *Directory) isManyPeople(n *node) bool {
	if n.placeholder || n.id == nil && d.isListedPlaceholder(n.Identifier) {
		zero, _ := d.asID(n.Space, "", []byte("0"))
		mayBeReal := n.Blind == zero.Blind && (d.ForConsent || !d.searching)
		return !mayBeReal || n.profile.IsManyPeople(true)
	}
	return n.wholeProfile().IsManyPeople(evidence.LooksMadeUp(n.id))
}

// wholeProfile is the evidence under all spellings of an id.
func (n *node) wholeProfile() *evidence.Profile {
	if len(n.twins) == 0 {
		return &n.profile
	}
	whole := new(evidence.Profile)
	whole.Merge(&n.profile)
	for _, twin := range n.twins {
		whole.Merge(&twin.profile)
	}
	return whole
}

// isListedPlaceholder serves where the id is not known, and so cannot be matched with a pattern.
func (d *Directory) isListedPlaceholder(id Identifier) bool {
	if d.listed[id.Space] == nil {
		c, blinds := d.tx.Store.Config, map[keys.Blind]bool{}
		for _, p := range slices.Concat(evidence.Placeholders, c.Links.Placeholders) {
			for _, spelling := range []string{p, strings.ToUpper(p), cases.Title(language.Und).String(p)} {
				as, _ := d.asID(id.Space, c.PhoneRegion, []byte(spelling))
				blinds[as.Blind] = true
			}
		}
		d.listed[id.Space] = blinds
	}
	return d.listed[id.Space][id.Blind]
}

// isShared reports whether an identifier stands for more than one person.
func (d *Directory) isShared(n *node) bool {
	shared, known := d.shared[n]
	if !known {
		shared = d.isManyPeople(n) || d.hasSeveralOwners(n) || slices.ContainsFunc(n.twins, d.hasSeveralOwners)
		d.shared[n] = shared
	}
	return shared
}

// owners returns those tied to an identifier who may be different people.
// Whoever a device's records name may have used it, with or without an identity.
func (n *node) owners() []*node {
	if evidence.IsDevice(n.IDType) {
		return n.tied()
	}
	return slices.DeleteFunc(n.tied(), func(other *node) bool { return !other.isSubject() })
}

// needsEvidence reports whether the links alone leave it open if an identifier is shared.
func (n *node) needsEvidence() bool {
	owners := len(n.owners())
	return owners > 1 || n.isSubject() && (owners == 1 || len(n.targets) > 2 || len(n.emails()) > 1)
}

func (d *Directory) hasSeveralOwners(n *node) bool {
	if evidence.IsContact(n.IDType) && n.wholeProfile().NamesSeveral() {
		return true
	}
	if !n.needsEvidence() {
		return false
	}
	var compared []*node
	profile := n.wholeProfile()
	for _, owner := range n.owners() {
		d.read([]*node{owner})
		for _, spelling := range append([]*node{n}, n.twins...) {
			d.learnFrom(owner, spelling)
		}
		if d.searching {
			d.findTwins([]*node{owner})
		}
		if d.isManyPeople(owner) { // it says nothing of who gave the identifier
			continue
		}
		isHouseholds := evidence.IsContact(owner.IDType) && owner.wholeProfile().NamesSeveral()
		if n.isUsedByAnyone() && (isHouseholds || profile.NamesSeveral() || profile.Conflicts(&owner.profile)) {
			return true
		}
		if slices.ContainsFunc(compared, func(earlier *node) bool { return d.areApart(n, earlier, owner) }) {
			return true
		}
		if len(compared) < comparedSubjects {
			compared = append(compared, owner)
		}
	}
	return false
}

func (n *node) isUsedByAnyone() bool { return evidence.PassesBetweenPeople(n.IDType) }

// areApart reports whether two who are tied to an identifier may be different people.
func (d *Directory) areApart(n, a, b *node) bool {
	isOnePerson := n.profile.IsNamed() && !n.isUsedByAnyone()
	sameType := d.isSameType(a.IDType, b.IDType)
	switch {
	case isOnePerson && (!sameType || d.mayHaveSeveral(n, a)):
		return false // the walk leaves out the one whose name is another's
	case a.profile.Conflicts(&b.profile):
		return true
	case d.haveSameID(a, b) || a.profile.Proves(&b.profile) || d.areJoined(n, a, b):
		return false
	case sameType && d.mayHaveSeveral(n, a):
		return false
	case sameType && (!n.isUsedByAnyone() || evidence.IsContact(a.IDType)):
		return !a.profile.Agrees(&b.profile)
	case sameType:
		return true // a parent and a child may have one name and one email
	}
	return n.IDType != "email" && n.isUsedByAnyone() && haveOtherEmails(a, b) && !a.profile.Agrees(&b.profile)
}

// mayHaveSeveral reports whether an identifier can have several like this one and be one person's.
func (d *Directory) mayHaveSeveral(n, like *node) bool {
	switch {
	case slices.Contains(d.tx.Store.Config.Links.ManyPerPerson, like.IDType):
		return !n.isUsedByAnyone() || d.edges[edge{n, like}]
	case evidence.IsDevice(n.IDType):
		return false
	case evidence.IsDevice(like.IDType):
		return true
	case evidence.IsContact(like.IDType) && d.edges[edge{n, like}]:
		return true
	case evidence.IsContact(n.IDType):
		return false
	case evidence.IsPerson(n.IDType) != evidence.IsPerson(like.IDType):
		return evidence.IsPerson(n.IDType)
	}
	saysNothing := !like.profile.IsNamed() && !like.profile.HasContact()
	return n.profile.IsNamed() || n.profile.HasContact() && saysNothing
}

// haveSameID is true of an id and its misspelling, and of one id before and after its dataset moved.
func (d *Directory) haveSameID(a, b *node) bool {
	if a.id == nil || b.id == nil || !d.isSameType(a.IDType, b.IDType) {
		return false
	}
	return bytes.Equal(evidence.AppendFolded(nil, a.id), evidence.AppendFolded(nil, b.id))
}

// isSameType is also true of an id type's names before and after it was renamed.
func (d *Directory) isSameType(a, b string) bool {
	return a == b || slices.ContainsFunc(d.changes, func(c *store.SpaceChange) bool {
		return c.From.IDType == a && c.To.IDType == b || c.From.IDType == b && c.To.IDType == a
	})
}

// areJoined reports whether two are linked by more than n: directly, or under one customer.
func (d *Directory) areJoined(n, a, b *node) bool {
	if d.edges[edge{a, b}] || d.edges[edge{b, a}] {
		return !evidence.IsDevice(a.IDType) && !evidence.IsDevice(b.IDType) || a.IDType != b.IDType
	}
	hasBothNames := func(third *node) bool {
		return third.profile.Agrees(&a.profile) &&
			third.profile.Agrees(&b.profile)
	}
	// Without the test for emptiness, each pair of a customer's nameless devices would cost a pass over all.
	mayBeRenamed := !a.profile.IsEmpty() && !b.profile.IsEmpty() && !a.profile.Agrees(&b.profile)
	if a.isUsedByAnyone() && mayBeRenamed && slices.ContainsFunc(n.owners(), hasBothNames) {
		return true // a changed surname
	}
	return slices.ContainsFunc(a.linked(), func(both *node) bool {
		if both == n || both.isUsedByAnyone() || !d.edges[edge{both, b}] && !d.edges[edge{b, both}] {
			return false
		}
		d.read([]*node{both})
		return !d.isManyPeople(both) && d.mayHaveSeveral(both, a) && d.mayHaveSeveral(both, b)
	})
}

// emails returns the emails that a node is, or links to.
func (n *node) emails() (all []*node) {
	for _, other := range append([]*node{n}, n.targets...) {
		if other.IDType == "email" {
			all = append(all, other)
		}
	}
	return all
}

// haveOtherEmails goes by links too, since a reject or a batch has no stored values.
func haveOtherEmails(a, b *node) bool {
	ofA := a.emails()
	ofB := b.emails()
	linkToOne := slices.ContainsFunc(ofA, func(email *node) bool { return slices.Contains(ofB, email) })
	if linkToOne || a.profile.HasSameEmail(&b.profile) { // one email has a node in each area
		return false
	}
	return len(ofA) > 0 && len(ofB) > 0 || a.profile.HasOtherEmail(&b.profile)
}

// SharedID is an id that stands for nobody or for several people.
type SharedID struct {
	Number      int64 // of its identity
	Space       store.Space
	Placeholder bool
}

// SharedIDs picks from identities those whose id is a placeholder or has several people's values.
func (d *Directory) SharedIDs(identityValues []*store.IdentityValues) (all []SharedID) {
	for _, h := range identityValues {
		profile, id := d.profileOf(h)
		placeholder := id != nil && d.placeholders.Has(id)
		if placeholder || profile.IsManyPeople(evidence.LooksMadeUp(id)) {
			all = append(all, SharedID{h.Number, *h.Space, placeholder})
		}
	}
	return all
}
