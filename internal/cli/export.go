package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

func (a *app) export() *cobra.Command {
	c := &cobra.Command{
		Use:   "export ID_TYPE=ID --right access|portability",
		Short: "Gather a person's data for them",
		Args:  cobra.ExactArgs(1),
		Long: `Gather a person's rows from the lake, with their real values in place, as a ZIP
file with a page to read, JSON and CSV. With --json alone it is only printed.

Access (Article 15) has everything, and why and how long it is kept. Portability
(Article 20) has what was provided or observed, on a consent or a contract.`,
	}
	right := c.Flags().String("right", "", "access or portability")
	path := c.Flags().StringP("out", "o", "", "the ZIP `FILE` (default: RIGHT-TIME.zip)")
	_ = c.MarkFlagRequired("right") // the flag exists
	return a.forPerson(c, func(ctx context.Context, s *store.Store, name mapping.Name, _ []string) error {
		e, err := export.Gather(ctx, s, export.Request{Name: name, Right: export.Right(*right)})
		if err != nil {
			return a.refusal(err)
		}
		if *path == "" && !a.json {
			*path = *right + "-" + e.Created.Format("20060102T150405") + ".zip"
		}
		if *path != "" {
			if err := a.writeTo(*path, e.WriteZip); err != nil || *path == "-" {
				return err
			}
		}
		text := "Wrote " + *path + ". No erasure reaches it, so delete it once it is delivered."
		for _, dataset := range slices.Sorted(maps.Keys(e.Datasets)) {
			text += fmt.Sprintf("\n  %s: %s", dataset, count(len(e.Datasets[dataset]), "row"))
		}
		for _, l := range e.Unreached {
			text += "\n  Left out: " + strings.TrimPrefix(l.Dataset+": ", ": ") + l.Reason
		}
		if err := a.result(e, "%s", text); err != nil {
			return err
		}
		return asUnfinished(e.Unsure)
	})
}

// refusal gives the outcome of a name that nothing was done for, with its status.
func (a *app) refusal(err error) error {
	unsure, isUnsure := errors.AsType[*mapping.UnsureError](err)
	var result map[string]any
	switch {
	case isUnsure:
		result = map[string]any{
			"outcome": unsure.Outcome,
			"doubt":   unsure.Doubt,
			"detail":  unsure.Error(),
			"held":    unsure.Elsewhere,
		}
	case errors.Is(err, export.ErrUnknown):
		result = map[string]any{"outcome": mapping.NotFound}
	}
	if a.json && result != nil {
		if err := a.result(result, ""); err != nil {
			return err
		}
	}
	return asUnfinished(err)
}

func asUnfinished(err error) error {
	if errors.As(err, new(*mapping.UnsureError)) {
		return unfinished{err}
	}
	return err
}

func (a *app) showRequest(r *requests.Request, err error) error {
	if err != nil {
		return a.refusal(err)
	} else if r.Outcome == store.Scheduled {
		return a.result(r, "The request %s is %s: %s. `tokenlake erasures list` shows when run %s is due.",
			r.ID, r.State, r.Summary, r.Run)
	} else if r.Summary != "" {
		return a.result(r, "The request %s is %s: %s.", r.ID, r.State, r.Summary)
	} else if !r.IsOpen() {
		return a.result(r, "The request %s is %s.", r.ID, r.State)
	}
	return a.result(r, "The request %s is %s, and due on %s.", r.ID, r.State, r.Deadline.Format(time.DateOnly))
}

func (a *app) requests() *cobra.Command {
	add := &cobra.Command{
		Use:   "add ID_TYPE=ID KIND",
		Short: "Record a request: " + strings.Join(requests.Kinds, ", "),
		Args:  cobra.ExactArgs(2),
	}
	received := add.Flags().String("received", "", "the `DATE` from which its month counts (default: now)")
	purpose := add.Flags().String("purpose", "", "the `PURPOSE` of an objection (default: all that allow one)")
	note := add.Flags().String("note", "", "`TEXT` that names nobody")
	ticket, assignee := detailFlags(add)
	a.forPerson(add, func(ctx context.Context, s *store.Store, name mapping.Name, rest []string) error {
		at, err := parseTime("--received", *received, time.Now())
		if err != nil {
			return err
		}
		r, err := requests.Add(ctx, s, requests.New{
			Kind: rest[0], Purpose: *purpose, Name: name, Received: at, Note: *note,
			Ticket: *ticket, Assignee: *assignee,
		})
		if err != nil {
			return err
		}
		obstacle, err := requests.Obstacle(ctx, s, r)
		if obstacle != "" {
			a.say("Warning: it cannot be completed as it stands: %s.", obstacle)
		}
		return a.showRequest(r, err)
	})

	step := func(name, short string,
		do func(context.Context, *store.Store, string, string) (*requests.Request, error)) *cobra.Command {
		c := &cobra.Command{Use: name + " REQUEST --note TEXT", Short: short, Args: cobra.ExactArgs(1)}
		note := c.Flags().String("note", "", "how or why, as `TEXT` that names nobody")
		c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
			return a.showRequest(do(ctx, s, args[0], *note))
		})
		return c
	}
	var path string
	var yes *bool
	complete := step(
		"complete",
		"Carry out a verified request: erase, restrict, object, or write the export",
		func(ctx context.Context, s *store.Store, id, note string) (*requests.Request, error) {
			if r, err := requests.Get(ctx, s, id); err == nil && r.Kind == "erasure" && r.State == requests.Verified {
				if err := a.confirm(ctx, *yes, "This erases the person. "+erasureWarning(s)); err != nil {
					return nil, err
				}
			}
			return requests.Complete(ctx, s, id, note, func(r *requests.Request) error {
				e, err := export.Gather(ctx, s, export.Request{Name: r.Name(), Right: export.Right(r.Kind), Ref: r.ID})
				if errors.Is(err, export.ErrUnknown) {
					a.say("There is no data to export; tell the person so.")
					return nil
				} else if err != nil {
					return err
				}
				path = cmp.Or(path, r.ID+".zip")
				a.say("Writing %s.", path)
				return a.writeTo(path, e.WriteZip)
			})
		},
	)
	complete.Use, yes = "complete REQUEST", yesFlag(complete)
	complete.Long = `Carry out a verified request and close it. An erasure is made at once, or scheduled
if removal.grace is set. A restriction or an objection is in force until it is lifted.
Access and portability write the export. A rectification is only closed, so make
it in the source system first.`
	complete.Flags().StringVarP(&path, "out", "o", "", "the export's `FILE` (default: REQUEST.zip)")
	return group(
		"requests",
		"Track people's requests and their deadlines",
		add,
		a.listRequests(),
		a.updateRequest(),
		step(
			"verify",
			"Record how the person's identity was checked",
			requests.Verify,
		),
		step("extend", "Move the deadline by two months", requests.Extend),
		step("refuse", "Close a request without carrying it out", requests.Refuse),
		complete,
	)
}
