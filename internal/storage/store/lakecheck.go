package store

import (
	"context"
	"errors"
	"io/fs"

	"github.com/tokenlake/tokenlake/internal/fault"
)

// CheckLake asks the lake for the installation's marker now, where NeedLake trusts the look at the start.
// It tells a file that is gone from a lake that is no longer mounted.
func (s *Store) CheckLake(ctx context.Context) error {
	marker, err := s.Lake.Get(ctx, lakeMarker)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if string(marker) != markerFormat+s.ID+"\n" {
		return fault.Refuse("the lake %s is not the one that the store %s has written to: %s is missing or "+
			"another's. See that it is mounted", s.Config.Lake, s.name, lakeMarker)
	}
	return nil
}
