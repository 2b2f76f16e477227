package store

import (
	"cmp"
	"encoding/json"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// The names under which the topics of erasure requests and of consents keep
// their positions and rejects. No configured dataset can have them.
const RequestsDataset, ConsentsDataset = "_erasures", "_consents"

// apply makes an entry's change. It is the only way in which anything is
// removed, so a restored store goes the way that the original went.
func (tx *Tx) apply(e *ledger.Entry, hash []byte) (run *Run, err error) {
	tx.lockAudit()
	tx.LedgerSeq, tx.ledgerHash = e.Seq, hash
	tx.noteChange(e)
	tx.OutdateByEntry(e)
	switch e.Kind {
	case ledger.Mark:
	case ledger.Notified:
		tx.applyAnswers(e)
	case ledger.Erasure, ledger.Retention:
		run = tx.remove(e)
	case ledger.Consent:
		tx.AddConsents(e.Consents)
		run = tx.remove(e)
	case ledger.Said:
		tx.AddConsents(e.Consents)
	case ledger.Schedule:
		run = tx.schedule(e)
	case ledger.Confirm:
		tx.confirmSchedule(e)
	case ledger.Cancel:
		run = tx.cancelSchedule(e)
	case ledger.Documented:
		tx.putDocument(e.Document.Register, e.Document.ID, string(e.Document.Content))
	case ledger.Curated:
		tx.curate(e)
	case ledger.Readmit:
		for _, t := range e.Targets {
			tx.exec(
				"UPDATE tombstones SET horizon = ? WHERE blind = ? AND horizon > ?",
				t.RemovedBefore,
				t.Blind[:],
				t.RemovedBefore,
			)
			tx.exec(
				"UPDATE tombstones SET link_horizon = ? WHERE blind = ? AND link_horizon > ?",
				t.RemovedBefore,
				t.Blind[:],
				t.RemovedBefore,
			)
		}
	case ledger.Hold:
		tx.exec("INSERT INTO holds VALUES (?, ?, ?, ?)", e.ID, e.Area, e.Reason, e.Time)
		tx.extendHolds(e.Targets)
	case ledger.Release:
		tx.exec("DELETE FROM held WHERE hold = ?", e.ID)
		tx.exec("DELETE FROM holds WHERE id = ?", e.ID)
		run = &Run{ID: e.ID + "-release", Outcome: Outcome{LegalDestroyed: tx.destroyLegal(e.Time)}}
	case ledger.ServiceRecord:
		tx.setServiceRecordState(e)
	case ledger.Unlink:
		tx.cutLink(e.Targets[0].Blind, e.Targets[1].Blind)
		tx.unshareConsents(e.Targets[0].Blind, e.Targets[1].Blind)
	default:
		return nil, fault.Refuse("ledger entry %d is of the kind %q, which needs a newer tokenlake", e.Seq, e.Kind)
	}
	for _, columns := range e.IDColumns {
		tx.NoteIDColumns(columns)
	}
	if e.Deletions != nil {
		tx.noteDeletions(e)
	}
	if r := e.Request; r != nil {
		tx.SetPosition(RequestsDataset, r.Source, Position{r.Next, r.Detail})
	}
	tx.addNotifications(e)
	if run != nil {
		if len(e.Notifications) > 0 {
			tx.describeRecipients(run)
		}
		run.Seq = e.Seq
		run.Kind = cmp.Or(run.Kind, e.Kind)
		run.Time = e.Time
		run.Reason = e.Reason
		tx.addRun(run)
		tx.Audit(Event{Action: string(e.Kind), Ref: run.ID, Reason: e.Reason, Values: run.Values, People: run.people})
	}
	return run, tx.err
}

func (tx *Tx) json(v any) string {
	text, err := json.Marshal(v)
	tx.fail(err)
	return string(text)
}
