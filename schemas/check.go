package schemas

import (
	"net"
	"net/url"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/nyaruka/phonenumbers"
)

// checker validates what the tags cannot express, and fills in the defaults
// that depend on other keys.
type checker struct {
	*problems
	c   *Config
	dir string // of the file; paths are relative to it
}

var builtinValueTypes = []string{
	"first_name", "last_name", "name", "email", "phone", "address", "postal_code",
	"birth_date", "ip", "national_id", "latitude", "longitude", "text", "other",
}

// Names become folders, table names and metric labels.
var namePattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,63}$`)

func (k *checker) name(line int, what, name string) {
	if !namePattern.MatchString(name) {
		k.add(line, "%s %q: start with a letter and use up to 64 letters, digits, _ and -", what, name)
	}
}

func (k *checker) oneOf(line int, what, name string, valid []string) {
	if !slices.Contains(valid, name) {
		k.add(line, "%s", unknown(what, name, valid))
	}
}

func names[T any](items []*T) []string {
	out := make([]string, len(items))
	for i, item := range items {
		out[i] = reflect.ValueOf(item).Elem().FieldByName("Name").String()
	}
	return out
}

func (k *checker) config() {
	c := k.c
	if c.Version != 1 {
		k.add(
			k.line(&c.Version),
			"version %d is newer than this tokenlake, which reads version 1; upgrade tokenlake",
			c.Version,
		)
		return
	}
	k.locations()
	k.kafka()
	k.schemaRegistry(c.SchemaRegistry)
	if c.Memory < 256<<20 {
		k.add(k.line(&c.Memory), "memory must be at least 256MiB")
	}
	if c.Limits.RecordSize < 1 || c.Limits.RecordSize > 16<<20 {
		k.add(k.line(&c.Limits.RecordSize), "record_size must be between 1B and 16MiB")
	}
	if c.Limits.Depth > 1000 {
		k.add(k.line(&c.Limits.Depth), "depth must be at most 1000")
	}
	k.region(&c.PhoneRegion)
	for _, t := range c.ValueTypes {
		k.name(k.line(&c.ValueTypes), "value type", t)
	}
	if c.Area("customer") == nil {
		c.Areas = append(c.Areas, &Area{Name: "customer"})
	}
	k.detection()
	k.purposes()
	k.api()
	for _, a := range c.Areas {
		k.area(a)
	}
	for i, d := range c.Datasets {
		k.dataset(d)
		for _, earlier := range c.Datasets[:i] {
			if strings.EqualFold(d.Name, earlier.Name) {
				k.add(k.line(d), "datasets %s and %s differ only in case; rename one", earlier.Name, d.Name)
			}
		}
	}
	k.myData()
	k.notify()
	k.roaming()
	k.console()
	k.iceberg()
	if c.ClickHouse != nil {
		k.clickHouse(c.ClickHouse)
	}
	for _, t := range c.Links.ManyPerPerson {
		k.oneOf(k.line(&c.Links.ManyPerPerson), "id type", t, k.idTypes())
	}
}

func (k *checker) idTypes() []string {
	var types []string
	for _, d := range k.c.Datasets {
		for _, s := range d.Subjects {
			types = append(types, s.IDType)
		}
		for _, f := range d.Fields {
			if f.Links != "" {
				types = append(types, f.Links)
			}
		}
	}
	slices.Sort(types)
	return slices.Compact(types)
}

func (k *checker) valueTypes(line int, types ...string) {
	for _, t := range types {
		k.oneOf(line, "value type", t, slices.Concat(builtinValueTypes, k.c.ValueTypes, k.idTypes()))
	}
}

func (k *checker) region(region *string) {
	*region = strings.ToUpper(*region)
	if *region != "" && !phonenumbers.GetSupportedRegions()[*region] {
		k.add(k.line(region), "unknown phone_region %q; use a two-letter country code such as FI or US", *region)
	}
}

func (k *checker) path(p *string) {
	if filepath.IsAbs(*p) {
		*p = filepath.Clean(*p)
	} else if *p != "" {
		*p = filepath.Join(k.dir, *p)
	}
}

func (k *checker) location(p *string) {
	if !strings.Contains(*p, "://") {
		k.path(p)
		return
	}
	if u, err := url.Parse(*p); err != nil || !isS3(*p) || u.Host == "" {
		k.add(k.line(p), "write a folder or s3://bucket/prefix")
	}
	*p = strings.TrimRight(*p, "/")
}

func isInside(folder, path string) bool {
	within, err := filepath.Rel(folder, path)
	return err == nil && filepath.IsLocal(within)
}

func (k *checker) locations() {
	c := k.c
	if strings.Contains(c.State, "://") {
		k.add(k.line(&c.State), "state must be a local folder")
	}
	k.path(&c.State)
	k.location(&c.Lake)
	if isInside(c.Lake, c.State) {
		k.add(
			k.line(&c.State, &c.Lake),
			"state lies inside the lake, whose readers could take the master key; move one of them",
		)
	}
	if c.Store != "" && !strings.HasPrefix(c.Store, "postgres://") && !strings.HasPrefix(c.Store, "postgresql://") {
		k.add(k.line(&c.Store), "store must be a postgres:// URL; remove it to use the embedded store")
	}
	switch {
	case c.Ledger != "":
		k.location(&c.Ledger)
	case c.Store != "" && isS3(c.Lake):
		c.Ledger = c.Lake + "/_tokenlake/ledger"
	default:
		c.Ledger = filepath.Join(c.State, "ledger")
	}

	key := &c.MasterKey
	k.path(&key.File)
	if key.File != "" && isInside(c.Lake, key.File) {
		k.add(k.line(&key.File), "the master key lies inside the lake, whose readers could take it; move one of them")
	}
	switch len(slices.DeleteFunc([]string{key.File, key.Env, key.KMS}, func(s string) bool { return s == "" })) {
	case 0:
		key.File = filepath.Join(c.State, "master.key")
	case 1:
	default:
		k.add(k.line(key), "master_key takes one of file, env and kms")
	}

	k.url(&c.S3.Endpoint, "the endpoint as https://HOST:PORT")
	if c.S3.KMSKey != "" && c.S3.Encryption != "aws:kms" {
		k.add(k.line(&c.S3.KMSKey), "kms_key needs `encryption: aws:kms`")
	}
}

func (k *checker) url(p *string, example string) {
	if u, err := url.Parse(*p); *p != "" &&
		(err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https")) {
		k.add(k.line(p), "write %s", example)
	}
}

func (k *checker) clickHouse(ch *ClickHouse) {
	k.url(&ch.URL, "the URL of ClickHouse's HTTP interface, as http://USER:PASSWORD@HOST:8123")
	k.url(&ch.LakeURL, "lake_url as https://HOST/BUCKET/PREFIX")
	k.name(k.line(&ch.Database), "database", ch.Database)
	if ch.Lake == "view" && !isS3(k.c.Lake) {
		k.add(k.line(&ch.Lake), "views need a lake on S3; use `lake: load` for a folder")
	}
	for _, m := range ch.Mappings {
		k.oneOf(k.line(m), "area", m.Name, names(k.c.Areas))
		for _, view := range m.Views {
			k.oneOf(k.line(&m.Views), "view", view, []string{"development", "standard"})
		}
		if m.Purpose != "" {
			k.oneOf(k.line(&m.Purpose), "purpose", m.Purpose, names(k.c.Purposes))
		} else if len(k.c.Purposes) > 0 && slices.Contains(m.Views, "standard") {
			k.add(k.line(m), "the standard view discloses real values, so it needs a purpose, one of: %s",
				strings.Join(names(k.c.Purposes), ", "))
		}
	}
}

func (k *checker) kafka() {
	kafka := &k.c.Kafka
	// One variable can then hold the whole list.
	kafka.Brokers = strings.FieldsFunc(
		strings.Join(kafka.Brokers, ","),
		func(r rune) bool { return r == ',' || r == ' ' },
	)
	for _, b := range kafka.Brokers {
		if _, _, err := net.SplitHostPort(b); err != nil {
			k.add(k.line(&kafka.Brokers), "write broker %q as HOST:PORT", b)
		}
	}
	if tls := kafka.TLS; tls != nil {
		k.path(&tls.CA)
		k.path(&tls.Cert)
		k.path(&tls.Key)
		if (tls.Cert == "") != (tls.Key == "") {
			k.add(k.line(tls), "mutual TLS needs both cert and key")
		}
	}
	k.sasl(kafka.SASL)
	k.removal()
}

var topicPattern = regexp.MustCompile(`^[A-Za-z0-9._-]{0,249}$`)

func (k *checker) topic(topic *string) {
	if !topicPattern.MatchString(*topic) {
		k.add(k.line(topic), "topic %q: Kafka allows up to 249 letters, digits, dots, _ and -", *topic)
	}
}
