package rows

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/bitutil"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/tokenlake/tokenlake/internal/scalar"
	"github.com/tokenlake/tokenlake/internal/token"
	"github.com/tokenlake/tokenlake/schemas"
)

// File is the rows of a batch that share an event date.
type File struct {
	Day    int64 // since 1970
	Rows   int
	layout *Layout
	runs   []run
}

type run struct {
	chunk    *Chunk
	from, to int32
}

// Files groups the rows of tokenized chunks by event date, keeping their order.
func (l *Layout) Files(chunks []*Chunk) []*File {
	files := map[int64]*File{}
	for _, c := range chunks {
		for from, to := c.Skip, c.Skip; from < len(c.Rows); from = to {
			day := scalar.Day(c.Rows[from].Time)
			for to < len(c.Rows) && scalar.Day(c.Rows[to].Time) == day {
				to++
			}
			f := files[day]
			if f == nil {
				f = &File{Day: day, layout: l}
				files[day] = f
			}
			f.runs, f.Rows = append(f.runs, run{c, int32(from), int32(to)}), f.Rows+to-from
		}
	}
	return slices.SortedFunc(maps.Values(files), func(a, b *File) int { return cmp.Compare(a.Day, b.Day) })
}

// leafBuilder gathers the levels and validity of one leaf.
type leafBuilder struct {
	def, rep     []int16
	valid        []byte
	slots, nulls int
}

// slot adds a place to the Arrow array.
func (b *leafBuilder) slot(valid bool) {
	if b.slots%8 == 0 {
		b.valid = append(b.valid, 0)
	}
	if valid {
		b.valid[b.slots/8] |= 1 << (b.slots % 8)
	} else {
		b.nulls++
	}
	b.slots++
}

func (b *leafBuilder) data(t arrow.DataType, buffers ...[]byte) *array.Data {
	all := []*memory.Buffer{memory.NewBufferBytes(b.valid)}
	for _, buffer := range buffers {
		all = append(all, memory.NewBufferBytes(buffer))
	}
	return array.NewData(t, b.slots, all, nil, b.nulls, 0)
}

// walk calls visit for each entry of the column that has a place in its Arrow
// array. A derived value that is not to be shown is null.
func (f *File) walk(c *Column, visit func(chunk *Chunk, s *cells, i int, valid bool)) *leafBuilder {
	b := &leafBuilder{def: make([]int16, 0, f.Rows), valid: make([]byte, 0, f.Rows/8+1)}
	for _, r := range f.runs {
		s := &r.chunk.columns[c.index]
		from, to := s.entries(c, int(r.from), int(r.to))
		for i := from; i < to; i++ {
			def := s.def[i]
			if c.Source != nil && def == c.maxDef && r.chunk.hides(c, i) {
				def--
			}
			b.def = append(b.def, int16(def))
			if c.repeated {
				b.rep = append(b.rep, int16(s.rep[i]))
			}
			if def >= c.slotDef {
				b.slot(def == c.maxDef)
				visit(r.chunk, s, i, def == c.maxDef)
			}
		}
	}
	return b
}

// Leaf returns the schema's leaf number i as an Arrow array with its
// definition and repetition levels. It is safe for concurrent use.
func (f *File) Leaf(i int) (values arrow.Array, def, rep []int16) {
	var b *leafBuilder
	var data arrow.ArrayData
	if i >= len(f.layout.Columns) {
		b, data = f.position(i == len(f.layout.Columns))
	} else if c := f.layout.Columns[i]; c.Token && !c.Redact {
		b, data = f.tokens(c)
	} else {
		b, data = f.plain(c)
	}
	return array.MakeFromData(data), b.def, b.rep
}

func (f *File) plain(c *Column) (*leafBuilder, arrow.ArrayData) {
	t := arrowType(c.Type)
	if c.Type.Kind == schemas.String || c.Type.Kind == schemas.Bytes {
		offsets, text := make([]int32, 1, f.Rows+1), make([]byte, 0, 8*f.Rows)
		b := f.walk(c, func(chunk *Chunk, s *cells, i int, valid bool) {
			switch {
			case !valid:
			case c.Redact && chunk.Tokens[s.small[i]].IsMarker():
				text = chunk.Tokens[s.small[i]].Append(text)
			case c.Redact:
				text = append(text, chunk.Redacted[s.small[i]]...)
			case c.guarded():
				text = append(text, chunk.shown[c][string(s.text(i))]...)
			default:
				text = append(text, s.text(i)...)
			}
			offsets = append(offsets, int32(len(text)))
		})
		return b, b.data(t, arrow.GetBytes(offsets), text)
	}
	words := make([]uint64, 0, f.Rows)
	b := f.walk(c, func(chunk *Chunk, s *cells, i int, valid bool) {
		if valid && c.Derive != nil {
			words = append(words, uint64(chunk.shifted(c, i)))
		} else if words = append(words, s.words[i]); len(s.high) > 0 {
			words = append(words, uint64(s.high[i]))
		}
	})
	switch c.Type.Kind {
	case schemas.Bool:
		set := make([]byte, len(words)/8+1)
		for i, w := range words {
			bitutil.SetBitTo(set, i, w != 0)
		}
		return b, b.data(t, set)
	case schemas.Date:
		return b, b.data(t, narrow(words))
	}
	return b, b.data(t, arrow.GetBytes(words))
}

func narrow(words []uint64) []byte {
	out := make([]int32, len(words))
	for i, w := range words {
		out[i] = int32(w)
	}
	return arrow.GetBytes(out)
}

// position builds _partition or _offset. Rows from files have neither.
func (f *File) position(partition bool) (*leafBuilder, arrow.ArrayData) {
	b, words := &leafBuilder{def: make([]int16, f.Rows)}, make([]uint64, 0, f.Rows)
	for _, r := range f.runs {
		for _, row := range r.chunk.Rows[r.from:r.to] {
			if b.slot(row.Partition >= 0); row.Partition >= 0 {
				b.def[len(words)] = 1
			}
			if partition {
				words = append(words, uint64(row.Partition))
			} else {
				words = append(words, uint64(row.Offset))
			}
		}
	}
	if partition {
		return b, b.data(arrow.PrimitiveTypes.Int32, narrow(words))
	}
	return b, b.data(arrow.PrimitiveTypes.Int64, arrow.GetBytes(words))
}

// tokens builds a dictionary array, so that each distinct token is spelt out
// once. Tokens are random, so their first bytes serve as their hash.
func (f *File) tokens(c *Column) (*leafBuilder, arrow.ArrayData) {
	table := make([]int32, 256) // index in distinct plus 1, by open addressing
	var distinct []token.Token
	place := func(t *token.Token) *int32 {
		for h := int(binary.LittleEndian.Uint32(t[:])); ; h++ {
			if p := &table[h&(len(table)-1)]; *p == 0 || distinct[*p-1] == *t {
				return p
			}
		}
	}
	indices := make([]int32, 0, f.Rows)
	b := f.walk(c, func(chunk *Chunk, s *cells, i int, valid bool) {
		if !valid {
			indices = append(indices, 0)
			return
		}
		t := &chunk.Tokens[s.small[i]]
		p := place(t)
		if *p == 0 {
			distinct = append(distinct, *t)
			*p = int32(len(distinct))
		}
		if indices = append(indices, *p-1); 2*len(distinct) > len(table) {
			table = make([]int32, 4*len(table))
			for j := range distinct {
				*place(&distinct[j]) = int32(j + 1)
			}
		}
	})
	offsets, text := make([]int32, 1, len(distinct)+1), make([]byte, 0, token.Length*len(distinct))
	for i := range distinct {
		text = distinct[i].Append(text)
		offsets = append(offsets, int32(len(text)))
	}
	if len(distinct) == 0 {
		return b, b.data(arrow.BinaryTypes.String, arrow.GetBytes(make([]int32, b.slots+1)), nil)
	}
	buffers := []*memory.Buffer{nil, memory.NewBufferBytes(arrow.GetBytes(offsets)), memory.NewBufferBytes(text)}
	data := b.data(&arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int32, ValueType: arrow.BinaryTypes.String}, arrow.GetBytes(indices))
	data.SetDictionary(array.NewData(arrow.BinaryTypes.String, len(distinct), buffers, nil, 0, 0))
	return b, data
}
