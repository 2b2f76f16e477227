package pipeline

import (
	"context"
	"fmt"
	"slices"

	"github.com/tokenlake/tokenlake/connectors/kafka"
	"github.com/tokenlake/tokenlake/internal/jsontext"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

// newKeyHeader marks the delete with which Debezium starts the change of a
// primary key. The person has not left.
const newKeyHeader = "__debezium.newkey"

// deletion is a row of a chunk that asks for an erasure.
type deletion struct {
	row int
	removal.Deletion
}

// asksErasure refuses a delete that does not say whom to erase.
func (in *intake) asksErasure(r *rows.Record, m kafka.Message) bool {
	s := in.Subject(in.Source.EraseOnDelete)
	if s == nil || m.Header(newKeyHeader) != nil {
		return false
	}
	if id := jsontext.Find(r.Data, s.Field); r.Refused == nil && (len(jsontext.Text(id)) == 0 || jsontext.Is(id, 'n')) {
		r.Refused = fmt.Errorf("a delete without %s cannot erase anyone; set the table's REPLICA IDENTITY to FULL, or take the id from source.key", s.Field)
	}
	return true
}

// deletedIn finds the people in those of the given records that were accepted.
func deletedIn(p *piece, records []int) (all []deletion) {
	if len(records) == 0 {
		return nil
	}
	c, layout, asking := p.chunk, p.lane.layout, map[int32]bool{}
	for _, record := range records {
		if earlier, rejected := slices.BinarySearchFunc(c.Rejects, record, func(r rows.Reject, i int) int { return r.Index - i }); !rejected {
			asking[int32(record-earlier)] = true
		}
	}
	s := layout.Dataset.Subject(layout.Dataset.Source.EraseOnDelete)
	for _, v := range c.Values {
		if row := c.Refs[v.Ref].Row; asking[row] && layout.Fields[v.Field].Name == s.Field {
			name := mapping.Name{Area: s.Area, IDType: s.IDType, ID: string(c.Key(int(v.Ref)))}
			all = append(all, deletion{int(row), removal.Deletion{Name: name, Time: c.Rows[row].Time}})
		}
	}
	return all
}

// eraseDeleted is the last step of a batch's transaction, so no delete is in
// the lake without its erasure.
func eraseDeleted(tx *store.Tx, pieces []*piece) error {
	var all []removal.Deletion
	for _, p := range pieces {
		for _, d := range p.deleted {
			if d.row >= p.chunk.Skip {
				all = append(all, d.Deletion)
			}
		}
	}
	return removal.EraseDeleted(tx, all)
}

func (w *worker) finishErasures(ctx context.Context, pieces []*piece) {
	if !slices.ContainsFunc(pieces, func(p *piece) bool { return len(p.deleted) > 0 }) {
		return
	}
	if err := removal.Finish(ctx, w.store); err != nil {
		w.store.Log.Warn("could not complete an erasure; `tokenlake erasures finish` or a worker will", "error", err)
	}
}
