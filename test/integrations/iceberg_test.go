//go:build integrations

package integrations

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

//go:embed testdata/iceberg.py
var icebergReaders string

// icebergCase is a table, and what a reader must find in it.
type icebergCase struct {
	Name     string   `json:"name"`
	Dataset  string   `json:"dataset"`
	Metadata string   `json:"metadata"`
	Location string   `json:"location"`
	Catalog  string   `json:"catalog"`
	S3       string   `json:"s3"`
	Files    []string `json:"files"`   // copies of the store's
	Dropped  []string `json:"dropped"` // columns that only the files have
	Purged   []int    `json:"purged"`  // ids
	Filter   string   `json:"filter"`  // for one day
	DayFiles int      `json:"day_files"`
	DayRows  int      `json:"day_rows"`
	Answer   string   `json:"answer"` // the file with ClickHouse's
}

const icebergFields = `    subjects: {customer: {field: customer_id, id_type: customer_id}}
    fields:
      id: int
      at: timestamp
      born: date
      fare: decimal(10,2)
      debt: decimal(30,4)
      share: float
      paid: bool
      blob: bytes
      customer_id: string
      email: {personal: email}
      home.city: string
      legs[].phone: {personal: phone}
      legs[].seats[]: int
      tags[]: string
`

func icebergRecord(id, day int) string {
	if id%4 == 3 {
		return fmt.Sprintf(`{"id": %d, "at": "2026-01-0%dT00:00:00Z", "customer_id": "c%[1]d"}`, id, day)
	}
	return fmt.Sprintf(`{"id": %d, "at": "2026-01-0%dT23:59:59.999999Z", "born": "1990-02-03", "fare": "-12.34", `+
		`"debt": "12345678901234567890.1234", "share": 0.25, "paid": true, "blob": "YWJj", "customer_id": "c%[1]d", `+
		`"email": "p%[1]d@mail.fi", "home": {"city": "Oulu", "zone": 4}, "tags": ["a", null, "b"], "early": "x", `+
		`"legs": [{"phone": "+35840123456%[1]d", "seats": [1, 2], "meal": "fish"}, {"seats": []}], "late": 7}`, id, day)
}

var icebergStages = []string{"adopted", "evolved", "compacted", "purged"}

// icebergCases takes a new site up to a stage. It has a dataset with a time and one without.
func icebergCases(t *testing.T, stage, lake, iceberg string) (cases []icebergCase) {
	datasets := func(more string) string {
		fields := icebergFields + more
		return lake + "datasets:\n  timed:\n    time: at\n" + fields + "  untimed:\n" + fields
	}
	s := site.New(t, datasets("      early: string\n"))
	ingest := func(records ...string) {
		s.Ingest("timed", records...)
		s.Ingest("untimed", records...)
	}
	reached := func(other string) bool {
		return slices.Index(icebergStages, stage) >= slices.Index(icebergStages, other)
	}
	want := icebergCase{Dropped: []string{}, Purged: []int{}}
	ingest(icebergRecord(0, 1), icebergRecord(1, 2))
	ingest(icebergRecord(2, 1), icebergRecord(3, 2))
	s.Configure(iceberg + datasets("      early: string\n"))
	s.Run("lake", "tables")
	if reached("evolved") {
		s.Configure(iceberg + datasets("      late: int\n      home.zone: int\n      legs[].meal: string\n"))
		ingest(icebergRecord(4, 1), icebergRecord(5, 2))
		ingest(icebergRecord(6, 1), icebergRecord(7, 2))
		want.Dropped = []string{"early"}
	}
	if reached("compacted") {
		s.Run("lake", "compact")
	}
	if reached("purged") {
		s.Run("erase", "customer_id=c0", "customer_id=c6", "--purge", "--yes")
		want.Purged = []int{0, 6}
	}
	s.Run("verify")
	for _, table := range s.List("lake", "tables") {
		c := want
		c.Dataset = table["dataset"].(string)
		c.Name = stage + " " + c.Dataset
		c.Metadata = table["metadata"].(string)
		c.Location = table["location"].(string)
		c.addFiles(s)
		cases = append(cases, c)
	}
	return cases
}

func (c *icebergCase) addFiles(s *site.Site) {
	opened := s.Open(store.Options{})
	var files []store.File
	err := opened.Read(s.T.Context(), func(tx *store.Tx) error {
		files = tx.Files(c.Dataset)
		return nil
	})
	if err != nil {
		s.T.Fatal(err)
	}
	day := "2026-01-02"
	c.Filter = "at >= '2026-01-02T00:00:00+00:00' and at < '2026-01-03T00:00:00+00:00'"
	if c.Dataset == "untimed" {
		_, day, _ = strings.Cut(path.Dir(files[0].Name), "=")
		c.Filter = "_event_date = '" + day + "'"
	}
	for i, f := range files {
		content, err := opened.Lake.Get(s.T.Context(), f.Name)
		if err != nil {
			s.T.Fatal(err)
		}
		c.Files = append(c.Files, s.Write(fmt.Sprint(c.Dataset, i), string(content)))
		if strings.Contains(f.Name, day) {
			c.DayFiles++
			c.DayRows += int(f.Rows)
		}
	}
}

func readIceberg(t *testing.T, engine string, cases []icebergCase) {
	t.Helper()
	text, err := json.Marshal(cases)
	if err != nil {
		t.Fatal(err)
	}
	if differences := testenv.Iceberg(t, icebergReaders, engine, string(text)); differences != "" {
		t.Error(differences)
	}
}

func readIcebergInClickHouse(t *testing.T, folder string, cases []icebergCase) {
	server := testenv.ClickHouseOver(t, folder)
	answers := site.New(t, "")
	for i, c := range cases {
		table := fmt.Sprintf("icebergLocal('%s')", c.Location)
		if c.S3 != "" {
			table = fmt.Sprintf("icebergS3('%s/%s', 'key', 'secret')", c.S3, strings.TrimPrefix(c.Location, "s3://"))
		}
		answer, err := server.Query(t.Context(), "default", "SELECT * FROM "+table+" FORMAT Parquet")
		if err != nil {
			t.Fatal(c.Name, err)
		}
		cases[i].Answer = answers.Write(fmt.Sprint(i), answer)
		if c.Dataset == "untimed" { // it reads _event_date as null in files from before Iceberg
			continue
		}
		count, err := server.Query(t.Context(), "default", "SELECT count() FROM "+table+" WHERE at >= '2026-01-02'")
		if err != nil || strings.TrimSpace(count) != fmt.Sprint(c.DayRows) {
			t.Errorf("%s: a day has %s rows, want %d: %v", c.Name, count, c.DayRows, err)
		}
	}
	readIceberg(t, "ClickHouse", cases)
}

func TestIcebergReadersSeeWhatTheFilesHold(t *testing.T) {
	s3 := testenv.S3(t)
	sites := filepath.Dir(t.TempDir())
	var onDisk, inBucket []icebergCase
	for _, stage := range icebergStages {
		onDisk = append(onDisk, icebergCases(t, stage, "", "iceberg: {}\n")...)
		lake := fmt.Sprintf("lake: s3://%s/%s\ns3: {endpoint: %q, path_style: true}\n", s3.Bucket, stage, s3.Endpoint)
		for _, c := range icebergCases(t, stage, lake, "iceberg: {}\n") {
			c.Name += " in a bucket"
			c.S3 = s3.Endpoint
			inBucket = append(inBucket, c)
		}
	}
	t.Run("pyiceberg", func(t *testing.T) { readIceberg(t, "pyiceberg", slices.Concat(onDisk, inBucket)) })
	t.Run("ClickHouse", func(t *testing.T) { readIcebergInClickHouse(t, sites, slices.Concat(onDisk, inBucket)) })
	t.Run("Spark", func(t *testing.T) { readIceberg(t, "Spark", onDisk) })
}

func TestIcebergInTheCatalogOfSeaweedFS(t *testing.T) {
	catalog := testenv.SeaweedCatalog(t, false)
	cases := icebergCases(t, "purged", "", fmt.Sprintf("iceberg: {catalog: {uri: %q}}\n", catalog))
	for i := range cases {
		cases[i].Catalog = catalog
	}
	t.Run("pyiceberg", func(t *testing.T) { readIceberg(t, "pyiceberg", cases) })
	t.Run("Spark", func(t *testing.T) { readIceberg(t, "Spark", cases) })
}

func TestIcebergSignsForTheCatalogOfSeaweedFS(t *testing.T) {
	catalog := testenv.SeaweedCatalog(t, true)
	const datasets = "datasets: {d: {fields: {id: int}}}\n"
	s := site.New(t, fmt.Sprintf("iceberg: {catalog: {uri: %q}}\n", catalog)+datasets)
	s.Ingest("d", `{"id": 1}`)
	s.Fails(1, "the catalog answered", "lake", "tables")
	s.Configure(fmt.Sprintf("iceberg: {catalog: {uri: %q, sigv4: {service: s3}}}\n", catalog) + datasets)
	if name := s.JSON("lake", "tables")["catalog"]; name != "tokenlake.d" {
		t.Errorf("the table is %v in the catalog", name)
	}
	s.Run("lake", "tables", "--remove", "--yes")
}
