package notify

import (
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

const (
	// waveSize bounds the notifications whose answers are recorded together.
	waveSize = 256
	// queueLength is how far ahead a queue looks for notifications of other people.
	queueLength = 4 * waveSize
)

// people is a set of identifiers.
type people map[keys.Blind]bool

func (p people) has(n *store.Notification) bool {
	return slices.ContainsFunc(n.Person, func(b keys.Blind) bool { return p[b] })
}

func (p people) add(n *store.Notification) {
	for _, blind := range n.Person {
		p[blind] = true
	}
}

// queue goes once through what waits for a recipient, in order for each person.
type queue struct {
	recipient   string
	after, upTo int64 // the numbers that are still to be read
	dueBy       int64 // a notification with a later NextTry is not sent

	read []*store.Notification // and neither tried nor passed over
	held people                // those with a notification that has failed or is not due
}

func newQueue(tx *store.Tx, recipient string, dueBy int64) *queue {
	return &queue{recipient: recipient, upTo: tx.LastNotification(), dueBy: dueBy, held: people{}}
}

// nextWave returns notifications that may be sent side by side. It is empty at the queue's end.
func (q *queue) nextWave(tx *store.Tx) []*store.Notification {
	for {
		more := tx.UndeliveredTo(q.recipient, q.after, q.upTo, queueLength-len(q.read))
		if len(more) > 0 {
			q.after = more[len(more)-1].Number
		}
		q.read = append(q.read, more...)
		if len(q.read) == 0 {
			return nil
		}
		if wave := q.pick(); len(wave) > 0 {
			return wave
		}
	}
}

// pick passes over those who are held, and returns the first notification of each other person.
func (q *queue) pick() (wave []*store.Notification) {
	var kept []*store.Notification
	earlier := people{}
	for _, n := range q.read {
		if q.held.has(n) || n.NextTry > q.dueBy {
			q.held.add(n)
			continue
		}
		if !earlier.has(n) && len(wave) < waveSize {
			wave = append(wave, n)
		}
		earlier.add(n)
		kept = append(kept, n)
	}
	q.read = kept
	return wave
}

// tried takes a notification out. If it has failed, it holds up its person's later ones.
func (q *queue) tried(n *store.Notification, failed bool) {
	q.read = slices.DeleteFunc(q.read, func(other *store.Notification) bool { return other == n })
	if failed {
		q.held.add(n)
	}
}
