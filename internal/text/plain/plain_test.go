package plain_test

import (
	"math/rand"
	"strings"
	"testing"
	"testing/quick"
	"unicode/utf8"

	"github.com/tokenlake/tokenlake/internal/text/plain"
)

func TestMask(t *testing.T) {
	for id, want := range map[string]string{
		"ada@example.org": "a•••@e•••.org", "a@b.fi": "•••@•••.fi", "åsa@home.lovelace": "å•••@h•••",
		"C00001": "•••01", "42": "•••", "+358401234567": "•••4567", "abcde\u202e": "•••e", "@": "•••@•••",
	} {
		if got := plain.Mask(id); got != want {
			t.Errorf("%q is masked as %q, want %q", id, got, want)
		}
	}
}

func TestAMaskShowsAThirdAtMost(t *testing.T) {
	hidesMost := func(id string) bool {
		shown := utf8.RuneCountInString(strings.TrimPrefix(plain.Mask(id), "•••"))
		return strings.Contains(id, "@") || 3*shown <= utf8.RuneCountInString(id)
	}
	if err := quick.Check(hidesMost, &quick.Config{Rand: rand.New(rand.NewSource(1))}); err != nil {
		t.Error(err)
	}
}

func TestField(t *testing.T) {
	for path, want := range map[string]string{
		"customer_id": "Customer ID", "passengers[].firstName": "Passengers, first name", "ip_net": "IP net",
	} {
		if got := plain.Field(path); got != want {
			t.Errorf("%s is worded as %q, want %q", path, got, want)
		}
	}
}
