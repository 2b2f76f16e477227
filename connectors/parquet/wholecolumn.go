package parquet

import (
	"encoding/binary"
	"errors"
	"math"

	arrowparquet "github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/schema"
	"github.com/parquet-go/parquet-go"
)

// Only so many texts of a column, of at most this length, are remembered in order to store them once.
const maxSharedTexts, maxSharedLength = 100_000, 128

var errColumnTooLarge = errors.New("the column does not fit in memory")

// wholeColumn is one column of several files, whose rows can be taken in any order.
type wholeColumn struct {
	starts   []int32 // each row's first entry, and then the end of the last
	def, rep []uint8
	words    []uint64 // by entry: a number's bits, or the start and the length of bytes in texts
	texts    []byte
	shared   map[string]uint64
}

func (c *wholeColumn) rows() int { return len(c.starts) - 1 }

func (c *wholeColumn) text(entry int32) []byte {
	word := c.words[entry]
	return c.texts[word>>32:][:uint32(word)]
}

// read replaces the content. The limit is in bytes, for the texts and again for the entries of lists.
func (c *wholeColumn) read(files []*File, column, limit int) error {
	*c = wholeColumn{c.starts[:0], c.def[:0], c.rep[:0], c.words[:0], c.texts[:0], map[string]uint64{}}
	fits := true
	for _, f := range files {
		err := f.Scan(column, func(_ int64, v Value) {
			fits = fits && len(c.texts) <= limit && 10*(len(c.words)-len(c.starts)) <= limit
			if fits {
				c.add(v)
			}
		})
		if err != nil {
			return err
		}
		if !fits {
			return errColumnTooLarge
		}
	}
	c.starts = append(c.starts, int32(len(c.words)))
	return nil
}

func (c *wholeColumn) add(v Value) {
	if v.RepetitionLevel() == 0 {
		c.starts = append(c.starts, int32(len(c.words)))
	}
	c.def = append(c.def, uint8(v.DefinitionLevel()))
	c.rep = append(c.rep, uint8(v.RepetitionLevel()))
	c.words = append(c.words, c.wordOf(v))
}

func (c *wholeColumn) wordOf(v Value) uint64 {
	if v.IsNull() {
		return 0
	}
	switch v.Kind() {
	case parquet.Boolean:
		if v.Boolean() {
			return 1
		}
		return 0
	case parquet.Int32:
		return uint64(v.Int32())
	case parquet.Double:
		return math.Float64bits(v.Double())
	case parquet.ByteArray, parquet.FixedLenByteArray:
		return c.addText(v.ByteArray())
	default:
		return uint64(v.Int64())
	}
}

func (c *wholeColumn) addText(text []byte) uint64 {
	word, known := c.shared[string(text)]
	if known {
		return word
	}
	word = uint64(len(c.texts))<<32 | uint64(len(text))
	c.texts = append(c.texts, text...)
	if len(c.shared) < maxSharedTexts && len(text) <= maxSharedLength {
		c.shared[string(text)] = word
	}
	return word
}

// leaf returns some rows.
func (c *wholeColumn) leaf(rows []int32, column *schema.Column, role Role) *Leaf {
	l := new(Leaf)
	var values []int32 // the entries that are not null
	for _, row := range rows {
		from, to := c.starts[row], c.starts[row+1]
		l.Def = append(l.Def, c.def[from:to]...)
		if column.MaxRepetitionLevel() > 0 {
			l.Rep = append(l.Rep, c.rep[from:to]...)
		}
		for entry := from; entry < to; entry++ {
			if int16(c.def[entry]) == column.MaxDefinitionLevel() {
				values = append(values, entry)
			}
		}
	}
	switch column.PhysicalType() {
	case arrowparquet.Types.ByteArray:
		c.fillTexts(l, values, role)
	case arrowparquet.Types.FixedLenByteArray:
		c.fillDecimals(l, values)
	default:
		for _, entry := range values {
			l.Words = append(l.Words, c.words[entry])
		}
	}
	return l
}

// fillTexts makes a dictionary of tokens, and of other texts if they repeat.
func (c *wholeColumn) fillTexts(l *Leaf, values []int32, role Role) {
	indices := map[string]uint32{}
	for _, entry := range values {
		text := c.text(entry)
		index, known := indices[string(text)]
		if !known {
			index = uint32(l.NumText)
			indices[string(text)] = index
			l.AddText(text)
		}
		l.Indices = append(l.Indices, index)
	}
	if role.isTokens() || 2*l.NumText <= len(values) {
		return
	}
	*l = Leaf{Def: l.Def, Rep: l.Rep, Texts: l.Texts[:0]}
	for _, entry := range values {
		l.AddText(c.text(entry))
	}
}

func (c *wholeColumn) fillDecimals(l *Leaf, values []int32) {
	for _, entry := range values {
		stored := c.text(entry)
		var whole [16]byte
		sign := byte(int8(stored[0]) >> 7)
		for i := range whole {
			whole[i] = sign
		}
		copy(whole[len(whole)-len(stored):], stored)
		l.High = append(l.High, int64(binary.BigEndian.Uint64(whole[:])))
		l.Words = append(l.Words, binary.BigEndian.Uint64(whole[8:]))
	}
}
