package orders

import (
	"strconv"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

// Outcomes of a Line, beside those of package removal.
const (
	Exported = "exported"
	Repeated = "repeated" // an earlier line names the same person
)

// Line is what a preview expects for one of the order's names.
type Line struct {
	removal.NameOutcome
	Person mapping.Handle
	SameAs int // the earlier line, if it is Repeated
}

// IsPlain reports whether the line simply does what the order is for.
func (l *Line) IsPlain() bool {
	return len(l.Held) == 0 && (l.Outcome == removal.Erased || l.Outcome == removal.Scheduled || l.Outcome == Exported)
}

// PreviewLines returns the expected outcome of every name, until the order ends.
func (o *Order) PreviewLines(tx *store.Tx) []Line {
	usual := Exported
	if o.Kind == Erasure && o.Preview.Due.IsZero() {
		usual = removal.Erased
	} else if o.Kind == Erasure {
		usual = removal.Scheduled
	}
	names := o.allNames(tx)
	lines := make([]Line, len(names))
	for i, name := range names {
		lines[i].Person = name.Handle
		lines[i].NameOutcome = removal.NameOutcome{Name: i + 1, Line: max(name.Line, i+1), Outcome: usual}
		if first := o.Repeats[i+1]; first > 0 {
			lines[i].Outcome, lines[i].SameAs = Repeated, lines[first-1].Line
		}
	}
	for _, remark := range o.Preview.Outcomes {
		if i := remark.Name - 1; i < len(lines) && lines[i].Outcome != Repeated {
			remark.Line = lines[i].Line
			lines[i].NameOutcome = remark
		}
	}
	return lines
}

// Place words where the order has a name, which counts from 1.
func (o *Order) Place(name int) string {
	if name <= len(o.Lines) {
		return "Line " + strconv.Itoa(o.Lines[name-1])
	}
	return "Person " + strconv.Itoa(name)
}

func (o *Order) allNames(tx *store.Tx) (names []mapping.Name) {
	for n := 0; n < o.People; n += PartSize {
		names = append(names, o.Names(tx, n)...)
	}
	return names
}

// repeatsAmong returns, by their places from 1, the people who come twice, and where they come first.
func repeatsAmong(people []*mapping.Person) map[int]int {
	repeats := map[int]int{}
	first := map[keys.Blind]int{}
	for i, p := range people {
		if p.Outcome != mapping.Found {
			continue
		}
		if place := first[p.Members[0].Blind]; place > 0 {
			repeats[i+1] = place
			continue
		}
		for _, blind := range p.Blinds() {
			first[blind] = i + 1
		}
	}
	return repeats
}

// countErased counts the people whom the run for the next of the order's names has wholly erased or scheduled.
func (o *Order) countErased(result *removal.Result) (people int) {
	if o.CrossShared { // a name may stand for many
		for _, share := range result.Shares {
			people += share.People
		}
		return people
	}
	for _, name := range result.Outcomes {
		if (name.Outcome == removal.Erased || name.Outcome == removal.Scheduled) && o.Repeats[o.Done+name.Name] == 0 {
			people++
		}
	}
	return people
}

// erasedBy returns how many people one of the order's runs stands for.
func (o *Order) erasedBy(run *store.Run) int {
	if run.State == store.Cancelled {
		return 0
	}
	if people, counted := o.ErasedByRun[run.ID]; counted {
		return people
	}
	if len(run.Names) == 0 { // format 1
		return min(run.Identities, o.People-o.Preview.Unknown)
	}
	return run.Names[removal.Erased] + run.Names[removal.Scheduled]
}

// OpenRequests returns the open requests of the order's people, but for the one that it was made for.
func (o *Order) OpenRequests(tx *store.Tx) (open []*requests.Request, err error) {
	byName, err := requests.OpenFor(tx, o.allNames(tx))
	seen := map[string]bool{o.Request: true}
	for _, found := range byName {
		for _, r := range found {
			if !seen[r.ID] {
				seen[r.ID] = true
				open = append(open, r)
			}
		}
	}
	return open, err
}
