package lake

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// abandonAfter is the age at which another machine's staged files are given
// up. Giving up too early is safe: their batch is fenced and done again.
const abandonAfter = 10 * time.Minute

// Recover finishes what crashed processes left. It lets a restored store learn
// of later commits, publishes committed files and deletes abandoned ones, and
// mends commits that count as published but are not. It is safe beside running workers.
func Recover(ctx context.Context, s *store.Store) error {
	if err := s.NeedLake(ctx); err != nil {
		return err
	}
	s.Ledger.Probe(ctx, s.Log)
	if err := adopt(ctx, s); err != nil {
		return err
	}
	var pending []*store.Commit
	err := s.Read(ctx, func(tx *store.Tx) error {
		pending = tx.Pending()
		return nil
	})
	if err != nil {
		return err
	}
	if err := publish(ctx, s, pending); err != nil {
		return err
	}
	if err := sweep(ctx, s); err != nil {
		return err
	}
	return mendReplacements(ctx, s)
}

func adopt(ctx context.Context, s *store.Store) error {
	var known int64
	err := s.Read(ctx, func(tx *store.Tx) error {
		known = tx.CommitSeq
		return nil
	})
	if err != nil {
		return err
	}
	later, err := objects.NumbersAfter(ctx, s.Lake, commitsFolder, known)
	if err != nil || len(later) == 0 {
		return err
	}
	var commits, rows, rejects int64
	err = s.Write(ctx, func(tx *store.Tx) error {
		return eachCommitAfter(ctx, s, tx.CommitSeq, later, func(c *store.Commit) {
			tx.Adopt(c)
			commits++
			rejects += int64(c.Rejects)
			if len(c.Replaces) == 0 {
				rows += CountRows(c.Files)
			}
		})
	})
	if err == nil && commits > 0 {
		s.Log.Warn(
			"the store is older than the lake, as after a restore; it goes on after the lake's newer records, but "+
				"lacks the values and rejects that came with them; `tokenlake ingest --again` brings them back",
			"commits",
			commits,
			"rows",
			rows,
			"rejects",
			rejects,
		)
	}
	return err
}

func readManifest(ctx context.Context, s *store.Store, seq int64) (*store.Commit, error) {
	data, err := getManifest(ctx, s, seq)
	if err != nil {
		return nil, err
	}
	return parseManifest(objects.Numbered(commitsFolder, seq), seq, data)
}

func parseManifest(name string, seq int64, data []byte) (*store.Commit, error) {
	c := new(store.Commit)
	err := json.Unmarshal(data, c)
	if c.Format > store.CommitFormat {
		return nil, errNewerFormat(name, c.Format)
	}
	names := append(slices.Clone(c.Replaces), c.Dataset+"/"+c.Batch+".parquet")
	for _, f := range c.Files {
		names = append(names, f.Name)
	}
	outside := func(n string) bool { return !fs.ValidPath(n) || !strings.HasSuffix(n, ".parquet") }
	if err != nil || c.Seq != seq || slices.ContainsFunc(names, outside) {
		return nil, errDamaged(name)
	}
	return c, nil
}

// sweep deals with the staged files that no running batch will come back for.
func sweep(ctx context.Context, s *store.Store) error {
	names, err := s.Lake.List(ctx, stagingFolder, "")
	if err != nil || len(names) == 0 {
		return err
	}
	byBatch := map[string][]string{}
	for _, name := range names {
		batch, _, _ := strings.Cut(strings.TrimPrefix(name, stagingFolder), ".")
		byBatch[batch] = append(byBatch[batch], name)
	}
	published := map[string]int64{}
	err = s.Read(ctx, func(tx *store.Tx) error {
		for batch := range byBatch {
			published[batch] = tx.PublishedAs(batch)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for batch, names := range byBatch {
		if published[batch] > 0 {
			err = mendStaged(ctx, s, published[batch], names)
		} else if seemsAbandoned(batch) {
			err = abandon(ctx, s, batch, names)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// abandon deletes a batch's staged files, unless it has been committed after all.
func abandon(ctx context.Context, s *store.Store, batch string, names []string) error {
	var committed bool
	err := s.Write(ctx, func(tx *store.Tx) error {
		committed = tx.Settle(batch)
		return nil
	})
	if err != nil || committed {
		return err
	}
	return deleteAll(ctx, s, names)
}

func deleteAll(ctx context.Context, s *store.Store, names []string) error {
	return parallel.Each(len(names), 8, func(i int) error { return s.Lake.Delete(ctx, names[i]) })
}

func seemsAbandoned(batch string) bool {
	var started int64
	var machine uint32
	var pid int
	if _, err := fmt.Sscanf(batch, batchFormat, &started, &machine, &pid, new(string)); err != nil {
		return false
	}
	if machine == host() && pid == os.Getpid() {
		_, alive := live.Load(batch)
		return !alive
	}
	if machine == host() {
		if p, err := os.FindProcess(pid); err != nil || errors.Is(p.Signal(syscall.Signal(0)), os.ErrProcessDone) {
			return true
		}
	}
	return time.Since(time.Unix(started, 0)) > abandonAfter
}
