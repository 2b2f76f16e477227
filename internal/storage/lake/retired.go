package lake

// Where Iceberg tables name the lake's own files, a replaced file is not deleted but retired:
// it stays until no query can need it. The notes of this are in the lake, so a restore loses none.

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func retiredFolder(dataset string) string { return "_tokenlake/retired/" + dataset + "/" }

// rewrittenName returns the name of an edited copy of a file. It is the file's own, so that a
// reader of the folder sees the one or the other, unless a table relies on the file as it is.
func rewrittenName(s *store.Store, f store.File) string {
	if !s.Config.TablesShareFiles() {
		return f.Name
	}
	return path.Dir(f.Name) + "/" + stampOf(f) + "-" + store.NewID() + ".parquet"
}

func retire(ctx context.Context, s *store.Store, c *store.Commit, names []string) error {
	note, err := json.Marshal(names)
	if err != nil {
		return err
	}
	return s.Lake.Put(ctx, objects.Numbered(retiredFolder(c.Dataset), c.Seq), note)
}

// retiredBy returns the files that a commit has retired, unless they have been deleted.
func retiredBy(ctx context.Context, s *store.Store, dataset string, seq int64) (names []string, err error) {
	name := objects.Numbered(retiredFolder(dataset), seq)
	note, err := s.Lake.Get(ctx, name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	err = json.Unmarshal(note, &names)
	isOutside := func(n string) bool { return !fs.ValidPath(n) || !strings.HasPrefix(n, dataset+"/") }
	if err != nil || slices.ContainsFunc(names, isOutside) {
		return nil, fault.Refuse("the lake's %s is damaged; delete it, and the files that verify then names", name)
	}
	return names, nil
}

// Retired lists a dataset's retired files.
func Retired(ctx context.Context, s *store.Store, dataset string) (all []string, err error) {
	seqs, err := objects.NumbersAfter(ctx, s.Lake, retiredFolder(dataset), 0)
	if err != nil {
		return nil, err
	}
	for _, seq := range seqs {
		names, err := retiredBy(ctx, s, dataset, seq)
		if err != nil {
			return nil, err
		}
		all = append(all, names...)
	}
	return all, nil
}

// DeleteRetired deletes the files that a dataset's commits up to a number have retired.
func DeleteRetired(ctx context.Context, s *store.Store, dataset string, last int64) error {
	seqs, err := objects.NumbersAfter(ctx, s.Lake, retiredFolder(dataset), 0)
	if err != nil {
		return err
	}
	for _, seq := range seqs {
		if seq > last {
			break
		}
		names, err := retiredBy(ctx, s, dataset, seq)
		if err != nil {
			return err
		}
		err = deleteAll(ctx, s, names)
		if err != nil {
			return err
		}
		err = s.Lake.Delete(ctx, objects.Numbered(retiredFolder(dataset), seq))
		if err != nil {
			return err
		}
	}
	return nil
}

// DeleteVersions deletes what a versioned bucket keeps of a dataset's deleted files,
// of the notes that retired them, and of the objects in one more folder.
func DeleteVersions(ctx context.Context, s *store.Store, dataset, folder string) error {
	err := deleteOldVersions(ctx, s, dataset)
	if err != nil {
		return err
	}
	names, err := namesWithVersions(ctx, s, retiredFolder(dataset), folder)
	for i := 0; err == nil && i < len(names); i++ {
		err = s.Lake.DeleteOldVersions(ctx, names[i])
	}
	return markRefusal(err)
}

// ReadPublished calls read in a transaction. When it returns, every file that read saw has been put in place.
func ReadPublished(ctx context.Context, s *store.Store, read func(*store.Tx)) error {
	err := s.NeedLake(ctx)
	if err != nil {
		return err
	}
	err = adopt(ctx, s)
	if err != nil {
		return err
	}
	var pending []*store.Commit
	err = s.Read(ctx, func(tx *store.Tx) error {
		read(tx)
		pending = tx.Pending()
		return nil
	})
	if err != nil {
		return err
	}
	return publish(ctx, s, pending)
}
