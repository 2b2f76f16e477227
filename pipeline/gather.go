package pipeline

import (
	"context"
	"time"
)

// openBatch is the segments that a dataset has gathered for its next commit.
type openBatch struct {
	segments []*segment
	rows     int
	size     int // bytes
	people   batchCostEstimator
	due      time.Time
}

func (b *openBatch) add(seg *segment, interval time.Duration) {
	if len(b.segments) == 0 {
		b.due = time.Now().Add(interval)
	}
	b.segments = append(b.segments, seg)
	b.rows += len(seg.chunk.Rows) + len(seg.chunk.Rejects)
	b.size += seg.chunk.Size() + seg.originals.size() + 8*len(seg.nulls) + 100*len(seg.changes)
	b.people.add(seg.chunk)
}

func (b *openBatch) reset() {
	b.segments = nil
	b.rows = 0
	b.size = 0
	b.people.reset()
}

// gather joins decoded segments into batches, until there are no more.
func (w *worker) gather(ctx context.Context, segments <-chan *segment, batches chan<- []*segment) error {
	interval := w.store.Config.Flush.Interval
	tick := time.NewTicker(min(max(interval/10, time.Millisecond), time.Second))
	defer tick.Stop()
	for {
		flushAll := false
		select {
		case seg, more := <-segments:
			if !more {
				return w.sendBatches(ctx, batches, true)
			}
			<-seg.decoded
			seg.dataset.open.add(seg, interval)
		case <-w.flush:
			flushAll = true
		case <-tick.C:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		err := w.sendBatches(ctx, batches, flushAll)
		if err != nil {
			return err
		}
	}
}

// sendBatches ends a dataset's batch when it has enough rows, people or age, and
// the largest batch when all of them together fill their share of memory.
func (w *worker) sendBatches(ctx context.Context, batches chan<- []*segment, flushAll bool) error {
	totalSize := 0
	largest := &w.datasets[0].open
	for _, dataset := range w.datasets {
		totalSize += dataset.open.size
		if dataset.open.size > largest.size {
			largest = &dataset.open
		}
	}
	for _, dataset := range w.datasets {
		b := &dataset.open
		if len(b.segments) == 0 {
			continue
		}
		isFull := b.rows >= w.rowsPerBatch(dataset) || b.size+b.people.cost >= w.budget.committed
		mustMakeRoom := b == largest && totalSize >= w.budget.gathered
		isDue := time.Now().After(b.due)
		if flushAll || isFull || mustMakeRoom || isDue {
			err := w.markExpired(ctx, b.segments)
			if err != nil {
				return err
			}
			err = send(ctx, batches, b.segments)
			if err != nil {
				return err
			}
			b.reset()
		}
	}
	return nil
}

// analyzedRows keeps a batch that waits for the analyzer to minutes, where a full one could take hours.
const analyzedRows = 5000

func (w *worker) rowsPerBatch(d *datasetState) int {
	config := w.store.Config
	if config.Analyzer != nil && d.layout.Redacts {
		return min(config.Flush.Rows, analyzedRows)
	}
	return config.Flush.Rows
}

// flushSoon has all gathered batches committed. It does not wait.
func (w *worker) flushSoon() {
	select {
	case w.flush <- struct{}{}:
	default:
	}
}
