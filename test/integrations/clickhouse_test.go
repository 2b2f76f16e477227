//go:build integrations

package integrations

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

// The limits are so low that every table and partition is above them.
const olderClickHouseConfig = `
clickhouse:
  url: %s?max_table_size_to_drop=1&max_partition_size_to_drop=1
  mappings: {customer: {views: [standard, development], purpose: marketing}}
purposes:
  service: {basis: contract}
  marketing: {basis: consent}
datasets:
  trips:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields:
      n: int
      at: timestamp
      id: string
      fare: decimal(10,2)
      name: {personal: name}
      legs[].to: string
`

func TestOlderClickHouse(t *testing.T) {
	for _, version := range []string{"25.8", "26.3"} {
		t.Run(version, func(t *testing.T) { followRemovalsInClickHouse(t, version) })
	}
}

func followRemovalsInClickHouse(t *testing.T, version string) {
	server := testenv.OlderClickHouse(t, version)
	want := func(query, want string) {
		t.Helper()
		got, err := server.Query(t.Context(), "default", query)
		if err != nil || got != want {
			t.Fatalf("%s\n= %q, %v; want %q", query, got, err, want)
		}
	}
	want("SELECT startsWith(version(), '"+version+".')", "1")

	// They have no repeats, so that compression leaves them findable in a file.
	names := []string{"QUINTESSA WYVERNHOLM", "BARTHOLOMEW FJORDSKIP", "XIMENA DRUGOVICHK"}
	config := fmt.Sprintf(olderClickHouseConfig, server.URL())
	s := site.New(t, config)
	for i, name := range names {
		const trip = `{"n":%d,"at":"2026-03-0%dT10:00:00Z","id":"c%[1]d","fare":"10.25","name":%[3]q,` +
			`"legs":[{"to":"ARN"}]}`
		s.Ingest("trips", fmt.Sprintf(trip, i, 1+min(i, 1), name))
		s.Run("consent", "give", fmt.Sprintf("customer_id=c%d", i), "marketing")
	}
	s.Run("clickhouse", "sync")
	s.Run("lake", "compact")
	s.Run("clickhouse", "sync")
	want("SELECT count(), sum(fare), any(legs[1].to) FROM tokenlake.trips", "3\t30.75\tARN")

	const published = "SELECT groupArraySorted(9)(value) FROM tokenlake_customer_standard.mapping " +
		"WHERE value_type = 'name'"
	// The first purge empties a date, and the second leaves a row in one.
	for i, rows := range []string{"[1,2]", "[2]"} {
		if len(leak.InFiles(t, server.Data, names[i])) == 0 {
			t.Fatal("the search does not find the name before the erasure")
		}
		s.Run("erase", fmt.Sprintf("customer_id=c%d", i), "--purge", "--yes")
		if left := leak.InFiles(t, server.Data, names[i]); len(left) > 0 {
			t.Fatalf("the name is still in %v", left)
		}
		want("SELECT groupArraySorted(9)(n) FROM tokenlake.trips", rows)
	}
	want(published, "['"+names[2]+"']") // an erasure ends the consent that a row would rest on
	want("SELECT count() FROM tokenlake._consents", "1")

	s.Run("consent", "withdraw", "customer_id=c2", "marketing")
	want(published, "[]")
	want("SELECT count() FROM tokenlake._consents", "0")

	s.Configure(strings.Replace(config, "purpose: marketing", "purpose: service", 1) + "      seat: int\n")
	s.Run("clickhouse", "sync")
	want(published, "['"+names[2]+"','removed','removed']")
	want("SELECT count(), count(seat) FROM tokenlake.trips", "1\t0")
	s.Run("verify")
	s.Run("clickhouse", "drop", "--yes")
	want("SELECT count() FROM system.tables WHERE database LIKE 'tokenlake%'", "0")
}
