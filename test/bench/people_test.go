package bench

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/tokenlake/tokenlake/test/site"
)

const exportMemoryMiB = 256

const newsletterConfig = `  newsletter:
    subjects: {reader: {field: email, id_type: email}}
    fields: {email: string}
`

// BenchmarkAnalystExports holds `mapping people` and `mapping export --live` to a small `memory`.
// Every other customer has a second identity, far from the first, and one is restricted.
func BenchmarkAnalystExports(b *testing.B) {
	people := *publishedPeople
	s := siteWithCustomers(b, "", people)
	s.Configure(fmt.Sprintf("memory: %dMiB\n", exportMemoryMiB) + customersConfig + newsletterConfig)
	var lines strings.Builder
	readers := people / 2
	for n := range readers {
		fmt.Fprintf(&lines, `{"email":"user%d@example.org"}`+"\n", 2*n+1)
	}
	measure(b, command(s, "ingest", "newsletter", s.Write("newsletter.jsonl", lines.String())))
	measure(b, command(s, "restrict", "customer_id=C0"))

	const idsPerCustomer = 2 // their number, and the email that links
	m := alternate(b, 1, "people, live",
		tableExport(b, s, (people-1)*idsPerCustomer+readers, "mapping", "people"),
		tableExport(b, s, (people-1)*valuesPerCustomer+readers, "mapping", "export", "--live"))
	for i, name := range []string{"people", "live"} {
		b.ReportMetric(m[i].peakMiB/exportMemoryMiB, "x-memory-"+name)
		if m[i].peakMiB > exportMemoryMiB {
			b.Errorf("%s took %.0f MiB of %d", name, m[i].peakMiB, exportMemoryMiB)
		}
	}
	b.ReportMetric(m[0].cpu/m[1].cpu, "x-cpu-people-to-live")
}

// BenchmarkPeopleWithManyDevices compares one customer's thousands of devices with as many customers' one.
func BenchmarkPeopleWithManyDevices(b *testing.B) {
	const devices = 4000
	export := func(customers int) func() cost {
		s := site.New(b, `
datasets:
  web:
    subjects: {user: {field: user, id_type: customer_id, fallback: device}}
    fields: {user: string, device: {links: anonymous_id}}
`)
		var events []string
		for n := range devices {
			events = append(events, fmt.Sprintf(`{"device":"d%d"}`, n))
			events = append(events, fmt.Sprintf(`{"device":"d%d","user":"C%d"}`, n, n%customers))
		}
		s.Ingest("web", events...)
		return tableExport(b, s, 2*devices+customers, "mapping", "people")
	}
	m := alternate(b, 1, "one, many", export(1), export(devices))
	ratio := m[0].cpu / m[1].cpu
	b.ReportMetric(ratio, "x-cpu-one-to-many")
	if ratio > 3 {
		b.Errorf("one customer's devices take %.1f times as long as many customers'", ratio)
	}
}

func tableExport(b *testing.B, s *site.Site, wantRows int, args ...string) func() cost {
	return func() cost {
		out := filepath.Join(b.TempDir(), "table.parquet")
		c := measure(b, command(s, append(args, "--format", "parquet", "--out", out)...))
		content := must(os.ReadFile(out))
		rows := must(parquet.OpenFile(bytes.NewReader(content), int64(len(content)))).NumRows()
		if rows != int64(wantRows) {
			b.Fatalf("%v wrote %d rows, want %d", args, rows, wantRows)
		}
		c.outputMB = float64(len(content)) / 1e6
		return c
	}
}
