package roaming

import (
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
)

func TestServicesFollowTheirHome(t *testing.T) {
	home, away := newRoaming(t)
	away.storeName()
	register(home.Site, "add", "coach", "first", "advice,surveys")
	register(home.Site, "add", "poll", "other", "surveys")
	home.send()
	away.send()
	here, there := away.List("services", "list"), home.List("services", "list")
	if len(here) != 1 || len(here[0]["purposes"].([]any)) != 1 || len(there) != 2 {
		t.Fatalf("the registries are %v and %v", here, there)
	}
	set := authorize(away.Site)
	expect := func(keySeed string, want int) {
		t.Helper()
		status, got := fetch(t, away.server.Addr(), keySeed, set)
		if status != want || strings.Contains(got, "Annikki") != (want == 200) {
			t.Fatalf("the fetch got %d %s, want %d", status, got, want)
		}
	}
	expect("first", 200)
	home.do("services", "suspend", "coach")
	away.Run("services", "reinstate", coach)
	expect("first", 403)
	register(home.Site, "update", "coach", "second", "advice")
	home.do("services", "reinstate", "coach")
	expect("first", 401)
	expect("second", 200)
	away.Run("services", "suspend", coach)
	home.send()
	expect("second", 403)
	away.Run("services", "reinstate", coach)
	away.restart(partnerAt(home.name, home.front.URL), "")
	expect("second", 403)
}

func TestOldAndMisaddressedMessagesChangeNothing(t *testing.T) {
	home, away := newRoaming(t)
	register(home.Site, "add", "coach", "first", "advice")
	home.send()
	old, _ := away.messages()
	restore := away.BackUp()
	home.Run("services", "suspend", "coach")
	home.do("consent", "withdraw", ann, "advice")
	away.Site = restore()
	away.restart()
	for _, body := range old {
		away.post(204, body)
		home.post(401, body)
	}
	away.post(401, `{"message":"no.such.thing"}`)
	away.expect("advice", "withdrawn")
	if status := away.JSON("services", "list")["status"]; status != "Disabled" {
		t.Errorf("the service is %s", status)
	}

	third := site.New(t, city)
	third.Ingest("trips", `{"id":"1"}`)
	third.Write("partner.jwk", home.Run("keys", "public"))
	third.Configure(away.config)
	third.Serve().Expect(401, "", "POST /v1/roaming/messages", old[0])
}

func TestBadSettingsAreRefused(t *testing.T) {
	good := city + partnerAt("tallinn", "https://example.org")
	for says, change := range map[string][]string{
		"roaming needs `mydata`": {"mydata: {rulebook: v1}", ""},
		"only consents roam":     {"[advice, offers]", "[service]"},
		"id type":                {"id_type: email", "id_type: passport"},
		"named tallinn too":      {"api:", "notify: {tallinn: {url: 'https://example.org', secret: whsec_YQ==}}\napi:"},
	} {
		site.New(t, strings.NewReplacer(change...).Replace(good)).Fails(2, says, "check")
	}
}
