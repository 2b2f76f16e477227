package ledger

import (
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
)

// Notified is the kind of an entry that has only Notifications or Answers.
const Notified Kind = "notified"

// Notification is one event for one recipient. It stands in the entry that causes it.
type Notification struct {
	ID        string `json:"id"`
	Recipient string `json:"recipient"`
	Type      string `json:"type"`
	Time      int64  `json:"time"` // of the event
	Facts     Facts  `json:"facts"`

	// Person has the identifiers of whom it is about. Notifications that share one stay in order.
	Person []keys.Blind `json:"person"`

	Due     int64 `json:"due"` // for the recipient's confirmation
	Expires int64 `json:"expires"`

	// Unaddressed says that the recipient should hear of it, but that no id can be sent.
	Unaddressed bool `json:"unaddressed,omitempty"`
	// IDs never enter the ledger, which is kept for good. They go into the Envelope, an object beside it.
	IDs      []ID   `json:"-"`
	Envelope string `json:"envelope,omitempty"`
}

// ID is a person's id in clear.
type ID struct {
	IDType string `json:"id_type"`
	ID     string `json:"id"`
}

// Facts is what a notification says besides the ids, as the recipient gets it.
type Facts struct {
	Area    string `json:"area,omitempty"`
	Purpose string `json:"purpose,omitempty"`
	Run     string `json:"run,omitempty"`
	// Shared says that the no may be another's, who shares an identifier with the person.
	Shared bool `json:"shared,omitempty"`

	Cause     string `json:"cause,omitempty"` // of an erasure: request or retention
	LegalHold bool   `json:"legal_hold,omitempty"`

	// These are the terms of a consent.
	Until    time.Time `json:"until,omitzero"`
	Once     bool      `json:"once,omitempty"`
	Explicit bool      `json:"explicit,omitempty"`
	Notice   string    `json:"notice,omitempty"`

	// Ref is a request, an approval, or a service's authorization or connection.
	Ref string `json:"ref,omitempty"`

	// These are for staff.
	Kind     string    `json:"kind,omitempty"`
	Deadline time.Time `json:"deadline,omitzero"`
	Link     string    `json:"link,omitempty"`
}

// Answers has the ids of notifications by the state that they have come to.
type Answers map[string][]string
