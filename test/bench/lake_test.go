package bench

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/test/site"
)

const visitsConfig = `memory: 256MiB
datasets:
  visits:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {n: int, at: timestamp, id: string, email: {personal: email}, name: {personal: name}, shop: string}
`

// visits writes a file whose records have random people and dates. They are numbered from first.
func visits(b *testing.B, first, rows, people, dates int) string {
	path := filepath.Join(b.TempDir(), "visits.jsonl")
	file := must(os.Create(path))
	w := bufio.NewWriter(file)
	r := rand.New(rand.NewPCG(1, uint64(first)))
	start := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	const record = `{"n":%d,"at":%q,"id":"C%d","email":"p%[3]d@example.org","name":"Name %[3]d","shop":"S%d"}` + "\n"
	for n := first; n < first+rows; n++ {
		at := start.Add(time.Duration(r.IntN(dates*86400)) * time.Second)
		must(fmt.Fprintf(w, record, n, at.Format(time.RFC3339), n*7919%people, r.IntN(50)))
	}
	check(w.Flush())
	check(file.Close())
	return path
}

func countVisitFiles(s *site.Site) int {
	return len(must(filepath.Glob(s.Path("lake/visits/*/*.parquet"))))
}

// BenchmarkBackfill loads 1,000 dates in 58 batches, with and without the merge at the end.
func BenchmarkBackfill(b *testing.B) {
	const batches, dates = 58, 1000
	rowsPerBatch := 1024 * scaled(10)
	input := visits(b, 0, batches*rowsPerBatch, scaled(20_000), dates)
	var seconds []float64
	for _, merges := range []bool{false, true} {
		settings := fmt.Sprintf("flush: {rows: %d}\ncompaction: {backfills: %t}\n", rowsPerBatch, merges)
		s := site.New(b, settings+visitsConfig)
		load := write(b, s, command(s, "ingest", "visits", input), batches*rowsPerBatch)
		export := measure(b, command(s, "export", "customer_id=C1", "--right", "access", "--json"))
		b.Logf("merged %-5t %5d files, %.1f MB; load %.1f s, peak %.0f MiB; export %.2f s", merges,
			countVisitFiles(s), megabytes(s.Path("lake/visits")), load.seconds, load.peakMiB, export.seconds)
		seconds = append(seconds, load.seconds)
		if merges {
			b.ReportMetric(float64(countVisitFiles(s)), "files")
		}
	}
	b.ReportMetric(seconds[1]/seconds[0], "load/unmerged")
	b.ReportMetric(0, "ns/op")
}

// BenchmarkClustering compacts two dates on which people have ten records each, with and without clustering.
func BenchmarkClustering(b *testing.B) {
	rows := scaled(1_000_000)
	input := visits(b, 0, rows, scaled(50_000), 2)
	var sizes []float64
	var exports []func() cost
	for _, clusters := range []bool{false, true} {
		settings := fmt.Sprintf("flush: {rows: %d}\ncompaction: {cluster: %t}\n", scaled(50_000), clusters)
		s := site.New(b, settings+visitsConfig)
		write(b, s, command(s, "ingest", "visits", input), rows)
		before := megabytes(s.Path("lake/visits"))
		compaction := measure(b, command(s, "lake", "compact"))
		sizes = append(sizes, megabytes(s.Path("lake/visits")))
		b.Logf("clustered %-5t %.1f MB to %.1f MB in %.1f s, peak %.0f MiB",
			clusters, before, sizes[len(sizes)-1], compaction.seconds, compaction.peakMiB)
		exports = append(exports, func() cost {
			return measure(b, command(s, "export", "customer_id=C1", "--right", "access", "--json"))
		})
	}
	costs := alternate(b, 3*rounds(), "export, clustered", exports...)
	b.ReportMetric(sizes[1]/sizes[0], "size/unclustered")
	b.ReportMetric(costs[1].seconds/costs[0].seconds, "export/unclustered")
}

// BenchmarkHistory compares a start and a commit after 20,000 commits with those after 200. Nothing is compacted.
func BenchmarkHistory(b *testing.B) {
	const commitsPerRun = 50
	var runs []func() cost
	for _, commits := range []int{200, scaled(20_000)} {
		s := site.New(b, "flush: {rows: 1}\n"+visitsConfig)
		write(b, s, command(s, "ingest", "visits", visits(b, 0, commits, 100, 30)), commits)
		b.Logf("after %d commits: %d manifests, %.2f MB of manifests and bundles", commits,
			len(must(filepath.Glob(s.Path("lake/_tokenlake/commits/*/*")))), megabytes(s.Path("lake/_tokenlake")))
		next := commits
		start := func() cost {
			cmd := command(s, "ingest", "visits", "-")
			cmd.Stdin = strings.NewReader("")
			return measure(b, cmd)
		}
		commit := func() cost {
			input := visits(b, next, commitsPerRun, 100, 30)
			next += commitsPerRun
			return write(b, s, command(s, "ingest", "visits", input), commitsPerRun)
		}
		runs = append(runs, start, commit)
	}
	costs := alternate(b, 3*rounds(), "young start, young commits, old start, old commits", runs...)
	b.ReportMetric(costs[2].seconds/costs[0].seconds, "start/young")
	b.ReportMetric((costs[3].seconds-costs[2].seconds)/(costs[1].seconds-costs[0].seconds), "commit/young")
}
