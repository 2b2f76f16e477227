package mapping

import (
	"encoding/base64"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/keys"
	"github.com/tokenlake/tokenlake/internal/store"
)

// Handle names an identifier without its id, so it may stand in a URL or be
// stored. It grants nothing, and two of one identifier differ.
type Handle string

// HandleOf makes a Handle.
func HandleOf(s *store.Store, id Identifier) Handle {
	sealed := s.Keys.Sealer("handle").Seal(append(id.Blind[:], id.Area+" "+id.IDType...), 0)
	return Handle(base64.RawURLEncoding.EncodeToString(sealed))
}

func (h Handle) open(s *store.Store) (id Identifier, err error) {
	plain, err := base64.RawURLEncoding.DecodeString(string(h))
	if err == nil {
		plain, err = s.Keys.Sealer("handle").Open(plain, 0)
	}
	if err != nil {
		return id, fault.Usage("not a reference to a person of this installation")
	}
	id.Blind = keys.Blind(plain)
	id.Area, id.IDType, _ = strings.Cut(string(plain[len(id.Blind):]), " ")
	return id, nil
}

// Name returns the Name that the Handle stands for, with its area and id type.
func (h Handle) Name(s *store.Store) (Name, error) {
	id, err := h.open(s)
	return Name{Area: id.Area, IDType: id.IDType, Handle: h}, err
}
