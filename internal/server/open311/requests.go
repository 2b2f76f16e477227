package open311

import (
	"encoding/json"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/ingest/inbox"
	"github.com/tokenlake/tokenlake/internal/ingest/reports"
)

func requests(items ...any) document { return document{"service_requests", list{"request", items}} }

func (e *endpoint) post(c *call) (document, error) {
	if c.caller == nil {
		return document{}, errKey
	}
	if c.Form.Get("service_code") == "" {
		return document{}, fault.Usage("service_code was not provided")
	}
	v, err := reports.FindService(e.Store.Config, c.Form.Get("service_code"))
	if err != nil {
		return document{}, err
	}
	if err := e.AdmitSender(c.caller, v.Dataset, c.Header.Get("Origin"), c.Host); err != nil {
		return document{}, err
	}
	c.Form.Del("api_key")
	once := inbox.Idempotency{Key: c.Header.Get("Idempotency-Key"), Body: []byte(c.Form.Encode())}
	receipt, err := v.Submit(c.caller.Acting(c.Context()), e.Store, once, answers(v, c.Form))
	if err != nil {
		return document{}, err
	}
	id := receipt.IDs[0]
	why := receipt.Closed[id]
	notice := strings.TrimSpace(v.Notice + " " + closedNotices[why])
	reply := new(object).add("service_request_id", id).add("service_notice", orNull(notice)).add("account_id", nil)
	if why != "" {
		reply.add("status", reports.Closed).add("closed_by", why)
	}
	return requests(reply), nil
}

// closedNotices tell a reporter why their report is not on the map.
var closedNotices = map[string]string{
	reports.BySender:     "The report is not published, as you asked.",
	reports.ByDefault:    "The report is not published until a curator has read it.",
	reports.PersonalData: "The report seems to hold personal details, so it is not published until a curator has read it.",
}

// answers reads attribute[CODE], attribute[CODE][] and the standard arguments.
// A service may lack a field for the reporter's values: they are still looked for in the texts.
func answers(v *reports.Service, form url.Values) reports.Answers {
	given := reports.Answers{}
	for _, name := range slices.Sorted(maps.Keys(form)) {
		code, isAttribute := strings.CutPrefix(name, "attribute[")
		if q := v.Argument(name); q != nil {
			code = q.Code
		} else if name == "status" {
			code = reports.StatusAnswer
		} else if isAttribute {
			code, _, _ = strings.Cut(code, "]")
		} else if !slices.Contains(reports.ReporterArguments, name) &&
			!slices.Contains(reports.AddressArguments, name) {
			continue
		}
		given[code] = append(given[code], form[name]...)
	}
	return given
}

// report returns the one that the path names. A refused key is told, as it may be why there is none.
func (e *endpoint) report(c *call) (reports.Report, error) {
	r, err := reports.Get(c.Context(), e.Store, reports.ReaderOf(c.caller), c.name)
	if c.keyIsRefused && reports.IsNotFound(err) {
		return r, errKey
	}
	return r, err
}

func (e *endpoint) request(c *call) (document, error) {
	r, err := e.report(c)
	if err != nil {
		return document{}, err
	}
	return requests(describe(&r)), nil
}

// token answers a client that takes an id for a token. A post never gives one.
func (e *endpoint) token(c *call) (document, error) {
	r, err := e.report(c)
	return requests(new(object).add("service_request_id", r.ID).add("token", r.ID)), err
}

func (e *endpoint) requests(c *call) (document, error) {
	q, err := query(c.Form)
	if err != nil {
		return document{}, err
	}
	if c.keyIsRefused && slices.Contains(several(c.Form, "status"), reports.Closed) {
		return document{}, errKey
	}
	page, err := reports.List(c.Context(), e.Store, reports.ReaderOf(c.caller), q)
	if page.Next != "" && len(page.Items) < q.Limit { // a short page would pass for the last one
		return document{}, fault.Usage("too many reports lie near this place; narrow the dates, or use requests.geojson")
	}
	items := make([]any, len(page.Items))
	for i := range items {
		items[i] = describe(&page.Items[i])
	}
	return requests(items...), err
}

func lastNote(r *reports.Report) string {
	if len(r.Notes) == 0 {
		return ""
	}
	return r.Notes[len(r.Notes)-1].Text
}

// describe gives GeoReport's members, and then those of ours that have a value.
func describe(r *reports.Report) *object {
	var lat, long any
	if r.Point != nil {
		long = json.Number(strconv.FormatFloat(r.Point[0], 'f', -1, 64))
		lat = json.Number(strconv.FormatFloat(r.Point[1], 'f', -1, 64))
	}
	o := new(object).add("service_request_id", r.ID).add("status", r.Status).add("status_notes", orNull(lastNote(r))).
		add("service_name", r.Of.Title).
		add("service_code", r.Service).add("description", orNull(r.Argument("description"))).
		add("agency_responsible", nil).add("service_notice", orNull(r.Of.Notice)).
		add("requested_datetime", r.Requested.Format(time.RFC3339)).
		add("updated_datetime", r.Updated.Format(time.RFC3339)).add("expected_datetime", nil).
		add("address", orNull(r.Argument("address_string"))).add("address_id", orNull(r.Argument("address_id"))).
		add("zipcode", orNull(strings.Join(r.Answers["zipcode"], ""))).
		add("lat", lat).add("long", long).add("media_url", orNull(r.Argument("media_url")))
	all := list{item: "attribute"}
	for _, q := range attributes(r.Of) {
		for _, text := range r.Answers[q.Code] {
			all.values = append(all.values, new(object).add("code", q.Code).add("value", text))
		}
	}
	if len(all.values) > 0 {
		o.add("attributes", all)
	}
	for _, m := range []member{{"account_id", r.Reporter}, {"closed_by", r.ClosedBy}, {"replaces", r.Replaces},
		{"replaced_by", r.ReplacedBy}} {
		if m.value != "" {
			o.add(m.name, m.value)
		}
	}
	return o
}
