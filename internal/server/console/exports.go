package console

import (
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func init() {
	add(section{title: "Exports", path: "/exports", place: 50, roles: officers, routes: routes{
		"GET /exports":                  showExports,
		"GET /exports/new":              showNewExport,
		"POST /exports/new":             form(previewExport, showNewExport),
		"GET /exports/{id}":             showOrder,
		"POST /exports/{id}/{decision}": form(decide, showOrder),
		"POST /exports/{id}/download":   form(downloadExport, showOrder),
		"POST /exports/{id}/links":      form(offerExport, showOrder),
		"GET /exports/{id}/page":        sendExportPage,
		"GET /exports/{id}/receipt":     sendExportReceipt,
	}})
}

func showExports(v *visit) error {
	d := data{}
	err := v.Store.Read(v.ctx, func(tx *store.Tx) error {
		all := orders.List(
			tx,
			v.caller,
			func(o *orders.Order) bool { return o.Kind != orders.Erasure && o.State != orders.Draft },
		)
		d["Orders"], d["Next"] = pageOf(v, "page", all)
		return nil
	})
	if err != nil {
		return err
	}
	return v.render("exports", "Exports", d)
}

func showNewExport(v *visit) error { return v.showNewOrder("New export", false) }

func previewExport(v *visit) error {
	names, err := v.listed()
	if err != nil {
		return err
	}
	if right := export.Right(v.field("right")); right != export.Access && right != export.Portability {
		return fault.Usage("choose access or portability")
	}
	return v.draft(&orders.Order{Kind: v.field("right"), Reason: v.field("reason")}, names)
}

func downloadExport(v *visit) error {
	o, names, err := orders.ReleasedExport(v.ctx, v.Store, v.caller, v.orderRef())
	if err != nil {
		return err
	}
	file, withData, err := o.Archive(v.ctx, v.Store, names)
	if err != nil {
		return err
	}
	if err := orders.RecordHandout(v.ctx, v.Store, v.caller, v.orderRef(), "download", withData); err != nil {
		return err
	}
	if withData == 0 {
		return v.redirect(o.Path(), "No data is held, so there is no file. Tell the person so.")
	}
	return v.send(o.Kind+"-"+o.ID+".zip", "application/zip", file)
}

// offerExport shows a link for each person. The links are not stored.
func offerExport(v *visit) error {
	o, offers, err := v.OfferOrder(v.ctx, v.caller, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	links := map[int]*api.Download{} // by place in the list
	for i, offer := range offers {
		links[i+1] = offer
	}
	return v.render("links", "Download links", data{"Order": o, "Links": links})
}

func sendExportReceipt(v *visit) error {
	var o *orders.Order
	err := v.Store.Read(v.ctx, func(tx *store.Tx) (err error) {
		o, err = orders.Get(tx, v.caller, v.orderRef())
		return err
	})
	if err != nil {
		return err
	}
	if o.Receipt == "" {
		return fault.Refuse("the export has not been handed out, so it has no receipt yet")
	}
	return v.send("receipt-"+o.ID+".jws", "application/jose", []byte(o.Receipt+"\n"))
}
