package store

import (
	"encoding/json"
	"errors"
	"time"
)

// ErrFenced means that a batch was not committed because another process got
// ahead of it. Doing it again, from the stored positions, resolves that.
var ErrFenced = errors.New("another process has moved the batch's source or abandoned its files")

// Position is how far a source has been committed. The zero Position is that
// of a source never read; a stored one always has a Detail.
type Position struct {
	Next   int64  `json:"next"`   // the next Kafka offset, or a file's count of records
	Detail string `json:"detail"` // the topic's id, or a file's checkpoints
}

// Move is a batch's progress in one source.
type Move struct {
	Source string   `json:"source"`
	From   Position `json:"-"`
	To     Position `json:"to"`
}

// File is a Parquet file of the lake.
type File struct {
	Name  string `json:"name"`
	Rows  int64  `json:"rows"`
	Bytes int64  `json:"bytes"`

	Dataset string `json:"-"`
	Commit  int64  `json:"-"`
}

// Commit is a batch. Its JSON is the manifest that the lake keeps, from which
// a restored store learns what it has missed.
type Commit struct {
	Format   int     `json:"format"`
	Seq      int64   `json:"seq"`
	Batch    string  `json:"batch"`
	Dataset  string  `json:"dataset"`
	Time     int64   `json:"time"`
	Moves    []Move  `json:"moves,omitempty"`
	Files    []File  `json:"files,omitempty"`
	Rejects  int     `json:"rejects,omitempty"`
	LeftOut  int     `json:"left_out,omitempty"` // records of expired dates
	Replayed []int64 `json:"replayed,omitempty"` // rejects that the files now hold

	// Replaces names files whose rows these files take over. One that is also
	// among Files is rewritten in place.
	Replaces []string `json:"replaces,omitempty"`
	// Refiles says that the names of the replaced files must be forgotten.
	Refiles   bool       `json:"refiles,omitempty"`
	Inventory *Inventory `json:"inventory,omitempty"`
	// Expires says that the replaced files' dates have expired, and Lost that those files were missing.
	// A lost file is not deleted, should it come back.
	Expires bool `json:"expires,omitempty"`
	Lost    bool `json:"lost,omitempty"`
}

// CommitFormat is the version of a manifest.
const CommitFormat = 1

// Positions returns a dataset's stored positions by source. With no sources
// given it returns all.
func (tx *Tx) Positions(dataset string, sources ...string) map[string]Position {
	all := map[string]Position{}
	var source string
	var p Position
	query := "SELECT source, next, detail FROM positions WHERE dataset = ?"
	read := func(query string, args []any) {
		tx.each(query, args, func() { all[source] = p }, &source, &p.Next, &p.Detail)
	}
	if len(sources) == 0 {
		read(query, []any{dataset})
	}
	tx.in(query+" AND source IN (*)", []any{dataset}, textKeys(sources), read)
	return all
}

func textKeys(texts []string) []any {
	out := make([]any, len(texts))
	for i, t := range texts {
		out[i] = t
	}
	return out
}

// SetPosition stores a position.
func (tx *Tx) SetPosition(dataset, source string, p Position) {
	tx.exec(
		"INSERT INTO positions VALUES (?, ?, ?, ?) ON CONFLICT (dataset, source) DO UPDATE SET next = "+
			"excluded.next, detail = excluded.detail",
		dataset,
		source,
		p.Next,
		p.Detail,
	)
}

// Record commits a batch, or returns ErrFenced. Its files are then pending
// until Published.
func (tx *Tx) Record(c *Commit) error {
	if tx.isAbandoned(c.Batch) || !tx.startsAtStoredPositions(c) || !tx.KeepsRejects(c.Replayed) {
		return ErrFenced
	}
	c.Format = CommitFormat
	c.Seq = tx.CommitSeq + 1
	c.Time = time.Now().UnixMicro()
	tx.record(c, 0)
	return nil
}

func (tx *Tx) startsAtStoredPositions(c *Commit) bool {
	if len(c.Moves) == 0 {
		return true
	}
	sources := make([]string, len(c.Moves))
	for i, move := range c.Moves {
		sources[i] = move.Source
	}
	stored := tx.Positions(c.Dataset, sources...)
	for _, move := range c.Moves {
		if stored[move.Source] != move.From {
			return false
		}
	}
	return true
}

// Adopt records a commit that the lake has and a restored store lacks.
func (tx *Tx) Adopt(c *Commit) {
	tx.noteAdoption(c)
	tx.record(c, 1)
}

func (tx *Tx) record(c *Commit, adopted int) {
	tx.CommitSeq = c.Seq
	tx.exec(
		"INSERT INTO commits VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
		c.Seq,
		c.Batch,
		c.Dataset,
		c.Time,
		adopted,
		tx.json(c),
		c.newRows(),
		c.Rejects,
	)
	for _, m := range c.Moves {
		tx.SetPosition(c.Dataset, m.Source, m.To)
	}
	tx.execIn("DELETE FROM files WHERE name IN (*)", textKeys(c.Replaces))
	tx.insert("files", "", len(c.Files), func(args []any, i int) []any {
		return append(args, c.Files[i].Name, c.Dataset, c.Seq, c.Files[i].Rows, c.Files[i].Bytes)
	})
	tx.DeleteRejects(c.Replayed)
	if c.Refiles {
		tx.noteRefiling(c)
	}
	if c.Inventory != nil {
		tx.applyInventory(c)
	}
	if c.Expires || c.Lost {
		tx.noteDroppedRows(c)
	}
	tx.noteBackfill(c)
}

// Settle ends the doubt about a batch. It reports true if the batch was
// committed, and otherwise sees to it that it never will be.
func (tx *Tx) Settle(batch string) (committed bool) {
	if tx.row("SELECT 1 FROM commits WHERE batch = ?", []any{batch}, new(int)) {
		return true
	}
	tx.exec("INSERT INTO abandoned VALUES (?) ON CONFLICT DO NOTHING", batch)
	return false
}

// Pending returns the commits whose files are not all published, oldest first.
func (tx *Tx) Pending() (all []*Commit) {
	for _, manifest := range column[[]byte](tx, "SELECT pending FROM commits WHERE pending IS NOT NULL ORDER BY seq") {
		c := new(Commit)
		tx.fail(json.Unmarshal(manifest, c))
		all = append(all, c)
	}
	return all
}

// Published records that all files of a commit are in place.
func (tx *Tx) Published(c *Commit) { tx.exec("UPDATE commits SET pending = NULL WHERE seq = ?", c.Seq) }

// Files lists a dataset's files by name. The dataset "" means all.
func (tx *Tx) Files(dataset string) (all []File) {
	where := ""
	var args []any
	if dataset != "" {
		where = "WHERE name > ? AND name < ?"
		args = []any{dataset + "/", dataset + "0"}
	}
	var f File
	tx.each(
		"SELECT name, dataset, commit_seq, row_count, byte_count FROM files "+where+" ORDER BY name",
		args,
		func() { all = append(all, f) },
		&f.Name,
		&f.Dataset,
		&f.Commit,
		&f.Rows,
		&f.Bytes,
	)
	return all
}

// HasFiles reports whether a dataset has any file.
func (tx *Tx) HasFiles(dataset string) bool {
	return tx.row(
		"SELECT 1 FROM files WHERE name > ? AND name < ? LIMIT 1",
		[]any{dataset + "/", dataset + "0"},
		new(int),
	)
}

// Unchanged reports whether the files are still as Files listed them.
func (tx *Tx) Unchanged(files []File) bool {
	for _, f := range files {
		if !tx.row("SELECT 1 FROM files WHERE name = ? AND commit_seq = ?", []any{f.Name, f.Commit}, new(int)) {
			return false
		}
	}
	return true
}
