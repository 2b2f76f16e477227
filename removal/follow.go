package removal

import (
	"context"
	"errors"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/internal/warehouse"
)

// FollowLake takes out of the lake's copies whatever has been dropped from its files.
func FollowLake(ctx context.Context, s *store.Store) error {
	return errors.Join(tables.Forget(ctx, s), warehouse.FollowRemoval(ctx, s, false, true))
}
