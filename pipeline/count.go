package pipeline

import (
	"context"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
)

// placesLogged bounds the log lines of one kind about one batch.
const placesLogged = 5

func (seg *segment) placeOf(row int) string {
	return store.Place(seg.shownOrigin(), seg.chunk.Rows[row].Partition, seg.chunk.Rows[row].Offset)
}

// count adds a committed batch to the result, the metrics and the log.
func (w *worker) count(c *store.Commit, segments []*segment, took time.Duration) {
	var inFiles, skipped, unknown, logged int
	for _, f := range c.Files {
		inFiles += int(f.Rows)
	}
	for _, seg := range segments {
		skipped += len(seg.nulls)
		rejects := seg.rejects()
		for _, r := range rejects[:min(len(rejects), placesLogged-logged)] {
			logged++
			place := store.Place(seg.shownOrigin(), r.Partition, r.Offset)
			w.store.Log.Warn("rejected a record", "dataset", c.Dataset, "at", place, "reason", r.Reason)
		}
		for name, n := range seg.chunk.Unknown {
			unknown += n
			w.countUnknown(c.Dataset, name, n)
		}
	}
	w.countSightings(segments)
	turnedAway := w.countTurnedAway(c.Dataset, segments)
	if c.LeftOut > 0 {
		w.store.Log.Log(context.Background(), w.commitLevel, "left out records of expired dates",
			"dataset", c.Dataset, "records", c.LeftOut)
	}
	w.result.Read += inFiles + c.Rejects + skipped + c.LeftOut
	w.result.Expired += c.LeftOut
	w.result.Written += inFiles - turnedAway
	w.result.TurnedAway += turnedAway
	w.result.Rejected += c.Rejects
	w.result.Skipped += skipped
	w.metrics.Committed(c.Dataset, inFiles, c.Rejects, skipped, unknown, took)
	w.store.Log.Log(
		context.Background(),
		w.commitLevel,
		"committed",
		"dataset",
		c.Dataset,
		"written",
		inFiles-turnedAway,
		"rejected",
		c.Rejects,
		"files",
		len(c.Files),
		"took",
		took.Round(time.Millisecond),
	)
}

var fateReasons = map[rows.Fate]string{
	rows.TurnedAway: "a new id, or a device, with an erased identifier",
	rows.Repeated:   "a readmitted person's row that the lake had before their readmission",
}

func (w *worker) countTurnedAway(dataset string, segments []*segment) (n int) {
	for _, seg := range segments {
		for i := seg.chunk.Skip; i < len(seg.chunk.Rows); i++ {
			fate := seg.chunk.Rows[i].Fate
			if fate != rows.TurnedAway && fate != rows.Repeated || seg.chunk.Rows[i].Expired {
				continue
			}
			n++
			if n <= placesLogged {
				w.store.Log.Warn("turned a record away; its row has `removed` for the person's values",
					"dataset", dataset, "at", seg.placeOf(i), "reason", fateReasons[fate])
			}
		}
	}
	return n
}

func (w *worker) countUnknown(dataset, name string, n int) {
	if w.result.Unknown == nil {
		w.result.Unknown = map[string]map[string]int{}
	}
	if w.result.Unknown[dataset] == nil {
		w.result.Unknown[dataset] = map[string]int{}
	}
	counts := w.result.Unknown[dataset]
	before := len(counts)
	rows.CountUnknown(counts, name, n)
	if len(counts) > before {
		w.store.Log.Log(context.Background(), w.commitLevel, "dropping a field that is not in the configuration",
			"dataset", dataset, "field", name)
	}
}

// countShared points out the shared ids of a batch that has just been committed.
func (w *worker) countShared(ctx context.Context, segments []*segment) {
	dataset := segments[0].dataset
	found, err := dataset.tokenizer.SharedRows(ctx, chunksOf(segments))
	if err != nil {
		w.store.Log.Warn("could not look for shared ids; `tokenlake verify` lists them", "error", err)
	}
	logged := 0
	for _, id := range found {
		if slices.Contains(w.shared, id.Number) {
			continue
		}
		w.shared = append(w.shared, id.Number)
		w.result.SharedIDs++
		problem := "an id is shared by several people"
		if id.Placeholder {
			problem = "an id is a placeholder, and shared by all who use it"
		}
		logged++
		if logged <= placesLogged {
			w.store.Log.Warn(problem, "dataset", dataset.layout.Dataset.Name, "id_type", id.Space.IDType,
				"at", segments[id.Chunk].placeOf(id.Row))
		}
	}
	if logged > 0 {
		w.store.Log.Warn(evidence.Advice, "shared_ids", w.result.SharedIDs)
	}
}
