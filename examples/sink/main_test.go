package main

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
)

func TestItFetchesUntilThePersonWithdrawsAndDeletesOnceTheyAreErased(t *testing.T) {
	s := site.New(t, `
mydata: {rulebook: v1}
purposes: {service: {basis: contract}, advice: {basis: consent, value_types: [name]}}
datasets:
  trips:
    subjects: {rider: {field: id, id_type: customer_id}}
    fields: {km: int, id: string, name: {personal: name}}
`)
	sink := func(args ...string) string {
		var out strings.Builder
		if err := run(append([]string{s.Path("coach.key")}, args...), &out); err != nil {
			t.Fatal(err)
		}
		return out.String()
	}
	s.Ingest("trips", `{"km":7,"id":"42","name":"Ann"}`)
	s.Run(
		"services",
		"add",
		"coach",
		"--role",
		"sink",
		"--purpose",
		"advice",
		"--rulebook",
		"v1",
		"--key",
		s.Write("coach.jwk", sink()),
	)
	s.Run("consent", "give", "customer_id=42", "advice")
	s.Run("services", "connect", "customer_id=42", "coach")
	s.Run("services", "authorize", "customer_id=42", "coach", "advice")
	url := s.Serve().URL
	if got := sink("coach", url); !strings.Contains(got, `"trips":[{"km":7,"name":"Ann"}]`) {
		t.Errorf("the sink got %s", got)
	}
	s.Run("consent", "withdraw", "customer_id=42", "advice")
	if got := sink("coach", url); !strings.Contains(got, `"refused":"the authorization is Withdrawn"`) ||
		leak.In(got, "Ann") {
		t.Errorf("after the withdrawal it got %s", got)
	}
	log := s.JSON("export", "customer_id=42", "--right", "access")["disclosures"].([]any)
	if last := log[len(log)-1].(site.Object); len(log) != 2 ||
		fmt.Sprint(last["by"], " ", last["refused"]) != "coach true" {
		t.Errorf("the person's log is %v", log)
	}
	if len(leak.InFiles(t, s.Path("coach.key.copies"), `"name":"Ann"`)) != 1 {
		t.Fatal("the sink has kept no copy")
	}
	s.Run("erase", "customer_id=42", "--yes")
	got := sink("coach", url)
	left, err := os.ReadDir(s.Path("coach.key.copies"))
	if err != nil || len(left) > 0 || !strings.Contains(got, `"deleted":true`) {
		t.Errorf("after the erasure it says %s and keeps %v: %v", got, left, err)
	}
}
