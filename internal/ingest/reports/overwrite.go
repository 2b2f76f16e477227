package reports

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/internal/warehouse"
	"github.com/tokenlake/tokenlake/pipeline"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

// Overwrite gives attributes of a report new values, or none, also where a
// replacement copied them. When it returns nil, the old ones are gone from the
// store, the lake and ClickHouse. Values detected in a redacted text stay the reporter's.
// It refuses a report that is about someone under a legal hold.
func Overwrite(ctx context.Context, s *store.Store, id string, given Answers) (Report, error) {
	if err := refuseHeld(ctx, s, id); err != nil {
		return Report{}, s.Logged(ctx, store.Event{Action: "report overwrite", Ref: id}, err)
	}
	out, err := change(ctx, s, id, func(tx *store.Tx, v *Service, r *store.Report) (string, error) {
		answers, err := v.overwriting(s.Config, given)
		if err != nil {
			return "", err
		}
		for _, version := range versions(tx, r) {
			own := maps.Clone(answers)
			maps.DeleteFunc(own, func(code string, _ []string) bool {
				return version.ID != id &&
					(len(r.Values[code]) == 0 || !slices.Equal(version.Values[code], r.Values[code]))
			})
			if err := overwrite(tx, version, own); err != nil {
				return "", err
			}
		}
		return id, nil
	})
	if err != nil {
		return out, err
	}
	return out, finishCopies(ctx, s, "overwritten")
}

// OverwriteAll closes a report and destroys all of its plain answers, its redacted texts and
// its notes. It does the same to those that it replaces and is replaced by. Tokens and the event time stay.
func OverwriteAll(ctx context.Context, s *store.Store, id string) (Report, error) {
	err := refuseHeld(ctx, s, id)
	if err != nil {
		return Report{}, s.Logged(ctx, store.Event{Action: "report overwrite", Ref: id}, err)
	}
	out, err := change(ctx, s, id, func(tx *store.Tx, v *Service, r *store.Report) (string, error) {
		for _, version := range versions(tx, r) {
			c := ledger.Curation{
				Close:      cmp.Or(version.Closed, ByCurator),
				ReplacedBy: version.ReplacedBy,
				Overwrite:  v.overwritable(version),
			}
			err := record(tx, version, "overwrite", "the whole report", c)
			if err != nil {
				return "", err
			}
		}
		return id, nil
	})
	if err != nil {
		return out, err
	}
	return out, finishCopies(ctx, s, "overwritten")
}

// overwritable lists all that an overwrite can take out of a report, with fields that the service has since lost.
func (v *Service) overwritable(r *store.Report) []string {
	codes := map[string]bool{store.NotesAttribute: true}
	for code := range r.Values {
		codes[code] = true
	}
	for _, q := range v.Questions {
		if q.Automatic() || q.Field.Name == v.Dataset.Time {
			delete(codes, q.Code)
		} else if q.Field.Redact {
			codes[q.Code] = true
		}
	}
	return slices.Sorted(maps.Keys(codes))
}

// finishCopies follows a change of a report's values, even if its caller has gone.
func finishCopies(ctx context.Context, s *store.Store, done string) error {
	err := FinishOverwrites(context.WithoutCancel(ctx), s)
	if err != nil {
		const unfinished = "the report is %s, but its copies may not be: %w; `tokenlake flush` or a server completes it"
		return fmt.Errorf(unfinished, done, err)
	}
	return nil
}

func refuseHeld(ctx context.Context, s *store.Store, id string) error {
	var all []*store.Report
	err := s.Read(ctx, func(tx *store.Tx) error {
		if r := tx.Report(id); r != nil {
			all = versions(tx, r)
		}
		return nil
	})
	if err != nil || len(all) == 0 {
		return err
	}
	held, err := removal.HeldReports(ctx, s, all[0].Dataset)
	if err != nil {
		return err
	}
	for _, version := range all {
		if hold := held[version.ID]; hold != "" {
			const refusal = "the report is under the legal hold %s, so its values must stay; " +
				"close or replace it to take them out of the open data"
			return &store.Refusal{Err: fault.Refuse(refusal, hold), Why: "legal hold " + hold}
		}
	}
	return nil
}

// versions returns a report with those that it replaces and is replaced by.
func versions(tx *store.Tx, r *store.Report) []*store.Report {
	all := []*store.Report{r}
	for earlier := tx.Report(r.Replaces); earlier != nil; earlier = tx.Report(earlier.Replaces) {
		all = append(all, earlier)
	}
	for later := tx.Report(r.ReplacedBy); later != nil; later = tx.Report(later.ReplacedBy) {
		all = append(all, later)
	}
	return all
}

func overwrite(tx *store.Tx, r *store.Report, answers Answers) error {
	if len(answers) == 0 {
		return nil
	}
	// The ledger is never rewritten, so it gets no value: the next overwrite may be of these.
	codes := slices.Sorted(maps.Keys(answers))
	err := record(tx, r, "overwrite", strings.Join(codes, ", "), ledger.Curation{Overwrite: codes})
	r = tx.Report(r.ID)
	if err == nil && r != nil {
		maps.Copy(r.Values, answers)
		tx.PutReport(r)
	}
	return err
}

func (v *Service) overwriting(c *schemas.Config, given Answers) (answers Answers, err error) {
	if len(given) == 0 {
		return nil, fault.Usage("name the attributes to overwrite")
	}
	answers = Answers{}
	for code, texts := range given {
		q := v.Question(code)
		blank := strings.TrimSpace(strings.Join(texts, "")) == ""
		switch {
		case blank && (code == store.NotesAttribute || q != nil && q.Field.Redact):
			answers[code] = nil
			continue
		case q == nil || q.Automatic():
			return nil, v.unknown(code)
		case q.Field.Redact:
			return nil, fault.Usage("%s is redacted text, which can be blanked but takes no new value", code)
		case !q.Public():
			return nil, fault.Usage(
				"%s is personal: the lake has only its token, and `tokenlake erase` destroys its value",
				code,
			)
		case q.Field.Name == v.Dataset.Time:
			return nil, fault.Usage(
				"%s is the event time, which names the report's folder in the lake; replace the report instead",
				code,
			)
		}
		answers[code], err = v.read(q, texts)
		if err != nil {
			return nil, err
		}
		if newScreen(c).answers(q, answers[code]) {
			return nil, fault.Usage("%s: the new value holds personal data", code)
		}
	}
	return answers, nil
}

// FinishOverwrites takes overwritten values out of every copy. All of its steps
// can be done twice, so it is also the recovery from a crash or a restore.
func FinishOverwrites(ctx context.Context, s *store.Store) error {
	var pending []store.Overwrite
	err := s.Read(ctx, func(tx *store.Tx) error {
		pending = tx.Overwrites()
		return nil
	})
	if err != nil || len(pending) == 0 {
		return err
	}
	byDataset := map[string][]store.Overwrite{}
	for _, o := range pending {
		byDataset[o.Dataset] = append(byDataset[o.Dataset], o)
	}
	var failures error
	for name, overwrites := range byDataset {
		if v := ServiceOf(s.Config.Dataset(name)); v == nil {
			failures = errors.Join(
				failures,
				fault.Refuse("an overwrite waits for the service %s; put it back in the configuration", name),
			)
		} else {
			failures = errors.Join(failures, v.finish(ctx, s, overwrites))
		}
	}
	return failures
}

func (v *Service) finish(ctx context.Context, s *store.Store, overwrites []store.Overwrite) error {
	// The inbox goes first, so that no batch brings an old value after the rewrite.
	if _, err := pipeline.Drain(ctx, s, v.Dataset); err != nil {
		return err
	}
	codes := map[string][]string{}
	err := s.Write(ctx, func(tx *store.Tx) error {
		for _, o := range overwrites {
			codes[o.Report] = append(codes[o.Report], o.Overwrite...)
			tx.DiscardRejected(o.Report)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if _, err := lake.Rewrite(ctx, s, v.Dataset.Name,
		func(f *parquet.File) (parquet.Edit, error) { return v.plan(ctx, s, f, codes) }); err != nil {
		return err
	}
	err = errors.Join(s.Scrub(ctx), tables.Forget(ctx, s), warehouse.FollowRemoval(ctx, s, false, true))
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		for _, o := range overwrites {
			tx.EndOverwrite(o)
		}
		return nil
	})
}

// plan reads the new values after the file is opened. A later overwrite then
// either shows in them, or rewrites the file after this one.
func (v *Service) plan(
	ctx context.Context,
	s *store.Store,
	f *parquet.File,
	codes map[string][]string,
) (edit parquet.Edit, err error) {
	ids := map[int64]string{}
	if column := f.Index(schemas.RequestIDColumn); column >= 0 {
		err = f.Scan(column, func(row int64, id parquet.Value) {
			if codes[string(id.ByteArray())] != nil {
				ids[row] = string(id.ByteArray())
			}
		})
	}
	if err != nil || len(ids) == 0 {
		return edit, err
	}
	edit.Set = map[string]map[int64][]any{}
	set := func(column string, row int64, values []any) {
		if edit.Set[column] == nil {
			edit.Set[column] = map[int64][]any{}
		}
		edit.Set[column][row] = values
	}
	err = s.Read(ctx, func(tx *store.Tx) error {
		for row, id := range ids {
			r := tx.Report(id)
			for _, code := range codes[id] {
				var values []any
				if q := v.Question(code); q != nil {
					for i := 0; r != nil && q.Public() && i < len(r.Values[code]); i++ {
						if value, ok := v.stored(q.Field, r.Values[code][i]); ok {
							values = append(values, value)
						}
					}
					for _, column := range v.derivedFrom(q) {
						set(column, row, nil)
					}
				}
				set(code, row, values)
				set(code+"[]", row, values)
			}
		}
		return nil
	})
	return edit, err
}

// derivedFrom lists the columns that tell something of an answer.
func (v *Service) derivedFrom(q *Question) (columns []string) {
	for _, f := range v.Dataset.Fields {
		for _, derive := range f.Derive {
			if f == q.Field || derive.Geohash > 0 && (q.Argument == "long" || derive.Longitude == q.Field.Name) {
				columns = append(columns, f.Sibling(derive.Name))
			}
		}
	}
	return columns
}
