package receipt

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/plain"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

// Open checks a run's signed receipt and returns its content.
func Open(s *store.Store, run *store.Run) (*removal.Receipt, error) {
	if run.Receipt == "" {
		return nil, fault.Refuse("the run is not complete, so it has no receipt yet")
	}
	signed, err := removal.OpenReceipt(s, run.Receipt)
	if err != nil {
		const refusal = "the stored receipt does not verify (%w); have an administrator run `tokenlake verify`"
		return nil, fault.Refuse(refusal, err)
	}
	return signed, nil
}

// Title names the receipt of a kind of run.
func Title(kind ledger.Kind) string {
	switch kind {
	case ledger.Erasure:
		return "Receipt of erasure"
	case ledger.Retention:
		return "Receipt of removal after the retention period"
	case ledger.Release:
		return "Receipt of the end of a legal hold"
	}
	return "Receipt of a change in how data is used"
}

// OfRun words what the signed receipt of a run says.
func OfRun(ctx context.Context, s *store.Store, run *store.Run) (*Page, error) {
	signed, err := Open(s, run)
	if err != nil {
		return nil, err
	}
	p := &Page{Title: Title(signed.Kind), Controller: s.Config.Controller, Signed: []string{run.Receipt}}
	p.sayRemoval(signed, signed.Names)
	p.add("Receipt number", signed.Run)
	p.add("Reference", signed.Reason)
	p.addCounts(signed)
	return p, s.Read(ctx, func(tx *store.Tx) error {
		p.Recipients = tx.RecipientsOf(run.ID) // one becomes overdue without a new signature
		return nil
	})
}

// sayRemoval says what a run has done about the names that have these outcomes.
func (p *Page) sayRemoval(r *removal.Receipt, names map[string]int) {
	unsure := names[removal.NearMiss] + names[removal.Ambiguous]
	switch {
	case r.State == store.Cancelled:
		p.say("This erasure was cancelled, and nothing was erased.")
		return
	case r.State == store.Unconfirmed:
		p.say("Nothing is erased yet. The data is no longer used, and waits for an officer to confirm its erasure.")
	case r.Kind == ledger.Erasure && len(names) == 1 && names[removal.NotFound] > 0:
		p.say("We held no data under the identifier that was given, so there was nothing to erase.")
	case r.IsWaiting():
		p.say("Nothing is erased yet. The data is no longer used, and will be erased on " + day(r.Due) + ".")
	case r.Kind == ledger.Erasure:
		p.say("On " + day(r.Removed) + " we erased the personal data that this receipt is for. The records that " +
			"remain no longer say whose they were. " +
			"We keep a coded mark that stops the data from being collected again.")
	case r.Values > 0:
		p.say("On " + day(r.Removed) + " we removed personal data that we no longer had a ground to keep.")
	default:
		p.say("This took effect on " + day(r.Removed) + ".")
	}
	if unsure > 0 {
		p.say("The erasure is not complete: for " + count(unsure, "identifier") + " we could not tell for sure " +
			"which data is meant.")
	}
	if r.Mentioned > 0 {
		p.say("Records that may be about other people can still mention an identifier that was named.")
	}
	if len(r.Kept) > 0 {
		p.say("What the law obliges us to keep stays sealed, and is opened only for legal purposes.")
	}
}

func (p *Page) addCounts(r *removal.Receipt) {
	if r.State == store.Cancelled {
		return
	}
	label := "Removed"
	if r.IsWaiting() {
		label = "To be removed"
	}
	var places []string
	for _, dataset := range slices.Sorted(maps.Keys(r.Datasets)) {
		places = append(places, fmt.Sprintf("%d in %s", r.Datasets[dataset], plain.Words(dataset)))
	}
	if r.Values > 0 {
		p.add(label, count(r.Values, "personal detail")+": "+strings.Join(places, ", "))
	}
	if n := r.Rejects + r.Waiting; n > 0 {
		p.add("Also removed", count(n, "record")+" that we had received but not yet taken in")
	}
	if len(r.Purge) > 0 {
		p.add("Whole records", label+" from "+plain.Words(strings.Join(r.Purge, ", ")))
	}
	if r.LegalDestroyed > 0 {
		p.add("Destroyed", count(r.LegalDestroyed, "sealed copy/sealed copies"))
	}
	for _, kept := range r.Kept {
		text := plain.Label(strings.Join(kept.ValueTypes, ", "))
		if !kept.Until.IsZero() {
			text += ", until " + day(kept.Until)
		}
		if kept.Reason != "" {
			text += " (" + kept.Reason + ")"
		}
		p.add("Kept sealed", text)
	}
}

func count(n int, noun string) string { return plain.Count(int64(n), noun) }

// OfExport words what the signed receipt of an export says.
func OfExport(s *store.Store, o *orders.Order) (*Page, error) {
	signed, err := o.OpenReceipt(s)
	if err != nil {
		return nil, err
	}
	p := &Page{Title: "Receipt of a copy of data", Controller: s.Config.Controller, Signed: []string{o.Receipt}}
	if signed.WithData == 0 {
		p.say("On " + day(signed.Time) + " we found no data under the identifiers that were given.")
	} else {
		p.say("On " + day(signed.Time) + " we made a copy of the personal data of " +
			count(signed.WithData, "person/people") + " available, as a " + signed.Means + ".")
	}
	p.add("Receipt number", signed.Export)
	p.add("Right", rights[signed.Right])
	if signed.Reason != "" {
		p.add("Reference", signed.Reason)
	}
	return p, nil
}

var rights = map[string]string{
	"access":        "Access to your data (Article 15 of the GDPR)",
	"rectification": "Correction of your data (Article 16 of the GDPR)",
	"erasure":       "Erasure of your data (Article 17 of the GDPR)",
	"restriction":   "Restriction of its use (Article 18 of the GDPR)",
	"portability":   "A copy to take elsewhere (Article 20 of the GDPR)",
	"objection":     "Objection to a use of your data (Article 21 of the GDPR)",
}

// OfRequest words how a closed request has ended, with the signed receipts of the work on it.
func OfRequest(ctx context.Context, s *store.Store, r *requests.Request) (*Page, error) {
	if r.IsOpen() {
		return nil, fault.Refuse("the request is still open, so it has no receipt yet")
	}
	p := &Page{Title: "Receipt of your request", Controller: s.Config.Controller, Recipients: r.Recipients}
	p.add("Request number", r.ID)
	if r.Ticket != "" {
		p.add("Our reference", r.Ticket)
	}
	p.add("You asked for", rights[r.Kind])
	p.add("Received", day(r.Received))
	p.add(plain.Label(r.State), day(r.Closed))
	if r.State == requests.Refused || r.Kind != orders.Erasure || r.Run == "" {
		p.say(outcomeOf(r))
	}
	for _, name := range r.Objected() {
		p.add("Use stopped", purposeWords(s.Config, name))
	}
	return p, s.Read(ctx, func(tx *store.Tx) error {
		p.Signed = orders.ExportReceipts(tx, r.ID)
		for _, id := range r.Runs() {
			if err := p.addRun(s, r, tx.Run(id)); err != nil {
				return err
			}
		}
		return nil
	})
}

func outcomeOf(r *requests.Request) string {
	switch {
	case r.State == requests.Refused:
		return "We have refused your request. Contact us if you have not heard why."
	case r.Outcome == removal.NotFound:
		return "We hold no data under the identifier that you gave."
	case r.IsExport():
		return "We have made a copy of your data available to you."
	case r.IsAheadOfData():
		return "We hold no data under the identifier that you gave. " +
			"We have recorded your request, and it applies to any that we receive."
	case r.Outcome == string(ledger.Objected):
		return "We have recorded your objection. We keep your data, and have stopped the uses that are listed below."
	case r.Outcome == string(ledger.Restricted):
		return "We have restricted your data. We keep it, and use it for nothing."
	case r.Summary != "":
		return "The outcome of your request: " + plain.Words(r.Summary) + "."
	}
	return "We have dealt with your request."
}

func purposeWords(c *schemas.Config, name string) string {
	if p := c.Purpose(name); p != nil && p.Description != "" {
		return p.Description
	}
	return plain.Label(name)
}

func (p *Page) addRun(s *store.Store, r *requests.Request, run *store.Run) error {
	if run == nil {
		return fault.Refuse("the store lacks a run of this request; have an administrator run `tokenlake verify`")
	}
	signed, err := Open(s, run)
	if err != nil {
		return err
	}
	p.Signed = append(p.Signed, run.Receipt)
	if r.Kind != orders.Erasure {
		return nil
	}
	if !requests.IsOfSeveral(run) {
		p.sayRemoval(signed, signed.Names)
		p.addCounts(signed)
		return nil
	}
	own := *signed // the run's counts are of other people too
	if !r.IsMentioned() {
		own.Mentioned = 0
	}
	p.sayRemoval(&own, map[string]int{r.Outcome: 1})
	return nil
}
