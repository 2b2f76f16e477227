package console

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/receipt"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// A receiptLink leads to a receipt that concerns a person.
type receiptLink struct {
	Title, Path, Reason, State string
	Time                       time.Time
}

// history returns the recent entries of the audit log about a person, and their receipts, newest first.
func (v *visit) history(o *dossier) (events []store.Event, receipts []receiptLink, err error) {
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		if len(o.numbers) > 0 {
			events, _ = tx.EventsAbout(o.numbers, math.MaxInt64, mostEvents)
		}
		events = slices.DeleteFunc(events, func(e store.Event) bool { return !v.caller.SeesEvent(e) })
		refs := map[string]bool{}
		for _, e := range events {
			refs[e.Ref] = e.Ref != ""
		}
		for _, r := range o.Requests {
			refs[r.ID] = true
		}
		receipts, err = v.runReceipts(tx, o, slices.Collect(maps.Keys(refs)))
		isTheirs := func(x *orders.Order) bool { return x.Receipt != "" && (refs[x.ID] || refs[x.Request]) }
		for _, x := range orders.List(tx, v.caller, isTheirs) {
			receipts = append(receipts, receiptLink{
				Title: orderTitle(x), Path: x.Path(), Reason: x.Reason, Time: x.Started,
			})
		}
		return err
	})
	slices.SortStableFunc(receipts, func(a, b receiptLink) int { return b.Time.Compare(a.Time) })
	return events, receipts, err
}

// runReceipts returns those of the person's removals. Some of refs may be ids of runs.
func (v *visit) runReceipts(tx *store.Tx, o *dossier, refs []string) (receipts []receiptLink, err error) {
	ids := append(refs, tx.RunsAgainst(o.numbers)...)
	for _, r := range o.Requests {
		ids = append(ids, r.Runs()...)
	}
	for _, m := range o.Marks {
		ids = append(ids, m.Run)
	}
	if o.Blocked {
		erasure, err := tx.LastErasureOf(o.blinds)
		if err != nil {
			return nil, err
		}
		ids = append(ids, erasure)
	}
	for _, run := range tx.RunsByID(ids) {
		if api.ReachesRun(tx, v.caller, run) {
			receipts = append(receipts, receiptLink{
				Title: receipt.Title(run.Kind), Path: "/receipts/" + run.ID,
				Reason: run.Reason, State: run.State, Time: time.UnixMicro(run.Time),
			})
		}
	}
	return receipts, nil
}
