package schemas

import (
	"slices"
	"strings"
	"time"
)

// Partner is another installation under the same rulebook, whose services and consents count here.
type Partner struct {
	Name string

	URL        string        `yaml:"url" required:"true" doc:"Its api.url."`
	Key        string        `yaml:"key" required:"true" doc:"A file with what keys public printed there."`
	IDType     string        `yaml:"id_type" required:"true" doc:"The id type by which both know people. No other leaves."`
	Area       string        `yaml:"area" default:"customer" doc:"The area of those people here."`
	Purposes   []string      `yaml:"purposes" required:"true" doc:"The purposes whose consents and sinks roam, in both directions."`
	MaxSilence time.Duration `yaml:"max_silence" default:"24h" doc:"How long its services and consents count without a word from it. Give both the same."`
}

// RoamingPath is where an installation takes its partners' messages.
const RoamingPath = "/v1/roaming/messages"

// Service is the name under which people are connected to the partner. No registered service can have it.
func (p *Partner) Service() string { return "roaming:" + p.Name }

// Partner returns a roaming partner, or nil.
func (c *Config) Partner(name string) *Partner {
	return find(c.Roaming, func(p *Partner) bool { return p.Name == name })
}

// recipient is how the partner hears of changes. Its notifications hold no personal value, so they can wait for years.
func (p *Partner) recipient() *Recipient {
	const day = 24 * time.Hour
	return &Recipient{
		Name:          p.Name,
		URL:           strings.TrimSuffix(p.URL, "/") + RoamingPath,
		Events:        []string{"erasure", "retention", "restriction", "consent"},
		IDTypes:       []string{SurrogateID},
		Purposes:      p.Purposes,
		Service:       p.Service(),
		ConfirmWithin: Span(p.MaxSilence),
		ExpireAfter:   Span(3650 * day),
		Timeout:       time.Minute,
	}
}

// roaming follows notify, since it adds a recipient for each partner.
func (k *checker) roaming() {
	c := k.c
	for _, p := range c.Roaming {
		k.name(k.line(p), "partner", p.Name)
		k.url(&p.URL, "url as https://HOST")
		k.path(&p.Key)
		k.partnerPurposes(p)
		if c.MyData == nil {
			k.add(k.line(p), "roaming needs `mydata`, with the rulebook that both follow")
		}
		if slices.Contains(names(c.Notify), p.Name) {
			k.add(k.line(p), "a recipient under notify is named %s too; rename one", p.Name)
		}
		if p.MaxSilence < time.Second {
			k.add(k.line(&p.MaxSilence, p), "max_silence must be at least 1s")
		}
		if c.Area(p.Area) == nil {
			k.oneOf(k.line(&p.Area, p), "area", p.Area, names(c.Areas))
		} else {
			k.oneOf(k.line(&p.IDType, p), "id type", p.IDType, c.IDTypes(p.Area))
		}
		c.Notify = append(c.Notify, p.recipient())
	}
}

func (k *checker) partnerPurposes(p *Partner) {
	line := k.line(&p.Purposes, p)
	if len(p.Purposes) == 0 {
		k.add(line, "list the purposes that roam with %s", p.Name)
	}
	for _, name := range p.Purposes {
		purpose := k.c.Purpose(name)
		if purpose == nil {
			k.oneOf(line, "purpose", name, names(k.c.Purposes))
		} else if !purpose.NeedsConsent() {
			k.add(line, "the purpose %s rests on %s; only consents roam", name, purpose.Basis)
		}
	}
}
