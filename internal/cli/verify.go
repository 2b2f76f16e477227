package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/charset"
	"github.com/tokenlake/tokenlake/internal/text/evidence"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

func (a *app) verify() *cobra.Command {
	c := &cobra.Command{
		Use:   "verify",
		Short: "Check the store, the ledger and the lake against each other",
		Args:  cobra.NoArgs,
		Long: `Check that the ledger is whole, that everyone it erased is erased, that every
value in the store decrypts, and that the lake has exactly the committed files
with tokens that the store knows, and no old versions of them. Or check one
receipt. A finding gives status 3.`,
	}
	receipt := c.Flags().String("receipt", "", "check only the receipt in `FILE`")
	c.RunE = func(cmd *cobra.Command, args []string) error {
		opened := false
		err := a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
			opened = true
			if *receipt != "" {
				return a.verifyReceipt(ctx, s, *receipt)
			}
			r, err := removal.Verify(ctx, s)
			if err != nil {
				return err
			}
			a.warnOfShared(r.SharedIDs)
			for _, warning := range r.Warnings {
				a.say("Warning: %s.", warning)
			}
			if r.LostTokens > 0 {
				a.say("The loss of %s in a restore has been accepted.", count(r.LostTokens, "token"))
			}
			return a.findings(
				r,
				r.Findings,
				"Checked %s, %s, %s and %s.",
				count(r.LedgerEntries, "ledger entry/ledger entries"),
				count(r.Runs, "run"),
				count(r.Identities, "identity/identities"),
				count(r.Files, "file"),
			)
		})(cmd, args)
		if !opened && store.IsMismatch(err) {
			return a.findings(
				removal.Report{Findings: []string{err.Error()}},
				[]string{err.Error()},
				"The store cannot be opened.",
			)
		}
		return err
	}
	return c
}

// sharedListed bounds the shared ids that verify places. With --json it places all.
const sharedListed = 10

func (a *app) warnOfShared(ids []*removal.SharedID) {
	if len(ids) == 0 {
		return
	}
	text := fmt.Sprintf("Warning: %s shared by several people, or a placeholder:", count(len(ids), "id is/ids are"))
	for _, id := range ids[:min(len(ids), sharedListed)] {
		text += fmt.Sprintf("\n  one %s in %s", id.IDType, count(id.Rows, "row"))
		if id.Rows > 0 {
			text += fmt.Sprintf(", first in %s, row %d, column %s", id.File, id.Row, id.Column)
		}
	}
	a.say("%s\n  %s.", text, evidence.Advice)
}

// findings prints a check's result, and fails it if there are any.
func (a *app) findings(v any, found []string, format string, args ...any) error {
	text := fmt.Sprintf(format, args...)
	if len(found) == 0 {
		return a.result(v, "%s Nothing is wrong.", text)
	}
	if err := a.result(v, "%s %s:\n  %s", text, count(len(found), "finding"), strings.Join(found, "\n  ")); err != nil {
		return err
	}
	return errFindings
}

func (a *app) verifyReceipt(ctx context.Context, s *store.Store, path string) error {
	file, err := a.open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(charset.NewReader(file, nil), 1<<20))
	if err != nil {
		return err
	}
	r, finding, err := removal.CheckReceipt(ctx, s, string(text))
	if err != nil {
		return err
	} else if finding != nil {
		return a.findings(map[string]any{"valid": false, "findings": []string{finding.Error()}},
			[]string{finding.Error()}, "The receipt is not valid.")
	}
	says := fmt.Sprintf("On %s run %s (%s) %s", cell(r.Removed), r.Run, r.Reason, describeRun("removed", r.Outcome))
	if r.IsWaiting() {
		says = fmt.Sprintf("It says that run %s (%s) was scheduled on %s for %s, and not that it was carried out.",
			r.Run, r.Reason, cell(r.Requested), cell(r.Due))
	} else if r.State == store.Cancelled {
		says = fmt.Sprintf("Run %s (%s) was cancelled, and erased nobody.", r.Run, r.Reason)
	}
	valid := map[string]any{"valid": true, "findings": []string{}, "receipt": r}
	return a.result(valid, "The receipt is valid. %s", says)
}

func (a *app) audit() *cobra.Command {
	list := &cobra.Command{
		Use:   "list [ID_TYPE=ID]",
		Short: "List disclosures, refusals and removals, of everyone or of one person",
		Args:  cobra.MaximumNArgs(1),
	}
	area := areaFlag(list)
	list.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		var numbers []int64
		if len(args) > 0 {
			name, err := mapping.ParseName(args[0], *area)
			if err != nil {
				return err
			}
			err = s.Read(ctx, func(tx *store.Tx) error {
				p, err := mapping.NewDirectory(tx).Find(name)
				if err == nil {
					numbers = p.Numbers()
				}
				return err
			})
			if err != nil {
				return err
			}
		}
		t := a.table("ENTRY", "TIME", "ACTOR", "ACTION", "VALUES", "GROUNDS")
		return t.end(s.Events(ctx, func(e store.Event, _ bool) {
			if len(args) > 0 && !slices.ContainsFunc(numbers, e.Concerns) {
				return
			}
			values := e.Values
			if len(args) > 0 {
				e = e.About(numbers)
				values = e.OwnValues
			}
			grounds := []string{e.Ref, e.View, e.Purpose, e.Reason}
			if e.Refused != "" {
				grounds = append(grounds, "refused: "+e.Refused)
			}
			t.add(
				e,
				e.Seq,
				e.Time,
				e.Actor,
				e.Action,
				values,
				strings.Join(slices.DeleteFunc(grounds, func(s string) bool { return s == "" }), ", "),
			)
		}), "The audit log has no such entry.")
	})
	verify := &cobra.Command{
		Use:   "verify",
		Short: "Check that no entry of the audit log was changed or lost",
		Args:  cobra.NoArgs,
		RunE: a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
			entries, found, err := s.CheckAudit(ctx)
			if err != nil {
				return err
			}
			return a.findings(
				map[string]any{"entries": entries, "findings": append([]string{}, found...)},
				found,
				"Checked %s.",
				count(entries, "entry/entries"),
			)
		}),
	}
	return group("audit", "The audit log", list, verify, a.auditAccept())
}

func (a *app) auditAccept() *cobra.Command {
	c := &cobra.Command{
		Use:   "accept",
		Short: "Go on after entries at the end of the audit log were lost",
		Args:  cobra.NoArgs,
		Long: `Record that you have looked into the entries that a restore or a cut has taken
from the end of the audit log. The log keeps the loss and your acceptance, and the
checks no longer report it. A changed entry cannot be accepted.`,
	}
	yes := yesFlag(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		report, err := s.InspectAudit(ctx)
		if err != nil {
			return err
		}
		for _, loss := range report.Losses {
			a.say("Lost: %s (%s).", loss.Ref, loss.Reason)
		}
		if len(report.Losses) > 0 {
			err = a.confirm(ctx, *yes, "Nothing brings these entries back.")
			if err != nil {
				return err
			}
			err = s.AcceptAuditLosses(ctx, report.Losses)
			if err != nil {
				return err
			}
		}
		accepted := len(report.Losses)
		return a.result(map[string]int{"accepted": accepted}, "Accepted %s.", count(accepted, "loss/losses"))
	})
	return c
}
