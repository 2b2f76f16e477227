package console

import (
	"context"
	"net/http"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

func init() {
	add(section{open: true, routes: routes{
		"GET /signin":               showSignIn,
		"POST /signin":              signInWithKey,
		"GET /signin/oidc":          leaveForProvider,
		"GET /signin/callback":      staffReturns,
		"GET /signin/link/{secret}": followLink,
	}})
	add(section{open: true, audience: people, routes: routes{
		"GET /wallet/signin":              showSignIn,
		"GET /wallet/oidc":                leaveForProvider,
		"GET /wallet/callback":            personReturns,
		"GET /wallet/oidc/{provider}":     leaveForProvider,
		"GET /wallet/callback/{provider}": personReturns,
		"GET /wallet/link/{secret}":       followLink,
		"/wallet/{rest...}":               showMissingPage,
	}})
	add(section{roles: auth.Roles, routes: routes{"POST /signout": signOut}})
	add(section{audience: people, routes: routes{"POST /wallet/signout": signOut}})
}

func showSignIn(v *visit) error {
	if v.section.audience == people {
		return v.offerProviders(v.askedStepUp())
	}
	return v.render("signin", "Sign in", data{})
}

// showMissingPage answers in the wallet's language for an address under it that has no page.
func showMissingPage(v *visit) error {
	if v.r.PathValue("rest") == "" && v.r.Method == http.MethodGet {
		return v.redirect("/wallet", "")
	}
	return notFound("page")
}

// turnAway logs a failed sign-in, and shows the form again with what to do.
func (v *visit) turnAway(why, advice string) error {
	if err := v.logRefusal(why); err != nil {
		return err
	}
	v.status = http.StatusUnauthorized
	v.problem = advice
	return showSignIn(v)
}

func (v *visit) beginAs(c *auth.Caller) error {
	if !c.Is(readers...) {
		v.ctx = c.Acting(v.ctx)
		v.pageless = c
		return v.turnAway(
			"the caller's role has no pages",
			"the console is for administrators, officers and analysts; ask an administrator for one of those roles",
		)
	}
	return v.begin(session{Credential: c.Credential()}, c.Actor)
}

func signInWithKey(v *visit) error {
	k, err := auth.Find(v.ctx, v.Store, v.field("key"))
	if err != nil {
		return err
	}
	if k == nil || !k.Active {
		return v.turnAway("no valid credential",
			"this key is not valid; check that you copied all of it, or ask an administrator for a new one")
	}
	return v.beginAs(auth.CallerOfKey(k))
}

// Link returns the path of a link that signs in with a key, once and within an hour.
func Link(ctx context.Context, s *store.Store, key string) (path string, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		k := auth.Get(tx, key)
		if k == nil {
			return auth.ErrNone
		}
		link := session{Link: true, Credential: auth.CallerOfKey(k).Credential()}
		path = "/signin/link/" + link.put(tx, linkLife)
		tx.Audit(store.Event{Action: "sign-in link", Ref: k.Name})
		return nil
	})
	return path, err
}

// WalletLink is Link for a person's wallet.
func WalletLink(ctx context.Context, s *store.Store, name mapping.Name) (path string, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		p, err := d.FindOne(name)
		if err != nil {
			return err
		}
		path = "/wallet/link/" + session{Link: true, Audience: people, Person: d.HandleFor(p)}.put(tx, linkLife)
		tx.Audit(store.Event{Action: "sign-in link", People: p.Numbers()})
		return nil
	})
	return path, err
}

func followLink(v *visit) error {
	var s *session
	var c *auth.Caller
	err := v.Store.Write(v.ctx, func(tx *store.Tx) error {
		s = findSession(tx, v.r.PathValue("secret"), v.section.audience, true)
		if s == nil {
			return nil
		}
		c = s.Caller(tx)
		return s.end(tx)
	})
	switch {
	case err != nil:
		return err
	case s != nil && s.Audience == people:
		return v.begin(session{Audience: people, Person: s.Person}, walletActor)
	case c == nil:
		return v.turnAway("no valid sign-in link", "this link has been used or has expired; sign in another way")
	}
	return v.beginAs(c)
}
