package pipeline

import (
	"bytes"
	"context"
	"slices"
	"strconv"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/schemas"
)

// Replay tries the datasets' rejected records again. Those that pass are
// written and deleted in one commit; the others get their new reason.
func Replay(ctx context.Context, s *store.Store, datasets []*schemas.Dataset) (Result, error) {
	defer tables.FollowOrWarn(ctx, s)
	w, err := newWorker(ctx, s, metrics.New(nil), datasets)
	if err == nil {
		err = w.run(ctx, replaySource{w})
	}
	if err == nil {
		err = w.endReplay(ctx)
	}
	return w.result, err
}

// replayStream starts the name of the stream of one partition's rejects.
const replayStream = "rejects/"

type replaySource struct{ worker *worker }

func (r replaySource) read(ctx context.Context, queue *decodeQueue) error {
	for _, dataset := range r.worker.datasets {
		err := r.readDataset(ctx, queue, dataset)
		if err != nil {
			return err
		}
	}
	return nil
}

func (r replaySource) readDataset(ctx context.Context, queue *decodeQueue, dataset *datasetState) error {
	var after int64
	for {
		tx, err := r.worker.store.BeginRead(ctx)
		if err != nil {
			return interrupted(ctx, err)
		}
		rejects := tx.OpenRejects(dataset.layout.Dataset.Name, after, 4<<20)
		err = tx.End(nil)
		if err != nil {
			return interrupted(ctx, err)
		}
		if len(rejects) == 0 {
			return nil
		}
		after = rejects[len(rejects)-1].Number
		for len(rejects) > 0 {
			var seg *segment
			seg, rejects = cutRejects(dataset, rejects)
			mendEscapes(seg)
			err = queue.add(ctx, seg)
			if err != nil {
				return err
			}
		}
	}
}

// cutRejects makes a segment of the first rejects that share an origin, and marks it with their numbers.
func cutRejects(dataset *datasetState, rejects []store.Reject) (seg *segment, rest []store.Reject) {
	first := &rejects[0]
	seg = &segment{dataset: dataset, origin: first.Source, header: first.Header}
	seg.stream = replayStream + strconv.Itoa(int(first.Partition))
	if first.Partition >= 0 {
		seg.stream += "/" + first.Source
	}
	var numbers []int64
	rest = rejects
	for len(rest) > 0 && sameOrigin(first, &rest[0]) {
		r := &rest[0]
		rest = rest[1:]
		record := rows.Record{Data: r.Data, Partition: r.Partition, Offset: r.Offset, Arrived: r.Arrived}
		seg.records = append(seg.records, record)
		numbers = append(numbers, r.Number)
	}
	seg.mark = numbers
	return seg, rest
}

func sameOrigin(a, b *store.Reject) bool {
	return a.Source == b.Source && a.Partition == b.Partition && bytes.Equal(a.Header, b.Header)
}

func (replaySource) claim(tx *store.Tx, c *store.Commit, segments []*segment) ([]*segment, error) {
	for _, seg := range segments {
		numbers := slices.Clone(seg.mark.([]int64))
		for _, r := range seg.chunk.Rejects {
			numbers[r.Index] = 0
		}
		c.Replayed = append(c.Replayed, slices.DeleteFunc(numbers, func(n int64) bool { return n == 0 })...)
	}
	if !tx.KeepsRejects(c.Replayed) {
		return segments, fault.Refuse(
			"an erasure or another replay has taken some of the rejects meanwhile; run the command again",
		)
	}
	return segments, nil
}

// withoutSetAside takes from the rejects that a replay has claimed those that stay rejects.
func withoutSetAside(replayed []int64, segments []*segment) []int64 {
	if len(replayed) == 0 {
		return nil
	}
	staying := map[int64]bool{}
	for _, seg := range segments {
		for _, r := range seg.setAside {
			staying[seg.mark.([]int64)[r.Index]] = true
		}
	}
	return slices.DeleteFunc(replayed, func(number int64) bool { return staying[number] })
}

func (replaySource) save(tx *store.Tx, segments []*segment) {
	for _, seg := range segments {
		for _, r := range seg.rejects() {
			tx.SetRejectReason(seg.mark.([]int64)[r.Index], r.Reason)
		}
	}
}

func (replaySource) committed(context.Context, *store.Commit) {}
