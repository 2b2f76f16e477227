package roaming

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never came about that %s", what)
		}
	}
}

// startServer returns a function that kills the process.
func startServer(t *testing.T, s *site.Site, addr string) (kill func()) {
	process := s.Command("serve", "--listen", addr)
	must(t, process.Start())
	kill = func() {
		_ = process.Process.Kill() // it may have ended
		_ = process.Wait()
	}
	t.Cleanup(kill)
	eventually(t, "the server listens", func() bool {
		c, err := net.Dial("tcp", addr)
		return err == nil && c.Close() == nil
	})
	return kill
}

func TestTwoProcessesRoam(t *testing.T) {
	t.Parallel()
	home, away := site.New(t, city), site.New(t, city)
	homeAddr, awayAddr := testenv.FreeAddr(t), testenv.FreeAddr(t)
	home.Ingest("trips", `{"id":"1","email":"ann@example.org"}`)
	away.Ingest("trips", `{"id":"2","email":"ann@example.org"}`)
	home.Write("partner.jwk", away.Run("keys", "public"))
	away.Write("partner.jwk", home.Run("keys", "public"))
	home.Configure(city + partnerAt("tallinn", "http://"+awayAddr))
	away.Configure(city + partnerAt("helsinki", "http://"+homeAddr))
	startServer(t, away, awayAddr)
	killHome := startServer(t, home, homeAddr)
	awaitAdvice := func(status string) {
		t.Helper()
		eventually(t, "the consent is "+status, func() bool { return annsState(away, "advice")["status"] == status })
	}

	register(home, "add", "coach", "first", "advice")
	home.Run("consent", "give", ann, "advice")
	eventually(t, "she can roam", func() bool { return home.Try("", "roaming", "start", ann, "tallinn").Status == 0 })
	awaitAdvice("given")
	eventually(t, "the service is known", func() bool { return len(away.List("services", "list")) == 1 })
	away.Ingest("trips", `{"id":"2","name":"Annikki"}`)
	set := authorize(away)
	if status, got := fetch(t, awayAddr, "first", set); status != 200 || !strings.Contains(got, "Annikki") {
		t.Fatalf("the fetch got %d %s", status, got)
	}

	home.Run("consent", "withdraw", ann, "advice")
	awaitAdvice("withdrawn")
	if status, got := fetch(t, awayAddr, "first", set); status != 403 {
		t.Fatalf("after the withdrawal the fetch got %d %s", status, got)
	}

	home.Run("consent", "give", ann, "advice")
	awaitAdvice("given")
	killHome()
	away.Configure(city + strings.Replace(partnerAt("helsinki", "http://"+homeAddr), "}", ", max_silence: 1s}", 1))
	eventually(t, "silence pauses the consent", func() bool {
		away.Try("", "notify", "send") // the home is down
		return annsState(away, "advice")["status"] == "paused"
	})
}
