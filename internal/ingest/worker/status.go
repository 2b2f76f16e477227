package worker

import (
	"context"
	"fmt"

	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Status is an installation's state.
type Status struct {
	Installation  string          `json:"installation"`
	Store         string          `json:"store"`
	Lake          string          `json:"lake"`
	Ledger        string          `json:"ledger"`
	LedgerEntries int64           `json:"ledger_entries"`
	Identities    int64           `json:"identities"`
	Holds         int             `json:"holds"`
	Datasets      []DatasetStatus `json:"datasets"`
	Erasures      *TopicStatus    `json:"erasures,omitempty"` // of removal.topic
	Consents      *TopicStatus    `json:"consents,omitempty"` // of consent.topic
	// Recipients has those with notifications that are not done.
	Recipients []store.RecipientStatus `json:"recipients,omitempty"`
	Problems   []string                `json:"problems"`
}

// DatasetStatus is one dataset's state.
type DatasetStatus struct {
	Name string `json:"dataset"`
	store.Totals
	Waiting int `json:"waiting"` // in the inbox
	TopicStatus

	// WaitingDeletes counts the deletes that erase once their database transaction has ended.
	WaitingDeletes int `json:"waiting_deletes"`
}

// ReadStatus makes a Status. An unreachable Kafka is a problem in it, not an error.
func ReadStatus(ctx context.Context, s *store.Store) (*Status, error) {
	r := &Status{
		Installation: s.ID,
		Store:        s.Name(),
		Lake:         s.Config.Lake,
		Ledger:       s.Config.Ledger,
		Problems:     []string{},
	}
	restore, err := lake.DescribeGap(ctx, s)
	if err != nil {
		restore = []string{"retention and the expiry of consents wait until the lake can be read: " + err.Error()}
	}
	r.Problems = append(r.Problems, restore...)
	err = s.Read(ctx, func(tx *store.Tx) error {
		r.LedgerEntries, r.Identities, r.Holds = tx.LedgerSeq, tx.CountIdentities(), len(tx.Holds())
		backlogs := tx.Backlogs()
		for _, d := range s.Config.Datasets {
			r.Datasets = append(r.Datasets, DatasetStatus{
				Name: d.Name, Totals: tx.Totals(d.Name), Waiting: backlogs[d.Name].Records,
				WaitingDeletes: tx.CountWaitingDeletes(d.Name),
			})
		}
		r.Problems = append(r.Problems, UpkeepProblems(tx)...)
		r.Problems = append(r.Problems, scheduleProblems(tx)...)
		r.Recipients = notify.Behind(tx)
		r.Problems = append(r.Problems, notify.Problems(tx)...)
		if n := len(tx.UnfinishedRuns()); n > 0 {
			r.Problems = append(
				r.Problems,
				fmt.Sprintf("removal runs that are not complete: %d; run `tokenlake erasures finish`", n),
			)
		}
		if n := tx.Totals(store.RequestsDataset).Rejects; n > 0 {
			r.Problems = append(
				r.Problems,
				fmt.Sprintf(
					"erasure requests that wait for an officer: %d; see `tokenlake rejects list %s`",
					n,
					store.RequestsDataset,
				),
			)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	err = r.addTopics(ctx, s)
	if err != nil {
		r.Problems = append(r.Problems, "the lag is unknown: "+err.Error())
	}
	return r, nil
}
