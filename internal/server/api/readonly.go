package api

import (
	"net/http"
	"slices"
	"strings"
)

// postedQuestions are the routes that change nothing, and are posted only to keep
// tokens and identifiers out of addresses.
var postedQuestions = []string{
	"POST /v1/audit/person",
	"POST /v1/consents/check",
	"POST /v1/consents/export",
	"POST /v1/consents/receipt",
	"POST /v1/consents/show",
	"POST /v1/exports",
	"POST /v1/links/show",
	"POST /v1/marks/show",
	"POST /v1/mydata/show",
	"POST /v1/requests/search",
	"POST /v1/reveal",
	tokensRoute,
}

// onlyReads reports whether a caller who only reads may use the route. A new
// route that is no GET is closed to them until it is listed above.
func (r Route) onlyReads() bool {
	return strings.HasPrefix(r.Pattern, http.MethodGet+" ") || slices.Contains(postedQuestions, r.Pattern)
}
