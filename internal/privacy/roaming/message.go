package roaming

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/tokenlake/tokenlake/internal/crypto/signed"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

const (
	messageType    = "tokenlake-roaming" // of the JWS
	messageVersion = 1
	// messageLife allows for clocks that differ. Each attempt is signed anew.
	messageLife = 5 * time.Minute
)

// Envelope is the body of a partner's request.
type Envelope struct {
	Message string `json:"message" doc:"A JWS that the partner has signed for this installation."`
}

// message has either a registry or a traveller.
type message struct {
	Version  int    `json:"version"`
	Audience string `json:"aud"` // the id of the receiver's key
	Expires  int64  `json:"exp"`
	Rulebook string `json:"rulebook"`
	Order    order  `json:"order"`

	Registry  *registry  `json:"registry,omitempty"`
	Traveller *traveller `json:"person,omitempty"`
}

// order says which of two messages of one installation is newer. Its ledger only grows, even over a restore.
type order struct {
	Ledger int64 `json:"ledger"`
	Time   int64 `json:"time"`
}

func (o order) follows(other order) bool {
	return cmp.Or(cmp.Compare(o.Ledger, other.Ledger), cmp.Compare(o.Time, other.Time)) > 0
}

type registry struct {
	Services []mydata.Description `json:"services"`
	// UpToDate says that the receiver has had every change to its visitors' consents.
	UpToDate bool `json:"up_to_date,omitempty"`
}

// traveller is where one person stands at home.
type traveller struct {
	Surrogate string `json:"surrogate_id"`
	// Identifier is sent until it has been delivered once.
	Identifier *ledger.ID       `json:"identifier,omitempty"`
	Claims     map[string]claim `json:"consents,omitempty"` // by purpose
	Gone       bool             `json:"gone,omitempty"`     // they have stopped roaming, or are erased
}

// claim is what a person has said at home about one purpose.
type claim struct {
	// Status is given, withdrawn, expired, or paused for anything else.
	Status ledger.Status `json:"status"`
	Said   int64         `json:"said,omitempty"`
	// LastEnd is when a consent last ended there, which a new one does not undo.
	LastEnd int64 `json:"last_end,omitempty"`

	// These are for given.
	consent.Terms
	ValueTypes []string `json:"value_types,omitempty"` // none is all
	Recipients []string `json:"recipients,omitempty"`
	Assurance  string   `json:"assurance,omitempty"`
}

func digestOf(parts ...any) string {
	text, _ := json.Marshal(parts) // all of it is sent as JSON
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}

func keyOf(s *store.Store, p *schemas.Partner) (jose.JSONWebKey, error) {
	key, err := consent.ReadPublicKey(p.Key, "roaming."+p.Name+".key")
	if err == nil && key.KeyID == s.Signer.Public.KeyID {
		err = fault.Usage("the file of roaming.%s.key has this installation's own key", p.Name)
	}
	return key, err
}

func newMessage(tx *store.Tx) *message {
	now := time.Now()
	return &message{
		Version:  messageVersion,
		Expires:  now.Add(messageLife).Unix(),
		Rulebook: tx.Store.Config.MyData.Rulebook,
		Order:    order{tx.LedgerSeq, now.UnixMicro()},
	}
}

// seal returns the body of a request to a partner.
func (m *message) seal(s *store.Store, to *schemas.Partner) ([]byte, error) {
	key, err := keyOf(s, to)
	if err != nil {
		return nil, err
	}
	m.Audience = key.KeyID
	text, err := s.Signer.Sign(messageType, m)
	if err != nil {
		return nil, err
	}
	return json.Marshal(Envelope{text})
}

// ErrStranger is for a message that no partner has just signed for this installation.
var ErrStranger = errors.New("the message has expired, or is not from a roaming partner to this installation")

// sender is a partner with the id of the key that it has now.
type sender struct {
	*schemas.Partner
	keyID string
}

// open lets no partner's unreadable key shut out the others.
func open(s *store.Store, e Envelope) (*message, sender, error) {
	for _, p := range s.Config.Roaming {
		var m message
		key, err := keyOf(s, p)
		if err != nil || signed.Open(messageType, e.Message, &m, key) != nil {
			continue
		}
		switch {
		case m.Audience != s.Signer.Public.KeyID || time.Now().Unix() >= m.Expires:
			return nil, sender{}, ErrStranger
		case m.Version != messageVersion || (m.Registry == nil) == (m.Traveller == nil):
			return nil, sender{}, fault.Refuse("the message needs a newer tokenlake")
		}
		return &m, sender{p, key.KeyID}, nil
	}
	return nil, sender{}, ErrStranger
}
