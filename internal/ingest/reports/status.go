package reports

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// The statuses of a report.
const Open, Closed = "open", "closed"

// StatusAnswer is where Answers have the status that the sender asks for. No field can have this name.
const StatusAnswer = "_status"

const errOpening auth.Forbidden = "this service's reports are closed until a curator opens them, " +
	"so a public key cannot ask for the status open"

// cutStatus returns the status that a sender asks for, or "", and their other answers.
func (v *Service) cutStatus(ctx context.Context, given Answers) (status string, rest Answers, err error) {
	rest = maps.Clone(given)
	asked := rest[StatusAnswer]
	delete(rest, StatusAnswer)
	if v.Question("status") == nil {
		asked = slices.Concat(asked, rest["status"])
		delete(rest, "status")
	}
	for _, text := range asked {
		text = strings.ToLower(strings.TrimSpace(text))
		if text == "" {
			continue
		}
		if text != Open && text != Closed || status != "" && text != status {
			return "", nil, fault.Usage("status is open or closed")
		}
		status = text
	}
	caller := auth.CallerIn(ctx)
	if status == Open && v.Status == Closed && caller != nil && caller.IsPublic() {
		return "", nil, errOpening
	}
	return status, rest, nil
}

// closing returns why a new report is closed, or "". found is what the screening of its texts says.
func (v *Service) closing(status, found string) string {
	switch {
	case status == Closed:
		return BySender
	case status == "" && v.Status == Closed:
		return cmp.Or(found, ByDefault)
	}
	return found
}

// statusAfter returns what a report's replacement asks for. A correction
// publishes nothing that was meant to be closed.
func statusAfter(r *store.Report) string {
	switch r.Closed {
	case "":
		return Open
	case BySender:
		return Closed
	}
	return ""
}
