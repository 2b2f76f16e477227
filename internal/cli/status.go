package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/ingest/worker"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

const waitingDeletesNote = "\nWaiting in %s for the end of a database transaction: %s. " +
	"Keep a worker running, or run the interrupted command again.\n"

func (a *app) status() *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show what the store and the lake hold, and how far behind Kafka they are",
		Args:  cobra.NoArgs,
		RunE: a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
			r, err := worker.ReadStatus(ctx, s)
			if err != nil {
				return err
			} else if a.json {
				return a.printJSON(r)
			}
			fmt.Fprintf(
				a.stdout,
				"Store   %s: %s, %s\nLake    %s\nLedger  %s: %s\n\n",
				r.Store,
				count(r.Identities, "identity/identities"),
				count(r.Holds, "hold"),
				r.Lake,
				r.Ledger,
				count(r.LedgerEntries, "entry/entries"),
			)
			t := a.table("DATASET", "ROWS", "FILES", "SIZE", "REJECTS", "INBOX", "LAG", "LAST COMMIT")
			for _, d := range r.Datasets {
				lag, last := "-", "never"
				if d.Lag != nil {
					lag = humanize.Comma(*d.Lag)
				}
				if !d.LastCommit.IsZero() {
					last = humanize.RelTime(d.LastCommit, time.Now(), "ago", "from now")
				}
				t.add(
					nil,
					d.Name,
					humanize.Comma(d.Rows),
					d.Files,
					humanize.IBytes(uint64(d.Bytes)),
					d.Rejects,
					humanize.Comma(int64(d.Waiting)),
					lag,
					last,
				)
			}
			err = t.end(nil, "")
			for _, d := range r.Datasets {
				if d.WaitingDeletes > 0 {
					fmt.Fprintf(a.stdout, waitingDeletesNote, d.Name, count(d.WaitingDeletes, "delete"))
				}
			}
			a.noteTopics(r)
			for _, recipient := range r.Recipients {
				if recipient.Waiting > 0 {
					fmt.Fprintf(a.stdout, "\nWaiting for delivery to %s: %s.\n",
						recipient.Recipient, count(recipient.Waiting, "notification"))
				}
			}
			for _, problem := range r.Problems {
				fmt.Fprintf(a.stdout, "\nNeeds attention: %s\n", problem)
			}
			return err
		}),
	}
}

// noteTopics says what the table has no column for.
func (a *app) noteTopics(r *worker.Status) {
	noteTransaction := func(name string, t *worker.TopicStatus) {
		if t.BehindTransaction > 0 {
			fmt.Fprintf(a.stdout, "\nWaiting in %s behind a producer's open transaction: %s.\n",
				name, count(t.BehindTransaction, "offset"))
		}
	}
	noteInstructions := func(name string, t *worker.TopicStatus) {
		if t != nil && t.Lag != nil {
			fmt.Fprintf(a.stdout, "\nThe lag of %s is %s.\n", name, humanize.Comma(*t.Lag))
			noteTransaction(name, t)
		}
	}
	for _, d := range r.Datasets {
		noteTransaction(d.Name, &d.TopicStatus)
	}
	noteInstructions("the erasure requests", r.Erasures)
	noteInstructions("the consents", r.Consents)
}
