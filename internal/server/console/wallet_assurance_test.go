package console_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

func TestAPurposeCanRequireAStrongerSignIn(t *testing.T) {
	t.Parallel()
	bank := testenv.OIDC(t)
	signInAtBank := bank.CodeFlow("hush")
	w := newSite(t, "", `  visits:
    purposes: [research]
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: string, diagnosis: {personal: other}}`)
	w.reconfigure("notice: v2}", "notice: v2, assurance: substantial}", "travel}", "travel, assurance: substantial}")
	w.Fails(2, "no provider of the wallet reaches the assurance substantial", "check")
	w.reconfigure("client_id: wallet,", "client_id: wallet, providers: {bank: {issuer: '"+bank.Issuer+"', "+
		"client_id: w, client_secret: hush, claim: sub, id_type: customer_id, acr: {substantial: loa2, high: loa3}}},")
	w.Ingest("visits", `{"id": "C00001", "diagnosis": "Measles"}`)
	w.Run("consent", "give", "customer_id=C00001", "marketing")
	w.Server = w.Serve()
	give := []string{"purpose", "marketing", "status", "given", "notice", "v2"}

	w.signInAs(site.Object{"email": "ada@example.org", "email_verified": true, "acr": "loa3"}) // the bank's word
	ada := newUser(t, w.URL)
	ada.get("/wallet/signin").is(200, `href="/wallet/oidc"`, "Sign in with Bank")
	ada.get("/wallet/oidc").is(200, "Withdraw consent")
	ada.post("/wallet/consents", "purpose", "marketing", "status", "withdrawn").
		is(200, "Use a stronger sign-in").lacks("Give consent")
	ada.post("/wallet/consents", give...).is(403, "A stronger sign-in is needed").lacks(`"/wallet/oidc?`)
	ada.post("/wallet/marks", "purpose", "research").is(200, "Your objection is recorded")
	ada.post("/wallet/marks", "purpose", "research", "lift", "yes").is(403, "stronger")
	if got := w.status(1, "marketing"); got == "present" {
		t.Fatal("a weak sign-in gave the consent")
	}
	ada.post("/wallet/download", "right", "access").file("data.json").is(200, "Lovelace", "stronger").lacks("Measles")
	offer := ada.get("/wallet/data").is(200, "Lovelace").lacks("Measles").match(`href="(/wallet/signin[^"]+)"`)
	toBank := ada.get(offer).match(`href="(/wallet/oidc/bank[^"]+)"`)

	var asked url.Values
	ada.client.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
		if r.URL.Path == "/authorize" {
			asked = r.URL.Query()
		}
		return nil
	}
	signInAtBank(site.Object{"sub": "C00001", "acr": "loa1"})
	ada.get(toBank).is(200, "not strong enough").lacks("Measles")
	if asked.Get("acr_values") != "loa2 loa3" || asked.Get("redirect_uri") != w.URL+"/wallet/callback/bank" {
		t.Errorf("the provider was asked %v", asked)
	}
	signInAtBank(site.Object{"sub": "C00001", "acr": "loa3"})
	ada.get(toBank).is(200, "Measles")
	ada.post("/wallet/consents", give...).is(200, "Your consent is recorded")
	if p := ada.get("/wallet/oidc/bank?level=high&back=/wallet/../keys"); p.path != "/wallet" {
		t.Errorf("the sign-in leads out of the wallet, to %s", p.path)
	}
	ada.get("/wallet/oidc/nobody").is(404)
}
