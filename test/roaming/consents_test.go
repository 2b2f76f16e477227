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
	here, there := annsState(away.Site, "advice")["until"], annsState(home.Site, "advice")["until"]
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
