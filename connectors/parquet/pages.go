package parquet

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/metadata"
	"github.com/apache/arrow-go/v18/parquet/schema"
	"github.com/klauspost/compress/zstd"
)

// Leaf is one column of one row group. It has a level for each entry, and a
// value for each entry that is not null.
type Leaf struct {
	Def, Rep []uint8 // Rep only in a list

	Words []uint64 // numbers, truth values and times
	High  []int64  // the upper halves of decimals

	// Texts are the values, or if there are Indices their dictionary. AddText
	// adds one.
	Texts   []byte
	NumText int
	Indices []uint32

	hasRuns bool // equal Indices tend to follow each other
}

// AddText appends to Texts, in Parquet's plain encoding.
func (l *Leaf) AddText(text []byte) {
	l.Texts = append(binary.LittleEndian.AppendUint32(l.Texts, uint32(len(text))), text...)
	l.NumText++
}

func cutText(texts []byte) (text, rest []byte) {
	end := 4 + binary.LittleEndian.Uint32(texts)
	return texts[4:end], texts[end:]
}

// A page ends at the first row after this many entries or bytes.
const pageEntries, pageBytes = 64 << 10, 1 << 20

// encoded is a Leaf as pages.
type encoded struct {
	Leaf
	dictionary []byte // compressed
	pages      []page
	data       []byte // the pages' content, one after another
	raw        []byte // one page before compression
	stats      metadata.EncodedStatistics
}

func (e *encoded) hasDictionary() bool { return len(e.Indices) > 0 }

type page struct{ entries, rawSize, end int }

// newEncoded uses the memory of an earlier one of the same column.
func newEncoded(spare *sync.Pool) *encoded {
	e, ok := spare.Get().(*encoded)
	if !ok {
		return new(encoded)
	}
	*e = encoded{
		Leaf: Leaf{
			Def:     e.Def[:0],
			Rep:     e.Rep[:0],
			Words:   e.Words[:0],
			High:    e.High[:0],
			Texts:   e.Texts[:0],
			Indices: e.Indices[:0],
		},
		dictionary: e.dictionary[:0],
		data:       e.data[:0],
		raw:        e.raw,
	}
	return e
}

var compressor = sync.OnceValue(func() *zstd.Encoder {
	e, _ := zstd.NewWriter(
		nil,
		zstd.WithEncoderLevel(zstd.SpeedFastest),
		zstd.WithEncoderCRC(false),
		zstd.WithWindowSize(1<<20),
	) // the options are valid
	return e
})

func (e *encoded) paginate(c *schema.Column, tokens bool) {
	if e.hasDictionary() && tokens {
		e.dictionary = appendTokenFrame(e.dictionary, e.Texts)
	} else if e.hasDictionary() {
		e.dictionary = compressor().EncodeAll(e.Texts, e.dictionary)
	}
	present := uint8(c.MaxDefinitionLevel())
	isText := c.PhysicalType() == parquet.Types.ByteArray && !e.hasDictionary()
	texts, values := e.Texts, 0
	for from, to := 0, 0; from < len(e.Def); from = to {
		size := 0
		to = min(from+pageEntries, len(e.Def))
		if isText {
			for to = from; to < len(e.Def) &&
				(to-from < pageEntries && size < pageBytes || len(e.Rep) > 0 && e.Rep[to] > 0); to++ {
				if e.Def[to] == present {
					size += 4 + int(binary.LittleEndian.Uint32(texts[size:]))
				}
			}
		}
		for to < len(e.Rep) && e.Rep[to] > 0 {
			to++
		}
		raw := e.raw[:0]
		if len(e.Rep) > 0 {
			raw = appendLevels(raw, e.Rep[from:to], c.MaxRepetitionLevel())
		}
		raw = appendLevels(raw, e.Def[from:to], c.MaxDefinitionLevel())
		end := values + bytes.Count(e.Def[from:to], []byte{present})
		switch {
		case isText:
			raw = append(raw, texts[:size]...)
			texts = texts[size:]
		case e.hasDictionary():
			width := bits.Len(uint(max(e.NumText-1, 1)))
			raw = append(raw, byte(width))
			if e.hasRuns {
				raw = appendRuns(raw, e.Indices[values:end], width)
			} else {
				raw = appendRun(raw, e.Indices[values:end], width)
			}
		default:
			raw = e.appendWords(raw, c, values, end)
		}
		values = end
		e.raw = raw
		if tokens && !e.hasRuns {
			e.data = appendStoredFrame(e.data, raw) // the numbers of tokens are not worth a search
		} else {
			e.data = compressor().EncodeAll(raw, e.data)
		}
		e.pages = append(e.pages, page{to - from, len(raw), len(e.data)})
	}
	e.stats.SetNullCount(int64(len(e.Def) - values))
}

func appendLevels(dst []byte, levels []uint8, highest int16) []byte {
	start := len(dst) + 4
	dst = append(dst, 0, 0, 0, 0)
	if bytes.Count(levels, levels[:1]) == len(levels) {
		dst = append(binary.AppendUvarint(dst, uint64(len(levels))<<1), levels[0])
	} else {
		dst = appendRun(dst, levels, bits.Len16(uint16(highest)))
	}
	binary.LittleEndian.PutUint32(dst[start-4:], uint32(len(dst)-start))
	return dst
}

// appendRun writes one bit-packed run of Parquet's hybrid encoding.
func appendRun[T uint8 | uint32](dst []byte, values []T, width int) []byte {
	groups := (len(values) + 7) / 8
	if groups == 0 {
		return dst
	}
	return appendBits(binary.AppendUvarint(dst, uint64(groups)<<1|1), values, width, groups*width)
}

// appendRuns is appendRun, but writes a value that repeats only once. A bit-packed run
// that is not the last must have whole groups of eight.
func appendRuns(dst []byte, values []uint32, width int) []byte {
	written := 0
	for at := 0; at < len(values); {
		end := at + 1
		for end < len(values) && values[end] == values[at] {
			end++
		}
		isRun := end-at >= 8 || at == written && end-at >= 3
		if !isRun {
			at += 8
			continue
		}
		dst = appendRun(dst, values[written:at], width)
		dst = binary.AppendUvarint(dst, uint64(end-at)<<1)
		dst = binary.LittleEndian.AppendUint32(dst, values[at])[:len(dst)+(width+7)/8]
		written = end
		at = end
	}
	return appendRun(dst, values[written:], width)
}

func appendBits[T uint8 | uint32 | uint64](dst []byte, values []T, width, size int) []byte {
	start := len(dst)
	dst = slices.Grow(dst, size+8)[:start+size+8]
	var pending uint64
	at, filled := start, 0
	for _, v := range values {
		pending |= uint64(v) << (filled & 63)
		filled += width
		if filled >= 32 {
			binary.LittleEndian.PutUint32(dst[at:], uint32(pending))
			at = at + 4
			pending = pending >> 32
			filled = filled - 32
		}
	}
	binary.LittleEndian.PutUint32(dst[at:], uint32(pending))
	clear(dst[at+4:])
	return dst[:start+size]
}

func (e *encoded) appendWords(dst []byte, c *schema.Column, from, to int) []byte {
	switch words := e.Words[from:to]; c.PhysicalType() {
	case parquet.Types.Boolean:
		return appendBits(dst, words, 1, (len(words)+7)/8)
	case parquet.Types.Int32:
		for _, w := range words {
			dst = binary.LittleEndian.AppendUint32(dst, uint32(w))
		}
	case parquet.Types.FixedLenByteArray:
		var whole [16]byte
		for i, w := range words {
			binary.BigEndian.PutUint64(whole[:], uint64(e.High[from+i]))
			binary.BigEndian.PutUint64(whole[8:], w)
			dst = append(dst, whole[16-c.TypeLength():]...)
		}
	default:
		return append(dst, arrow.GetBytes(words)...)
	}
	return dst
}

// maxStatistic keeps long texts out of the footer.
const maxStatistic = 256

// measure sets the least and the greatest value, by which readers skip row groups.
func (e *encoded) measure(c *schema.Column) {
	var least, greatest []byte
	var low, high int
	switch words := e.Words; {
	case e.NumText > 0:
		for text, rest := []byte(nil), e.Texts; len(rest) > 0; {
			text, rest = cutText(rest)
			if least == nil || string(text) < string(least) {
				least = text
			}
			if greatest == nil || string(text) > string(greatest) {
				greatest = text
			}
		}
		if len(least) <= maxStatistic && len(greatest) <= maxStatistic {
			e.stats.SetMin(bytes.Clone(least)).SetMax(bytes.Clone(greatest))
		}
		return
	case len(words) == 0:
		return
	case c.PhysicalType() == parquet.Types.Double:
		floats := arrow.GetData[float64](arrow.GetBytes(words)) // all finite
		a := slices.Min(floats)
		b := slices.Max(floats)
		if a == 0 { // readers expect both zeros to lie within
			a = math.Copysign(0, -1)
		}
		if b == 0 {
			b = 0
		}
		e.stats.SetMin(arrow.GetBytes([]float64{a})).SetMax(arrow.GetBytes([]float64{b}))
		return
	case c.PhysicalType() == parquet.Types.FixedLenByteArray:
		less := func(i, j int) bool { return e.High[i] < e.High[j] || e.High[i] == e.High[j] && words[i] < words[j] }
		for i := range words {
			if less(i, low) {
				low = i
			} else if less(high, i) {
				high = i
			}
		}
		e.stats.SetMin(e.appendWords(nil, c, low, low+1)).SetMax(e.appendWords(nil, c, high, high+1))
		return
	}
	signed := arrow.GetData[int64](arrow.GetBytes(e.Words))
	ends := encoded{Leaf: Leaf{Words: []uint64{uint64(slices.Min(signed)), uint64(slices.Max(signed))}}}
	e.stats.SetMin(ends.appendWords(nil, c, 0, 1)).SetMax(ends.appendWords(nil, c, 1, 2))
}
