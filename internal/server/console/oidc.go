package console

import (
	"crypto/hmac"
	"crypto/rand"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/tokenlake/tokenlake/internal/server/openid"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/plain"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
	"github.com/tokenlake/tokenlake/transforms"
)

// An attempt is what ties a provider's answer to the browser that set out.
type attempt struct {
	State, Nonce, Verifier string
	Provider               string // the wallet's, by name
	StepUp                 stepUp
}

// walletProvider returns the one that the path names, or nil.
func (v *visit) walletProvider() *schemas.WalletProvider {
	if v.section.audience != people {
		return nil
	}
	for _, p := range v.Store.Config.Console.Wallet.AllProviders() {
		if p.Name == v.r.PathValue("provider") {
			return p
		}
	}
	return nil
}

// client returns the provider of the visit's audience, and how to talk to it.
func (v *visit) client() (*openid.Provider, *oauth2.Config, error) {
	var issuer, path string
	var client schemas.Client
	w := v.walletProvider()
	switch c := v.Store.Config; {
	case w != nil:
		issuer = w.Issuer
		path = pathOf("/wallet/callback", w)
		client = schemas.Client{ClientID: w.ClientID, ClientSecret: w.ClientSecret, Scopes: w.Scopes}
	case v.section.audience == staff && c.Console.OIDC != nil:
		issuer = c.API.OIDC.Issuer
		path = "/signin/callback"
		client = *c.Console.OIDC
	default:
		return nil, nil, notFound("way to sign in")
	}
	p := v.Provider(issuer)
	endpoint, err := p.Endpoint()
	if err != nil {
		return nil, nil, err
	}
	return p, &oauth2.Config{
		ClientID:     client.ClientID,
		ClientSecret: client.ClientSecret,
		Endpoint:     endpoint,
		RedirectURL:  v.URL + path,
		Scopes:       append([]string{oidc.ScopeOpenID}, client.Scopes...),
	}, nil
}

func leaveForProvider(v *visit) error {
	_, client, err := v.client()
	if err != nil {
		return err
	}
	a := attempt{State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier()}
	options := []oauth2.AuthCodeOption{oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier)}
	if p := v.walletProvider(); p != nil {
		a.Provider, a.StepUp = p.Name, v.askedStepUp()
		options = append(options, v.walletOptions(p, a.StepUp.Level)...)
	}
	v.setSealed("attempt", a, 15*time.Minute)
	return v.redirect(client.AuthCodeURL(a.State, options...), "")
}

// walletOptions asks a provider for the person's language and, unless it is "", for a level of assurance.
func (v *visit) walletOptions(p *schemas.WalletProvider, level string) []oauth2.AuthCodeOption {
	options := []oauth2.AuthCodeOption{oauth2.SetAuthURLParam("ui_locales", v.language.Tag.String())}
	if level == "" {
		return options
	}
	if classes := p.ClassesFor(level); len(classes) > 0 {
		options = append(options, oauth2.SetAuthURLParam("acr_values", strings.Join(classes, " ")))
	}
	return append(options, oauth2.SetAuthURLParam("prompt", "login"))
}

// withToken calls next with the ID token that the provider's code stands for.
func (v *visit) withToken(next func(*openid.Token, attempt) error) error {
	const again = "the sign-in was not completed; please begin it again"
	p, client, err := v.client()
	if err != nil {
		return err
	}
	var a attempt
	begun := v.takeSealed("attempt", &a)
	if !begun || a.Provider != v.r.PathValue("provider") || !hmac.Equal([]byte(a.State), []byte(v.field("state"))) {
		return v.turnAway("the sign-in did not begin in this browser", again)
	}
	if failure := v.field("error"); failure == "server_error" || failure == "temporarily_unavailable" {
		return p.Unavailable("signing in", errors.New(failure))
	}
	if v.field("code") == "" {
		return v.turnAway("the provider gave no code", again)
	}
	id, err := p.Exchange(v.ctx, client, v.field("code"), a.Verifier)
	switch {
	case errors.Is(err, openid.ErrUnavailable):
		return err
	case errors.Is(err, openid.ErrCodeRefused):
		return v.turnAway(err.Error(), again)
	case err != nil || id.Nonce != a.Nonce || id.Subject == "":
		return v.turnAway("the ID token is not valid for this sign-in", again)
	}
	return next(id, a)
}

func staffReturns(v *visit) error {
	return v.withToken(func(id *openid.Token, _ attempt) error {
		caller, err := v.CallerOf(v.ctx, id)
		if err != nil {
			return err
		}
		return v.beginAs(caller)
	})
}

func personReturns(v *visit) error {
	return v.withToken(func(id *openid.Token, a attempt) error {
		w := v.walletProvider()
		needed := []string{w.Claim}
		if w.VerifiedBy != schemas.ByProvider {
			needed = append(needed, w.VerifiedBy)
		}
		claims, err := id.ClaimsWith(v.ctx, needed...)
		if err != nil {
			return err
		}
		claim := verifiedClaim(claims, w)
		if claim == "" ||
			beyondASCII(claim) != beyondASCII(string(transforms.ForID(w.IDType, "")(nil, []byte(claim)))) {
			return v.turnAway(
				"the claim is missing or not verified",
				"your account has no confirmed "+plain.Words(
					w.Claim,
				)+"; confirm it with your sign-in provider, then try again",
			)
		}
		var found mapping.Handle
		err = v.Store.Read(v.ctx, func(tx *store.Tx) (err error) {
			found, err = mapping.NewDirectory(tx).Handle(mapping.Name{Area: w.Area, IDType: w.IDType, ID: claim})
			return err
		})
		if err != nil {
			return err
		}
		return v.beginWallet(session{Audience: people, Person: found, Assurance: w.LevelOf(classOf(id))}, a.StepUp)
	})
}

// classOf returns the acr claim, or "". Only the ID token tells of this sign-in, so UserInfo's does not count.
func classOf(id *openid.Token) string {
	var claims openid.Claims
	if err := id.Claims(&claims); err != nil {
		return ""
	}
	var class string
	if err := json.Unmarshal(claims["acr"], &class); err != nil {
		return ""
	}
	return class
}

// beginWallet says so if the provider gave less than was asked for, as it may.
func (v *visit) beginWallet(s session, asked stepUp) error {
	if schemas.CompareAssurance(s.Assurance, asked.Level) < 0 {
		v.setSealed("notice", v.t("stronger.too_weak"), time.Minute)
	}
	if asked.Level != "" && v.session != nil {
		s.Mandate = v.session.Mandate // the next page checks that it is theirs
	}
	return v.beginAt(s, walletActor, asked.Back)
}

// beyondASCII counts the other characters. Standardizing turns some into ASCII, as the
// Kelvin sign into k, and would so make a verified address into somebody else's.
func beyondASCII(text string) (n int) {
	for _, r := range text {
		if r > '~' {
			n++
		}
	}
	return n
}

// verifiedClaim returns the claim that identifies a person, or "" unless the provider vouches for it.
func verifiedClaim(claims openid.Claims, w *schemas.WalletProvider) (claim string) {
	if flag := string(claims[w.VerifiedBy]); w.VerifiedBy != schemas.ByProvider && flag != `true` &&
		flag != `"true"` { // some providers write a string
		return ""
	}
	notText := json.Unmarshal(claims[w.Claim], &claim)
	if notText != nil && strings.Trim(string(claims[w.Claim]), "0123456789") == "" {
		return string(claims[w.Claim]) // a whole number, with all its digits
	}
	return claim
}
