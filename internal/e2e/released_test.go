package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/site"
)

// testdata/format1 was written by make.sh beside it, and must never be made again.
func TestAnInstallationOfFormat1OpensRevealsAndErases(t *testing.T) {
	t.Parallel()
	s := &site.Site{T: t, Dir: t.TempDir()}
	if err := os.CopyFS(s.Dir, os.DirFS("testdata/format1")); err != nil {
		t.Fatal(err)
	}
	s.Run("verify")
	s.Run("verify", "--receipt", s.Path("receipt.jws"))
	ann, bob := s.Row("orders", "n", "1"), s.Row("orders", "n", "2")
	reveal := func(token string, flags ...string) any {
		return s.JSON(append([]string{"reveal", token}, flags...)...)["value"]
	}
	equal(t, "a name", reveal(ann["name"], "--purpose", "service"), "ANN ÅBERG")
	equal(t, "a value under a consent", reveal(ann["phones[]"], "--purpose", "offers"), "+358401234567")
	equal(t, "an erased name", reveal(bob["name"], "--purpose", "service"), "removed")
	equal(t, "a held name", reveal(bob["name"], "--view", "legal", "--legal-key", s.Path("legal.key"), "--reason", "case 1"), "BOB BERG")
	key, err := os.ReadFile(s.Path("api.key"))
	if err != nil {
		t.Fatal(err)
	}
	s.Serve().Expect(200, strings.TrimSpace(string(key)), "GET /v1/holds", "")

	equal(t, "records read from the same file", s.JSON("ingest", "orders", s.Path("orders.jsonl"))["read"], 0.0)
	s.Ingest("orders", `{"n":4,"at":"2026-03-02","id":"1","name":"ann åberg","phones":["040 123 4567"]}`, `{"n":5,"at":"2026-03-02","id":"2"}`)
	again := s.Row("orders", "n", "4")
	equal(t, "the tokens of the same values", again["id"]+again["name"]+again["phones[]"], ann["id"]+ann["name"]+ann["phones[]"])
	equal(t, "the erased person's id", s.Row("orders", "n", "5")["id"], "removed")
	s.Fails(3, "1 rejected", "rejects", "replay")

	equal(t, "identities erased by a link", s.JSON("erase", "email=ANN@example.org", "--yes", "--purge")["identities"], 1.0)
	equal(t, "the name afterwards", reveal(ann["name"], "--purpose", "service"), "removed")
	equal(t, "rows left", len(s.Rows("orders")), 2)
	s.Run("verify")
}
