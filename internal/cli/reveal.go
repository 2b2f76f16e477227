package cli

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/charset"
	"github.com/tokenlake/tokenlake/internal/text/csvtext"
	"github.com/tokenlake/tokenlake/mapping"
)

// accessFlags returns a function that reads them.
func accessFlags(c *cobra.Command) func() (mapping.Access, error) {
	var access mapping.Access
	c.Flags().StringVar(&access.View, "view", mapping.Standard, strings.Join(mapping.Views, ", "))
	c.Flags().StringVar(&access.Purpose, "purpose", "", "the `PURPOSE` for which the values are needed")
	c.Flags().StringVar(&access.Reason, "reason", "", "`TEXT` for the audit log; the legal view needs it")
	legalKeys := legalKeyFlag(c)
	return func() (_ mapping.Access, err error) {
		access.LegalKeys, err = legalKeys()
		return access, err
	}
}

// legalKeyFlag returns a function that reads the files it names.
func legalKeyFlag(c *cobra.Command) func() ([]age.Identity, error) {
	paths := c.Flags().StringArray("legal-key", nil, "`FILE` with the legal view's private key")
	return func() (private []age.Identity, _ error) {
		for _, path := range *paths {
			file, err := os.Open(path)
			if err != nil {
				return nil, err
			}
			identities, err := age.ParseIdentities(charset.NewReader(file, nil))
			_ = file.Close()
			if err != nil {
				return nil, fault.Usage("%s is not a private key that `tokenlake keys legal` wrote", path)
			}
			private = append(private, identities...)
		}
		return private, nil
	}
}

// revealBatch is the number of tokens in one read of the store.
const revealBatch = 10_000

func (a *app) reveal() *cobra.Command {
	c := &cobra.Command{Use: "reveal TOKEN... | -", Short: "Show the values behind tokens", Args: cobra.MinimumNArgs(1),
		Long: `Show the values behind tokens, or with - behind the tokens on standard input.
Each is present, removed, unknown or denied. The audit log records the request.
An empty line is answered too, without a value, so a column keeps its order.`}
	readAccess := accessFlags(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		access, err := readAccess()
		if err != nil {
			return err
		}
		t := a.table("TOKEN", "STATUS", "TYPE", "VALUE")
		reveal := func(tokens []string) error {
			answers, err := mapping.Reveal(ctx, s, access, tokens)
			for i := range answers {
				r := &answers[i]
				value := cell(answers[i].Value)
				if r.Reason != "" {
					value += fmt.Sprintf("  (removed %s: %s)", cell(r.RemovedAt), r.Reason)
				}
				t.add(r, r.Token, r.Status, r.ValueType, value)
			}
			return err
		}
		if !slices.Equal(args, []string{"-"}) {
			return t.end(reveal(args), "")
		}
		var batch []string
		words := bufio.NewScanner(charset.NewReader(a.stdin, nil))
		for words.Split(wordsAndEmptyLines()); words.Scan(); {
			batch = append(batch, strings.Trim(words.Text(), `",`))
			if len(batch) == revealBatch {
				if err := reveal(batch); err != nil {
					return err
				}
				batch = batch[:0]
			}
		}
		if err := words.Err(); err != nil {
			return fmt.Errorf("reading tokens, one a line: %w", err)
		}
		if len(batch) > 0 {
			err = reveal(batch)
		}
		return t.end(err, "")
	})
	return c
}

// wordsAndEmptyLines splits as bufio.ScanWords does, and gives an empty word for a line that has none.
func wordsAndEmptyLines() bufio.SplitFunc {
	lineHasWord := false
	return func(data []byte, atEOF bool) (int, []byte, error) {
		start := 0
		for start < len(data) {
			r, size := utf8.DecodeRune(data[start:])
			if !unicode.IsSpace(r) {
				break
			}
			start += size
			if r == '\n' && !lineHasWord {
				return start, []byte{}, nil
			}
			lineHasWord = lineHasWord && r != '\n'
		}
		_, word, err := bufio.ScanWords(data[start:], atEOF)
		lineHasWord = lineHasWord || word != nil
		return start + len(word), word, err
	}
}

func (a *app) mapping() *cobra.Command {
	return group("mapping", "The mapping from tokens to values and to people", a.mappingExport(), a.mappingPeople())
}

func (a *app) mappingPeople() *cobra.Command {
	c := &cobra.Command{Use: "people", Short: "Write a table from the tokens of ids to people", Args: cobra.NoArgs,
		Long: `Write a row for each token of an id, with a pseudonymous key of its person. Join
two datasets through it when their subjects differ. It has no real value, and
leaves out the erased and the restricted. No key crosses an area, a shared
identifier or a dataset's own token scope.`}
	output := a.outputFlags(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		return output(func(format string, out io.Writer) error {
			line := func(r *mapping.PersonKey) []string { return []string{r.Key, r.Person} }
			write, finish := rowWriter(format, out, []string{"key", "person"}, line)
			if err := mapping.PersonKeys(ctx, s, write); err != nil {
				return err
			}
			return finish()
		})
	})
	return c
}

func (a *app) mappingExport() *cobra.Command {
	var filter mapping.Filter
	c := &cobra.Command{Use: "export", Short: "Write a view's mapping as a table", Args: cobra.NoArgs,
		Long: `Write a view's mapping: a row for each value of each person in each dataset.
To join its column key to the lake, add --live: each token then has one row, and
removed values have none.

An export is a copy that no erasure reaches. In CSV, a value that a spreadsheet
would run as a formula starts with an apostrophe; Parquet has it exactly.`}
	readAccess := accessFlags(c)
	c.Flags().StringVar(&filter.Area, "area", "", "only this `AREA`")
	c.Flags().StringVar(&filter.Dataset, "dataset", "", "only this `DATASET`")
	live := c.Flags().Bool("live", false, "one row for each token, and only values that may be shown")
	output := a.outputFlags(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		access, err := readAccess()
		if _, unknown := dataset(s.Config, filter.Dataset); unknown != nil && filter.Dataset != "" {
			return unknown
		} else if err != nil {
			return err
		}
		if filter.Area != "" && s.Config.Area(filter.Area) == nil {
			return fault.Usage("the configuration has no area %q", filter.Area)
		}
		export := mapping.Export
		if *live {
			export = mapping.ExportLive
		}
		return output(func(format string, out io.Writer) error {
			write, finish := rowWriter(format, out, mappingHeader, mappingLine)
			written := 0
			err := export(ctx, s, access, filter, func(rows []mapping.Row) error {
				written += len(rows)
				return write(rows)
			})
			if err != nil {
				return err
			}
			if written == 0 {
				a.say("warning: the export is empty: no stored value is within its purpose, area and dataset")
			}
			return finish()
		})
	})
	return c
}

var mappingHeader = []string{
	"key",
	"dataset",
	"id_type",
	"id",
	"value_type",
	"value",
	"created_ts",
	"removed_ts",
	"removal_reason",
	"written",
}

func mappingLine(r *mapping.Row) []string {
	var reason string
	if r.RemovalReason != nil {
		reason = csvtext.NoFormula(*r.RemovalReason)
	}
	return []string{
		r.Key,
		r.Dataset,
		r.IDType,
		csvtext.NoFormula(r.ID),
		r.ValueType,
		csvtext.NoFormula(r.Value),
		csvTime(&r.Created),
		csvTime(r.Removed),
		reason,
		csvtext.NoFormula(r.Written),
	}
}
