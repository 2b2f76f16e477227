package notify

import (
	"context"
	"encoding/hex"
	"fmt"

	"github.com/tokenlake/tokenlake/connectors/kafka"
	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

type topic struct {
	*schemas.Recipient
	producer *kafka.Producer
	ring     *keys.Ring
}

func newTopic(s *store.Store, r *schemas.Recipient) (*topic, error) {
	producer, err := kafka.NewProducer(s.Config.Kafka, r.Topic)
	return &topic{r, producer, s.Keys}, err
}

func (t *topic) close() { t.producer.Close() }

func (t *topic) send(ctx context.Context, m *message) (string, error) {
	body, headers, err := m.encode(t.Secret)
	if err != nil {
		return "", err
	}
	err = t.producer.Produce(ctx, t.key(m), body, headers)
	if t.Confirms && !isForStaff(m.Type) {
		return store.Accepted, err
	}
	return store.Published, err
}

// key keeps a person's messages in one partition, by their first id. It does not show that id.
func (t *topic) key(m *message) []byte {
	about := []byte(m.Data.Ref)
	if ids := m.Data.Identifiers; len(ids) > 0 {
		about = fmt.Append(nil, m.Data.Area, " ", ids[0].IDType, " ", ids[0].ID)
	}
	return hex.AppendEncode(nil, t.ring.MAC("notification key", about)[:16])
}
