package lake

import (
	"context"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// StageEdit makes the batch replace a file with an edited copy.
// The batch's transaction must first check that the file is Unchanged.
func (b *Batch) StageEdit(ctx context.Context, f store.File, edit parquet.Edit) error {
	b.Replaces = append(b.Replaces, f.Name)
	rows := f.Rows - int64(len(edit.Drop))
	if rows == 0 {
		return nil
	}
	content, err := Get(ctx, b.store, f)
	if err != nil {
		return err
	}
	edited, err := parquet.Rewrite([][]byte{content}, edit)
	if err != nil {
		return explain(ctx, b.store, f, err)
	}
	b.Files = append(b.Files, store.File{Name: rewrittenName(b.store, f), Rows: rows})
	return b.Stage(ctx, len(b.Files)-1, edited)
}
