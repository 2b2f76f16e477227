package consent

import (
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/tokenlake/tokenlake/internal/crypto/signed"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// BundleType is the JWS type of a person's exported consents.
const BundleType = "tokenlake-consents"

// bundle names its person, so that it cannot be imported for another, and
// expires, since it cannot know of a later withdrawal.
type bundle struct {
	Version  int       `json:"version"`
	Issuer   string    `json:"iss"`
	IssuedAt int64     `json:"iat"`
	Expires  int64     `json:"exp"`
	IDType   string    `json:"id_type"`
	ID       string    `json:"id"`
	Purposes []bundled `json:"purposes"`
}

type bundled struct {
	Purpose     string   `json:"purpose"`
	Description string   `json:"description"`
	ValueTypes  []string `json:"value_types"` // none is all
	Records     []string `json:"records"`     // oldest first
}

// Export signs a person's consents to the wanted purposes, with their history,
// under the identifier that names them.
func Export(
	ctx context.Context,
	s *store.Store,
	name mapping.Name,
	wanted func(purpose string) bool,
) (text string, err error) {
	now := time.Now()
	err = s.Write(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		d.ForConsent = true
		p, err := d.FindOne(name)
		if err != nil {
			return err
		}
		b := bundle{1, s.ID, now.Unix(), s.Config.API.DownloadFor.After(now).Unix(), p.Members[0].IDType, name.ID, nil}
		if name.Handle != "" {
			b.ID = d.Spell(p)[p.Members[0].Blind]
		}
		for _, state := range States(s.Config, d.Consents(p)[0]) {
			if len(state.History) > 0 && wanted(state.Purpose) {
				one := bundled{state.Purpose, state.Description, s.Config.Purpose(state.Purpose).ValueTypes, nil}
				for _, e := range state.History {
					one.Records = append(one.Records, e.Record)
				}
				b.Purposes = append(b.Purposes, one)
			}
		}
		if len(b.Purposes) == 0 || b.ID == "" {
			return fault.Refuse("the person has no consents to export under this identifier")
		}
		tx.Audit(store.Event{Action: "consent export", People: p.Numbers()})
		text, err = s.Signer.Sign(BundleType, b)
		return err
	})
	return text, err
}

// Transfer is an export whose signatures are verified.
type Transfer struct {
	From     string       // the installation, as the configuration names it
	Name     mapping.Name // without an area
	purposes []bundled
	events   [][]Event // by purpose
}

// ReadPublicKey reads another installation's key from the file that a setting names.
func ReadPublicKey(path, setting string) (key jose.JSONWebKey, err error) {
	text, err := os.ReadFile(path)
	if err != nil || key.UnmarshalJSON(text) != nil || !key.IsPublic() {
		return key, fault.Usage("the file of %s must hold what `tokenlake keys public` prints there", setting)
	}
	return key, nil
}

// Verify checks that a trusted installation has signed an export and each record in it.
func Verify(c *schemas.Config, text string) (*Transfer, error) {
	for _, trusted := range c.Consent.Trusted {
		key, err := ReadPublicKey(trusted.Key, "consent.trusted."+trusted.Name)
		if err != nil {
			return nil, err
		}
		var b bundle
		switch err := signed.Open(BundleType, text, &b, key); {
		case errors.Is(err, signed.ErrSignature):
			continue
		case err != nil:
			return nil, fault.Usage("this is not what `tokenlake consent export` writes")
		case b.Version != 1:
			return nil, fault.Refuse("the export has version %d, which needs a newer tokenlake", b.Version)
		case time.Now().Unix() >= b.Expires:
			return nil, fault.Refuse("the export has expired; ask for a new one")
		}
		return b.transfer(trusted.Name, key)
	}
	return nil, fault.Refuse("the export was changed, or is from an installation that consent.trusted does not list")
}

func (b *bundle) transfer(from string, key jose.JSONWebKey) (*Transfer, error) {
	t := &Transfer{From: from, Name: mapping.Name{IDType: b.IDType, ID: b.ID}, purposes: b.Purposes}
	for _, p := range b.Purposes {
		var events []Event
		for _, text := range p.Records {
			var r mapping.ConsentRecord
			if signed.Open(mapping.ConsentRecordType, text, &r, key) != nil || r.Purpose != p.Purpose {
				return nil, fault.Refuse("a record in the export is not one that %s has signed for its purpose", from)
			}
			if r.Status == ledger.Given {
				events = nil // what came before no longer decides anything
			}
			if r.Status != ledger.Expired && r.ExpiresID == "" { // an end or a partial use follows from the terms
				events = append(
					events,
					Event{
						Purpose:  r.Purpose,
						Status:   r.Status,
						Time:     r.Time,
						Method:   "import from " + from,
						Until:    r.Until,
						Once:     r.Once,
						Explicit: r.Explicit,
						Notice:   r.Notice,
					},
				)
			}
		}
		t.events = append(t.events, events)
	}
	return t, nil
}

// Imported is what became of one purpose of a Transfer.
type Imported struct {
	Purpose  string        `json:"purpose"`
	Recorded int           `json:"recorded"`
	Status   ledger.Status `json:"status,omitempty"`  // here and now, if anything was recorded
	Skipped  string        `json:"skipped,omitempty"` // why the consent does not count here
}

// Mismatch returns why a consent that was given elsewhere, for the value types there, cannot count here, or "".
func Mismatch(here *schemas.Purpose, there []string, given Terms) string {
	wider := len(here.ValueTypes) == 0 ||
		slices.ContainsFunc(here.ValueTypes, func(t string) bool { return !slices.Contains(there, t) })
	switch {
	case given.Once:
		return "a one-time consent stays where it was given"
	case len(there) > 0 && wider:
		return "the purpose covers more value types here"
	case len(here.Notice) > 0 && !slices.Contains(here.Notice, given.Notice):
		return "it was given to a notice that does not count here"
	}
	return ""
}

// Import records, for the wanted purposes, the latest consent and what followed
// it. The events keep their own times, so what the person said here later stands.
func Import(
	ctx context.Context,
	s *store.Store,
	t *Transfer,
	wanted func(purpose string) bool,
) (all []Imported, err error) {
	for i, there := range t.purposes {
		result := Imported{Purpose: there.Purpose}
		events := slices.Clone(t.events[i])
		switch here, err := Purpose(s.Config, there.Purpose); {
		case err != nil:
			result.Skipped, events = "no purpose of this name rests on consent here", nil
		case !wanted(there.Purpose):
			result.Skipped, events = "the caller may not name this purpose", nil
		case len(events) > 0 && events[0].Status == ledger.Given:
			result.Skipped = Mismatch(here, there.ValueTypes, Terms{Once: events[0].Once, Notice: events[0].Notice})
			if result.Skipped != "" {
				events = events[1:]
			}
		}
		for j := range events {
			events[j].Name = t.Name
		}
		outcomes, err := Record(ctx, s, events...)
		if err != nil {
			return nil, err
		}
		for _, o := range outcomes {
			if o.Problem != nil {
				return nil, o.Problem
			}
			result.Recorded, result.Status = result.Recorded+1, o.Status
		}
		all = append(all, result)
	}
	return all, nil
}
