package debezium

import (
	"encoding/json"
	"testing"

	"github.com/tokenlake/tokenlake/internal/jsontext"
	"github.com/tokenlake/tokenlake/schemas"
)

func FuzzEventsStayJSONAndLoseTheirQuery(f *testing.F) {
	f.Add([]byte(`{"op":"c","after":{"fare":"BNI=","days":[1]},"source":{"table":"a","query":"INSERT"}}`))
	f.Add([]byte(`{"schema":{"fields":[null,{"field":"after","values":{"name":"io.debezium.time.Date"}}]},"payload":{"op":"d","after":{"a":1}}}`))
	r := NewReader(&schemas.Dataset{Fields: []*schemas.Field{
		{Name: "source.table"},
		{Name: "after.fare", Type: schemas.Type{Kind: schemas.Decimal, Precision: 9, Scale: 2}},
		{Name: "after.days[]", Type: schemas.Type{Kind: schemas.Date}},
	}})
	f.Fuzz(func(t *testing.T, text []byte) {
		text, err := jsontext.Valid(text)
		if err != nil {
			return
		}
		if out, _, err := r.Read(nil, text, false); !json.Valid(out) || err == nil && jsontext.Find(out, "source.query") != nil {
			t.Fatalf("%q became %q", text, out)
		}
	})
}
