package reports

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Reader is who looks at reports. The zero Reader is the public.
type Reader struct {
	Sender  string // also sees what this actor sent
	Curator bool   // sees all
}

// ReaderOf returns what a caller, who may be nil, reads as.
func ReaderOf(c *auth.Caller) Reader {
	if c == nil || c.IsPublic() {
		return Reader{}
	}
	return Reader{c.Actor, c.Role == auth.Admin}
}

// isInside reports whether the reader sees all of a report, even a closed one.
func (who Reader) isInside(r *store.Report) bool {
	return who.Curator || who.Sender != "" && who.Sender == r.Sender
}

// Report is a report as one reader may see it. It has no personal field.
type Report struct {
	ID          string         `json:"id"`
	Service     string         `json:"service_code"`
	Status      string         `json:"status" enum:"open,closed"`
	Requested   time.Time      `json:"requested_ts"`
	Updated     time.Time      `json:"updated_ts"`
	Attributes  map[string]any `json:"attributes"`
	Notes       []store.Note   `json:"notes,omitempty"`
	Overwritten []string       `json:"overwritten,omitempty"`

	// The rest is for the sender and for curators.
	ClosedBy   string `json:"closed_by,omitempty" doc:"curator, sender, default of the service, authorization code, personal data or replaced."`
	Replaces   string `json:"replaces,omitempty"`
	ReplacedBy string `json:"replaced_by,omitempty"`
	Sender     string `json:"sender,omitempty"`
	Reporter   string `json:"reporter,omitempty" doc:"The reporter's token in this service, once the report is in the lake."`

	Restorable []string `json:"restorable,omitempty" doc:"For curators: the attributes in which the reporter's name was masked, and whose original text is kept."`

	Of      *Service    `json:"-"`
	Answers Answers     `json:"-"`
	Point   *[2]float64 `json:"-"` // longitude and latitude
}

// view goes by the configuration of now, so a field that has become personal is no longer shown.
func (v *Service) view(r *store.Report, who Reader) Report {
	second := func(micros int64) time.Time { return time.UnixMicro(micros).UTC().Truncate(time.Second) }
	out := Report{
		ID: r.ID, Service: v.ServiceCode, Status: Open, Requested: second(r.Seq), Updated: second(r.Updated),
		Attributes: map[string]any{}, Overwritten: r.Overwritten, Of: v, Answers: Answers{},
	}
	for _, q := range v.Questions {
		if texts := r.Values[q.Code]; len(texts) > 0 && q.Public() && !q.Automatic() {
			out.Attributes[q.Code] = q.json(texts)
			out.Answers[q.Code] = texts
		}
	}
	out.Point = (&store.ReportContent{Values: out.Answers, Place: r.Place}).Point()
	out.Notes = who.notesOf(r)
	if who.Curator {
		out.Restorable = v.restorable(r)
	}
	if who.isInside(r) {
		out.ClosedBy = r.Closed
		out.Replaces = r.Replaces
		out.ReplacedBy = r.ReplacedBy
		out.Sender = r.Sender
		out.Reporter = r.Reporter
	}
	if r.Closed != "" {
		out.Status = Closed
	}
	return out
}

// Argument returns the text that answers one of GeoReport's arguments, or "".
func (r *Report) Argument(name string) string {
	if q := r.Of.Argument(name); q != nil && len(r.Answers[q.Code]) > 0 {
		return r.Answers[q.Code][0]
	}
	return ""
}

// Query selects reports. What is left empty does not narrow it.
type Query struct {
	Services []string // codes
	IDs      []string
	Status   string
	From, To time.Time

	UpdatedFrom, UpdatedTo time.Time
	Box                    *Box
	Circle                 *Circle

	After string // the Next of the page before
	Skip  int
	Limit int
}

// MaxPage is the largest Limit, and the most IDs.
const MaxPage = 1000

// scanned bounds the work for one page of a place.
const scanned = 20_000

func (q *Query) filter(s *store.Store, who Reader) (f store.ReportFilter, services map[string]*Service, err error) {
	services = map[string]*Service{}
	f = store.ReportFilter{
		Sender:    who.Sender,
		AnySender: who.Curator,
		IDs:       q.IDs,
		Status:    q.Status,
		Box:       q.bounds(),
	}
	for _, code := range q.Services {
		if _, err := FindService(s.Config, code); err != nil {
			return f, nil, err
		}
	}
	for _, v := range Services(s.Config) {
		if len(q.Services) == 0 || slices.Contains(q.Services, v.ServiceCode) {
			f.Datasets = append(f.Datasets, v.Dataset.Name)
			services[v.Dataset.Name] = v
		}
	}
	f.From, f.To = microsBetween(q.From, q.To)
	f.UpdatedFrom, f.UpdatedTo = microsBetween(q.UpdatedFrom, q.UpdatedTo)
	switch after, err := strconv.ParseInt(q.After, 36, 64); {
	case q.After != "" && (err != nil || after < 2):
		return f, nil, fault.Usage("after is the next of the page before")
	case q.Limit < 1 || q.Limit > MaxPage || len(q.IDs) > MaxPage:
		return f, nil, fault.Usage("a page has 1 to %d reports", MaxPage)
	case q.Skip < 0 || q.Skip+q.Limit > scanned:
		return f, nil, fault.Usage("pages reach %d reports; narrow the dates", scanned)
	case q.Status != "" && q.Status != Open && q.Status != Closed:
		return f, nil, fault.Usage("status is open or closed")
	case q.After != "" && (f.To == 0 || after <= f.To):
		f.To = after - 1
	}
	return f, services, nil
}

// microsBetween returns inclusive bounds, and 0 for a zero time. Times are shown in whole seconds.
func microsBetween(from, to time.Time) (first, last int64) {
	if !from.IsZero() {
		first = from.Truncate(time.Second).UnixMicro()
	}
	if !to.IsZero() {
		last = to.Truncate(time.Second).Add(time.Second).UnixMicro() - 1
	}
	return first, last
}

// Page is part of a list of reports.
type Page struct {
	Items []Report
	Next  string // set if there may be more
}

// List returns a page of what a reader may see, the newest first. A page of a
// place may be short and still have a next.
func List(ctx context.Context, s *store.Store, who Reader, q Query) (Page, error) {
	page := Page{Items: []Report{}}
	f, services, err := q.filter(s, who)
	if err != nil {
		return page, err
	}
	err = s.Read(ctx, func(tx *store.Tx) error {
		seen := 0
		step := max(q.Limit+1, 200)
		for {
			found := tx.Reports(f, step)
			for _, r := range found {
				if len(page.Items) == q.Limit || seen == scanned {
					page.Next = strconv.FormatInt(f.To+1, 36)
					return nil
				}
				seen++
				f.To = r.Seq - 1
				if shown := services[r.Dataset].view(r, who); q.holds(shown.Point) {
					q.Skip--
					if q.Skip < 0 {
						page.Items = append(page.Items, shown)
					}
				}
			}
			if len(found) < step {
				return nil
			}
		}
	})
	return page, err
}

// ErrNone is the answer for a report that does not exist, and for one that the reader may not see.
var ErrNone = fault.Usage("no report has this id")

// IsNotFound reports whether an error is about a service, report or code that does not exist.
func IsNotFound(err error) bool {
	return errors.Is(err, ErrNone) || errors.Is(err, ErrNoService) || errors.Is(err, ErrNoCode)
}

// Get returns one report.
func Get(ctx context.Context, s *store.Store, who Reader, id string) (Report, error) {
	page, err := List(ctx, s, who, Query{IDs: []string{id}, Limit: 1})
	if err != nil {
		return Report{}, err
	}
	if len(page.Items) == 0 {
		return Report{}, ErrNone
	}
	return page.Items[0], nil
}
