package tables

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"strconv"

	"github.com/tokenlake/tokenlake/connectors/catalog"
)

// version is one metadata file of a table.
type version struct {
	number   int64 // of the turn that wrote it; 0 until it is written
	metadata *catalog.Metadata
	isHinted bool // version-hint.text names it
	isNoted  bool // the store's progress is about it, and beyond doubt
}

// findBase returns the version from which the turn goes on.
func (t *turn) findBase(ctx context.Context, anew bool) (*version, error) {
	err := t.store.NeedLake(ctx)
	if err != nil {
		return nil, err
	}
	hint, err := t.store.Lake.Get(ctx, t.folder.hint())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	v := &version{number: t.before.Version}
	v.isNoted = t.goal == current && !t.before.InDoubt && string(hint) == hintOf(v.number)
	if !v.isNoted {
		v.number, err = t.findNewest(ctx)
		if err != nil {
			return nil, err
		}
	}
	v.isHinted = string(hint) == hintOf(v.number)
	if anew || v.number == 0 {
		return t.newTable(), nil
	}
	v.metadata, err = t.readMetadata(ctx, v.number)
	if err != nil {
		return nil, err
	}
	if v.metadata.Location != t.folder.location() || !v.metadata.Specs[byDay].Equals(t.definition.spec()) {
		return t.newTable(), nil // the lake has moved, or the time field has changed
	}
	return v, nil
}

func hintOf(version int64) string { return strconv.FormatInt(version, 10) }

// findNewest returns the highest version in the folder, or 0. It takes the turn
// past every number that is in use there, which a restored store does not know.
func (t *turn) findNewest(ctx context.Context) (newest int64, err error) {
	names, err := t.store.Lake.List(ctx, t.folder.prefix(), "")
	if err != nil {
		return 0, err
	}
	var highest int64
	for _, name := range names {
		number := turnOf(name)
		highest = max(highest, number)
		if name == t.folder.metadata(number) {
			newest = max(newest, number)
		}
	}
	if highest < t.number {
		return newest, nil
	}
	return newest, t.skipTo(ctx, highest+1)
}

// get reads an object that the table must have.
func (t *turn) get(ctx context.Context, name string) ([]byte, error) {
	content, err := t.store.Lake.Get(ctx, name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, damaged(name, "is missing")
	}
	return content, err
}

func damaged(name, how string) error { return fmt.Errorf("%w: %s %s", errDamaged, name, how) }

func (t *turn) readMetadata(ctx context.Context, number int64) (*catalog.Metadata, error) {
	name := t.folder.metadata(number)
	content, err := t.get(ctx, name)
	if err != nil {
		return nil, err
	}
	metadata := new(catalog.Metadata)
	err = json.Unmarshal(content, metadata)
	if err != nil {
		return nil, damaged(name, "cannot be read")
	}
	snapshot := metadata.CurrentSnapshot()
	isWhole := len(metadata.Specs) > byDay && metadata.CurrentSchema() != nil && metadata.Properties != nil
	if !isWhole || snapshot == nil || snapshot.Summary[commitKey] == "" {
		return nil, damaged(name, "was not written by tokenlake")
	}
	return metadata, nil
}

// newTable returns a table without a snapshot, which is not written yet.
func (t *turn) newTable() *version {
	return &version{metadata: catalog.NewMetadata(t.store.ID, t.folder.location(), t.definition.spec())}
}
