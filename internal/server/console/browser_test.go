package console_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/tokenlake/tokenlake/internal/cli"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

func TestInChromium(t *testing.T) {
	t.Parallel()
	b := testenv.Chromium(t)
	t.Run("an officer goes from search to receipt by keyboard", func(t *testing.T) { officerErases(t, b.For(t)) })
	t.Run("a person goes from sign-in to withdrawal", func(t *testing.T) { personWithdraws(t, b.For(t)) })
	t.Run("every page of the demo is accessible and fits a phone", func(t *testing.T) { tour(t, b.For(t)) })
	t.Run("so are marks and waiting erasures", func(t *testing.T) { tourOfStops(t, b.For(t)) })
	t.Run("an officer works through a full desk", func(t *testing.T) { deskJobs(t, b.For(t)) })
}

func shows(t *testing.T, b *testenv.Browser, texts ...string) {
	t.Helper()
	page := b.Text()
	for _, text := range texts {
		if !strings.Contains(page, text) {
			t.Fatalf("the page does not show %q:\n%s", text, page)
		}
	}
}

// tabTo presses Tab until a CSS selector matches the focus.
func tabTo(t *testing.T, b *testenv.Browser, selector string) {
	t.Helper()
	for range 40 {
		b.Do(chromedp.KeyEvent("\t"))
		if testenv.Eval[bool](b, fmt.Sprintf("document.activeElement.matches(%q)", selector)) {
			return
		}
	}
	t.Fatalf("Tab does not reach %s:\n%s", selector, b.Text())
}

func officerErases(t *testing.T, b *testenv.Browser) {
	w := newWorld(t, "")
	press := func(selector, keys string) {
		t.Helper()
		tabTo(t, b, selector)
		if keys != "" {
			b.Do(chromedp.KeyEvent(keys))
		}
		b.Load(chromedp.KeyEvent("\r"))
	}
	w.signInAs(site.Object{"sub": "u17", "groups": []string{"privacy"}})
	b.Open(w.URL + "/people")
	press(`[href="/signin/oidc"]`, "")
	press("[name=id]", "BOB@example.org")
	shows(t, b, "Data held", "customers")
	if leak.In(b.Text(), "Bob") {
		t.Fatal("the name shows before it is revealed")
	}
	b.Type("[name=reason]", "DSR-1")
	b.Load(chromedp.SetValue(chromedp.CSS("[name=purpose]"), "service"), chromedp.KeyEvent("\r"))
	shows(t, b, "Bob "+markup, "bob@example.org")
	if testenv.Eval[bool](b, `document.title == "hit" || !!document.querySelector("main img, script")`) {
		t.Fatal("markup in a name became part of the page")
	}
	press(".risky", "")
	press("[name=reason]", "DSR-1")
	shows(t, b, "What will be erased", "3 in customers")
	w.wantStatus(2, "present")
	tabTo(t, b, "[name=understood]")
	b.Do(chromedp.KeyEvent(" "))
	press(".danger", "")
	press(`[href^="/receipts/"]`, "")
	shows(t, b, "the signature is valid", "DSR-1")
	w.wantStatus(2, "removed")
	w.wantStatus(1, "present")
	w.wantLogged("oidc:u17", "reveal", false)
	w.wantLogged("oidc:u17", "erasure", false)
}

func personWithdraws(t *testing.T, b *testenv.Browser) {
	w := newWorld(t, "")
	w.signInAs(site.Object{"email": "ada@example.org", "email_verified": true})
	b.Emulate(360, "screen", "light")
	b.Open(w.URL + "/wallet")
	b.Press("Sign in")
	shows(t, b, "Send you offers", "Handle your bookings")
	for _, step := range [][2]string{{"Give consent", "present"}, {"Withdraw consent", "denied"}} {
		b.Press(step[0])
		if w.status(1, "marketing") != step[1] {
			t.Fatalf("after %q a reveal is not %s", step[0], step[1])
		}
	}
	b.Press("Who has seen it")
	shows(t, b, "Our staff", "Refused", "Shown", "Send you offers")
}

// serveDemo runs `demo --serve` until the test ends, and returns what it prints.
func serveDemo(t *testing.T) (printed string) {
	ctx, stop := context.WithCancel(context.Background())
	out, in := io.Pipe()
	ended, dir := make(chan int, 1), t.TempDir()
	go func() {
		ended <- cli.Main(ctx, []string{"demo", "--serve", "--dir", dir}, strings.NewReader(""), in, in)
		_ = in.Close()
	}()
	t.Cleanup(func() {
		stop()
		if <-ended != 0 {
			t.Error("the demo did not end cleanly")
		}
	})
	for lines := bufio.NewScanner(out); !strings.Contains(printed, "API key"); printed += lines.Text() + "\n" {
		if !lines.Scan() {
			t.Fatal(printed)
		}
	}
	go func() { _, _ = io.Copy(io.Discard, out) }()
	return printed
}

// shoot leaves a picture in the folder TOKENLAKE_SCREENSHOTS, if that is set.
func shoot(b *testenv.Browser, name string) {
	if folder := os.Getenv("TOKENLAKE_SCREENSHOTS"); folder != "" {
		b.Screenshot(filepath.Join(folder, name+".png"))
	}
}

// checkPage checks the open page wide and light, then narrow and dark.
func checkPage(t *testing.T, b *testenv.Browser, name string, texts ...string) {
	t.Helper()
	shows(t, b, texts...)
	for _, look := range []struct {
		width  int
		scheme string
	}{{1280, "light"}, {360, "dark"}} {
		b.Emulate(look.width, "screen", look.scheme)
		for _, v := range b.Violations() {
			t.Errorf("%s, %v: %s", name, look, v)
		}
		if width := testenv.Eval[int](b, "document.documentElement.scrollWidth"); width > look.width {
			t.Errorf("%s is %d pixels wide in a window of %d", name, width, look.width)
		}
		shoot(b, fmt.Sprint(name, "-", look.width))
	}
}

// tourOfStops has the pages that the demo lacks: marks, and erasures that wait.
func tourOfStops(t *testing.T, b *testenv.Browser) {
	w := newWorld(t, "", "removal: {grace: 7d, max_share: 0.3}")
	w.signInAs(site.Object{"email": "family@example.org", "email_verified": true})
	b.Open(w.URL + "/wallet/oidc")
	b.Press("Object to this")
	checkPage(t, b, "wallet-shared", "objection is recorded")

	w.deleteAtSource("C00001", "C00002")
	w.signInAs(site.Object{"sub": "u17", "groups": []string{"privacy"}})
	b.Open(w.URL + "/signin/oidc")
	b.Press("An erasure of 2 people")
	checkPage(t, b, "unconfirmed", "Nothing is erased yet")
	b.Type("[name=expect]", "2")
	b.Press("Confirm the erasure")
	b.Open(w.URL + "/erasures")
	checkPage(t, b, "waiting", "Scheduled")
	b.Open(w.URL + "/people")
	b.Type("[name=id]", "C00001")
	b.Press("Search")
	b.Press("Record the objection")
	checkPage(t, b, "marks", "Objects to research", "due on")

	w.signInAs(site.Object{"email": "ada@example.org", "email_verified": true})
	b.Open(w.URL + "/wallet/oidc")
	checkPage(t, b, "wallet-stopped", "will be erased on", "Take back the objection")
}

// tour checks each page of the demo.
func tour(t *testing.T, b *testenv.Browser) {
	printed := page{t: t, body: serveDemo(t)}
	base := printed.match(`(http://\S+)/signin/link`)
	check := func(name string, texts ...string) {
		t.Helper()
		checkPage(t, b, name, texts...)
	}
	visit := func(path, name string, texts ...string) {
		t.Helper()
		b.Open(base + path)
		check(name, texts...)
	}
	press := func(button, name string, texts ...string) {
		t.Helper()
		b.Press(button)
		check(name, texts...)
	}
	search := func(id string) {
		b.Open(base + "/people")
		b.Type("[name=id]", id)
		b.Press("Search")
	}
	agree := func() { b.Do(chromedp.Click(chromedp.CSS("[name=understood]"))) }

	visit("/", "signin", "API key")
	b.Open(printed.match(`(http://\S+/signin/link/\w+)`))
	check("overview", "1 overdue", "Records written", "Records rejected", "Within 30 days")
	press("Preview the removal", "retention", "Identities")
	search("nobody@example.org")
	check("search", "Nobody has this identifier", "Baggage claim")
	search("C10003")
	check("person", "Shared", "Baggage claim")
	press("Email", "shared", "Several people")
	search(printed.match(`Search for (\S+),`))
	press("Reveal and log", "revealed", printed.match(`Search for (\S+),`), "The service newsletter")
	press("Exports", "exports", "No export is stored")
	visit("/requests", "requests", "overdue")
	b.Load(chromedp.Click(chromedp.CSS("tbody a")))
	check("request", "Next: carry it out")
	press("Preview the erasure", "erasure-preview", "What will be erased")
	agree()
	press("Erase for good", "erasure-done", "What was erased")
	press("See the receipt", "receipt", "signature is valid")
	visit("/erasures", "erasures", "Erasure of 1 person")
	press("New erasure", "erasure-new", "Or a list")
	visit("/exports/new", "export-new", "Article 20")
	b.Type("[name=id]", "C10002")
	b.Press("Preview")
	press("Confirm the export", "export", "Hand it out")
	press("Make a link", "links", "Person 1")
	visit("/datasets", "datasets", "3 years")
	press("bookings", "dataset", "10-year age band")
	press("Measure the risk", "risk", "Groups by size")
	visit("/record", "record", "Example Air", "Example Hotels", "Article 6(1)(f)")
	b.Emulate(720, "print", "dark")
	if strings.Contains(b.Text(), "Sign out") {
		t.Error("the printed record has the navigation")
	}
	shoot(b, "record-print")
	visit("/audit", "audit", "Refused")
	visit("/keys", "keys", "newsletter")
	visit("/services", "services")
	visit("/agents", "agents", "Record a mandate")
	visit("/reports", "reports")
	visit("/nowhere", "error", "Check the address")

	visit("/wallet", "wallet-signin", "See and control")
	b.Open(printed.match(`(http://\S+/wallet/link/\w+)`))
	check("wallet", "Withdraw consent", "Example Hotels")
	press("Your data", "wallet-data", "Bookings")
	press("Who has seen it", "wallet-history", "Newsletter", "Refused")
	press("Erase your data", "wallet-erasure", "Before you ask")
	press("Suomi", "wallet-finnish", "Ennen kuin pyydät")
	b.Press("English")
	sinkAsks(t, b, printed.match(`in their wallet: +(http://\S+)`))
}
