package removal

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/signed"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/internal/warehouse"
)

// Receipt is the signed account of a run. It names nobody. That of an erasure
// which still waits, or was cancelled, has no time of removal.
type Receipt struct {
	Format       int       `json:"format"`
	Installation string    `json:"installation"`
	Run          string    `json:"run"`
	LedgerEntry  int64     `json:"ledger_entry"`
	Removed      time.Time `json:"removed_ts,omitzero"`
	Completed    time.Time `json:"completed_ts,omitzero"`
	Reason       string    `json:"reason,omitempty"`
	store.Outcome
	Purged lake.Rewritten `json:"purged,omitzero"`
}

const receiptFormat = 1

// Finish carries out the erasures that are due, and completes the runs that have no
// receipt, whoever began them. All of its steps can be done twice, so it is also the
// recovery from a crash.
func Finish(ctx context.Context, s *store.Store) error {
	dueErr := eraseDue(ctx, s)
	return errors.Join(dueErr, completeRuns(ctx, s))
}

func completeRuns(ctx context.Context, s *store.Store) error {
	var runs []*store.Run
	err := s.Read(ctx, func(tx *store.Tx) error {
		runs = tx.UnfinishedRuns()
		return nil
	})
	if err != nil || len(runs) == 0 {
		return err
	}
	if err := s.Scrub(ctx); err != nil {
		return err
	}
	var failures []error // a purge that is stuck holds up no other run
	var values, rows bool
	purged := map[*store.Run]lake.Rewritten{}
	for _, run := range runs {
		if done, err := dropRows(ctx, s, run.Purged, run.Purge); err != nil {
			failures = append(failures, err)
		} else {
			purged[run] = done
		}
		values = values || run.Values > 0 || run.Kind == ledger.Consent || run.State != ""
		rows = rows || len(run.Purged) > 0
	}
	if rows {
		err = tables.Forget(ctx, s)
		if err != nil {
			failures = append(failures, err)
			maps.DeleteFunc(purged, func(run *store.Run, _ lake.Rewritten) bool { return len(run.Purged) > 0 })
		}
	}
	if err := warehouse.FollowRemoval(ctx, s, values, rows); err != nil {
		return errors.Join(append(failures, err)...)
	}
	for run, done := range purged {
		failures = append(failures, complete(ctx, s, run, done))
	}
	return errors.Join(failures...)
}

func complete(ctx context.Context, s *store.Store, run *store.Run, purged lake.Rewritten) error {
	content := Receipt{
		Format:       receiptFormat,
		Installation: s.ID,
		Run:          run.ID,
		LedgerEntry:  run.Seq,
		Reason:       run.Reason,
		Outcome:      run.Outcome,
		Purged:       purged,
	}
	if !run.IsWaiting() && run.State != store.Cancelled {
		content.Removed = time.UnixMicro(run.Time).UTC()
		content.Completed = time.Now().UTC().Truncate(time.Microsecond)
	}
	receipt, err := s.Signer.Sign(store.ReceiptType, content)
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		tx.Complete(run, receipt)
		return nil
	})
}

// finishRun calls Finish and returns one run's receipt.
func finishRun(ctx context.Context, s *store.Store, id string) (receipt string, err error) {
	run, err := finishedRun(ctx, s, id)
	if err != nil {
		return "", err
	}
	return run.Receipt, nil
}

// finishedRun calls Finish and returns one run. If that is not complete, it returns an error too.
func finishedRun(ctx context.Context, s *store.Store, id string) (run *store.Run, err error) {
	failure := Finish(ctx, s)
	err = s.Read(ctx, func(tx *store.Tx) error {
		run = tx.Run(id)
		return nil
	})
	if run != nil && run.Receipt != "" {
		return run, nil
	}
	done := "has removed the values from the store"
	if run != nil && run.State != "" && run.State != store.Erased {
		done = "is " + run.State
	}
	return run, fmt.Errorf("run %s %s, but is not complete: %w; `tokenlake erasures finish` or a worker completes it",
		id, done, errors.Join(failure, err))
}

// OpenReceipt checks a receipt's signature and returns its content.
func OpenReceipt(s *store.Store, text string) (*Receipt, error) {
	r := new(Receipt)
	switch err := signed.Open(store.ReceiptType, text, r, s.Signer.Public); {
	case errors.Is(err, signed.ErrKind):
		return nil, errors.New("not a tokenlake receipt")
	case errors.Is(err, signed.ErrSignature):
		return nil, err
	case err != nil || r.Format > receiptFormat:
		return nil, errors.New("the receipt has a newer format than this tokenlake reads; upgrade tokenlake")
	}
	return r, nil
}
