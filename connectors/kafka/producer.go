package kafka

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/schemas"
)

// Producer writes to one topic, at least once. It is safe for concurrent use.
type Producer struct {
	client *kgo.Client
	topic  string
}

// NewProducer connects when first used. It creates no topic.
func NewProducer(settings schemas.Kafka, topic string) (*Producer, error) {
	options, err := connection(settings)
	if err != nil {
		return nil, err
	}
	options = append(options,
		kgo.DisableIdempotentWrite(), // which would keep a message from being given up
		kgo.ProducerLinger(0),
		kgo.RecordRetries(2),
		kgo.UnknownTopicRetries(2),
		kgo.MetadataMinAge(minMetadataAge),
	)
	client, err := kgo.NewClient(options...)
	return &Producer{client, topic}, err
}

// Produce returns once all replicas in sync have the message. One that has failed may still arrive.
func (p *Producer) Produce(ctx context.Context, key, value []byte, headers map[string]string) error {
	record := &kgo.Record{Topic: p.topic, Key: key, Value: value}
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		record.Headers = append(record.Headers, kgo.RecordHeader{Key: name, Value: []byte(headers[name])})
	}
	done := make(chan error, 1)
	p.client.Produce(ctx, record, func(_ *kgo.Record, err error) { done <- err })
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		err = ctx.Err()
	}
	switch {
	case errors.Is(err, kerr.UnknownTopicOrPartition):
		return fmt.Errorf("the topic %s %w; create it, or correct the configuration", p.topic, ErrNoTopic)
	case errors.Is(err, kerr.TopicAuthorizationFailed):
		return fault.Refuse("Kafka: %w; tokenlake needs Write on the topic %s", err, p.topic)
	}
	return explain(err)
}

// Close releases the connections.
func (p *Producer) Close() { p.client.Close() }
