package ledger

import "github.com/tokenlake/tokenlake/internal/crypto/keys"

// Status is what has become of a consent.
type Status string

// The statuses. Of two events at one time, the later status here wins.
const (
	Given     Status = "given"
	Paused    Status = "paused"
	Expired   Status = "expired"
	Denied    Status = "denied"
	Withdrawn Status = "withdrawn"
)

// The statuses of marks. A mark stops the use of a person's values, and removes none.
const (
	Objected   Status = "objected"   // to one purpose
	Restricted Status = "restricted" // for every purpose
	Scheduled  Status = "scheduled"  // for erasure; the event's ID is the run, and its Method the reason
	Lifted     Status = "lifted"     // ends the marks that the event Lifts
)

// IsNo reports whether a person has stopped the use of a consent.
func (s Status) IsNo() bool { return s == Paused || s == Denied || s == Withdrawn }

// IsMark reports whether the status is about a mark, and not a consent.
func (s Status) IsMark() bool {
	return s == Objected || s == Restricted || s == Scheduled || s == Lifted
}

// Said is the kind of an entry that only stores events.
const Said Kind = "said"

// ConsentEvent is something that a person has said about the use of their
// values, or the end of what they gave.
type ConsentEvent struct {
	ID      string `json:"id"`
	Purpose string `json:"purpose"`
	Status  Status `json:"status"`
	Time    int64  `json:"time"` // its own, and not its arrival
	Method  string `json:"method,omitempty"`

	// Claimed is the event's own time if that lay ahead. Time is then its first arrival.
	Claimed int64 `json:"claimed,omitempty"`
	// Loaded, for a consent from a file without times, is when its load began. It undoes no earlier no.
	Loaded int64 `json:"loaded,omitempty"`
	// Lifts, for Lifted, has the ids of marks.
	Lifts []string `json:"lifts,omitempty"`

	Until    int64  `json:"until,omitempty"` // these four are for Given
	Once     bool   `json:"once,omitempty"`
	Explicit bool   `json:"explicit,omitempty"`
	Notice   string `json:"notice,omitempty"`

	// For makes a pause the partial use of a one-time consent, and names the authorization that may have the rest.
	For string `json:"for,omitempty"`

	Of     string `json:"of,omitempty"` // for Expired, and with For: the event that gave it
	Record string `json:"record"`       // all this, signed

	// Holders are the identifier that was named, and the identities that link to
	// it. Those keep the event should that identifier later be shared.
	Holders []Holder `json:"holders,omitempty"`
}

// Holder is an identifier that an event is stored under.
type Holder struct {
	Area   string     `json:"area"`
	IDType string     `json:"id_type"`
	Blind  keys.Blind `json:"blind"`

	Claim Claim `json:"claim,omitempty"`
}

// Claim says how surely an identifier is that of the person who spoke. Unless that
// is Sure, a no stops the use of its values and removes none. The numbers are stored.
type Claim int

// The claims.
const (
	Sure Claim = 0
	// Possible is for someone who may be the speaker. The event binds all their identifiers.
	Possible Claim = 1
	// Shared is for an identifier that the speaker has with others. The event binds
	// the values under it, and not the others.
	Shared Claim = 2
)
