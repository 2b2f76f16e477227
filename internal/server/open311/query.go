package open311

import (
	"cmp"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/ingest/reports"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
)

// span is GeoReport's longest range of dates, and its default one.
const span = 90 * 24 * time.Hour

// query reads the arguments of GeoReport's list of requests.
func query(form url.Values) (q reports.Query, err error) {
	ids := several(form, "service_request_id")
	q, err = narrowing(form)
	if err != nil {
		return q, err
	}
	if ids != nil { // they override all else
		return reports.Query{IDs: ids, Limit: reports.MaxPage}, nil
	}
	byUpdate := !q.UpdatedFrom.IsZero() || !q.UpdatedTo.IsZero()
	switch {
	case byUpdate && q.From.IsZero() && q.To.IsZero(): // a report of any age may have changed
	case q.From.IsZero():
		q.From = cmp.Or(q.To, time.Now()).Add(-span)
	case q.To.IsZero():
		q.To = q.From.Add(span)
	case q.To.Before(q.From) || q.To.Sub(q.From) > span:
		return q, fault.Usage("end_date must follow start_date by at most 90 days")
	}
	q.Limit, err = number(form, "page_size", reports.MaxPage)
	if err != nil {
		return q, err
	}
	page, err := number(form, "page", 1)
	q.Skip = (page - 1) * q.Limit
	return q, err
}

// narrowing reads the services, the status, the times and the place.
func narrowing(form url.Values) (q reports.Query, err error) {
	q.Services = several(form, "service_code")
	statuses := slices.Compact(slices.Sorted(slices.Values(several(form, "status"))))
	if len(statuses) == 1 {
		q.Status = statuses[0]
	} else if len(statuses) > 1 && !slices.Equal(statuses, []string{reports.Closed, reports.Open}) {
		return q, fault.Usage("status is open or closed")
	}
	times := map[string]*time.Time{
		"start_date": &q.From, "end_date": &q.To, "updated_after": &q.UpdatedFrom, "updated_before": &q.UpdatedTo,
	}
	for name, into := range times {
		*into, err = moment(form, name)
		if err != nil {
			return q, err
		}
	}
	if !q.UpdatedTo.IsZero() && q.UpdatedTo.Before(q.UpdatedFrom) {
		return q, fault.Usage("updated_before must follow updated_after")
	}
	q.Box, err = box(form)
	if err != nil {
		return q, err
	}
	q.Circle, err = circle(form)
	return q, err
}

// single reads an argument that takes one value. It is "" if there is none.
func single(form url.Values, name string) (string, error) {
	if len(slices.Compact(slices.Clone(form[name]))) > 1 {
		return "", fault.Usage("%s takes one value", name)
	}
	return form.Get(name), nil
}

// moment returns the zero time for an argument that is not given.
func moment(form url.Values, name string) (time.Time, error) {
	text, err := single(form, name)
	if text == "" {
		return time.Time{}, err
	}
	if strings.Contains(text, "T") {
		text = strings.ReplaceAll(text, " ", "+") // of an offset that was not escaped
	}
	micros, err := scalar.Calendar{}.Timestamp([]byte(text))
	if err != nil {
		return time.Time{}, fault.Usage("write %s as 2026-03-01T12:00:00Z", name)
	}
	return time.UnixMicro(max(micros, 1)), nil
}

// within reads a number whose size is at most limit.
func within(text string, limit float64) (float64, bool) {
	n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return n, err == nil && math.Abs(n) <= limit
}

func box(form url.Values) (*reports.Box, error) {
	text, err := single(form, "bbox")
	if text == "" {
		return nil, err
	}
	var b reports.Box
	limits := reports.Box{180, 90, 180, 90}
	edges := strings.SplitN(text, ",", len(b)+1)
	valid := len(edges) == len(b)
	for i := 0; valid && i < len(b); i++ {
		b[i], valid = within(edges[i], limits[i])
	}
	if !valid || b[1] > b[3] {
		return nil, fault.Usage("write bbox as WEST,SOUTH,EAST,NORTH in degrees")
	}
	return &b, nil
}

// longestRadius is half way round the earth.
const longestRadius = 20_000_000

func circle(form url.Values) (*reports.Circle, error) {
	lat, latErr := single(form, "lat")
	long, longErr := single(form, "long")
	radius, radiusErr := single(form, "radius")
	err := cmp.Or(latErr, longErr, radiusErr)
	if err != nil || lat+long+radius == "" {
		return nil, err
	}
	var c reports.Circle
	var isLat, isLong, isRadius bool
	c.Lat, isLat = within(lat, 90)
	c.Long, isLong = within(long, 180)
	c.Radius, isRadius = within(radius, longestRadius)
	if !isLat || !isLong || !isRadius || c.Radius <= 0 {
		return nil, fault.Usage("a place is lat and long in degrees, with a radius in metres above 0; send all three")
	}
	return &c, nil
}

// several reads an argument that may be repeated or hold commas. It is nil if there is none.
func several(form url.Values, name string) (all []string) {
	return append(
		all,
		strings.FieldsFunc(strings.Join(form[name], ","), func(r rune) bool { return r == ',' || r == ' ' })...)
}

func number(form url.Values, name string, otherwise int) (int, error) {
	n, err := strconv.ParseUint(cmp.Or(form.Get(name), strconv.Itoa(otherwise)), 10, 15)
	if err != nil || n == 0 {
		return 0, fault.Usage("%s is not a number in its range", name)
	}
	return int(n), nil
}
