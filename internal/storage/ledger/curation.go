package ledger

// Curated is the kind of an entry that closes, reopens or overwrites a report.
const Curated Kind = "curation"

// Purged, as a Curation's Close, removes the report.
const Purged = "purged"

// Curation is a change to a report that a restore must not undo. It names
// attributes, but has neither their old nor their new values. Without a Report,
// Overwrite blanks the attributes in all reports that the dataset has then.
type Curation struct {
	Report  string `json:"report,omitempty"`
	Dataset string `json:"dataset,omitempty"`

	Close      string   `json:"close,omitempty"` // why
	ReplacedBy string   `json:"replaced_by,omitempty"`
	Reopen     bool     `json:"reopen,omitempty"`
	Restore    bool     `json:"restore,omitempty"` // the texts in which the reporter's name was masked
	Overwrite  []string `json:"overwrite,omitempty"`
	Except     []string `json:"except,omitempty"` // without a Report: those that a hold keeps as they are

	EndCode string `json:"end_code,omitempty"` // an authorization code that is used up or revoked
}
