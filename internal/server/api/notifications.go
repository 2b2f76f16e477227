package api

import (
	"context"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/notify"
)

type notificationPath struct {
	ID string `path:"id" maxLength:"100" doc:"As in the notification's webhook-id header."`
}

func (a *API) notifications() {
	route := Route{
		Pattern: "POST /v1/notifications/{id}/confirm",
		Summary: "Confirm that a recipient has acted on a notification",
		Roles:   services,
	}
	Register(a, route, a.confirmNotification)
}

// confirmNotification needs no tie between key and recipient, since each recipient gets an id of its own.
func (a *API) confirmNotification(
	ctx context.Context,
	c *auth.Caller,
	in *notificationPath,
) (*Body[*notify.Notification], error) {
	allow := func(n *notify.Notification) error {
		if n.Area != "" && !c.HasArea(n.Area) {
			return auth.ErrArea
		}
		if n.Purpose != "" && !c.HasPurpose(n.Purpose) {
			return auth.ErrPurpose
		}
		return nil
	}
	confirmed, err := notify.Confirm(context.WithoutCancel(ctx), a.Store, []string{in.ID}, allow)
	if err != nil {
		return nil, err
	}
	return Reply(confirmed[0], nil)
}
