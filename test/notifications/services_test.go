package notifications

import (
	"crypto/ed25519"
	"testing"

	"github.com/go-jose/go-jose/v4"
)

func TestAServiceHearsOfItsOwnPeopleByTheirSurrogates(t *testing.T) {
	t.Parallel()
	coach := newReceiver(t)
	s := newShop(t, "api: {url: 'https://lake.example.org'}\nmydata: {rulebook: v1}\nnotify:\n"+
		coach.as("coach", "service: coach, purposes: [marketing]"))
	public, _, err := ed25519.GenerateKey(nil)
	must(t, err)
	key, err := jose.JSONWebKey{Key: public}.MarshalJSON()
	must(t, err)
	s.Run("services", "add", "coach", "--role", "sink", "--purpose", "marketing", "--rulebook", "v1",
		"--key", s.Write("coach.jwk", string(key)))
	first := " " + s.JSON("services", "connect", "customer_id=cust-1", "coach")["surrogate_id"].(string)
	second := s.JSON("services", "connect", "customer_id=cust-2", "coach")

	s.Run("consent", "give", "customer_id=cust-3", "marketing")
	s.Run("consent", "give", "customer_id=cust-1", "surveys")
	s.Run("consent", "give", "email=cust-1@example.org", "marketing")
	set := s.JSON("services", "authorize", "customer_id=cust-1", "coach", "marketing")["rs_id"].(string)
	s.Run("services", "pause", set)
	s.Run("services", "pause", set)
	s.Run("consent", "withdraw", "customer_id=cust-1", "marketing")
	erase(s, "customer_id=cust-1", "customer_id=cust-3")
	s.Run("notify", "send")
	got := coach.expect("consent.given marketing"+first, "authorization.given marketing"+first,
		"authorization.paused marketing"+first, "consent.withdrawn marketing"+first, "person.erased"+first)
	if data := got[1].Data; data.Ref != set || data.Identifiers[0].IDType != "surrogate_id" {
		t.Errorf("the authorization says %+v", data)
	}

	s.Run("services", "disconnect", second["id"].(string))
	erase(s, "customer_id=cust-2")
	s.Run("notify", "send")
	coach.expect("connection.removed " + second["surrogate_id"].(string))
}
