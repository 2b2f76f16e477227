package open311_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/testenv"
)

func until(b *testenv.Browser, condition string) {
	testenv.Eval[bool](
		b,
		"new Promise(done => { const look = () => "+condition+" ? done(true) : setTimeout(look, 10); look() })",
	)
}

// inspect also keeps a screenshot, if TOKENLAKE_SCREENSHOTS names a folder.
func inspect(t *testing.T, b *testenv.Browser, name string) {
	if faults := b.Violations(); len(faults) > 0 {
		t.Errorf("%s: %v", name, faults)
	}
	if dir := os.Getenv("TOKENLAKE_SCREENSHOTS"); dir != "" {
		b.Screenshot(filepath.Join(dir, name+".png"))
	}
}

func TestAReportFromAnotherOriginsPageShowsOnTheMap(t *testing.T) {
	c, b := newCity(t, ""), testenv.Chromium(t)
	var address string
	page := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(
			w,
			`<!doctype html><title>Lakes</title><iframe src="%s" width="700" height="850" onload="window.framed = true"></iframe>`,
			address,
		)
	})
	host, stranger := httptest.NewServer(page), httptest.NewServer(page)
	defer host.Close()
	defer stranger.Close()
	key := c.Key("page", "intake", "--origin", host.URL, "--dataset", "algae")
	address = c.URL + root + "form?service_code=algae&api_key=" + key
	for i, text := range []string{"Green streaks along the beach", "Clear water at the pier", "Thick scum in the bay"} {
		c.report(
			"description",
			text,
			"lat",
			fmt.Sprint(60.15+0.012*float64(i*i)),
			"long",
			fmt.Sprint(24.85+0.08*float64(i)),
			"attribute[signs][]",
			"foam",
		)
	}

	b.Open(address)
	until(b, "document.querySelectorAll('circle').length == 3")
	b.Do(chromedp.Click("svg"))
	until(b, "document.forms[0].lat.value.startsWith('60.1')")
	inspect(t, b, "form")

	// The frame is another origin's, so the test too has only the keyboard.
	const text = "<img src=x onerror=alert(1)> green"
	b.Open(host.URL)
	until(b, "window.framed")
	b.Do(chromedp.KeyEvent("\tP\t1.5\t \t\t\t" + text + "\t\t\t\t\t\t60.18\t24.9\t\t\tQuintessa\r"))
	id := testenv.Eval[string](b, fmt.Sprintf(`(async () => { for (;;) {
		const {features} = await (await fetch(%q)).json()
		if (features.length == 4) return features[0].id
		await new Promise(done => setTimeout(done, 50))
	}})()`, c.URL+root+"requests.geojson"))
	if got := fmt.Sprint(c.JSON("reports", "show", id)["attributes"]); got != "map[amount:2 depth:1.5 description:"+
		text+" lat:60.18 long:24.9 signs:[smell]]" {
		t.Errorf("the report has %s", got)
	}

	submit := fmt.Sprintf(
		`fetch(%q, {method: "POST", headers: {"Idempotency-Key": "k"}, body: new URLSearchParams(%q)}).then(r => r.status)`,
		c.URL+root+"requests.json",
		form(key).Encode(),
	)
	own := testenv.Eval[int](b, submit)
	viaAPI := testenv.Eval[int](
		b,
		fmt.Sprintf(
			`fetch(%q, {method: "POST", headers: {Authorization: %q}, body: "{}"}).then(r => r.status)`,
			c.URL+"/v1/datasets/algae/records",
			"Bearer "+key,
		),
	)
	b.Open(stranger.URL)
	if other := testenv.Eval[int](b, submit); own != 200 || viaAPI != 400 || other != 403 {
		t.Errorf("the key's page gets %d and %d, and another %d", own, viaAPI, other)
	}

	point := fmt.Sprintf("circle[data-id=%q]", id)
	b.Open(c.URL + root + "map?service_code=algae")
	until(b, "document.querySelector('"+point+"')")
	b.Do(chromedp.Click(point))
	until(b, "document.querySelector('.chosen')")
	if chosen := testenv.Eval[string](b, "document.querySelector('.chosen').innerText"); !strings.HasPrefix(
		chosen,
		text,
	) ||
		leak.In(b.Text(), "Quintessa") {
		t.Errorf("the map shows %s", b.Text())
	}
	inspect(t, b, "map")
	c.Run("reports", "close", id)
	b.Emulate(400, "screen", "dark")
	b.Open(c.URL + root + "map")
	until(b, "document.querySelector('circle')")
	if testenv.Eval[bool](b, "!!document.querySelector('"+point+"')") {
		t.Error("a closed report is on the map")
	}
	inspect(t, b, "map-narrow")
}

func TestACuratorWorksInTheConsole(t *testing.T) {
	c, b := newCity(t, ""), testenv.Chromium(t)
	id := c.report(
		"description",
		"<b>Xylophagous</b> scum, says ann@example.org",
		"attribute[signs][]",
		"foam|fish",
		"attribute[depth]",
		"2",
	)
	c.report("service_code", "ice")
	signIn := func(role string) int {
		b.Open(c.URL + "/signin")
		b.Type("input[type=password]", c.Key(role, role))
		b.Load(chromedp.KeyEvent("\r"))
		return b.Open(c.URL + "/reports")
	}
	if status := signIn("officer"); status != 403 || b.Open(c.URL+"/reports/"+id) != 403 {
		t.Fatalf("an officer gets %d", status)
	}
	b.Press("Sign out")
	signIn("admin")
	b.Press("Create the code")
	code := testenv.Eval[string](b, "document.querySelector('#secret').value")
	inspect(t, b, "console-reports")
	b.Press("<b>Xylophagous</b>")
	b.Press("Reopen")
	b.Type("[name=text]", "Checked on site")
	b.Press("Add the note")
	if r := c.request(c.app, id); r["status"] != "open" || r["status_notes"] != "Checked on site" {
		t.Errorf("the report is %v", r)
	}
	inspect(t, b, "console-report")

	b.Type("[name='answer.depth']", "deep")
	if status := b.Press("Replace"); status != 400 || !strings.Contains(b.Text(), "decimal(4,1)") {
		t.Errorf("a wrong value gets %d", status)
	}
	b.Type("[name='answer.depth']", "3")
	b.Press("Replace")
	b.Type("[name=value]", "Scum")
	testenv.Eval[bool](
		b,
		"(f => { f.attribute.value = 'description'; return f.sure.checked = true "+
			"})(document.querySelector('[name=sure]').form)",
	)
	b.Press("Overwrite")
	next := c.request(c.app, id)["replaced_by"].(string)
	if got := fmt.Sprint(c.JSON("reports", "show",
		next)["attributes"]); got != "map[amount:1 depth:3 description:Scum lat:60.17 long:24.94 signs:[foam fish]]" {
		t.Errorf("the replacement has %s", got)
	}
	c.inNoFile("Xylophagous")
	c.Expect(200, c.app, "POST /v1/reports/"+next+"/close", fmt.Sprintf(`{"code":%q}`, code))

	b.Open(c.URL + "/reports/" + c.reportByWill("1001"))
	b.Press("Read the original")
	inspect(t, b, "console-original")
	b.Press("Restore the text")
	if !strings.Contains(b.Text(), "Algae will spread") {
		t.Errorf("the restored report is %s", b.Text())
	}
	testenv.Eval[bool](b, "document.querySelector('[name=all]').checked = true")
	b.Press("Destroy the report")
	c.inNoFile("will spread")
}
