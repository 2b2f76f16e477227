package notifications

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tokenlake/tokenlake/internal/consumer"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
)

// newBroker returns a client that reads the topic "events", and the configuration's line for the broker.
func newBroker(t *testing.T) (*kgo.Client, string) {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(4, "events"),
		kfake.SeedTopics(1, "erasures", "consents"))
	must(t, err)
	t.Cleanup(cluster.Close)
	client, err := kgo.NewClient(kgo.SeedBrokers(cluster.ListenAddrs()...), kgo.ConsumeTopics("events"))
	must(t, err)
	t.Cleanup(client.Close)
	return client, fmt.Sprintf("kafka: {brokers: [%q]}\n", cluster.ListenAddrs()[0])
}

func TestATopicGetsAPersonsEventsInOnePartition(t *testing.T) {
	t.Parallel()
	client, broker := newBroker(t)
	s := newShop(t, broker+"notify:\n  bus: {topic: events, id_types: [customer_id], secret: "+secret+"}\n"+
		"  missing: {topic: other, events: [erasure]}\n")
	s.Run("consent", "give", "customer_id=cust-1", "marketing")
	s.Run("restrict", "email=cust-1@example.org")
	run := erase(s, "customer_id=cust-1")
	s.Fails(3, "the topic other does not exist", "notify", "send")

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var records []*kgo.Record
	for len(records) < 3 && ctx.Err() == nil {
		records = append(records, client.PollFetches(ctx).Records()...)
	}
	var got []string
	for _, r := range records {
		header := http.Header{}
		for _, h := range r.Headers {
			header.Set(h.Key, string(h.Value))
		}
		got = append(got, verified(t, r.Value, header).String())
		if !slices.Equal(r.Key, records[0].Key) || len(r.Key) == 0 || leak.In(r.Key, "cust-1") {
			t.Errorf("the key is %q", r.Key)
		}
	}
	want := []string{"consent.given marketing cust-1", "person.restricted cust-1", "person.erased cust-1"}
	if !slices.Equal(got, want) {
		t.Errorf("the topic has %q", got)
	}
	if r := receiptOf(s, run).Recipients; r[0].State != "published" || r[1].State != "pending" {
		t.Errorf("the receipt lists %+v", r)
	}
}

func TestAWorkerPassesOnWhatItsTopicsSay(t *testing.T) {
	t.Parallel()
	client, broker := newBroker(t)
	crm := newReceiver(t)
	s := newShop(t, broker+"removal: {topic: erasures}\nconsent: {topic: consents}\n"+crm.alone()+
		"  bus: {topic: events, confirms: true, events: [erasure]}\n")
	produce := func(topic, value string) {
		must(t, client.ProduceSync(t.Context(), &kgo.Record{Topic: topic, Value: []byte(value)}).FirstErr())
	}
	for i, status := range []string{"given", "withdrawn", "given"} {
		const event = `{"id_type":"customer_id","id":"cust-1","purpose":"marketing","status":%q,"time":%q}`
		produce("consents", fmt.Sprintf(event, status, time.Now().AddDate(0, 0, i-3).Format(time.RFC3339)))
	}
	s.Run("run", "--until-idle")
	crm.expect("consent.given marketing cust-1", "consent.withdrawn marketing cust-1", "consent.given marketing cust-1")

	produce("erasures", `{"id_type":"email","id":"cust-2@example.org"}`)
	s.Run("run", "--until-idle")
	crm.expect("person.erased cust-2")
	if n := s.JSON("notify", "list", "--recipient", "bus"); n["state"] != "accepted" {
		t.Errorf("a topic that confirms has %v", n)
	}
}

func TestNoPatternReadsTheNotifications(t *testing.T) {
	t.Parallel()
	s := site.New(t, `
kafka: {brokers: ["127.0.0.1:1"]}
notify: {bus: {topic: shop-privacy}}
datasets: {all: {source: {topic_pattern: "shop-.*"}, fields: {n: int}}}
`)
	all := consumer.SubscriptionOf(s.Config(), "all")
	if all.Reads("shop-privacy") || !all.Reads("shop-orders") {
		t.Error("the pattern takes the wrong topics")
	}
}
