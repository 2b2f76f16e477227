package roaming

import (
	"slices"
	"strings"
	"testing"
)

func TestAConsentFollowsItsHome(t *testing.T) {
	home, away := newRoaming(t)
	away.storeName()
	for _, step := range []struct{ command, status string }{
		{"consent pause " + ann + " advice", "paused"},
		{"consent give " + ann + " advice --for 1y", "given"},
		{"restrict " + ann, "paused"},
		{"restrict " + ann + " --lift", "given"},
		{"consent give " + ann + " advice --once", "paused"},
		{"consent give " + ann + " advice --for 1y", "given"},
	} {
		home.do(strings.Fields(step.command)...)
		away.expect("advice", step.status)
	}
	here, there := stateOf(away.Site, ann, "advice")["until"], stateOf(home.Site, ann, "advice")["until"]
	if here == nil || here != there {
		t.Errorf("the consent lasts until %v, and at home until %v", here, there)
	}
	away.expectName(true)
	home.do("consent", "withdraw", ann, "advice")
	away.expect("advice", "withdrawn")
	away.expectName(false)
}

func TestOnlyOneIdentifierOfThoseWhoRoamLeaves(t *testing.T) {
	home, away := newRoaming(t)
	home.Run("consent", "give", ann, "surveys")
	home.Run("consent", "give", "email=bob@example.org", "advice")
	home.Run("erase", "email=bob@example.org", "--yes")
	home.do("consent", "give", ann, "offers")
	away.expect("offers", "given")
	away.expect("surveys", "none")
	_, told := away.messages()
	isSecret := func(text string) bool { return strings.Contains(told, text) }
	hasLeaked := slices.ContainsFunc([]string{"bob@", "helsinki-", "surveys"}, isSecret)
	if hasLeaked || strings.Count(told, "ann@example.org") != 1 {
		t.Errorf("the partner was told:\n%s", told)
	}
	if log := home.Run("export", ann, "--right", "access", "--json"); !strings.Contains(log, `"tallinn"`) {
		t.Errorf("her log does not name the partner: %s", log)
	}
	home.Ingest("trips", `{"id":"helsinki-3"}`)
	home.Fails(1, "needs one email", "roaming", "start", "customer_id=helsinki-3", away.name)
}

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

func TestWhatThePersonSaysAwayStands(t *testing.T) {
	home, away := newRoaming(t)
	away.Run("consent", "withdraw", ann, "advice")
	home.do("restrict", ann)
	home.do("restrict", ann, "--lift")
	away.expect("advice", "withdrawn")

	away.Run("consent", "give", ann, "advice")
	away.storeName()
	home.do("consent", "withdraw", ann, "advice")
	away.expect("advice", "paused")
	away.expectName(true)
	away.do("consent", "give", ann, "advice")
	away.expect("advice", "given")
}

func TestAnErasureAwayIsNotUndone(t *testing.T) {
	home, away := newRoaming(t)
	away.Run("erase", ann, "--yes")
	away.Run("readmit", ann)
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
		if status := stateOf(away.Site, ann, "advice")["status"]; status == "given" {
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
		if history := stateOf(in.Site, ann, "advice")["history"].([]any); len(history) != 2 {
			t.Errorf("the history in %s is %v", in.name, history)
		}
	}
}
