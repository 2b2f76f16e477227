package removal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/mapping"
)

// Report is what Verify looked at and what it found wrong.
type Report struct {
	LedgerEntries int      `json:"ledger_entries"`
	Runs          int      `json:"runs"`
	Identities    int      `json:"identities"`
	Files         int      `json:"files"`
	UnknownTokens int      `json:"unknown_tokens"` // counted once in each file
	Findings      []string `json:"findings"`
	// Warnings are what a restore has cost the audit log, until an officer accepts that.
	Warnings []string `json:"warnings,omitempty"`
	// LostTokens are unknown too, but an officer has accepted their loss.
	LostTokens int `json:"lost_tokens,omitempty"`
	// SharedIDs are no fault of the installation, but nobody can be erased or exported by them.
	SharedIDs []*SharedID `json:"shared_ids,omitempty"`
}

// SharedID says where the lake has an id that is a placeholder, or that several people share.
type SharedID struct {
	Area        string `json:"area"`
	IDType      string `json:"id_type"`
	Placeholder bool   `json:"placeholder"`
	Rows        int    `json:"rows"`
	File        string `json:"file,omitempty"` // the first that has it
	Row         int64  `json:"row,omitempty"`  // in that file, from 1
	Column      string `json:"column,omitempty"`
}

type verifier struct {
	Report
	store  *store.Store
	shared map[token.Token]*SharedID // by the tokens of the ids
}

func (v *verifier) find(format string, args ...any) {
	v.Findings = append(v.Findings, fmt.Sprintf(format, args...))
}

// Verify checks the store, the ledger, the lake and its tables against each other.
// It reads every value and every token, and is safe beside running workers.
func Verify(ctx context.Context, s *store.Store) (*Report, error) {
	v := &verifier{Report{Findings: []string{}}, s, map[token.Token]*SharedID{}}
	checks := []func(context.Context) error{v.ledger, v.runs, v.values, v.audit, v.lake, v.versions, v.tables}
	for _, check := range checks {
		if err := check(ctx); fault.IsPermanent(err) {
			v.find("%v", err)
		} else if err != nil {
			return nil, err
		}
	}
	return &v.Report, nil
}

// ledger goes backwards, so that it meets a readmission before its erasure. The
// chain ends at the first entry, or where a lost ledger was begun again.
func (v *verifier) ledger(ctx context.Context) error {
	var head int64
	err := v.store.Read(ctx, func(tx *store.Tx) error {
		head = tx.LedgerSeq
		return nil
	})
	if err != nil {
		return err
	}
	var expected []byte
	readmitted := map[keys.Blind]bool{}
	for seq := head; seq == head || expected != nil; seq-- {
		e, hash, err := v.store.Ledger.Read(ctx, seq)
		if errors.Is(err, fs.ErrNotExist) || err == nil && seq < head && !bytes.Equal(hash, expected) {
			return fault.Refuse(
				"entry %d of the ledger is missing or was replaced, so older backups of the store cannot be restored",
				seq,
			)
		} else if err != nil {
			return err
		}
		v.LedgerEntries, expected = v.LedgerEntries+1, e.Previous
		for i := 0; e.Kind == ledger.Readmit && i < len(e.Targets); i++ {
			readmitted[e.Targets[i].Blind] = true
		}
		if e.Kind != ledger.Erasure && e.Kind != ledger.Retention {
			continue
		}
		err = v.store.Read(ctx, func(tx *store.Tx) error {
			meanwhile, err := tx.ChangedSince(head)
			var erased []keys.Blind
			for _, t := range e.Targets {
				if e.Kind == ledger.Erasure && !readmitted[t.Blind] && !meanwhile[t.Blind] {
					erased = append(erased, t.Blind)
				}
			}
			tombstones := tx.Tombstones(erased)
			open := slices.ContainsFunc(
				erased,
				func(b keys.Blind) bool { return tombstones[b].RemovedBefore != ledger.Forever },
			)
			if tx.Run(e.ID) == nil || open || len(tx.Identities(erased)) > 0 {
				v.find("run %s is in the ledger, but the store does not keep its people removed", e.ID)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (v *verifier) runs(ctx context.Context) error {
	var runs []*store.Run
	err := v.store.Read(ctx, func(tx *store.Tx) error {
		runs = tx.Runs()
		v.Findings = append(v.Findings, tx.Inconsistencies()...)
		for _, id := range tx.DueErasures(time.Now().UnixMicro()) {
			v.find("the erasure %s is due, but its secrets are not destroyed; run `tokenlake erasures finish`", id)
		}
		return nil
	})
	for _, run := range runs {
		v.Runs++
		if run.Receipt == "" {
			v.find("run %s is not complete; run `tokenlake erasures finish`", run.ID)
		} else if r, err := OpenReceipt(v.store, run.Receipt); err != nil || r.Run != run.ID {
			v.find("the stored receipt of run %s is not valid", run.ID)
		}
	}
	return err
}

func (v *verifier) values(ctx context.Context) error {
	const page = 4096
	for after, last := int64(0), int64(1); after < last; after += page {
		err := v.store.Read(ctx, func(tx *store.Tx) error {
			last = tx.LastNumber()
			identityValues := tx.ValuesAfter(after, page)
			v.Identities += len(identityValues)
			for _, id := range mapping.NewDirectory(tx).SharedIDs(identityValues) {
				v.noteShared(tx, id)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (v *verifier) noteShared(tx *store.Tx, id mapping.SharedID) {
	found := &SharedID{Area: id.Space.Area, IDType: id.Space.IDType, Placeholder: id.Placeholder}
	v.SharedIDs = append(v.SharedIDs, found)
	tx.Tokens([]int64{id.Number}, func(t token.Token, k *store.Kind) {
		if k.ValueType == id.Space.IDType {
			v.shared[t] = found
		}
	})
}

func (s *SharedID) count(file, column string, row int64) {
	if s.Rows == 0 {
		s.File = file
		s.Column = column
		s.Row = row + 1
	}
	s.Rows++
}

func (v *verifier) audit(ctx context.Context) error {
	report, err := v.store.InspectAudit(ctx)
	v.Findings = append(v.Findings, report.Findings...)
	v.Warnings = append(v.Warnings, report.Restored...)
	return err
}

func (v *verifier) lake(ctx context.Context) error {
	if err := lake.Recover(ctx, v.store); err != nil {
		return err
	}
	restore, err := lake.DescribeGap(ctx, v.store)
	if err != nil {
		return err
	}
	v.Findings = append(v.Findings, restore...)
	names, err := v.store.Lake.List(ctx, "", "")
	if err != nil {
		return err
	}
	files, err := lake.Files(ctx, v.store, "")
	if err != nil {
		return err
	}
	recorded, err := v.retired(ctx)
	if err != nil {
		return err
	}
	for _, f := range files {
		recorded[f.Name] = true
		err := lake.Read(ctx, v.store, f, func(file *parquet.File) error { return v.file(ctx, f, file) })
		v.Files++
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil && !errors.Is(err, store.ErrFenced) {
			v.find("%v", err)
		}
	}
	for _, name := range names {
		if !strings.HasSuffix(name, ".parquet") || recorded[name] {
			continue
		}
		_, closer, err := v.store.Lake.Open(ctx, name)
		if errors.Is(err, fs.ErrNotExist) { // merged meanwhile
			continue
		}
		if err != nil {
			return err
		}
		_ = closer.Close() // nothing was read
		v.find("%s is in the lake, but no commit wrote it", name)
	}
	return nil
}

// retired returns the replaced files that stay for the queries of Iceberg tables.
func (v *verifier) retired(ctx context.Context) (map[string]bool, error) {
	var datasets []string
	err := v.store.Read(ctx, func(tx *store.Tx) error {
		datasets = tx.Datasets()
		return nil
	})
	retired := map[string]bool{}
	for i := 0; err == nil && i < len(datasets); i++ {
		var names []string
		names, err = lake.Retired(ctx, v.store, datasets[i])
		for _, name := range names {
			retired[name] = true
		}
	}
	return retired, err
}

func (v *verifier) tables(ctx context.Context) error {
	findings, err := tables.Verify(ctx, v.store)
	v.Findings = append(v.Findings, findings...)
	return err
}

// versionsListed bounds the findings about old versions, of which every file may have one.
const versionsListed = 20

func (v *verifier) versions(ctx context.Context) error {
	names, err := lake.OldVersions(ctx, v.store)
	if err != nil {
		return err
	}
	listed := names[:min(len(names), versionsListed)]
	for _, name := range listed {
		v.find("the bucket keeps an old version of %s; `tokenlake lake compact` deletes old versions", name)
	}
	if len(names) > len(listed) {
		v.find("the bucket keeps old versions of more files (%d)", len(names)-len(listed))
	}
	return nil
}

func (v *verifier) file(ctx context.Context, f store.File, file *parquet.File) error {
	if file.Rows != f.Rows || file.Bytes != f.Bytes {
		return fmt.Errorf(
			"it has %d rows in %d bytes, but was committed with %d in %d",
			file.Rows,
			file.Bytes,
			f.Rows,
			f.Bytes,
		)
	}
	tokens, foreign := map[token.Token]struct{}{}, 0
	for i, c := range file.Columns {
		if !c.Tokens && !c.Redacted {
			continue
		}
		err := file.Scan(i, func(row int64, value parquet.Value) {
			if c.Redacted {
				for found := range token.FindIn(value.ByteArray()) {
					tokens[found.Token] = struct{}{}
				}
			} else if t, ok := token.Parse(value.ByteArray()); ok {
				tokens[t] = struct{}{}
				if shared := v.shared[t]; shared != nil {
					shared.count(f.Name, c.Path, row)
				}
			} else if !value.IsNull() && string(value.ByteArray()) != token.Removed &&
				string(value.ByteArray()) != token.Withheld {
				foreign++
			}
		})
		if err != nil {
			return err
		}
	}
	if foreign > 0 {
		return fmt.Errorf("%d values in its personal columns are not tokens", foreign)
	}
	var accepted bool
	err := v.store.Read(ctx, func(tx *store.Tx) error {
		accepted = tx.IsLossAccepted(path.Dir(f.Name))
		tx.Tokens(
			mapping.Locate(tx, slices.Collect(maps.Keys(tokens))),
			func(t token.Token, _ *store.Kind) { delete(tokens, t) },
		)
		return nil
	})
	if err == nil && accepted {
		v.LostTokens += len(tokens)
	} else if err == nil && len(tokens) > 0 {
		v.UnknownTokens += len(tokens)
		return fmt.Errorf(
			"the store does not know %d of its tokens, as after a restore of an older backup",
			len(tokens),
		)
	}
	return err
}

// CheckReceipt checks a receipt's signature, and that the store has its run.
func CheckReceipt(ctx context.Context, s *store.Store, text string) (r *Receipt, finding, err error) {
	r, finding = OpenReceipt(s, text)
	if finding != nil {
		return nil, finding, nil
	}
	err = s.Read(ctx, func(tx *store.Tx) error {
		switch run := tx.Run(r.Run); {
		case run != nil && r.IsWaiting() && run.State == store.Cancelled:
			finding = fmt.Errorf("the receipt is genuine, but run %s was cancelled and erased nobody", r.Run)
		case run != nil && r.IsWaiting() && run.Requested.Equal(r.Requested): // it may be carried out by now
		case run == nil || run.Seq != r.LedgerEntry:
			finding = fmt.Errorf("the receipt is genuine, but the store has no run %s", r.Run)
		}
		return nil
	})
	return r, finding, err
}
