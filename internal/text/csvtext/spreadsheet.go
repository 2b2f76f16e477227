package csvtext

import (
	"encoding/csv"
	"io"
	"regexp"
	"strings"
)

// NoFormula returns a CSV cell that a spreadsheet shows as written. Signed numbers
// and phone numbers stay as they are, since they call nothing.
func NoFormula(s string) string {
	trimmed := strings.TrimLeft(s, " \t\r\n")
	if trimmed == "" || !strings.ContainsRune("=+-@", rune(trimmed[0])) {
		return s
	}
	if trimmed[0] != '=' && trimmed[0] != '@' && strings.Trim(trimmed[1:], "0123456789.") == "" {
		return s
	}
	return "'" + s
}

// Sheet writes CSV that a spreadsheet shows as written.
type Sheet struct{ lines *csv.Writer }

// NewSheet begins with a byte order mark, without which Excel misreads names with accents.
func NewSheet(w io.Writer) (*Sheet, error) {
	_, err := io.WriteString(w, "\ufeff")
	return &Sheet{csv.NewWriter(w)}, err
}

// Add writes a line. Flush reports whether that worked.
func (s *Sheet) Add(cells ...string) {
	line := make([]string, len(cells))
	for i, cell := range cells {
		line[i] = noInnerFormula(NoFormula(cell))
	}
	_ = s.lines.Write(line)
}

// Flush writes what is buffered, and returns the first error.
func (s *Sheet) Flush() error {
	s.lines.Flush()
	return s.lines.Error()
}

var innerFormula = regexp.MustCompile(`([;\t][ "]*)([=@]|[+-][^0-9 ]|[+-][0-9 .]*[-+*/(])`)

// noInnerFormula is for spreadsheets that split lines at semicolons or tabs, as much of Europe's do.
func noInnerFormula(cell string) string { return innerFormula.ReplaceAllString(cell, "$1'$2") }
