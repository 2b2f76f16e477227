package mydata

import (
	"context"
	"strings"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// asMember runs do for a service that is neither suspended nor behind on the rulebook.
func asMember(ctx context.Context, s *store.Store, r *Request, do func(*store.Tx) error) error {
	err := s.Write(ctx, func(tx *store.Tx) error {
		if _, err := member(tx, r.from.Name); err != nil {
			return &Refusal{text: err.Error()}
		}
		return do(tx)
	})
	return logRefusal(ctx, s, "mydata records", err)
}

// FindConsentRecord returns one of the calling service's consent records, with its statuses up to date.
func FindConsentRecord(ctx context.Context, s *store.Store, r *Request, id string) (found *Records, err error) {
	err = asMember(ctx, s, r, func(tx *store.Tx) (err error) {
		row, role, err := byRecord(tx, r.from, id)
		if err != nil {
			return err
		}
		found, err = currentRecords(tx, row, role)
		return err
	})
	return found, err
}

// roleIn returns the role that a service has in an authorization, or "". It never has both.
func roleIn(row *authorizationRow, s *Service) string {
	switch s.Name {
	case row.Service:
		return Sink
	case row.Source:
		return Source
	}
	return ""
}

// byRecord returns the authorization of one of a service's own consent records, and the role that its id ends in.
func byRecord(tx *store.Tx, from *Service, id string) (row *authorizationRow, role string, err error) {
	resourceSet, role, _ := strings.Cut(id, ".")
	row = authorizations.Get(tx, resourceSet)
	if row == nil || role == "" || role != roleIn(row, from) {
		return nil, "", &Refusal{text: "the service has no consent record with this id"}
	}
	return row, role, nil
}

// currentRecords returns what the sink or the source has of an authorization.
func currentRecords(tx *store.Tx, row *authorizationRow, role string) (*Records, error) {
	if row.Content.End != nil {
		return endOfAuthorization(tx.Store, row, role)
	}
	_, err := refresh(tx, row)
	if role == Source {
		return row.Content.ForSource, err
	}
	return row.Content.ForSink, err
}

// Page is part of a list of a service's records.
type Page struct {
	Items []*Records
	Next  string // set if there may be more
}

func pageOf[T any](
	rows []*store.ServiceRecord[T],
	limit int,
	current func(*store.ServiceRecord[T]) (*Records, error),
) (Page, error) {
	page := Page{Items: []*Records{}}
	for _, row := range rows {
		records, err := current(row)
		if err != nil {
			return Page{}, err
		}
		page.Items = append(page.Items, records)
		if len(page.Items) == limit {
			page.Next = row.ID
		}
	}
	return page, nil
}

// ListLinkRecords returns a page of the calling service's link records.
func ListLinkRecords(ctx context.Context, s *store.Store, r *Request, after string, limit int) (page Page, err error) {
	err = asMember(ctx, s, r, func(tx *store.Tx) (err error) {
		rows := connections.Of(tx, r.from.Name, after, limit)
		page, err = pageOf(rows, limit, func(row *connectionRow) (*Records, error) {
			if row.Content.End != nil {
				return endOfConnection(s, row, r.from)
			}
			c, err := refreshConnection(tx, row)
			return &c.Records, err
		})
		return err
	})
	return page, err
}

// ListConsentRecords returns a page of the calling service's consent records, as a sink and as a source.
func ListConsentRecords(
	ctx context.Context,
	s *store.Store,
	r *Request,
	after string,
	limit int,
) (page Page, err error) {
	err = asMember(ctx, s, r, func(tx *store.Tx) (err error) {
		rows := authorizations.Of(tx, r.from.Name, after, limit)
		page, err = pageOf(rows, limit, func(row *authorizationRow) (*Records, error) {
			return currentRecords(tx, row, roleIn(row, r.from))
		})
		return err
	})
	return page, err
}
