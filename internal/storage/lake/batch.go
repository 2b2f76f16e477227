// Package lake changes the lake's files so that a reader sees each committed
// row once. Files are staged where no glob finds them, recorded in one store
// transaction, and only then moved into place.
package lake

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

const (
	stagingFolder = "_tokenlake/staging/"
	commitsFolder = store.CommitsFolder
)

// Batch is one attempt at a commit. The caller fills in Commit, stages each of
// its Files, and calls Record or RecordIn, and then Finish.
type Batch struct {
	store.Commit
	store *store.Store

	stem     string          // of the files' names
	earlier  []*store.Commit // unpublished commits of the same sources
	tx       *store.Tx       // of RecordIn
	recorded bool            // for certain
}

// live holds the ids of this process's unfinished batches.
var live sync.Map

var host = sync.OnceValue(func() uint32 {
	name, _ := os.Hostname() // without it, dead processes' files are only cleared later
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	return crc32.ChecksumIEEE([]byte(name + namespace))
})

// batchFormat spells start time, host, process and a random part.
const batchFormat = "%d-%d-%d-%s"

// Begin starts a batch.
func Begin(s *store.Store, dataset string) *Batch {
	now := time.Now().UTC()
	random := store.NewID()
	b := &Batch{store: s, stem: stemAt(now, random)}
	b.Dataset, b.Batch = dataset, fmt.Sprintf(batchFormat, now.Unix(), host(), os.Getpid(), random)
	live.Store(b.Batch, true)
	return b
}

// stemAt makes names that sort by their time, which is all that tells a reader the order of two files.
// The microsecond takes the place of the random part's first letters, so a name has the same form as ever.
func stemAt(now time.Time, random string) string {
	const sortedLetters = "234567abcdefghijklmnopqrstuvwxyz"
	letters := []byte(random)
	rest := now.Nanosecond() / 1000
	for i := 3; i >= 0; i-- {
		letters[i] = sortedLetters[rest%len(sortedLetters)]
		rest /= len(sortedLetters)
	}
	return now.Format(stampLayout) + "-" + string(letters)
}

// Folder returns the folder of an event date, given in days since 1970.
func Folder(dataset string, day int64) string {
	return dataset + "/event_date=" + time.Unix(day*86400, 0).UTC().Format(time.DateOnly)
}

// Name returns the name of the batch's one new file in a folder.
func (b *Batch) Name(folder string) string { return folder + "/" + b.stem + ".parquet" }

func staged(c *store.Commit, i int) string { return fmt.Sprintf("%s%s.%d", stagingFolder, c.Batch, i) }

// Stage writes the content of Files[i]. It is safe for concurrent use.
func (b *Batch) Stage(ctx context.Context, i int, data []byte) error {
	b.Files[i].Bytes = int64(len(data))
	return b.store.Lake.Put(ctx, staged(&b.Commit, i), data)
}

// RecordIn makes the batch part of a writing transaction, or returns
// store.ErrFenced. The batch is committed when the transaction is.
func (b *Batch) RecordIn(tx *store.Tx) error {
	b.tx = tx
	b.earlier = slices.DeleteFunc(tx.Pending(), func(c *store.Commit) bool { return !b.follows(c) })
	return tx.Record(&b.Commit)
}

// Record is RecordIn for a transaction of its own, in which also then runs.
func (b *Batch) Record(ctx context.Context, also func(*store.Tx) error) error {
	return b.store.Write(ctx, func(tx *store.Tx) error {
		err := b.RecordIn(tx)
		if err != nil {
			return err
		}
		return also(tx)
	})
}

// follows reports whether the batch goes on from c. Then c is published first,
// or a restored store could learn of this batch alone and skip c's records.
func (b *Batch) follows(c *store.Commit) bool {
	return c.Dataset == b.Dataset && slices.ContainsFunc(c.Moves, func(m store.Move) bool {
		return slices.ContainsFunc(b.Moves, func(own store.Move) bool { return own.Source == m.Source })
	})
}

// Finish publishes the batch if it was committed, which a failed Record does
// not rule out, and otherwise deletes its files. It may be called again after
// an error; failing that, Recover does its work.
func (b *Batch) Finish(ctx context.Context) (committed bool, err error) {
	defer live.Delete(b.Batch)
	if b.tx != nil && b.tx.Committed() {
		b.recorded = true
	}
	if !b.recorded {
		err = b.store.Write(ctx, func(tx *store.Tx) error {
			committed = tx.Settle(b.Batch)
			return nil
		})
		if err != nil {
			return false, err
		}
		b.recorded = committed
	}
	if !b.recorded {
		return false, b.deleteStaged(ctx)
	}
	return true, publish(ctx, b.store, append(slices.Clip(b.earlier), &b.Commit))
}

func (b *Batch) deleteStaged(ctx context.Context) error {
	return parallel.Each(len(b.Files), 8, func(i int) error { return b.store.Lake.Delete(ctx, staged(&b.Commit, i)) })
}

// publish may run in several processes at once, and again after a crash. The
// manifest goes first, so the lake never shows a file that a restored store
// cannot learn of.
func publish(ctx context.Context, s *store.Store, commits []*store.Commit) error {
	for _, c := range commits {
		err := publishOne(ctx, s, c)
		if err != nil {
			return err
		}
	}
	return nil
}

func publishOne(ctx context.Context, s *store.Store, c *store.Commit) error {
	manifest, err := json.Marshal(c)
	if err != nil {
		return err
	}
	err = s.Lake.Put(ctx, objects.Numbered(commitsFolder, c.Seq), manifest)
	if err != nil {
		return err
	}
	err = parallel.Each(len(c.Files), 8, func(i int) error { return place(ctx, s, c, i) })
	if err != nil {
		return err
	}
	err = deleteReplaced(ctx, s, c, replacedNames(c))
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		tx.Published(c)
		return nil
	})
}

// place takes a missing staged file for one that has been moved already. If it
// was lost instead, verify reports the gap.
func place(ctx context.Context, s *store.Store, c *store.Commit, i int) error {
	if err := s.Lake.Move(ctx, staged(c, i), c.Files[i].Name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// replacedNames returns the names that a commit takes out of the lake.
func replacedNames(c *store.Commit) []string {
	if c.Lost {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(c.Replaces), func(name string) bool {
		return slices.ContainsFunc(c.Files, func(f store.File) bool { return f.Name == name })
	})
}

// deleteReplaced deletes files that a commit has replaced. They stay if one of
// its own files was lost, since they are then the only copy of those rows.
func deleteReplaced(ctx context.Context, s *store.Store, c *store.Commit, names []string) error {
	if len(names) == 0 {
		return nil
	}
	whole, err := hasItsFiles(ctx, s, c.Seq)
	if err != nil {
		return err
	}
	if !whole {
		s.Log.Warn("the lake has lost a file, so those that it replaces stay; run `tokenlake verify`", "commit", c.Seq)
		return nil
	}
	if s.Config.TablesShareFiles() {
		return retire(ctx, s, c, names)
	}
	return deleteAll(ctx, s, names)
}
