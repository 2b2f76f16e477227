package console

import (
	"context"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/ingest/worker"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/removal"
	"github.com/tokenlake/tokenlake/schemas"
)

func init() {
	add(section{title: "Overview", path: "/", place: 10, roles: readers, routes: routes{"GET /{$}": showOverview}})
	add(section{path: "/", roles: officers, routes: routes{"POST /retention": form(applyRetention, previewRetention)}})
}

// dueArea is how many of an area's identities reach the end of their retention.
type dueArea struct {
	*schemas.Area
	Now, Month, Quarter int64
}

func showOverview(v *visit) error {
	report, err := worker.ReadStatus(v.ctx, v.Store)
	if err != nil {
		return err
	}
	open := new(requests.Listing)
	isOfficer := v.caller.Is(officers...)
	if isOfficer {
		open, err = requests.List(v.ctx, v.Store, requests.Filter{})
		if err != nil {
			return err
		}
	}
	nearest := open.Requests[:min(len(open.Requests), 6)]
	if err := requests.Mask(v.ctx, v.Store, nearest...); err != nil {
		return err
	}
	var rows, rejects, dueNow int64
	for _, d := range report.Datasets {
		rows += d.Rows
		rejects += d.Rejects
	}
	var due []dueArea
	d := data{
		"Report":   report,
		"Officer":  isOfficer,
		"Requests": nearest,
		"Open":     open.Open,
		"Overdue":  open.Overdue,
		"Rows":     rows,
		"Rejects":  rejects,
	}
	err = v.Store.Read(v.ctx, func(tx *store.Tx) error {
		for _, a := range v.Store.Config.Areas {
			if !a.Retention.IsZero() && v.caller.HasArea(a.Name) {
				n := removal.ComingDue(tx, a, 0, 30, 90)
				due = append(due, dueArea{a, n[0], n[1], n[2]})
				dueNow = dueNow + n[0]
			}
		}
		d["Awaiting"] = orders.List(
			tx,
			v.caller,
			func(o *orders.Order) bool { return isOfficer && o.State == orders.Awaiting },
		)
		isSettled := func(r *store.Run) bool { return !isOfficer || r.State != store.Unconfirmed }
		d["Unconfirmed"] = slices.DeleteFunc(v.waitingRuns(tx), isSettled)
		d["Charts"], d["Spans"] = trafficCharts(tx, v.field("span"))
		return nil
	})
	if err != nil {
		return err
	}
	d["Due"] = due
	d["CanRetain"] = isOfficer && len(v.caller.Areas) == 0 && dueNow > 0
	return v.render("overview", "Overview", d)
}

// trafficCharts draws the records written and rejected in a span of time. By
// default that is the last day, unless it has too few busy hours to show a shape.
func trafficCharts(tx *store.Tx, span string) (charts []chart, spans []link) {
	const day = 24 * time.Hour
	now := time.Now().UTC()
	across := "Hour (UTC)"
	tick := "15:04"
	phrase := "the last 24 hours"
	traffic := tx.TrafficSince(now.Truncate(time.Hour).Add(time.Hour-day), time.Hour, 24)
	busy := slices.DeleteFunc(slices.Clone(traffic), func(t store.Traffic) bool { return t.Rows+t.Rejects == 0 })
	full := "2 Jan, 15:04"
	switch {
	case span == "month":
		traffic = tx.TrafficSince(now.Truncate(day).Add(-29*day), day, 30)
		across = "Day"
		tick = "2 Jan"
		full = "2 Jan"
		phrase = "the last 30 days"
	case span == "batches" || span != "day" && len(busy) < 3:
		traffic = tx.LatestTraffic(24)
		span = "batches"
		across = "Batch (UTC)"
		tick = "15:04:05"
		full = "2 Jan, 15:04:05"
		phrase = "the last " + count(len(traffic), "batch/batches")
	default:
		span = "day"
	}
	for _, s := range [][2]string{{"batches", "Latest batches"}, {"day", "24 hours"}, {"month", "30 days"}} {
		spans = append(spans, link{s[1], "/?span=" + s[0] + "#pipeline", s[0] == span})
	}
	if len(traffic) == 0 {
		return nil, spans
	}
	draw := func(title, tone string, value func(store.Traffic) int64) chart {
		c := chart{Title: title, Across: across, Unit: "Records"}
		total := int64(0)
		for _, t := range traffic {
			c.Bars, total = append(
				c.Bars,
				bar{Label: t.Time.Format(full), Tick: t.Time.Format(tick), Tone: tone, Value: value(t)},
			), total+value(
				t,
			)
		}
		c.Summary = number(total) + " in " + phrase
		return c.drawn(4)
	}
	return []chart{
		draw("Records written", "", func(t store.Traffic) int64 { return t.Rows }),
		draw("Records rejected", "bad", func(t store.Traffic) int64 { return t.Rejects }),
	}, spans
}

func previewRetention(v *visit) error {
	options := removal.RetentionOptions{DryRun: true, ReviewConsents: consent.Review}
	due, err := removal.ApplyRetention(v.ctx, v.Store, options)
	if err != nil {
		return err
	}
	d := data{"Due": due, "AsksForCount": slices.ContainsFunc(due.Warnings, asksForCount)}
	d["Warnings"] = slices.DeleteFunc(due.Warnings, asksForCount)
	return v.render("retention", "Apply retention", d)
}

func applyRetention(v *visit) error {
	if len(v.caller.Areas) > 0 {
		return auth.ErrArea
	}
	if v.field("confirm") == "" {
		return previewRetention(v)
	}
	expect, err := v.expected()
	if err != nil {
		return err
	}
	options := removal.RetentionOptions{Expect: expect, ReviewConsents: consent.Review}
	done, err := removal.ApplyRetention(context.WithoutCancel(v.ctx), v.Store, options)
	if err != nil {
		return err
	}
	return v.redirect(
		"/erasures",
		"Retention removed "+count(done.Identities, "identity/identities")+" and "+count(done.Values, "value")+".",
	)
}
