package schemas

import "time"

// MyData configures the operator, through which people let services fetch their data.
type MyData struct {
	Rulebook    string        `yaml:"rulebook" required:"true" doc:"The version of the rulebook. A service that has not accepted it gets nothing."`
	RulebookURL string        `yaml:"rulebook_url" doc:"Where the rulebook is published."`
	ProofFor    time.Duration `yaml:"proof_for" default:"5m" doc:"How long a sink's proof lasts. At most 1h."`
}

// Trusted is another installation, its Name, whose exported consents count here.
type Trusted struct {
	Name string
	Key  string `yaml:"key" short:"true" required:"true" doc:"A file with what keys public printed there."`
}

// Helsinki configures the GDPR API that Helsinki Profile calls.
type Helsinki struct {
	Issuer      string `yaml:"issuer" required:"true" doc:"The issuer URL of the tokens."`
	Audience    string `yaml:"audience" required:"true" doc:"The audience that they must have."`
	IDType      string `yaml:"id_type" required:"true" doc:"The id type that holds a user's UUID, the subject of their tokens."`
	Area        string `yaml:"area" default:"customer" doc:"The area of those users."`
	ScopeClaim  string `yaml:"scope_claim" default:"authorization.permissions.scopes" doc:"The claim that lists a token's scopes; a.b for a nested one."`
	QueryScope  string `yaml:"query_scope" default:"gdprquery" doc:"The scope that a query needs."`
	DeleteScope string `yaml:"delete_scope" default:"gdprdelete" doc:"The scope that a deletion needs."`
}

func (k *checker) myData() {
	for _, t := range k.c.Consent.Trusted {
		k.name(k.line(t), "installation", t.Name)
		k.path(&t.Key)
	}
	if m := k.c.MyData; m != nil {
		k.url(&m.RulebookURL, "rulebook_url as https://HOST/PATH")
		if m.ProofFor < time.Second || m.ProofFor > time.Hour {
			k.add(k.line(&m.ProofFor), "proof_for must be between 1s and 1h")
		}
	}
	if h := k.c.Helsinki; h != nil {
		k.url(&h.Issuer, "issuer as https://HOST/PATH")
		if k.c.Area(h.Area) == nil {
			k.oneOf(k.line(&h.Area), "area", h.Area, names(k.c.Areas))
		} else {
			k.oneOf(k.line(&h.IDType), "id type", h.IDType, k.c.IDTypes(h.Area))
		}
	}
}
