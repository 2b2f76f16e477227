package cli

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/ingest/reports"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func (a *app) flush() *cobra.Command {
	return &cobra.Command{
		Use:   "flush",
		Short: "Write the records that came over HTTP to the lake now",
		Args:  cobra.NoArgs,
		Long: `Write the acknowledged records to the lake, and finish any overwrite that was cut
short. A server does both by itself, by the flush settings.`,
		RunE: a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
			result, err := reports.Flush(ctx, s)
			if err != nil {
				return err
			}
			return a.reportRecords(result)
		}),
	}
}

// curate gives a command its work, which ends with one report.
func (a *app) curate(
	c *cobra.Command,
	says string,
	do func(ctx context.Context, s *store.Store, args []string) (reports.Report, error),
) *cobra.Command {
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		r, err := do(ctx, s, args)
		if err != nil {
			return err
		}
		return a.result(r, says, r.ID)
	})
	return c
}

func (a *app) reports() *cobra.Command {
	var note string
	var public bool
	withNote := func(c *cobra.Command) *cobra.Command {
		c.Flags().StringVar(&note, "note", "", "why, for the sender and curators")
		return c
	}
	status := func(action, short, says string) *cobra.Command {
		return a.curate(withNote(&cobra.Command{Use: action + " ID", Short: short, Args: cobra.ExactArgs(1)}), says,
			func(ctx context.Context, s *store.Store, args []string) (reports.Report, error) {
				return reports.SetStatus(ctx, s, args[0], action, note)
			})
	}
	annotate := a.curate(
		&cobra.Command{Use: "annotate ID TEXT", Short: "Add a note to a report", Args: cobra.ExactArgs(2)},
		"Annotated report %s.",
		func(ctx context.Context, s *store.Store, args []string) (reports.Report, error) {
			return reports.Annotate(ctx, s, reports.Curator, args[0], args[1], public)
		},
	)
	annotate.Flags().BoolVar(&public, "public", false, "publish the note with the report")
	replace := a.curate(
		withNote(
			&cobra.Command{
				Use:   "replace ID ATTRIBUTE=VALUE...",
				Short: "Close a report, and publish a corrected one under a new id",
				Args:  cobra.MinimumNArgs(2),
			},
		),
		"The corrected report is %s.",
		func(ctx context.Context, s *store.Store, args []string) (r reports.Report, _ error) {
			answers, err := parseAnswers(args[1:])
			if err != nil {
				return r, err
			}
			return reports.Replace(ctx, s, args[0], answers, note)
		},
	)
	show := &cobra.Command{
		Use:   "show ID",
		Short: "Show a report with its notes",
		Args:  cobra.ExactArgs(1),
		RunE:  a.withStore(a.showReport),
	}
	return group(
		"reports",
		"Curate what was sent to Open311 services",
		a.listReports(),
		show,
		status(
			reports.Close,
			"Take a report out of the open data",
			"Report %s is closed.",
		),
		status(reports.Reopen, "Publish a closed report again", "Report %s is open."),
		annotate,
		replace,
		a.overwriteReport(),
		a.originalReport(),
		a.restoreReport(),
	)
}

func (a *app) overwriteReport() *cobra.Command {
	c := &cobra.Command{
		Use:   "overwrite ID ATTRIBUTE=[VALUE]... | --all",
		Short: "Overwrite attributes for good, in the lake too",
		Args:  cobra.MinimumNArgs(1),
		Long: `Give attributes new values, or with ATTRIBUTE= none. The old ones are destroyed in
the store, the lake and ClickHouse. Repeat an attribute to give a list.`,
	}
	all := c.Flags().Bool("all", false, "close the report and its corrections, and destroy all their answers and notes")
	yes := yesFlag(c)
	overwrite := func(ctx context.Context, s *store.Store, args []string) (r reports.Report, _ error) {
		if *all == (len(args) > 1) {
			return r, fault.Usage("name the attributes to overwrite, or give --all, but not both")
		}
		answers, err := parseAnswers(args[1:])
		if err != nil {
			return r, err
		}
		err = a.confirm(ctx, *yes, "This destroys the old values and cannot be undone.")
		if err != nil {
			return r, err
		}
		if *all {
			return reports.OverwriteAll(ctx, s, args[0])
		}
		return reports.Overwrite(ctx, s, args[0], answers)
	}
	return a.curate(c, "Overwrote report %s.", overwrite)
}

func (a *app) originalReport() *cobra.Command {
	return &cobra.Command{
		Use:   "original ID",
		Short: "Show the texts in which the reporter's name was masked; this is logged",
		Args:  cobra.ExactArgs(1),
		RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
			texts, err := reports.Original(ctx, s, args[0])
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(map[string]reports.Answers{"attributes": texts})
			}
			t := a.table("ATTRIBUTE", "ORIGINAL TEXT")
			for _, code := range slices.Sorted(maps.Keys(texts)) {
				t.add(nil, code, strings.Join(texts[code], ", "))
			}
			return t.end(nil, "")
		}),
	}
}

func (a *app) restoreReport() *cobra.Command {
	c := &cobra.Command{
		Use:   "restore ID",
		Short: "Put back the words that were masked as the reporter's name",
		Args:  cobra.ExactArgs(1),
		Long: `Use this when a masked word was an ordinary one, and not the reporter's name. Read
the text first with "reports original". It then stands in clear in the lake, where no
erasure reaches it.`,
	}
	const says = "Restored the text of report %s. Its status is as it was; `reports reopen` publishes it."
	return a.curate(c, says, func(ctx context.Context, s *store.Store, args []string) (reports.Report, error) {
		return reports.Restore(ctx, s, args[0])
	})
}

func parseAnswers(args []string) (reports.Answers, error) {
	answers := reports.Answers{}
	for _, arg := range args {
		code, value, ok := strings.Cut(arg, "=")
		if !ok {
			return nil, fault.Usage("write ATTRIBUTE=VALUE, or ATTRIBUTE= for no value")
		}
		answers[code] = append(answers[code], value)
	}
	return answers, nil
}

func (a *app) listReports() *cobra.Command {
	q := reports.Query{Limit: reports.MaxPage}
	c := &cobra.Command{Use: "list [SERVICE_CODE...]", Short: "List the reports, the newest first",
		RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
			t := a.table("REPORT", "SERVICE", "REQUESTED", "STATUS", "CLOSED BY", "DESCRIPTION")
			for q.Services = args; ; {
				page, err := reports.List(ctx, s, reports.Curator, q)
				for _, r := range page.Items {
					text := []rune(r.Argument("description"))
					t.add(r, r.ID, r.Service, r.Requested, r.Status, r.ClosedBy, string(text[:min(len(text), 60)]))
				}
				q.After = page.Next
				if err != nil || q.After == "" {
					return t.end(err, "There is no report.")
				}
			}
		})}
	c.Flags().StringVar(&q.Status, "status", "", "only those that are open, or closed")
	return c
}

func (a *app) showReport(ctx context.Context, s *store.Store, args []string) error {
	r, err := reports.Get(ctx, s, reports.Curator, args[0])
	if err != nil {
		return err
	} else if a.json {
		return a.printJSON(r)
	}
	t := a.table("REPORT", r.ID)
	for _, row := range [][2]string{
		{"service", r.Service}, {"requested", cell(r.Requested)}, {"status", r.Status}, {"closed by", r.ClosedBy},
		{"sender", r.Sender}, {"reporter", r.Reporter},
		{"replaces", r.Replaces}, {"replaced by", r.ReplacedBy}, {"overwritten", strings.Join(r.Overwritten, ", ")},
		{"original kept of", strings.Join(r.Restorable, ", ")},
	} {
		if row[1] != "" {
			t.add(nil, row[0], row[1])
		}
	}
	for _, code := range slices.Sorted(maps.Keys(r.Answers)) {
		t.add(nil, code, strings.Join(r.Answers[code], ", "))
	}
	for _, n := range r.Notes {
		kind := map[bool]string{false: "note", true: "public note"}[n.Public]
		t.add(nil, kind, strings.TrimSpace(cell(n.Time)+" "+n.By)+" "+n.Text)
	}
	return t.end(nil, "")
}

func (a *app) codes() *cobra.Command {
	var g reports.Grant
	var until string
	create := &cobra.Command{
		Use:   "create --service CODE | --report ID",
		Short: "Make a code and print it, this once",
		Args:  cobra.NoArgs,
		RunE: a.withStore(func(ctx context.Context, s *store.Store, _ []string) (err error) {
			g.Expires, err = parseTime("--until", until, time.Time{})
			if err != nil {
				return err
			}
			c, err := reports.CreateCode(ctx, s, g)
			if err != nil {
				return err
			}
			return a.result(c, "%s", c.Secret)
		}),
	}
	f := create.Flags()
	f.StringVar(&g.Service, "service", "", "for any report of the service with this `CODE`")
	f.StringVar(&g.Report, "report", "", "for the report with this `ID`")
	f.StringSliceVar(&g.Actions, "action", nil, "only close, or only reopen")
	f.BoolVar(&g.Reusable, "reusable", false, "let it be used again and again")
	f.StringVar(&until, "until", "", "the `TIME` at which it expires")
	list := &cobra.Command{Use: "list", Short: "List the codes, without their secrets", Args: cobra.NoArgs,
		RunE: a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
			all, err := reports.Codes(ctx, s)
			t := a.table("ID", "FOR", "ACTIONS", "REUSABLE", "EXPIRES")
			for _, c := range all {
				t.add(c, c.ID, c.Service+c.Report, strings.Join(c.Actions, ", "), c.Reusable, c.Expires)
			}
			return t.end(err, "There is no code.")
		})}
	revoke := &cobra.Command{Use: "revoke ID", Short: "End a code for good", Args: cobra.ExactArgs(1),
		RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
			if err := reports.RevokeCode(ctx, s, args[0]); err != nil {
				return err
			}
			return a.result(map[string]string{"revoked": args[0]}, "The code %s is revoked.", args[0])
		})}
	return group(
		"codes",
		"Authorization codes, with which client systems close and reopen reports",
		create,
		list,
		revoke,
	)
}
