package open311_test

import (
	"strings"
	"testing"
)

func TestClientSystemsAnnotateWhatTheyCanRead(t *testing.T) {
	c := newCity(t, "")
	lab, third := c.Key("lab", "intake"), c.Key("third", "intake")
	id, closed := c.report(), c.report("status", "closed")
	route := "POST /v1/reports/" + id + "/annotate"
	c.Expect(200, lab, route, `{"text":"Sampled by ann@example.org","public":true}`)
	reply := c.Expect(200, lab, route, `{"text":"Probably pollen"}`).Text
	if strings.Contains(reply, "key:app") {
		t.Errorf("the author learns who sent the report: %s", reply)
	}
	for key, want := range map[string]string{
		"": "Sampled by [removed]", third: "Sampled by [removed]", lab: "Probably pollen", c.app: "Probably pollen",
	} {
		if got := c.request(key, id)["status_notes"]; got != want {
			t.Errorf("%.10s reads %q, want %q", key, got, want)
		}
	}
	if strings.Contains(c.Expect(200, third, "GET /v1/reports/"+id, "").Text, "key:lab") ||
		!strings.Contains(c.Run("reports", "show", id), "key:lab") {
		t.Error("the author of a note is not for curators alone")
	}

	const note = `{"text":"More"}`
	c.Expect(404, lab, "POST /v1/reports/"+closed+"/annotate", note)
	c.Expect(200, c.app, "POST /v1/reports/"+closed+"/annotate", note)
	c.Expect(403, c.Key("skates", "intake", "--dataset", "ice"), route, note)
	c.Expect(403, c.Key("phone", "intake", "--class", "app", "--dataset", "algae"), route, note)
	for range 8 {
		c.Expect(200, lab, route, note)
	}
	c.Expect(409, lab, route, note)
	c.Expect(200, third, route, note)
}

func TestANoteDoesNotConfirmAGuessAtTheReportersName(t *testing.T) {
	c := newCity(t, "")
	id := c.report("first_name", "Zelda")
	const guesses = "Yrsa Zelda Zoe"
	c.Expect(200, c.Key("lab", "intake"), "POST /v1/reports/"+id+"/annotate", `{"text":"`+guesses+`","public":true}`)
	if got := c.request("", id)["status_notes"]; got != guesses {
		t.Errorf("the note is %q", got)
	}
}

func TestAnAppKeyIsPublicAndNeedsNoOrigin(t *testing.T) {
	c := newCity(t, "")
	key := c.Key("phone", "intake", "--class", "app", "--rate", "1", "--dataset", "algae")
	id := c.items(c.post("json", form(key, "status", "closed")))[0]["service_request_id"].(string)
	if r := c.post("json", form(key)); r.Status != 429 {
		t.Errorf("past its rate: %s", r.Text)
	}
	if r := c.post("json", form(key, "service_code", "ice")); r.Status != 403 || c.seenOn(key, id) > 0 {
		t.Errorf("it reaches another service or a closed report: %s", r.Text)
	}
	c.Fails(2, "must be intake", "apikey", "create", "x", "--role", "service", "--class", "app")
	c.Fails(2, "must name its datasets", "apikey", "create", "x", "--role", "intake", "--class", "app")

	shared := newCity(t, "", oneArea...)
	shared.Fails(2, "pose as", "apikey", "create", "x", "--role", "intake", "--class", "app", "--dataset", "algae")
}

func TestOpenDataAndTheFormNeedNoActiveKey(t *testing.T) {
	c := newCity(t, "")
	open, closed := c.report(), c.report("status", "closed")
	c.Run("apikey", "deactivate", "app")

	list := c.Expect(200, c.app, "GET "+root+"requests.json", "")
	if !strings.Contains(list.Text, open) || c.seenOn(c.app, closed) > 0 || list.Header.Get("Warning") == "" {
		t.Errorf("the list is %s, with %v", list.Text, list.Header)
	}
	c.get(c.app, "services/algae.xml")
	c.Expect(403, c.app, "GET "+root+"requests.json?status=closed", "")
	c.Expect(403, c.app, "GET "+root+"requests/"+closed+".json", "")
	if r := c.post("json", form(c.app)); r.Status != 403 {
		t.Errorf("it still submits: %s", r.Text)
	}
	for _, key := range []string{"", c.app} {
		page := c.get("", "form?service_code=algae&api_key="+key)
		if !strings.Contains(page, "How much is there?") || !strings.Contains(page, `id="send" disabled`) ||
			strings.Contains(page, c.app) {
			t.Errorf("the form is %s", page)
		}
	}
}

func TestDiscoveryAndGeoJSONStateTheLicence(t *testing.T) {
	c := newCity(t, "", "service_code: algae", "service_code: algae\n        license: CC0-1.0")
	c.report()
	for path, want := range map[string]string{
		"discovery.xml":                       "<service_code>algae</service_code><license>CC0-1.0</license>",
		"discovery.json":                      `"license":"CC0-1.0 AND NOASSERTION"`,
		"requests.geojson":                    `"license":"CC0-1.0","geometry"`,
		"requests.geojson?service_code=algae": `"license":"CC0-1.0","features"`,
		"form?service_code=algae":             "open data under CC0-1.0",
	} {
		if got := c.get("", path); !strings.Contains(got, want) {
			t.Errorf("%s is %s", path, got)
		}
	}
}
