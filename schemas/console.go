package schemas

import (
	"time"

	"github.com/tokenlake/tokenlake/internal/text/messages"
)

// Console configures the pages of serve.
type Console struct {
	Session  time.Duration `yaml:"session" default:"8h" doc:"How long a sign-in lasts. In the wallet it lasts an hour at most."`
	Approval []string      `yaml:"approval" doc:"What a second officer must approve in the console: erasure, export or both."`
	OIDC     *Client       `yaml:"oidc" doc:"Lets staff sign in at the provider of api.oidc, with the rights of their groups."`
	Wallet   *Wallet       `yaml:"wallet" doc:"Lets the people in the data sign in at /wallet."`
	Messages string        `yaml:"messages" doc:"A folder of message files, such as fi.yaml, that add to the wallet's languages or override them."`

	catalog *messages.Catalog
}

// Client is the console's registration at an OpenID Connect provider.
type Client struct {
	ClientID     string   `yaml:"client_id" required:"true" doc:"The client's id. Its redirect URI is URL/signin/callback."`
	ClientSecret string   `yaml:"client_secret" doc:"The client's secret, best given as ${NAME}. A public client has none."`
	Scopes       []string `yaml:"scopes" doc:"Scopes to ask for beside openid, such as groups."`
}

// Catalog returns the wallet's languages.
func (c *Console) Catalog() *messages.Catalog {
	if c.catalog == nil {
		return messages.Builtin()
	}
	return c.catalog
}

func (k *checker) console() {
	c := &k.c.Console
	for _, action := range c.Approval {
		k.oneOf(k.line(&c.Approval), "approval", action, []string{"erasure", "export"})
	}
	if c.OIDC != nil && k.c.API.OIDC == nil {
		k.add(k.line(&c.OIDC), "console.oidc needs api.oidc, which names the provider and the groups' rights")
	}
	if c.Wallet != nil {
		k.wallet(c.Wallet)
	}
	if c.Messages != "" {
		k.messages(c)
	}
}

func (k *checker) messages(c *Console) {
	k.path(&c.Messages)
	catalog, problems := messages.Load(c.Messages)
	for _, err := range problems {
		k.add(k.line(&c.Messages), "messages: %v", err)
	}
	c.catalog = catalog
}
