package lake

import (
	"context"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// ExpiredFile is a file of an expired date.
type ExpiredFile struct {
	store.File
	Spare map[int64]string // the rows that stay, each with its hold
}

// Expire drops files of one dataset, but for the rows that they spare, in one commit.
// also runs in its transaction, and may refuse it.
func Expire(ctx context.Context, s *store.Store, files []ExpiredFile, also func(*store.Tx) error) error {
	b := Begin(s, files[0].Dataset)
	b.Expires = true
	var old []store.File
	var err error
	for i := 0; err == nil && i < len(files); i++ {
		old = append(old, files[i].File)
		err = b.stageExpiry(ctx, files[i])
	}
	return b.commitInPlaceOf(ctx, old, err, also)
}

func (b *Batch) stageExpiry(ctx context.Context, f ExpiredFile) error {
	if len(f.Spare) == 0 {
		b.Replaces = append(b.Replaces, f.Name)
		return nil
	}
	edit := parquet.Edit{Drop: map[int64]bool{}}
	for row := range f.Rows {
		if f.Spare[row] == "" {
			edit.Drop[row] = true
		}
	}
	return b.StageEdit(ctx, f.File, edit)
}

// ClearExpired deletes what a dataset's dropped files leave behind: empty folders, and old versions in a bucket.
func ClearExpired(ctx context.Context, s *store.Store, dataset string) error {
	err := s.Write(ctx, func(tx *store.Tx) error { return removeEmptyFolders(tx, dataset) })
	if err != nil {
		return err
	}
	return deleteOldVersions(ctx, s, dataset)
}
