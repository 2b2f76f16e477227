package console

import (
	"bytes"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/tokenlake/tokenlake/internal/privacy/requests"
)

const pageSize = 50

// A pager says which part of a list a page shows. Previous and Next are page numbers, or 0.
type pager struct{ First, Last, Total, Previous, Next, Final int }

// paged cuts the page that a field asks for out of a list.
func paged[T any](v *visit, field string, all []T) ([]T, pager) {
	final := max(1, (len(all)+pageSize-1)/pageSize)
	n, _ := strconv.Atoi(v.field(field)) // or else the first
	n = min(max(n, 1), final)
	p := pager{First: (n-1)*pageSize + 1, Last: min(n*pageSize, len(all)), Total: len(all), Previous: n - 1}
	if n < final {
		p.Next, p.Final = n+1, final
	}
	return all[p.First-1 : p.Last], p
}

// pageOf is paged for a list that only leads on. It returns the next page's number, or 0.
func pageOf[T any](v *visit, field string, all []T) (page []T, next int) {
	page, p := paged(v, field, all)
	return page, p.Next
}

// requestFilter reads the list's form. A search counts only if it is posted, since it may be an identifier.
func (v *visit) requestFilter() requests.Filter {
	f := requests.Filter{
		State:    v.field("show"),
		Kind:     v.field("right"),
		Assignee: v.field("assigned"),
		Due:      v.field("due"),
	}
	if v.r.Method == http.MethodPost {
		f.Search = v.field("search")
	}
	if v.field("everywhere") != "" {
		return requests.Filter{State: requests.All, Search: f.Search}
	}
	return f
}

// queryOf returns a filter, without its search, as the query of an address.
func queryOf(f requests.Filter) string {
	query := url.Values{}
	for name, value := range map[string]string{"show": f.State, "right": f.Kind, "assigned": f.Assignee, "due": f.Due} {
		if value != "" {
			query.Set(name, value)
		}
	}
	return query.Encode()
}

// searchRequests answers a search itself. A mere filter gets an address, which can be kept and passed on.
func searchRequests(v *visit) error {
	if f := v.requestFilter(); f.Search == "" {
		return v.redirect("/requests?"+queryOf(f), "")
	}
	return showRequests(v)
}

func showRequests(v *visit) error {
	if v.r.Method == http.MethodGet && v.field("person") != "" {
		return showNewRequest(v)
	}
	f := v.requestFilter()
	found, err := requests.List(v.ctx, v.Store, f)
	if err != nil {
		return err
	}
	page, pages := paged(v, "page", found.Requests)
	if err := requests.Mask(v.ctx, v.Store, page...); err != nil {
		return err
	}
	shortcut := func(title string, n int, wanted requests.Filter) link {
		return link{title + " (" + number(n) + ")", "/requests?" + queryOf(wanted), f == wanted}
	}
	closed := requests.Filter{State: requests.Closed}
	return v.render("requests", "Requests", data{
		"Requests": page, "Pager": pages, "Filter": f, "IsFiltered": f != requests.Filter{},
		"Address": "/requests?" + queryOf(f),
		"States":  stateOptions, "Dues": dueOptions, "AssigneeOptions": assigneeOptions(found.Assignees, f.Assignee),
		"Kinds": requests.Kinds,
		"Tabs": []link{
			shortcut("Open", found.Open, requests.Filter{}),
			shortcut("Overdue", found.Overdue, requests.Filter{Due: requests.Late}),
			shortcut("Due soon", found.Soon, requests.Filter{Due: requests.Soon}),
			shortcut("Mine", found.Mine, requests.Filter{Assignee: requests.Me}),
			shortcut("Unassigned", found.Unassigned, requests.Filter{Assignee: requests.Nobody}),
			{"Closed", "/requests?" + queryOf(closed), f == closed},
		},
	})
}

type option struct{ Value, Label string }

var (
	stateOptions = []option{
		{"", "Open"}, {requests.Received, "To verify"}, {requests.Verified, "To carry out"},
		{requests.Closed, "Closed"}, {requests.Completed, "Completed"}, {requests.Refused, "Refused"},
		{requests.All, "Open and closed"},
	}
	dueOptions = []option{
		{"", "Any"}, {requests.Late, "Missed"}, {requests.Soon, "Within 7 days"}, {requests.OnTime, "Not missed"},
	}
)

func assigneeOptions(names []string, chosen string) []option {
	options := []option{{"", "Anyone"}, {requests.Me, "Me"}, {requests.Nobody, "Nobody"}}
	for _, name := range append(slices.Clone(names), chosen) {
		if !slices.ContainsFunc(options, func(o option) bool { return o.Value == name }) {
			options = append(options, option{name, name})
		}
	}
	return options
}

// pageAt returns the address of a list's page. The list's own has a query, be it empty.
func pageAt(address string, n int) string {
	if !strings.HasSuffix(address, "?") {
		address += "&"
	}
	return address + "page=" + strconv.Itoa(n)
}

func sendRequests(v *visit) error {
	found, err := requests.List(v.ctx, v.Store, v.requestFilter())
	if err != nil {
		return err
	}
	var sheet bytes.Buffer
	if err := requests.WriteCSV(v.ctx, v.Store, &sheet, found.Requests); err != nil {
		return err
	}
	return v.send("requests.csv", csvType, sheet.Bytes())
}

const csvType = "text/csv; charset=utf-8"
