//go:build integrations

package roaming

import (
	"strings"
	"testing"
	"time"
)

func TestStoppingOrErasureEndsOnlyWhatCameFromHome(t *testing.T) {
	home, away := newRoaming(t)
	away.Run("consent", "give", ann, "offers")
	home.do("consent", "give", ann, "offers")
	key := home.Key("crm", "service")
	const choice = `{"id_type":"email","id":"ann@example.org","partner":"tallinn"}`
	home.server.Expect(200, key, "POST /v1/roaming/stop", choice)
	home.send()
	away.expect("advice", "withdrawn")
	home.server.Expect(403, home.Key("narrow", "service", "--purpose", "advice"), "POST /v1/roaming/start", choice)
	home.server.Expect(200, key, "POST /v1/roaming/start", choice)
	home.send()
	away.expect("advice", "given")
	home.do("erase", ann, "--yes")
	away.expect("advice", "withdrawn")
	away.expect("offers", "given")
}

func TestAnErasureThatWaitsAtHomePauses(t *testing.T) {
	home, away := newRoaming(t)
	home.restart("api:", "removal: {grace: 7d}\napi:")
	home.do("erase", ann, "--yes")
	away.expect("advice", "paused")
}

func TestAnErasureAwayIsNotUndone(t *testing.T) {
	home, away := newRoaming(t)
	away.Run("erase", ann, "--yes")
	// The default is the start of this second, which may be before the consent.
	away.Run("readmit", ann, "--since", time.Now().UTC().Format(time.RFC3339Nano))
	home.do("consent", "give", ann, "offers")
	away.expect("offers", "none")
	home.Run("roaming", "stop", ann, away.name)
	home.do("roaming", "start", ann, away.name)
	away.expect("advice", "none")
}

func TestAPurposeThatMeansMoreAwayGetsNoConsent(t *testing.T) {
	home, away := newRoaming(t)
	for wider, why := range map[string]string{
		"[name, phone]}":              "more value types",
		"[name], notice: v2}":         "notice",
		"[name], recipients: [Acme]}": "other recipients",
		"[name], assurance: high}":    "higher assurance",
	} {
		away.restart("[name]}", wider)
		away.send()
		home.do("consent", "give", ann, "advice")
		if status := annsState(away.Site, "advice")["status"]; status == "given" {
			t.Errorf("with %s the consent counts", wider)
		}
		if shown := away.Run("roaming", "show", ann); !strings.Contains(shown, why) {
			t.Errorf("with %s: %s", wider, shown)
		}
	}
}

func TestNothingGoesRoundBetweenTheTwo(t *testing.T) {
	home, away := newRoaming(t)
	away.do("roaming", "start", ann, home.name)
	away.do("consent", "give", ann, "offers")
	home.do("consent", "withdraw", ann, "advice")
	away.send()
	home.send()
	home.messages()
	away.messages()
	away.send()
	home.send()
	for _, in := range []*installation{home, away} {
		in.expect("advice", "withdrawn")
		in.expect("offers", "given")
		if _, told := in.messages(); strings.Contains(told, "surrogate_id") {
			t.Errorf("%s is still told:\n%s", in.name, told)
		}
		if history := annsState(in.Site, "advice")["history"].([]any); len(history) != 2 {
			t.Errorf("the history in %s is %v", in.name, history)
		}
	}
}

func TestAPartnerThatWasDownLearnsOfAWithdrawalBeforeANewConsent(t *testing.T) {
	home, away := newRoaming(t)
	away.storeName()
	away.serve(nil)
	home.Run("consent", "withdraw", ann, "advice")
	home.Run("consent", "give", ann, "advice")
	home.Fails(3, "503", "notify", "send")
	away.restart()
	home.send()
	away.expect("advice", "given")
	away.expectName(false)
}

func TestAWithdrawalIsPassedOnAfterRestores(t *testing.T) {
	home, away := newPair(t)
	restoreHome, restoreAway := home.BackUp(), away.BackUp()
	home.Run("consent", "give", ann, "advice")
	home.do("roaming", "start", ann, away.name)
	home.Site, away.Site = restoreHome(), restoreAway()
	away.restart()
	away.expect("advice", "given")
	home.do("consent", "withdraw", ann, "advice")
	away.expect("advice", "withdrawn")
}

func TestAWithdrawalWhileThePartnerWasNotConfiguredIsMadeUpFor(t *testing.T) {
	home, away := newRoaming(t)
	home.Configure(city)
	home.Run("consent", "withdraw", ann, "advice")
	home.Configure(home.config)
	home.send()
	away.expect("advice", "withdrawn")
}

func TestConsentsRestWhileThePartnerIsNotTrusted(t *testing.T) {
	home, away := newRoaming(t)
	away.storeName()
	away.Write("another.jwk", newInstallation(t, "riga").Run("keys", "public"))
	for _, change := range [][]string{
		{partnerAt(home.name, home.front.URL), ""},
		{"rulebook: v1", "rulebook: v2"},
		{"partner.jwk", "another.jwk"},
		{"[advice, offers]", "[offers]"},
	} {
		away.restart(change...)
		away.Try("", "notify", "send") // the partner may refuse
		away.expect("advice", "paused")
		away.restart()
		away.send()
		away.expect("advice", "given")
	}
	away.expectName(true)
}

func TestUnderAnotherRulebookOnlyANoCounts(t *testing.T) {
	home, away := newRoaming(t)
	register(home.Site, "add", "coach", "first", "advice")
	away.restart("rulebook: v1", "rulebook: v2")
	away.send()
	home.Fails(1, "rulebook", "roaming", "start", "email=bob@example.org", away.name)
	home.do("consent", "give", ann, "offers")
	away.expect("offers", "none")
	home.do("consent", "withdraw", ann, "advice")
	away.expect("advice", "withdrawn")
	if services := away.List("services", "list"); len(services) != 0 {
		t.Errorf("the registry has %v", services)
	}
}
