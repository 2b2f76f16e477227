package worker

import (
	"fmt"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
)

// UpkeepProblems describes erased bytes that have waited too long, an inbox near its limit, and tables that are behind.
func UpkeepProblems(tx *store.Tx) (problems []string) {
	c := tx.Store.Config
	since := tx.ErasedBytesSince()
	if !since.IsZero() && time.Since(since) > erasedBytesLimit(c) {
		const problem = "secrets and values that were erased since %s may remain whole in PostgreSQL's tables; " +
			"run `tokenlake store vacuum`, which removal.vacuum_every schedules"
		problems = append(problems, fmt.Sprintf(problem, since.Format(time.RFC3339)))
	}
	percent := 100 * tx.InboxBytes() / max(int64(c.Limits.Inbox), 1)
	if percent >= 75 {
		const problem = "the inbox is at %d%% of limits.inbox, beyond which senders are refused; run `tokenlake flush`"
		problems = append(problems, fmt.Sprintf(problem, percent))
	}
	return append(problems, tables.Problems(tx)...)
}

// scheduleProblems describes the erasures that are overdue, and those that wait for an officer.
func scheduleProblems(tx *store.Tx) (problems []string) {
	if n := len(tx.DueErasures(time.Now().UnixMicro())); n > 0 {
		const problem = "erasures whose grace period has ended: %d; " +
			"a worker, a server or `tokenlake erasures finish` carries them out"
		problems = append(problems, fmt.Sprintf(problem, n))
	}
	for _, run := range tx.WaitingErasures() {
		if run.State == store.Unconfirmed {
			const problem = "the erasure %s of %d people is above removal.max_share; " +
				"run `tokenlake erasures confirm` or `tokenlake erasures cancel`"
			problems = append(problems, fmt.Sprintf(problem, run.ID, run.Expect))
		}
	}
	return problems
}
