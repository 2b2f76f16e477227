package consent

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// None is the status of a purpose that the person has said nothing about.
const None ledger.Status = "none"

// State is where a person stands on one purpose.
type State struct {
	Purpose     string        `json:"purpose"`
	Description string        `json:"description"`
	Status      ledger.Status `json:"status" enum:"none,given,denied,paused,withdrawn,expired,outdated,partly_used"`
	Since       time.Time     `json:"since,omitzero"`
	Terms
	Shared  bool    `json:"shared,omitempty" doc:"The no may be another's, who shares an identifier with the person."`
	History []Entry `json:"history"`

	grant *ledger.ConsentEvent
}

// Terms are those on which a consent was given.
type Terms struct {
	Until    time.Time `json:"until,omitzero"`
	Once     bool      `json:"once,omitempty"`
	Explicit bool      `json:"explicit,omitempty"`
	Notice   string    `json:"notice,omitempty"`
}

// Entry is one event of a history.
type Entry struct {
	Status ledger.Status `json:"status"`
	Time   time.Time     `json:"time"`
	Method string        `json:"method,omitempty"`
	Terms
	Record string `json:"record"`
}

func timeOf(micros int64) time.Time {
	if micros == 0 {
		return time.Time{}
	}
	return time.UnixMicro(micros).UTC()
}

// Equal reports whether two Terms allow the same.
func (t Terms) Equal(other Terms) bool {
	isSameUse := t.Once == other.Once && t.Explicit == other.Explicit
	return isSameUse && t.Until.Equal(other.Until) && t.Notice == other.Notice
}

// TermsOf returns the terms of an event that gives a consent.
func TermsOf(e *ledger.ConsentEvent) Terms {
	return Terms{timeOf(e.Until), e.Once, e.Explicit, e.Notice}
}

// States lists the purposes that rest on consent, with a person's standing.
func States(c *schemas.Config, consents mapping.Consents) []State {
	states := []State{}
	for _, p := range c.Purposes {
		if !p.NeedsConsent() {
			continue
		}
		s := consents[p.Name]
		state := State{
			Purpose:     p.Name,
			Description: p.Description,
			Status:      cmp.Or(s.Status, None),
			Since:       timeOf(s.Since),
			Shared:      s.Unsure,
			History:     []Entry{},
			grant:       s.Grant,
		}
		if s.Grant != nil && s.Status != ledger.Withdrawn && s.Status != ledger.Denied {
			state.Terms = TermsOf(s.Grant)
		}
		for _, e := range s.History {
			state.History = append(state.History, Entry{e.Status, timeOf(e.Time), e.Method, TermsOf(e), e.Record})
		}
		states = append(states, state)
	}
	return states
}

// Show returns a person's States.
func Show(ctx context.Context, s *store.Store, name mapping.Name) (states []State, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		d.ForConsent = true
		p, err := d.FindOne(name)
		if err != nil {
			return err
		}
		states = States(s.Config, d.Consents(p)[0])
		return nil
	})
	return states, err
}

// Receipt returns the receipt of the latest consent that a person has given.
func Receipt(ctx context.Context, s *store.Store, name mapping.Name, purpose string) (string, error) {
	if _, err := Purpose(s.Config, purpose); err != nil {
		return "", err
	} else if s.Config.Controller == nil {
		return "", fault.Usage("a receipt names the controller; add `controller` to the configuration")
	}
	states, err := Show(ctx, s, name)
	for _, state := range states {
		if state.Purpose == purpose && state.grant != nil {
			return receipt(s, *state.grant)
		}
	}
	return "", cmp.Or(err, fault.Refuse("the person has never given this consent"))
}

// ReceiptType is the JWS type of a receipt.
const ReceiptType = "JWT"

type object = map[string]any

// receipt follows the Kantara Initiative's Consent Receipt Specification 1.1.
func receipt(s *store.Store, e ledger.ConsentEvent) (string, error) {
	c := s.Config.Controller
	p := s.Config.Purpose(e.Purpose)
	categories, special := []string{}, []string{}
	for _, d := range s.Config.Datasets {
		for _, f := range d.Fields {
			if f.Personal != "" && slices.Contains(d.Purposes, p.Name) && p.Covers(f.Personal) &&
				(e.Explicit || !d.IsSpecial(f.Personal)) {
				categories = append(categories, f.Personal)
				if f.Special {
					special = append(special, f.Personal)
				}
			}
		}
	}
	slices.Sort(categories)
	slices.Sort(special)
	termination := "Until withdrawn"
	if e.Until != 0 {
		termination = "Until withdrawn, and at the latest " + timeOf(e.Until).Format(time.RFC3339)
	}
	if e.Once {
		termination += "; for one use only"
	}
	purpose := object{
		"purpose": cmp.Or(
			p.Description,
			p.Name,
		), "purposeCategory": []string{p.Name}, "consentType": "EXPLICIT", "piiCategory": slices.Compact(categories),
		"primaryPurpose": false, "termination": termination, "thirdPartyDisclosure": len(p.Recipients) > 0,
	}
	if len(p.Recipients) > 0 {
		purpose["thirdPartyName"] = strings.Join(p.Recipients, ", ")
	}
	key, err := s.Signer.Public.MarshalJSON()
	if err != nil {
		return "", err
	}
	return s.Signer.Sign(ReceiptType, object{
		"version": "KI-CR-v1.1.0", "jurisdiction": c.Jurisdiction, "consentTimestamp": e.Time / 1e6,
		"collectionMethod": cmp.Or(e.Method, "not stated"),
		"consentReceiptID": e.ID, "publicKey": string(key), "piiPrincipalId": mapping.Pseudonym(s, e.Holders[0].Blind),
		"policyUrl": c.PolicyURL,
		"piiControllers": []object{
			{
				"piiController": c.Name,
				"contact":       c.Contact,
				"address":       object{"streetAddress": c.Address, "addressCountry": c.Jurisdiction},
				"email":         c.Email,
				"phone":         c.Phone,
			},
		},
		"services":  []object{{"service": c.Name, "purposes": []object{purpose}}},
		"sensitive": len(special) > 0, "spiCat": slices.Compact(special), "noticeVersion": e.Notice,
	})
}
