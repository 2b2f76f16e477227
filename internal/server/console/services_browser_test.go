package console_test

import (
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/testenv"
)

// sinkAsks walks from the demo's sink to the wallet and back. The browser is signed in to the wallet.
func sinkAsks(t *testing.T, b *testenv.Browser, sink string) {
	b.Open(sink)
	b.Press("Share my data")
	b.Press("Say no")
	shows(t, b, "You said no")

	b.Press("Share my data")
	checkPage(t, b, "wallet-ask", "We suggest trips", "First name", "Tier", "Route", "Fare")
	b.Do(chromedp.Click(chromedp.CSS(`[name=datasets][value=customers]`)))
	b.Press("Share")
	shows(t, b, "just fetched", `"route"`)
	if leak.In(b.Text(), `"tier"`) {
		t.Errorf("the sink has a dataset that was not chosen:\n%s", b.Text())
	}
	for _, step := range [][2]string{{"Pause", "Disabled"}, {"Resume", `"route"`}, {"Stop sharing", "Withdrawn"}} {
		b.Press("Open my wallet")
		if step[0] == "Pause" {
			checkPage(t, b, "wallet-services", "Services that get your data", "Disconnect")
		}
		b.Press(step[0])
		b.Open(sink)
		shows(t, b, step[1])
	}
}
