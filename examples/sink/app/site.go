package app

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"html/template"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
)

// ReturnURL is where the wallet sends people back to a site on this listener. The sink must be registered with it.
func ReturnURL(l net.Listener) string { return "http://" + l.Addr().String() + "/back" }

// site is the sink's pages. A visitor's cookie has the state of their latest ask.
type site struct {
	*Sink
	purpose, returnURL string
	records            sync.Map // the cr_id by state
}

const stateCookie = "sink-state"

// Serve serves pages that ask people for a purpose, until ctx ends. Each minute it deletes what it is told to.
func (s *Sink) Serve(ctx context.Context, l net.Listener, purpose string) error {
	pages := &site{Sink: s, purpose: purpose, returnURL: ReturnURL(l)}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", pages.home)
	mux.HandleFunc("GET /ask", pages.ask)
	mux.HandleFunc("GET /back", pages.back)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(l) }()
	for {
		select {
		case err := <-failed:
			return err
		case <-ctx.Done():
			return server.Close()
		case <-time.After(time.Minute):
			if err := s.DeleteErased(ctx); err != nil {
				slog.Warn("the sink could not ask who is erased; will try again", "error", err)
			}
		}
	}
}

// ask sends the visitor to their wallet.
func (s *site) ask(w http.ResponseWriter, r *http.Request) {
	state := rand.Text()
	request, err := s.sign(map[string]any{
		"aud":       s.Operator,
		"exp":       time.Now().Add(15 * time.Minute).Unix(),
		"purpose":   s.purpose,
		"return_to": s.returnURL,
		"state":     state,
	})
	if err != nil {
		s.show(w, http.StatusInternalServerError, err.Error(), "")
		return
	}
	http.SetCookie(w, &http.Cookie{Name: stateCookie, Value: state, HttpOnly: true, SameSite: http.SameSiteLaxMode})
	http.Redirect(w, r, s.Operator+"/wallet/ask/"+request, http.StatusSeeOther)
}

func stateOf(r *http.Request) string {
	cookie, err := r.Cookie(stateCookie)
	if err != nil {
		return ""
	}
	return cookie.Value
}

// back takes an answer only if it is the operator's, fresh, for this service, and to this browser's ask.
func (s *site) back(w http.ResponseWriter, r *http.Request) {
	var claims jwt.Claims
	var answer struct {
		State  string `json:"state"`
		Result string `json:"result"`
		Record string `json:"cr_id"`
	}
	err := s.verify(r.Context(), "mydata-answer", r.FormValue("answer"), &claims, &answer)
	if err == nil {
		err = claims.Validate(jwt.Expected{AnyAudience: jwt.Audience{s.Key.KeyID}})
	}
	switch {
	case err != nil || answer.State != stateOf(r):
		s.show(w, http.StatusBadRequest, "This is no answer to a question that we asked you.", "")
	case answer.Result != "authorized":
		s.show(w, http.StatusOK, "You said no, so we have nothing about you.", "")
	default:
		s.records.Store(answer.State, answer.Record)
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

// home fetches the visitor's data anew.
func (s *site) home(w http.ResponseWriter, r *http.Request) {
	id, known := s.records.Load(stateOf(r))
	if !known {
		s.show(w, http.StatusOK, "This example service would like to use your data.", "")
		return
	}
	data, err := s.fetch(r.Context(), id.(string))
	if no, refused := errors.AsType[*refusal](err); refused {
		err = s.DeleteErased(r.Context())
		if err == nil {
			s.show(w, http.StatusOK, "We were refused: "+no.Detail+".", "")
			return
		}
	}
	var text bytes.Buffer
	if err == nil {
		err = json.Indent(&text, data, "", " ")
	}
	if err != nil {
		s.show(w, http.StatusBadGateway, err.Error(), "")
		return
	}
	s.show(w, http.StatusOK, "This is what we have just fetched about you.", text.String())
}

var page = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{.Name}}</title>
<main style="font-family: system-ui; max-width: 40rem; margin: 2rem auto">
<h1>{{.Name}}</h1>
<p>{{.Text}}</p>
<p><a href="/ask">Share my data</a> · <a href="{{.Operator}}/wallet">Open my wallet</a></p>
{{with .Data}}<pre>{{.}}</pre>{{end}}
</main>
`))

func (s *site) show(w http.ResponseWriter, status int, text, data string) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	content := map[string]string{"Name": s.Key.KeyID, "Operator": s.Operator, "Text": text, "Data": data}
	_ = page.Execute(w, content) // the browser has gone
}
