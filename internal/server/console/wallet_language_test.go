package console_test

import (
	"os"
	"strings"
	"testing"
	"time"
)

// reconfigure replaces pairs of texts in the site's configuration.
func (w *world) reconfigure(pairs ...string) {
	text, err := os.ReadFile(w.Path("tokenlake.yaml"))
	must(w.T, err)
	w.Write("tokenlake.yaml", strings.NewReplacer(pairs...).Replace(string(text)))
}

func TestTheWalletSpeaksThePersonsLanguage(t *testing.T) {
	t.Parallel()
	w := newSite(t, "")
	w.reconfigure("console:\n", "console:\n  messages: words\n")
	w.Fails(2, "words", "check")
	must(t, os.Mkdir(w.Path("words"), 0o700))
	w.Write("words/fi.yaml", "choices.uses: Tiedot")
	w.Fails(2, "fi.yaml: choices.uses lacks the placeholder {types}", "check")
	w.Write("words/fi.yaml", "phrases: {Send you offers: Tarjousten <b>lähetys, customers: asiakkaat}")
	w.Write("words/de.yaml", "language.name: Deutsch\nchoices.title: Ihre Wahl")
	w.Server = w.Serve()

	stranger := newUser(t, w.URL)
	stranger.header.Set("Accept-Language", "sv-FI,en;q=0.5")
	stranger.get("/wallet").is(200, `<html lang="sv">`, "Logga in", "Deutsch", "/wallet/signin?lang=fi")
	stranger.get("/wallet/callback?state=x").is(401, "Inloggningen slutfördes inte")
	stranger.get("/wallet/nothing").is(404, "Hittades inte")
	stranger.get("/signin").is(200, `<html lang="en">`)

	ada, _ := w.wallet("ada@example.org")
	ada.header.Set("Accept-Language", "sv")
	ada.get("/wallet?lang=de").is(200, `<html lang="de">`, "Ihre Wahl", "Give consent")
	ada.get("/wallet?lang=fi").is(200, "Tarjousten &lt;b&gt;lähetys", "Sähköpostiosoite", "Handle your bookings")
	ada.post("/wallet/consents", "purpose", "marketing", "status", "given", "notice", "v2").
		is(200, "Suostumuksesi on kirjattu", "Annoit suostumuksen", "kuuta "+time.Now().UTC().Format("2006"))
	ada.get("/wallet/data?lang=xx").is(200, "Asiakkaat", "1 tietue<", "<dt>Nimi", "3 vuotta viimeisestä", " klo ")
	ada.get("/wallet/history").is(200, "<b>Sinä", "Kopio tiedoistasi")
	ada.post("/wallet/erasure").is(400, "Vahvista valitsemalla")
	ada.post("/wallet/erasure", "understood", "on").is(200, "Poisto", "Käsittelyssä")
	ada.post("/wallet/marks", "csrf", "").is(403, "Lomake ei tullut", "Mitään ei muutettu")
}
