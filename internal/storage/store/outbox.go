package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
)

// The ids of notifications must outlive a restore, which rules out the store and its backups, and must
// end at delivery, which rules out the ledger's entries. So they lie in envelopes: sealed objects
// beside the ledger, each with some of one entry's notifications for one recipient.
const (
	outboxFolder   = "outbox/"
	idsPerEnvelope = 1000
)

// Envelope has people's ids by the id of their notification.
type Envelope map[string][]ledger.ID

// envelopeSeq returns the ledger entry that an envelope's name begins with, or 0.
func envelopeSeq(name string) int64 {
	number, _, _ := strings.Cut(strings.TrimPrefix(name, outboxFolder), "-")
	seq, _ := strconv.ParseInt(number, 10, 64)
	return seq
}

// writeEnvelopes comes before the entry is written. If that fails, SweepOutbox destroys them.
func (tx *Tx) writeEnvelopes(e *ledger.Entry) error {
	envelopes := map[string]Envelope{}
	current := map[string]string{} // by recipient
	for i := range e.Notifications {
		n := &e.Notifications[i]
		if len(n.IDs) == 0 {
			continue
		}
		n.Envelope = current[n.Recipient]
		if n.Envelope == "" || len(envelopes[n.Envelope]) == idsPerEnvelope {
			n.Envelope = fmt.Sprintf("%s%012d-%s", outboxFolder, e.Seq, NewID())
			current[n.Recipient], envelopes[n.Envelope] = n.Envelope, Envelope{}
		}
		envelopes[n.Envelope][n.ID] = n.IDs
	}
	names := slices.Collect(maps.Keys(envelopes))
	return parallel.Each(len(names), 4, func(i int) error {
		return tx.Store.putEnvelope(tx.ctx, names[i], envelopes[names[i]])
	})
}

func (s *Store) putEnvelope(ctx context.Context, name string, envelope Envelope) error {
	plain, err := json.Marshal(envelope)
	if err != nil {
		return err
	}
	return s.Ledger.Objects.Put(ctx, name, s.Keys.Sealer("envelope").Seal(plain, envelopeSeq(name)))
}

var errDamagedEnvelope = fault.Refuse("its ids in the ledger's outbox are damaged")

// OpenEnvelope returns the ids that an envelope still has. One that is gone has none.
func (s *Store) OpenEnvelope(ctx context.Context, name string) (envelope Envelope, err error) {
	sealed, err := s.Ledger.Objects.Get(ctx, name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	plain, err := s.Keys.Sealer("envelope").Open(sealed, envelopeSeq(name))
	if err != nil {
		return nil, errDamagedEnvelope
	}
	err = json.Unmarshal(plain, &envelope)
	return envelope, err
}

// replaceEnvelope leaves only the given ids under a name. What was there is overwritten
// with zeros on a disk, and loses its old versions in a bucket.
func (s *Store) replaceEnvelope(ctx context.Context, name string, envelope Envelope) error {
	var old *os.File
	var err error
	if !s.watchesLedger() {
		old, err = os.OpenFile(filepath.Join(s.Config.Ledger, filepath.FromSlash(name)), os.O_WRONLY, 0)
	}
	if old != nil {
		defer old.Close()
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		return err // another account's file cannot be overwritten, but is still removed
	}
	if len(envelope) > 0 {
		err = s.putEnvelope(ctx, name, envelope)
	} else {
		err = s.Ledger.Objects.Delete(ctx, name)
	}
	if err != nil {
		return err
	}
	if old != nil {
		return overwrite(old)
	}
	return s.deleteOldEnvelopes(ctx, name)
}

// deleteOldEnvelopes needs no right to list the versions of a bucket that has never kept any.
func (s *Store) deleteOldEnvelopes(ctx context.Context, name string) error {
	refusal := s.Ledger.Objects.DeleteOldVersions(ctx, name)
	if !errors.Is(refusal, fs.ErrPermission) {
		return refusal
	}
	kept, _, err := s.Ledger.Objects.OldVersions(ctx, outboxFolder)
	if err == nil && slices.Contains(kept, name) {
		return refusal
	}
	return err
}

func overwrite(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	_, err = file.WriteAt(make([]byte, info.Size()), 0)
	return errors.Join(err, file.Sync())
}

// RecipientsWithIDs lists those for whom envelopes may be kept, in the configuration or not.
func (tx *Tx) RecipientsWithIDs() []string {
	return column[string](tx, "SELECT DISTINCT recipient FROM notifications WHERE envelope != ''")
}

// SpentEnvelopes lists a recipient's envelopes that may have ids which are no longer needed.
func (tx *Tx) SpentEnvelopes(recipient string) []string {
	// The concatenations keep the planner to the index of envelopes, which is short.
	const query = `SELECT DISTINCT envelope FROM notifications
		WHERE envelope != '' AND recipient || '' = ? AND state || '' != 'waiting'`
	return column[string](tx, query, recipient)
}

// inEnvelope returns the notifications whose ids an envelope may have.
func (tx *Tx) inEnvelope(name string) []*Notification {
	return tx.notifications("envelope != '' AND envelope = ?", name)
}

// DestroySpentIDs destroys the ids of a recipient's notifications that no longer wait.
// The caller has the recipient's turn, so nobody else rewrites these envelopes.
func (s *Store) DestroySpentIDs(ctx context.Context, recipient string) error {
	var names, spent []string
	needed := map[string]bool{}
	err := s.Read(ctx, func(tx *Tx) error {
		names = tx.SpentEnvelopes(recipient)
		for _, name := range names {
			for _, n := range tx.inEnvelope(name) {
				needed[n.ID] = n.State == Undelivered
				if !needed[n.ID] {
					spent = append(spent, n.ID)
				}
			}
		}
		return nil
	})
	if err != nil || len(names) == 0 {
		return err
	}
	err = parallel.Each(len(names), 4, func(i int) error {
		envelope, err := s.OpenEnvelope(ctx, names[i])
		if err != nil && !errors.Is(err, errDamagedEnvelope) {
			return err
		}
		maps.DeleteFunc(envelope, func(id string, _ []ledger.ID) bool { return !needed[id] })
		return s.replaceEnvelope(ctx, names[i], envelope)
	})
	if err != nil {
		return fmt.Errorf("destroying spent ids in %s/%s: %w", s.Config.Ledger, outboxFolder, err)
	}
	return s.Write(ctx, func(tx *Tx) error {
		tx.execIn("UPDATE notifications SET envelope = '' WHERE id IN (*)", textKeys(spent))
		tx.updateReceipts(textKeys(spent))
		return nil
	})
}

// isStray reports whether no notification needs an object of the outbox, or ever will.
// The temporary file of a write counts as its envelope.
func (tx *Tx) isStray(object string) bool {
	name, _, _ := strings.Cut(object, ".")
	const query = "SELECT 1 FROM notifications WHERE envelope != '' AND envelope = ? LIMIT 1"
	return envelopeSeq(name) <= tx.LedgerSeq && !tx.row(query, []any{name}, new(int))
}

// SweepOutbox destroys the envelopes that a crash has left without a notification.
func (s *Store) SweepOutbox(ctx context.Context) error {
	names, err := s.Ledger.Objects.List(ctx, outboxFolder, "")
	if err != nil || len(names) == 0 {
		return err
	}
	err = s.closeEntry(ctx, envelopeSeq(names[len(names)-1]))
	if err != nil {
		return err
	}
	err = s.Read(ctx, func(tx *Tx) error {
		names = slices.DeleteFunc(names, func(name string) bool { return !tx.isStray(name) })
		return nil
	})
	if err != nil {
		return err
	}
	return parallel.Each(len(names), 4, func(i int) error { return s.replaceEnvelope(ctx, names[i], nil) })
}

// closeEntry takes the ledger's next number if that is seq. Whoever wrote an envelope
// for it has then failed, but their entry could still arrive.
func (s *Store) closeEntry(ctx context.Context, seq int64) error {
	var isOpen bool
	err := s.Read(ctx, func(tx *Tx) error {
		isOpen = tx.LedgerSeq+1 == seq
		return nil
	})
	if err != nil || !isOpen {
		return err
	}
	return s.Write(ctx, func(tx *Tx) error {
		if tx.LedgerSeq+1 != seq {
			return nil
		}
		_, err := tx.Append(&ledger.Entry{Kind: ledger.Notified})
		return err
	})
}

// destructionTime is what a running sender may take to destroy ids that are no longer needed.
const destructionTime = 2 * time.Minute

// outboxProblems describes the ids that are kept for longer than promised. It looks into the envelopes.
func (tx *Tx) outboxProblems() []string {
	if len(tx.Store.Config.Notify) == 0 && tx.LastNotification() == 0 {
		return nil
	}
	names, err := tx.Store.Ledger.Objects.List(tx.ctx, outboxFolder, "")
	tx.fail(err)
	var late int
	for _, name := range names {
		if tx.isStray(name) || tx.keepsTooLong(name) {
			late++
		}
	}
	if late == 0 {
		return nil
	}
	const problem = "files in the ledger's outbox with ids that are delivered or expired: %d; " +
		"run `tokenlake notify send`"
	return []string{fmt.Sprintf(problem, late)}
}

func (tx *Tx) keepsTooLong(name string) bool {
	envelope, err := tx.Store.OpenEnvelope(tx.ctx, name)
	if !errors.Is(err, errDamagedEnvelope) { // a sender may be overwriting it
		tx.fail(err)
	}
	now := time.Now()
	return slices.ContainsFunc(tx.inEnvelope(name), func(n *Notification) bool {
		if n.State == Undelivered {
			return n.Expires < now.UnixMicro() && !tx.IsDeliveryTurnTaken(n.Recipient)
		}
		return envelope[n.ID] != nil && n.Changed < now.Add(-destructionTime).UnixMicro()
	})
}
