package store

import (
	"encoding/binary"
	"encoding/hex"
)

// ScopeOf returns the dataset that a present value's token is confined to, or "". It goes
// by the tag, since the dataset's token_scope may have changed since the value was stored.
func (h *IdentityValues) ScopeOf(v *Value) string {
	if h.secret.Tagger().Tag("", v.ValueType, v.Text) == v.Tag {
		return ""
	}
	return v.Dataset
}

// PersonKey returns 128 bits that stand for a live identity within a scope, as hexadecimal
// digits. They follow from its secret, so nobody can compute them after its erasure.
// An id that several people share gets another key than it had as one person's.
func (h *IdentityValues) PersonKey(scope string, isShared bool) string {
	use := "person key" // no value type has a space
	if isShared {
		use = "shared key"
	}
	tagger := h.secret.Tagger()
	var key []byte
	for half := range byte(2) {
		key = binary.BigEndian.AppendUint64(key, tagger.Tag(scope, use, []byte{half}))
	}
	return hex.EncodeToString(key)
}
