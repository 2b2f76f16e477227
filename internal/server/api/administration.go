package api

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/ingest/worker"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

type newKey struct {
	Name  string `json:"name"`
	Owner string `json:"owner,omitempty" doc:"Who answers for it. The default is the caller."`
	auth.Rights
}

// KeyWithSecret is a key just after its secret was made.
type KeyWithSecret struct {
	auth.Key
	Secret string `json:"key,omitempty" doc:"Shown this once."`
}

type keySet struct {
	Keys []map[string]any `json:"keys"`
}

type personsAudit struct {
	Paging
	Body Person
}

func (a *API) administration() {
	s := a.Store
	Register(
		a,
		Route{
			Pattern: "GET /v1/status",
			Summary: "Show what the store and the lake hold",
			Roles:   []auth.Role{auth.Officer, auth.Analyst},
		},
		func(ctx context.Context, _ *auth.Caller, _ *struct{}) (*Body[*worker.Status], error) {
			return Reply(worker.ReadStatus(ctx, s))
		},
	)
	Register(
		a,
		Route{
			Pattern: "GET /v1/jwks",
			Summary: "Get the key that checks receipts and other signed records",
			Public:  true,
		},
		func(context.Context, *auth.Caller, *struct{}) (*Body[keySet], error) {
			set := keySet{make([]map[string]any, 1)}
			text, err := s.Signer.Public.MarshalJSON()
			if err == nil {
				err = json.Unmarshal(text, &set.Keys[0])
			}
			return Reply(set, err)
		},
	)

	Register(a, Route{Pattern: "GET /v1/audit", Summary: "List the audit log", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *Paging) (*Body[Page[store.Event]], error) {
			if len(c.Areas) > 0 {
				return nil, auth.ErrArea
			}
			return Reply(a.events(ctx, c, *in, func(store.Event) bool { return true }))
		})
	Register(
		a,
		Route{Pattern: "POST /v1/audit/person", Summary: "List who saw one person's data, and why", Roles: officers},
		func(ctx context.Context, c *auth.Caller, in *personsAudit) (*Body[Page[store.Event]], error) {
			name, err := a.Name(ctx, c, in.Body)
			var p *mapping.Person
			if err == nil {
				err = s.Read(ctx, func(tx *store.Tx) (err error) {
					p, err = mapping.NewDirectory(tx).Find(name)
					return err
				})
			}
			if err != nil {
				return nil, err
			}
			numbers := p.Numbers()
			isTheirs := func(e store.Event) bool { return slices.ContainsFunc(numbers, e.Concerns) }
			page, err := a.events(ctx, c, in.Paging, isTheirs)
			for i, e := range page.Items {
				page.Items[i] = e.About(numbers)
			}
			return Reply(page, err)
		},
	)

	JSON(a, Route{Pattern: "POST /v1/apikeys", Summary: "Make an API key"},
		func(ctx context.Context, _ *auth.Caller, in *newKey) (out KeyWithSecret, err error) {
			if s.Config.API.Approval {
				if err := auth.RefuseApprover(in.Rights); err != nil {
					return out, err
				}
			}
			out.Key = auth.Key{Name: in.Name, Owner: in.Owner, Rights: in.Rights}
			out.Secret, err = auth.Create(ctx, s, &out.Key)
			return out, err
		})
	Register(a, Route{Pattern: "GET /v1/apikeys", Summary: "List the API keys"},
		func(ctx context.Context, _ *auth.Caller, in *Paging) (*Body[Page[auth.Key]], error) {
			all, err := auth.List(ctx, s)
			return Reply(PageOf(all, *in, func(k auth.Key) string { return k.Name }), err)
		})
	for _, action := range auth.Actions {
		Register(a, Route{Pattern: "POST /v1/apikeys/{id}/" + action, Summary: "Change a key: " + action},
			func(ctx context.Context, _ *auth.Caller, in *ByID) (*Body[KeyWithSecret], error) {
				if s.Config.API.Approval && action == "regenerate" {
					if err := auth.RefuseApproverKey(ctx, s, in.ID); err != nil {
						return nil, err
					}
				}
				k, secret, err := auth.Change(ctx, s, in.ID, action)
				return Reply(KeyWithSecret{k, secret}, err)
			})
	}
}

// events looks at a bounded part of the log, so a page may be short and still have a next.
func (a *API) events(
	ctx context.Context,
	c *auth.Caller,
	p Paging,
	wanted func(store.Event) bool,
) (Page[store.Event], error) {
	const most = 20_000
	page := Page[store.Event]{Items: []store.Event{}}
	after, err := strconv.ParseUint("0"+p.After, 10, 62)
	if err != nil {
		return page, fault.Usage("after is the next of the page before")
	}
	err = a.Store.Read(ctx, func(tx *store.Tx) error {
		for seq, seen := int64(after), 0; ; {
			events := tx.EventsAfter(seq, max(p.Limit, 200))
			for _, e := range events {
				seq = e.Seq
				seen++
				if wanted(e) && c.SeesEvent(e) {
					page.Items = append(page.Items, e)
				}
				if len(page.Items) == p.Limit || seen == most {
					page.Next = strconv.FormatInt(seq, 10)
					return nil
				}
			}
			if len(events) == 0 {
				return nil
			}
		}
	})
	return page, err
}
