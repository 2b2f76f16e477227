package ledger

// Curated is the kind of an entry that closes, reopens or overwrites a report.
const Curated Kind = "curation"

// Curation is a change to a report that a restore must not undo. It names
// attributes, but has neither their old nor their new values.
type Curation struct {
	Report  string `json:"report,omitempty"`
	Dataset string `json:"dataset,omitempty"`

	Close      string   `json:"close,omitempty"` // why
	ReplacedBy string   `json:"replaced_by,omitempty"`
	Reopen     bool     `json:"reopen,omitempty"`
	Overwrite  []string `json:"overwrite,omitempty"`

	EndCode string `json:"end_code,omitempty"` // an authorization code that is used up or revoked
}
