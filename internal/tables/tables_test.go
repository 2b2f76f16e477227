package tables_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apache/iceberg-go"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/test/site"
)

func TestALakeIsAdoptedAsItIsAndThenFollowed(t *testing.T) {
	onBoth(t, "", func(t *testing.T, in *installation) {
		in.add(1, 2)
		in.Fails(2, "add `iceberg: {}`", "lake", "tables")
		before := in.list("d/")
		in.set(on)
		listed := in.JSON("lake", "tables")
		in.shows("1 2")
		if !slices.Equal(in.list("d/"), before) {
			t.Errorf("the dataset's files were %v, and are %v", before, in.list("d/"))
		}
		if listed["dataset"] != "d" || listed["metadata"] != in.Table("d").Location+"/metadata/v1.metadata.json" {
			t.Errorf("lake tables prints %v", listed)
		}
		if again := in.JSON("lake", "tables"); again["metadata"] != listed["metadata"] {
			t.Errorf("without a change the metadata became %v", again["metadata"])
		}
		in.add(3)
		in.shows("1 2 3")
		in.Run("verify")
	})
}

func TestAQueryRunsThroughACompaction(t *testing.T) {
	onBoth(t, on, func(t *testing.T, in *installation) {
		in.add(2)
		in.add(4)
		in.add(6)
		running := in.Table("d")
		in.Run("lake", "compact")
		in.has(running, "2 4 6")
		in.shows("2 4 6")
		isOneContract := strings.Contains(in.Run("check"), "the table is the one contract")
		if isOneContract != (in.s3 != nil) || !isOneContract && len(in.Rows("d")) != 3 {
			t.Errorf("a glob sees %d rows, and check says: %s", len(in.Rows("d")), in.Run("check"))
		}
		in.Run("verify")

		in.passGrace() // since the first commit
		in.has(running, "2 4 6")
		in.passGrace() // since the compaction
		in.shows("2 4 6")
		if len(in.Table("d").Snapshots) != 1 || len(in.Rows("d")) != 3 || len(in.list("_iceberg/d/data/")) > 1 ||
			len(in.list("_iceberg/d/manifests/")) != 2 {
			t.Errorf("after the grace the lake still has %v", in.list(""))
		}
	})
}

func TestAPurgeLeavesNothingInATablesPast(t *testing.T) {
	onBoth(t, on, func(t *testing.T, in *installation) {
		in.add(2, 1)
		in.add(4, 3)
		token := in.Row("d", "n", "2")["email"]
		in.Run("lake", "compact")
		if len(in.holders(token)) < 2 {
			t.Fatal("the table keeps no replaced file, so this tests nothing")
		}
		in.Run("erase", "customer_id=c2", "--purge", "--yes")
		in.shows("1 3 4")
		in.lacks(token)
		if n := len(in.Table("d").Snapshots); n != 1 || len(in.list("_iceberg/d/metadata/")) != 2 {
			t.Errorf("the table has %d snapshots, in %v", n, in.list("_iceberg/d/metadata/"))
		}

		in.Run("lake", "purge", "d", "--column", "note", "--yes")
		in.shows("1 3 4")
		in.lacks("remark-4-end")

		token = in.Row("d", "n", "4")["email"]
		in.Run("lake", "expire", "d", "--before", "2026-01-02", "--yes")
		in.shows("1 3")
		in.lacks(token)
		in.Run("verify")
	})
}

func TestATableThatIsLeftBehindDoesNotOutlastAPurge(t *testing.T) {
	onBoth(t, on, func(t *testing.T, in *installation) {
		in.add(2)
		in.add(4)
		token := in.Row("d", "n", "2")["email"]
		in.Run("lake", "compact")
		in.set("")
		in.Fails(3, "lake tables --remove", "verify")
		in.Run("erase", "customer_id=c2", "--purge", "--yes")
		in.lacks(token)
		in.Run("verify")
		in.set(on)
		in.add(6)
		in.shows("4 6")
	})
}

func TestALinkDoesNotKeepADeletedFileThroughAPurge(t *testing.T) {
	in := onDisk(t, on)
	in.add(1, 2, 3)
	token := in.Row("d", "n", "2")["email"]
	in.must(os.RemoveAll(in.Path("lake/d/event_date=2026-01-01")))
	in.Try("", "erase", "customer_id=c2", "--purge", "--yes") // it waits for the repair
	in.lacks(token)
	in.Run("lake", "repair", "--yes")
	in.shows("1 3")
	in.Run("verify")
}

func TestVerifyFindsDamageAndRepairMendsIt(t *testing.T) {
	in := onDisk(t, on)
	in.add(1, 2)
	for _, folder := range []string{"data/", "manifests/"} {
		in.must(os.Remove(in.Path("lake/" + in.list("_iceberg/d/" + folder)[0])))
		in.Fails(3, "is missing; `tokenlake lake repair`", "verify")
		in.Run("lake", "repair", "--yes")
		in.shows("1 2")
	}
	in.must(os.RemoveAll(in.Path("lake/_iceberg")))
	in.add(3)
	in.shows("1 2 3")
	in.Run("verify")
}

func TestFieldsComeAndGo(t *testing.T) {
	in := onDisk(t, on)
	in.add(1)
	in.Configure(on + strings.Replace(dataset, "note: string", "legs[].phone: {personal: phone}", 1))
	in.add(2)
	table := in.Table("d")
	schema := table.CurrentSchema()
	_, hasNote := schema.FindFieldByName("note")
	phone, _ := schema.FindFieldByName("legs.element.phone")
	if hasNote || phone.Doc != "Token of the value type phone" || table.Snapshots[0].SchemaID == schema.ID {
		t.Errorf("the schema is %v", schema)
	}
	in.shows("1 2")
	in.Configure(on + strings.Replace(dataset, "n: int", "n: string", 1))
	in.Fails(2, "the Iceberg table would have null in the old rows", "check")
	if id := parquet.FieldID("legs[].phone", "string"); id != phone.ID || id != 939695789 {
		t.Errorf("the field has the id %d, and files get %d", phone.ID, id)
	}
}

func TestAPartitionIsOnlyClaimedForRowsOfOneDay(t *testing.T) {
	in := onDisk(t, on)
	in.add(1, 2, 4)
	partitions := func() (all []string) {
		for _, f := range in.Table("d").Files() {
			day := "none"
			for _, value := range f.Partition() {
				day = value.(iceberg.Date).ToTime().Format(time.DateOnly)
			}
			all = append(all, day)
		}
		return slices.Sorted(slices.Values(all))
	}
	if got := fmt.Sprint(partitions()); got != "[2026-01-01 2026-01-02]" {
		t.Errorf("by at, the partitions are %s", got)
	}
	in.Configure(on + strings.Replace(dataset, "time: at", "time: sent", 1))
	in.add(5)
	if got := fmt.Sprint(partitions()); got != "[2026-02-02 2026-02-06 none]" {
		t.Errorf("by sent, the partitions are %s", got)
	}
	in.shows("1 2 4 5")
}

func TestADatasetWithoutATimeHasItsDateInAColumn(t *testing.T) {
	in := &installation{Site: site.New(t, on+strings.Replace(dataset, "    time: at\n", "", 1))}
	in.add(1)
	table := in.Table("d")
	for _, day := range table.Files()[0].Partition() {
		if got := table.Column("_event_date"); !slices.Equal(got, []string{fmt.Sprint(int32(day.(iceberg.Date)))}) {
			t.Errorf("the column has %v in the partition %v", got, day)
		}
	}
	if len(table.Files()[0].Partition()) != 1 {
		t.Error("the file is in no partition")
	}
	export := in.Run("export", "customer_id=c1", "--right", "access", "--json")
	if strings.Contains(export, "_event_date") {
		t.Errorf("an export shows the column: %s", export)
	}
}

func TestACommitRewritesOnlyThePageThatItTouches(t *testing.T) {
	in := onDisk(t, on)
	const days = 300
	onDay := func(day int) string {
		at := time.Date(2020, 1, 1+day, 0, 0, 0, 0, time.UTC).Format(time.RFC3339)
		return fmt.Sprintf(`{"n": %d, "at": %q, "id": "c"}`, day, at)
	}
	var lines []string
	for day := range days {
		lines = append(lines, onDay(day))
	}
	in.Ingest("d", lines...)
	for i, day := range []int{-1, days - 1, days / 2} {
		in.Ingest("d", onDay(day))
		table := in.Table("d")
		manifests := table.Manifests()
		kept := slices.DeleteFunc(slices.Clone(manifests), func(m iceberg.ManifestFile) bool {
			return m.SnapshotID() == table.CurrentSnapshotID
		})
		if len(manifests) != 2 || len(kept) != 1 || len(table.Files()) != days+i+1 {
			t.Fatalf("a commit on day %d kept %d of %d manifests", day, len(kept), len(manifests))
		}
	}
	in.Run("lake", "compact")
	if files := len(in.Table("d").Files()); files != days+1 {
		t.Errorf("after a compaction the table has %d files", files)
	}
}

func TestIcebergSettingsAreChecked(t *testing.T) {
	for settings, says := range map[string]string{
		"iceberg: {catalog: {uri: catalog}}\n":                                   "must start with http",
		"iceberg: {catalog: {uri: 'http://u:p@localhost'}}\n":                    "cannot have a user",
		"iceberg: {catalog: {uri: 'http://localhost', namespace: a/b}}\n":        "start with a letter",
		"iceberg: {catalog: {uri: 'http://localhost', token: t, sigv4: {}}}\n":   "only one of",
		on + "lake: s3://b\nclickhouse: {url: 'http://localhost', lake: view}\n": "compacted rows twice",
	} {
		site.New(t, settings+dataset).Fails(2, says, "check")
	}
	site.New(t, on+dataset+"      _event_date: date\n").Fails(2, "tokenlake's own", "check")
}
