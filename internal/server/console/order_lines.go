package console

import (
	"slices"

	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

// A preview is what an officer should know of an order's people before it goes ahead.
type preview struct {
	Lines   []previewLine // one page of them
	Pager   pager
	Tabs    []link
	Tally   []tally
	Unusual int // lines that are not plain

	Unanswered []*requests.Request // for copies of the data that an erasure would destroy
	Closes     []*requests.Request
}

type previewLine struct {
	orders.Line
	Masked string
}

type tally struct {
	Outcome string
	Lines   int
}

var lineOutcomes = []string{
	removal.Erased, removal.Scheduled, orders.Exported, orders.Repeated,
	removal.NotFound, removal.NearMiss, removal.Ambiguous,
}

// expectations words the outcomes of a preview's lines.
var expectations = map[string]string{
	removal.Erased:    "Will be erased",
	removal.Scheduled: "Will be scheduled for erasure",
	orders.Exported:   "Will be exported",
	orders.Repeated:   "Listed twice",
	removal.NotFound:  "No data held",
	removal.NearMiss:  "Only a near miss",
	removal.Ambiguous: "Not surely one person",
}

func (v *visit) readPreview(tx *store.Tx, o *orders.Order) (*preview, error) {
	p := new(preview)
	all := o.PreviewLines(tx)
	counts := map[string]int{}
	for _, line := range all {
		counts[line.Outcome]++
	}
	for _, outcome := range lineOutcomes {
		if counts[outcome] > 0 {
			p.Tally = append(p.Tally, tally{outcome, counts[outcome]})
		}
	}
	unusual := slices.DeleteFunc(slices.Clone(all), func(l orders.Line) bool { return l.IsPlain() })
	p.Unusual = len(unusual)
	onlyUnusual := v.field("only") != ""
	p.Tabs = []link{
		{"All lines (" + number(len(all)) + ")", o.Path() + "?only=#lines", !onlyUnusual},
		{"To check (" + number(len(unusual)) + ")", o.Path() + "?only=unusual#lines", onlyUnusual},
	}
	if onlyUnusual {
		all = unusual
	}
	all, p.Pager = paged(v, "page", all)
	handles := make([]mapping.Handle, len(all))
	for i, line := range all {
		handles[i] = line.Person
	}
	masks, err := requests.Masks(tx, handles)
	if err != nil {
		return nil, err
	}
	for i, line := range all {
		p.Lines = append(p.Lines, previewLine{line, masks[i]})
	}
	if o.Kind != orders.Erasure {
		return p, nil
	}
	open, err := o.OpenRequests(tx)
	p.Unanswered = unanswered(open)
	if o.Confirms == "" {
		p.Closes = slices.DeleteFunc(open, func(r *requests.Request) bool { return r.Kind != orders.Erasure })
	}
	return p, err
}

// unanswered returns the open requests for a copy of the data.
func unanswered(all []*requests.Request) []*requests.Request {
	return slices.DeleteFunc(slices.Clone(all), func(r *requests.Request) bool { return !r.IsOpen() || !r.IsExport() })
}

// requestsOf returns the requests of the person behind a name.
func (v *visit) requestsOf(name mapping.Name) (all []*requests.Request, err error) {
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		p, err := mapping.NewDirectory(tx).Find(name)
		if err == nil {
			all = requests.Of(tx, p)
		}
		return err
	})
	return all, err
}
