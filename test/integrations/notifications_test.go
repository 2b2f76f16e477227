//go:build integrations

package integrations

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

const notifiedCustomers = `
datasets:
  customers:
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: string, email: {personal: email, links: email}}
`

// eraseNewCustomers loads and erases n people, and returns the run.
func eraseNewCustomers(s *site.Site, n int) string {
	var records []string
	var names strings.Builder
	for i := range n {
		records = append(records, fmt.Sprintf(`{"id":"cust-%d","email":"cust-%[1]d@example.org"}`, i))
		fmt.Fprintf(&names, "customer_id=cust-%d\n", i)
	}
	s.Ingest("customers", records...)
	return s.JSON("erase", "--yes", "--from", s.Write("names.txt", names.String()))["run"].(string)
}

func TestABulkErasureIsPassedOnFromPostgreSQLAndAVersionedBucket(t *testing.T) {
	const people = 10_000
	bucket := testenv.S3(t)
	bucket.SetVersioning(t, types.BucketVersioningStatusEnabled)
	var seen sync.Map
	var taken, repeated atomic.Int64
	crm := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if taken.Add(1) == 5 {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		_, again := seen.LoadOrStore(r.Header.Get("webhook-id"), true)
		if again {
			repeated.Add(1)
		}
	}))
	defer crm.Close()
	const settings = "store: %q\nledger: s3://%s/ledger\ns3: {endpoint: %q, path_style: true}\n" +
		"notify: {crm: {url: %q, secret: whsec_YSBrZXkgZm9yIHRlc3Rz}}"
	database := testenv.Postgres(t).Database(t)
	s := site.New(t, fmt.Sprintf(settings, database, bucket.Bucket, bucket.Endpoint, crm.URL)+notifiedCustomers)
	run := eraseNewCustomers(s, people)
	var senders sync.WaitGroup
	for range 2 {
		senders.Go(func() { s.Try("", "notify", "send") })
	}
	senders.Wait()
	s.Run("notify", "send")
	if taken.Load() != people+1 || repeated.Load() > 0 || len(s.List("notify", "list", "--run", run, "--open")) > 0 {
		t.Errorf("%d deliveries, of which %d were repeats\n%s", taken.Load(), repeated.Load(), s.Log.String())
	}
	input := &s3.ListObjectVersionsInput{Bucket: &bucket.Bucket, Prefix: aws.String("ledger/outbox/")}
	left, err := bucket.Client().ListObjectVersions(t.Context(), input)
	if err != nil || len(left.Versions) > 0 {
		t.Errorf("the bucket still has versions of envelopes (%v)", err)
	}
	s.Run("verify")
	s.Run("status")
}

func TestATopicOfNotificationsNeedsOnlyWrite(t *testing.T) {
	broker := testenv.KafkaWithACLs(t)
	client, err := kgo.NewClient(kgo.SeedBrokers(broker.Addr))
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	c := kafkaCluster{broker, t, kadm.NewClient(client)}
	testenv.CreateTopic(t, c.Addr, "privacy", 3)
	const settings = "kafka: {brokers: [%q], tls: {ca: %q}, sasl: {mechanism: plain, user: %s, password: %s}}\n" +
		"notify: {bus: {topic: privacy}}"
	s := site.New(t, fmt.Sprintf(settings, c.SASLAddr, c.CAFile, c.User, c.Password)+notifiedCustomers)
	eraseNewCustomers(s, 20)
	s.Fails(3, "needs Write on the topic privacy", "notify", "send")

	c.grant(c.acl(kadm.OpWrite).Topics("privacy"))
	for deadline := time.Now().Add(time.Minute); s.Try("", "notify", "send").Status != 0; time.Sleep(time.Second) {
		if time.Now().After(deadline) {
			t.Fatalf("the notifications still wait:\n%s", s.Run("status"))
		}
	}
	ends, err := c.admin.ListEndOffsets(t.Context(), "privacy")
	c.must(err)
	var messages int64
	ends.Each(func(end kadm.ListedOffset) { messages += end.Offset })
	if messages != 20 {
		t.Errorf("the topic has %d messages, want 20", messages)
	}
}
