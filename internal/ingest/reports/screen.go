package reports

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tokenlake/tokenlake/internal/text/custom"
	"github.com/tokenlake/tokenlake/internal/text/detect"
	"github.com/tokenlake/tokenlake/internal/text/known"
	"github.com/tokenlake/tokenlake/schemas"
)

// maskText stands where a plain text had a personal value.
const maskText = "[removed]"

// screen finds personal values in texts: by their form, and as the reporter gave them.
type screen struct {
	detectors   custom.Set
	own         known.Set[bool] // true for a name
	sparesNames bool
}

func newScreen(c *schemas.Config) *screen { return &screen{detectors: c.CustomDetectors()} }

// sparingNames returns a screen that finds all but the reporter's names, which may be ordinary words.
func (s screen) sparingNames() *screen {
	s.sparesNames = true
	return &s
}

// know adds a value of the reporter's. A short one, such as the id 42, would match by chance.
func (s *screen) know(valueType, value string) {
	least := 6
	isName := strings.HasSuffix(valueType, "name")
	if isName {
		least = 3
	}
	if utf8.RuneCountInString(value) >= least &&
		!slices.Contains([]string{"text", "other", "latitude", "longitude", "postal_code"}, valueType) {
		s.own.Add([]byte(value), isName)
	}
}

// mask returns a text without the personal values in it. With sure it leaves
// those that could be something else, as the digits of a URL are.
func (s *screen) mask(text string, sure bool) string {
	spans := slices.DeleteFunc(detect.Find([]byte(text)), func(s detect.Span) bool { return sure && !s.Sure })
	for _, found := range s.detectors.Find([]byte(text)) {
		if found.Guards {
			spans = append(spans, detect.Span{Start: found.Start, End: found.End})
		}
	}
	var words known.Text
	words.Read([]byte(text))
	s.own.Find(&words, func(start, end int, isName bool) {
		if !isName || !s.sparesNames {
			spans = append(spans, detect.Span{Start: start, End: end})
		}
	})
	slices.SortFunc(spans, func(a, b detect.Span) int { return cmp.Compare(a.Start, b.Start) })
	var out strings.Builder
	at := 0
	for _, span := range spans {
		if span.Start >= at {
			out.WriteString(text[at:span.Start] + maskText)
		}
		at = max(at, span.End)
	}
	return out.String() + text[at:]
}

// answers reports whether a question's free text holds a personal value. In a
// plain field it masks them, unless the guard is to refuse the record.
func (s *screen) answers(q *Question, texts []string) (found bool) {
	f := q.Field
	if f.Type.Kind != schemas.String || len(q.Values) > 0 || q.Automatic() || q.Argument == "lat" ||
		q.Argument == "long" ||
		f.Personal != "text" && (!q.Public() || f.Guard == "off") {
		return false
	}
	for i, text := range texts {
		masked := s.mask(text, q.Argument == "media_url" || q.Argument == "address_id")
		found = found || masked != text
		if q.Public() && (f.Guard != "reject" || s.detectors.Guarded([]byte(text)) == "") {
			texts[i] = masked
		}
	}
	return found
}
