package reports

import (
	"context"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Client systems can fill only a part of a report's notes, and one of them only a part of that.
const maxNotes, maxClientNotes, maxNotesOfOneClient = 100, 80, 10

// annotate adds a note, unless it is blank.
func annotate(tx *store.Tx, r *store.Report, note store.Note) error {
	note.Text = strings.TrimSpace(note.Text)
	if note.Text == "" {
		return nil
	}
	err := checkText(note.Text)
	if err != nil {
		return fault.Usage("note: %w", err)
	}
	err = checkRoom(r.Notes, note.By)
	if err != nil {
		return err
	}
	now := time.Now().UTC()
	note.Time = now.Truncate(time.Second)
	note.Text = newScreen(tx.Store.Config).mask(note.Text, false)
	r.Notes = append(r.Notes, note)
	if note.Public {
		r.Updated = now.UnixMicro()
	}
	tx.PutReport(r)
	return nil
}

func checkRoom(notes []store.Note, client string) error {
	own := 0
	for _, note := range notes {
		if note.By == client {
			own++
		}
	}
	switch {
	case client != "" && own >= maxNotesOfOneClient:
		return fault.Refuse("a client system adds at most %d notes to a report", maxNotesOfOneClient)
	case client != "" && len(notes) >= maxClientNotes:
		return fault.Refuse("the report has %d notes, so only curators can add more", len(notes))
	case len(notes) >= maxNotes:
		const full = "a report has at most %d notes; overwrite its %s to make room"
		return fault.Refuse(full, maxNotes, store.NotesAttribute)
	}
	return nil
}

// Annotate adds a note to a report that its author may read. One that is not
// public is for its author, the report's sender and curators.
func Annotate(ctx context.Context, s *store.Store, author Reader, id, text string, public bool) (Report, error) {
	note := store.Note{Text: text, Public: public}
	if !author.Curator {
		note.By = author.Sender
	}
	_, err := change(ctx, s, id, func(tx *store.Tx, _ *Service, r *store.Report) (string, error) {
		if r.Closed != "" && !author.isInside(r) {
			return "", ErrNone
		}
		if strings.TrimSpace(text) == "" {
			return "", fault.Usage("the note is empty")
		}
		tx.Audit(store.Event{Action: "report annotate", Ref: id})
		return id, annotate(tx, r, note)
	})
	if err != nil {
		return Report{}, err
	}
	return Get(ctx, s, author, id)
}

// notesOf returns those of a report's notes that the reader may see.
func (who Reader) notesOf(r *store.Report) (notes []store.Note) {
	for _, note := range r.Notes {
		isOwn := note.By != "" && note.By == who.Sender
		if !note.Public && !isOwn && !who.isInside(r) {
			continue
		}
		if !who.Curator {
			note.By = ""
		}
		notes = append(notes, note)
	}
	return notes
}
