package pipeline

import (
	"context"
	"runtime"
	"sync"

	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// rowsPerCore is how many rows of a file are worth another core.
const rowsPerCore = 10000

// fileBuffers has the memory of files that are staged already.
var fileBuffers = sync.Pool{New: func() any { return new([]byte) }}

// stageFiles encodes one Parquet file for each event date and writes it to
// staging. With few dates, the cores share the columns of a file.
func stageFiles(ctx context.Context, dataset *datasetState, chunks []*rows.Chunk, output *lake.Batch) error {
	files := dataset.layout.Files(chunks)
	output.LeftOut = countExpired(chunks)
	totalRows := 0
	for _, file := range files {
		totalRows += file.Rows
		name := output.Name(lake.Folder(output.Dataset, file.Day))
		output.Files = append(output.Files, store.File{Name: name, Rows: int64(file.Rows)})
	}
	groupRows := rowGroupSize(dataset.tokenizer.Subjects(), totalRows)
	encoder, err := dataset.layout.Encoder()
	if err != nil {
		return err
	}

	return parallel.Each(len(files), 2*runtime.GOMAXPROCS(0), func(i int) error {
		buffer := fileBuffers.Get().(*[]byte)
		cores := min(runtime.GOMAXPROCS(0), 1+files[i].Rows/rowsPerCore)
		data, err := encoder.Encode(*buffer, files[i].Groups(groupRows), cores)
		if err != nil {
			return err
		}
		err = output.Stage(ctx, i, data)
		if err != nil {
			return err // a failed upload may still be reading the buffer, so it is not used again
		}
		*buffer = data
		fileBuffers.Put(buffer)
		return nil
	})
}

// rowGroupSize returns the most rows that a row group should have. Where people
// repeat, one large group spells each token once. Where they do not, small ones
// cost nothing and let a search for one person skip most.
func rowGroupSize(subjects, totalRows int) int {
	if 3*subjects > 2*totalRows {
		return 1 << 15
	}
	return 1 << 20
}
