package rows

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
)

// File is the rows of a batch that share an event date.
type File struct {
	Day    int64 // since 1970
	Rows   int
	layout *Layout
	runs   []run
}

type run struct {
	chunk    *Chunk
	from, to int32
}

// Files groups the rows of tokenized chunks by event date, keeping their order.
func (l *Layout) Files(chunks []*Chunk) []*File {
	files := map[int64]*File{}
	for _, c := range chunks {
		for from, to := c.Skip, c.Skip; from < len(c.Rows); from = to {
			day := scalar.Day(c.Rows[from].Time)
			for to < len(c.Rows) && scalar.Day(c.Rows[to].Time) == day && c.Rows[to].IsWritten() {
				to++
			}
			if to == from {
				to++
				continue
			}
			f := files[day]
			if f == nil {
				f = &File{Day: day, layout: l}
				files[day] = f
			}
			f.runs = append(f.runs, run{c, int32(from), int32(to)})
			f.Rows = f.Rows + to - from
		}
	}
	return slices.SortedFunc(maps.Values(files), func(a, b *File) int { return cmp.Compare(a.Day, b.Day) })
}

// Encoder returns the Encoder of the layout's files.
func (l *Layout) Encoder() (*parquet.Encoder, error) { return l.encoder() }

func (l *Layout) newEncoder() (*parquet.Encoder, error) {
	roles := make([]parquet.Role, len(l.Columns))
	for i, c := range l.Columns {
		switch {
		case c.Redact:
			roles[i] = parquet.Redacted
		case c.Token && l.Dataset.IsSubjectID(l.Dataset.Field(c.Path)):
			roles[i] = parquet.IDs
		case c.Token:
			roles[i] = parquet.Tokens
		}
	}
	return parquet.NewEncoder(l.fileSchema(), roles)
}

// Groups cuts the file into row groups of equal size, with at most this many rows.
func (f *File) Groups(most int) (groups []parquet.Group) {
	count := (f.Rows + most - 1) / most
	size, g := (f.Rows+count-1)/count, &File{layout: f.layout}
	for _, r := range f.runs {
		for r.from < r.to {
			n := min(r.to-r.from, int32(size-g.Rows))
			g.runs = append(g.runs, run{r.chunk, r.from, r.from + n})
			g.Rows = g.Rows + int(n)
			r.from += n
			if g.Rows == size {
				groups = append(groups, g)
				g = &File{layout: f.layout}
			}
		}
	}
	if g.Rows > 0 {
		groups = append(groups, g)
	}
	return groups
}

// Len returns the number of rows.
func (f *File) Len() int { return f.Rows }
