// Package schemas owns the configuration: its types, how a file is read into
// them, what makes it valid, and its JSON Schema.
//
// The struct tags are the one definition of every key. Reading, the JSON
// Schema and the reference page all follow from them.
//
// The library for other programs is the root package,
// [github.com/tokenlake/tokenlake], which takes its configuration from this one.
package schemas

import (
	"slices"
	"strings"
	"time"
)

// Config is a validated configuration with its defaults filled in and its
// paths made absolute.
type Config struct {
	Version   int       `yaml:"version" required:"true" doc:"Format of this file. Always 1."`
	State     string    `yaml:"state" default:"./state" doc:"Folder for store.db, master.key and ledger/, made on first use."`
	Lake      string    `yaml:"lake" default:"./lake" doc:"Folder or s3://bucket/prefix that receives the Parquet files."`
	Store     string    `yaml:"store" doc:"A postgres:// URL, in place of store.db."`
	Ledger    string    `yaml:"ledger" doc:"Folder or s3:// URL of the ledger. The default is STATE/ledger, or LAKE/_tokenlake/ledger when the store is PostgreSQL and the lake is on S3."`
	MasterKey MasterKey `yaml:"master_key" doc:"Where the master key comes from. The default is STATE/master.key."`
	S3        S3        `yaml:"s3" doc:"Settings for s3:// locations. Credentials come from the standard AWS chain."`
	Kafka     Kafka     `yaml:"kafka" doc:"The cluster that run reads."`
	Flush     Flush     `yaml:"flush" doc:"When a batch is committed."`
	Limits    Limits    `yaml:"limits" doc:"Records past a limit are rejected."`

	Compaction    Compaction `yaml:"compaction" doc:"When and how the lake's small files are merged."`
	RestoreWindow Period     `yaml:"restore_window" doc:"The age of the oldest backup that can be restored, such as 90d. Older history of the lake is deleted. The default is any age."`

	SchemaRegistry *SchemaRegistry `yaml:"schema_registry" doc:"The registry of topics in Avro, Protobuf or JSON Schema."`

	Memory   Size          `yaml:"memory" default:"1GiB" doc:"Memory budget of one process. At least 256MiB."`
	RetryFor time.Duration `yaml:"retry_for" default:"10m" doc:"How long a worker retries through an outage before it exits."`

	PhoneRegion string   `yaml:"phone_region" doc:"Two-letter country of phone numbers written without +."`
	ValueTypes  []string `yaml:"value_types" doc:"More value types. They are standardized as text."`
	Links       Links    `yaml:"links" doc:"Guards against merging different people."`
	Removal     Removal  `yaml:"removal" doc:"Safeguards of removals, and those that workers carry out."`

	Detectors []*Detector `yaml:"detectors" doc:"Your own kinds of personal value, for scan, the guard and redaction."`
	Analyzer  *Analyzer   `yaml:"analyzer" doc:"A service with Presidio's REST API that finds names in free text, for scan and redaction."`

	Consent    Consent     `yaml:"consent" doc:"Where consents arrive besides the command line and the API."`
	Controller *Controller `yaml:"controller" doc:"Who answers for the data. Consent receipts and exports name them."`
	API        API         `yaml:"api" doc:"Settings of serve."`
	Console    Console     `yaml:"console" doc:"The console and the wallet of serve."`
	MyData     *MyData     `yaml:"mydata" doc:"Turns on the MyData operator."`
	Helsinki   *Helsinki   `yaml:"helsinki" doc:"Turns on the GDPR API of Helsinki Profile."`
	ClickHouse *ClickHouse `yaml:"clickhouse" doc:"The server that clickhouse sync fills."`
	Iceberg    *Iceberg    `yaml:"iceberg" doc:"Makes every dataset an Iceberg table too. {} needs no catalog."`

	Notify []*Recipient `yaml:"notify" doc:"By name, who is told of erasures and consents, or of requests."`

	Roaming []*Partner `yaml:"roaming" doc:"By name, the installations that accept this one's services and consents, and whose count here."`

	Purposes []*Purpose `yaml:"purposes" doc:"Why values are processed. Once there are any, every disclosure names one."`
	Areas    []*Area    `yaml:"areas" doc:"Groups of people with keys of their own. The area customer always exists."`
	Datasets []*Dataset `yaml:"datasets" required:"true" doc:"The kinds of record."`
}

// MasterKey names the one place that holds the master key.
type MasterKey struct {
	File string `yaml:"file" doc:"A key file."`
	Env  string `yaml:"env" doc:"The name of an environment variable that holds the key."`
	KMS  string `yaml:"kms" doc:"The id, alias or ARN of a symmetric AWS KMS key."`
}

// S3 configures Amazon S3 or a compatible store.
type S3 struct {
	Endpoint   string `yaml:"endpoint" doc:"URL of an S3-compatible store."`
	Region     string `yaml:"region" doc:"The default is the AWS chain's region, then us-east-1."`
	PathStyle  bool   `yaml:"path_style" doc:"Put the bucket in the path instead of the host name."`
	Encryption string `yaml:"encryption" enum:"AES256,aws:kms" doc:"Server-side encryption."`
	KMSKey     string `yaml:"kms_key" doc:"The key for aws:kms encryption."`
}

// Kafka configures the connection and the consumer group.
type Kafka struct {
	Brokers        []string      `yaml:"brokers" doc:"Brokers, as HOST:PORT."`
	Group          string        `yaml:"group" default:"tokenlake" doc:"The consumer group."`
	SessionTimeout time.Duration `yaml:"session_timeout" default:"30s" doc:"How long a silent worker keeps its partitions."`
	TLS            *TLS          `yaml:"tls" doc:"Turns TLS on. {} trusts the system's authorities."`
	SASL           *SASL         `yaml:"sasl" doc:"Turns SASL on."`
}

// TLS names PEM files.
type TLS struct {
	CA   string `yaml:"ca" doc:"PEM file of the authorities to trust."`
	Cert string `yaml:"cert" doc:"PEM client certificate, for mutual TLS."`
	Key  string `yaml:"key" doc:"PEM private key of that certificate."`
}

// SASL holds Kafka credentials.
type SASL struct {
	Mechanism string `yaml:"mechanism" required:"true" enum:"plain,scram-sha-256,scram-sha-512,oauthbearer,aws-msk-iam" doc:"The SASL mechanism. aws-msk-iam takes its credentials from the standard AWS chain."`
	User      string `yaml:"user" doc:"The user name, for plain and scram."`
	Password  string `yaml:"password" doc:"Its password, best given as ${NAME}."`
	OAuth     *OAuth `yaml:"oauth" doc:"Where oauthbearer gets its tokens."`
}

// Flush says when a batch is committed. The memory budget can end one sooner.
type Flush struct {
	Interval time.Duration `yaml:"interval" default:"60s" doc:"Longest time that a record waits."`
	Rows     int           `yaml:"rows" default:"500000" doc:"Records of one dataset that end a batch."`
}

// Limits bounds one record, and the inbox.
type Limits struct {
	RecordSize Size `yaml:"record_size" default:"1MiB" doc:"Largest record. At most 16MiB."`
	Depth      int  `yaml:"depth" default:"32" doc:"Deepest nesting of objects and lists. At most 1000."`
	Inbox      Size `yaml:"inbox" default:"1GiB" doc:"Most that may wait in the inbox. Senders are refused beyond it."`
}

// Links tunes how identities join into a person.
type Links struct {
	Placeholders  []string `yaml:"placeholders" doc:"More values that never link, beside the built-in list."`
	ManyPerPerson []string `yaml:"many_per_person" doc:"Id types of which one person may have several identities, beside email and phone."`
}

// ClickHouse says what is published there.
type ClickHouse struct {
	URL          string        `yaml:"url" required:"true" doc:"The HTTP interface, as https://USER:PASSWORD@HOST:8443."`
	Database     string        `yaml:"database" default:"tokenlake" doc:"The database of the lake's tables. Mappings go to DATABASE_AREA_VIEW."`
	Lake         string        `yaml:"lake" default:"load" enum:"load,view" doc:"Load the lake's files into tables, or make views over the lake on S3."`
	LakeURL      string        `yaml:"lake_url" doc:"For views: the URL at which the server reaches the lake. The default follows from lake and s3."`
	Mappings     []*Mapping    `yaml:"mappings" doc:"By area, the mapping views to publish. The default is none."`
	MappingEvery time.Duration `yaml:"mapping_every" default:"1h" doc:"How often a continuous sync adds new values to the mappings. Removals reach them at once."`
}

// Mapping is the published views of one area, its Name.
type Mapping struct {
	Name    string
	Views   []string `yaml:"views" required:"true" doc:"development, standard or both."`
	Purpose string   `yaml:"purpose" doc:"The purpose of the standard view, once there are purposes."`
}

// Dataset returns the named dataset, or nil.
func (c *Config) Dataset(name string) *Dataset {
	return find(c.Datasets, func(d *Dataset) bool { return d.Name == name })
}

// Area returns the named area, or nil.
func (c *Config) Area(name string) *Area {
	return find(c.Areas, func(a *Area) bool { return a.Name == name })
}

// Purpose returns the named purpose, or nil.
func (c *Config) Purpose(name string) *Purpose {
	return find(c.Purposes, func(p *Purpose) bool { return p.Name == name })
}

// IDTypes lists the id types that identify people in an area, as subjects or
// through links.
func (c *Config) IDTypes(area string) []string {
	var types []string
	for _, d := range c.Datasets {
		for _, f := range d.Fields {
			if s := d.Subject(f.Of); s != nil && s.Area == area {
				types = append(types, s.IDType)
				if f.Links != "" {
					types = append(types, f.Links)
				}
			}
		}
	}
	slices.Sort(types)
	return slices.Compact(types)
}

func find[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

func isS3(location string) bool { return strings.HasPrefix(location, "s3://") }
