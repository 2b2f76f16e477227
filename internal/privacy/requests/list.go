package requests

import (
	"cmp"
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/csvtext"
	"github.com/tokenlake/tokenlake/mapping"
)

// Filter says which requests to list. Its zero value is the open ones in the actor's areas.
type Filter struct {
	State    string // one of States; "" is Open
	Kind     string
	Assignee string // a name, Me or Nobody
	Due      string // one of Dues
	// Search is part of an id, a ticket or an assignee, or a whole identifier of the person.
	Search string
}

// Values of a Filter, beside the states of a request.
const (
	Open   = "open"
	Closed = "closed"
	All    = "all"

	Nobody = "nobody"

	Late   = "late"
	Soon   = "soon"
	OnTime = "on_time"
)

// The values that a Filter may have.
var (
	States = []string{Open, Received, Verified, Closed, Completed, Refused, All}
	Dues   = []string{Late, Soon, OnTime}
)

// nearness is how long before its deadline a request is due soon.
const nearness = 7 * 24 * time.Hour

func (r *Request) isNear() bool { return r.IsOpen() && time.Until(r.Deadline) <= nearness }

func (f *Filter) check() error {
	switch {
	case f.State != "" && !slices.Contains(States, f.State):
		return fault.Usage("the state is one of: %s", strings.Join(States, ", "))
	case f.Kind != "" && !slices.Contains(Kinds, f.Kind):
		return fault.Usage("the kind is one of: %s", strings.Join(Kinds, ", "))
	case f.Due != "" && !slices.Contains(Dues, f.Due):
		return fault.Usage("due is one of: %s", strings.Join(Dues, ", "))
	case len(f.Search) > 1000:
		return fault.Usage("a search has at most 1,000 bytes")
	}
	return nil
}

func (f *Filter) admits(tx *store.Tx, r *Request) bool {
	return tx.ActorReaches(r.Area) && (f.Kind == "" || f.Kind == r.Kind) &&
		f.admitsState(r) && f.admitsTime(r) && f.admitsAssignee(tx, r)
}

func (f *Filter) admitsState(r *Request) bool {
	switch f.State {
	case "", Open:
		return r.IsOpen()
	case Closed:
		return !r.IsOpen()
	}
	return f.State == All || f.State == r.State
}

func (f *Filter) admitsTime(r *Request) bool {
	switch f.Due {
	case Late:
		return r.Late
	case Soon:
		return !r.Late && r.isNear()
	case OnTime:
		return !r.Late
	}
	return true
}

func (f *Filter) admitsAssignee(tx *store.Tx, r *Request) bool {
	switch f.Assignee {
	case Nobody:
		return r.Assignee == ""
	case Me:
		return strings.EqualFold(r.Assignee, OfficerName(tx.Actor()))
	}
	return f.Assignee == "" || strings.EqualFold(r.Assignee, f.Assignee)
}

// Listing is the requests that a Filter admits, and what an officer needs to choose another.
type Listing struct {
	// Requests has the open ones by their deadlines, and then the others, the last closed first.
	Requests []*Request
	// These count the open requests in the actor's areas, whatever the filter.
	Open, Overdue, Soon, Unassigned, Mine int
	Assignees                             []string
}

// List lists requests. A search is logged, without its text.
func List(ctx context.Context, s *store.Store, f Filter) (*Listing, error) {
	f.Search = strings.TrimSpace(f.Search)
	if err := f.check(); err != nil {
		return nil, err
	}
	l := new(Listing)
	event := store.Event{Action: "request search"}
	err := s.Read(ctx, func(tx *store.Tx) error {
		all := getAll(tx)
		l.count(tx, all)
		l.Requests = slices.DeleteFunc(all, func(r *Request) bool { return !f.admits(tx, r) })
		if f.Search != "" {
			l.Requests, event.People = search(tx, l.Requests, f.Search)
		}
		return nil
	})
	if err == nil && f.Search != "" {
		err = s.Audit(ctx, event)
	}
	slices.SortStableFunc(l.Requests, InOrderOfWork)
	return l, err
}

// InOrderOfWork compares requests as a Listing has them.
func InOrderOfWork(a, b *Request) int {
	switch {
	case a.IsOpen() && b.IsOpen():
		return a.Deadline.Compare(b.Deadline)
	case a.IsOpen():
		return -1
	case b.IsOpen():
		return 1
	}
	return cmp.Or(b.Closed.Compare(a.Closed), b.Deadline.Compare(a.Deadline))
}

func (l *Listing) count(tx *store.Tx, all []*Request) {
	counters := map[Filter]*int{
		{}: &l.Open, {Due: Late}: &l.Overdue, {Due: Soon}: &l.Soon,
		{Assignee: Nobody}: &l.Unassigned, {Assignee: Me}: &l.Mine,
	}
	for _, r := range all {
		for f, n := range counters {
			if f.admits(tx, r) {
				*n++
			}
		}
		if r.Assignee != "" && tx.ActorReaches(r.Area) {
			l.Assignees = append(l.Assignees, r.Assignee)
		}
	}
	slices.Sort(l.Assignees)
	l.Assignees = slices.Compact(l.Assignees)
}

// search returns the requests that have a text, or whose person has it as an identifier
// of any kind, or of the kind in ID_TYPE=ID. numbers are the identities of those people.
func search(tx *store.Tx, all []*Request, text string) (found []*Request, numbers []int64) {
	d := mapping.NewDirectory(tx)
	ix := indexOf(d, all)
	theirs := map[*Request]bool{}
	idTypes, id := d.NameTypes(), text
	if name, err := mapping.ParseName(text, ""); err == nil && slices.Contains(idTypes, name.IDType) {
		idTypes, id = []string{name.IDType}, name.ID
	}
	for _, idType := range idTypes {
		for _, area := range d.AllAreas(idType) {
			if !tx.ActorReaches(area) {
				continue
			}
			p, err := d.Find(mapping.Name{Area: area, IDType: idType, ID: id})
			if err != nil {
				continue // it cannot be an id of this type
			}
			numbers = append(numbers, p.Numbers()...)
			for _, r := range slices.Concat(ix.of(tx, p), ix.under(p.Spellings())) {
				theirs[r] = true
			}
		}
	}
	text = strings.ToLower(text)
	return slices.DeleteFunc(all, func(r *Request) bool {
		return !theirs[r] && !strings.Contains(strings.ToLower(r.ID+"\n"+r.Ticket+"\n"+r.Assignee), text)
	}), numbers
}

// under returns the requests made under these identifiers, shared or not.
func (ix index) under(blinds []keys.Blind) (found []*Request) {
	for _, blind := range blinds {
		found = append(found, ix[blind]...)
	}
	return found
}

// WriteCSV writes requests for a spreadsheet, and logs that. No erasure reaches
// the file, so it has the type of each identifier and none of its characters.
func WriteCSV(ctx context.Context, s *store.Store, w io.Writer, all []*Request) error {
	if err := s.Audit(ctx, store.Event{Action: "request download"}); err != nil {
		return err
	}
	sheet, err := csvtext.NewSheet(w)
	if err != nil {
		return err
	}
	sheet.Add("request", "ticket", "kind", "purpose", "area", "id_type", "assignee", "state",
		"received_ts", "deadline", "extended", "completed_ts", "late", "outcome", "summary", "run")
	yesOrNo := map[bool]string{true: "yes", false: "no"}
	for _, r := range all {
		name, err := r.Person.Name(s)
		if err != nil {
			return err
		}
		var closed string
		if !r.Closed.IsZero() {
			closed = r.Closed.Format(time.RFC3339)
		}
		sheet.Add(r.ID, r.Ticket, r.Kind, r.Purpose, r.Area, name.IDType, r.Assignee, r.State,
			r.Received.Format(time.RFC3339), r.Deadline.Format(time.DateOnly), yesOrNo[r.Extended],
			closed, yesOrNo[r.Late], r.Outcome, r.Summary, r.Run)
	}
	return sheet.Flush()
}
