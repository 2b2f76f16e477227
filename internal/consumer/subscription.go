package consumer

import (
	"regexp"
	"slices"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// Subscription is the topics of a dataset, or the topic of erasure requests or of consents.
type Subscription struct {
	Dataset string
	Group   string // no two subscriptions of a group have a topic in common

	source   *schemas.Source
	pattern  *regexp.Regexp
	excluded []string // from the pattern
	// follows names the instructions that may concern the dataset's people. Its
	// records wait while those cannot be read.
	follows []string
}

// Subscriptions returns all of a configuration's.
func Subscriptions(c *schemas.Config) (all []*Subscription) {
	var shared []string // the topics of kafka.group
	for _, d := range c.Datasets {
		if !d.Source.HasTopics() {
			continue
		}
		s := &Subscription{Dataset: d.Name, Group: c.Kafka.Group, source: &d.Source, follows: instructionsFor(c, d)}
		if d.Source.TopicPattern != "" {
			s.pattern = regexp.MustCompile(d.Source.TopicPattern) // checked with the configuration
			s.pattern.Longest()
			s.excluded = []string{c.Removal.Topic, c.Consent.Topic}
			for _, r := range c.Notify {
				s.excluded = append(s.excluded, r.Topic)
			}
		}
		if s.pattern != nil || slices.ContainsFunc(shared, s.Reads) {
			s.Group += "." + d.Name
		} else {
			shared = append(shared, d.Source.ListedTopics()...)
		}
		all = append(all, s)
	}
	addInstructions := func(dataset, topic string) {
		if topic != "" {
			group := c.Kafka.Group + "-" + dataset[1:]
			all = append(all, &Subscription{Dataset: dataset, Group: group, source: &schemas.Source{Topic: topic}})
		}
	}
	addInstructions(store.RequestsDataset, c.Removal.Topic)
	addInstructions(store.ConsentsDataset, c.Consent.Topic)
	return all
}

// SubscriptionOf returns nil for a dataset without a topic.
func SubscriptionOf(c *schemas.Config, dataset string) *Subscription {
	for _, s := range Subscriptions(c) {
		if s.Dataset == dataset {
			return s
		}
	}
	return nil
}

func instructionsFor(c *schemas.Config, d *schemas.Dataset) []string {
	restsOnConsent := func(purpose string) bool { return c.Purpose(purpose).NeedsConsent() }
	switch {
	case len(d.Subjects) == 0:
		return nil
	case slices.ContainsFunc(d.Purposes, restsOnConsent):
		return []string{store.RequestsDataset, store.ConsentsDataset}
	}
	return []string{store.RequestsDataset}
}

// IsInstructions reports whether the subscription is that of erasure requests or of consents.
func (s *Subscription) IsInstructions() bool {
	return s.Dataset == store.RequestsDataset || s.Dataset == store.ConsentsDataset
}

// Reads reports whether a topic is one of the subscription's.
func (s *Subscription) Reads(topic string) bool {
	if s.pattern == nil {
		return slices.Contains(s.source.ListedTopics(), topic)
	}
	return s.pattern.FindString(topic) == topic && !slices.Contains(s.excluded, topic)
}
