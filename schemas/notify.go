package schemas

import (
	"encoding/base64"
	"net/mail"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Recipient is a system that hears of erasures and consents, or staff who hear of requests.
type Recipient struct {
	Name string

	URL    string   `yaml:"url" doc:"A webhook, which gets a POST for each notification."`
	Secret string   `yaml:"secret" doc:"The key that signs notifications, as whsec_BASE64. Best given as ${NAME}."`
	Topic  string   `yaml:"topic" doc:"A Kafka topic, in place of url."`
	SMTP   string   `yaml:"smtp" doc:"A mail server for notices to staff, as smtp://USER:PASSWORD@HOST:587 or smtps://HOST."`
	From   string   `yaml:"from" doc:"The sender's address, for smtp."`
	To     []string `yaml:"to" doc:"The addresses of staff, for smtp."`

	Events   []string `yaml:"events" doc:"Any of erasure, retention, restriction, objection and consent, which are the default, and for staff request, approval and deadline, which are the default for smtp."`
	IDTypes  []string `yaml:"id_types" doc:"The id types by which it knows people. It gets no others. The default is all."`
	Areas    []string `yaml:"areas" doc:"The areas that it hears of. The default is all."`
	Purposes []string `yaml:"purposes" doc:"The purposes whose consents and objections it hears of. The default is all."`
	Service  string   `yaml:"service" doc:"A MyData service, in place of id_types. It hears only of the people who are connected to it, by their surrogate ids."`

	Confirms      bool          `yaml:"confirms" doc:"For a topic: its reader confirms each notification over the API."`
	ConfirmWithin Span          `yaml:"confirm_within" default:"7d" doc:"When a notification that is not confirmed becomes overdue."`
	ExpireAfter   Span          `yaml:"expire_after" default:"30d" doc:"When delivery is given up, and the ids kept for it are destroyed."`
	Timeout       time.Duration `yaml:"timeout" default:"10s" doc:"How long one delivery may take. At most 2m."`
}

// SurrogateID is the id type by which a recipient that is a MyData service knows people.
const SurrogateID = "surrogate_id"

var (
	peopleEvents = []string{"erasure", "retention", "restriction", "objection", "consent"}
	staffEvents  = []string{"request", "approval", "deadline"}
)

// Hears reports whether the recipient wants one of its Events. An empty area or purpose is anyone's.
func (r *Recipient) Hears(event, area, purpose string) bool {
	return slices.Contains(r.Events, event) && isWithin(r.Areas, area) && isWithin(r.Purposes, purpose)
}

// Knows reports whether the recipient gets ids of a type.
func (r *Recipient) Knows(idType string) bool { return isWithin(r.IDTypes, idType) }

func isWithin(bounds []string, name string) bool {
	return len(bounds) == 0 || name == "" || slices.Contains(bounds, name)
}

func (k *checker) notify() {
	for _, r := range k.c.Notify {
		k.name(k.line(r), "recipient", r.Name)
		k.recipientAddress(r)
		k.recipientEvents(r)
		k.recipientBounds(r)
		k.recipientService(r)
		if r.Timeout < time.Second || r.Timeout > 2*time.Minute {
			k.add(k.line(&r.Timeout, r), "timeout must be between 1s and 2m")
		}
	}
}

// recipientAddress quotes no address, since one may hold a password.
func (k *checker) recipientAddress(r *Recipient) {
	addresses := slices.DeleteFunc([]string{r.URL, r.Topic, r.SMTP}, func(s string) bool { return s == "" })
	switch {
	case len(addresses) != 1:
		k.add(k.line(r), "the recipient %s takes one of url, topic and smtp", r.Name)
	case r.URL != "":
		k.url(&r.URL, "url as https://HOST/PATH")
		k.signingSecret(r)
	case r.Topic != "":
		k.recipientTopic(r)
	default:
		k.mailServer(r)
	}
	if r.SMTP == "" && (r.From != "" || len(r.To) > 0) {
		k.add(k.line(&r.From, &r.To), "from and to go with smtp")
	}
	if r.Confirms && r.Topic == "" {
		k.add(k.line(&r.Confirms), "confirms goes with topic; a webhook that confirms later answers 202")
	}
}

func (k *checker) signingSecret(r *Recipient) {
	encoded, hasPrefix := strings.CutPrefix(r.Secret, "whsec_")
	key, err := base64.StdEncoding.DecodeString(encoded)
	if !hasPrefix || err != nil || len(key) == 0 {
		const problem = "the recipient %s needs a secret written as whsec_BASE64; " +
			"make one with `echo whsec_$(openssl rand -base64 32)`"
		k.add(k.line(&r.Secret, r), problem, r.Name)
	}
}

func (k *checker) recipientTopic(r *Recipient) {
	c, line := k.c, k.line(&r.Topic)
	k.topic(&r.Topic)
	if r.Secret != "" {
		k.signingSecret(r)
	}
	if len(c.Kafka.Brokers) == 0 {
		k.add(line, "a topic needs `kafka: {brokers: [HOST:PORT]}`")
	}
	reads := func(d *Dataset) bool { return slices.Contains(d.Source.ListedTopics(), r.Topic) }
	if r.Topic == c.Removal.Topic || r.Topic == c.Consent.Topic || slices.ContainsFunc(c.Datasets, reads) {
		k.add(line, "tokenlake reads the topic %s; give the notifications another", r.Topic)
	}
}

func (k *checker) mailServer(r *Recipient) {
	server, err := url.Parse(r.SMTP)
	if err != nil || server.Hostname() == "" || server.Scheme != "smtp" && server.Scheme != "smtps" {
		k.add(k.line(&r.SMTP), "write smtp as smtp://USER:PASSWORD@HOST:587 or smtps://HOST:465")
	}
	if r.Secret != "" {
		k.add(k.line(&r.Secret), "mail is not signed; remove secret")
	}
	if r.From == "" || len(r.To) == 0 {
		k.add(k.line(r), "smtp needs from and to")
		return
	}
	for _, address := range append([]string{r.From}, r.To...) {
		parsed, err := mail.ParseAddress(address)
		if err != nil || parsed.Address != address {
			k.add(k.line(&r.From), "write from and to as plain addresses, such as privacy@example.org")
		}
	}
}

func (k *checker) recipientEvents(r *Recipient) {
	if len(r.Events) == 0 {
		r.Events = slices.Clone(peopleEvents)
		if r.SMTP != "" {
			r.Events = slices.Clone(staffEvents)
		}
	}
	for _, event := range r.Events {
		k.oneOf(k.line(&r.Events), "event", event, slices.Concat(peopleEvents, staffEvents))
		if r.SMTP != "" && slices.Contains(peopleEvents, event) {
			k.add(k.line(&r.Events), "mail carries no ids, so its events are %s", strings.Join(staffEvents, ", "))
		}
	}
}

func (k *checker) recipientBounds(r *Recipient) {
	for _, purpose := range r.Purposes {
		k.oneOf(k.line(&r.Purposes), "purpose", purpose, names(k.c.Purposes))
	}
	var inItsAreas []string
	for _, area := range r.Areas {
		k.oneOf(k.line(&r.Areas), "area", area, names(k.c.Areas))
		inItsAreas = append(inItsAreas, k.c.IDTypes(area)...)
	}
	for _, idType := range r.IDTypes {
		line, isIDType := k.line(&r.IDTypes), slices.Contains(k.idTypes(), idType)
		switch {
		case !isIDType && slices.Contains(builtinValueTypes, idType):
			k.add(line, "%s identifies nobody yet; give its field `links: %[1]s`", idType)
		case !isIDType:
			k.oneOf(line, "id type", idType, k.idTypes())
		case len(r.Areas) > 0 && !slices.Contains(inItsAreas, idType):
			k.add(line, "no area of the recipient %s has the id type %s", r.Name, idType)
		}
	}
}

// recipientService keeps an outside service from hearing more than its own by default.
func (k *checker) recipientService(r *Recipient) {
	switch line := k.line(&r.Service); {
	case r.Service == "":
	case k.c.MyData == nil:
		k.add(line, "service needs `mydata`")
	case len(r.IDTypes) > 0:
		k.add(line, "a service knows people only by their surrogate ids; remove id_types")
	case len(r.Purposes) == 0:
		k.add(line, "list the purposes that the service %s may hear of", r.Service)
	default:
		r.IDTypes = []string{SurrogateID}
	}
}
