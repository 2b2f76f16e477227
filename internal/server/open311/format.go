package open311

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"net/http"
)

// A reply is made of objects, lists and plain values, which GeoReport spells
// alike in XML and JSON. Only the names of a list's items are XML's own.
type (
	object []member
	member struct {
		name  string
		value any
	}
	list struct {
		item   string
		values []any
	}
)

func (o *object) add(name string, value any) *object {
	*o = append(*o, member{name, value})
	return o
}

// orNull is how GeoReport gives a text that is missing.
func orNull(text string) any {
	if text == "" {
		return nil
	}
	return text
}

func (o *object) MarshalJSON() ([]byte, error) {
	out := []byte("{")
	for i, m := range *o {
		value, err := json.Marshal(m.value)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			out = append(out, ',')
		}
		out = fmt.Appendf(out, "%q:%s", m.name, value)
	}
	return append(out, '}'), nil
}

func (l list) MarshalJSON() ([]byte, error) { return json.Marshal(append([]any{}, l.values...)) }

// writeXML takes element names from this package alone. Users' text is only ever content.
func writeXML(out *bytes.Buffer, name string, value any) {
	out.WriteString("<" + name + ">")
	switch v := value.(type) {
	case nil:
	case *object:
		for _, m := range *v {
			writeXML(out, m.name, m.value)
		}
	case list:
		for _, item := range v.values {
			writeXML(out, v.item, item)
		}
	default:
		_ = xml.EscapeText(out, fmt.Append(nil, v)) // a buffer does not fail
	}
	out.WriteString("</" + name + ">")
}

// document is a reply with the name of its root in XML.
type document struct {
	root  string
	value any
}

func (d document) write(w http.ResponseWriter, status int, format string) {
	var out bytes.Buffer
	if format == "json" {
		w.Header().Set("Content-Type", "application/json; charset=utf-8")
		_ = json.NewEncoder(&out).Encode(d.value) // its numbers are finite
	} else {
		w.Header().Set("Content-Type", "text/xml; charset=utf-8")
		out.WriteString(xml.Header)
		writeXML(&out, d.root, d.value)
		out.WriteByte('\n')
	}
	w.WriteHeader(status)
	_, _ = out.WriteTo(w) // the caller has gone
}
