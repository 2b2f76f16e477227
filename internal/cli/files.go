package cli

import (
	"bufio"
	"encoding/csv"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
)

// writeTo fills standard output, or a file that only its owner can read and
// that appears only when whole.
func (a *app) writeTo(path string, fill func(io.Writer) error) error {
	if path == "" || path == "-" {
		return fill(a.stdout)
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	buffered := bufio.NewWriter(file)
	if err := errors.Join(fill(buffered), buffered.Flush(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// outputFlags gives a command that writes a table its --format and --out, and
// returns a function that obeys them.
func (a *app) outputFlags(c *cobra.Command) func(fill func(format string, out io.Writer) error) error {
	format := c.Flags().String("format", "csv", "csv or parquet")
	path := c.Flags().StringP("out", "o", "", "write to `FILE` instead of standard output")
	return func(fill func(string, io.Writer) error) error {
		if a.json && !c.Flags().Changed("format") {
			*format = "json"
		}
		if formats := []string{"csv", "parquet", "json"}; !slices.Contains(formats, *format) {
			return fault.Usage("%s", fault.Unknown("format", *format, formats))
		}
		if !c.Flags().Changed("format") && strings.EqualFold(filepath.Ext(*path), ".parquet") {
			a.say("warning: the format is %s, whatever the file's name; add --format parquet", *format)
		}
		return a.writeTo(*path, func(out io.Writer) error { return fill(*format, out) })
	}
}

// rowWriter writes nothing before its first call, so a refusal leaves no header.
func rowWriter[T any](
	format string,
	out io.Writer,
	header []string,
	line func(*T) []string,
) (write func([]T) error, finish func() error) {
	switch format {
	case "parquet":
		w := parquet.NewGenericWriter[T](out, parquet.Compression(&parquet.Zstd), parquet.MaxRowsPerRowGroup(500_000))
		return func(rows []T) error {
			_, err := w.Write(rows)
			return err
		}, w.Close
	case "json":
		e := jsonLines(out)
		return func(rows []T) (err error) {
			for i := 0; err == nil && i < len(rows); i++ {
				err = e.Encode(&rows[i])
			}
			return err
		}, func() error { return nil }
	}
	w := csv.NewWriter(out)
	lines := [][]string{header}
	return func(rows []T) error {
		for i := range rows {
			lines = append(lines, line(&rows[i]))
		}
		defer func() { lines = lines[:0] }()
		return w.WriteAll(lines)
	}, w.Error
}

func csvTime(t *time.Time) string {
	if t == nil {
		return ""
	}
	return t.Format(time.RFC3339Nano)
}
