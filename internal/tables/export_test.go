package tables

import (
	"context"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// PassGrace acts as if the table's mark had been made before the longest query began.
func PassGrace(ctx context.Context, s *store.Store, dataset string) error {
	return editProgress(ctx, s, dataset, func(p *progress) { p.Mark.Time = p.Mark.Time.Add(-grace - time.Second) })
}

// LapseTurn acts as if the holder of the turn had stopped renewing it.
func LapseTurn(ctx context.Context, s *store.Store, dataset string) error {
	return editProgress(ctx, s, dataset, func(p *progress) { p.HeldUntil = time.Time{} })
}

// ProblemsAt is Problems at another time.
var ProblemsAt = problemsAt
