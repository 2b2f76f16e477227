// Package cli is the command line. It parses arguments, calls the packages
// that do the work, and words their results.
package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/user"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// app is one invocation.
type app struct {
	stdin  io.Reader
	stdout *bufio.Writer
	stderr io.Writer
	log    *slog.Logger

	configPath string
	json       bool
	started    bool // the arguments were accepted
}

// errFindings ends a command that is done, but has reported rejected records
// or a failed check.
var errFindings = errors.New("done, with findings")

// unfinished is an error that gives status 3: a name was a near miss or ambiguous.
type unfinished struct{ error }

// Main runs a command and returns its exit status.
func Main(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{
		stdin:  stdin,
		stdout: bufio.NewWriterSize(stdout, 64<<10),
		stderr: stderr,
		log:    slog.New(&plainLog{out: stderr}),
	}
	root := a.root()
	root.SetArgs(args)
	root.SetOut(a.stdout)
	root.SetErr(stderr)
	actor := "cli"
	if u, err := user.Current(); err == nil {
		actor += ":" + u.Username
	}
	command, err := root.ExecuteContextC(store.WithActor(ctx, actor))
	if flushErr := a.stdout.Flush(); flushErr != nil && (err == nil || errors.Is(err, errFindings)) {
		err = flushErr
	}
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errFindings):
		return 3
	case !a.started:
		fmt.Fprintf(
			stderr,
			"tokenlake: %v\nUsage: %s\nSee `%s --help`.\n",
			err,
			command.UseLine(),
			command.CommandPath(),
		)
		return 2
	}
	if _, plain := a.log.Handler().(*plainLog); plain {
		fmt.Fprintf(stderr, "tokenlake: %v\n", err)
	} else {
		a.log.Error("stopped", "error", err)
	}
	if fault.IsUsage(err) {
		return 2
	}
	if errors.As(err, new(unfinished)) || errors.As(err, new(*lake.MissingError)) || errors.Is(err, lake.ErrStray) {
		return 3
	}
	return 1
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "tokenlake",
		Short: "Keep personal data out of a data lake, and honour people's rights over it",
		Long: `tokenlake replaces personal fields with tokens on their way into a Parquet lake,
and keeps the real values in one small store. Try it with: tokenlake demo

Exit status: 0 done, 1 failed, 2 wrong usage or configuration, 3 done but with
rejected records or a failed check.`,
		Version: version(), SilenceErrors: true, SilenceUsage: true,
		PersistentPreRunE: func(c *cobra.Command, _ []string) error {
			err := errors.Join(c.ValidateRequiredFlags(), c.ValidateFlagGroups())
			a.started = err == nil
			return err
		},
	}
	root.PersistentFlags().StringVarP(&a.configPath, "config", "c", "tokenlake.yaml", "the configuration `FILE`")
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON: one object, or one a line")
	for _, section := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Pipelines:", []*cobra.Command{a.demo(), a.scan(), a.init(), a.check(), a.run(), a.ingest(), a.rejects(),
			a.schema()}},
		{"Analysis:", []*cobra.Command{a.views(), a.reveal(), a.mapping(), a.tokens(),
			a.risk(), a.clickHouse(), a.lake()}},
		{"People's rights:", []*cobra.Command{a.erase(), a.erasures(), a.consent(), a.object(), a.restrict(),
			a.export(), a.requests(), a.services(), a.roaming(), a.retention(), a.hold(), a.readmit(), a.links(),
			a.verify(), a.audit(), a.agents(), a.notify()}},
		{"Intake over HTTP:", []*cobra.Command{a.reports(), a.codes(), a.flush()}},
		{"Operations:", []*cobra.Command{a.serve(), a.apiKey(), a.status(), a.health(), a.backup(), a.keys(), a.store(),
			a.offsets(), a.ledger(), a.version()}},
	} {
		root.AddGroup(&cobra.Group{ID: section.title, Title: section.title})
		for _, c := range section.commands {
			c.GroupID = section.title
			root.AddCommand(c)
		}
	}
	a.completeDatasets(root)
	return root
}

// group makes a command that only holds others. Cobra alone would answer a
// misspelt subcommand with help and success.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	var names []string
	for _, c := range commands {
		names = append(names, c.Name())
	}
	c := &cobra.Command{Use: name + " " + strings.Join(names, "|"), Short: short, DisableFlagsInUseLine: true,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return fmt.Errorf("%s needs one of: %s", name, strings.Join(names, ", "))
			}
			return errors.New(fault.Unknown("command", args[0], names))
		},
		Run: func(*cobra.Command, []string) {}, // without it cobra skips Args
	}
	c.AddCommand(commands...)
	return c
}

func (a *app) config() (*schemas.Config, error) {
	c, err := schemas.Load(a.configPath)
	if err != nil {
		return nil, fault.Usage("%w", err)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		// SQLite's memory and the program's text come on top.
		debug.SetMemoryLimit(int64(min(c.Memory/4*3, c.Memory-128<<20)))
	}
	return c, nil
}

// action is the work of a command on an open store.
type action func(ctx context.Context, s *store.Store, args []string) error

func (a *app) withStore(do action) func(*cobra.Command, []string) error {
	return a.withOptions(store.Options{}, do)
}

func (a *app) withOptions(options store.Options, do action) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		c, err := a.config()
		if err != nil {
			return err
		}
		s, err := store.Open(cmd.Context(), c, a.log, options)
		if err != nil {
			return err
		}
		defer s.Close()
		return do(cmd.Context(), s, args)
	}
}

func datasetNames(c *schemas.Config) (names []string) {
	for _, d := range c.Datasets {
		names = append(names, d.Name)
	}
	return names
}

func dataset(c *schemas.Config, name string) (*schemas.Dataset, error) {
	if d := c.Dataset(name); d != nil {
		return d, nil
	}
	return nil, fault.Usage("%s", fault.Unknown("dataset", name, datasetNames(c)))
}

// datasets returns the named ones, or all.
func datasets(c *schemas.Config, names []string) (all []*schemas.Dataset, err error) {
	if len(names) == 0 {
		return c.Datasets, nil
	}
	for _, name := range names {
		d, err := dataset(c, name)
		if err != nil {
			return nil, err
		}
		all = append(all, d)
	}
	return all, nil
}

// personAction is an action whose first argument is a person.
type personAction func(ctx context.Context, s *store.Store, name mapping.Name, rest []string) error

// forPerson gives a command its --area flag and its work.
func (a *app) forPerson(c *cobra.Command, do personAction) *cobra.Command {
	area := areaFlag(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		name, err := mapping.ParseName(args[0], *area)
		if err != nil {
			return err
		}
		return do(ctx, s, name, args[1:])
	})
	return c
}

func areaFlag(c *cobra.Command) *string {
	return c.Flags().String("area", "", "the person's `AREA`, where several have the id type")
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func (a *app) version() *cobra.Command {
	return &cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return a.result(map[string]string{"version": version()}, "tokenlake %s", version())
		}}
}

func parseTime(flag, text string, otherwise time.Time) (time.Time, error) {
	if text == "" {
		return otherwise, nil
	}
	micros, err := scalar.Calendar{}.Timestamp([]byte(text))
	if err != nil {
		return otherwise, fault.Usage("write %s as 2026-03-01 or 2026-03-01T12:00:00Z", flag)
	}
	return time.UnixMicro(micros).UTC(), nil
}
