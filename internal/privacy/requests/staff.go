package requests

import (
	"context"

	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func (r *Request) staffEvent(eventType string) notify.StaffEvent {
	return notify.StaffEvent{
		Type:     eventType,
		Ref:      r.ID,
		Kind:     r.Kind,
		Area:     r.Area,
		Deadline: r.Deadline,
		Path:     "/requests/" + r.ID,
	}
}

// NoteDeadlines tells staff of the open requests that are due soon or overdue, once for each deadline.
func NoteDeadlines(ctx context.Context, s *store.Store) error {
	if !notify.WantsStaff(s.Config, notify.DeadlineNear) {
		return nil
	}
	return s.Write(ctx, func(tx *store.Tx) error {
		var events []notify.StaffEvent
		for _, r := range getAll(tx) {
			if r.isNear() {
				events = append(events, r.staffEvent(notify.DeadlineNear))
			}
		}
		return notify.Staff(tx, events...)
	})
}
