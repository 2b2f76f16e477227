package mapping

// Shelved counts the identities on the Tokenizer's shelf.
func (t *Tokenizer) Shelved() (n int) {
	for _, b := range t.cache.shelf {
		for _, s := range b {
			if s.number != 0 {
				n++
			}
		}
	}
	return n
}
