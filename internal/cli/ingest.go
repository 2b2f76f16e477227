package cli

import (
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/store"
	"github.com/tokenlake/tokenlake/pipeline"
)

func (a *app) ingest() *cobra.Command {
	c := &cobra.Command{Use: "ingest DATASET FILE...", Short: "Read files into the lake", Args: cobra.MinimumNArgs(2),
		Long: `Read CSV, JSON Lines or a JSON array into a dataset. The file - is standard input.

A file is known by its records, not its name: the same file again adds nothing,
and an interrupted or grown one goes on where it was left.`,
		Example: "  tokenlake ingest bookings bookings.csv"}
	format := c.Flags().String("format", "", "csv or json (default: by the first character)")
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		d, err := dataset(s.Config, args[0])
		if err != nil {
			return err
		}
		if !slices.Contains([]string{"", "csv", "json"}, *format) {
			return fault.Usage("--format is csv or json")
		}
		var inputs []pipeline.Input
		var size int64
		for _, path := range args[1:] {
			in := pipeline.Input{Name: "standard input", Format: *format, Open: func() (io.ReadCloser, error) { return a.open(path) }}
			if path != "-" {
				info, err := os.Stat(path)
				if err != nil {
					return err
				}
				in.Name, size = path, size+info.Size()
			}
			inputs = append(inputs, in)
		}
		var bar *progressbar.ProgressBar
		if isTerminal(a.stderr) {
			if size == 0 || slices.Contains(args, "-") {
				size = -1
			}
			bar = progressbar.NewOptions64(size, progressbar.OptionSetWriter(a.stderr), progressbar.OptionSetDescription(d.Name),
				progressbar.OptionShowBytes(true), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
			for i := range inputs {
				inputs[i].Progress = lenient{bar}
			}
		}
		result, err := pipeline.Ingest(ctx, s, d, inputs...)
		if bar != nil {
			_ = bar.Finish() // only the drawing can fail
		}
		if err != nil {
			if result.Read > 0 {
				a.say("Committed before that: %s.", count(result.Read, "record"))
			}
			return err
		}
		return a.reportRecords(result)
	})
	return c
}

// lenient keeps a progress bar's complaints, such as of a file that has grown,
// from failing the reading.
type lenient struct{ io.Writer }

func (l lenient) Write(p []byte) (int, error) {
	_, _ = l.Writer.Write(p)
	return len(p), nil
}

func (a *app) reportRecords(r pipeline.Result) error {
	text := fmt.Sprintf("Read %s: %s written, %s rejected", count(r.Read, "record"), humanize.Comma(int64(r.Written)), humanize.Comma(int64(r.Rejected)))
	if r.Skipped > 0 {
		text += fmt.Sprintf(", %d null", r.Skipped)
	}
	if r.Known > 0 {
		text += fmt.Sprintf("; passed over %d ingested before", r.Known)
	}
	if err := a.result(r, "%s.", text); err != nil {
		return err
	}
	_ = a.stdout.Flush() // as in say
	for _, dataset := range slices.Sorted(maps.Keys(r.Unknown)) {
		var fields []string
		for _, name := range slices.Sorted(maps.Keys(r.Unknown[dataset])) {
			fields = append(fields, fmt.Sprintf("%s (%d)", name, r.Unknown[dataset][name]))
		}
		a.log.Info("dropped the fields that the configuration does not list", "dataset", dataset, "fields", strings.Join(fields, ", "))
	}
	if r.Rejected > 0 {
		a.log.Info("`tokenlake rejects list` shows the rejected records, and `tokenlake rejects replay` tries them again")
		return errFindings
	}
	return nil
}
