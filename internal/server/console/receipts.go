package console

import (
	"strings"

	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/receipt"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// sendPage answers with a receipt for the person, to read and print or else to save.
func (v *visit) sendPage(id string, page *receipt.Page) error {
	content, err := page.HTML()
	if err != nil {
		return err
	}
	const mediaType = "text/html; charset=utf-8"
	if v.field("save") != "" {
		return v.send("receipt-"+id+".html", mediaType, content)
	}
	withStyle := strings.Replace(policy, "style-src 'self'", "style-src "+receipt.StyleSource(), 1)
	v.w.Header().Set("Content-Security-Policy", withStyle)
	v.w.Header().Set("Content-Type", mediaType)
	_, _ = v.w.Write(content) // the browser has gone
	return nil
}

func sendRunPage(v *visit) error {
	run, err := v.run()
	if err != nil {
		return err
	}
	page, err := receipt.OfRun(v.ctx, v.Store, run)
	if err != nil {
		return err
	}
	return v.sendPage(run.ID, page)
}

func sendRequestPage(v *visit) error {
	r, err := v.Request(v.ctx, v.caller, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	page, err := receipt.OfRequest(v.ctx, v.Store, r)
	if err != nil {
		return err
	}
	return v.sendPage(r.ID, page)
}

func sendExportPage(v *visit) error {
	var o *orders.Order
	err := v.Store.Read(v.ctx, func(tx *store.Tx) (err error) {
		o, err = orders.Get(tx, v.caller, v.orderRef())
		return err
	})
	if err != nil {
		return err
	}
	page, err := receipt.OfExport(v.Store, o)
	if err != nil {
		return err
	}
	return v.sendPage(o.ID, page)
}
