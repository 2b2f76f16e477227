package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/charset"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

func (a *app) consent() *cobra.Command {
	receipt := a.forPerson(
		&cobra.Command{
			Use:   "receipt ID_TYPE=ID PURPOSE",
			Short: "Print the Kantara receipt of a consent, as a signed JWT",
			Args:  cobra.ExactArgs(2),
		},
		func(ctx context.Context, s *store.Store, name mapping.Name, rest []string) error {
			text, err := consent.Receipt(ctx, s, name, rest[0])
			if err != nil {
				return err
			}
			return a.result(map[string]string{"receipt": text}, "%s", text)
		},
	)
	return group("consent", "Record and look up people's consents",
		a.recordConsent("give", ledger.Given, "Record that a person consents to a purpose"),
		a.recordConsent("deny", ledger.Denied, "Record that a person has said no"),
		a.recordConsent("pause", ledger.Paused, "Stop all use, but keep the values until the person gives it again"),
		a.recordConsent("withdraw", ledger.Withdrawn, "End a consent, and remove the values that have no other basis"),
		a.showConsents(), receipt, a.loadConsents(), a.consentTable(), a.exportConsents(), a.importConsents())
}

func (a *app) recordConsent(verb string, status ledger.Status, short string) *cobra.Command {
	e := consent.Event{Status: status}
	c := &cobra.Command{Use: verb + " ID_TYPE=ID PURPOSE", Short: short, Args: cobra.ExactArgs(2)}
	var at, until, period string
	c.Flags().StringVar(&at, "at", "", "the `TIME` at which the person said so (default: now); the latest time decides")
	c.Flags().StringVar(&e.Method, "method", "", "how it was collected, as `TEXT` such as \"paper form\"")
	if status == ledger.Given {
		c.Flags().StringVar(&until, "until", "", "the `TIME` at which it expires")
		c.Flags().StringVar(&period, "for", "", "how long it lasts, as a `PERIOD` such as 90d or 1y")
		c.Flags().BoolVar(&e.Once, "once", false, "it serves one disclosure")
		c.Flags().BoolVar(&e.Explicit, "explicit", false, "it covers special data")
		c.Flags().StringVar(&e.Notice, "notice", "", "the `VERSION` of the notice (default: the current one)")
		c.MarkFlagsMutuallyExclusive("until", "for")
	}
	return a.forPerson(c, func(ctx context.Context, s *store.Store, name mapping.Name, rest []string) (err error) {
		e.Name, e.Purpose = name, rest[0]
		e.Time, err = parseTime("--at", at, time.Time{})
		if err != nil {
			return err
		}
		e.Time = consent.TimeOf(status, at, e.Time)
		e.Until, err = parseTime("--until", until, time.Time{})
		if err != nil {
			return err
		}
		length := new(schemas.Period)
		if period != "" {
			if err := length.UnmarshalText([]byte(period)); err != nil {
				return fault.Usage("--for: %w", err)
			}
			e.Until = length.After(cmp.Or(e.Time, time.Now()))
		}
		o, err := consent.RecordOne(ctx, s, e)
		if err != nil {
			return err
		}
		text := fmt.Sprintf("Recorded. The consent to %s is now %s.", e.Purpose, o.Status)
		if o.Removed > 0 {
			text += fmt.Sprintf(" Removed %s that had no other basis.", count(o.Removed, "value"))
		}
		if o.Record == "" {
			text = "Nothing was changed."
		}
		return a.result(o, "%s%s", text, asRemark(o.Remark))
	})
}

func describeTerms(t consent.Terms) string {
	terms := []string{map[bool]string{true: "once"}[t.Once], map[bool]string{true: "explicit"}[t.Explicit]}
	if !t.Until.IsZero() {
		terms = append(terms, "until "+cell(t.Until))
	}
	if t.Notice != "" {
		terms = append(terms, "notice "+t.Notice)
	}
	return strings.Join(slices.DeleteFunc(terms, func(s string) bool { return s == "" }), ", ")
}

// describeEntry gives the terms of an event, and how it was collected.
func describeEntry(e consent.Entry) string {
	terms := describeTerms(e.Terms)
	if e.Method == "" {
		return terms
	}
	return strings.TrimSpace(terms + " (" + e.Method + ")")
}

func (a *app) showConsents() *cobra.Command {
	c := &cobra.Command{
		Use:   "show ID_TYPE=ID",
		Short: "Show a person's consents, objections and restriction",
		Args:  cobra.ExactArgs(1),
	}
	history := c.Flags().Bool("history", false, "list every event; --json always has them, signed")
	return a.forPerson(c, func(ctx context.Context, s *store.Store, name mapping.Name, _ []string) error {
		marks, err := consent.ShowMarks(ctx, s, name)
		if err != nil {
			return err
		}
		states, err := consent.Show(ctx, s, name)
		t := a.table("PURPOSE", "STATUS", "SINCE", "TERMS")
		for _, state := range states {
			t.add(state, state.Purpose, state.Status, state.Since, describeTerms(state.Terms)+ifShared(state.Shared))
			for i := 0; *history && !a.json && i < len(state.History); i++ {
				e := state.History[i]
				t.add(nil, "", "  "+string(e.Status), e.Time, describeEntry(e))
			}
		}
		for _, m := range marks {
			var run string
			if m.Run != "" {
				run = "for erasure in run " + m.Run
			}
			t.add(m, cmp.Or(m.Purpose, "(all)"), m.Status, m.Since, run+ifShared(m.Shared))
		}
		return t.end(err, "No purpose rests on consent, and the person has no objection or restriction.")
	})
}

func ifShared(shared bool) string {
	if shared {
		return "said under an identifier that others have too"
	}
	return ""
}

func (a *app) loadConsents() *cobra.Command {
	c := &cobra.Command{Use: "load FILE", Short: "Record the events of a CSV or JSON file", Args: cobra.ExactArgs(1),
		Long: `Record events with the fields id_type, id, purpose and status (given, denied,
paused or withdrawn), and optionally area, time, until, once, explicit, notice and
method. A file can be loaded again: it never undoes a later no. A consent without
a time is passed over for someone who has said no.`}
	encoding := c.Flags().String("encoding", "", "the file's `ENCODING`, if not UTF-8 or UTF-16")
	order := c.Flags().String("date-order", "", "dmy or mdy, for dates such as 03/04/2026")
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		decoding, err := charset.Lookup(*encoding)
		if err != nil {
			return fault.Usage("%w", err)
		} else if !slices.Contains([]string{"", "dmy", "mdy"}, *order) {
			return fault.Usage("--date-order is dmy or mdy")
		}
		file, err := a.open(args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		var guessed func(int64)
		if *encoding == "" {
			warn := sync.OnceFunc(
				func() { a.log.Warn("the file is not UTF-8 and is read as windows-1252; --encoding decides") },
			)
			guessed = func(int64) { warn() }
		}
		events, lines, err := consent.ReadFile(s.Config, charset.NewReader(file, decoding), *order, guessed)
		if err != nil {
			return fault.Usage("%s: %w; nothing was recorded", args[0], err)
		}
		outcomes, err := consent.Record(ctx, s, events...)
		if err != nil {
			return err
		}
		var rejected, passedOver int
		remarked := map[string][]int64{}
		for i, o := range outcomes {
			switch {
			case o.Problem != nil:
				rejected++
				a.say("%s, line %d: %v", args[0], lines[i], o.Problem)
			case o.PassedOver:
				passedOver++
				a.say("%s, line %d: passed over, since it has no time and the consent is %s; "+
					"if it was given again, say when", args[0], lines[i], o.Status)
			case o.Remark != "":
				remarked[o.Remark] = append(remarked[o.Remark], lines[i])
			}
		}
		for _, remark := range slices.Sorted(maps.Keys(remarked)) {
			all := remarked[remark]
			first := strings.Trim(fmt.Sprint(all[:min(len(all), 10)]), "[]")
			a.say("%s, %s, starting with %s: %s", args[0], count(len(all), "line"), first, remark)
		}
		recorded := len(events) - rejected - passedOver
		counts := map[string]int{
			"read": len(events), "recorded": recorded, "rejected": rejected, "passed_over": passedOver,
		}
		err = a.result(counts, "Recorded %d of %s.", recorded, count(len(events), "event"))
		if err == nil && rejected > 0 {
			return errFindings
		}
		return err
	})
	return c
}

func (a *app) consentTable() *cobra.Command {
	c := &cobra.Command{
		Use:   "table",
		Short: "Write the id tokens and purposes of all consents in force, for analysts",
		Args:  cobra.NoArgs,
	}
	output := a.outputFlags(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		return output(func(format string, out io.Writer) error {
			write, finish := rowWriter(
				format,
				out,
				[]string{"subject", "area", "id_type", "purpose", "until"},
				func(r *mapping.Consenting) []string {
					return []string{r.Subject, r.Area, r.IDType, r.Purpose, csvTime(r.Until)}
				},
			)
			if err := mapping.ConsentTable(ctx, s, write); err != nil {
				return err
			}
			return finish()
		})
	})
	return c
}

func anyPurpose(string) bool { return true }

func (a *app) exportConsents() *cobra.Command {
	return a.forPerson(
		&cobra.Command{
			Use:   "export ID_TYPE=ID",
			Short: "Print a person's consents, signed, for another tokenlake",
			Args:  cobra.ExactArgs(1),
			Long: `Print a person's consents as one signed text. It holds the identifier given here,
so choose one that the other installation knows too. It lasts for api.download_for.`,
		},
		func(ctx context.Context, s *store.Store, name mapping.Name, _ []string) error {
			text, err := consent.Export(ctx, s, name, anyPurpose)
			if err != nil {
				return err
			}
			return a.result(map[string]string{"consents": text}, "%s", text)
		},
	)
}

func (a *app) importConsents() *cobra.Command {
	c := &cobra.Command{
		Use:   "import FILE",
		Short: "Verify and record the consents that a trusted tokenlake has exported",
		Args:  cobra.ExactArgs(1),
	}
	area := areaFlag(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		text, err := a.readSmall(args[0])
		if err != nil {
			return err
		}
		transfer, err := consent.Verify(s.Config, string(text))
		if err != nil {
			return err
		}
		transfer.Name.Area = *area
		all, err := consent.Import(ctx, s, transfer, anyPurpose)
		t := a.table("PURPOSE", "RECORDED", "STATUS", "SKIPPED")
		for _, one := range all {
			t.add(one, one.Purpose, one.Recorded, one.Status, one.Skipped)
		}
		err = t.end(err, "The export is empty.")
		if err == nil && slices.ContainsFunc(all, func(one consent.Imported) bool { return one.Skipped != "" }) {
			return errFindings
		}
		return err
	})
	return c
}
