package console

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
)

func init() {
	add(section{title: "Sources and sinks", path: "/services", place: 91, routes: routes{
		"GET /services":         showServices,
		"POST /services":        form(registerService, showServices),
		"POST /services/status": form(suspendService, showServices),
	}})
}

func showServices(v *visit) error {
	all, err := mydata.Services(v.ctx, v.Store)
	if err != nil {
		return err
	}
	var purposes []string
	for _, p := range v.Store.Config.Purposes {
		if slices.Contains(mydata.TransferBases, p.Basis) {
			purposes = append(purposes, p.Name)
		}
	}
	return v.render("services", "Sources and sinks", data{"Services": all, "Purposes": purposes})
}

func registerService(v *visit) error {
	d := mydata.Description{
		Name:        v.field("name"),
		Role:        v.field("role"),
		Description: v.field("description"),
		Rulebook:    v.field("rulebook"),
		Purposes:    v.r.PostForm["purposes"],
		Datasets:    strings.Fields(strings.ReplaceAll(v.field("datasets"), ",", " ")),
		URL:         v.field("url"),
		Portability: v.field("portability") != "",
		ReturnURLs:  strings.Fields(v.field("return_urls")),
	}
	if err := d.AddFields(strings.Fields(strings.ReplaceAll(v.field("fields"), ",", " "))); err != nil {
		return err
	}
	if err := json.Unmarshal([]byte(v.field("key")), &d.Key); err != nil {
		return fault.Usage("paste the service's public key as a JWK")
	}
	if _, err := mydata.Register(v.ctx, v.Store, d, false); err != nil {
		return err
	}
	return v.redirect("/services", "The service "+d.Name+" is registered.")
}

func suspendService(v *visit) error {
	s, err := mydata.Suspend(v.ctx, v.Store, v.field("service"), v.field("action") != "reinstate")
	if err != nil {
		return err
	}
	return v.redirect("/services", "The service "+s.Name+" is "+strings.ToLower(s.Status)+".")
}
