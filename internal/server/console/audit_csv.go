package console

import (
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/csvtext"
)

// sendAudit writes all entries that the filters admit, newest first.
func sendAudit(v *visit) error {
	filter, err := v.auditFilter()
	if err != nil {
		return err
	}
	if err := v.Store.Audit(v.ctx, store.Event{Action: "audit download"}); err != nil {
		return err
	}
	v.attach("audit.csv", csvType)
	if err := v.writeAudit(filter); err != nil {
		if v.ctx.Err() == nil {
			v.Store.Log.Error("a page failed", "route", v.r.Pattern, "error", err)
		}
		panic(http.ErrAbortHandler) // breaks the download off, so that a part cannot pass for the whole log
	}
	return nil
}

func (v *visit) writeAudit(filter *eventFilter) error {
	sheet, err := csvtext.NewSheet(v.w)
	if err != nil {
		return err
	}
	sheet.Add("entry", "time", "who", "what", "actor", "action",
		"view", "purpose", "reason", "ref", "values", "refused")
	for before := int64(math.MaxInt64); before > 0; {
		var events []store.Event
		events, before, err = v.events(before, 5000, filter)
		if err != nil {
			return err
		}
		for _, e := range events {
			values := strconv.Itoa(e.Values)
			if e.AboutOthers && e.OwnValues > 0 {
				values = strconv.Itoa(e.OwnValues)
			} else if e.AboutOthers {
				values = ""
			}
			sheet.Add(strconv.FormatInt(e.Seq, 10), e.Time.Format(time.RFC3339),
				actorLabel(e.Actor), actionLabel(e.Action), e.Actor, e.Action,
				e.View, e.Purpose, e.Reason, e.Ref, values, e.Refused)
		}
		if err := sheet.Flush(); err != nil {
			return err
		}
	}
	return nil
}
