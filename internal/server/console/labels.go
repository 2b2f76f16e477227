package console

import (
	"fmt"
	"strings"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/plain"
)

var unnamedActors = map[string]string{
	walletActor:       "The person, in their wallet",
	"person:download": "Someone with the download link",
	"person:helsinki": "The person, through their city profile",
	"anonymous":       "Someone not signed in",
	"cli":             "An operator, on the command line",
	"library":         "A program that embeds tokenlake",
	"server":          "The server",
	"worker":          "A worker, on schedule",
	"tokenlake":       "The system",
	"":                "The system",
}

// actorLabel words an actor of the audit log.
func actorLabel(actor string) string {
	if text, known := unnamedActors[actor]; known {
		return text
	}
	switch kind, name, _ := strings.Cut(actor, ":"); kind {
	case "key", "oidc":
		return name
	case "service":
		return "The service " + name
	case "agent":
		return "A guardian or agent, under the mandate " + name
	case "cli":
		return name + ", on the command line"
	}
	return plain.Label(strings.ReplaceAll(actor, ":", " "))
}

// actions words the audit log's actions. One that is missing reads well enough as it is.
var actions = map[string]string{
	"search":       "Searched for a person",
	"person show":  "Opened the person's page",
	"reveal":       "Asked to see values",
	"links show":   "Listed linked identifiers",
	"links remove": "Cut a link between identifiers",
	"sign in":      "Signed in",
	"sign-in link": "Made a sign-in link",
	"readmit":      "Let an erased person return",

	"request":               "Opened a request",
	"request received":      "Recorded a request",
	"request verified":      "Verified who is asking",
	"request extended":      "Extended a deadline",
	"request updated":       "Changed a ticket or assignee",
	"request completed":     "Completed a request",
	"request not completed": "Could not complete a request",
	"request refused":       "Refused a request",
	"request search":        "Searched the requests",
	"request download":      "Downloaded the list of requests",
	"audit download":        "Downloaded the audit log",

	"erasure":                 "Erased data",
	"erasure preview":         "Previewed an erasure",
	"erasure confirm":         "Confirmed an erasure",
	"erasure approve":         "Approved an erasure",
	"erasure cancel":          "Cancelled an erasure",
	"erasure failed":          "An erasure failed",
	"erasure may have missed": "An erasure may have missed data",
	"schedule":                "Scheduled an erasure",
	"cancel":                  "Cancelled a scheduled erasure",
	"retention":               "Removed data past its retention",
	"hold":                    "Placed a legal hold",
	"release":                 "Released a legal hold",
	"hold release":            "Released a legal hold",

	"export preview":     "Previewed an export",
	"export confirm":     "Confirmed an export",
	"export approve":     "Approved an export",
	"export cancel":      "Cancelled an export",
	"export access":      "Took a full copy of the data",
	"export portability": "Took a portable copy of the data",
	"offer access":       "Made a link to a full copy",
	"offer portability":  "Made a link to a portable copy",
	"mapping export":     "Exported values in bulk",

	"consent":           "Applied a change of consent",
	"consent given":     "Recorded a consent",
	"consent denied":    "Recorded a no",
	"consent withdrawn": "Withdrew a consent",
	"consent paused":    "Paused a consent",
	"consent expired":   "A consent ran out",
	"consent export":    "Exported consents",
	"object":            "Recorded an objection",
	"object lift":       "Lifted an objection",
	"restrict":          "Restricted every use",
	"restrict lift":     "Lifted a restriction",
	"authorize":         "Allowed a service to fetch data",
	"connect":           "Connected a service",
	"disconnect":        "Disconnected a service",

	"agent add":       "Recorded a guardian or agent",
	"agent end":       "Ended a mandate",
	"act for another": "Began to act for someone",
	"open wallet":     "Opened the person's wallet",

	"apikey create":     "Created an API key",
	"apikey regenerate": "Regenerated an API key",
	"apikey deactivate": "Deactivated an API key",
	"apikey reactivate": "Reactivated an API key",
	"keys rotate":       "Rotated the master key",
	"keys retire":       "Retired old master keys",
	"code create":       "Created a reporting code",
	"code revoke":       "Revoked a reporting code",
	"code use":          "Used a reporting code",
	"report annotate":   "Annotated a report",
	"report close":      "Closed a report",
	"report overwrite":  "Overwrote a report",

	"lake purge":         "Dropped rows or values from the lake",
	"links rebuild":      "Rebuilt the links between identifiers",
	"schema accept":      "Accepted changed fields",
	"rejects skip":       "Skipped unreadable records",
	"rejects discard":    "Discarded rejected records",
	"rejects held":       "Opened records under a legal hold",
	"offsets reset":      "Went on after lost records",
	"ingest again":       "Loaded records again",
	"accept lost values": "Accepted the loss of values",
	"ledger restart":     "Restarted the ledger",
	"clickhouse drop":    "Dropped the copy in ClickHouse",
	"clickhouse forget":  "Gave up the copy in ClickHouse",
}

// actionLabel words an action. A refusal for a caller's rights has the route as its action.
func actionLabel(action string) string {
	if text, known := actions[action]; known {
		return text
	}
	method, path, _ := strings.Cut(action, " /")
	if path == "" || method != strings.ToUpper(method) {
		return plain.Label(action)
	}
	rest, isAPI := strings.CutPrefix(path, "v1/")
	place, _, _ := strings.Cut(rest, "/")
	switch {
	case strings.HasPrefix(place, "{"):
		return "Tried to open the overview"
	case isAPI:
		return "Tried to use the API for " + place
	case method == "GET":
		return "Tried to open a page under " + plain.Label(place)
	}
	return "Tried to send a form under " + plain.Label(place)
}

// valuesLabel words how many values an entry is about. In one person's log it counts only theirs.
func valuesLabel(e store.Event) string {
	switch {
	case e.Values == 0:
		return "Done"
	case !e.AboutOthers:
		return count(e.Values, "value")
	case e.OwnValues == 0:
		return "Their values, among other people's"
	}
	return fmt.Sprintf("%s of their values, among other people's", number(e.OwnValues))
}
