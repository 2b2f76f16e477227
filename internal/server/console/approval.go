package console

import (
	"errors"
	"net/http"
	"slices"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// stageOf has the place of each state in the progress bar.
var stageOf = map[string]int{
	orders.Draft:     1,
	orders.Awaiting:  2,
	orders.Running:   3,
	orders.Released:  3,
	orders.Scheduled: 3,
	orders.Done:      4,
}

// showOrder is the page of an erasure or an export in any state.
func showOrder(v *visit) error {
	var o *orders.Order
	var names []mapping.Name
	var runs []*store.Run
	var recipients []store.RecipientStatus
	expected := new(preview)
	err := v.Store.Read(v.ctx, func(tx *store.Tx) (err error) {
		o, err = orders.Get(tx, v.caller, v.orderRef())
		if err != nil {
			return err
		}
		names = o.Names(tx, 0)
		for _, id := range o.Runs {
			if run := tx.Run(id); run != nil {
				runs = append(runs, run)
			}
		}
		recipients = tx.RecipientsOf(o.Runs...)
		if o.State == orders.Draft || o.State == orders.Awaiting {
			expected, err = v.readPreview(tx, o)
		}
		return err
	})
	if err != nil {
		return err
	}
	total := store.Outcome{Datasets: map[string]int{}, Purge: o.Purge}
	var waiting, cancelled int
	for _, run := range runs {
		if run.IsWaiting() {
			waiting++
		} else if run.State == store.Cancelled {
			cancelled++
		}
		total.Identities += run.Identities
		total.Values += run.Values
		total.Rejects += run.Rejects
		total.Kept = append(total.Kept, run.Kept...)
		for dataset, n := range run.Datasets {
			total.Datasets[dataset] += n
		}
	}
	busy := o.State == orders.Running || slices.ContainsFunc(runs, func(r *store.Run) bool { return r.Receipt == "" })
	if busy && v.r.Method == http.MethodGet && v.field("still") == "" {
		v.w.Header().Set("Refresh", "2")
	}
	c := v.Store.Config
	stage := stageOf[o.State]
	if busy && o.State == orders.Done {
		stage = 3
	} else if o.Receipt != "" {
		stage = 4
	}
	stages := []link{
		{Title: "Preview", Current: stage == 1},
		{Title: "Approval", Current: stage == 2},
		{
			Title:   map[string]string{orders.Erasure: "Erasure", orders.Export: "Hand out"}[o.Family()],
			Current: stage == 3,
		},
		{Title: "Receipt", Current: stage == 4},
	}
	if !o.NeedsApproval(c) && o.Approver == "" && o.State != orders.Awaiting {
		stages = slices.Delete(stages, 1, 2)
	}
	return v.render(
		"order",
		orderTitle(o),
		data{
			"Order":        o,
			"Names":        names[:min(len(names), 20)],
			"Expected":     expected,
			"Recipients":   recipients,
			"Runs":         runs,
			"Total":        total,
			"Waiting":      waiting,
			"AllCancelled": cancelled == len(runs),
			"AsksForCount": o.State == orders.Draft && asksForCount(o.Preview.Refusal+v.problem),
			"Busy":         busy,
			"Stages":       stages,
			"Shared":       o.Preview.Shared[:min(len(o.Preview.Shared), 100)],
			"Approval":     o.NeedsApproval(c),
			"Own":          o.AskedBy(c, v.caller),
			"Lapsed":       o.Lapsed(c),
			"Until":        c.API.DownloadFor.After(o.Started),
		},
	)
}

// decide confirms, approves or cancels an order.
func decide(v *visit) error {
	expect, err := v.expected()
	if err != nil {
		return err
	}
	given := orders.Assurance{Understood: v.field("understood") != "", Expect: expect}
	o, err := orders.Decide(v.ctx, v.Store, v.caller, v.orderRef(), v.r.PathValue("decision"), given)
	if errors.Is(err, orders.ErrNotUnderstood) {
		return fault.Usage("tick the box to confirm that this cannot be undone")
	}
	if err != nil {
		return err
	}
	v.Worker.Dispatch(v.ctx, o)
	return v.redirect(o.Path(), "")
}
