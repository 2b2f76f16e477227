package schemas

import (
	"net/url"
	"strings"
)

// Iceberg makes every dataset an Iceberg table too.
type Iceberg struct {
	Catalog *Catalog `yaml:"catalog" doc:"A REST catalog in which the tables are also published."`
}

// With Iceberg on, a dataset without a time has the column EventDateColumn,
// and the table of any other has the partition field EventDayPartition.
const EventDateColumn, EventDayPartition = "_event_date", "_event_day"

// Catalog is an Iceberg REST catalog.
type Catalog struct {
	URI       string `yaml:"uri" required:"true" doc:"The catalog's URL, without /v1."`
	Warehouse string `yaml:"warehouse" doc:"The warehouse, as the catalog names it."`
	Namespace string `yaml:"namespace" default:"tokenlake" doc:"The namespace of the tables. It is made if it is missing."`
	Token     string `yaml:"token" doc:"A bearer token, best given as ${NAME}."`
	OAuth     *OAuth `yaml:"oauth" doc:"Where bearer tokens come from."`
	SigV4     *SigV4 `yaml:"sigv4" doc:"Signs requests with credentials from the standard AWS chain."`
}

// SigV4 says for what requests are signed.
type SigV4 struct {
	Service string `yaml:"service" default:"glue" doc:"The name of the service in the signature."`
	Region  string `yaml:"region" doc:"The default is s3.region, then the AWS chain's region, then us-east-1."`
}

// TablesShareFiles reports whether Iceberg tables name the lake's own files, as they do in a
// bucket. A file must then never change, and must outlast the queries that began before it was replaced.
func (c *Config) TablesShareFiles() bool { return c.Iceberg != nil && isS3(c.Lake) }

func (k *checker) iceberg() {
	c := k.c
	if c.Iceberg == nil {
		return
	}
	for _, d := range c.Datasets {
		for _, f := range d.Fields {
			k.notOfTables(f, f.Name)
			for _, derive := range f.Derive {
				k.notOfTables(f, f.Sibling(derive.Name))
			}
		}
	}
	if c.TablesShareFiles() && c.ClickHouse != nil && c.ClickHouse.Lake == "view" {
		const problem = "with iceberg, views over the lake's folders would show compacted rows twice; use `lake: load`"
		k.add(k.line(&c.ClickHouse.Lake), problem)
	}
	if c.Iceberg.Catalog != nil {
		k.catalog(c.Iceberg.Catalog)
	}
}

func (k *checker) notOfTables(f *Field, path string) {
	top, _, _ := strings.Cut(path, ".")
	top = strings.ToLower(strings.TrimRight(top, "[]"))
	if top == EventDateColumn || top == EventDayPartition {
		k.add(k.line(f), "with iceberg, the column %s is tokenlake's own; leave the field out", top)
	}
}

func (k *checker) catalog(c *Catalog) {
	u, err := url.Parse(c.URI)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		k.add(k.line(&c.URI), "the catalog's uri must start with http:// or https://")
	} else if u.User != nil || u.RawQuery != "" {
		k.add(k.line(&c.URI), "the catalog's uri cannot have a user or a query; sign in with token, oauth or sigv4")
	}
	k.name(k.line(&c.Namespace), "namespace", c.Namespace)
	if c.Token != "" && c.OAuth != nil || c.SigV4 != nil && (c.Token != "" || c.OAuth != nil) {
		k.add(k.line(c), "the catalog takes only one of token, oauth and sigv4")
	}
	if c.OAuth != nil {
		k.oauth(c.OAuth)
	}
	if c.OAuth != nil && len(c.OAuth.Extensions) > 0 {
		k.add(k.line(c.OAuth), "a catalog takes no extensions")
	}
}
