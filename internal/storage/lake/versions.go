package lake

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// errVersionsStay marks a failure that only a change of the bucket mends.
var errVersionsStay = errors.New("replaced files stay in the bucket as old versions")

// holdsRows reports whether a name is that of a staged or a published file.
func holdsRows(name string) bool {
	isPublished, _ := path.Match("*/event_date=*/*.parquet", name) // the pattern is valid
	return isPublished || strings.HasPrefix(name, stagingFolder)
}

// OldVersions lists the staged and published files of which a versioned bucket keeps
// old versions. It is safe beside workers, whose files have such versions for a moment.
func OldVersions(ctx context.Context, s *store.Store) ([]string, error) {
	before, _, err := s.Lake.OldVersions(ctx, "")
	before = slices.DeleteFunc(before, func(name string) bool { return !holdsRows(name) })
	if err != nil || len(before) == 0 {
		return nil, err
	}
	_, err = Files(ctx, s, "") // finishes the commits that were being published
	if err != nil {
		return nil, err
	}
	after, _, err := s.Lake.OldVersions(ctx, "")
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(before, func(name string) bool {
		_, stays := slices.BinarySearch(after, name)
		return !stays
	}), nil
}

// deleteOldVersions deletes those of a dataset's files and of all staged ones.
func deleteOldVersions(ctx context.Context, s *store.Store, dataset string) error {
	names, err := namesWithVersions(ctx, s, dataset+"/", stagingFolder)
	names = slices.DeleteFunc(names, func(name string) bool { return !holdsRows(name) })
	if err != nil || len(names) == 0 {
		return markRefusal(err)
	}
	files, err := Files(ctx, s, dataset)
	if err != nil {
		return err
	}
	current := map[string]store.File{}
	for _, f := range files {
		current[f.Name] = f
	}
	err = parallel.Each(len(names), 8, func(i int) error {
		if f, isCurrent := current[names[i]]; isCurrent {
			return deleteOldVersionsOf(ctx, s, f)
		}
		return s.Lake.DeleteOldVersions(ctx, names[i])
	})
	return markRefusal(err)
}

// deleteOldVersionsOf spares a file that someone else has deleted or overwritten, as an old version is its last copy.
func deleteOldVersionsOf(ctx context.Context, s *store.Store, f store.File) error {
	lost, err := isLost(ctx, s, f)
	if err != nil {
		return err
	}
	if lost {
		const advice = "restore it from its old version first"
		return fmt.Errorf("%w: %s is missing or changed; %s", errVersionsStay, f.Name, advice)
	}
	return s.Lake.DeleteOldVersions(ctx, f.Name)
}

// deleteOldManifests deletes the versions that manifests had before names were taken out of them.
func deleteOldManifests(ctx context.Context, s *store.Store) error {
	names, err := namesWithVersions(ctx, s, commitsFolder, historyFolder)
	if err == nil {
		err = parallel.Each(len(names), 8, func(i int) error { return s.Lake.DeleteOldVersions(ctx, names[i]) })
	}
	return markRefusal(err)
}

// namesWithVersions includes those with only a delete marker, which still shows a folder's date.
func namesWithVersions(ctx context.Context, s *store.Store, folders ...string) (names []string, err error) {
	for _, folder := range folders {
		kept, marked, err := s.Lake.OldVersions(ctx, folder)
		if err != nil {
			return nil, err
		}
		names = slices.Concat(names, kept, marked)
	}
	return names, nil
}

func markRefusal(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w: %w", errVersionsStay, err)
	}
	return err
}
