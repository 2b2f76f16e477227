package pipeline

import (
	"context"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
	"github.com/tokenlake/tokenlake/removal"
)

// markExpired keeps a batch's rows of expired dates out of the lake, unless they are about a held person.
// Rows that slip past an expiry which runs meanwhile go with the next one.
func (w *worker) markExpired(ctx context.Context, segments []*segment) error {
	if len(segments) == 0 {
		return nil
	}
	layout := segments[0].dataset.layout
	return w.retry.Do(ctx, "committing "+layout.Dataset.Name, func() error {
		return w.store.Read(ctx, func(tx *store.Tx) error {
			before, hasExpired := tx.ExpiredBefore(layout.Dataset.Name)
			if !hasExpired {
				return nil
			}
			var held map[keys.Blind]string
			for _, seg := range segments {
				isLate := markBefore(seg.chunk, before)
				if isLate && held == nil {
					held = removal.HeldBlinds(tx)
				}
				if isLate && len(held) > 0 {
					w.spareHeld(seg, held)
				}
			}
			return nil
		})
	})
}

func markBefore(chunk *rows.Chunk, day int64) (marked bool) {
	for i := range chunk.Rows {
		row := &chunk.Rows[i]
		row.Expired = scalar.Day(row.Time) < day
		marked = marked || row.Expired
	}
	return marked
}

func (w *worker) spareHeld(seg *segment, held map[keys.Blind]string) {
	for i, ref := range seg.chunk.Refs {
		row := &seg.chunk.Rows[ref.Row]
		if row.Expired {
			space := seg.dataset.layout.Spaces[ref.Space]
			blind := w.store.Keys.Area(space.Area).Blind(space.IDType, seg.chunk.Key(i))
			row.Expired = held[blind] == ""
		}
	}
}

func countExpired(chunks []*rows.Chunk) (n int) {
	for _, chunk := range chunks {
		for _, row := range chunk.Rows[chunk.Skip:] {
			if row.Expired && row.Fate != rows.SetAside {
				n++
			}
		}
	}
	return n
}
