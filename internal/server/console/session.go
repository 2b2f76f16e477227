package console

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// A session is kept in the store, so that every server process knows it and
// signing out ends it for all. It is found by a MAC of the cookie's secret.
type session struct {
	ID       string    `json:"id"`
	Audience audience  `json:"audience,omitempty"`
	Expires  time.Time `json:"expires"`
	Link     bool      `json:"link,omitempty"` // its secret opens a session once, and is no cookie

	auth.Credential // of staff

	Person    mapping.Handle `json:"person,omitempty"` // these are the wallet's
	Assurance string         `json:"assurance,omitempty"`
	Mandate   string         `json:"mandate,omitempty"` // under which Person acts for another
}

func (s *session) name() mapping.Name { return mapping.Name{Handle: s.Person} }

const sessions store.Register[session] = "console sessions"

const (
	walletActor   = "person:wallet"
	walletSession = time.Hour
	linkLife      = time.Hour
)

func sessionID(s *store.Store, secret string) string {
	return base64.RawURLEncoding.EncodeToString(s.Keys.MAC("session", []byte(secret)))
}

func (s session) put(tx *store.Tx, life time.Duration) (secret string) {
	secret = rand.Text()
	s.ID = sessionID(tx.Store, secret)
	s.Expires = time.Now().Add(life)
	sessions.Put(tx, s.ID, &s)
	return secret
}

// end ends a session before its time. That of staff ends through the ledger, so that
// no restore revives it. The wallet's are short, and anyone could fill the ledger with them.
func (s *session) end(tx *store.Tx) error {
	if s.Audience == people {
		sessions.Delete(tx, s.ID)
		return nil
	}
	return sessions.PutForGood(tx, s.ID, &session{ID: s.ID}) // expired, and left to sweepSessions
}

func findSession(tx *store.Tx, secret string, a audience, isLink bool) *session {
	if s := sessions.Get(tx, sessionID(tx.Store, secret)); s != nil && s.Audience == a && s.Link == isLink &&
		time.Now().Before(s.Expires) {
		return s
	}
	return nil
}

// sweepSessions deletes the expired sessions, at once and then every ten minutes, until ctx ends.
func sweepSessions(ctx context.Context, s *store.Store) {
	for ctx.Err() == nil {
		err := s.Write(ctx, func(tx *store.Tx) error {
			for _, one := range sessions.All(tx) {
				if time.Now().After(one.Expires) {
					sessions.Delete(tx, one.ID)
				}
			}
			return nil
		})
		if err != nil && ctx.Err() == nil {
			s.Log.Warn("could not delete the expired sessions; will try again", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(10 * time.Minute):
		}
	}
}

// resume finds the session that the visit's cookie stands for, if there is one.
func (v *visit) resume() error {
	secret := v.cookie("session")
	if secret == "" {
		return nil
	}
	return v.Store.Read(v.ctx, func(tx *store.Tx) error {
		switch s := findSession(tx, secret, v.section.audience, false); {
		case s == nil:
		case s.Audience == people:
			v.session = s
			v.ctx = store.WithActor(v.ctx, walletActor)
		default:
			v.caller = s.Caller(tx)
			if v.caller != nil {
				v.session = s
				v.ctx = v.caller.Acting(v.ctx)
			}
		}
		return nil
	})
}

// begin signs the visitor in, in place of any session that they had.
func (v *visit) begin(s session, actor string) error { return v.beginAt(s, actor, "") }

// beginAt is begin, and leads to a page unless that is "".
func (v *visit) beginAt(s session, actor, page string) error {
	life := v.Store.Config.Console.Session
	next := "/"
	secret := ""
	if s.Audience == people {
		life = min(life, walletSession)
		next = "/wallet"
	}
	err := v.Store.Write(store.WithActor(v.ctx, actor), func(tx *store.Tx) error {
		secret = s.put(tx, life)
		tx.Audit(store.Event{Action: "sign in"})
		if v.session == nil {
			return nil
		}
		return v.session.end(tx)
	})
	if err != nil {
		return err
	}
	v.setCookie("session", secret, 0)
	v.takeSealed("next", &next)
	return v.redirect(cmp.Or(page, next), "")
}

func (v *visit) signInPath() string {
	if v.section.audience == people {
		return "/wallet/signin"
	}
	return "/signin"
}

func (v *visit) askToSignIn() error {
	if v.r.Method != http.MethodGet {
		return v.redirect(v.signInPath(), v.t("signin.ended"))
	}
	v.setSealed("next", v.r.URL.EscapedPath(), 15*time.Minute)
	return v.redirect(v.signInPath(), "")
}

func signOut(v *visit) error {
	if err := v.Store.Write(v.ctx, v.session.end); err != nil {
		return err
	}
	v.setCookie("session", "", -time.Second)
	return v.redirect(v.signInPath(), v.t("signin.signed_out"))
}

// csrf returns the token that the session's forms carry. It changes with whom the session
// acts for, so that a page left open for one person changes nothing for another.
func (v *visit) csrf() string {
	return base64.RawURLEncoding.EncodeToString(v.Store.Keys.MAC("form", []byte(v.session.ID+v.session.Mandate)))
}

func (v *visit) secure() bool { return strings.HasPrefix(v.URL, "https:") }

// cookieName keeps the audiences apart. The prefix stops a neighbouring host from setting the cookie.
func (v *visit) cookieName(name string) string {
	name = cmp.Or(string(v.section.audience), "console") + "-" + name
	if v.secure() {
		return "__Host-" + name
	}
	return name
}

func (v *visit) cookie(name string) string {
	if c, err := v.r.Cookie(v.cookieName(name)); err == nil {
		return c.Value
	}
	return ""
}

// setCookie sets one for a time, or with 0 until the browser closes. A negative time deletes it.
func (v *visit) setCookie(name, value string, life time.Duration) {
	http.SetCookie(
		v.w,
		&http.Cookie{
			Name:     v.cookieName(name),
			Value:    value,
			Path:     "/",
			MaxAge:   int(life.Seconds()),
			HttpOnly: true,
			Secure:   v.secure(),
			SameSite: http.SameSiteLaxMode,
		},
	)
}

type sealed struct {
	Value   any
	Expires time.Time
}

// setSealed gives the browser a value that it can neither read nor change.
func (v *visit) setSealed(name string, value any, life time.Duration) {
	plain, _ := json.Marshal(sealed{value, time.Now().Add(life)}) // strings and a time
	v.setCookie(
		name,
		base64.RawURLEncoding.EncodeToString(v.Store.Keys.Sealer(v.cookieName(name)).Seal(plain, 0)),
		life,
	)
}

// takeSealed reads such a value, if it is there and fresh, and deletes its cookie.
func (v *visit) takeSealed(name string, into any) bool {
	text := v.cookie(name)
	if text == "" {
		return false
	}
	v.setCookie(name, "", -time.Second)
	plain, err := base64.RawURLEncoding.DecodeString(text)
	if err == nil {
		plain, err = v.Store.Keys.Sealer(v.cookieName(name)).Open(plain, 0)
	}
	var value json.RawMessage
	s := sealed{Value: &value}
	if err == nil {
		err = json.Unmarshal(plain, &s)
	}
	if err != nil || !time.Now().Before(s.Expires) {
		return false
	}
	err = json.Unmarshal(value, into)
	return err == nil
}
