package schemas

import "slices"

// Purpose is a reason to process personal values.
type Purpose struct {
	Name        string
	Basis       string   `yaml:"basis" required:"true" enum:"consent,contract,legal_obligation,vital_interests,public_task,legitimate_interests" doc:"The lawful basis."`
	Description string   `yaml:"description" doc:"The purpose in plain words."`
	ValueTypes  []string `yaml:"value_types" doc:"The value types it covers. The default is all."`
	Article9    string   `yaml:"article_9" enum:"employment,vital_interests,not_for_profit,made_public,legal_claims,public_interest,health_care,public_health,research" doc:"The condition under which it covers special data. A consent needs none, but must then be explicit."`
	Recipients  []string `yaml:"recipients" doc:"Who else gets the values for this purpose."`
	Notice      []string `yaml:"notice" doc:"For a consent: the version of its notice. In a list the first is current, and consents to the others still count."`
	Assurance   string   `yaml:"assurance" enum:"low,substantial,high" doc:"The level of sign-in that the wallet needs for a yes to it, and to show data that is held only for it."`
}

// Consent configures the intake of consents.
type Consent struct {
	Topic   string     `yaml:"topic" doc:"Kafka topic of consent events."`
	Trusted []*Trusted `yaml:"trusted" doc:"By name, the installations whose exported consents may be imported."`
}

// Controller is the organization that answers for the data.
type Controller struct {
	Name         string `yaml:"name" required:"true" doc:"Its name."`
	Contact      string `yaml:"contact" required:"true" doc:"The role to turn to, such as Data Protection Officer."`
	Address      string `yaml:"address" required:"true" doc:"Its postal address."`
	Email        string `yaml:"email" required:"true" doc:"The contact's email address."`
	Phone        string `yaml:"phone" required:"true" doc:"The contact's phone number."`
	Jurisdiction string `yaml:"jurisdiction" required:"true" doc:"The two-letter code of the country whose law applies."`
	PolicyURL    string `yaml:"policy_url" required:"true" doc:"Where its privacy notice is."`
}

// Covers reports whether the purpose extends to a value type.
func (p *Purpose) Covers(valueType string) bool {
	return len(p.ValueTypes) == 0 || slices.Contains(p.ValueTypes, valueType)
}

// NeedsConsent reports whether the purpose rests on each person's consent.
func (p *Purpose) NeedsConsent() bool { return p.Basis == "consent" }

// AllowsObjection reports whether a person can opt out of the purpose, under Article 21.
func (p *Purpose) AllowsObjection() bool {
	return p.Basis == "legitimate_interests" || p.Basis == "public_task"
}

// IsSpecial reports whether the dataset has special data of a value type. The
// store keeps values by type, so one special field makes its whole type so.
func (d *Dataset) IsSpecial(valueType string) bool {
	return slices.ContainsFunc(d.Fields, func(f *Field) bool { return f.Special && f.Personal == valueType })
}

func (k *checker) purposes() {
	c := k.c
	for _, p := range c.Purposes {
		k.name(k.line(p), "purpose", p.Name)
		k.valueTypes(k.line(&p.ValueTypes), p.ValueTypes...)
		if len(p.Notice) > 0 && !p.NeedsConsent() {
			k.add(k.line(&p.Notice), "notice needs `basis: consent`")
		}
		if p.Article9 != "" && p.NeedsConsent() {
			k.add(k.line(&p.Article9), "a consent covers special data when it is given as explicit; remove article_9")
		}
	}
	k.topic(&c.Consent.Topic)
	if c.Consent.Topic != "" && c.Consent.Topic == c.Removal.Topic {
		k.add(
			k.line(&c.Consent.Topic),
			"topic %s carries the erasure requests; give the consents another",
			c.Consent.Topic,
		)
	}
	if c.Controller != nil {
		k.url(&c.Controller.PolicyURL, "policy_url as https://HOST/PATH")
	}
}

// lawful refuses special data that could never be kept, since the likely
// mistake is a missing condition.
func (k *checker) lawful(d *Dataset, f *Field) {
	possible := func(name string) bool {
		p := k.c.Purpose(name)
		return p == nil || p.Covers(f.Personal) && (p.NeedsConsent() || p.Article9 != "")
	}
	if f.Special && len(d.Purposes) > 0 && !slices.ContainsFunc(d.Purposes, possible) {
		k.add(
			k.line(&f.Special),
			"field %s is special, so one of the dataset's purposes must cover it with `basis: consent` or state "+
				"its `article_9` condition",
			f.Name,
		)
	}
}
