package removal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/lake"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/text/scalar"
	"github.com/tokenlake/tokenlake/mapping"
)

// Retained is what retention removed, or would remove.
type Retained struct {
	Runs []string `json:"runs"`
	store.Outcome
	// Shares count the people whose retention has ended, and not those who only lose values.
	Shares []Share `json:"shares"`
	// Consents is the part of the totals that went because consents have ended.
	Consents EndedConsents `json:"ended_consents,omitzero"`
	Warnings []string      `json:"warnings,omitempty"`
}

// RetentionOptions say how ApplyRetention runs.
type RetentionOptions struct {
	DryRun bool
	// Expect is the run's count of people or identities, which lets it pass removal.max_share. 0 means none.
	Expect int
	// ReviewConsents, if set, is called last, and what it removes is counted.
	// A dry run counts what it would remove.
	ReviewConsents func(context.Context, *store.Store) error
}

// retentionPage is the number of identities, or of unused values, in one run.
const retentionPage = 20_000

type retention struct {
	RetentionOptions
	store    *store.Store
	now      time.Time
	policies map[string]*policy // by area

	due      []mapping.Identifier   // what the survey found, with each person's identities together
	surveyed map[keys.Blind]ending  // the same by blind index
	planned  map[keys.Blind]bool    // targets of earlier pages
	unused   map[store.ValueID]bool // in a dry run: the values that go for want of use
	total    Retained
}

// Retain removes the people and values whose retention has ended, and expired
// rejects and legal copies. It is ApplyRetention with nobody there to give a count.
func Retain(ctx context.Context, s *store.Store, dryRun bool) (*Retained, error) {
	done, err := ApplyRetention(ctx, s, RetentionOptions{DryRun: dryRun})
	if errors.Is(err, errRetentionRefused) {
		s.Log.Error("retention has stopped until an officer runs `tokenlake retention run --expect N`", "error", err)
	}
	return done, err
}

// ApplyRetention surveys all that is due before it removes anything, so that a run
// above removal.max_share is refused as a whole.
func ApplyRetention(ctx context.Context, s *store.Store, o RetentionOptions) (*Retained, error) {
	if o.Expect < 0 {
		return nil, fault.Usage("--expect takes the number of people in the run, which is 1 or more")
	}
	r := newRetention(s, o)
	steps := []func(context.Context) error{
		r.needCurrentActivity, r.survey, r.warnOfArrivals, r.checkShares, r.removeIdle, r.removeUnused, r.endConsents,
	}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	if o.DryRun {
		return &r.total, nil
	}
	return &r.total, Finish(ctx, s)
}

func newRetention(s *store.Store, o RetentionOptions) *retention {
	r := &retention{
		RetentionOptions: o,
		store:            s,
		now:              time.Now().UTC(),
		policies:         map[string]*policy{},
		surveyed:         map[keys.Blind]ending{},
		planned:          map[keys.Blind]bool{},
		unused:           map[store.ValueID]bool{},
	}
	r.total = Retained{Runs: []string{}, Outcome: store.Outcome{Kind: ledger.Retention, Datasets: map[string]int{}}}
	for _, a := range s.Config.Areas {
		r.policies[a.Name] = newPolicy(a, r.now)
	}
	return r
}

func (r *retention) today() int64 { return scalar.Day(r.now.UnixMicro()) }

// needCurrentActivity lets a restored store relearn who was active, and refuses if that is not enough.
func (r *retention) needCurrentActivity(ctx context.Context) error {
	if err := lake.Relearn(ctx, r.store); err != nil {
		return fmt.Errorf("retention removes nothing while it cannot compare the store with the lake: %w", err)
	}
	return r.store.Read(ctx, func(tx *store.Tx) error {
		if tx.ActivityIsStale() {
			return fault.Refuse("retention removes nothing: the store was restored and lacks ids, links or rejects " +
				"from after its backup, so people who seem idle may be active; `tokenlake status` says how to go on")
		}
		return nil
	})
}

var errRetentionRefused = fault.Refuse("retention is refused")

// checkShares lets a dry run show a share that a real one is refused for.
func (r *retention) checkShares(ctx context.Context) error {
	refusal := checkShares(r.store.Config, r.total.Shares, r.Expect)
	switch {
	case refusal == nil:
		return nil
	case r.DryRun && r.Expect == 0:
		r.warn("a real run would be refused: " + refusal.Error())
		return nil
	case r.DryRun:
		return refusal
	}
	event := store.Event{Action: string(ledger.Retention), Refused: "its count of people was not the expected one"}
	return errors.Join(fmt.Errorf("%w: %w", errRetentionRefused, refusal), r.store.Audit(ctx, event))
}

func (r *retention) warn(warning string) {
	r.total.Warnings = append(r.total.Warnings, warning)
	r.store.Log.Warn(warning)
}

// removeIdle has a first page even if nobody is due, for the rejects and legal copies.
func (r *retention) removeIdle(ctx context.Context) error {
	for from := 0; from == 0 || from < len(r.due); from += retentionPage {
		page := r.due[from:min(from+retentionPage, len(r.due))]
		err := r.run(ctx, func(tx *store.Tx) (*ledger.Entry, error) { return r.planIdle(tx, page, from == 0) })
		if err != nil {
			return err
		}
	}
	return nil
}

// run carries out or rehearses what plan returns under the write lock. A nil entry means that nothing is due.
func (r *retention) run(ctx context.Context, plan func(*store.Tx) (*ledger.Entry, error)) (err error) {
	var run *store.Run
	if r.DryRun {
		run, err = r.rehearse(ctx, plan)
	} else {
		err = r.store.Write(ctx, func(tx *store.Tx) error {
			e, err := plan(tx)
			if e != nil {
				d := mapping.NewDirectory(tx)
				d.Unasked = true
				d.PassOn(e)
				run, err = tx.Append(e)
			}
			return err
		})
	}
	if err == nil && run != nil {
		r.count(run)
	}
	return err
}

var errNothingDue = errors.New("nothing is due")

func (r *retention) rehearse(ctx context.Context, plan func(*store.Tx) (*ledger.Entry, error)) (*store.Run, error) {
	run, err := r.store.Rehearse(ctx, func(tx *store.Tx) (*ledger.Entry, error) {
		e, err := plan(tx)
		if e == nil && err == nil {
			return nil, errNothingDue
		}
		return e, err
	})
	if errors.Is(err, errNothingDue) {
		return nil, nil
	}
	return run, err
}

func (r *retention) count(run *store.Run) {
	t := &r.total
	if !r.DryRun {
		t.Runs = append(t.Runs, run.ID)
	}
	t.Identities += run.Identities
	t.Values += run.Values
	t.Rejects += run.Rejects
	t.Kept = append(t.Kept, run.Kept...)
	if !r.DryRun || t.LegalDestroyed == 0 { // every rehearsal finds the same ones
		t.LegalDestroyed += run.LegalDestroyed
	}
	for dataset, n := range run.Datasets {
		t.Datasets[dataset] += n
	}
}

// planIdle looks at the surveyed identities again, now under the write lock.
// It takes nobody whom the survey has not counted.
func (r *retention) planIdle(tx *store.Tx, page []mapping.Identifier, first bool) (*ledger.Entry, error) {
	people, restricted := peopleOf(tx, page)
	p := newPlan(tx, ledger.Retention, "retention", people)
	for i, endings := range r.endingsOf(tx, people, restricted) {
		for _, e := range endings {
			surveyed, found := r.surveyed[e.Blind]
			if !found || r.planned[e.Blind] || e.isWhole() && !surveyed.isWhole() {
				continue
			}
			r.planned[e.Blind] = true
			target := ledger.Target{
				Blind:         e.Blind,
				Person:        e.person,
				RemovedBefore: endOf(e.lastActive),
				ValueTypes:    e.valueTypes,
				Holds:         p.holdsOn(people[i]),
			}
			if err := p.add(e.Area, target); err != nil {
				return nil, err
			}
		}
	}
	if first {
		p.entry.RejectsBefore, p.entry.Concerns = r.rejectsDue(tx)
	}
	if len(p.entry.Targets)+len(p.entry.RejectsBefore) == 0 && (!first || !tx.LegalDue(p.entry.Time)) {
		return nil, nil
	}
	return p.entry, nil
}

// isRehearsed reports whether an earlier step of a dry run has counted a value.
func (r *retention) isRehearsed(h *store.IdentityValues, v store.Value) bool {
	if !r.DryRun {
		return false
	}
	e := r.surveyed[h.Blind]
	wentWithPerson := r.planned[h.Blind] && (e.isWhole() || slices.Contains(e.valueTypes, v.ValueType))
	return wentWithPerson || r.unused[store.ValueID{Owner: h.Number, Tag: v.Tag}]
}

// rejectsDue gives a rejected record the shortest retention among its
// dataset's subjects, counted from its arrival. The rejects that name one of spared stay.
func (r *retention) rejectsDue(tx *store.Tx) (due map[string]int64, spared []keys.Blind) {
	due = map[string]int64{}
	for _, d := range r.store.Config.Datasets {
		day := int64(never)
		for _, s := range d.Subjects {
			day = max(day, r.policies[s.Area].person)
		}
		if day == never {
			continue
		}
		before := day * scalar.MicrosPerDay
		restricted := restrictedInRejects(tx, d.Name, before)
		spared = append(spared, restricted...)
		if len(tx.ExpiredRejects(d.Name, before, restricted)) > 0 {
			due[d.Name] = before
		}
	}
	return due, spared
}

// restrictedInRejects returns the identifiers of restricted people in a dataset's rejects from before a time.
func restrictedInRejects(tx *store.Tx, dataset string, before int64) (blinds []keys.Blind) {
	if !tx.HasMarks() {
		return nil
	}
	var identifiers []mapping.Identifier
	for blind, space := range tx.IDsInRejects(dataset, before) {
		identifiers = append(identifiers, mapping.Identifier{Space: space, Blind: blind})
	}
	_, restricted := peopleOf(tx, identifiers)
	for i, id := range identifiers {
		if restricted[i] {
			blinds = append(blinds, id.Blind)
		}
	}
	return blinds
}
