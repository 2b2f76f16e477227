package open311

import (
	"bytes"
	"cmp"
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/ingest/reports"
	"github.com/tokenlake/tokenlake/schemas"
)

//go:embed web
var web embed.FS

var templates = template.Must(template.ParseFS(web, "web/*.html"))

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; base-uri 'none'; " +
	"form-action 'none'; frame-ancestors "

func (e *endpoint) pages() {
	e.handle("GET "+root+"/form", e.form)
	e.handle("GET "+root+"/map", e.chart)
	e.handle("GET "+root+"/assets/{file}", func(w http.ResponseWriter, c *call) error {
		content, err := fs.ReadFile(web, "web/"+c.PathValue("file"))
		kind := map[string]string{"css": "text/css", "js": "text/javascript"}[c.format]
		if err != nil || kind == "" {
			return errNoRoute
		}
		w.Header().Set("Content-Type", kind+"; charset=utf-8")
		_, _ = w.Write(content) // the caller has gone
		return nil
	})
}

func render(w http.ResponseWriter, name, framedBy string, data any) error {
	var out bytes.Buffer
	if err := templates.ExecuteTemplate(&out, name, data); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", policy+framedBy)
	_, _ = out.WriteTo(w) // the caller has gone
	return nil
}

func (e *endpoint) chart(w http.ResponseWriter, c *call) error {
	page := struct{ Title, Code string }{"Open reports", c.URL.Query().Get("service_code")}
	if page.Code != "" {
		v, err := reports.FindService(e.Store.Config, page.Code)
		if err != nil {
			return err
		}
		page.Title = v.Title
	}
	return render(w, "map.html", "*", page)
}

// input is a question as the form puts it.
type input struct {
	*reports.Question
	Name, Title, Type, Step string
	Choices                 []*schemas.Choice
}

var inputTypes = map[string]string{"email": "email", "phone": "tel", "media_url": "url"}

func inputOf(q *reports.Question) input {
	in := input{Question: q, Name: q.Argument, Title: q.Label(), Type: "text"}
	if q.Argument == "" {
		in.Name = "attribute[" + q.Code + "]" + strings.TrimPrefix(q.Field.Name, q.Code)
	}
	var name string
	name, _, in.Choices = datatype(q)
	switch {
	case name == "multivaluelist" || name == "singlevaluelist":
		in.Type = name
	case name == "text":
		in.Type = "textarea"
	case q.Field.Type.Kind == schemas.Int:
		in.Type = "number"
		in.Step = "1"
	case name == "number":
		in.Type = "number"
		in.Step = "any"
	case q.Field.Type.Kind == schemas.Date:
		in.Type = "date"
	case name == "datetime":
		in.Type = "datetime-local"
	case inputTypes[q.Argument] != "":
		in.Type = inputTypes[q.Argument]
	}
	return in
}

// framersOf returns who may frame a service's form for a caller. A server key never gets into a page.
func (e *endpoint) framersOf(caller *auth.Caller, v *reports.Service) (string, error) {
	if caller == nil { // the form then sends nothing
		return "*", nil
	}
	if !caller.IsPublic() || caller.MayWrite(v.Dataset) != nil {
		return "", auth.Forbidden("the form takes as api_key only a browser or app key for this service")
	}
	return cmp.Or(strings.Join(caller.Origins, " "), "'none'"), e.MaySend(caller, v.Dataset)
}

// form shows a service's questions. Only with an active key can it be sent.
func (e *endpoint) form(w http.ResponseWriter, c *call) error {
	if err := e.identify(c); err != nil {
		return err
	}
	v, err := reports.FindService(e.Store.Config, c.Form.Get("service_code"))
	if err != nil {
		return err
	}
	framers, err := e.framersOf(c.caller, v)
	if err != nil {
		return err
	}
	page := struct {
		*reports.Service
		Key                          string
		Point, Place, What, Reporter []input
	}{Service: v}
	if c.caller != nil {
		page.Key = c.Form.Get("api_key")
	}
	for _, q := range v.Questions {
		switch {
		case q.Automatic() || slices.Contains([]string{"account_id", "device_id", "address_id"}, q.Argument) &&
			!q.Required:
		case q.Argument == "lat" || q.Argument == "long":
			page.Point = append(page.Point, inputOf(q))
		case q.Argument == "address_string":
			page.Place = append(page.Place, inputOf(q))
		case q.Public() || q.Field.Personal == "text":
			page.What = append(page.What, inputOf(q))
		default:
			page.Reporter = append(page.Reporter, inputOf(q))
		}
	}
	return render(w, "form.html", framers, page)
}
