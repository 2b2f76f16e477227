package debezium

import (
	"cmp"
	"encoding/json"
	"errors"

	"github.com/tokenlake/tokenlake/internal/jsontext"
)

// connectSchema leaves out defaults on purpose: an explicit null stays null.
type connectSchema struct {
	Name       string           `json:"name"`
	Field      string           `json:"field"`
	Fields     []*connectSchema `json:"fields"`
	Items      *connectSchema   `json:"items"`
	Values     *connectSchema   `json:"values"`
	Parameters struct {
		Scale int `json:"scale,string"`
	} `json:"parameters"`
}

func parseSchema(text []byte) (*jsontext.Edit, error) {
	var s *connectSchema
	if json.Unmarshal(text, &s) != nil {
		return nil, errors.New("the event's schema is not one of Kafka Connect")
	}
	return s.edit(0), nil
}

// editDepth bounds the passes over a value, each of which goes one level down.
const editDepth = 100

// edit returns nil where nothing needs decoding.
func (s *connectSchema) edit(depth int) *jsontext.Edit {
	switch {
	case s == nil || depth > editDepth:
		return nil
	case s.Name == "org.apache.kafka.connect.data.Decimal":
		return &jsontext.Edit{Change: decimal(s.Parameters.Scale)}
	case s.Name == "io.debezium.data.VariableScaleDecimal":
		return &jsontext.Edit{Change: variableScale}
	case jsontext.Temporals[s.Name] != nil:
		return &jsontext.Edit{Change: temporal(jsontext.Temporals[s.Name])}
	}
	e := &jsontext.Edit{Each: cmp.Or(s.Items, s.Values).edit(depth + 1), Members: map[string]*jsontext.Edit{}}
	for _, f := range s.Fields {
		if inner := f.edit(depth + 1); inner != nil {
			e.Members[f.Field] = inner
		}
	}
	if e.Each == nil && len(e.Members) == 0 {
		return nil
	}
	return e
}
