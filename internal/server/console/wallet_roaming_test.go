package console_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestAPersonChoosesToRoam(t *testing.T) {
	t.Parallel()
	const partner = "roaming: {%s: {url: %q, key: partner.jwk, id_type: email, purposes: [marketing]}}"
	const rulebook, unused = "mydata: {rulebook: v1}", "https://tallinn.example.org"
	w := newWorld(t, "", rulebook, fmt.Sprintf(partner, "tallinn", unused))
	away := newSite(t, "", rulebook, fmt.Sprintf(partner, "helsinki", w.URL))
	w.Write("partner.jwk", away.Run("keys", "public"))
	away.Write("partner.jwk", w.Run("keys", "public"))
	ada, _ := w.wallet("ada@example.org")
	ada.get("/wallet").is(200).lacks("Tallinn")

	away.Run("notify", "send")
	ada.get("/wallet").is(200, "Tallinn gets your email", "Let my consents count there")
	ada.post("/wallet/roaming", "partner", "tallinn", "roam", "yes").
		is(200, "Tallinn will follow your consents", "Turn off").
		lacks("Connected services")
	if shown := w.List("roaming", "show", "customer_id=C00001"); len(shown) != 1 {
		t.Errorf("her roaming is %v", shown)
	}
	ada.post("/wallet/roaming", "partner", "tallinn").is(200, "Let my consents count there")
	if shown := w.List("roaming", "show", "customer_id=C00001"); len(shown) != 0 {
		t.Errorf("after she has stopped, her roaming is %v", shown)
	}
}

func TestRoamingAsksForTheLevelOfItsPurposes(t *testing.T) {
	t.Parallel()
	const partner = "roaming: {%s: {url: %q, key: partner.jwk, id_type: email, purposes: [marketing]}}"
	const rulebook, unused = "mydata: {rulebook: v1}", "https://tallinn.example.org"
	w := newSite(t, "", rulebook, fmt.Sprintf(partner, "tallinn", unused))
	text, err := os.ReadFile(w.Path("tokenlake.yaml"))
	must(t, err)
	stricter := strings.NewReplacer("v2}", "v2, assurance: high}", "wallet: {", "wallet: {acr: {high: loa3},")
	w.Write("tokenlake.yaml", stricter.Replace(string(text)))
	w.Server = w.Serve()
	away := newSite(t, "", rulebook, fmt.Sprintf(partner, "helsinki", w.URL))
	w.Write("partner.jwk", away.Run("keys", "public"))
	away.Write("partner.jwk", w.Run("keys", "public"))
	away.Run("notify", "send")

	ada, _ := w.wallet("ada@example.org")
	ada.get("/wallet").is(200, "Tallinn gets your email").lacks("Let my consents count there")
	ada.post("/wallet/roaming", "partner", "tallinn", "roam", "yes").is(403, "stronger")
}
