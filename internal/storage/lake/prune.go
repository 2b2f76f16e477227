package lake

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// commitRowsKept covers the console's chart of 30 days. A restore needs none of these rows.
const commitRowsKept = 31 * 24 * time.Hour

// MayPrune reports whether there have been enough commits for Prune to do anything.
func MayPrune(tx *store.Tx) bool { return tx.CommitSeq >= 2*bundleSize }

// Prune bundles old manifests, deletes the bundles that no backup within restore_window needs,
// and deletes the store's rows of old commits and abandoned batches. It is safe beside workers and other calls.
//
// The newest manifests stay as they are, since a store sees by them that it is behind the lake.
func Prune(ctx context.Context, s *store.Store, now time.Time) error {
	var last int64
	err := s.Read(ctx, func(tx *store.Tx) error {
		last = tx.LastPublished() - bundleSize
		return nil
	})
	if err != nil || last < bundleSize {
		return err
	}
	err = s.CheckLake(ctx)
	if err != nil {
		return err
	}
	err = Recover(ctx, s) // which mends commits by their rows
	if err != nil {
		return err
	}
	bundled, err := bundleUpTo(ctx, s, last)
	if err != nil {
		return err
	}
	err = deleteBundledManifests(ctx, s, bundled)
	if err != nil {
		return err
	}
	err = deleteOldBundles(ctx, s, now)
	for more := true; more && err == nil; {
		err = s.Write(ctx, func(tx *store.Tx) error {
			tx.PruneAbandoned(now.Add(-commitRowsKept))
			more = tx.PruneCommits(bundled, now.Add(-commitRowsKept))
			return nil
		})
	}
	return err
}

// bundleUpTo returns how far the manifests are bundled. It leaves the rest to a process that gets in its way.
func bundleUpTo(ctx context.Context, s *store.Store, last int64) (int64, error) {
	bundled, err := bundledUpTo(ctx, s)
	for err == nil && bundled+bundleSize <= last {
		err = addBundle(ctx, s, bundled+bundleSize)
		if err == nil {
			bundled += bundleSize
		}
	}
	if errors.Is(err, store.ErrFenced) {
		return bundled, nil
	}
	return bundled, err
}

// addBundle returns store.ErrFenced if another process has added it, or takes names out of the manifests.
func addBundle(ctx context.Context, s *store.Store, number int64) error {
	var refiled int64
	err := s.Read(ctx, func(tx *store.Tx) error {
		refiled = tx.LastRefiling()
		if tx.IsForgettingNames() {
			return store.ErrFenced
		}
		return nil
	})
	if err != nil {
		return err
	}
	b, err := gatherBundle(ctx, s, number)
	if err != nil {
		return err
	}
	data, err := b.encode()
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		bundled, err := bundledUpTo(ctx, s)
		if err != nil {
			return err
		}
		if bundled != number-bundleSize || tx.LastRefiling() != refiled {
			return store.ErrFenced
		}
		// Where someone has deleted all of the manifests, the lack of a bundle refuses a restore across them.
		if len(b.Manifests) > 0 {
			err = s.Lake.Create(ctx, bundleName(number), data)
		}
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
		return s.Lake.Put(ctx, historyEnd, strconv.AppendInt(nil, number, 10))
	})
}

func gatherBundle(ctx context.Context, s *store.Store, number int64) (*bundle, error) {
	first := number - bundleSize + 1
	manifests := make([][]byte, bundleSize)
	err := parallel.Each(bundleSize, 8, func(i int) (err error) {
		manifests[i], err = s.Lake.Get(ctx, objects.Numbered(commitsFolder, first+int64(i)))
		if errors.Is(err, fs.ErrNotExist) { // a restore has lost the commit before it was published
			return nil
		}
		return err
	})
	b := &bundle{Format: bundleFormat, Manifests: map[int64]string{}}
	for i, manifest := range manifests {
		if manifest == nil {
			continue
		}
		b.Manifests[first+int64(i)] = string(manifest)
		var c struct{ Time int64 }
		_ = json.Unmarshal(manifest, &c) // a damaged one is refused by whoever needs it
		b.Time = max(b.Time, c.Time)
	}
	return b, err
}

func deleteBundledManifests(ctx context.Context, s *store.Store, bundled int64) error {
	seqs, err := objects.NumbersAfter(ctx, s.Lake, commitsFolder, 0)
	if err != nil {
		return err
	}
	var names []string
	for _, seq := range seqs {
		if seq <= bundled {
			names = append(names, objects.Numbered(commitsFolder, seq))
		}
	}
	return deleteWithFolders(ctx, s, names)
}

func deleteOldBundles(ctx context.Context, s *store.Store, now time.Time) error {
	window := s.Config.RestoreWindow
	if window.IsZero() {
		return nil
	}
	numbers, err := objects.NumbersAfter(ctx, s.Lake, historyFolder, 0)
	if err != nil {
		return err
	}
	var names []string
	for _, number := range numbers {
		b, err := readBundle(ctx, s, number)
		if errors.Is(err, fs.ErrNotExist) { // another process was first
			continue
		}
		if err != nil {
			return err
		}
		if window.After(time.UnixMicro(b.Time)).After(now) {
			break
		}
		names = append(names, bundleName(number))
	}
	return deleteWithFolders(ctx, s, names)
}

// deleteWithFolders deletes numbered objects, and on a disk the folders that this leaves empty.
func deleteWithFolders(ctx context.Context, s *store.Store, names []string) error {
	err := deleteAll(ctx, s, names)
	if err != nil || strings.HasPrefix(s.Config.Lake, "s3://") {
		return err
	}
	folders := map[string]bool{}
	for _, name := range names {
		folders[path.Dir(name)] = true
	}
	for folder := range folders {
		_ = os.Remove(filepath.Join(s.Config.Lake, folder)) // fails if it is not empty
	}
	return nil
}
