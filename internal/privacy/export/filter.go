package export

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// Why something is left out.
const (
	ofAnother  = "It is about another person."
	inferred   = "It was inferred or computed, and not provided by you or observed. An access export has it."
	otherBasis = "It is not processed on your consent or on a contract with you. An access export has it."
	unlisted   = "Its origin is no longer recorded. An access export has it."
	notCovered = "The purpose does not cover it."
)

// filter turns one dataset's rows into the person's own.
type filter struct {
	config  *schemas.Config
	dataset *schemas.Dataset // nil if it has left the configuration
	name    string
	request Request
	who     *subject
	values  map[string]*store.Value

	derived   map[string]*schemas.Field // by column, its source
	omitted   map[LeftOut]bool
	disclosed int
}

func newFilter(c *schemas.Config, r Request, name string, who *subject) *filter {
	f := &filter{c, c.Dataset(name), name, r, who, who.values[name], map[string]*schemas.Field{}, map[LeftOut]bool{}, 0}
	for i := 0; f.dataset != nil && i < len(f.dataset.Fields); i++ {
		for _, derive := range f.dataset.Fields[i].Derive {
			f.derived[f.dataset.Fields[i].Sibling(derive.Name)] = f.dataset.Fields[i]
		}
	}
	return f
}

// refusal returns why the whole dataset is left out, or "".
func (f *filter) refusal() string {
	if f.dataset == nil && (f.request.Right == Portability || f.request.Purpose != "") {
		return unlisted
	} else if f.dataset == nil || len(f.dataset.Subjects) == 0 {
		return ""
	}
	return f.basisRefusal(f.dataset.Subjects[0].IDType, true)
}

// basisRefusal judges a value type, or with whole the row that an id stands for.
func (f *filter) basisRefusal(valueType string, whole bool) string {
	bases := f.who.consents.Bases(f.config, f.dataset, valueType, f.request.Purpose == "")
	if p := f.config.Purpose(f.request.Purpose); f.request.Purpose != "" &&
		(!slices.Contains(bases, p) || !whole && !p.Covers(valueType)) {
		return notCovered
	}
	portable := func(p *schemas.Purpose) bool { return p.Basis == "contract" || p.NeedsConsent() }
	needsPortable := f.request.Right == Portability && f.request.Purpose == "" // a purpose is a basis of its own
	if needsPortable && len(f.config.Purposes) > 0 && !slices.ContainsFunc(bases, portable) {
		return otherBasis
	}
	return ""
}

func (f *filter) leftOut() []LeftOut {
	return slices.SortedFunc(
		maps.Keys(f.omitted),
		func(a, b LeftOut) int { return strings.Compare(a.Field+" "+a.Reason, b.Field+" "+b.Reason) },
	)
}

// scope says, for the subjects around a place in a row, whether each is the person.
type scope map[string]bool

func (f *filter) apply(row parquet.Record) {
	delete(row, "_partition")
	delete(row, "_offset")
	if f.dataset == nil || f.dataset.Field("_topic") == nil { // with a single topic, a field may have that name
		delete(row, "_topic")
	}
	if f.dataset == nil || f.dataset.Field(schemas.EventDateColumn) == nil {
		delete(row, schemas.EventDateColumn)
	}
	inside, _ := f.enter(row, "", scope{})
	if f.dataset == nil {
		inside[""] = !hasOthers(row, f.values)
	}
	f.object(row, "", inside)
}

// enter adds the subjects whose ids lie in a row or a list element. It reports
// whether those are all other people.
func (f *filter) enter(v any, path string, outside scope) (inside scope, foreign bool) {
	inside = maps.Clone(outside)
	own := false
	for i := 0; f.dataset != nil && i < len(f.dataset.Subjects); i++ {
		s := f.dataset.Subjects[i]
		rest, within := strings.CutPrefix(s.Field, path)
		if !within || strings.Contains(rest, "[]") {
			continue
		}
		id := valueAt(v, rest)
		if id == nil && s.Fallback != "" {
			id = valueAt(v, strings.TrimPrefix(s.Fallback, path))
		}
		if text, given := id.(string); given {
			inside[s.Name] = f.values[text] != nil
			own, foreign = own || inside[s.Name], true
		}
	}
	return inside, foreign && !own
}

func valueAt(v any, path string) any {
	for step := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '.' }) {
		object, _ := v.(parquet.Record)
		v = object[step]
	}
	return v
}

// isOwn reports whether a personal field's value is the person's. Without the
// subject's id, as in a row of a fallback that is gone, only its token can tell.
func (f *filter) isOwn(field *schemas.Field, text string, s scope) bool {
	own, hasID := s[field.Of]
	return own || !hasID && f.values[text] != nil
}

func hasOthers(v any, own map[string]*store.Value) bool {
	switch v := v.(type) {
	case parquet.Record:
		return hasOthers(slices.Collect(maps.Values(v)), own)
	case []any:
		return slices.ContainsFunc(v, func(e any) bool { return hasOthers(e, own) })
	case string:
		_, isToken := token.Parse(v)
		return isToken && own[v] == nil
	}
	return false
}

func (f *filter) object(o parquet.Record, prefix string, s scope) {
	// A field may have been about another subject when the row was written.
	others := map[*schemas.Field]bool{}
	for name, v := range o {
		if field := f.sourceOf(prefix + name); field != nil && field.Of != "" && !field.Redact &&
			f.derived[prefix+name] == nil &&
			hasOthers(v, f.values) {
			others[field] = true
		}
	}
	for name, v := range o {
		if others[f.sourceOf(prefix+name)] {
			delete(o, name)
			if v != nil {
				f.omitted[LeftOut{Dataset: f.name, Field: prefix + name, Reason: ofAnother}] = true
			}
			continue
		}
		var keep bool
		o[name], keep = f.value(v, prefix+name, s)
		if !keep {
			delete(o, name)
		}
	}
}

// sourceOf returns the field that a column or a list of values is, or is derived from.
func (f *filter) sourceOf(path string) *schemas.Field {
	return cmp.Or(f.derived[path], f.derived[path+"[]"], fieldOf(f.dataset, path), fieldOf(f.dataset, path+"[]"))
}

func (f *filter) value(v any, path string, s scope) (_ any, keep bool) {
	switch v := v.(type) {
	case parquet.Record:
		f.object(v, path+".", s)
		return v, len(v) > 0
	case []any:
		kept := []any{}
		for _, element := range v {
			inside, foreign := f.enter(element, path+"[]", s)
			if foreign && !f.holdsOwn(element) {
				f.omitted[LeftOut{Dataset: f.name, Field: path + "[]", Reason: ofAnother}] = true
			} else if element, keep := f.value(element, path+"[]", inside); keep {
				kept = append(kept, element)
			}
		}
		return kept, len(kept) > 0 || len(v) == 0
	}
	if reason := f.leafRefusal(v, path, s); reason != "" {
		if v != nil {
			f.omitted[LeftOut{Dataset: f.name, Field: path, Reason: reason}] = true
		}
		return nil, false
	}
	return f.reveal(v, path), true
}

// holdsOwn finds the person in a list inside another's element.
func (f *filter) holdsOwn(v any) bool {
	switch v := v.(type) {
	case parquet.Record:
		return f.holdsOwn(slices.Collect(maps.Values(v)))
	case []any:
		return slices.ContainsFunc(v, f.holdsOwn)
	case string:
		own := f.values[v]
		return own != nil && slices.Contains(f.who.idTypes, own.ValueType)
	}
	return false
}

func (f *filter) leafRefusal(v any, path string, s scope) string {
	field := fieldOf(f.dataset, path)
	source := f.derived[path]
	text, _ := v.(string)
	narrow := f.request.Right == Portability || f.request.Purpose != ""
	if source != nil {
		field = source
	}
	switch {
	case field == nil && v == nil:
		return "" // also an object or a list that is null
	case field == nil && narrow:
		return unlisted
	case field == nil:
		// A column that has left the configuration may have been derived from anyone in the row.
		if f.values[text] == nil && (hasOthers(v, f.values) || slices.Contains(slices.Collect(maps.Values(s)), false)) {
			return ofAnother
		}
	case field.Of != "" && !f.isOwn(field, text, s):
		return ofAnother
	case f.request.Right == Portability && (source != nil || field.Origin == "inferred"):
		return inferred
	case f.request.Fields != nil && !slices.Contains(f.request.Fields[f.name], field.Name):
		return notCovered
	case field.Of != "":
		return f.basisRefusal(field.Personal, false)
	}
	return ""
}

// unredact puts the person's values back into a redacted text.
func (f *filter) unredact(text string) string {
	var b strings.Builder
	end := 0
	for found := range token.FindIn(text) {
		value := "[" + token.Removed + "]"
		// The value may be stored under another dataset, whose purposes then decide.
		for name, values := range f.who.values {
			own := values[found.Token.String()]
			home := filter{config: f.config, dataset: f.config.Dataset(name), request: f.request, who: f.who}
			if own == nil || own.Removed != nil {
				continue
			}
			value = "[left out]"
			if home.refusal() == "" && (home.dataset == nil || home.basisRefusal(own.ValueType, false) == "") {
				value = string(own.Written)
				f.disclosed++
				break
			}
		}
		b.WriteString(text[end:found.Start] + value)
		end = found.End
	}
	return b.String() + text[end:]
}

func (f *filter) reveal(v any, path string) any {
	text, isText := v.(string)
	own := f.values[text]
	if field := fieldOf(f.dataset, path); own == nil && isText && field != nil && field.Redact {
		return f.unredact(text)
	}
	if own == nil {
		return v
	} else if own.Removed != nil {
		return token.Removed
	}
	f.disclosed++
	text = string(own.Text)
	switch schemas.Kind(own.DataType) {
	case schemas.Int, schemas.Float, schemas.Decimal:
		if _, err := json.Marshal(json.Number(text)); err == nil {
			return json.Number(text)
		}
	case schemas.Bool:
		if text == "true" || text == "false" {
			return text == "true"
		}
	case schemas.String:
		return string(own.Written)
	}
	return text
}
