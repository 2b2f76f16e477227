package orders

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/crypto/signed"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// ReleasedExport returns an export that may be handed out now, and its people.
func ReleasedExport(
	ctx context.Context,
	s *store.Store,
	c *auth.Caller,
	ref Ref,
) (o *Order, names []mapping.Name, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		o, err = Get(tx, c, ref)
		if err != nil {
			return err
		}
		if o.State == Draft || o.State == Awaiting {
			return auth.Forbidden("the export is not confirmed and approved")
		}
		if o.State != Released || o.Lapsed(s.Config) {
			return fault.Refuse("the time to hand out this export is over; make a new one")
		}
		names = o.Names(tx, 0)
		if o.Receipt == "" {
			return o.checkRequest(tx)
		}
		return nil
	})
	return o, names, err
}

// ExportRequest asks for the data of one of the order's people.
func (o *Order) ExportRequest(name mapping.Name) export.Request {
	return export.Request{Name: name, Right: export.Right(o.Kind), Ref: cmp.Or(o.Request, o.ID)}
}

// ExportReceipt is the signed account of an export's first handing out. It names nobody.
type ExportReceipt struct {
	Format       int       `json:"format"`
	Installation string    `json:"installation"`
	Export       string    `json:"export"`
	Right        string    `json:"right"`
	Reason       string    `json:"reason,omitempty"`
	People       int       `json:"people"`
	WithData     int       `json:"people_with_data"`
	Means        string    `json:"means"`
	Approved     bool      `json:"approved"`
	Time         time.Time `json:"handed_out_ts"`
}

const receiptType = "tokenlake-export-receipt"

// OpenReceipt checks the signature of an export's receipt, and returns its content.
func (o *Order) OpenReceipt(s *store.Store) (*ExportReceipt, error) {
	if o.Receipt == "" {
		return nil, fault.Refuse("the export has not been handed out, so it has no receipt yet")
	}
	r := new(ExportReceipt)
	if err := signed.Open(receiptType, o.Receipt, r, s.Signer.Public); err != nil {
		return nil, fault.Refuse("the stored receipt does not verify (%w)", err)
	}
	return r, nil
}

// ExportReceipts returns the signed receipts of the exports that were made for a request.
func ExportReceipts(tx *store.Tx, request string) (receipts []string) {
	for _, o := range register.All(tx) {
		if o.Request == request && o.Receipt != "" {
			receipts = append(receipts, o.Receipt)
		}
	}
	return receipts
}

// RecordHandout gives an export its receipt and completes its request, unless it has been handed out before.
func RecordHandout(ctx context.Context, s *store.Store, c *auth.Caller, ref Ref, means string, withData int) error {
	return s.Write(ctx, func(tx *store.Tx) error {
		o, err := Get(tx, c, ref)
		if err != nil || o.Receipt != "" {
			return err
		}
		o.Done = withData
		o.Receipt, err = s.Signer.Sign(receiptType, ExportReceipt{
			Format:       1,
			Installation: s.ID,
			Export:       o.ID,
			Right:        o.Kind,
			Reason:       o.Reason,
			People:       o.People,
			WithData:     withData,
			Means:        means,
			Approved:     o.Approver != "",
			Time:         time.Now().UTC().Truncate(time.Second),
		})
		if err != nil {
			return err
		}
		register.Put(tx, o.ID, o)
		if o.Request == "" {
			return nil
		}
		err = requests.Close(tx, o.Request, cmp.Or(o.Note, fmt.Sprintf("export %s, by %s", o.ID, means)))
		if errors.As(err, new(*mapping.UnsureError)) { // what is sure is handed out, and the request stays open
			return nil
		}
		return err
	})
}

// Archive gathers the data of a released export as it is now, and counts the
// people who have some. A list gives a zip archive for each person, within one.
func (o *Order) Archive(
	ctx context.Context,
	s *store.Store,
	names []mapping.Name,
) (content []byte, withData int, err error) {
	var file bytes.Buffer
	outer := zip.NewWriter(&file)
	isList := len(names) > 1
	for i, name := range names {
		e, err := export.Gather(ctx, s, o.ExportRequest(name))
		if errors.Is(err, export.ErrUnknown) {
			continue
		}
		if err != nil {
			return nil, 0, err
		}
		into := io.Writer(&file)
		if isList {
			into, err = outer.CreateHeader(
				&zip.FileHeader{Name: fmt.Sprintf("person-%03d.zip", i+1), Modified: e.Created},
			)
			if err != nil {
				return nil, 0, err
			}
		}
		if err := e.WriteZip(into); err != nil {
			return nil, 0, err
		}
		withData++
	}
	if isList {
		err = outer.Close()
	}
	return file.Bytes(), withData, err
}
