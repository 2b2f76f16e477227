package mapping

import (
	"testing"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func TestAReasonHasAPhoneInAnySpelling(t *testing.T) {
	phone := store.Value{Kind: &store.Kind{ValueType: "phone"}, Text: []byte("+358401230010")}
	for reason, want := range map[string]bool{
		"called from 040 123 0010": true,
		"tel:(040)123-0010":        true,
		"00358 40 1230010":         true,
		"040 123 0011":             false,
		"DSR-0010":                 false,
		"0123 and 0010":            false,
	} {
		if got := mentionsValue(words(reason), phone); got != want {
			t.Errorf("%q has the phone: %v, want %v", reason, got, want)
		}
	}
}
