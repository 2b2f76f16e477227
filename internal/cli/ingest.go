package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/connectors/datafile"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/detect"
	"github.com/tokenlake/tokenlake/pipeline"
	"github.com/tokenlake/tokenlake/schemas"
)

func (a *app) ingest() *cobra.Command {
	c := &cobra.Command{Use: "ingest DATASET FILE...", Short: "Read files into the lake",
		Long: `Read CSV, JSON Lines, a JSON array (bare, or inside an object), Avro, Parquet or xlsx
into a dataset, plain or compressed with gzip or zstd. A FILE may be a folder,
s3://bucket/prefix, or - for standard input.

A file is known by its records, not its name: the same file again adds nothing,
and an interrupted or grown one goes on where it was left.

After a restore, --again brings back the values and rejects that came after the
backup. It reads their Kafka offsets again, and the files if you name any. It adds
no row to the lake. Whatever stays lost is listed, with status 3.`,
		Example: `  tokenlake ingest bookings bookings.csv
  tokenlake ingest bookings s3://old-lake/bookings/
  tokenlake ingest --again
  tokenlake ingest --again bookings exports/`}
	format := c.Flags().String("format", "", "of text: csv or json (default: by the first character)")
	sheet := sheetFlag(c)
	again := c.Flags().Bool("again", false, "bring back the values that a restored store lacks")
	acceptLoss := c.Flags().Bool("accept-loss", false, "with --again: give up the values that do not come back")
	yes := yesFlag(c)
	c.Args = func(cmd *cobra.Command, args []string) error {
		if *acceptLoss && !*again {
			return fault.Usage("--accept-loss needs --again")
		}
		if *again && len(args) == 0 {
			return nil
		}
		return cobra.MinimumNArgs(2)(cmd, args)
	}
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		if len(args) == 0 {
			return a.reread(ctx, s, pipeline.RereadOptions{AcceptLoss: *acceptLoss}, *yes)
		}
		d, err := dataset(s.Config, args[0])
		if err != nil {
			return err
		}
		if !slices.Contains([]string{"", "csv", "json"}, *format) {
			return fault.Usage("--format is csv or json")
		}
		for _, location := range args[1:] {
			if holds(location, s.Config.Lake) || holds(location, s.Config.State) {
				return fault.Usage("%s holds tokenlake's own lake or state; name a folder of input files alone",
					detect.MaskPath(location))
			}
		}
		files, err := a.listFiles(ctx, s.Config.S3, args[1:])
		if err != nil {
			return err
		}
		inputs := make([]pipeline.Input, len(files))
		for i, f := range files {
			name := cmp.Or(f.Path, "standard input")
			inputs[i] = pipeline.Input{Name: name, Path: f.Path, Format: *format, Sheet: *sheet, Open: f.Open}
		}
		given := readingCommand{c, args[:1], args[1:]}
		if *again {
			options := pipeline.RereadOptions{Dataset: d, Inputs: inputs, AcceptLoss: *acceptLoss}
			return given.withRemedy(a.reread(ctx, s, options, *yes))
		}
		var bar *progressbar.ProgressBar
		if isTerminal(a.stderr) {
			bar = a.showProgress(d.Name, files, inputs)
		}
		result, err := pipeline.Ingest(ctx, s, d, inputs...)
		if bar != nil {
			_ = bar.Finish() // only the drawing can fail
		}
		if err != nil {
			if result.Read > 0 {
				a.say("Committed before that: %s.", count(result.Read, "record"))
			}
			return given.withRemedy(err)
		}
		return a.reportRecords(result)
	})
	return c
}

func sheetFlag(c *cobra.Command) *string {
	return c.Flags().String("sheet", "", "the `NAME` or number of the sheet, in a workbook that has several")
}

func (a *app) listFiles(
	ctx context.Context,
	settings schemas.S3,
	locations []string,
) (all []datafile.Entry, err error) {
	for _, location := range locations {
		found := []datafile.Entry{{Size: -1, Open: func() (io.ReadCloser, error) { return a.open("-") }}}
		if location != "-" {
			found, err = datafile.List(ctx, location, settings)
			if err != nil {
				return nil, hideListedNames(err, location)
			}
		}
		all = append(all, found...)
	}
	return all, nil
}

// holds reports whether a folder or a prefix is, or contains, an absolute location.
func holds(folder, location string) bool {
	if absolute, err := filepath.Abs(folder); err == nil && !strings.HasPrefix(folder, "s3://") {
		folder = absolute
	}
	within, err := filepath.Rel(folder, location)
	return err == nil && filepath.IsLocal(within)
}

// hideListedNames masks what may be personal in the paths that an error of listing
// a location names. Those below the location are only known from the error.
func hideListedNames(err error, location string) error {
	paths := []string{location}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		paths = append(paths, failed.Path)
	} else if folder, _, isTable := strings.Cut(err.Error(), " is a Delta"); isTable {
		paths = append(paths, folder)
	}
	for _, path := range paths {
		err = detect.MaskPathIn(err, path, detect.MaskPath(path))
	}
	return err
}

// showProgress counts the bytes of text as they are read, and those of other files when the next one opens.
func (a *app) showProgress(
	title string,
	files []datafile.Entry,
	inputs []pipeline.Input,
) (bar *progressbar.ProgressBar) {
	var size int64
	for i, f := range files {
		before := size
		size += f.Size
		if f.Size < 0 || before < 0 {
			size = -1
		}
		inputs[i].Open = func() (io.ReadCloser, error) {
			if size > 0 {
				_ = bar.Set64(before) // only the drawing can fail
			}
			return f.Open()
		}
	}
	bar = progressbar.NewOptions64(
		cmp.Or(size, -1),
		progressbar.OptionSetWriter(a.stderr),
		progressbar.OptionSetDescription(title),
		progressbar.OptionShowBytes(
			true,
		),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(),
	)
	for i := range inputs {
		inputs[i].Progress = lenient{bar}
	}
	return bar
}

// lenient keeps a progress bar's complaints, such as of a file that has grown,
// from failing the reading.
type lenient struct{ io.Writer }

func (l lenient) Write(p []byte) (int, error) {
	_, _ = l.Writer.Write(p)
	return len(p), nil
}

func (a *app) reportRecords(r pipeline.Result) error {
	text := fmt.Sprintf(
		"Read %s: %s written, %s rejected",
		count(r.Read, "record"),
		humanize.Comma(int64(r.Written)),
		humanize.Comma(int64(r.Rejected)),
	)
	if r.TurnedAway > 0 {
		text += fmt.Sprintf(", %s turned away", humanize.Comma(int64(r.TurnedAway)))
	}
	if r.Expired > 0 {
		text += fmt.Sprintf(", %s left out as expired", humanize.Comma(int64(r.Expired)))
	}
	if r.RefusedDeletes > 0 {
		text += fmt.Sprintf(", %s NOT carried out", count(r.RefusedDeletes, "delete"))
	}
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
		a.log.Info(
			"dropped the fields that the configuration does not list",
			"dataset",
			dataset,
			"fields",
			strings.Join(fields, ", "),
		)
	}
	if r.Rejected > 0 {
		a.log.Info(fmt.Sprintf("`%s` shows the rejected records, and `%s` tries them again",
			a.commandLine("rejects", "list"), a.commandLine("rejects", "replay")))
	}
	if r.Rejected+r.RefusedDeletes > 0 {
		return errFindings
	}
	return nil
}
