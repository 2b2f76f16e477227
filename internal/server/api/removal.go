package api

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/privacy/orders"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/internal/warehouse"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

type erasureRequest struct {
	People      []Person `json:"people" minItems:"1"`
	Reason      string   `json:"reason,omitempty" doc:"For the receipt. It must not name anyone."`
	DryRun      bool     `json:"dry_run,omitempty"`
	AllAreas    bool     `json:"all_areas,omitempty"`
	CrossShared bool     `json:"cross_shared,omitempty"`
	Exact       bool     `json:"exact,omitempty" doc:"Block a name of which the store has only near misses or mentions."`
	Purge       []string `json:"purge,omitempty" doc:"Datasets from which to drop their rows."`
	Expect      int      `json:"expect,omitempty" minimum:"1" doc:"The count of people. It passes removal.max_share."`
}

type run struct {
	Run     string    `json:"run"`
	Entry   int64     `json:"ledger_entry"`
	Removed time.Time `json:"removed_ts,omitzero" doc:"Missing for an erasure that waits or was cancelled."`
	Reason  string    `json:"reason"`
	store.Outcome
	Receipt string `json:"receipt,omitempty" doc:"Missing while copies are cleared. A waiting erasure gets another."`
}

func runOf(r *store.Run) run {
	shown := run{Run: r.ID, Entry: r.Seq, Reason: r.Reason, Outcome: r.Outcome, Receipt: r.Receipt}
	if !r.IsWaiting() && r.State != store.Cancelled {
		shown.Removed = time.UnixMicro(r.Time).UTC()
	}
	return shown
}

// ByID is the path of one thing. Ids are made by the server, and name nobody.
type ByID struct {
	ID string `path:"id" pattern:"^[A-Za-z0-9_.-]{1,64}$"`
}

type holdRequest struct {
	Person
	Reason string `json:"reason"`
}

type holdResponse struct {
	Hold string `json:"hold"`
}

type readmitRequest struct {
	Person
	Since time.Time `json:"since,omitempty" doc:"Records dated earlier stay removed. The default is now."`
}

type unlinkRequest struct {
	First  Person `json:"first"`
	Second Person `json:"second"`
}

type count struct {
	Identifiers int `json:"identifiers"`
}

type retentionRequest struct {
	DryRun bool `json:"dry_run,omitempty"`
	Expect int  `json:"expect,omitempty" minimum:"1" doc:"The count of people. It passes removal.max_share."`
}

func (a *API) removal() {
	s := a.Store
	JSON(a, Route{Pattern: "POST /v1/erasures", Summary: "Erase people, or preview that", Roles: officers}, a.erase)
	Register(a, Route{Pattern: "GET /v1/erasures", Summary: "List removal runs", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *Paging) (*Body[Page[run]], error) {
			if len(c.Areas) > 0 { // a run may span areas
				return nil, auth.ErrArea
			}
			var runs []run
			err := s.Read(ctx, func(tx *store.Tx) error {
				for _, r := range tx.Runs() {
					runs = append(runs, runOf(r))
				}
				return nil
			})
			return Reply(PageOf(runs, *in, func(r run) string { return fmt.Sprintf("%012d", r.Entry) }), err)
		})
	Register(a, Route{Pattern: "GET /v1/erasures/{id}", Summary: "Show a run with its receipt", Roles: officers},
		a.showRun)
	JSON(a, Route{Pattern: "POST /v1/retention", Summary: "Apply retention, or preview that", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *retentionRequest) (*removal.Retained, error) {
			if len(c.Areas) > 0 {
				return nil, auth.ErrArea
			}
			o := removal.RetentionOptions{DryRun: in.DryRun, Expect: in.Expect, ReviewConsents: consent.Review}
			return removal.ApplyRetention(ctx, s, o)
		})
	JSON(a, Route{Pattern: "POST /v1/readmissions", Summary: "Accept new records of an erased person", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *readmitRequest) (out count, err error) {
			if len(c.Areas) > 0 { // an erasure may have spanned areas, and a tombstone does not tell its own
				return out, auth.ErrArea
			}
			name, err := a.Name(ctx, c, in.Person)
			if in.Since.IsZero() {
				in.Since = time.Now().Truncate(time.Second)
			}
			if err == nil {
				out.Identifiers, err = removal.Readmit(ctx, s, name, in.Since)
			}
			return out, err
		})
	JSON(a, Route{Pattern: "POST /v1/links/remove", Summary: "Cut the link between two identifiers", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *unlinkRequest) (count, error) {
			names, err := a.Names(ctx, c, []Person{in.First, in.Second})
			if err == nil {
				err = mapping.Unlink(ctx, s, names[0], names[1])
			}
			if err == nil {
				err = warehouse.FollowLinks(ctx, s)
			}
			return count{2}, err
		})
	a.holds()
}

// Run returns a removal run, or nil. It refuses one that reaches beyond the caller's areas.
func (a *API) Run(ctx context.Context, c *auth.Caller, id string) (found *store.Run, err error) {
	err = a.Store.Read(ctx, func(tx *store.Tx) error {
		found = tx.Run(id)
		if found != nil && !ReachesRun(tx, c, found) {
			return auth.ErrArea
		}
		return nil
	})
	return found, err
}

func (a *API) showRun(ctx context.Context, c *auth.Caller, in *ByID) (*Body[run], error) {
	found, err := a.existingRun(ctx, c, in.ID)
	if err != nil {
		return nil, err
	}
	return Reply(runOf(found), nil)
}

func (a *API) erase(ctx context.Context, c *auth.Caller, in *erasureRequest) (*removal.Result, error) {
	if len(c.Areas) > 0 && in.AllAreas {
		return nil, auth.ErrArea
	}
	if err := c.MayPurge(a.Store.Config, in.Purge); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(in.Purge, func(name string) bool { return a.Store.Config.Dataset(name) == nil }) {
		return nil, fault.Usage("purge names a dataset that is not configured")
	}
	names, err := a.Names(ctx, c, in.People)
	if err != nil {
		return nil, err
	}
	r := removal.Request{
		Names:       names,
		Reason:      in.Reason,
		AllAreas:    in.AllAreas,
		CrossShared: in.CrossShared,
		Exact:       in.Exact,
		Purge:       in.Purge,
		Expect:      in.Expect,
	}
	if in.DryRun {
		return removal.Preview(ctx, a.Store, r)
	}
	if a.needsApproval(orders.Erasure) {
		return nil, a.submitErasure(ctx, c, r)
	}
	result, err := removal.Erase(context.WithoutCancel(ctx), a.Store, r)
	return result, a.unlessBegun(result, err)
}

// HasHold reports whether the caller may release a hold. One of another area is
// logged as refused. For one that only reaches into another area the error says so.
func (a *API) HasHold(ctx context.Context, c *auth.Caller, id string) (bool, error) {
	var holds []store.Hold
	var reached []string
	err := a.Store.Read(ctx, func(tx *store.Tx) error {
		holds = tx.Holds()
		if len(c.Areas) > 0 && slices.ContainsFunc(holds, func(h store.Hold) bool { return h.ID == id }) {
			reached = tx.AreasOfHold(id)
		}
		return nil
	})
	i := slices.IndexFunc(holds, func(h store.Hold) bool { return h.ID == id })
	if err == nil && i >= 0 && !c.HasArea(holds[i].Area) {
		return false, a.Store.Audit(ctx, store.Event{Action: "hold release", Ref: id, Refused: string(auth.ErrArea)})
	}
	if err == nil && !c.HasAreas(reached) {
		return false, auth.Forbidden("the hold also keeps values in an area that the caller may not reach")
	}
	return err == nil && i >= 0, err
}

func (a *API) holds() {
	s := a.Store
	JSON(a, Route{Pattern: "POST /v1/holds", Summary: "Put a person under a legal hold", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *holdRequest) (out holdResponse, err error) {
			name, err := a.Name(ctx, c, in.Person)
			if err == nil {
				out.Hold, err = removal.AddHold(ctx, s, name, in.Reason)
			}
			return out, err
		})
	Register(a, Route{Pattern: "GET /v1/holds", Summary: "List the holds", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *Paging) (*Body[Page[store.Hold]], error) {
			var holds []store.Hold
			err := s.Read(ctx, func(tx *store.Tx) error {
				holds = tx.Holds()
				return nil
			})
			holds = slices.DeleteFunc(holds, func(h store.Hold) bool { return !c.HasArea(h.Area) })
			return Reply(PageOf(holds, *in, func(h store.Hold) string { return h.ID }), err)
		})
	Register(
		a,
		Route{
			Pattern: "DELETE /v1/holds/{id}",
			Summary: "Release a hold, and destroy what only it has kept",
			Roles:   officers,
		},
		func(ctx context.Context, c *auth.Caller, in *ByID) (*Body[*removal.Result], error) {
			found, err := a.HasHold(ctx, c, in.ID)
			if !found {
				return nil, cmp.Or[error](err, huma.Error404NotFound("no hold has this id"))
			}
			return Reply(removal.ReleaseHold(ctx, s, in.ID))
		},
	)
}
