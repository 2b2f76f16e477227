package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// RereadOptions configure Reread.
type RereadOptions struct {
	Dataset *schemas.Dataset // of the Inputs
	Inputs  []Input
	// AcceptLoss gives up whatever is still lost in the end.
	AcceptLoss bool
}

// Recovered is what Reread brought back, and what it did not.
type Recovered struct {
	Read          int      `json:"read"`
	Files         int      `json:"files"` // of the lake that were replaced
	Rejects       int      `json:"rejects"`
	Purged        int      `json:"purged"`         // rows of those erased with their rows since the restore
	UnknownTokens int      `json:"unknown_tokens"` // that are left, counted once in each file
	Lost          []string `json:"lost"`

	Missed []MissedPerson `json:"missed_by_erasures,omitempty"`
	// LegalCopiesLost lists the erasures whose legal copies lack what came after the backup.
	LegalCopiesLost []string `json:"legal_copies_lost,omitempty"`
}

// rereader brings back the lost batches, one at a time and each in one commit.
type rereader struct {
	*worker
	options  RereadOptions
	gap      *store.Gap
	lost     []*store.LostBatch
	ownedBy  map[string]int64 // the lost batch that wrote each file
	erasures erasures

	recovered Recovered
	whyLeft   map[int64]string // by lost batch
}

// Reread reads again the records that a restored store lacks the values of: from
// Kafka, and from the given inputs. It stores their values and rejects, and gives
// their rows in the lake the tokens that they have now. It adds no row, so it may be
// interrupted and repeated, and is safe beside running workers.
func Reread(ctx context.Context, s *store.Store, o RereadOptions) (Recovered, error) {
	r := &rereader{options: o, ownedBy: map[string]int64{}, whyLeft: map[int64]string{}}
	r.recovered.Lost = []string{}
	err := lake.Relearn(ctx, s)
	if err != nil {
		return r.recovered, err
	}
	err = s.Read(ctx, func(tx *store.Tx) error {
		r.gap = tx.Gap()
		r.lost = tx.LostBatches()
		return nil
	})
	if err != nil || r.gap == nil {
		return r.recovered, err
	}
	for _, lost := range r.lost {
		for _, f := range lost.Files {
			r.ownedBy[f.Name] = lost.Seq
		}
	}
	for _, d := range s.Config.Datasets {
		err = r.rereadDataset(ctx, s, d)
		if err != nil {
			return r.recovered, interrupted(ctx, err)
		}
	}
	err = r.takeStock(ctx, s)
	if err != nil {
		return r.recovered, interrupted(ctx, err)
	}
	return r.recovered, nil
}

func (r *rereader) rereadDataset(ctx context.Context, s *store.Store, d *schemas.Dataset) (err error) {
	batches := slices.DeleteFunc(slices.Clone(r.lost), func(b *store.LostBatch) bool { return b.Dataset != d.Name })
	if len(batches) == 0 {
		return nil
	}
	r.worker, err = newWorker(ctx, s, metrics.New(nil), []*schemas.Dataset{d})
	if err != nil {
		return err
	}
	if r.options.Dataset != nil && r.options.Dataset.Name == d.Name {
		err = r.rereadFiles(ctx, batches)
		if err != nil {
			return err
		}
	}
	return r.rereadTopics(ctx, batches)
}

// takeStock looks at the lake again, and describes what is still lost.
func (r *rereader) takeStock(ctx context.Context, s *store.Store) error {
	err := s.Write(ctx, func(tx *store.Tx) error {
		tx.RelearnAgain()
		return nil
	})
	if err == nil {
		err = lake.Relearn(ctx, s)
	}
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		gap := tx.Gap()
		if gap == nil {
			return nil
		}
		r.recovered.UnknownTokens = gap.CountUnknownTokens()
		r.describeLeft(gap, tx.LostBatches())
		if r.options.AcceptLoss {
			tx.AcceptLoss(gap)
		}
		return nil
	})
}

// describeLeft sums up the batches that were not read, by dataset and cause.
func (r *rereader) describeLeft(gap *store.Gap, left []*store.LostBatch) {
	type group struct {
		dataset, why string
		records      int
		first, last  int64
	}
	var groups []*group
	for _, lost := range left {
		if !gap.Concerns(lost) {
			continue
		}
		why := r.causeOf(lost)
		i := slices.IndexFunc(groups, func(g *group) bool { return g.dataset == lost.Dataset && g.why == why })
		if i < 0 {
			i = len(groups)
			groups = append(groups, &group{dataset: lost.Dataset, why: why, first: lost.Time})
		}
		groups[i].records += lost.Records()
		groups[i].last = lost.Time
	}
	for _, g := range groups {
		r.noteLost("%s, records taken in from %s to %s: %d; %s",
			g.dataset, timeOf(g.first), timeOf(g.last), g.records, g.why)
	}
	if n := gap.CountUnknownTokens(); n > 0 {
		r.noteLost("tokens that still reveal as unknown: %d; `tokenlake verify` names their files", n)
	}
}

func (r *rereader) causeOf(lost *store.LostBatch) string {
	switch source := lost.Ranges[0].Source; {
	case r.whyLeft[lost.Seq] != "":
		return r.whyLeft[lost.Seq]
	case source == store.InboxSource:
		return "they came through the inbox, which keeps nothing once it is written"
	case strings.HasPrefix(source, fileStream):
		return "their file was not named, or has changed; run `tokenlake ingest --again " + lost.Dataset + " FILE...`"
	}
	return "the configuration no longer names their topic"
}

func (r *rereader) noteLost(format string, args ...any) {
	r.recovered.Lost = append(r.recovered.Lost, fmt.Sprintf(format, args...))
}

func timeOf(micros int64) string { return time.UnixMicro(micros).UTC().Format(time.RFC3339) }

// decode decodes a segment, and keeps its records in case one must become a reject.
func (r *rereader) decode(ctx context.Context, decoder *recordDecoder, seg *segment) error {
	err := r.fetchSchemas(ctx, seg)
	if err != nil {
		return err
	}
	records := seg.records
	decoder.decode(seg)
	if seg.originals == nil {
		seg.originals = keepOriginals(records, seg.chunk.Rejects)
	}
	if seg.file != nil {
		seg.file.learnFromRejects(seg.header, seg.chunk.Rejects)
	}
	return nil
}

var (
	errRereadMeanwhile = errors.New("another process has read the batch again")
	errConsentLost     = errors.New("some of their people's consents were lost too, so their values would be " +
		"withheld; load the consents again first")
)

// bringBack commits a lost batch's records, however many attempts that takes.
func (r *rereader) bringBack(ctx context.Context, lost *store.LostBatch, segments []*segment) error {
	decoder := newRecordDecoder(r.store.Config, r.datasets[0].layout)
	for _, seg := range segments {
		err := r.decode(ctx, decoder, seg)
		if err != nil {
			return err
		}
	}
	err := r.markExpired(ctx, segments)
	if err != nil {
		return err
	}
	for {
		var conflict error
		err := r.retry.Do(ctx, "reading "+lost.Dataset+" again", func() (err error) {
			conflict, err = r.attemptRepair(ctx, lost, segments)
			return err
		})
		if errors.Is(conflict, errConsentLost) {
			r.whyLeft[lost.Seq] = conflict.Error()
		}
		if err != nil || !isConflict(conflict) {
			return err
		}
	}
}

// attemptRepair is worker.attempt for a lost batch.
func (r *rereader) attemptRepair(
	ctx context.Context,
	lost *store.LostBatch,
	segments []*segment,
) (conflict, err error) {
	dataset := r.datasets[0]
	p := &repair{rereader: r, lost: lost, dataset: dataset, segments: segments}
	p.output = lake.Begin(r.store, lost.Dataset)
	failure := p.write(ctx)
	committed, err := r.publish(ctx, p.output)
	dataset.tokenizer.Done(committed)
	switch {
	case err != nil:
		return nil, err
	case committed:
		p.count()
		return nil, nil
	case isConflict(failure), errors.Is(failure, errRereadMeanwhile), errors.Is(failure, errConsentLost):
		return failure, nil
	}
	return nil, failure
}
