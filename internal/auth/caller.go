package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/schemas"
)

// Caller is who a request is from. One without a role may do nothing.
type Caller struct {
	Actor string // as the audit log names them
	Rights
	Key *Key // nil for OIDC

	group string // of OIDC, which gave the rights
}

// CallerOfKey returns the caller who holds a key.
func CallerOfKey(k *Key) *Caller {
	kind := "key:"
	if k.Role == Service {
		kind = "service:" // people are told its name
	}
	return &Caller{Actor: kind + k.Name, Rights: k.Rights, Key: k}
}

// CallerOfGroup returns a user from OIDC who has the rights of a group.
func CallerOfGroup(actor string, g *schemas.Group) *Caller {
	rights := Rights{Role: Role(g.Role), Areas: g.Areas, Views: g.Views, Purposes: g.Purposes, ReadOnly: g.ReadOnly}
	return &Caller{Actor: actor, Rights: rights, group: g.Name}
}

// Is reports whether the caller is an admin or has one of the roles.
func (c *Caller) Is(roles ...Role) bool {
	return c.Role == Admin || slices.Contains(roles, c.Role)
}

type callerKey struct{}

// CallerIn returns the caller who is Acting in a context, or nil, as on the command line.
func CallerIn(ctx context.Context) *Caller {
	c, _ := ctx.Value(callerKey{}).(*Caller)
	return c
}

// Acting returns the context in which the caller acts.
func (c *Caller) Acting(ctx context.Context) context.Context {
	ctx = context.WithValue(ctx, callerKey{}, c)
	if c.SeesAll() != nil {
		ctx = store.WithRestrictedActor(ctx)
	}
	return store.WithActor(store.WithAreas(ctx, c.Areas), c.Actor)
}

// Forbidden is the error of a caller who asks beyond their rights. It is logged.
type Forbidden string

func (f Forbidden) Error() string { return string(f) }

// The refusals of a caller's bounds.
const (
	ErrArea    Forbidden = "the caller may not reach this area"
	ErrPurpose Forbidden = "the caller may not name this purpose"
	ErrView    Forbidden = "the caller may not use this view"

	ErrReadOnly Forbidden = "the caller may only read"
)

// MayPurge refuses a caller who may not drop rows from these datasets.
func (c *Caller) MayPurge(config *schemas.Config, datasets []string) error {
	for _, name := range datasets {
		if len(c.Areas) > 0 { // a row may have people of other areas
			return ErrArea
		}
		d := config.Dataset(name)
		if d != nil && !c.sharesPurpose(d) {
			return errOtherPurposes
		}
	}
	return nil
}

// SeesAll refuses a caller who may not see all of a person's real values.
func (c *Caller) SeesAll() error {
	if !c.HasView(mapping.Standard) {
		return ErrView
	}
	if len(c.Purposes) > 0 {
		return Forbidden("the caller is bound to purposes, and this shows values of all")
	}
	return nil
}

// SeesEvent reports whether an entry of the audit log is within the caller's purposes.
func (c *Caller) SeesEvent(e store.Event) bool { return e.Purpose == "" || c.HasPurpose(e.Purpose) }

// Access returns the grounds on which the caller may ask, or refuses them.
func (c *Caller) Access(view, purpose, reason string) (mapping.Access, error) {
	access := mapping.Access{View: cmp.Or(view, mapping.Standard), Purpose: purpose, Reason: reason, Areas: c.Areas}
	switch {
	case !c.HasView(access.View):
		return access, c.refuseView()
	case !c.HasPurpose(purpose) && (purpose != "" || access.View != mapping.Development):
		return access, fmt.Errorf("%w; it may name: %s", ErrPurpose, strings.Join(c.Purposes, ", "))
	case access.View == mapping.Legal && len(c.Purposes) > 0: // what a removal has kept has no purpose
		return access, c.refuseView()
	}
	return access, nil
}

// refuseView says which views the caller may ask for instead.
func (c *Caller) refuseView() error {
	var views []string
	for _, view := range mapping.Views {
		if c.HasView(view) && (view != mapping.Legal || len(c.Purposes) == 0) {
			views = append(views, view)
		}
	}
	return fmt.Errorf("%w; it may use: %s", ErrView, cmp.Or(strings.Join(views, ", "), "none"))
}
