package tables

import (
	"context"
	"errors"
	"fmt"
	"time"
)

var (
	// errDamaged means that something of the table was deleted or changed from outside.
	errDamaged = errors.New("it is damaged")
	// errUnpublished means that only the catalog is behind.
	errUnpublished = errors.New("it is not published")
)

// work is what a turn does, in order.
func (t *turn) work(ctx context.Context) error {
	err := t.advance(ctx, t.goal == rebuilt)
	if !errors.Is(err, errDamaged) || t.goal == verified {
		return err
	}
	t.store.Log.Warn("an Iceberg table is made anew from the lake", "dataset", t.folder.dataset, "cause", err)
	t.after.InDoubt = true
	err = t.skipTo(ctx, t.number+1) // this number's names may be in use
	if err != nil {
		return err
	}
	return t.advance(ctx, true)
}

func (t *turn) advance(ctx context.Context, anew bool) error {
	base, err := t.findBase(ctx, anew)
	if err != nil {
		return err
	}
	p, err := t.plan(ctx, base)
	if err != nil {
		return err
	}
	next, err := t.writeVersion(ctx, base, p)
	if err != nil {
		return err
	}
	t.after.Version = next.number
	t.after.Commit = p.commit
	t.after.Settings = t.settings()
	t.after.InDoubt = false

	if t.goal == verified {
		err = t.verify(ctx, next, p)
		if err != nil {
			return err
		}
	}
	err = t.publish(ctx, next)
	if err != nil {
		return err
	}
	now := mark{t.number, next.number, next.metadata.LastSequenceNumber, p.commit, time.Now().UTC()}
	return t.sweepIfDue(ctx, now)
}

func (t *turn) publish(ctx context.Context, v *version) error {
	if t.catalog == nil {
		return nil
	}
	err := t.catalog.Publish(ctx, t.folder.dataset, v.metadata, func() error { return t.confirm(ctx) })
	if err != nil {
		return fmt.Errorf("%w: %w", errUnpublished, err)
	}
	return nil
}

// skipTo gives the turn a higher number.
func (t *turn) skipTo(ctx context.Context, number int64) error {
	t.number = number
	return t.renew(ctx, number)
}
