package lake

import (
	"regexp"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func TestNamesSortByTheirTimeWithinASecond(t *testing.T) {
	form := regexp.MustCompile(`^\d{8}T\d{6}-[a-z2-7]{16}$`)
	now := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	var previous string
	for range 2000 {
		stem := stemAt(now, store.NewID())
		if stem <= previous || !form.MatchString(stem) {
			t.Fatalf("%s comes after %s", stem, previous)
		}
		previous = stem
		now = now.Add(997 * time.Microsecond)
	}
}
