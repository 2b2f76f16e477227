package reports

import (
	"context"
	"maps"
	"slices"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Curator reads every report.
var Curator = Reader{Curator: true}

// change runs a curation in one transaction, and returns the report with the id that it gives.
func change(
	ctx context.Context,
	s *store.Store,
	id string,
	do func(*store.Tx, *Service, *store.Report) (string, error),
) (out Report, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		r := tx.Report(id)
		if r == nil || s.Config.Dataset(r.Dataset) == nil || s.Config.Dataset(r.Dataset).Source.Open311 == nil {
			return ErrNone
		}
		v := ServiceOf(s.Config.Dataset(r.Dataset))
		shown, err := do(tx, v, r)
		r = tx.Report(shown)
		if err == nil && r != nil {
			out = v.view(r, Curator)
		}
		return err
	})
	return out, err
}

// record goes through the ledger, so that a restored store makes the same change.
func record(tx *store.Tx, r *store.Report, action, reason string, c ledger.Curation) error {
	c.Report = r.ID
	c.Dataset = r.Dataset
	tx.Audit(store.Event{Action: "report " + action, Ref: r.ID, Reason: reason})
	_, err := tx.Append(&ledger.Entry{Kind: ledger.Curated, Curation: &c})
	return err
}

// The changes of status.
const Close, Reopen = "close", "reopen"

// SetStatus closes or reopens a report, with a note that is not public.
func SetStatus(ctx context.Context, s *store.Store, id, action, note string) (Report, error) {
	return change(ctx, s, id, func(tx *store.Tx, _ *Service, r *store.Report) (string, error) {
		return id, setStatus(tx, r, action, note, ByCurator, "")
	})
}

// isReplaced is false if a crash or a restore has lost the replacement.
func isReplaced(tx *store.Tx, r *store.Report) bool { return tx.Report(r.ReplacedBy) != nil }

func setStatus(tx *store.Tx, r *store.Report, action, note, by, endCode string) error {
	if action == Reopen && isReplaced(tx, r) {
		return fault.Refuse("the report was replaced, so it stays closed")
	}
	if err := annotate(tx, r, store.Note{Text: note}); err != nil {
		return err
	}
	if (action == Close) == (r.Closed != "") { // it has that status already
		return nil
	}
	c := ledger.Curation{Reopen: action == Reopen, EndCode: endCode}
	if action == Close {
		c.Close = by
	}
	return record(tx, r, action, by, c)
}

func (v *Service) unknown(code string) error {
	var codes []string
	for _, q := range v.Questions {
		codes = append(codes, q.Code)
	}
	if len(code) > 64 {
		code = "…"
	}
	return fault.Usage("%s", fault.Unknown("attribute", code, codes))
}

// Replace closes a report and returns a new one, which has the old one's
// public answers with the corrections made. It belongs to the same sender.
func Replace(ctx context.Context, s *store.Store, id string, corrections Answers, note string) (Report, error) {
	return change(ctx, s, id, func(tx *store.Tx, v *Service, r *store.Report) (string, error) {
		if isReplaced(tx, r) {
			return "", fault.Refuse("the report was already replaced by %s; correct that one", r.ReplacedBy)
		}
		if len(corrections) == 0 {
			return "", fault.Usage("name the attributes to correct")
		}
		answers := v.view(r, Curator).Answers
		for _, code := range slices.Sorted(maps.Keys(corrections)) {
			if q := v.Question(code); q == nil || q.Automatic() {
				return "", v.unknown(code)
			}
			answers[code] = corrections[code]
		}
		answers[StatusAnswer] = []string{statusAfter(r)}
		d, err := v.draft(ctx, s, answers, id)
		if err == nil {
			err = annotate(tx, r, store.Note{Text: note})
		}
		if err != nil {
			return "", err
		}
		if err := v.save(tx, r.Sender, d); err != nil {
			return "", err
		}
		return d.report.ID, record(
			tx,
			r,
			"replace",
			d.report.ID,
			ledger.Curation{Close: Replaced, ReplacedBy: d.report.ID},
		)
	})
}
