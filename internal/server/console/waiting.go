package console

import (
	"slices"
	"strconv"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// waitingRuns lists the erasures in the caller's areas that can still be cancelled.
func (v *visit) waitingRuns(tx *store.Tx) []*store.Run {
	return slices.DeleteFunc(tx.WaitingErasures(), func(r *store.Run) bool { return !api.ReachesRun(tx, v.caller, r) })
}

func cancelRun(v *visit) error {
	run, err := v.run()
	if err != nil {
		return err
	}
	if err := v.CancelRun(v.ctx, v.caller, run.ID); err != nil {
		return err
	}
	return v.redirect("/receipts/"+run.ID, "")
}

func confirmRun(v *visit) error {
	run, err := v.run()
	if err != nil {
		return err
	}
	expect, err := v.expected()
	if err != nil {
		return err
	}
	needsApproval := slices.Contains(v.Store.Config.Console.Approval, orders.Erasure)
	awaiting, err := v.ConfirmRun(v.ctx, v.caller, run.ID, expect, needsApproval)
	if err != nil {
		return err
	}
	if awaiting != nil {
		return v.redirect(awaiting.Path(), "")
	}
	return v.redirect("/receipts/"+run.ID, "The erasure is confirmed.")
}

// expected returns the count of people that a form gives, or 0.
func (v *visit) expected() (int, error) {
	if v.field("expect") == "" {
		return 0, nil
	}
	n, err := strconv.Atoi(strings.ReplaceAll(v.field("expect"), ",", ""))
	if err != nil || n < 1 {
		return 0, fault.Usage("enter the number of people in digits")
	}
	return n, nil
}

// asksForCount reports whether a refusal or a warning is one that the count of people answers.
func asksForCount(text string) bool { return strings.Contains(text, "--expect") }
