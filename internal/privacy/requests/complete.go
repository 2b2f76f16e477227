package requests

import (
	"cmp"
	"context"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

func (r *Request) ready() error {
	if r == nil {
		return ErrNone
	} else if r.State != Verified {
		return fault.Refuse("the request is %s; only one whose person's identity is verified can be completed", r.State)
	}
	return nil
}

// IsExport reports whether the person asks for a copy of their data.
func (r *Request) IsExport() bool { return r.Kind == "access" || r.Kind == "portability" }

func (r *Request) find(tx *store.Tx) (*mapping.Directory, *mapping.Person, error) {
	d := mapping.NewDirectory(tx)
	d.Disclosing = r.IsExport()
	p, err := d.Find(r.Name())
	return d, p, err
}

func (r *Request) isMark() bool { return r.Kind == "restriction" || r.Kind == "objection" }

// unsure returns why a request cannot be closed for this person, or nil. A mark
// reaches everyone who shares an identifier, but may miss a misspelt one's owner.
func (r *Request) unsure(p *mapping.Person) error {
	if r.isMark() && (p.IsKnown() || p.Ambiguous()) {
		return nil
	}
	return p.Unsure()
}

const objectedTo = "objected to "

// Objected returns the purposes that a completed objection has stopped.
func (r *Request) Objected() []string {
	done, _, _ := strings.Cut(r.Summary, "; ")
	purposes, isObjection := strings.CutPrefix(done, objectedTo)
	if !isObjection {
		return nil
	}
	return strings.Split(purposes, ", ")
}

// IsAheadOfData reports whether a restriction or an objection was recorded for someone without data.
func (r *Request) IsAheadOfData() bool { return strings.HasSuffix(r.Summary, consent.NoValuesYet) }

// mark applies a restriction or an objection.
func (r *Request) mark(tx *store.Tx) error {
	purposes := []string{r.Purpose}
	r.Summary = "restricted"
	if r.Kind == "objection" {
		if r.Purpose == "" {
			purposes = consent.Objectable(tx.Store.Config)
		}
		r.Summary = objectedTo + strings.Join(purposes, ", ")
	}
	if len(purposes) == 0 {
		r.Summary = "nothing changed, since no purpose rests on legitimate interests or a public task"
	}
	var remark string
	for _, purpose := range purposes {
		marked, err := consent.BeginMark(tx, consent.Mark{Name: r.Name(), Purpose: purpose, Method: "request " + r.ID})
		if err != nil {
			return err
		}
		if marked.Run != "" {
			r.MarkRuns = append(r.MarkRuns, marked.Run)
		}
		r.Outcome, remark = string(marked.Status), marked.Remark
		if marked.Status == consent.None {
			r.Outcome, r.Summary = removal.NotFound, store.NoDataHeld
		}
	}
	if remark != "" {
		r.Summary += "; " + remark
	}
	return nil
}

// Ready returns why a request cannot be carried out now, or nil.
func Ready(tx *store.Tx, id string) error { return get(tx, id).ready() }

// Obstacle says why the request's name could not close it now, or is "".
func Obstacle(ctx context.Context, s *store.Store, r *Request) (obstacle string, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		_, p, err := r.find(tx)
		if err == nil && r.unsure(p) != nil {
			obstacle = p.Explain()
		}
		return err
	})
	return obstacle, err
}

// Close completes a request that the caller has carried out, but not an erasure.
// It applies a restriction or an objection, whose run waits for removal.Finish.
// It refuses one whose name is a near miss or ambiguous.
func Close(tx *store.Tx, id, note string) error {
	r := get(tx, id)
	if err := r.ready(); err != nil {
		return err
	}
	_, p, err := r.find(tx)
	if err != nil {
		return err
	}
	if err := r.unsure(p); err != nil {
		return err
	}
	switch {
	case r.isMark():
		if err := r.mark(tx); err != nil {
			return err
		}
	case !r.IsExport():
	case p.IsKnown() || p.LegalCopies > 0:
		r.Outcome, r.Summary = "exported", "exported"
	default:
		r.Outcome, r.Summary = removal.NotFound, store.NoDataHeld
	}
	r.State = Completed
	return r.save(tx, Completed, note, r.Name())
}

// CloseErasure completes a request in the transaction of its erasure. If that has
// left work, the request stays open.
func CloseErasure(tx *store.Tx, id, note string, result *removal.Result) error {
	r := get(tx, id)
	if err := r.ready(); err != nil {
		return err
	}
	r.Run = cmp.Or(result.Run, r.Run)
	if result.Unfinished() != nil {
		return r.save(tx, "not completed", result.Outcomes[0].Outcome, r.Name())
	}
	r.State = Completed
	r.Outcome = result.Outcomes[0].Outcome
	r.Summary = result.Summary
	return r.save(tx, Completed, note, r.Name())
}

// summaries word the outcomes of one name in an erasure.
var summaries = map[string]string{
	removal.Erased:    "erased",
	removal.Scheduled: "scheduled for erasure",
	removal.NotFound:  store.NoDataHeld,
}

const butForMentions = ", but for mentions in records that are not surely theirs"

// IsMentioned reports whether an erasure has left the person's identifier in records that may be other people's.
func (r *Request) IsMentioned() bool { return strings.HasSuffix(r.Summary, butForMentions) }

// CloseErased completes the open erasure requests of the people whom a run has finished with, verified
// or not. byName has the requests under each of the run's names, as OpenFor gave them before it.
func CloseErased(tx *store.Tx, byName [][]*Request, result *removal.Result) error {
	for i, found := range byName {
		outcome := result.Outcomes[i]
		for _, earlier := range found {
			r := get(tx, earlier.ID) // two names may be one person's
			if r.Kind != "erasure" || !r.IsOpen() || !outcome.IsDone() {
				continue
			}
			r.State, r.Run = Completed, result.Run
			r.Outcome, r.Summary = outcome.Outcome, summaries[outcome.Outcome]
			if len(outcome.Held) > 0 {
				r.Summary += butForMentions
			}
			r.addStep(tx, Completed, "by an erasure of the person")
			tx.Audit(store.Event{Action: "request " + Completed, Ref: r.ID})
			if err := r.put(tx); err != nil {
				return err
			}
		}
	}
	return nil
}

// Complete carries out a verified request and closes it. It erases for an
// erasure, applies a restriction or an objection, and calls deliver for access and
// portability. A rectification is carried out at the source. For a name that is a near miss or ambiguous it does
// only what is sure, and returns a mapping.UnsureError.
func Complete(ctx context.Context, s *store.Store, id, note string, deliver func(*Request) error) (*Request, error) {
	if err := complete(ctx, s, id, note, deliver); err != nil {
		return nil, s.Logged(ctx, store.Event{Action: "request " + Completed, Ref: id}, err)
	}
	return Get(ctx, s, id)
}

func complete(ctx context.Context, s *store.Store, id, note string, deliver func(*Request) error) error {
	var r *Request
	var p *mapping.Person
	check := func(tx *store.Tx) (err error) {
		r = get(tx, id)
		if err := r.ready(); err != nil {
			return err
		}
		var d *mapping.Directory
		d, p, err = r.find(tx)
		if err != nil {
			return err
		}
		return d.CheckReason(note, nil, p)
	}
	if err := s.Read(ctx, check); err != nil {
		return err
	}
	if r.Kind != "erasure" {
		if r.IsExport() {
			if err := deliver(r); err != nil {
				return err
			}
		}
		err := s.Write(ctx, func(tx *store.Tx) error { return Close(tx, id, note) })
		if err != nil || !r.isMark() {
			return err
		}
		return removal.Finish(ctx, s)
	}

	var result *removal.Result
	err := s.Write(ctx, func(tx *store.Tx) (err error) {
		if err := check(tx); err != nil {
			return err
		}
		result, err = removal.Begin(tx, removal.Request{Names: []mapping.Name{r.Name()}, Reason: "request " + r.ID})
		if err != nil {
			return err
		}
		return CloseErasure(tx, id, note, result)
	})
	if err != nil {
		return err
	}
	return cmp.Or(result.Finish(ctx, s), p.Unsure())
}
