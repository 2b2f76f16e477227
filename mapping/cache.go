package mapping

import (
	"encoding/binary"
	"hash/maphash"
	"sync"

	"github.com/tokenlake/tokenlake/internal/keys"
	"github.com/tokenlake/tokenlake/internal/store"
	"github.com/tokenlake/tokenlake/internal/token"
)

// smallMap is a list until it is long, since most people have a few values and
// a map costs several times their size.
type smallMap[V any] struct {
	list []smallEntry[V]
	many map[uint64]V
}

type smallEntry[V any] struct {
	value V // first, so that an empty V takes no room
	key   uint64
}

func (m *smallMap[V]) get(key uint64) (value V, ok bool) {
	for i := range m.list {
		if m.list[i].key == key {
			return m.list[i].value, true
		}
	}
	value, ok = m.many[key]
	return value, ok
}

func (m *smallMap[V]) put(key uint64, value V) {
	switch {
	case m.list == nil:
		m.list = append(make([]smallEntry[V], 0, 10), smallEntry[V]{value, key})
	case len(m.list) < 20:
		m.list = append(m.list, smallEntry[V]{value, key})
	case m.many == nil:
		m.many = map[uint64]V{key: value}
	default:
		m.many[key] = value
	}
}

// add reports whether the key is new.
func (m *smallMap[V]) add(key uint64) bool {
	value, known := m.get(key)
	if !known {
		m.put(key, value)
	}
	return !known
}

// cached is what a Tokenizer remembers of one identifier. It keeps hashes of
// the values seen and not the values.
type cached struct {
	batch int64 // the last batch that named it; the shard's lock guards it

	mu     sync.Mutex            // guards the fields down to pack while chunks are worked on
	tokens smallMap[token.Token] // by hash of field and text as written
	day    int64                 // latest activity in this batch, or noDay
	tags   smallMap[struct{}]    // stored or in pack; and for links, the start of their blind
	links  []store.Link          // to be stored
	pack   store.Pack            // to be stored

	key      string // space, isLink, standardized id
	horizon  int64  // records dated earlier are removed
	identity store.Identity
	withheld []bool // in this batch, by field; nil for none
	noise    uint64 // 0 until a date shift needs it
	synced   int64  // tags has those of all commits up to this one
	absentAt int64  // without an identity: the store's last number when it had none either
}

const noDay = -1 << 40

// cachedSize is roughly what an entry takes with a first few values, and
// valueSize what each further one adds.
const cachedSize, valueSize = 400, 50

func (c *cached) space() int   { return int(c.key[0]) | int(c.key[1])<<8 }
func (c *cached) isLink() bool { return c.key[2] != 0 }
func (c *cached) id() []byte   { return []byte(c.key[3:]) }

// link notes a link to be stored, unless the entry knows of it.
func (c *cached) link(to *cached, kind int64) {
	if other := &to.identity; other.Blind != c.identity.Blind && c.tags.add(binary.BigEndian.Uint64(other.Blind[:])) {
		c.links = append(c.links, store.Link{Blind: other.Blind, Space: other.Space, Kind: kind})
	}
}

func (c *cached) size() int {
	return cachedSize + len(c.key) + valueSize*(len(c.tokens.list)+len(c.tokens.many)) + 16*len(c.tags.many)
}

// cache is sharded so that all cores can look identifiers up at once.
type cache struct {
	seed   maphash.Seed
	batch  int64
	shards [64]shard
}

type shard struct {
	sync.Mutex
	entries map[string]*cached
	named   []*cached // in this batch
	_       [24]byte  // keeps each lock on a cache line of its own
}

// find returns an identifier's entry, making a blank one if there is none.
func (c *cache) find(key []byte) *cached {
	s := &c.shards[maphash.Bytes(c.seed, key)%uint64(len(c.shards))]
	s.Lock()
	defer s.Unlock()
	entry := s.entries[string(key)]
	if entry == nil {
		if entry = (&cached{key: string(key)}); s.entries == nil {
			s.entries = map[string]*cached{}
		}
		s.entries[entry.key] = entry
	}
	if entry.batch != c.batch {
		entry.batch, entry.day = c.batch, noDay
		s.named = append(s.named, entry)
	}
	return entry
}

// takeNamed returns the entries that this batch has named.
func (c *cache) takeNamed() (named []*cached) {
	for i := range c.shards {
		named, c.shards[i].named = append(named, c.shards[i].named...), nil
	}
	return named
}

// forget drops the entries of these identifiers, and reports whether this
// batch named any of them.
func (c *cache) forget(blinds map[keys.Blind]bool) (named bool) {
	for i := 0; len(blinds) > 0 && i < len(c.shards); i++ {
		for key, entry := range c.shards[i].entries {
			if blinds[entry.identity.Blind] {
				named = named || entry.batch == c.batch
				delete(c.shards[i].entries, key)
			}
		}
	}
	return named
}

// shrink brings the cache within a budget of bytes. It keeps what the last
// batch named for as long as that fits.
func (c *cache) shrink(budget int) (size int) {
	for _, recent := range []bool{true, false} {
		for i := range c.shards {
			for key, entry := range c.shards[i].entries {
				if (entry.batch == c.batch) != recent {
					continue
				}
				if n := entry.size(); size+n <= budget {
					size += n
				} else {
					delete(c.shards[i].entries, key)
				}
			}
		}
	}
	return size
}
