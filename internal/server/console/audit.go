package console

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

func init() {
	add(section{title: "Audit log", path: "/audit", place: 80, roles: officers, routes: routes{
		"GET /audit":         showAudit,
		"GET /audit/csv":     sendAudit,
		"POST /audit/verify": verifyAudit,
	}})
}

// mostEvents is how much of the audit log one page looks at.
const mostEvents = 50_000

// An eventFilter says which entries of the audit log are wanted.
type eventFilter struct {
	ofPerson bool
	numbers  []int64 // the person's identities
	admits   func(store.Event) bool
}

// read returns the candidates among some entries that precede one, and where to go on, or 0.
func (f *eventFilter) read(tx *store.Tx, before int64, limit int) (events []store.Event, next int64) {
	if f.ofPerson {
		return tx.EventsAbout(f.numbers, before, limit)
	}
	events = tx.EventsBefore(before, limit)
	if len(events) == limit {
		next = events[limit-1].Seq
	}
	return events, next
}

// events returns the wanted entries before one that the caller may see, newest
// first. It looks at a bounded part of the log, so it may return few and still have a next.
func (v *visit) events(before int64, limit int, f *eventFilter) (found []store.Event, next int64, err error) {
	const step = 500
	next = before
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		for seen := 0; seen < mostEvents && next > 0; seen += step {
			var some []store.Event
			some, next = f.read(tx, next, step)
			for _, e := range some {
				if !v.caller.SeesEvent(e) || !f.admits(e) {
					continue
				}
				if len(found) == limit {
					next = e.Seq + 1
					return nil
				}
				found = append(found, e)
			}
		}
		return nil
	})
	return found, next, err
}

// auditFilter returns the filter that the query describes.
func (v *visit) auditFilter() (*eventFilter, error) {
	var numbers []int64
	person := v.field("person")
	if person != "" {
		name, err := v.nameOf(person)
		if err != nil {
			return nil, err
		}
		err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
			p, err := mapping.NewDirectory(tx).Find(name)
			if err == nil {
				numbers = p.Numbers()
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	} else if len(v.caller.Areas) > 0 {
		return nil, auth.Forbidden("the whole log is about all areas; open it from a person's page")
	}
	from := v.field("from")
	to := v.field("to")
	for _, day := range []string{from, to} {
		if _, err := time.Parse(time.DateOnly, day); day != "" && err != nil {
			return nil, fault.Usage("write a date as YYYY-MM-DD")
		}
	}
	actor := strings.ToLower(v.field("actor"))
	action := strings.ToLower(v.field("action"))
	purpose := v.field("purpose")
	outcome := v.field("outcome")
	admits := func(e store.Event) bool {
		day := e.Time.Format(time.DateOnly)
		return day >= from && (to == "" || day <= to) &&
			(actor == "" || strings.Contains(strings.ToLower(e.Actor+"\n"+actorLabel(e.Actor)), actor)) &&
			(action == "" || strings.Contains(strings.ToLower(e.Action+"\n"+actionLabel(e.Action)), action)) &&
			(purpose == "" || e.Purpose == purpose) && (outcome == "" || (outcome == "refused") == (e.Refused != ""))
	}
	return &eventFilter{person != "", numbers, admits}, nil
}

func showAudit(v *visit) error {
	wanted, err := v.auditFilter()
	if err != nil {
		return err
	}
	before, err := strconv.ParseInt(v.field("before"), 10, 64)
	if err != nil {
		before = math.MaxInt64
	}
	events, next, err := v.events(before, 50, wanted)
	if err != nil {
		return err
	}
	d := data{"Events": events, "Older": ""}
	query := v.r.URL.Query()
	if next > 0 {
		query.Set("before", strconv.FormatInt(next, 10))
		d["Older"] = "/audit?" + query.Encode()
	}
	return v.render("audit", "Audit log", d)
}

func verifyAudit(v *visit) error {
	if len(v.caller.Areas) > 0 {
		return auth.ErrArea
	}
	entries, findings, err := v.Store.CheckAudit(v.ctx)
	if err != nil {
		return err
	}
	if len(findings) == 0 {
		return v.redirect("/audit", "The chain is intact: "+count(entries, "entry/entries")+" checked.")
	}
	v.problem = fmt.Sprintf(
		"%s: %s; tell your security team, and keep a backup from before",
		count(len(findings), "finding"),
		strings.Join(findings[:min(len(findings), 3)], "; "),
	)
	return showAudit(v)
}
