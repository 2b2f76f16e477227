package mapping

import (
	"maps"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// partlyUsed is the status of a one-time consent under which an authorization has had some of its
// datasets. It is stored as a pause, so it stops every use that does not ask for Consents.For.
const partlyUsed ledger.Status = "partly_used"

// reservation returns the event that keeps a paused consent for one authorization.
// It is nil if there is none, or if the person has paused the consent too.
func (s Standing) reservation() (found *ledger.ConsentEvent) {
	for _, e := range s.History[slices.Index(s.History, s.Grant)+1:] {
		switch {
		case e.For != "" && e.Of == s.Grant.ID:
			found = e
		case e.Status.IsNo() && e.Of == "":
			return nil
		}
	}
	return found
}

// IsReservedFor reports whether the consent is partly used, and by this authorization.
func (s Standing) IsReservedFor(authorization string) bool {
	return s.Status == partlyUsed && s.reservation().For == authorization
}

// For returns the Consents as they are to one authorization: what it has begun to use is still given.
func (c Consents) For(authorization string) Consents {
	own := maps.Clone(c)
	for purpose, s := range own {
		if s.IsReservedFor(authorization) {
			s.Status = ledger.Given
			own[purpose] = s
		}
	}
	return own
}

// Reserve keeps what is left of a person's one-time consent for one authorization. It needs the write lock.
func Reserve(tx *store.Tx, p *Person, s Standing, authorization string) error {
	e := ledger.ConsentEvent{
		Purpose: s.Grant.Purpose,
		Status:  ledger.Paused,
		Time:    max(time.Now().UnixMicro(), s.Grant.Time),
		Method:  "partly fetched",
		Of:      s.Grant.ID,
		For:     authorization,
		Holders: p.Holders(),
	}
	if err := SignConsent(tx.Store, &e); err != nil {
		return err
	}
	return NewDirectory(tx).noteUses([]ledger.ConsentEvent{e})
}

// UseUp ends a person's one-time consent. It needs the write lock.
func UseUp(tx *store.Tx, p *Person, s Standing) error {
	e, err := Expiry(tx.Store, s.Grant, time.Now().UnixMicro(), p.Holders())
	if err != nil {
		return err
	}
	return NewDirectory(tx).noteUses([]ledger.ConsentEvent{e})
}
