package open311

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/tokenlake/tokenlake/internal/ingest/reports"
)

// features reads as the public, whatever key comes with the request.
func (e *endpoint) features(w http.ResponseWriter, c *call) error {
	form, err := url.ParseQuery(c.URL.RawQuery)
	if err != nil {
		return errEncoding
	}
	q, err := narrowing(form)
	if err == nil {
		q.Limit, err = number(form, "limit", 100)
	}
	q.After = form.Get("after")
	if err != nil {
		return err
	}
	page, err := reports.List(c.Context(), e.Store, reports.Reader{}, q)
	if err != nil {
		return err
	}
	var features, links list
	for _, r := range page.Items {
		var geometry any
		if r.Point != nil {
			geometry = new(object).add("type", "Point").add("coordinates", r.Point)
		}
		properties := r.Attributes
		if geometry != nil {
			maps.DeleteFunc(properties, func(code string, _ any) bool {
				argument := r.Of.Question(code).Argument
				return argument == "lat" || argument == "long"
			})
		}
		properties["service_request_id"] = r.ID
		properties["service_code"] = r.Service
		properties["service_name"] = r.Of.Title
		properties["requested_datetime"], properties["updated_datetime"], properties["status_notes"] = r.Requested,
			r.Updated, orNull(
				lastNote(&r),
			)
		feature := new(object).add("type", "Feature").add("id", r.ID).add("license", licenseOf(r.Of))
		features.values = append(features.values, feature.add("geometry", geometry).add("properties", properties))
	}
	services := slices.DeleteFunc(reports.Services(e.Store.Config), func(v *reports.Service) bool {
		return len(q.Services) > 0 && !slices.Contains(q.Services, v.ServiceCode)
	})
	collection := new(object).add("type", "FeatureCollection").add("license", licenseOf(services...))
	collection.add("features", features)
	if page.Next != "" {
		form.Del("api_key")
		form.Set("after", page.Next)
		links.values = []any{new(object).add("rel", "next").add("href", e.URL+root+"/requests.geojson?"+form.Encode())}
		collection.add("next", page.Next).add("links", links)
	}
	w.Header().Set("Content-Type", "application/geo+json")
	_ = json.NewEncoder(w).Encode(collection) // the caller has gone
	return nil
}
