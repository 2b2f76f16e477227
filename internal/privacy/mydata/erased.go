package mydata

import (
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// An ending is what one service is told of one of its records after the person's removal.
type ending struct {
	kind     string // LinkStatusRecord or ConsentStatusRecord
	id       string // the slr_id or the cr_id
	status   string
	previous string
	at       int64
	delete   bool
}

// records signs the last status. It comes out the same each time, and from a restored store.
func (e ending) records(s *store.Store) (*Records, error) {
	r := &Records{ID: e.id, Erased: true}
	last := StatusRecord{ID: e.id + ".end", Status: e.status, DeleteCopy: e.delete}
	payload := r.statusPayload(e.kind, last, e.previous, time.UnixMicro(e.at))
	delete(payload, "surrogate_id")
	payload["reason"] = "erased"
	payload["delete_copy"] = e.delete
	var err error
	last.Record, err = s.Signer.Sign(e.kind, payload)
	r.Statuses = []StatusRecord{last}
	return r, err
}

// endOfConnection is for a row that has an End.
func endOfConnection(s *store.Store, row *connectionRow, of *Service) (*Records, error) {
	end := row.Content.End
	return ending{LinkStatusRecord, row.ID, Removed, end.Last, end.Time, of.IsSink() && !end.Ported}.records(s)
}

// endOfAuthorization is for a row that has an End. A source got no copy, and one that
// the person had sent to another controller is that controller's to keep.
func endOfAuthorization(s *store.Store, row *authorizationRow, role string) (*Records, error) {
	end := row.Content.End
	e := ending{ConsentStatusRecord, row.ID + "." + role, Withdrawn, end.Last, end.Time, role == Sink && !end.Ported}
	if role == Source {
		e.previous = end.LastSource
	}
	return e.records(s)
}

// refuseErased returns the Refusal that hands a service its last status.
func refuseErased(s *store.Store, row *authorizationRow, role string) error {
	records, err := endOfAuthorization(s, row, role)
	if err != nil {
		return err
	}
	last := records.Latest()
	text := "the authorization is " + Withdrawn + ", since the person is erased"
	if last.DeleteCopy {
		text += "; delete your copy of their data"
	}
	return &Refusal{text: text, End: &last}
}
