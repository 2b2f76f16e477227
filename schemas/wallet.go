package schemas

import (
	"cmp"
	"reflect"
	"slices"
)

// Wallet says where people sign in, and which claim finds them in the store. Its own keys describe one provider.
type Wallet struct {
	Issuer       string   `yaml:"issuer" doc:"The provider's issuer URL. It is required unless there are providers."`
	ClientID     string   `yaml:"client_id" doc:"The client's id. Its redirect URI is URL/wallet/callback."`
	ClientSecret string   `yaml:"client_secret" doc:"The client's secret, best given as ${NAME}. A public client has none."`
	Scopes       []string `yaml:"scopes" doc:"Scopes to ask for beside openid. The default is email or phone, for those claims."`

	Claim      string `yaml:"claim" default:"email" doc:"The claim that identifies the person, from the ID token or else UserInfo."`
	VerifiedBy string `yaml:"verified_by" doc:"The claim that must be true. The default is CLAIM_verified. Write provider for a claim that users cannot set, as sub is."`
	IDType     string `yaml:"id_type" default:"email" doc:"The id type that the claim is matched as."`
	Area       string `yaml:"area" default:"customer" doc:"The area whose people sign in."`

	Label     string `yaml:"label" doc:"What the sign-in page calls the provider."`
	Assurance string `yaml:"assurance" enum:"low,substantial,high" doc:"The level of a sign-in whose acr is not listed. The default is low."`
	ACR       *ACR   `yaml:"acr" doc:"The values of the ID token's acr claim that stand for each level."`

	Providers []*WalletProvider `yaml:"providers" doc:"More providers, by name. They inherit none of the keys above."`
}

// WalletProvider is an OpenID Connect provider at which people sign in.
type WalletProvider struct {
	Name         string   // "" for the one that Wallet's own keys describe
	Issuer       string   `yaml:"issuer" required:"true" doc:"The provider's issuer URL."`
	ClientID     string   `yaml:"client_id" required:"true" doc:"The client's id. Its redirect URI is URL/wallet/callback/NAME."`
	ClientSecret string   `yaml:"client_secret" doc:"The client's secret, best given as ${NAME}. A public client has none."`
	Scopes       []string `yaml:"scopes" doc:"Scopes to ask for beside openid. The default is email or phone, for those claims."`

	Claim      string `yaml:"claim" default:"email" doc:"The claim that identifies the person, from the ID token or else UserInfo."`
	VerifiedBy string `yaml:"verified_by" doc:"The claim that must be true. The default is CLAIM_verified. Write provider for a claim that users cannot set, as sub is."`
	IDType     string `yaml:"id_type" default:"email" doc:"The id type that the claim is matched as."`
	Area       string `yaml:"area" default:"customer" doc:"The area whose people sign in."`

	Label     string `yaml:"label" doc:"What the sign-in page calls the provider. The default is its name."`
	Assurance string `yaml:"assurance" enum:"low,substantial,high" doc:"The level of a sign-in whose acr is not listed. The default is low."`
	ACR       *ACR   `yaml:"acr" doc:"The values of the ID token's acr claim that stand for each level."`
}

// ACR lists a provider's authentication context classes by their level of assurance.
type ACR struct {
	Low         []string `yaml:"low" doc:"The values that mean low."`
	Substantial []string `yaml:"substantial" doc:"The values that mean substantial."`
	High        []string `yaml:"high" doc:"The values that mean high."`
}

// ByProvider is the VerifiedBy of a claim that the provider alone sets.
const ByProvider = "provider"

var assuranceLevels = []string{"low", "substantial", "high"}

// CompareAssurance orders levels of assurance from the weakest. "" is low.
func CompareAssurance(a, b string) int {
	return max(slices.Index(assuranceLevels, a), 0) - max(slices.Index(assuranceLevels, b), 0)
}

// AllProviders returns every provider at which people sign in. A nil Wallet has none.
func (w *Wallet) AllProviders() []*WalletProvider {
	if w == nil {
		return nil
	}
	if w.Issuer == "" {
		return w.Providers
	}
	return append([]*WalletProvider{w.unnamed()}, w.Providers...)
}

func (w *Wallet) unnamed() *WalletProvider {
	return &WalletProvider{
		Issuer: w.Issuer, ClientID: w.ClientID, ClientSecret: w.ClientSecret, Scopes: w.Scopes,
		Claim: w.Claim, VerifiedBy: w.VerifiedBy, IDType: w.IDType, Area: w.Area,
		Label: w.Label, Assurance: w.Assurance, ACR: w.ACR,
	}
}

func (p *WalletProvider) classesOf(level string) []string {
	if p.ACR == nil {
		return nil
	}
	return map[string][]string{"low": p.ACR.Low, "substantial": p.ACR.Substantial, "high": p.ACR.High}[level]
}

// LevelOf returns the level of assurance of a sign-in with an acr claim, which may be "".
func (p *WalletProvider) LevelOf(acr string) string {
	for _, level := range assuranceLevels {
		if acr != "" && slices.Contains(p.classesOf(level), acr) {
			return level
		}
	}
	return cmp.Or(p.Assurance, "low")
}

// ClassesFor returns the values of acr that reach a level, the weakest first.
func (p *WalletProvider) ClassesFor(needed string) (classes []string) {
	for _, level := range assuranceLevels {
		if CompareAssurance(level, needed) >= 0 {
			classes = append(classes, p.classesOf(level)...)
		}
	}
	return classes
}

// Reaches reports whether some sign-in at the provider has a level.
func (p *WalletProvider) Reaches(level string) bool {
	return CompareAssurance(p.Assurance, level) >= 0 || len(p.ClassesFor(level)) > 0
}

func (k *checker) wallet(w *Wallet) {
	k.unnamedProvider(w)
	for _, p := range w.Providers {
		k.name(k.line(p), "provider", p.Name)
		k.walletProvider(p)
	}
	for _, purpose := range k.c.Purposes {
		reaches := func(p *WalletProvider) bool { return p.Reaches(purpose.Assurance) }
		if purpose.Assurance != "" && !slices.ContainsFunc(w.AllProviders(), reaches) {
			const text = "no provider of the wallet reaches the assurance %s; give one of them assurance or acr"
			k.add(k.line(&purpose.Assurance), text, purpose.Assurance)
		}
	}
}

// unnamedProvider checks the wallet's own keys as a provider, and reports their lines.
func (k *checker) unnamedProvider(w *Wallet) {
	p := w.unnamed()
	isDescribed := false
	for _, key := range keysOf(reflect.TypeFor[WalletProvider]()) {
		line := k.line(reflect.ValueOf(w).Elem().FieldByName(key.Name).Addr().Interface())
		if line > 0 {
			isDescribed = true
			k.lines[reflect.ValueOf(p).Elem().FieldByName(key.Name).Addr().Interface()] = line
		}
	}
	if !isDescribed && len(w.Providers) > 0 {
		return
	}
	if w.Issuer == "" || w.ClientID == "" {
		k.add(k.line(&k.c.Console.Wallet), "wallet needs issuer and client_id, or else no key but providers")
		return
	}
	k.walletProvider(p)
	w.Scopes, w.VerifiedBy = p.Scopes, p.VerifiedBy
}

func (k *checker) walletProvider(p *WalletProvider) {
	k.url(&p.Issuer, "issuer as https://HOST/PATH")
	k.oneOf(k.line(&p.Area, &p.Issuer), "area", p.Area, names(k.c.Areas))
	if k.c.Area(p.Area) != nil {
		k.oneOf(k.line(&p.IDType, &p.Issuer), "id type", p.IDType, k.c.IDTypes(p.Area))
	}
	scope, typed := map[string]string{"email": "email", "phone_number": "phone"}[p.Claim]
	if typed && p.VerifiedBy == ByProvider {
		k.add(k.line(&p.VerifiedBy), "users type their own %s, so a claim must say that it is verified", p.Claim)
	} else if typed && len(p.Scopes) == 0 {
		p.Scopes = []string{scope}
	}
	if p.Claim == "sub" {
		p.VerifiedBy = cmp.Or(p.VerifiedBy, ByProvider)
	}
	p.VerifiedBy = cmp.Or(p.VerifiedBy, p.Claim+"_verified")
	classes := p.ClassesFor("low")
	for i, class := range classes {
		if slices.Contains(classes[:i], class) {
			k.add(k.line(&p.ACR), "acr lists %q twice", class)
		}
	}
}
