package bench

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/test/site"
	"github.com/tokenlake/tokenlake/test/testenv"
)

// planProgram prints, for each metadata file, the median processor time to open it and plan a query for one day.
const planProgram = `import statistics, sys, time
from pyiceberg.manifest import clear_manifest_cache
from pyiceberg.table import StaticTable

seconds = {path: [] for path in sys.argv[2:]}
for _ in range(21):
    for path in seconds:
        clear_manifest_cache()
        started = time.process_time()
        table = StaticTable.from_metadata(path)
        day = table.scan(row_filter="at >= '2020-01-02T00:00:00+00:00' and at < '2020-01-03T00:00:00+00:00'")
        assert len(list(day.plan_files())) == 100
        seconds[path].append(time.process_time() - started)
print(*map(statistics.median, seconds.values()))
`

// tableHistory commits files of one row, 100 to a day. Nothing is compacted.
type tableHistory struct {
	b       *testing.B
	site    *site.Site
	store   *store.Store
	commits int
	file    []byte // of the current day
}

func newTableHistory(b *testing.B) *tableHistory {
	s := site.New(b, "iceberg: {}\n"+visitsConfig)
	return &tableHistory{b: b, site: s, store: s.Open(store.Options{})}
}

// commit ingests a day's first file, and commits copies of it for the others, which is quicker.
func (h *tableHistory) commit() {
	ctx := h.b.Context()
	day := time.Date(2020, 1, 1+h.commits/100, 0, 0, 0, 0, time.UTC)
	folder := lake.Folder("visits", day.Unix()/86400)
	h.commits++
	if h.commits%100 == 1 {
		h.site.Ingest("visits", fmt.Sprintf(`{"at": %q, "id": "C1"}`, day.Format(time.RFC3339)))
		h.file = must(h.store.Lake.Get(ctx, must(h.store.Lake.List(ctx, folder+"/", ""))[0]))
		return
	}
	batch := lake.Begin(h.store, "visits")
	batch.Files = []store.File{{Name: batch.Name(folder), Rows: 1}}
	check(batch.Stage(ctx, 0, h.file))
	check(batch.Record(ctx, func(*store.Tx) error { return nil }))
	must(batch.Finish(ctx))
}

func (h *tableHistory) timeFollow() float64 {
	h.commit()
	started := time.Now()
	check(tables.Follow(h.b.Context(), h.store))
	return time.Since(started).Seconds()
}

// BenchmarkIceberg compares a table after 20,000 commits with one after 200. The last 200 commits
// of each have a snapshot of their own, so both have as many snapshots as a table keeps.
func BenchmarkIceberg(b *testing.B) {
	const last = 200
	var metadata []string
	var follows []func() float64
	for _, commits := range []int{last, max(scaled(20_000), last)} {
		h := newTableHistory(b)
		for h.commits < commits-last {
			h.commit()
		}
		for h.commits < commits {
			h.commit()
			check(tables.Follow(b.Context(), h.store))
		}
		metadata = append(metadata, h.site.JSON("lake", "tables")["metadata"].(string))
		follows = append(follows, h.timeFollow)
	}
	var plans []float64
	for _, text := range strings.Fields(testenv.Iceberg(b, planProgram, metadata...)) {
		plans = append(plans, must(strconv.ParseFloat(text, 64)))
	}
	b.Logf("pyiceberg plans a day in %.1f ms and in %.1f ms", 1000*plans[0], 1000*plans[1])
	b.ReportMetric(plans[1]/plans[0], "plan/young")
	seconds := make([][]float64, len(follows))
	for range 20 * rounds() {
		for i, follow := range follows {
			seconds[i] = append(seconds[i], follow())
		}
	}
	b.Logf("the table follows a commit in %.1f ms and in %.1f ms", 1000*median(seconds[0]), 1000*median(seconds[1]))
	b.ReportMetric(median(seconds[1])/median(seconds[0]), "follow/young")
	b.ReportMetric(0, "ns/op")
}
