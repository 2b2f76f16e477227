package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/removal"
)

// describeRun words what a run did. It keeps the verb for a run that took something.
func describeRun(verb string, o store.Outcome) string {
	found := o.Names[removal.Erased] + o.Names[removal.Scheduled]
	tookNothing := len(o.Names) > 0 && found+o.Identities+o.Rejects+o.Waiting == 0
	switch {
	case !tookNothing:
		return verb + " " + describeOutcome(o)
	case len(o.Names) == 1 && o.Names[removal.NotFound] > 0:
		return "found no data held."
	}
	return "found nobody for sure."
}

// describeWait says what happens next to an erasure that waits.
func describeWait(r *removal.Result) string {
	return fmt.Sprintf("\nThe values reveal as removed now. Until %s, `tokenlake erasures cancel %s` brings them back."+
		"\nAfter that a worker, a server or `tokenlake erasures finish` destroys them.", cell(r.Due), r.Run)
}

func describeOutcome(o store.Outcome) string {
	text := fmt.Sprintf("%s with %s.", count(o.Identities, "identity/identities"), count(o.Values, "value"))
	for _, name := range slices.Sorted(maps.Keys(o.Datasets)) {
		text += fmt.Sprintf("\n  %s: %s", name, count(o.Datasets[name], "value"))
	}
	if o.Rejects > 0 {
		text += "\n  " + count(o.Rejects, "rejected record")
	}
	if o.Waiting > 0 {
		text += "\n  " + count(o.Waiting, "record") + " in the inbox"
	}
	if o.LegalDestroyed > 0 {
		text += "\n  " + count(o.LegalDestroyed, "legal copy/legal copies")
	}
	for _, r := range o.Recipients {
		text += fmt.Sprintf("\n  recipient %s: %s", r.Recipient, r.Describe())
	}
	if len(o.Purge) > 0 {
		text += "\n  and their rows in the lake, in " + strings.Join(o.Purge, ", ")
	}
	for _, k := range o.Kept {
		text += fmt.Sprintf(
			"\nKept in the legal view: %s (%s)",
			count(k.Values, "value"),
			strings.Join(k.ValueTypes, ", "),
		)
		if k.Reason != "" {
			text += fmt.Sprintf(", until %s: %s", k.Until.Format(time.DateOnly), k.Reason)
		}
		if len(k.Holds) > 0 {
			text += ", under the hold " + strings.Join(k.Holds, ", ")
		}
	}
	return text
}

// describeNames has a line for each name of which there is more to say than that it is erased.
func describeNames(r *removal.Result) string {
	var text strings.Builder
	shared := map[int][]removal.Shared{}
	for _, s := range r.Shared {
		shared[s.Name] = append(shared[s.Name], s)
	}
	for _, o := range r.Outcomes {
		place := fmt.Sprintf("Name %d", o.Name)
		if o.Line > 0 {
			place = fmt.Sprintf("Line %d (%s)", o.Line, o.IDType)
		}
		for _, remark := range remarksOn(o, shared[o.Name]) {
			fmt.Fprintf(&text, "\n%s: %s.", place, remark)
		}
	}
	if r.Purged.HeldRows > 0 {
		fmt.Fprintf(&text, "\nNOT purged: %s that the hold %s also covers. After its release, run "+
			"`tokenlake lake purge --run %s`.", count(r.Purged.HeldRows, "row"), r.Purged.Hold, r.Run)
	}
	if r.Unknown > 0 && len(r.Purge) > 0 {
		text.WriteString("\nThe rows of anyone removed earlier stay; drop them with `tokenlake lake purge --run RUN`.")
	}
	return text.String()
}

func remarksOn(o removal.NameOutcome, shared []removal.Shared) (remarks []string) {
	switch {
	case o.Outcome == removal.NearMiss:
		return []string{"near miss, NOT erased: " + o.Detail + ". If it is meant as written, block it with --exact"}
	case o.InPart:
		return []string{"ambiguous, NOT erased whole: " + o.Detail}
	case o.Outcome == removal.Ambiguous:
		return []string{"ambiguous, NOT erased: " + o.Detail}
	case o.Outcome == removal.NotFound && o.LegalCopies > 0:
		remarks = append(remarks, "no data held, but for "+count(o.LegalCopies, "legal copy/legal copies"))
	case o.WasBlocked:
		remarks = append(remarks, "no data held; it was blocked already")
	case o.Outcome == removal.NotFound:
		remarks = append(remarks, "no data held; later records are blocked all the same")
	}
	if len(o.UnguardedIn) > 0 {
		remarks = append(remarks, fmt.Sprintf("records of %s that come with a new id are NOT blocked by this %s; "+
			"add `links: %[2]s` to its field to block them", strings.Join(o.UnguardedIn, ", "), o.IDType))
	}
	for _, s := range shared {
		remarks = append(
			remarks,
			fmt.Sprintf("their %s is shared, and tied to %s; the others are not erased or blocked",
				s.IDType, count(s.Identities, "identity/identities")),
		)
	}
	for _, held := range o.Held {
		remarks = append(remarks, "still held in records that are not surely theirs, "+held.String())
	}
	return remarks
}

// findingsOf gives status 3 to an erasure that leaves work.
func findingsOf(r *removal.Result) error {
	if r.Unfinished() != nil || r.Purged.HeldRows > 0 {
		return errFindings
	}
	return nil
}
