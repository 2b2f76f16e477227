package reports

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// originalsKept bounds how long a name waits for a curator. No erasure could find that of an anonymous reporter.
const originalsKept = 90 * 24 * time.Hour

var errNoOriginal = fault.Refuse("the report keeps no original text: no name of the reporter's was masked in it, " +
	"or the text has since been restored, overwritten, erased or kept for 90 days")

func oldestOriginal() int64 { return time.Now().Add(-originalsKept).UnixMicro() }

// restorable lists the attributes whose original text a curator can read and restore.
func (v *Service) restorable(r *store.Report) (codes []string) {
	if r.Original == nil || r.Seq < oldestOriginal() {
		return nil
	}
	for _, code := range slices.Sorted(maps.Keys(r.Original.Values)) {
		q := v.Question(code)
		if q != nil && q.Public() {
			codes = append(codes, code)
		}
	}
	return codes
}

// discloseOriginal checks and logs a use of a report's original texts, which may name the reporter.
func (v *Service) discloseOriginal(tx *store.Tx, r *store.Report, action string) (Answers, error) {
	texts := Answers{}
	for _, code := range v.restorable(r) {
		texts[code] = r.Original.Values[code]
	}
	if len(texts) == 0 {
		return nil, errNoOriginal
	}
	var identifiers []mapping.Identifier
	var blinds []keys.Blind
	for _, person := range r.Original.People {
		space := store.Space{Area: person.Area, IDType: person.IDType}
		identifiers = append(identifiers, mapping.Identifier{Space: space, Blind: person.Blind})
		blinds = append(blinds, person.Blind)
	}
	var numbers []int64
	for _, id := range tx.Identities(blinds) {
		numbers = append(numbers, id.Number)
	}
	directory := mapping.NewDirectory(tx)
	consents := directory.Consents(directory.People(identifiers, false)...)
	if slices.ContainsFunc(consents, mapping.Consents.IsRestricted) {
		refusal := fault.Refuse("the reporter's data is restricted or about to be erased, so the text stays masked")
		return nil, &store.Refusal{Err: refusal, Why: "restricted", People: numbers}
	}
	tx.Audit(store.Event{Action: action, Ref: r.ID, Values: len(texts), People: numbers})
	return texts, nil
}

// Original returns the texts of a report as they were before the reporter's name was masked in them.
func Original(ctx context.Context, s *store.Store, id string) (texts Answers, err error) {
	const action = "report original"
	_, err = change(ctx, s, id, func(tx *store.Tx, v *Service, r *store.Report) (_ string, err error) {
		texts, err = v.discloseOriginal(tx, r, action)
		return id, err
	})
	if err != nil {
		return nil, s.Logged(ctx, store.Event{Action: action, Ref: id}, err)
	}
	return texts, nil
}

// Restore puts back the words that were masked as the reporter's name, in the lake too.
// The report stays closed until it is reopened.
func Restore(ctx context.Context, s *store.Store, id string) (Report, error) {
	const action = "report restore"
	out, err := change(ctx, s, id, func(tx *store.Tx, v *Service, r *store.Report) (string, error) {
		if isReplaced(tx, r) {
			return "", fault.Refuse("the report was replaced by %s; correct that one", r.ReplacedBy)
		}
		texts, err := v.discloseOriginal(tx, r, action)
		if err != nil {
			return "", err
		}
		if len(texts) < len(r.Original.Values) {
			const refusal = "a masked field is no longer a plain one; overwrite %s with the original text instead"
			return "", fault.Refuse(refusal, strings.Join(v.restorable(r), ", "))
		}
		curation := &ledger.Curation{Report: r.ID, Dataset: r.Dataset, Restore: true}
		_, err = tx.Append(&ledger.Entry{Kind: ledger.Curated, Curation: curation})
		return id, err
	})
	if err != nil {
		return out, s.Logged(ctx, store.Event{Action: action, Ref: id}, err)
	}
	return out, finishCopies(ctx, s, "restored")
}

// destroyOldOriginals ends those that no curator has restored in time.
func destroyOldOriginals(ctx context.Context, s *store.Store) error {
	var seqs []int64
	err := s.Read(ctx, func(tx *store.Tx) error {
		seqs = tx.OriginalsBefore(oldestOriginal())
		return nil
	})
	if err != nil || len(seqs) == 0 {
		return err
	}
	err = s.Write(ctx, func(tx *store.Tx) error {
		tx.DestroyOriginals(seqs)
		return nil
	})
	if err != nil {
		return err
	}
	return s.Scrub(ctx)
}
