package console_test

import (
	"os"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/testenv"
)

func TestAWeakSignInSharesNothingThatNeedsAStrongerOne(t *testing.T) {
	t.Parallel()
	w := newSite(t, "", `  visits:
    purposes: [marketing]
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: string, ward: int}
mydata: {rulebook: v1}`)
	bank := "providers: {bank: {issuer: '" + testenv.OIDC(t).Issuer + "', client_id: w, client_secret: hush, " +
		"claim: sub, id_type: customer_id, acr: {substantial: loa2}}},"
	text, err := os.ReadFile(w.Path("tokenlake.yaml"))
	must(t, err)
	stricter := strings.NewReplacer("v2}", "v2, assurance: substantial}", "wallet: {", "wallet: {"+bank)
	w.Write("tokenlake.yaml", stricter.Replace(string(text)))
	key := w.Write("coach.jwk", w.Run("keys", "public"))
	w.Run("services", "add", "coach", "--role", "sink", "--purpose", "marketing", "--portability",
		"--rulebook", "v1", "--key", key)
	const ada = "customer_id=C00001"
	w.Run("consent", "give", ada, "marketing")
	w.Run("services", "connect", ada, "coach")
	set := w.JSON("services", "authorize", ada, "coach", "marketing")["rs_id"].(string)
	w.Server = w.Serve()

	u, _ := w.wallet("ada@example.org")
	share := func(path, dataset string) page {
		digest := u.get(path).match(`name="offer" value="(\w+)"`)
		return u.post(path, "offer", digest, "datasets", dataset)
	}
	share("/wallet/offer/coach/marketing", "customers").is(403, "stronger")
	share("/wallet/offer/coach/", "visits").is(403, "stronger")
	share("/wallet/offer/coach/", "customers").is(200, "can now fetch")
	u.post("/wallet/authorizations", "authorization", set, "action", "pause").is(200, "Resume")
	u.post("/wallet/authorizations", "authorization", set, "action", "resume").is(403, "stronger")

	u.post("/wallet/act", "mandate", w.mandate("customer_id=C00002", ada, "consent")).is(200)
	share("/wallet/offer/coach/", "customers").is(403, "does not give you the right")
}
