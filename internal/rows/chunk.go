package rows

import (
	"sync"

	"github.com/tokenlake/tokenlake/internal/crypto/token"
)

// Record is one undecoded record and its place in its source.
type Record struct {
	Data      []byte // nil when the record was too large even to keep
	Partition int32  // -1 outside Kafka
	Offset    int64  // the Kafka offset, or the line of a file
	Arrived   int64  // microseconds since 1970
	Refused   error  // rejects the record, whose Data is then only searched for ids
}

// Chunk is a run of records in columns. It refers to nothing in the records
// that it was decoded from.
type Chunk struct {
	Rows    []Row
	Refs    []Ref
	Values  []Value
	Tokens  []token.Token // one per Value, set by the tokenizer; zero is "removed"
	Marked  bool          // set with them: one of the Tokens is a marker
	People  []Person      // one per Ref, set by the tokenizer if a column depends on its person
	Rejects []Reject
	Unknown map[string]int // unlisted fields, by name

	// Redacted has, at the place of each Value of a redacted field, its text for
	// the lake. The tokenizer sets it unless the Value's token is a marker.
	Redacted [][]byte

	Sightings map[Sighting]int // by the guard, in rejected records too

	// Undated says that the rows from files have only the time at which they were read.
	Undated bool

	// Origin is the topic of rows from Kafka.
	Origin string

	// Skip is the number of leading rows that are in the lake already.
	Skip int

	columns []cells
	shown   map[*Column]map[string]string // see Show
	text    []byte                        // of the Values
	keys    []byte                        // of the Refs

	redactedSize int // an estimate of Redacted, and of the values to look for
}

// Row is an accepted record.
type Row struct {
	Time      int64 // event time, in microseconds since 1970
	Offset    int64
	Partition int32
	Fate      Fate // set by the tokenizer
	Expired   bool // its date has been dropped from the lake, so it is not written
}

// IsWritten reports whether the row goes to the lake.
func (r *Row) IsWritten() bool { return r.Fate != SetAside && !r.Expired }

// Fate is what an erasure of someone else, or one since undone, makes of a row.
type Fate uint8

// The fates.
const (
	Admitted   Fate = iota
	TurnedAway      // a new id with an erased identifier: it is written as removed
	SetAside        // the same, but perhaps a relative's: it is kept as a reject
	Repeated        // a readmitted person's row from before their erasure: it is written as removed
)

// Ref is an identifier in a row: a subject's id, or a value that links.
type Ref struct {
	Row    int32
	Parent int32 // of a link: the subject's Ref. It is -1 for a subject.
	Value  int32 // of a link: its Value
	end    uint32
	Space  uint16

	Fallback bool // of a subject: this is its second id
}

// Person is what derived columns know of a subject.
type Person struct {
	Number int64  // of the identity; 0 if it is removed
	Noise  uint64 // secret, and the same in every record
}

// Value is a personal value in a row.
type Value struct {
	Ref   int32 // its owner
	end   uint32
	Field uint16
}

// Reject is a record that could not be accepted.
type Reject struct {
	Record
	Index       int    // among the records given to Decode
	Reason      string // never quotes the record
	Identifiers []Identifier
}

// Key returns the standardized id of Refs[i].
func (c *Chunk) Key(i int) []byte {
	if i == 0 {
		return c.keys[:c.Refs[0].end]
	}
	return c.keys[c.Refs[i-1].end:c.Refs[i].end]
}

// Text returns Values[i] as it was written.
func (c *Chunk) Text(i int) []byte {
	if i == 0 {
		return c.text[:c.Values[0].end]
	}
	return c.text[c.Values[i-1].end:c.Values[i].end]
}

// Size estimates the bytes that the chunk holds once it has its tokens.
func (c *Chunk) Size() int {
	n := cap(
		c.Rows,
	)*24 + cap(
		c.Refs,
	)*20 + cap(
		c.Values,
	)*12 + (len(c.Values)+len(c.Refs))*16 + cap(
		c.text,
	) + cap(
		c.keys,
	) + c.redactedSize
	for i := range c.columns {
		s := &c.columns[i]
		n += 200 + cap(
			s.def,
		) + cap(
			s.rep,
		) + cap(
			s.bytes,
		) + 4*(cap(s.starts)+cap(s.small)+cap(s.owners)) + 8*(cap(s.words)+cap(s.high))
	}
	for _, r := range c.Rejects {
		n += 200 + 2*len(r.Data) + 150*len(r.Identifiers)
	}
	return n
}

// cells is one column of a chunk. Every entry, null or not, has a place in
// the slices that its type uses.
type cells struct {
	def    []uint8
	rep    []uint8 // in a list
	starts []int32 // in a list: each row's first entry

	words []uint64 // numbers, truth values and times
	high  []int64  // the upper halves of decimals
	small []uint32 // for a token its Value; for text its end in bytes
	bytes []byte

	owners []int32 // of a column that depends on its person: the subject's Ref, or -1
}

func (s *cells) text(i int) []byte {
	if i == 0 {
		return s.bytes[:s.small[0]]
	}
	return s.bytes[s.small[i-1]:s.small[i]]
}

// entries returns the range of entries of the rows from, …, to-1.
func (s *cells) entries(c *Column, from, to int) (int, int) {
	switch {
	case !c.repeated:
		return from, to
	case to == len(s.starts):
		return int(s.starts[from]), len(s.def)
	}
	return int(s.starts[from]), int(s.starts[to])
}

// truncate drops what a rejected record added after the given number of rows.
func (s *cells) truncate(c *Column, rows int) {
	n := rows
	if c.repeated {
		n = len(s.def)
		if rows < len(s.starts) {
			n = int(s.starts[rows])
		}
	}
	s.def, s.rep, s.starts = upTo(s.def, n), upTo(s.rep, n), upTo(s.starts, rows)
	s.words, s.high, s.small = upTo(s.words, n), upTo(s.high, n), upTo(s.small, n)
	s.owners = upTo(s.owners, n)
	if len(s.small) == 0 {
		s.bytes = s.bytes[:0]
	} else if !c.Token {
		s.bytes = s.bytes[:s.small[n-1]]
	}
}

func upTo[T any](s []T, n int) []T { return s[:min(n, len(s))] }

// move copies a slice into dst's room, and empties the original for use again.
func move[T any](dst []T, s *[]T) []T {
	if cap(dst) < len(*s) || cap(dst) > 2*len(*s) {
		dst = make([]T, 0, len(*s)+len(*s)/32)
	}
	dst = append(dst[:0], *s...)
	*s = (*s)[:0]
	return dst
}

// take moves the content of a decoder's working chunk into a chunk of its own.
func (c *Chunk) take(spare *sync.Pool) *Chunk {
	old, ok := spare.Get().(*Chunk)
	if !ok {
		old = &Chunk{columns: make([]cells, len(c.columns))}
	}
	out := &Chunk{
		Rows: move(
			old.Rows,
			&c.Rows,
		), Refs: move(old.Refs, &c.Refs), Values: move(old.Values, &c.Values), text: move(old.text, &c.text),
		keys:    move(old.keys, &c.keys),
		Rejects: c.Rejects, Unknown: c.Unknown, Sightings: c.Sightings, columns: old.columns,
	}
	c.Rejects = nil
	c.Unknown = nil
	c.Sightings = nil
	for i := range c.columns {
		s, o := &c.columns[i], &out.columns[i]
		*o = cells{
			move(o.def, &s.def),
			move(o.rep, &s.rep),
			move(o.starts, &s.starts),
			move(o.words, &s.words),
			move(o.high, &s.high),
			move(o.small, &s.small),
			move(o.bytes, &s.bytes),
			move(o.owners, &s.owners),
		}
	}
	return out
}

// Recycle lets later chunks use the memory of one that is done with.
func (l *Layout) Recycle(c *Chunk) {
	l.spareChunks.Put(
		&Chunk{Rows: c.Rows, Refs: c.Refs, Values: c.Values, text: c.text, keys: c.keys, columns: c.columns},
	)
	l.spareTokens.Put(new(c.Tokens))
	*c = Chunk{}
}

// MakeTokens gives a chunk room for its Tokens, unless it has it.
func (l *Layout) MakeTokens(c *Chunk) {
	if c.Tokens == nil {
		if spare, ok := l.spareTokens.Get().(*[]token.Token); ok && cap(*spare) >= len(c.Values) {
			c.Tokens = (*spare)[:len(c.Values)]
		} else {
			c.Tokens = make([]token.Token, len(c.Values), len(c.Values)+len(c.Values)/32)
		}
	}
}
