package mapping

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Row is a line of the mapping: one value of one identity in one dataset.
type Row struct {
	Key           string     `parquet:"key" json:"key"`
	Dataset       string     `parquet:"dataset,dict" json:"dataset"`
	IDType        string     `parquet:"id_type,dict" json:"id_type"`
	ID            string     `parquet:"id" json:"id"` // empty if the purpose does not cover it
	ValueType     string     `parquet:"value_type,dict" json:"value_type"`
	Value         string     `parquet:"value" json:"value"`
	Created       time.Time  `parquet:"created_ts,timestamp(microsecond)" json:"created_ts"`
	Removed       *time.Time `parquet:"removed_ts,optional,timestamp(microsecond)" json:"removed_ts"`
	RemovalReason *string    `parquet:"removal_reason,optional" json:"removal_reason"`
	Written       string     `parquet:"written" json:"written"` // the value as it first came
}

// Filter narrows an export. An empty field means all.
type Filter struct{ Area, Dataset string }

// exportPage is the number of identities read in one transaction, which must
// be short: an erasure waits for readers of an embedded store.
const exportPage = 4096

// Export passes the view's rows to write, a page at a time, and leaves out
// those that are denied. Each page is in the audit log before write gets it.
func Export(ctx context.Context, s *store.Store, a Access, filter Filter, write func([]Row) error) error {
	return ExportOf(ctx, s, a, filter, store.Selection{All: true}, func(rows []Row, _ []int64) error {
		return write(rows)
	})
}

const exportAction = "mapping export"

// ExportLive is Export with one row for each token, and only for the values that may be shown.
// A row names the first dataset from which its value may be.
func ExportLive(ctx context.Context, s *store.Store, a Access, filter Filter, write func([]Row) error) error {
	a.onlyLive = true
	return Export(ctx, s, a, filter, write)
}

// ExportOf is Export for the selected identities. write also gets the number of each row's identity.
func ExportOf(
	ctx context.Context,
	s *store.Store,
	a Access,
	filter Filter,
	selected store.Selection,
	write func(rows []Row, owners []int64) error,
) error {
	a.bulk = true
	if err := a.check(ctx, s, exportAction); err != nil {
		return err
	}
	if selected.All && !a.needsConsent(s.Config) {
		var err error
		a.marked, err = findMarked(ctx, s)
		if err != nil {
			return err
		}
	}
	e := &exporter{store: s, access: &a, filter: filter}
	return eachPage(ctx, s, selected, func(numbers []int64) error {
		for {
			rows, owners, err := e.disclose(ctx, numbers)
			if err == nil {
				return write(rows, owners)
			}
			if !errors.Is(err, ErrStale) {
				return err
			}
		}
	})
}

// eachPage visits the selected numbers in order. Two identities are on one page in every
// selection or in none. An empty store has one page too.
func eachPage(ctx context.Context, s *store.Store, selected store.Selection, visit func([]int64) error) error {
	for rest := selected.Numbers; !selected.All && len(rest) > 0; {
		last := (rest[0] + exportPage - 1) / exportPage * exportPage
		n, _ := slices.BinarySearch(rest, last+1)
		if err := visit(rest[:n]); err != nil {
			return err
		}
		rest = rest[n:]
	}
	if !selected.All {
		return nil
	}
	var last int64
	err := s.Read(ctx, func(tx *store.Tx) error {
		last = max(tx.LastNumber(), 1)
		return nil
	})
	for first := int64(1); err == nil && first <= last; first += exportPage {
		numbers := make([]int64, min(exportPage, last-first+1))
		for i := range numbers {
			numbers[i] = first + int64(i)
		}
		err = visit(numbers)
	}
	return err
}

// exporter is one export under way.
type exporter struct {
	store     *store.Store
	access    *Access
	filter    Filter
	isAudited bool // even an export of nothing is
}

// disclose returns one page's rows once they are in the audit log, or ErrStale.
func (e *exporter) disclose(ctx context.Context, numbers []int64) (rows []Row, owners []int64, err error) {
	if marked := e.access.marked; marked != nil {
		err = marked.catchUp(ctx, e.store)
		if err != nil {
			return nil, nil, err
		}
	}
	p, err := e.access.read(ctx, e.store, exportAction, func(*store.Tx) []int64 { return numbers })
	if err != nil {
		return nil, nil, err
	}
	event := e.access.event(exportAction)
	for _, h := range p.identityValues {
		if e.filter.Area != "" && e.filter.Area != h.Space.Area {
			continue
		}
		var disclosed int
		rows, disclosed = p.appendRows(rows, h, e.filter.Dataset)
		for len(owners) < len(rows) {
			owners = append(owners, h.Number)
		}
		if disclosed > 0 {
			event.Values += disclosed
			event.People = append(event.People, h.Number)
		}
	}
	if event.Values == 0 && e.isAudited {
		return rows, owners, nil
	}
	err = p.release(ctx, event.People, event)
	if err != nil {
		return nil, nil, err
	}
	e.isAudited = true
	return rows, owners, nil
}

// ConsentTableOf is ConsentTable for the selected identities. write also gets the number of each row's identity.
func ConsentTableOf(
	ctx context.Context,
	s *store.Store,
	selected store.Selection,
	write func(rows []Consenting, owners []int64) error,
) error {
	return eachPage(ctx, s, selected, func(numbers []int64) error {
		var rows []Consenting
		var owners []int64
		err := s.Read(ctx, func(tx *store.Tx) error {
			if !tx.HasConsents() {
				return nil
			}
			identityValues := tx.ValuesOf(numbers)
			consents := consentsOfIdentities(tx, identityValues)
			for _, h := range identityValues {
				rows = appendConsenting(rows, s, h, consents[h.Number])
				for len(owners) < len(rows) {
					owners = append(owners, h.Number)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		return write(rows, owners)
	})
}

func (p *page) appendRows(rows []Row, h *store.IdentityValues, dataset string) (_ []Row, disclosed int) {
	type place struct {
		tag     uint64
		dataset string
	}
	latest := make(map[place]int, len(h.Values)) // a removed value may have been given again
	for i, v := range h.Values {
		latest[place{v.Tag, v.Dataset}] = i
	}
	id := p.idOf(h)
	listed := map[uint64]bool{}
	for i := range h.Values {
		v := &h.Values[i]
		status, text := p.seeInExport(h, v)
		if status == Denied || latest[place{v.Tag, v.Dataset}] != i || dataset != "" && v.Dataset != dataset {
			continue
		}
		if p.access.onlyLive && listed[v.Tag] {
			continue
		}
		listed[v.Tag] = true
		row := Row{
			Key:       p.token(h, v).String(),
			Dataset:   v.Dataset,
			IDType:    h.Space.IDType,
			ID:        id,
			ValueType: v.ValueType,
			Value:     text,
			Created:   time.UnixMicro(v.Created).UTC(),
		}
		row.Written = p.written(h, v, text)
		if v.Removed != nil {
			row.Removed, row.RemovalReason = new(time.UnixMicro(v.Removed.Time).UTC()), &v.Removed.Reason
		}
		rows = append(rows, row)
		if status == Present {
			disclosed++
		}
	}
	return rows, disclosed
}

// seeInExport denies the removed values that an export has no row for.
func (p *page) seeInExport(h *store.IdentityValues, v *store.Value) (Status, string) {
	status, text := p.see(h, v)
	if status == Removed && (p.access.onlyLive || !p.wasWithinPurpose(h, v.Kind)) {
		return Denied, ""
	}
	return status, text
}

// wasWithinPurpose reports whether the purpose, if there is one, could ever have used a value.
// An erasure also ends the record of who had consented, so the erased count as never asked.
func (p *page) wasWithinPurpose(h *store.IdentityValues, k *store.Kind) bool {
	c := p.store.Config
	purpose := c.Purpose(p.access.Purpose)
	if purpose == nil || p.access.View == Development {
		return true
	}
	consents := p.consents[h.Number]
	grant := consents[purpose.Name].Grant
	isErased := consents.Mark(ledger.Scheduled, "").Status != ""
	if purpose.NeedsConsent() && (grant == nil || isErased) {
		return false
	}
	d := c.Dataset(k.Dataset)
	asGiven := Consents{purpose.Name: {Status: ledger.Given, Grant: grant}}
	return d != nil && asGiven.Allow(d, purpose, k.ValueType)
}

// idOf finds the identity's own id among its values, which may have others of
// that type, such as a previous customer number.
func (p *page) idOf(h *store.IdentityValues) (id string) {
	area := p.store.Keys.Area(h.Space.Area)
	for i := range h.Values {
		v := &h.Values[i]
		if v.ValueType != h.Space.IDType || v.Removed == nil && area.Blind(v.ValueType, v.Text) != h.Blind {
			continue
		}
		switch status, text := p.seeInExport(h, v); status {
		case Present:
			return text
		case Removed:
			id = token.Removed
		}
	}
	return id
}
