package lake

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// forgetOldNames follows a refiling. It takes the names of a dataset's former files
// out of the store and the manifests, and removes their folders. The store notes
// that this is due in the commit that refiles, and until all of it is done.
func forgetOldNames(ctx context.Context, s *store.Store, dataset string) error {
	var due bool
	err := s.Read(ctx, func(tx *store.Tx) error {
		due = tx.HasOldNames(dataset)
		return nil
	})
	if err != nil || !due {
		return err
	}
	inventory, err := commitInventory(ctx, s, dataset)
	if err != nil {
		return err
	}
	err = cleanManifests(ctx, s, inventory)
	if err != nil {
		return err
	}
	err = deleteOldVersions(ctx, s, dataset)
	if err != nil {
		return err
	}
	err = deleteOldManifests(ctx, s)
	if err != nil {
		return err
	}
	err = s.Write(ctx, func(tx *store.Tx) error { return removeEmptyFolders(tx, dataset) })
	if err != nil {
		return err
	}
	err = s.Scrub(ctx)
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		tx.ForgotOldNames(inventory)
		return nil
	})
}

// commitInventory publishes the list of a dataset's files. From it a restored store
// learns which files are gone, once no manifest names them.
func commitInventory(ctx context.Context, s *store.Store, dataset string) (*store.Commit, error) {
	b := Begin(s, dataset)
	err := s.Write(ctx, func(tx *store.Tx) error {
		b.Inventory = &store.Inventory{Names: []string{}}
		for _, f := range tx.Files(dataset) {
			b.Inventory.Names = append(b.Inventory.Names, f.Name)
		}
		return b.RecordIn(tx)
	})
	_, finishErr := b.Finish(context.WithoutCancel(ctx))
	if err != nil || finishErr != nil {
		return nil, errors.Join(err, finishErr)
	}
	// An earlier commit that is still pending would write its manifest again.
	_, err = Files(ctx, s, dataset)
	return &b.Commit, err
}

func cleanManifests(ctx context.Context, s *store.Store, inventory *store.Commit) error {
	seqs, err := objects.NumbersAfter(ctx, s.Lake, commitsFolder, 0)
	if err != nil {
		return err
	}
	kept := inventory.Inventory.Set()
	clean := func(name string, seq int64, manifest []byte) ([]byte, error) {
		c, err := parseManifest(name, seq, manifest)
		if err != nil || seq >= inventory.Seq || c.Dataset != inventory.Dataset {
			return manifest, err
		}
		c.ForgetNames(kept)
		return json.Marshal(c)
	}
	err = parallel.Each(len(seqs), 8, func(i int) error {
		name := objects.Numbered(commitsFolder, seqs[i])
		before, err := getManifest(ctx, s, seqs[i])
		if err != nil {
			return err
		}
		after, err := clean(name, seqs[i], before)
		if err != nil || bytes.Equal(before, after) {
			return err
		}
		return s.Lake.Put(ctx, name, after)
	})
	if err != nil {
		return err
	}
	numbers, err := objects.NumbersAfter(ctx, s.Lake, historyFolder, 0)
	for i := 0; err == nil && i < len(numbers); i++ {
		err = cleanBundle(ctx, s, numbers[i], clean)
	}
	return err
}

// cleaner returns a manifest, read from a named object, without the names that must go.
type cleaner func(name string, seq int64, manifest []byte) ([]byte, error)

func cleanBundle(ctx context.Context, s *store.Store, number int64, clean cleaner) error {
	b, err := readBundle(ctx, s, number)
	if err != nil {
		return err
	}
	changed := false
	for seq, before := range b.Manifests {
		after, err := clean(bundleName(number), seq, []byte(before))
		if err != nil {
			return err
		}
		b.Manifests[seq] = string(after)
		changed = changed || string(after) != before
	}
	if !changed {
		return nil
	}
	data, err := b.encode()
	if err != nil {
		return err
	}
	return s.Lake.Put(ctx, bundleName(number), data)
}

// removeEmptyFolders needs the store's write lock. No batch can then commit a file,
// and lose the folder into which it is about to move it. A bucket has no folders.
func removeEmptyFolders(tx *store.Tx, dataset string) error {
	folders, err := UnusedFolders(tx, dataset)
	if err != nil {
		return err
	}
	for _, folder := range folders {
		entries, err := os.ReadDir(folder)
		if err == nil && len(entries) == 0 {
			err = os.Remove(folder)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// UnusedFolders returns the paths of a dataset's date folders on a disk that have none of its files.
func UnusedFolders(tx *store.Tx, dataset string) (unused []string, err error) {
	if strings.HasPrefix(tx.Store.Config.Lake, "s3://") {
		return nil, nil
	}
	root := filepath.Join(tx.Store.Config.Lake, dataset)
	entries, err := os.ReadDir(root)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	used := map[string]bool{}
	for _, f := range tx.Files(dataset) {
		used[path.Base(path.Dir(f.Name))] = true
	}
	for _, e := range entries {
		if e.IsDir() && strings.HasPrefix(e.Name(), "event_date=") && !used[e.Name()] {
			unused = append(unused, filepath.Join(root, e.Name()))
		}
	}
	return unused, errors.Join(err, tx.Err())
}
