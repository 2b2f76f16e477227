package parquet

import (
	"bytes"
	"cmp"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/klauspost/compress/zstd"
)

// packedGroup is a Group of clustered rows that waits, compressed, for its other columns.
// It is for one goroutine.
type packedGroup struct {
	rows   []int32
	leaves []packedLeaf
	err    error // of Leaf
}

type packedLeaf struct {
	def, rep, words, high, texts, indices []byte
	numText                               int
}

var decompressor = sync.OnceValue(func() *zstd.Decoder {
	d, _ := zstd.NewReader(nil) // there are no options to be wrong
	return d
})

func packLeaf(l *Leaf) packedLeaf {
	return packedLeaf{pack(l.Def), pack(l.Rep), pack(l.Words), pack(l.High), pack(l.Texts), pack(l.Indices), l.NumText}
}

type word interface {
	uint8 | uint32 | uint64 | int64
}

func pack[T word](values []T) []byte {
	if len(values) == 0 {
		return nil
	}
	return bytes.Clone(compressor().EncodeAll(arrow.GetBytes(values), nil)) // without its spare room
}

func unpack[T word](g *packedGroup, into []T, packed []byte) []T {
	if packed == nil {
		return into
	}
	raw, err := decompressor().DecodeAll(packed, nil)
	g.err = cmp.Or(g.err, err)
	return append(into, arrow.GetData[T](raw)...)
}

func (g *packedGroup) Len() int { return len(g.rows) }

func (g *packedGroup) Leaf(column int, into *Leaf) {
	p := g.leaves[column]
	g.leaves[column] = packedLeaf{}
	into.Def = unpack(g, into.Def, p.def)
	into.Rep = unpack(g, into.Rep, p.rep)
	into.Words = unpack(g, into.Words, p.words)
	into.High = unpack(g, into.High, p.high)
	into.Texts = unpack(g, into.Texts, p.texts)
	into.Indices = unpack(g, into.Indices, p.indices)
	into.NumText = p.numText
	into.hasRuns = true
}
