package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/tables"
	"github.com/tokenlake/tokenlake/internal/warehouse"
	"github.com/tokenlake/tokenlake/pipeline"
)

const acceptLossWarning = "Values that do not come back now are given up for good, and retention may then remove " +
	"people who were active only under a lost id."

// reread is `ingest --again`.
func (a *app) reread(ctx context.Context, s *store.Store, o pipeline.RereadOptions, yes bool) error {
	if o.AcceptLoss {
		err := a.confirm(ctx, yes, acceptLossWarning)
		if err != nil {
			return err
		}
	}
	r, err := pipeline.Reread(ctx, s, o)
	if err != nil {
		return err
	}
	err = tables.Forget(ctx, s)
	if err != nil {
		return err
	}
	err = warehouse.FollowRemoval(ctx, s, true, true)
	if err != nil {
		return fmt.Errorf("ClickHouse does not have the repaired lake yet; run `tokenlake clickhouse sync`: %w", err)
	}
	err = a.result(r, "%s", describeRecovered(r, o.AcceptLoss))
	if err != nil {
		return err
	}
	if len(r.Missed)+len(r.LegalCopiesLost) > 0 || len(r.Lost) > 0 && !o.AcceptLoss {
		return errFindings
	}
	return nil
}

func describeRecovered(r pipeline.Recovered, lossAccepted bool) string {
	text := fmt.Sprintf("Read %s again, replaced %s of the lake and brought back %s.",
		count(r.Read, "record"), count(r.Files, "file"), count(r.Rejects, "reject"))
	if r.Purged > 0 {
		text += fmt.Sprintf(" Purged %s of erased people.", count(r.Purged, "row"))
	}
	list := "\n  " + strings.Join(r.Lost, "\n  ")
	switch {
	case len(r.Lost)+len(r.LegalCopiesLost) == 0:
		text += " No value is missing."
	case len(r.Lost) == 0:
	case lossAccepted:
		text += " Given up:" + list
	default:
		text += " Still lost:" + list + "\nTo give up what no source has, add --accept-loss."
	}
	if len(r.LegalCopiesLost) > 0 {
		text += "\nThe legal copies of these erasures lack the values that first came after the backup. " +
			"Keep the source records instead: run " + strings.Join(r.LegalCopiesLost, ", run ") + "."
	}
	if len(r.Missed) > 0 {
		text += "\nErasures since the restore did not know of these people's links to what they erased. " +
			"Reveal each id, and erase it if the request was theirs:"
	}
	for _, m := range r.Missed {
		text += fmt.Sprintf("\n  run %s: the %s with the token %s", m.Run, m.IDType, m.Token)
	}
	return text
}
