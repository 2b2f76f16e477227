package sqlviews

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/schemas"
)

// int32Kind is that of the column _partition, which no field can have.
const int32Kind schemas.Kind = "int32"

// content is what a leaf holds besides its type.
type content int

const (
	plain    content = iota
	tokens           // or markers
	redacted         // text with tokens in it, or markers
)

// leaf is a column of a Parquet file.
type leaf struct {
	path    string // as a configuration writes it
	typ     schemas.Type
	content content
}

// column is an object, a list or a leaf.
type column struct {
	name    string
	members []*column // of an object
	element *column   // of a list
	leaf    leaf
}

// nest returns the object that has these leaves.
func nest(leaves []leaf) *column {
	root := new(column)
	for _, l := range leaves {
		c := root
		for step := range strings.SplitSeq(l.path, ".") {
			name := strings.TrimRight(step, "[]")
			if c.member(name) == nil {
				c.members = append(c.members, &column{name: name})
			}
			c = c.member(name)
			for range strings.Count(step, "[]") {
				if c.element == nil {
					c.element = new(column)
				}
				c = c.element
			}
		}
		c.leaf = l
	}
	return root
}

// member returns nil if there is none of that name.
func (c *column) member(name string) *column {
	i := slices.IndexFunc(c.members, func(m *column) bool { return m.name == name })
	if i < 0 {
		return nil
	}
	return c.members[i]
}

// isReadyAs reports whether a stored column can be shown as it is.
func (c *column) isReadyAs(wanted *column) bool {
	if wanted.element != nil {
		return c.element.isReadyAs(wanted.element)
	}
	return c.leaf == wanted.leaf && c.leaf.content == plain &&
		slices.EqualFunc(c.members, wanted.members, (*column).isReadyAs)
}

// convert returns a stored value as the view has it. stored is nil if the files have no such
// column, and otherwise nested as wanted is. depth numbers the variables of lists in lists.
func convert(d dialect, value string, stored, wanted *column, depth int) string {
	switch {
	case stored == nil:
		return d.null(wanted)
	case stored.isReadyAs(wanted):
		return value
	case wanted.element != nil:
		variable := fmt.Sprintf("_element_%d", depth)
		return d.mapList(value, variable, convert(d, variable, stored.element, wanted.element, depth+1))
	case wanted.members != nil:
		members := make([]string, len(wanted.members))
		for i, m := range wanted.members {
			members[i] = convert(d, d.member(value, m.name), stored.member(m.name), m, depth)
		}
		return d.object(value, wanted, members)
	case wanted.leaf.content == tokens: // besides the markers, this hides what came before the field was personal
		return "CASE WHEN " + d.isToken(value) + " THEN " + value + " END"
	}
	if stored.leaf.content != plain {
		value = fmt.Sprintf("nullif(nullif(%s, '%s'), '%s')", value, token.Removed, token.Withheld)
	}
	if stored.leaf.typ == wanted.leaf.typ {
		return value
	}
	return changeType(d, value, stored.leaf.typ, wanted)
}

// tokenPattern matches a whole token.
var tokenPattern = fmt.Sprintf("[a-z2-7]{%d}", token.Length)

// changeType goes through text, where the engines agree best. What the new type cannot hold is NULL.
func changeType(d dialect, value string, from schemas.Type, to *column) string {
	text := d.asText(value, from)
	switch {
	case to.leaf.typ.Kind == schemas.String:
		return text
	case to.leaf.typ.Kind == schemas.Date:
		return d.tryCast("substring("+text+", 1, 10)", to)
	case to.leaf.typ.Kind == schemas.Timestamp && from.Kind == schemas.Date:
		return d.tryCast("concat("+text+", ' 00:00:00Z')", to)
	case to.leaf.typ.Kind == schemas.Int: // one engine would round a fraction, and another cut it off
		exact := &column{leaf: leaf{typ: schemas.Type{Kind: schemas.Decimal, Precision: 38, Scale: 18}}}
		number := d.tryCast(text, exact)
		return fmt.Sprintf("CASE WHEN %s = floor(%[1]s) THEN %s END", number, d.tryCast(number, to))
	}
	return d.tryCast(text, to)
}

// standardTypes are the same in DuckDB and Spark.
var standardTypes = map[schemas.Kind]string{
	schemas.String: "STRING", schemas.Int: "BIGINT", int32Kind: "INTEGER", schemas.Float: "DOUBLE",
	schemas.Bool: "BOOLEAN", schemas.Date: "DATE", schemas.Bytes: "BINARY",
}

// standardType takes the engine's name for an instant.
func standardType(t schemas.Type, timestamp string) string {
	switch t.Kind {
	case schemas.Decimal:
		return fmt.Sprintf("DECIMAL(%d, %d)", t.Precision, t.Scale)
	case schemas.Timestamp:
		return timestamp
	}
	return standardTypes[t.Kind]
}
