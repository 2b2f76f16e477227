// Package export gathers a person's rows from the lake, with their real
// values in place, for the rights of access and of portability.
package export

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"runtime"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Right is the right under which a person asks.
type Right string

// The rights, of Articles 15 and 20 of the GDPR.
const (
	Access      Right = "access"
	Portability Right = "portability"
)

// Request says whose data to gather, and which of it.
type Request struct {
	Name  mapping.Name
	Right Right

	// Purpose, if set, narrows the export to what that purpose may use, and
	// Datasets to those datasets. The audit log gets Purpose and Ref.
	Purpose  string
	Datasets []string
	Ref      string
	Action   string // for the audit log; the default is export and the right

	// Except are datasets to pass over. The caller says so in LeftOut.
	Except []string

	// Whole refuses the export while files are missing from the lake, for a recipient who would not be told
	// what it lacks. One with a Purpose is always refused then.
	Whole bool

	// Fields, if set, has by dataset the only fields that may leave.
	Fields map[string][]string

	// Confirm, if set, can still refuse the export, under the write lock that logs it. Use, if set,
	// runs last under that lock, in place of using up a one-time consent.
	Confirm, Use func(*store.Tx) error
}

func (r Request) action() string { return cmp.Or(r.Action, "export "+string(r.Right)) }

// isForbidden reports whether a mark stops the export. None stops the person's own, which has no Purpose.
func (r Request) isForbidden(c *schemas.Config, consents mapping.Consents) bool {
	return r.Purpose != "" && consents.Forbids(c.Purpose(r.Purpose))
}

var errForbidden = fault.Refuse("the person is restricted, or has objected to the purpose")

// Export is what is handed to the person.
type Export struct {
	Right       Right                       `json:"right"`
	Outcome     string                      `json:"outcome" enum:"exported,ambiguous,incomplete" doc:"With ambiguous, more may be theirs. With incomplete, files are missing from the lake."`
	Created     time.Time                   `json:"created_ts"`
	Controller  *Controller                 `json:"controller,omitempty"`
	Identifiers []mapping.Name              `json:"identifiers"`
	Datasets    map[string][]parquet.Record `json:"datasets"`
	LeftOut     []LeftOut                   `json:"left_out"`

	Processing  []Processing        `json:"processing,omitempty"` // these four are for Access
	Consents    []consent.State     `json:"consents,omitempty"`
	Marks       []consent.MarkState `json:"marks,omitempty" doc:"Objections, a restriction and a scheduled erasure."`
	Disclosures []Disclosure        `json:"disclosures,omitempty"`

	ErasureDue time.Time `json:"erasure_due_ts,omitzero" doc:"When all of this is erased, if that is scheduled."`

	// Unreached is the part of LeftOut that no right gives, and Unsure is why the Outcome is not exported.
	Unreached []LeftOut `json:"-"`
	Unsure    error     `json:"-"`
}

// LeftOut says what an export lacks, and why. Without a Field or Records it is the whole dataset.
type LeftOut struct {
	Dataset string `json:"dataset"`
	Field   string `json:"field,omitempty"`
	Reason  string `json:"reason"`
	// Records, if set, says that these are left out, and not a whole dataset.
	Records string `json:"records,omitempty" enum:"rejects,inbox,legal_copies,shared,mentions,missing_files"`
}

// ErrUnknown means that the store has nobody under a name.
var ErrUnknown = fault.Refuse("the store has no data under this identifier")

// subject is the person as the store has them.
type subject struct {
	person   *mapping.Person
	consents mapping.Consents
	values   map[string]map[string]*store.Value // by dataset and token
	first    map[string]int64                   // by dataset: the first commit that can have them
	idTypes  []string                           // of their identities, which a dataset may have renamed since
}

// Gather returns a person's export. The audit log has it before it returns, and
// a one-time consent to its Purpose is used up.
func Gather(ctx context.Context, s *store.Store, r Request) (*Export, error) {
	if r.Right != Access && r.Right != Portability {
		return nil, fault.Usage("the right is access or portability")
	}
	for {
		e, err := gather(ctx, s, r)
		if !errors.Is(err, store.ErrFenced) && !errors.Is(err, mapping.ErrStale) {
			return e, err
		}
	}
}

func gather(ctx context.Context, s *store.Store, r Request) (*Export, error) {
	// The files are listed first, so the store knows all of the person's tokens in them.
	files, err := lake.Files(ctx, s, "")
	if err != nil {
		return nil, err
	}
	e := &Export{
		Right:       r.Right,
		Created:     time.Now().UTC().Truncate(time.Second),
		Identifiers: []mapping.Name{},
		Datasets:    map[string][]parquet.Record{},
		LeftOut:     []LeftOut{},
	}
	var who *subject
	var ledgerSeq int64
	err = s.Read(ctx, func(tx *store.Tx) (err error) {
		ledgerSeq = tx.LedgerSeq
		who, err = readSubject(tx, r, e)
		return err
	})
	if err != nil {
		return nil, s.Logged(ctx, store.Event{Action: r.action(), Purpose: r.Purpose, Ref: r.Ref}, err)
	}
	event := store.Event{Action: r.action(), Purpose: r.Purpose, Ref: r.Ref, People: who.person.Numbers()}
	for _, name := range slices.Sorted(maps.Keys(who.values)) {
		if len(r.Datasets) > 0 && !slices.Contains(r.Datasets, name) || slices.Contains(r.Except, name) {
			continue
		}
		f := newFilter(s.Config, r, name, who)
		if reason := f.refusal(); reason != "" {
			e.LeftOut = append(e.LeftOut, LeftOut{Dataset: name, Reason: reason})
			continue
		}
		rows, missing, err := find(ctx, s, files, name, who)
		if err == nil {
			err = e.noteMissing(r, missing)
		}
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			f.apply(row)
		}
		e.Datasets[name], e.LeftOut, event.Values = rows, append(
			e.LeftOut,
			f.leftOut()...), event.Values+max(
			f.disclosed,
			len(rows),
		) // a row tells of them even without a personal value
	}
	e.LeftOut = append(e.LeftOut, e.Unreached...)
	if err := e.describe(ctx, s, r, who); err != nil {
		return nil, err
	}
	return e, s.Write(ctx, func(tx *store.Tx) error {
		changed, err := tx.ChangedSince(ledgerSeq)
		if err == nil && r.Confirm != nil {
			err = r.Confirm(tx)
		}
		if err != nil {
			return err
		} else if slices.ContainsFunc(who.person.Blinds(), func(b keys.Blind) bool { return changed[b] }) {
			return mapping.ErrStale
		}
		if r.isForbidden(s.Config, mapping.NewDirectory(tx).Consents(who.person)[0]) {
			return errForbidden // by a mark that has arrived meanwhile under a shared identifier
		}
		tx.Audit(event)
		if r.Use != nil {
			return r.Use(tx)
		}
		if p := s.Config.Purpose(r.Purpose); p != nil && p.NeedsConsent() && event.Values > 0 {
			return mapping.UseConsent(tx, who.person, r.Purpose)
		}
		return nil
	})
}

// noteMissing says in the export that it lacks whatever these files of a dataset had of the person.
func (e *Export) noteMissing(r Request, missing []store.File) error {
	if len(missing) == 0 {
		return nil
	}
	if r.Whole || r.Purpose != "" {
		return lake.Missing(missing)
	}
	e.Unreached = append(e.Unreached, LeftOut{
		Dataset: missing[0].Dataset,
		Records: "missing_files",
		Reason:  "files are missing from the lake, so there may have been more records of " + lake.DescribeDates(missing),
	})
	if e.Unsure == nil {
		e.Outcome = "incomplete"
		e.Unsure = lake.Missing(missing)
	}
	return nil
}

func readSubject(tx *store.Tx, r Request, e *Export) (*subject, error) {
	d, p, err := Identify(tx, r.Name)
	if err != nil {
		return nil, err
	}
	who := &subject{p, d.Consents(p)[0].For(r.Ref), map[string]map[string]*store.Value{}, map[string]int64{}, nil}
	if r.isForbidden(tx.Store.Config, who.consents) {
		return nil, &store.Refusal{Err: errForbidden, Why: errForbidden.Error(), People: p.Numbers()}
	}
	e.ErasureDue = consent.ErasureDue(tx, who.consents)
	e.Outcome, e.Unsure = "exported", p.Unsure()
	if e.Unsure != nil {
		e.Outcome = string(p.Outcome)
	}
	if r.Purpose == "" {
		e.Unreached = unreached(p)
	}
	for _, h := range tx.ValuesOf(p.Numbers()) {
		who.idTypes = append(who.idTypes, h.Space.IDType)
		for i := range h.Values {
			v := &h.Values[i]
			if who.values[v.Dataset] == nil {
				who.values[v.Dataset], who.first[v.Dataset] = map[string]*store.Value{}, v.Commit
			}
			var t token.Token
			tx.Store.Keys.Area(h.Space.Area).Token(&t, h.Number, v.Tag)
			who.values[v.Dataset][t.String()], who.first[v.Dataset] = v, min(who.first[v.Dataset], v.Commit)
		}
	}
	ids := d.Spell(p)
	for _, m := range p.Members {
		if id, ok := ids[m.Blind]; ok && r.Purpose == "" {
			e.Identifiers = append(e.Identifiers, mapping.Name{Area: m.Area, IDType: m.IDType, ID: id})
		}
	}
	return who, nil
}

// find returns the person's rows in the order of their event dates. It passes
// over files from before the person's first commit, and by their Bloom filters
// most row groups without them. It also returns the files that it found missing.
func find(
	ctx context.Context,
	s *store.Store,
	files []store.File,
	dataset string,
	who *subject,
) (rows []parquet.Record, missing []store.File, err error) {
	files = slices.DeleteFunc(
		slices.Clone(files),
		func(f store.File) bool { return f.Dataset != dataset || f.Commit < who.first[dataset] },
	)
	slices.SortFunc(files, func(a, b store.File) int {
		return cmp.Or(cmp.Compare(lake.Date(a), lake.Date(b)), cmp.Compare(a.Commit, b.Commit))
	})
	d := s.Config.Dataset(dataset)
	found := make([][]parquet.Record, len(files))
	ids, all := map[string]bool{}, map[string]bool{}
	for t, v := range who.values[dataset] {
		all[t] = true
		if slices.Contains(who.idTypes, v.ValueType) {
			ids[t] = true
		}
	}
	isMissing := make([]bool, len(files))
	err = parallel.Each(len(files), 2*runtime.GOMAXPROCS(0), func(i int) error {
		err := lake.Read(ctx, s, files[i], func(f *parquet.File) (err error) {
			if columns := idColumns(d, f, who.idTypes); columns != nil {
				found[i], err = f.Find(columns, ids)
				return err
			}
			var columns []int
			for i, c := range f.Columns {
				if c.Tokens {
					columns = append(columns, i)
				}
			}
			found[i], err = f.Find(columns, all)
			return err
		})
		isMissing[i] = errors.Is(err, lake.ErrMissing)
		if isMissing[i] {
			return nil
		}
		return err
	})
	for i, f := range files {
		if isMissing[i] {
			missing = append(missing, f)
		}
	}
	return append([]parquet.Record{}, slices.Concat(found...)...), missing, err
}

func fieldOf(d *schemas.Dataset, path string) *schemas.Field {
	if d == nil {
		return nil
	}
	return d.Field(path)
}

// idColumns returns the columns of the subjects' ids, without which a row has
// no personal value. It is nil for a file from before a change of subjects.
// A column of one of the person's id types counts too: it is, or may have been, a fallback.
func idColumns(d *schemas.Dataset, f *parquet.File, idTypes []string) (columns []int) {
	for i, c := range f.Columns {
		field := fieldOf(d, c.Path)
		switch {
		case !c.Tokens:
		case field == nil || field.Of == "" || f.Index(d.Subject(field.Of).Field) < 0:
			return nil
		case d.IsSubjectID(field) || slices.Contains(idTypes, field.Personal):
			columns = append(columns, i)
		}
	}
	return columns
}
