package rows

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"slices"
	"sync"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/parallel/prefetch"
	"github.com/tokenlake/tokenlake/schemas"
)

// Leaf fills in the schema's leaf number i. It is safe for concurrent use.
func (f *File) Leaf(i int, into *parquet.Leaf) {
	if f.layout.isEventDate(i) {
		f.eventDates(into)
		return
	}
	if i == len(f.layout.Columns)+2 {
		f.topics(into)
		return
	}
	if i >= len(f.layout.Columns) {
		f.position(i == len(f.layout.Columns), into)
		return
	}
	c := f.layout.Columns[i]
	d := dictionaries.Get().(*dictionary)
	defer dictionaries.Put(d)
	if c.Token {
		d.reset(min(f.Rows, expectedTokens))
	} else {
		d.reset(0)
	}
	into.Def = slices.Grow(into.Def, f.Rows)
	if c.Type.Kind == schemas.String || c.Type.Kind == schemas.Bytes {
		into.Indices = slices.Grow(into.Indices, f.Rows)
	} else {
		into.Words = slices.Grow(into.Words, f.Rows)
	}
	for _, r := range f.runs {
		s := &r.chunk.columns[c.index]
		from, to := s.entries(c, int(r.from), int(r.to))
		into.Def = append(into.Def, s.def[from:to]...)
		if c.repeated {
			into.Rep = append(into.Rep, s.rep[from:to]...)
		}
		defs := into.Def[len(into.Def)-(to-from):]
		for j := 0; c.Source != nil && (r.chunk.Marked || c.hasMinPersons()) && j < len(defs); j++ {
			if defs[j] == c.maxDef && r.chunk.hides(c, from+j) {
				defs[j]--
			}
		}
		switch {
		case c.Token && !c.Redact:
			d.addTokens(into, r.chunk.Tokens, s.small[from:to], defs, c.maxDef)
		case c.Type.Kind == schemas.String || c.Type.Kind == schemas.Bytes:
			for j, def := range defs {
				if def == c.maxDef && (c.Redact || c.hasMinPersons()) {
					d.addText(into, r.chunk.written(c, from+j))
				} else if def == c.maxDef {
					d.addText(into, s.text(from+j))
				}
			}
		default:
			r.chunk.addWords(into, c, from, defs)
		}
	}
	into.Texts = slices.Grow(into.Texts, len(d.tokens)*(4+token.Length))
	for i := range d.tokens {
		start := len(into.Texts) + 4
		into.Texts = d.tokens[i].Append(append(into.Texts, 0, 0, 0, 0))
		into.Texts[start-4] = byte(len(into.Texts) - start)
		into.NumText = into.NumText + 1
	}
}

// written returns what the lake gets for a redacted or a guarded text.
func (c *Chunk) written(column *Column, i int) []byte {
	switch s := &c.columns[column.index]; {
	case !column.Redact:
		return []byte(c.shown[column][string(s.text(i))])
	case c.Tokens[s.small[i]].IsMarker():
		return c.Tokens[s.small[i]].Append(nil)
	default:
		return c.Redacted[s.small[i]]
	}
}

func (c *Chunk) addWords(into *parquet.Leaf, column *Column, from int, defs []uint8) {
	s, wide := &c.columns[column.index], column.Type.Precision > 18
	if column.Derive == nil && !wide && bytes.Count(defs, []byte{column.maxDef}) == len(defs) {
		into.Words = append(into.Words, s.words[from:from+len(defs)]...)
		return
	}
	for j, def := range defs {
		switch {
		case def != column.maxDef:
		case column.Derive != nil:
			into.Words = append(into.Words, uint64(c.shifted(column, from+j)))
		case wide:
			into.Words = append(into.Words, s.words[from+j])
			into.High = append(into.High, s.high[from+j])
		default:
			into.Words = append(into.Words, s.words[from+j])
		}
	}
}

// position fills in _partition or _offset. Rows from files have neither.
func (f *File) position(partition bool, into *parquet.Leaf) {
	for _, r := range f.runs {
		for _, row := range r.chunk.Rows[r.from:r.to] {
			switch {
			case row.Partition < 0:
				into.Def = append(into.Def, 0)
			case partition:
				into.Def = append(into.Def, 1)
				into.Words = append(into.Words, uint64(row.Partition))
			default:
				into.Def = append(into.Def, 1)
				into.Words = append(into.Words, uint64(row.Offset))
			}
		}
	}
}

// topics fills in _topic.
func (f *File) topics(into *parquet.Leaf) {
	numbers := map[string]uint32{}
	for _, r := range f.runs {
		if r.chunk.Rows[r.from].Partition < 0 { // a chunk has one origin
			into.Def = append(into.Def, make([]uint8, r.to-r.from)...)
			continue
		}
		number, known := numbers[r.chunk.Origin]
		if !known {
			number = uint32(len(numbers))
			numbers[r.chunk.Origin] = number
			into.AddText([]byte(r.chunk.Origin))
		}
		for range r.to - r.from {
			into.Def = append(into.Def, 1)
			into.Indices = append(into.Indices, number)
		}
	}
}

// dictionary numbers the different values of a leaf, by open addressing.
type dictionary struct {
	slots  []entry // a power of two of them, at most half in use
	spare  []entry
	tokens []token.Token
	starts []uint32 // of each text in the leaf's Texts
	plain  bool     // the texts were too many for one
}

// entry stands for a value by 96 bits. For a short text they are the text, and
// for a token three quarters of its random bits. A long text is compared too.
type entry struct {
	key    uint64
	more   uint32
	number uint32 // from 1; 0 is a free slot
}

var dictionaries = sync.Pool{New: func() any { return new(dictionary) }}

// expectedTokens is how many rows of a leaf are taken to have different tokens until more are seen.
const expectedTokens = 1 << 15

// reset empties the dictionary, and makes room for this many values.
func (d *dictionary) reset(expected int) {
	size := 64
	for size < 2*expected {
		size *= 2
	}
	if cap(d.spare) > cap(d.slots) {
		d.slots, d.spare = d.spare, d.slots
	}
	d.slots = slices.Grow(d.slots[:0], size)[:size]
	d.tokens = d.tokens[:0]
	d.starts = d.starts[:0]
	d.plain = false
	clear(d.slots)
}

func home(key uint64, more uint32) uint64 { return (key + uint64(more)) * 0x9e3779b97f4a7c15 >> 32 }

// reserve makes room for this many values in all.
func (d *dictionary) reserve(n int) {
	size := len(d.slots)
	for size < 2*n {
		size *= 2
	}
	if size == len(d.slots) {
		return
	} else if size < 1<<17 { // fewer steps on the way to a large one
		size *= 2
	}
	d.slots, d.spare = slices.Grow(d.spare[:0], size)[:size], d.slots
	clear(d.slots)
	for _, e := range d.spare {
		if e.number != 0 {
			at := home(e.key, e.more)
			for d.slots[at&uint64(size-1)].number != 0 {
				at++
			}
			d.slots[at&uint64(size-1)] = e
		}
	}
}

func keyOf(t *token.Token) (uint64, uint32) {
	return binary.LittleEndian.Uint64(t[8:]), binary.LittleEndian.Uint32(t[4:])
}

func (d *dictionary) addTokens(into *parquet.Leaf, tokens []token.Token, places []uint32, defs []uint8, present uint8) {
	const ahead = 12
	d.reserve(len(d.tokens) + len(defs))
	slots := d.slots
	mask := uint64(len(d.slots) - 1)
	indices := into.Indices
	for j, def := range defs {
		if j+ahead < len(defs) && defs[j+ahead] == present {
			prefetch.Lines(&slots[home(keyOf(&tokens[places[j+ahead]]))&mask], 1)
		}
		if def != present {
			continue
		}
		t := &tokens[places[j]]
		key, more := keyOf(t)
		for at := home(key, more); ; at++ {
			e := &slots[at&mask]
			if e.number == 0 {
				d.tokens = append(d.tokens, *t)
				*e = entry{key, more, uint32(len(d.tokens))}
			}
			if e.key == key && e.more == more {
				indices = append(indices, e.number-1)
				break
			}
		}
	}
	into.Indices = indices
}

var textSeed = maphash.MakeSeed()

// maxDictionary is the size at which a dictionary of texts is given up.
const maxDictionary = 1 << 20

func (d *dictionary) addText(into *parquet.Leaf, text []byte) {
	if d.plain {
		into.AddText(text)
		return
	}
	var key uint64
	if len(text) > 8 {
		key = maphash.Bytes(textSeed, text)
	} else if cap(text) >= 8 {
		key = binary.LittleEndian.Uint64(text[:8]) & (1<<(8*len(text)) - 1)
	} else {
		for i, b := range text {
			key |= uint64(b) << (8 * i)
		}
	}
	for at := home(key, uint32(len(text))); ; at++ {
		e := &d.slots[at&uint64(len(d.slots)-1)]
		if e.number == 0 {
			d.starts = append(d.starts, uint32(len(into.Texts)+4))
			*e = entry{key, uint32(len(text)), uint32(len(d.starts))}
			into.AddText(text)
			into.Indices = append(into.Indices, e.number-1)
			if len(into.Texts) > maxDictionary {
				d.giveUp(into)
			}
			d.reserve(len(d.starts) + 1)
			return
		}
		if e.key == key && int(e.more) == len(text) &&
			(len(text) <= 8 || bytes.HasPrefix(into.Texts[d.starts[e.number-1]:], text)) {
			into.Indices = append(into.Indices, e.number-1)
			return
		}
	}
}

func (d *dictionary) giveUp(into *parquet.Leaf) {
	texts := bytes.Clone(into.Texts)
	into.Texts, into.NumText = into.Texts[:0], 0
	for _, i := range into.Indices {
		start := d.starts[i]
		into.AddText(texts[start : start+binary.LittleEndian.Uint32(texts[start-4:])])
	}
	into.Indices, d.plain = into.Indices[:0], true
}
