package kafka

import (
	"reflect"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

func FuzzPackingLosesNothing(f *testing.F) {
	f.Add([]byte("value"), "name")
	f.Add([]byte{}, "")
	f.Fuzz(func(t *testing.T, value []byte, name string) {
		m := Message{Value: value, headers: []kgo.RecordHeader{{Key: name}, {Key: "b", Value: value}}}
		for _, m := range []Message{m, Unpack(value)} {
			if got := Unpack(m.Pack()); !reflect.DeepEqual(got, m) {
				t.Fatalf("%v became %v", m, got)
			}
		}
	})
}
