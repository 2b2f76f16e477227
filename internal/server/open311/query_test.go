package open311_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// age makes a report older.
func (c *city) age(id string, by time.Duration) {
	c.T.Helper()
	c.Run("flush")
	must(c.T, c.Open(store.Options{}).Write(c.T.Context(), func(tx *store.Tx) error {
		r := tx.Report(id)
		r.Seq -= by.Microseconds()
		r.Updated = r.Seq
		r.ID = id + "-aged"
		tx.PutReport(r)
		return nil
	}))
	c.Run("reports", "overwrite", id, "--all", "--yes")
}

func TestReportsAreFoundByTheirUpdateAndPlace(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *city) {
		helsinki := c.report()
		nearby := c.report("lat", "60.179")
		fiji := c.report("lat", "-16.5", "long", "-179.999")
		untouched, annotated := c.report("lat", "10"), c.report("lat", "10")
		c.age(untouched, 200*24*time.Hour)
		c.age(annotated, 200*24*time.Hour)
		untouched, annotated = untouched+"-aged", annotated+"-aged"
		c.Run("reports", "annotate", annotated, "Still there", "--public")
		yesterday := time.Now().Add(-24 * time.Hour).Format(time.RFC3339)

		all := []string{helsinki, nearby, fiji, untouched, annotated}
		for query, want := range map[string][]string{
			"updated_after=" + yesterday:        {helsinki, nearby, fiji, annotated},
			"updated_before=" + yesterday:       {untouched},
			"updated_after=2200-01-01":          nil,
			"lat=60.17&long=24.94&radius=990":   {helsinki},
			"lat=60.17&long=24.94&radius=1010":  {helsinki, nearby},
			"lat=-16.5&long=179.999&radius=300": {fiji},
			"bbox=24,60.175,25,61":              {nearby},
		} {
			for _, path := range []string{"requests.json?", "requests.geojson?"} {
				text := c.get("", path+query)
				got := slices.DeleteFunc(slices.Clone(all), func(id string) bool { return !strings.Contains(text, id) })
				if !slices.Equal(got, want) {
					t.Errorf("%s%s finds %v, want %v", path, query, got, want)
				}
			}
		}
	})
}

func TestAMalformedFilterIsRefused(t *testing.T) {
	c := newCity(t, "")
	for _, query := range []string{
		"updated_after=yesterday", "updated_before=2026-13-01", "updated_after=2026-02-01&updated_before=2026-01-01",
		"updated_after=2026-01-01&updated_after=2026-02-01", "updated_after=%zz", "updated_after=2026-01-01;x",
		"lat=60&long=24", "radius=5", "lat=91&long=24&radius=5",
		"lat=60&long=NaN&radius=5", "lat=60&long=24&radius=-5", "lat=60&long=24&radius=1km", "bbox=1,2,3", "status=done",
	} {
		c.Expect(400, "", "GET "+root+"requests.json?"+query, "")
		c.Expect(400, "", "GET "+root+"requests.geojson?"+query, "")
	}
}
