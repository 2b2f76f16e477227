package open311_test

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

// outline lists the paths of a document's elements, in the order of their first use.
func outline(t *testing.T, text string) (paths []string) {
	path := ""
	for d := xml.NewDecoder(strings.NewReader(text)); ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return paths
		}
		must(t, err)
		switch e := token.(type) {
		case xml.StartElement:
			path += "/" + e.Name.Local
			if !slices.Contains(paths, path) {
				paths = append(paths, path)
			}
		case xml.EndElement:
			path = path[:strings.LastIndexByte(path, '/')]
		}
	}
}

func sample(t *testing.T, format, name string) string {
	text, err := os.ReadFile(testenv.Data(t, "open311", format, name+"."+format))
	must(t, err)
	return string(text)
}

func TestRepliesHaveTheStructureOfTheSamples(t *testing.T) {
	c := newCity(t, "")
	empty := c.get("", "requests.xml")
	posted := c.post("xml", form(c.app, "service_code", "ice")).Text
	id := c.report("service_code", "ice")
	for name, ours := range map[string]string{
		"services": c.get("", "services.xml"), "post_service_request": posted, "service_requests_empty": empty,
		"service_requests": c.get("", "requests.xml"), "get_service_request": c.get("", "requests/"+id+".xml"),
		"request_id_from_token":         c.get("", "tokens/"+id+".xml"),
		"get_service_request_not_found": c.Expect(404, "", "GET "+root+"requests/not-an-id.xml", "").Text,
		"service_definition":            c.get("", "services/algae.xml"),
	} {
		got, want := outline(t, ours), outline(t, sample(t, "xml", name))
		if name == "service_definition" { // the sample lacks the standard's element around the attributes
			for i, path := range want {
				want[i] = strings.Replace(path, "/attribute", "/attributes/attribute", 1)
			}
			want = slices.Insert(want, 2, "/service_definition/attributes")
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s has\n%v, want\n%v", name, got, want)
		}
	}
	var theirs []site.Object
	must(t, json.Unmarshal([]byte(sample(t, "json", "service_list")), &theirs))
	ours := c.items(c.Send("", "GET "+root+"services.json", ""))
	if !maps.EqualFunc(ours[0], theirs[0], func(a, b any) bool { return reflect.TypeOf(a) == reflect.TypeOf(b) }) ||
		len(ours) != 2 {
		t.Errorf("the services are %v", ours)
	}
	if got := outline(t, c.get("", "discovery.xml")); !slices.Contains(
		got,
		"/discovery/endpoints/endpoint/formats/format",
	) ||
		!strings.Contains(c.get("", "discovery.json"), c.URL) {
		t.Errorf("discovery has %v", got)
	}
}

func TestAnExistingClientListsPostsAndReadsBack(t *testing.T) {
	c := newCity(t, "")
	out, err := exec.CommandContext(t.Context(), testenv.Python(t), "-c", `
import sys
from civicbot import Endpoint, Open311Client
from civicbot.http import HttpTransport, RateLimiter
client = Open311Client(Endpoint("test", "Test", sys.argv[1], write=True), HttpTransport(rate_limiter=RateLimiter(0)))
print([s["service_code"] for s in client.list_services()])
sent = client.create_request("algae", dry_run=False, confirm="SEND", api_key=sys.argv[2], validate_remote=True,
    lat=60.17, lng=24.94, description="Green water", email="ann@example.org", attributes={"amount": 2, "signs": ["smell", "foam"]})
got = client.get_request(sent.response[0]["service_request_id"])
print(got["description"], got["status"], got["lat"], [a["value"] for a in got["attributes"]], client.list_requests(service_code="algae") == [got])
`, c.URL+root, c.app).CombinedOutput()
	if want := "['algae', 'ice']\nGreen water open 60.17 ['2', 'smell', 'foam'] True\n"; err != nil ||
		string(out) != want {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestErrorsHaveTheStandardsStatuses(t *testing.T) {
	c := newCity(t, "")
	for _, bad := range []struct {
		status            int
		name, value, says string
	}{
		{403, "api_key", "", "api_key"}, {403, "api_key", "tlk_app_guess", "api_key"},
		{403, "api_key", c.Key("bi", "analyst"), "role"},
		{400, "service_code", "", "not provided"}, {404, "service_code", "other", "not found"},
		{400, "lat", "", "together"}, {400, "lat", "91", "-90 to 90"}, {400, "long", "NaN", "-180 to 180"},
		{400, "attribute[amount]", "", "required"}, {400, "attribute[amount]", "7", "not one of"},
		{400, "attribute[amount]", "1|2", "one value"},
		{400, "attribute[depth]", "deep", "decimal(4,1)"}, {400, "media_url", "javascript:alert(1)", "http"},
		{400, "description", strings.Repeat("ä", 4001), "4000"}, {400, "description", "a\x00b", "control"},
		{400, "description", "a\xffb", "UTF-8"},
		{413, "description", strings.Repeat("a", 1<<20), "too large"},
	} {
		if r := c.post("json", form(c.app, bad.name, bad.value)); r.Status != bad.status ||
			!strings.HasPrefix(r.Text, fmt.Sprintf(`[{"code":%d,"description":`, bad.status)) ||
			!strings.Contains(r.Text, bad.says) {
			t.Errorf("%s=%.20q: %d %s", bad.name, bad.value, r.Status, r.Text)
		}
	}
	if r := c.post("json", form(c.app, "lat", "", "long", "")); !strings.Contains(r.Text, "location is required") {
		t.Errorf("without a location: %s", r.Text)
	}
	for path, status := range map[string]int{
		"services/other.json": 404, "services/algae.csv": 404, "requests.json?service_code=other": 404,
		"requests/%00.json": 404, "assets/form.html": 404,
		"requests.json?status=done": 400, "requests.json?start_date=2026-01-01&end_date=2026-06-01": 400,
		"requests.json?start_date=soon": 400, "requests.json?page=0": 400,
		"requests.geojson?bbox=1,2,3": 400, "requests.geojson?bbox=0,NaN,1,1": 400, "requests.geojson?limit=1001": 400,
		"requests.geojson?after=!": 400,
	} {
		c.Expect(status, "", "GET "+root+path, "")
	}
	if all := c.List("reports", "list"); len(all) > 0 {
		t.Errorf("refused reports are kept: %v", all)
	}
}

func TestTextStaysTextAndARetryMakesNoSecondReport(t *testing.T) {
	c := newCity(t, "")
	const text = "</description><x a=\"1\">]]> &amp; 'ö'\n\U0001F30A"
	first := c.post("json", form(c.app, "description", text), "Idempotency-Key", "one")
	if again := c.post("json", form(c.app, "description", text), "Idempotency-Key", "one"); again.Text != first.Text {
		t.Errorf("%s, then %s", first.Text, again.Text)
	}
	if r := c.post("json", form(c.app), "Idempotency-Key", "one"); r.Status != 409 {
		t.Errorf("another body: %s", r.Text)
	}
	var all struct {
		Descriptions []string `xml:"request>description"`
	}
	must(t, xml.Unmarshal([]byte(c.get("", "requests.xml")), &all))
	if !slices.Equal(all.Descriptions, []string{text}) {
		t.Errorf("the descriptions are %q", all.Descriptions)
	}
}

func TestAReporterIsAPseudonymOfOneService(t *testing.T) {
	c := newCity(t, "", oneArea...)
	algae, again := c.report(
		"account_id",
		"quin-77",
		"first_name",
		"Quintessa",
		"email",
		"quin@example.org",
	), c.report(
		"account_id",
		"quin-77",
	)
	ice, anonymous := c.report(
		"service_code",
		"ice",
		"account_id",
		"quin-77",
		"lat",
		"61.2345",
		"description",
		"Thin by my sauna",
	), c.report()
	byEmail := c.report("email", "Vex@example.org", "first_name", "Vexillia")
	c.report("email", "vex@example.org")
	nobody, somebody := c.report("email", "none@example.com"), c.report("email", "none@example.com")
	c.Run("flush")
	pseudonym := c.Row("algae", "_request_id", algae)["account_id"]
	if c.request(c.app, again)["account_id"] != pseudonym || c.request(c.app, ice)["account_id"] == pseudonym ||
		c.request(c.app, anonymous)["account_id"] != nil {
		t.Errorf("the sender reads %s", c.get(c.app, "requests.json"))
	}
	if c.request(c.app, nobody)["account_id"] == c.request(c.app, somebody)["account_id"] {
		t.Error("a placeholder makes two reporters one")
	}
	public := c.get(
		"",
		"requests.json",
	) + c.get(
		c.app,
		"requests.geojson",
	) + c.Expect(
		200,
		c.Key("other", "intake"),
		"GET /v1/reports",
		"",
	).Text
	for _, hidden := range []string{pseudonym, "account_id", "quin", "Quintessa", "email", "key:app", "61.23",
		"sauna"} {
		if leak.In(public, hidden) {
			t.Errorf("%q is public", hidden)
		}
	}
	c.inNoFile("Quintessa", "quin@example.org", "quin-77")
	c.Run("erase", "email=vex@example.org", "--yes")
	if got := c.JSON("reveal", c.Row("algae", "_request_id", byEmail)["first_name"]); got["status"] != "removed" {
		t.Errorf("after an erasure by email: %v", got)
	}
}

func TestABrowserKeyOnlySubmitsFromItsOriginsAndAtItsRate(t *testing.T) {
	c := newCity(t, "")
	const origin = "https://lakes.example.org"
	key := c.Key("page", "intake", "--origin", "https://Lakes.example.org:443/", "--rate", "1", "--dataset", "algae")
	for _, other := range []string{"", "null", origin + ".example.net", "http://127.0.0.1"} {
		if r := c.post("json", form(key), "Origin", other); r.Status != 403 {
			t.Errorf("from %q: %s", other, r.Text)
		}
	}
	if r := c.post("json", form(key, "service_code", "ice"), "Origin", origin); r.Status != 403 {
		t.Errorf("to another service: %s", r.Text)
	}
	id := c.items(c.post("json", form(key), "Origin", origin))[0]["service_request_id"].(string)
	if r := c.post("json", form(key), "Origin", origin); r.Status != 429 || r.Header.Get("Retry-After") != "60" {
		t.Errorf("past its rate: %s %v", r.Text, r.Header)
	}
	c.Run("reports", "close", id)
	c.Expect(404, key, "GET "+root+"requests/"+id+".json", "")
	c.Expect(403, key, "GET /v1/reports", "")
	signIn, err := http.PostForm(c.URL+"/signin", url.Values{"key": {key}})
	must(t, err)
	must(t, signIn.Body.Close())
	if signIn.StatusCode != 401 {
		t.Errorf("signing in to the console gets %d", signIn.StatusCode)
	}
	c.Expect(403, key, "POST /v1/datasets/algae/records", `{"lat":1,"long":2,"amount":1}`)
	c.Expect(403, "", "GET "+root+"form?service_code=algae&api_key="+c.app, "")
	if policy := c.Expect(200, key, "GET "+root+"form?service_code=algae",
		"").Header.Get("Content-Security-Policy"); !strings.HasSuffix(
		policy,
		"frame-ancestors "+origin,
	) {
		t.Errorf("the form's policy is %s", policy)
	}
	c.Fails(2, "must be intake", "apikey", "create", "x", "--role", "service", "--origin", origin)
	c.Fails(
		2,
		"write an origin",
		"apikey",
		"create",
		"x",
		"--role",
		"intake",
		"--origin",
		"https://a.example; script-src *",
	)
	c.Fails(2, "needs 1 to 50 origins", "apikey", "create", "x", "--role", "intake", "--class", "browser")
}

func TestABrowserKeyReachesNobodyOfAnotherDataset(t *testing.T) {
	const origin = "https://lakes.example.org"
	c := newCity(t, "")
	create := []string{"apikey", "create", "x", "--role", "intake", "--origin", origin, "--dataset", "algae"}
	c.Fails(2, "must name its datasets", create[:7]...)
	key := c.Key("page", "intake", "--origin", origin, "--dataset", "algae")
	config, err := os.ReadFile("testdata/services.yaml")
	must(t, err)
	for _, more := range []string{
		"  shop: {subjects: {buyer: {field: id, id_type: account}}, fields: {id: string}}",
		"  shop: {subjects: {buyer: {field: id, id_type: email}}, fields: {id: string}}",
		"  shop: {subjects: {buyer: {field: id, id_type: card}}, fields: {id: string, email: {personal: email, " +
			"links: email}}}",
		"console: {wallet: {issuer: 'https://id.example.invalid', client_id: wallet}}",
	} {
		c.Configure(string(config) + more)
		c.Server = c.Serve()
		c.Fails(2, "an area of their own", create...)
		for _, r := range []site.Response{
			c.post("json", form(key), "Origin", origin),
			c.Send(key, "POST /v1/datasets/algae/records", `{"lat":1,"long":2,"amount":1}`),
			c.Send(key, "GET "+root+"form?service_code=algae", ""),
		} {
			if r.Status != 403 || !strings.Contains(r.Text, "an area of their own") {
				t.Errorf("with %s: %d %.200s", more, r.Status, r.Text)
			}
		}
		c.report()
	}
	unbound := auth.Rights{Sending: auth.Sending{Class: auth.Browser}}
	if unbound.MayWrite(c.Config().Dataset("ice")) == nil {
		t.Error("a stored browser key without datasets may send")
	}
}

func TestStrangersCrowdNoKnownCallerOutOfTheLog(t *testing.T) {
	c := newCity(t, "api: {rate: 100000}\n")
	bound, page := c.Key(
		"bound",
		"intake",
		"--dataset",
		"ice",
	), c.Key(
		"page",
		"intake",
		"--origin",
		"https://example.org",
		"--dataset",
		"ice",
	)
	for range 150 {
		c.Expect(403, page, "GET /v1/reports", "")
		c.post("json", form(""))
	}
	for range 5 {
		c.post("json", form(bound))
		signIn, err := http.PostForm(c.URL+"/signin", url.Values{"key": {bound}})
		must(t, err)
		must(t, signIn.Body.Close())
	}
	if log := c.Run("audit", "list"); strings.Count(log, "key:bound") != 10 || strings.Count(log, "key:page") == 150 {
		t.Errorf(
			"the log has %d refusals of a server key, and %d of a browser key",
			strings.Count(log, "key:bound"),
			strings.Count(log, "key:page"),
		)
	}
}

func TestGeoJSONPagesThroughABox(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *city) {
		var records []string
		for _, long := range []float64{24.91, 24.93, 24.95, 24.97, 24.99, 179.5, -179.5} {
			records = append(records, fmt.Sprintf(`{"lat":60.17,"long":%v,"amount":1}`, long))
		}
		c.Expect(200, c.app, "POST /v1/datasets/algae/records", strings.Join(records, "\n"))
		for box, want := range map[string]string{"24.92,60,24.98,61": "[24.97 24.95 24.93]",
			"179,60,-179,61": "[-179.5 179.5]", "24,60.18,25,61": "[]"} {
			var longs []any
			for after := any(""); after != nil; {
				page := c.Expect(
					200,
					"",
					fmt.Sprint("GET "+root+"requests.geojson?limit=2&bbox="+box+"&after=", after),
					"",
				).JSON
				for _, f := range page["features"].([]any) {
					longs = append(longs, f.(site.Object)["geometry"].(site.Object)["coordinates"].([]any)[0])
				}
				after = page["next"]
			}
			if fmt.Sprint(longs) != want {
				t.Errorf("%s has %v, want %s", box, longs, want)
			}
		}
		for query, want := range map[string]int{"page_size=5&page=2": 2, "service_code=ice": 0,
			"status=open,closed&service_code=ice,algae": 7, "end_date=2020-01-01T00:00:00+02:00": 0} {
			if got := c.items(c.Send("", "GET "+root+"requests.json?"+query, "")); len(got) != want {
				t.Errorf("%s: %d requests, want %d", query, len(got), want)
			}
		}
	})
}

func TestAServiceThatWouldPublishItsReportersIsRefused(t *testing.T) {
	const service = "source: {open311: {service_code: a, name: A}}"
	for datasets, says := range map[string]string{
		"{d: {" + service + ", fields: {email: string}}}":             "tells who reported",
		"{d: {" + service + ", token_scope: area, fields: {n: int}}}": "join with no other",
		"{d: {" + service + ", fields: {a.b: int}}}":                  "no nesting",
		"{d: {" + service + ", fields: {n: int}}, e: {" + service +
			", fields: {n: int}}}": "already has the service_code",
	} {
		site.New(t, "datasets: "+datasets).Fails(2, says, "check")
	}
}
