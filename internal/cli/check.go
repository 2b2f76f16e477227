package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/pipeline"
	"github.com/tokenlake/tokenlake/schemas"
)

func (a *app) check() *cobra.Command {
	c := &cobra.Command{
		Use:   "check",
		Short: "Validate the configuration and show what it does with each field",
		Args:  cobra.NoArgs,
		Long: `Validate the configuration. If an embedded store exists, or with --store, also
check that it still fits the files in the lake.`,
	}
	withStore := c.Flags().Bool("store", false, "connect to the store, making it if it is new")
	withAnalyzer := c.Flags().Bool("analyzer", false, "send the analyzer a made-up sentence, to see that it answers")
	c.RunE = func(cmd *cobra.Command, args []string) error {
		config, err := a.config()
		if err != nil {
			return err
		}
		if *withAnalyzer {
			err = checkAnalyzer(cmd.Context(), config)
			if err != nil {
				return err
			}
		}
		var missing mapping.Rebuilt
		checkStore := a.withStore(func(ctx context.Context, s *store.Store, _ []string) (err error) {
			if err := checkSchemas(ctx, s); err != nil {
				return err
			}
			missing, err = mapping.MissingLinks(ctx, s)
			return err
		})
		_, noFile := os.Stat(filepath.Join(config.State, store.FileName))
		if *withStore || noFile == nil && config.Store == "" {
			if err := checkStore(cmd, args); err != nil {
				return err
			}
		}
		var text strings.Builder
		report := map[string]map[string][]string{}
		for _, d := range config.Datasets {
			fields := map[string][]string{"tokenized": {}, "plain": {}, "derived": {}}
			for _, f := range d.Fields {
				treatment := "plain"
				if f.Personal != "" {
					treatment = treatmentOf(config, d, f)
				}
				fields[treatment] = append(fields[treatment], f.Name)
				for _, derive := range f.Derive {
					fields["derived"] = append(fields["derived"], f.Sibling(derive.Name))
				}
			}
			report[d.Name] = fields
			fmt.Fprintln(&text, d.Name)
			for _, treatment := range []string{"tokenized", "by_consent", "withheld", "derived", "plain"} {
				if names := fields[treatment]; len(names) > 0 {
					fmt.Fprintf(&text, "  %-10s %s\n", treatment, strings.Join(names, ", "))
				}
			}
		}
		result := map[string]any{"valid": true, "datasets": report}
		fmt.Fprintf(&text, "%s is valid.", a.configPath)
		warnings := append(readableTextWarnings(config), icebergWarnings(config)...)
		if missing.Links > 0 {
			warnings = append(warnings, fmt.Sprintf(
				"Values stored before their field had `links` lack %s; run `tokenlake links rebuild`.",
				count(missing.Links, "link"),
			))
		}
		if len(warnings) > 0 {
			result["warnings"] = warnings
			text.WriteString("\n" + strings.Join(warnings, "\n"))
		}
		return a.result(result, "%s", text.String())
	}
	return c
}

// readableTextWarnings names the redacted fields in which nothing looks for names.
func readableTextWarnings(c *schemas.Config) (warnings []string) {
	advice := "Set `analyzer` to find them, or remove `redact` to tokenize the whole text."
	if c.Analyzer != nil {
		if len(c.Analyzer.Entities) == 0 || slices.Contains(c.Analyzer.Entities, "PERSON") {
			return nil
		}
		advice = "Add PERSON to `analyzer.entities` to find the names."
	}
	for _, d := range c.Datasets {
		for _, f := range d.Fields {
			if f.Redact {
				const warning = "In %s, field %s, other people's names and addresses stay readable. %s"
				warnings = append(warnings, fmt.Sprintf(warning, d.Name, f.Name, advice))
			}
		}
	}
	return warnings
}

func checkAnalyzer(ctx context.Context, c *schemas.Config) error {
	if c.Analyzer == nil {
		return fault.Usage("--analyzer needs `analyzer` in the configuration")
	}
	_, err := c.AnalyzerClient().Find(ctx, [][]byte{[]byte("My name is Maria Anders.")})
	return err
}

func treatmentOf(c *schemas.Config, d *schemas.Dataset, f *schemas.Field) string {
	switch {
	case len(c.Purposes) == 0 || len(mapping.Consents{}.Bases(c, d, f.Personal, false)) > 0:
		return "tokenized"
	case len(mapping.AllGiven(c).Bases(c, d, f.Personal, false)) > 0:
		return "by_consent"
	}
	return "withheld"
}

func checkSchemas(ctx context.Context, s *store.Store) error {
	for _, d := range s.Config.Datasets {
		if err := pipeline.CheckSchema(ctx, s, d); err != nil {
			return err
		}
	}
	return nil
}

func (a *app) schema() *cobra.Command {
	editor := &cobra.Command{
		Use:   "json",
		Short: "Print the JSON Schema of the configuration, for editors",
		Args:  cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			text, err := schemas.JSONSchema()
			if err == nil {
				_, err = a.stdout.Write(text)
			}
			return err
		},
	}
	accept := &cobra.Command{
		Use:   "accept DATASET",
		Short: "Confirm a change of fields that does not fit the lake's files",
		Args:  cobra.ExactArgs(1),
	}
	yes := yesFlag(accept)
	accept.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		d, err := dataset(s.Config, args[0])
		if err != nil {
			return err
		}
		changes, err := pipeline.SchemaChanges(ctx, s, d, false)
		if err != nil {
			return err
		}
		if len(changes) > 0 {
			a.say("In %s:\n  %s", d.Name, strings.Join(changes, "\n  "))
			if err := a.confirm(ctx, *yes, "Accept this?"); err != nil {
				return err
			}
		}
		changes, err = pipeline.SchemaChanges(ctx, s, d, true)
		if err != nil {
			return err
		}
		return a.result(
			map[string][]string{"accepted": append([]string{}, changes...)},
			"Accepted %s.",
			count(len(changes), "change"),
		)
	})
	return group("schema", "The configuration's JSON Schema, and changes to a dataset's fields", editor, accept)
}
