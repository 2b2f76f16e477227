package schemas

import (
	"encoding"
	"errors"
	"math"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/token"
)

// reader fills a Config from YAML nodes by its struct tags. A library's
// decoder would do that too, but it stops at the first problem and does not
// keep the lines that validation reports.
//
// A slice of struct pointers is written as a mapping, whose keys become the
// Name fields. A struct with a `short` key may be written as that key's value.
type reader struct {
	problems
	anchors map[string]ast.Node
	visits  int // bounds the expansion of aliases
}

const maxVisits = 1_000_000

type key struct {
	name string
	reflect.StructField
}

// knownKeys has the result of keysOf for each type. Finding them takes a quarter of the time of a load.
var knownKeys sync.Map

// keysOf returns a struct's keys. Callers must not change them.
func keysOf(t reflect.Type) []key {
	if keys, known := knownKeys.Load(t); known {
		return keys.([]key)
	}
	var keys []key
	for f := range t.Fields() {
		if name := f.Tag.Get("yaml"); name != "" {
			keys = append(keys, key{name, f})
		}
	}
	knownKeys.Store(t, keys)
	return keys
}

func isScalar(t reflect.Type) bool {
	if reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return true
	}
	return t.Kind() != reflect.Struct && t.Kind() != reflect.Slice && t.Kind() != reflect.Pointer
}

func isNamedList(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Pointer
}

func setDefaults(v reflect.Value) {
	for _, k := range keysOf(v.Type()) {
		field := v.FieldByIndex(k.Index)
		if text := k.Tag.Get("default"); text != "" {
			if err := setScalar(field, text); err != nil {
				panic(err) // a wrong struct tag
			}
		} else if field.Kind() == reflect.Struct && !isScalar(field.Type()) {
			setDefaults(field)
		}
	}
}

func setScalar(v reflect.Value, text string) error {
	switch p := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return p.UnmarshalText([]byte(text))
	case *string:
		*p = text
	case *bool:
		b, ok := map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false,
			"off": false}[strings.ToLower(text)]
		if !ok {
			return errors.New("write true or false")
		}
		*p = b
	case *int:
		n, err := strconv.Atoi(strings.ReplaceAll(text, "_", ""))
		if err != nil || n < 1 {
			return errors.New("write a whole number of 1 or more")
		}
		*p = n
	case *float64:
		f, err := strconv.ParseFloat(text, 64)
		if err != nil || !(f > 0) || math.IsInf(f, 0) {
			return errors.New("write a number above 0")
		}
		*p = f
	case *time.Duration:
		d, err := time.ParseDuration(text)
		if err != nil || d <= 0 {
			return errors.New("write a duration with its unit, as 500ms, 60s, 5m or 24h")
		}
		*p = d
	}
	return nil
}

func lineOf(n ast.Node) int { return n.GetToken().Position.Line }

// resolve follows anchors, aliases and tags. It returns nil for no value.
func (r *reader) resolve(n ast.Node) ast.Node {
	r.visits++
	if r.visits > maxVisits {
		if r.visits == maxVisits+1 {
			r.add(1, "the file's aliases expand too far")
		}
		return nil
	}
	switch t := n.(type) {
	case *ast.AnchorNode:
		value := r.resolve(t.Value)
		r.anchors[t.Name.GetToken().Value] = value
		return value
	case *ast.AliasNode:
		value, ok := r.anchors[t.Value.GetToken().Value]
		if !ok {
			r.add(lineOf(n), "the alias *%s has no anchor above it", t.Value.GetToken().Value)
		}
		return value
	case *ast.TagNode:
		return r.resolve(t.Value)
	case *ast.NullNode:
		return nil
	}
	return n
}

// pairs returns the entries of a mapping, merged ones (<<) first.
func (r *reader) pairs(n ast.Node, what string, depth int) []*ast.MappingValueNode {
	m, ok := n.(*ast.MappingNode)
	if !ok || depth > 16 {
		if n != nil {
			r.add(lineOf(n), "%s takes keys with values, as `key: value`", what)
		}
		return nil
	}
	var merged, own []*ast.MappingValueNode
	for _, pair := range m.Values {
		if m.IsFlowStyle {
			pair = splitAtColon(pair)
		}
		if !pair.Key.IsMergeKey() {
			own = append(own, pair)
			continue
		}
		sources := []ast.Node{r.resolve(pair.Value)}
		if list, ok := sources[0].(*ast.SequenceNode); ok {
			sources = list.Values
		}
		for _, source := range sources {
			merged = append(merged, without(r.pairs(r.resolve(source), "<<", depth+1), merged)...)
		}
	}
	return append(without(merged, own), own...)
}

// without drops the pairs whose keys are taken.
func without(pairs, taken []*ast.MappingValueNode) []*ast.MappingValueNode {
	keys := map[string]bool{}
	for _, pair := range taken {
		keys[keyOf(pair)] = true
	}
	return slices.DeleteFunc(pairs, func(pair *ast.MappingValueNode) bool { return keys[keyOf(pair)] })
}

func keyOf(pair *ast.MappingValueNode) string {
	for key := ast.Node(pair.Key); key != nil; {
		switch t := key.(type) {
		case *ast.MappingKeyNode:
			key = t.Value
		case *ast.TagNode:
			key = t.Value
		case *ast.AnchorNode:
			key = t.Value
		default:
			return unmask(key.GetToken().Value)
		}
	}
	return ""
}

func (r *reader) read(n ast.Node, v reflect.Value, what string, line int) {
	if null, ok := n.(*ast.NullNode); ok && what == "nulls" && v.Kind() == reflect.Slice &&
		null.Token.Type == token.NullType {
		n = ast.String(null.Token) // nulls: NULL means the text
	}
	n = r.resolve(n)
	r.lines[v.Addr().Interface()] = line
	switch {
	case isScalar(v.Type()):
		if text, ok := r.text(n, what, line); ok {
			if err := setScalar(v, text); err != nil {
				r.add(line, "%s: %v", what, err)
			}
		}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		setDefaults(v.Elem())
		r.read(n, v.Elem(), what, line)
	case v.Kind() == reflect.Struct:
		r.readStruct(n, v, what, line)
	case isNamedList(v.Type()):
		for _, pair := range r.pairs(n, what, 0) {
			v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
			item := v.Index(v.Len() - 1)
			r.read(pair.Value, item, keyOf(pair), lineOf(pair.Key))
			item.Elem().FieldByName("Name").SetString(keyOf(pair))
		}
	default:
		r.readStrings(n, v.Addr().Interface().(*[]string), what, line)
	}
}

func (r *reader) readStrings(n ast.Node, into *[]string, what string, line int) {
	var items []ast.Node
	if list, ok := n.(*ast.SequenceNode); ok {
		items = list.Values
	} else if n != nil {
		items = []ast.Node{n}
	}
	for _, item := range items {
		if _, null := item.(*ast.NullNode); null { // nulls: [NULL] means the text
			*into = append(*into, item.GetToken().Value)
		} else if text, ok := r.text(r.resolve(item), what, line); ok {
			*into = append(*into, text)
		}
	}
}

func (r *reader) readStruct(n ast.Node, v reflect.Value, what string, line int) {
	keys := keysOf(v.Type())
	names := make([]string, len(keys))
	for i, k := range keys {
		names[i] = k.name
		if _, scalar := n.(ast.ScalarNode); scalar && k.Tag.Get("short") != "" {
			r.read(n, v.FieldByIndex(k.Index), what, line)
			return
		}
	}
	before := len(r.found)
	for _, pair := range r.pairs(n, what, 0) {
		i := slices.Index(names, keyOf(pair))
		if i < 0 {
			r.add(lineOf(pair.Key), "%s", unknown("key", keyOf(pair), names))
			continue
		}
		field := v.FieldByIndex(keys[i].Index)
		read := len(r.found)
		r.read(pair.Value, field, names[i], lineOf(pair.Key))
		if enum := keys[i].Tag.Get("enum"); enum != "" && len(r.found) == read {
			if valid := strings.Split(enum, ","); !slices.Contains(valid, field.String()) {
				r.add(lineOf(pair.Key), "%s", unknown(names[i], field.String(), valid))
			}
		}
	}
	if len(r.found) > before { // a missing key is most likely the misspelt one
		return
	}
	for _, k := range keys {
		if k.Tag.Get("required") != "" && v.FieldByIndex(k.Index).IsZero() {
			r.add(line, "%s needs the key %q. %s", what, k.name, k.Tag.Get("doc"))
		}
	}
}

var variable = regexp.MustCompile(`\$\{[A-Za-z_][A-Za-z0-9_]*\}`)

// text returns a scalar as written, with ${NAME} filled in. Variables are read
// after parsing, so their content is never taken for YAML.
func (r *reader) text(n ast.Node, what string, line int) (text string, ok bool) {
	switch t := n.(type) {
	case *ast.LiteralNode:
		text = strings.TrimSpace(t.Value.Value)
	case ast.ScalarNode:
		text = t.GetToken().Value
	case nil:
		r.add(line, "%s has no value; give it one or remove it", what)
		return "", false
	default:
		r.add(line, "%s takes a single value", what)
		return "", false
	}
	before := len(r.found)
	text = variable.ReplaceAllStringFunc(unmask(text), func(v string) string {
		value := os.Getenv(v[2 : len(v)-1])
		if value == "" {
			r.add(line, "%s: the environment variable %s is not set", what, v[2:len(v)-1])
		}
		return value
	})
	if text == "" && len(r.found) == before && what != "nulls" {
		r.add(line, "%s is empty; give it a value or remove it", what)
	}
	return text, len(r.found) == before
}
