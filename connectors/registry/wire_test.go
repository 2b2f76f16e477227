package registry

import (
	"encoding/json"
	"testing"

	"github.com/tokenlake/tokenlake/connectors/protobuf"
)

func wellKnown(t testing.TB) Schemas {
	s, err := protobuf.Parse(t.Context(), `syntax = "proto3";
		import "google/protobuf/wrappers.proto"; import "google/protobuf/duration.proto"; import "google/protobuf/struct.proto";
		import "google/protobuf/empty.proto"; import "google/type/date.proto"; import "confluent/meta.proto";
		enum Kind { NONE = 0; SOME = 1; }
		message M {
			google.protobuf.UInt64Value big = 1 [(confluent.field_meta) = {tags: ["PII"]}];
			google.protobuf.Duration took = 2;
			google.protobuf.Struct any = 3;
			google.protobuf.Empty empty = 4;
			google.type.Date day = 5;
			repeated Kind kinds = 6;
			map<int32, bytes> map = 7;
			oneof one { M next = 8; float size = 9; }
		}`, nil)
	if err != nil {
		t.Fatal(err)
	}
	return Schemas{1: {protobuf: s}}
}

const first = "\x00\x00\x00\x00\x01\x00"

var messages = map[string]string{
	"": `{"kinds":[],"map":{}}`,
	"\x0a\x0b\x08\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01\x12\x04\x08\x01\x10\x05":          `{"big":18446744073709551615,"took":1.000000005,"kinds":[],"map":{}}`,
	"\x1a\x09\x0a\x07\x0a\x01k\x12\x02\x08\x00\x22\x00\x2a\x07\x08\xea\x0f\x10\x03\x18\x04": `{"any":{"k":null},"empty":{},"day":"2026-03-04","kinds":[],"map":{}}`,
	"\x32\x02\x01\x07\x3a\x05\x08\x02\x12\x01a\x42\x00":                                     `{"kinds":["SOME",7],"map":{"2":"YQ=="},"next":{"kinds":[],"map":{}}}`,
}

func TestWellKnownTypesAreSingleValues(t *testing.T) {
	known := wellKnown(t)
	for data, want := range messages {
		if got, err := known.AppendJSON(nil, []byte(first+data)); err != nil || string(got) != want {
			t.Errorf("%q gives %s, %v; want %s", data, got, err, want)
		}
	}
}

func FuzzMessagesGiveJSONOrAnError(f *testing.F) {
	known := wellKnown(f)
	for data := range messages {
		f.Add([]byte(first + data))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		if text, err := known.AppendJSON(nil, message); err == nil && !json.Valid(text) {
			t.Fatalf("%q is not JSON", text)
		}
	})
}
