package schemas

// Source is a dataset's Kafka topic.
type Source struct {
	Topic  string `yaml:"topic" doc:"The Kafka topic."`
	Format string `yaml:"format" default:"json" enum:"json" doc:"The format of message values."`
}

func (k *checker) source(d *Dataset) {
	k.topic(&d.Source.Topic)
	if line := k.line(&d.Source); line > 0 && d.Source.Topic == "" {
		k.add(line, "source needs a topic")
	} else if line > 0 && (d.Source.Topic == k.c.Removal.Topic || d.Source.Topic == k.c.Consent.Topic) {
		k.add(line, "topic %s carries the erasure requests or the consents; give the dataset another", d.Source.Topic)
	}
}
