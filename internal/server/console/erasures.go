package console

import (
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/receipt"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func init() {
	add(section{title: "Erasures", path: "/erasures", place: 40, roles: officers, routes: routes{
		"GET /erasures":                  showErasures,
		"GET /erasures/new":              showNewErasure,
		"POST /erasures/new":             form(previewErasure, showNewErasure),
		"GET /erasures/{id}":             showOrder,
		"POST /erasures/{id}/{decision}": form(decide, showOrder),
		"GET /receipts/{run}":            showReceipt,
		"GET /receipts/{run}/file":       sendReceipt,
		"GET /receipts/{run}/page":       sendRunPage,
		"POST /receipts/{run}/cancel":    form(cancelRun, showReceipt),
		"POST /receipts/{run}/confirm":   form(confirmRun, showReceipt),
	}})
}

func showErasures(v *visit) error {
	d := data{}
	err := v.Store.Read(v.ctx, func(tx *store.Tx) error {
		d["Waiting"] = v.waitingRuns(tx)
		d["AllAreas"] = len(v.caller.Areas) == 0
		if len(v.caller.Areas) == 0 { // a run may span areas
			runs := tx.Runs()
			slices.Reverse(runs)
			d["Runs"], d["NextRuns"] = pageOf(v, "runs", runs)
		}
		all := orders.List(
			tx,
			v.caller,
			func(o *orders.Order) bool { return o.Kind == orders.Erasure && o.State != orders.Draft },
		)
		d["Orders"], d["Next"] = pageOf(v, "page", all)
		return nil
	})
	if err != nil {
		return err
	}
	return v.render("erasures", "Erasures", d)
}

func showNewErasure(v *visit) error { return v.showNewOrder("New erasure", true) }

func (v *visit) showNewOrder(title string, isErasure bool) error {
	choices, err := v.choices()
	if err != nil {
		return err
	}
	var theirs []*requests.Request
	if name, err := v.nameOf(v.field("person")); err == nil && isErasure { // sending the form reports a wrong one
		theirs, err = v.requestsOf(name)
		if err != nil {
			return err
		}
	}
	d := data{"Choices": choices, "Erasure": isErasure, "Unanswered": unanswered(theirs)}
	return v.render("new_order", title, d)
}

func previewErasure(v *visit) error {
	names, err := v.listed()
	if err != nil {
		return err
	}
	o := &orders.Order{
		Kind:        orders.Erasure,
		Reason:      v.field("reason"),
		AllAreas:    v.field("all_areas") != "",
		CrossShared: v.field("cross_shared") != "",
		Purge:       v.r.PostForm["purge"],
	}
	if slices.ContainsFunc(o.Purge, func(name string) bool { return v.Store.Config.Dataset(name) == nil }) {
		return fault.Usage("rows can be dropped only from a dataset that is configured")
	}
	return v.draft(o, names)
}

func (v *visit) run() (run *store.Run, err error) {
	id := v.r.PathValue("run")
	if strings.Trim(id, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
		return nil, notFound("receipt")
	}
	run, err = v.Run(v.ctx, v.caller, id)
	if err == nil && run == nil {
		err = notFound("receipt")
	}
	return run, err
}

func showReceipt(v *visit) error {
	run, err := v.run()
	if err != nil {
		return err
	}
	d := data{"Run": run, "Receipt": nil, "Words": nil}
	if run.Receipt != "" {
		d["Receipt"], err = receipt.Open(v.Store, run)
		if err != nil {
			return err
		}
		d["Words"], err = receipt.OfRun(v.ctx, v.Store, run)
		if err != nil {
			return err
		}
	}
	return v.render("receipt", receipt.Title(run.Kind), d)
}

func sendReceipt(v *visit) error {
	run, err := v.run()
	if err != nil {
		return err
	}
	if run.Receipt == "" {
		return fault.Refuse("the run is not complete, so it has no receipt yet")
	}
	return v.send("receipt-"+run.ID+".jws", "application/jose", []byte(run.Receipt+"\n"))
}
