// Package rows decodes records straight into columns, by a dataset's
// configuration. It decides which records are rejected. It knows nothing of
// the store: personal values leave it as text for the tokenizer.
//
// Nesting is held as Parquet holds it, in definition and repetition levels.
package rows

import (
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/text/custom"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
	"github.com/tokenlake/tokenlake/schemas"
	"github.com/tokenlake/tokenlake/transforms"
)

// Layout is a dataset compiled for decoding. It does not change once made.
type Layout struct {
	Dataset           *schemas.Dataset
	Schema            *arrow.Schema
	Columns           []*Column // the schema's leaves in order, without _partition, _offset and _topic
	Fields            []*Field  // the tokenized fields
	Spaces            []Space   // the kinds of identifier that records carry
	MinPersonsColumns []*Column // the derived columns with min_persons
	Shifts            bool      // a column is a date shift
	Redacts           bool      // a column is redacted text

	root         *node
	time         *node
	limits       schemas.Limits
	detectors    custom.Set
	placeholders Placeholders
	isTable      bool // its files are those of an Iceberg table too

	encoder                  func() (*parquet.Encoder, error)
	spareChunks, spareTokens sync.Pool
}

// Space is a kind of identifier.
type Space struct {
	Area, IDType string
	standardize  transforms.Standardizer
}

// Field is a tokenized field.
type Field struct {
	*schemas.Field
	Standardize transforms.Standardizer

	index     uint16 // in Layout.Fields
	subject   int    // in Dataset.Subjects
	isID      bool
	idPrefix  []byte // which is cut off a subject's id
	isSecond  bool   // it is its subject's fallback
	numericID bool
	isClue    bool   // to who the subject is
	space     uint16 // of the subject
	linkSpace int    // -1 without links
	findsAs   *Space // without links, if the subject can be searched by the value
}

// Column is one leaf of the schema.
type Column struct {
	Path   string
	Type   schemas.Type // in the lake
	Token  bool
	Redact bool            // of a Token column: it holds text with tokens in it
	Source *Column         // of a derived column
	Derive *schemas.Derive // likewise

	index    int
	subject  int // of a column that depends on its person; otherwise -1
	maxDef   uint8
	repeated bool
	derive   transforms.Deriver
}

type shape uint8

const (
	leaf shape = iota
	object
	list
)

// node is a place in a record.
type node struct {
	shape    shape
	name     string
	path     string
	quoted   []byte // the name as a JSON key
	parent   *node
	index    int              // among the parent's children
	children []*node          // of an object, or the one element of a list
	byName   map[string]*node // the children that are read from records
	columns  []*Column        // all that this node's value decides
	rep      uint8            // of a list: the level of its later elements
	subjects []*node          // ids whose scope is this node: the root or a list element

	config   *schemas.Field // the rest is for leaves
	field    *Field
	fallback *node // of a subject's id
	calendar scalar.Calendar
	simple   simple
	column   int // the index of columns[0]
}

// NewLayout compiles one of the configuration's datasets.
func NewLayout(c *schemas.Config, d *schemas.Dataset) *Layout {
	l := &Layout{Dataset: d, root: &node{shape: object}, limits: c.Limits, placeholders: NewPlaceholders(c)}
	l.detectors = c.CustomDetectors()
	l.isTable = c.Iceberg != nil
	leaves := map[string]*node{}
	for _, f := range d.Fields {
		n := l.root.add(f.Name, true)
		n.config = f
		n.calendar = scalar.NewCalendar(d.DateOrder, f.Unit, d.TimeZone)
		source := &Column{Path: f.Name, Type: f.Type, subject: -1}
		n.columns = []*Column{source}
		if f.Personal != "" {
			source.Type, source.Token = schemas.Type{Kind: schemas.String}, true
			source.Redact, l.Redacts = f.Redact, l.Redacts || f.Redact
			n.field = l.addField(f)
		}
		for _, derive := range f.Derive {
			column := l.addDerived(f, derive, source)
			l.root.add(column.Path, false).columns = []*Column{column}
			n.columns = append(n.columns, column)
		}
		leaves[f.Name] = n
	}
	l.time = leaves[d.Time]
	for _, s := range d.Subjects {
		if d.IsFallback(s) {
			continue
		}
		leaves[s.Field].fallback = leaves[s.Fallback]
		scope := leaves[s.Field]
		for scope.parent != nil && scope.parent.shape != list {
			scope = scope.parent
		}
		scope.subjects = append(scope.subjects, leaves[s.Field])
	}

	fields := l.compile(l.root, 0, 0).(*arrow.StructType).Fields()
	if d.Source.HasTopics() {
		fields = append(fields,
			arrow.Field{Name: "_partition", Type: arrow.PrimitiveTypes.Int32, Nullable: true},
			arrow.Field{Name: "_offset", Type: arrow.PrimitiveTypes.Int64, Nullable: true})
	}
	if d.Source.NamesTopics() {
		fields = append(fields, arrow.Field{Name: "_topic", Type: arrow.BinaryTypes.String, Nullable: true})
	}
	l.Schema, l.encoder = arrow.NewSchema(fields, nil), sync.OnceValues(l.newEncoder)
	return l
}

// Paths lists the fields that are read from records.
func (l *Layout) Paths() []string {
	paths := make([]string, len(l.Dataset.Fields))
	for i, f := range l.Dataset.Fields {
		paths[i] = f.Name
	}
	return paths
}

// Links reports whether any field links.
func (l *Layout) Links() bool {
	return slices.ContainsFunc(l.Fields, func(f *Field) bool { return f.linkSpace >= 0 })
}

// Clue returns what a value says of who its subject is, if the field has such values.
func (f *Field) Clue(value []byte) (_ evidence.Clue, isClue bool) {
	if !f.isClue {
		return evidence.Clue{}, false
	}
	return evidence.Clue{Field: f.Name, ValueType: f.Personal, Value: string(f.Standardize(nil, value))}, true
}

// IsID reports whether the field holds its subject's id.
func (f *Field) IsID() bool { return f.isID }

// IsIDOf reports whether the field holds the id of its value's owner, which may be the fallback.
func (f *Field) IsIDOf(owner Ref) bool {
	if owner.Fallback {
		return f.isSecond
	}
	return f.isID
}

func (l *Layout) addField(f *schemas.Field) *Field {
	s := l.Dataset.Subject(f.Of)
	field := &Field{
		Field: f, Standardize: transforms.ForField(l.Dataset, f), index: uint16(len(l.Fields)),
		subject: slices.Index(l.Dataset.Subjects, s), isID: s.Field == f.Name, isSecond: s.Fallback == f.Name,
		space: uint16(l.space(s.Area, s.IDType)), linkSpace: -1, numericID: HasNumericID(l.Dataset, f),
	}
	if field.isID {
		field.idPrefix = []byte(s.Prefix)
	}
	if f.Links != "" {
		field.linkSpace = l.space(s.Area, f.Links)
	}
	ownership := evidence.OwnershipOf(l.Dataset, f)
	field.isClue = evidence.Counts(f.Personal) && ownership != evidence.OfOthers
	if !field.isID && ownership == evidence.SurelyOwn && slices.Contains(evidence.IdentifyingTypes, f.Personal) {
		field.findsAs = &Space{s.Area, f.Personal, transforms.ForID(f.Personal, l.Dataset.PhoneRegion)}
	}
	l.Fields = append(l.Fields, field)
	return field
}

func (l *Layout) addDerived(f *schemas.Field, derive *schemas.Derive, source *Column) *Column {
	d := l.Dataset
	c := &Column{Path: f.Sibling(derive.Name), Type: schemas.Type{Kind: schemas.String}, Source: source, Derive: derive,
		subject: -1, derive: transforms.ForDerived(d, f, derive)}
	if derive.DateShift > 0 || c.hasMinPersons() {
		c.subject = slices.Index(d.Subjects, d.OwnerOf(f))
	}
	if c.hasMinPersons() {
		l.MinPersonsColumns = append(l.MinPersonsColumns, c)
	}
	if derive.DateShift > 0 {
		l.Shifts, c.Type.Kind = true, schemas.Date
		if f.Type.Kind == schemas.Timestamp {
			c.Type.Kind = schemas.Timestamp
		}
	}
	return c
}

func (l *Layout) space(area, idType string) int {
	i := slices.IndexFunc(l.Spaces, func(s Space) bool { return s.Area == area && s.IDType == idType })
	if i < 0 {
		i = len(l.Spaces)
		l.Spaces = append(l.Spaces, Space{area, idType, transforms.ForID(idType, l.Dataset.PhoneRegion)})
	}
	return i
}

// add returns the leaf at a path, making the nodes on the way. A derived
// column has a node for its place in the schema, but no key reads into it.
func (n *node) add(path string, read bool) *node {
	for step := range strings.SplitSeq(path, ".") {
		name := strings.TrimRight(step, "[]")
		n.shape = object
		i := slices.IndexFunc(n.children, func(c *node) bool { return c.name == name })
		if i < 0 {
			i = len(n.children)
			child := &node{name: name, path: strings.TrimPrefix(n.path+"."+name, "."), parent: n, index: i}
			n.children = append(n.children, child)
			if read {
				if n.byName == nil {
					n.byName = map[string]*node{}
				}
				n.byName[name] = child
				if quoted := strconv.Quote(name); len(quoted) == len(name)+2 {
					child.quoted = []byte(quoted)
				}
			}
		}
		n = n.children[i]
		for range strings.Count(step, "[]") {
			n.shape = list
			if len(n.children) == 0 {
				n.children = []*node{{path: n.path + "[]", parent: n}}
			}
			n = n.children[0]
		}
	}
	return n
}

// compile numbers the columns under n, gives them their levels and returns
// n's type. It then drops the derived columns' nodes, whose work is done.
func (l *Layout) compile(n *node, def, rep uint8) arrow.DataType {
	switch n.shape {
	case list:
		n.rep = rep + 1
		element := l.compile(n.children[0], def+2, n.rep)
		n.columns = n.children[0].columns
		return arrow.ListOfField(arrow.Field{Name: "element", Type: element, Nullable: true})
	case object:
		var fields []arrow.Field
		for _, c := range n.children {
			fields = append(fields, arrow.Field{Name: c.name, Type: l.compile(c, def+1, rep), Nullable: true})
		}
		n.children = slices.DeleteFunc(n.children, func(c *node) bool { return n.byName[c.name] == nil })
		for i, c := range n.children {
			c.index = i
			n.columns = append(n.columns, c.columns...)
		}
		return arrow.StructOf(fields...)
	}
	c := n.columns[0]
	c.index = len(l.Columns)
	c.maxDef = def
	c.repeated = rep > 0
	l.Columns = append(l.Columns, c)
	n.simple = l.simpleOf(n)
	n.column = c.index
	return arrowType(c.Type)
}

func arrowType(t schemas.Type) arrow.DataType {
	switch t.Kind {
	case schemas.Int:
		return arrow.PrimitiveTypes.Int64
	case schemas.Float:
		return arrow.PrimitiveTypes.Float64
	case schemas.Bool:
		return arrow.FixedWidthTypes.Boolean
	case schemas.Decimal:
		return &arrow.Decimal128Type{Precision: int32(t.Precision), Scale: int32(t.Scale)}
	case schemas.Date:
		return arrow.FixedWidthTypes.Date32
	case schemas.Timestamp:
		return &arrow.TimestampType{Unit: arrow.Microsecond, TimeZone: "UTC"}
	case schemas.Bytes:
		return arrow.BinaryTypes.Binary
	}
	return arrow.BinaryTypes.String
}
