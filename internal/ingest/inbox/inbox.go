// Package inbox takes records over HTTP. It acknowledges them once they are
// sealed in the store's inbox, from which the worker drains them in batches.
package inbox

import (
	"context"
	"crypto/hmac"
	"encoding/json"
	"fmt"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Receipt is the acknowledgement of a request.
type Receipt struct {
	Accepted int      `json:"accepted"`
	IDs      []string `json:"ids,omitempty" doc:"For an Open311 service: the reports' ids, in order."`
	Unknown  []string `json:"unknown_fields,omitempty" doc:"Fields that are not in the configuration, and were dropped."`
	Repeated bool     `json:"repeated,omitempty" doc:"The idempotency key was seen before, and nothing was added."`

	Closed map[string]string `json:"closed,omitempty" doc:"By id, why a report was not published."`
}

// NoteClosed says why a report was not published, unless why is empty.
func (r *Receipt) NoteClosed(id, why string) {
	if why == "" {
		return
	}
	if r.Closed == nil {
		r.Closed = map[string]string{}
	}
	r.Closed[id] = why
}

// Idempotency makes a request safe to send again. Without a Key it does nothing.
type Idempotency struct {
	Key  string
	Body []byte
}

const (
	maxKey      = 255
	rememberFor = 7 * 24 * time.Hour
)

// ErrKeyReused means that an idempotency key came with two different requests.
var ErrKeyReused = fault.Refuse("this Idempotency-Key was used with another body; use a new key for each new request")

// Once runs add in a durable transaction, unless the caller has made the same
// request to the dataset before. It returns the receipt of the first time.
func Once(
	ctx context.Context,
	s *store.Store,
	dataset string,
	once Idempotency,
	add func(*store.Tx) (Receipt, error),
) (r Receipt, err error) {
	if len(once.Key) > maxKey {
		return r, fault.Usage("an Idempotency-Key is at most %d bytes", maxKey)
	}
	// The key salts the body's hash and is not stored, so the hash confirms no
	// guess at an erased person's record.
	body := s.Keys.MAC("idempotent body", append(fmt.Appendf(nil, "%q", once.Key), once.Body...))
	err = s.Write(ctx, func(tx *store.Tx) (err error) {
		if once.Key == "" {
			r, err = add(tx)
			return err
		}
		tx.ForgetAnswers(time.Now().Add(-rememberFor))
		request := s.Keys.MAC("idempotency key", fmt.Appendf(nil, "%q%q%q", tx.Actor(), dataset, once.Key))
		switch before, answer := tx.Answer(request); {
		case answer == nil:
			r, err = add(tx)
			if err == nil {
				tx.KeepAnswer(request, body, r)
			}
			return err
		case hmac.Equal(before, body):
			r.Repeated = true
			return json.Unmarshal(answer, &r)
		}
		return ErrKeyReused
	})
	return r, err
}
