package store

// Growth says what the commits after some number have done to a dataset's files.
type Growth int

// The kinds of Growth.
const (
	Untouched Growth = iota
	OnlyAdded
	Reshaped // files may have gone too
)

// GrowthSince looks at the commits after a number. If some of them are pruned, anything may have happened.
func (tx *Tx) GrowthSince(dataset string, after int64) Growth {
	const query = `SELECT count(*), count(CASE WHEN dataset = ? THEN 1 END),
		count(CASE WHEN dataset = ? AND row_count = 0 THEN 1 END) FROM commits WHERE seq > ?`
	var all, own, withoutNewRows int64
	tx.row(query, []any{dataset, dataset, after}, &all, &own, &withoutNewRows)
	switch {
	case all != tx.CommitSeq-after || withoutNewRows > 0:
		return Reshaped
	case own > 0:
		return OnlyAdded
	}
	return Untouched
}

// FilesSince lists those of a dataset's files that were committed after a number, in no order.
func (tx *Tx) FilesSince(dataset string, after int64) (files []File) {
	const query = `SELECT name, dataset, commit_seq, row_count, byte_count FROM files
		WHERE commit_seq > ? AND commit_seq <= ?`
	var f File
	keep := func() {
		if f.Dataset == dataset {
			files = append(files, f)
		}
	}
	tx.each(query, []any{after, tx.CommitSeq}, keep, &f.Name, &f.Dataset, &f.Commit, &f.Rows, &f.Bytes)
	return files
}
