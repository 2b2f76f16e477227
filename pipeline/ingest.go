package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tokenlake/tokenlake/connectors/datafile"
	"github.com/tokenlake/tokenlake/internal/metrics"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/schemas"
)

// Input is a file or a pipe, in any format that package datafile reads.
type Input struct {
	Name     string // for people, who see it without the parts that may be personal
	Path     string // optional; its NAME=VALUE folders are columns
	Format   string // of text: "csv", "json", or "" to tell by the first character
	Sheet    string // of a workbook that has several
	Open     func() (io.ReadCloser, error)
	Progress io.Writer // optional; it gets the bytes as they are ingested
}

// errInterrupted means that ctx ended first. What was read is committed.
var errInterrupted = errors.New("interrupted; run the same command again to go on")

// Ingest reads inputs into a dataset, one after another.
//
// An input is known by its records and not by its name. Leading records that
// were ingested before are passed over, so the same file again adds nothing,
// and an interrupted or grown one goes on where it was left.
func Ingest(ctx context.Context, s *store.Store, d *schemas.Dataset, inputs ...Input) (Result, error) {
	result, isUntidy, err := ingestAll(ctx, s, d, inputs)
	if isUntidy {
		tidyLake(ctx, s, d.Name)
	}
	tables.FollowOrWarn(ctx, s)
	return result, err
}

// tidyLake does what a worker would do in the background. The records are in the lake even if it fails.
func tidyLake(ctx context.Context, s *store.Store, dataset string) {
	_, err := lake.MergeBackfill(ctx, s, dataset, 0)
	if err != nil {
		s.Log.Warn("could not merge the backfill's files; `tokenlake lake compact` does that", "error", err)
	}
	err = lake.Prune(ctx, s, time.Now())
	if err != nil {
		s.Log.Warn("could not prune the history of commits; the next ingest tries again", "error", err)
	}
}

// ingestAll also reports whether tidyLake may have work. The worker's memory is free by the time of that.
func ingestAll(ctx context.Context, s *store.Store, d *schemas.Dataset, inputs []Input) (Result, bool, error) {
	w, err := newWorker(ctx, s, metrics.New(nil), []*schemas.Dataset{d})
	if err != nil {
		return w.result, false, err
	}
	w.datasets[0].deletes.filesRead = map[string]bool{}
	for i, in := range inputs {
		name := newFileName(d, in.Name, i+1)
		err := w.ingest(ctx, in, name)
		if err != nil {
			return w.result, false, fmt.Errorf("%s: %w", name, name.hideIn(err))
		}
	}
	err = w.endFiles(ctx)
	if err != nil {
		return w.result, false, interrupted(ctx, err)
	}
	var isUntidy bool
	err = w.retry.Do(ctx, "finishing", func() error {
		return s.Read(ctx, func(tx *store.Tx) error {
			isUntidy = tx.Backfill(d.Name) != nil || lake.MayPrune(tx)
			return nil
		})
	})
	if err != nil {
		return w.result, false, interrupted(ctx, err)
	}
	return w.result, isUntidy, nil
}

func (w *worker) ingest(ctx context.Context, in Input, name *fileName) error {
	file, err := in.Open()
	if err != nil {
		return err
	}
	defer file.Close()
	f := &fileSource{worker: w, input: in, name: name}
	content := f.openContent(ctx, file)
	defer content.Close()
	err = f.findResume(ctx, content)
	if errors.Is(err, io.EOF) {
		return nil // no records
	}
	if err != nil {
		return interrupted(ctx, err)
	}
	f.text, err = content.Text()
	if err != nil {
		return interrupted(ctx, err)
	}
	w.result.Known += int(f.resume)
	if f.resume > 0 {
		err = f.warnOfLostValues(ctx)
		if err != nil {
			return interrupted(ctx, err)
		}
	}
	err = w.run(ctx, f)
	if err != nil {
		return err
	}
	w.datasets[0].deletes.filesRead[f.source] = true
	return nil
}

func (f *fileSource) openContent(ctx context.Context, file io.ReadCloser) *datafile.File {
	d := f.worker.datasets[0].layout.Dataset
	return datafile.Open(ctx, file, datafile.Options{
		Path:         f.input.Path,
		Encoding:     d.Encoding,
		Sheet:        f.input.Sheet,
		DecimalComma: d.DecimalComma,
		Width:        len(d.Source.Columns),
		Progress:     f.input.Progress,
	})
}

func interrupted(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return errInterrupted
	}
	return err
}
