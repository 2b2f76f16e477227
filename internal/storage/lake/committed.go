package lake

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// ReadLocked is Read for a caller who holds the store's write lock, under which
// no file is replaced. It finds a file that is not published yet among the pending commits.
func ReadLocked(
	ctx context.Context,
	s *store.Store,
	pending []*store.Commit,
	f store.File,
	do func(*parquet.File) error,
) (err error) {
	var names []string // the staged name goes first, as the file may move meanwhile
	for _, c := range pending {
		i := slices.IndexFunc(c.Files, func(other store.File) bool { return other.Name == f.Name })
		if c.Seq == f.Commit && i >= 0 {
			names = append(names, staged(c, i))
		}
	}
	for _, name := range append(names, f.Name) {
		err = readNamed(ctx, s, name, do)
		if err == nil {
			return nil
		}
	}
	return fmt.Errorf("%s: %w", f.Name, err)
}

func readNamed(ctx context.Context, s *store.Store, name string, do func(*parquet.File) error) error {
	content, closer, err := s.Lake.Open(ctx, name)
	if err != nil {
		return err
	}
	defer closer.Close()
	file, err := parquet.Open(content)
	if err != nil {
		return err
	}
	return do(file)
}

// ArrivedSince returns those of the files that have rows which came to the lake since a
// time. A merged file counts if one of its parts was written since then.
func ArrivedSince(ctx context.Context, s *store.Store, files []store.File, since time.Time) ([]store.File, error) {
	stamp := since.UTC().Format(stampLayout)
	isRecent := func(name string) bool { return path.Base(name) >= stamp }
	replaced := map[int64][]string{} // by commit
	var arrived []store.File
	for _, f := range files {
		if !isRecent(f.Name) {
			continue
		}
		parts, known := replaced[f.Commit]
		if !known {
			var err error
			parts, err = replacedBy(ctx, s, f.Commit)
			if err != nil {
				return nil, err
			}
			replaced[f.Commit] = parts
		}
		isRecentPart := func(name string) bool { return path.Dir(name) == path.Dir(f.Name) && isRecent(name) }
		if len(parts) == 0 || slices.ContainsFunc(parts, isRecentPart) {
			arrived = append(arrived, f)
		}
	}
	return arrived, nil
}

// replacedBy returns the files that a commit replaced, as far as the lake still has its manifest.
func replacedBy(ctx context.Context, s *store.Store, seq int64) ([]string, error) {
	manifest, err := getManifest(ctx, s, seq)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var c store.Commit
	err = json.Unmarshal(manifest, &c)
	return c.Replaces, err
}
