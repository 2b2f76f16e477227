package lake

// Old manifests are packed into bundles, from which a restored store learns just as well.

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strconv"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

const (
	// historyFolder has the bundles, each under the last number of its range.
	historyFolder = "_tokenlake/history/"
	// historyEnd is the object that names the last commit whose manifest may be gone from commitsFolder.
	historyEnd = "_tokenlake/history-end"

	// bundleSize is the length of a bundle's range of commits. It is part of the format.
	bundleSize   = 100
	bundleFormat = 1
)

// bundle is stored as compressed JSON.
type bundle struct {
	Format    int              `json:"format"`
	Time      int64            `json:"time"`      // of its last commit
	Manifests map[int64]string `json:"manifests"` // as they were, even if damaged
}

// bundleOf returns the number of the bundle that is for a commit.
func bundleOf(seq int64) int64 { return (seq + bundleSize - 1) / bundleSize * bundleSize }

func bundleName(number int64) string { return objects.Numbered(historyFolder, number) }

func (b *bundle) encode() ([]byte, error) {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	err := errors.Join(json.NewEncoder(w).Encode(b), w.Close())
	return out.Bytes(), err
}

func readBundle(ctx context.Context, s *store.Store, number int64) (*bundle, error) {
	name := bundleName(number)
	data, err := s.Lake.Get(ctx, name)
	if err != nil {
		return nil, err
	}
	b := new(bundle)
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		data, err = io.ReadAll(r)
	}
	if err == nil {
		err = json.Unmarshal(data, b)
	}
	if b.Format > bundleFormat {
		return nil, errNewerFormat(name, b.Format)
	}
	if err != nil {
		return nil, errDamaged(name)
	}
	return b, nil
}

func errNewerFormat(name string, format int) error {
	return fault.Refuse("the lake's %s has format %d, newer than this tokenlake reads; upgrade tokenlake", name, format)
}

func errDamaged(name string) error {
	return fault.Refuse("the lake's %s is damaged; restore it, or a newer backup of the store", name)
}

func bundledUpTo(ctx context.Context, s *store.Store) (int64, error) {
	text, err := s.Lake.Get(ctx, historyEnd)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	seq, err := strconv.ParseInt(string(text), 10, 64)
	if err != nil || seq < 0 || seq%bundleSize != 0 {
		return 0, errDamaged(historyEnd)
	}
	return seq, nil
}

// getManifest returns a commit's manifest, from its bundle if need be.
func getManifest(ctx context.Context, s *store.Store, seq int64) ([]byte, error) {
	manifest, err := s.Lake.Get(ctx, objects.Numbered(commitsFolder, seq))
	if !errors.Is(err, fs.ErrNotExist) {
		return manifest, err
	}
	b, bundleErr := readBundle(ctx, s, bundleOf(seq))
	if bundleErr != nil {
		return nil, bundleErr
	}
	text, found := b.Manifests[seq]
	if !found {
		return nil, err
	}
	return []byte(text), nil
}

// eachCommitAfter visits in order the lake's commits after a number: the bundled ones, and then those listed.
func eachCommitAfter(
	ctx context.Context,
	s *store.Store,
	after int64,
	listed []int64,
	visit func(*store.Commit),
) error {
	if slices.Max(listed) <= after { // other workers', made since the listing
		return nil
	}
	bundled, err := bundledUpTo(ctx, s)
	if err != nil {
		return err
	}
	for number := bundleOf(after + 1); number <= bundled; number += bundleSize {
		err = eachBundledAfter(ctx, s, number, after, visit)
		if err != nil {
			return err
		}
	}
	for _, seq := range slices.Sorted(slices.Values(listed)) {
		if seq <= max(after, bundled) {
			continue
		}
		c, err := readManifest(ctx, s, seq)
		if err != nil {
			return err
		}
		visit(c)
	}
	return nil
}

func eachBundledAfter(ctx context.Context, s *store.Store, number, after int64, visit func(*store.Commit)) error {
	b, err := readBundle(ctx, s, number)
	if errors.Is(err, fs.ErrNotExist) {
		return fault.Refuse("the store is older than the lake's history, so it cannot learn what the lake holds: "+
			"its last commit is %d, and %s was pruned (restore_window) or deleted. Restore a newer backup of the store",
			after, bundleName(number))
	}
	if err != nil {
		return err
	}
	for _, seq := range slices.Sorted(maps.Keys(b.Manifests)) {
		if seq <= after {
			continue
		}
		c, err := parseManifest(bundleName(number), seq, []byte(b.Manifests[seq]))
		if err != nil {
			return err
		}
		visit(c)
	}
	return nil
}
