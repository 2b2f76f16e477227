package console

import (
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/mapping"
)

func init() {
	add(section{title: "API keys", path: "/keys", place: 90, routes: routes{
		"GET /keys":  showKeys,
		"POST /keys": form(createKey, showKeys),
		// The name is a field, because a path cannot hold every name.
		"POST /keys/{action}": form(changeKey, showKeys),
	}})
}

func showKeys(v *visit) error { return v.showKeys("", "") }

// showKeys lists the keys, under a new one's secret if there is one.
func (v *visit) showKeys(name, secret string) error {
	all, err := auth.List(v.ctx, v.Store)
	if err != nil {
		return err
	}
	lists := []struct {
		Title, Empty string
		Keys         []auth.Key
	}{
		{Title: "Staff keys", Empty: "No member of staff has a key. Add one below, unless all use single sign-on."},
		{
			Title: "Keys of services",
			Empty: "No service has a key. Add a key below with the role Service, and bind it to its purposes.",
		},
	}
	for _, k := range all {
		if k.Role == auth.Service || k.Role == auth.Intake {
			lists[1].Keys = append(lists[1].Keys, k)
		} else {
			lists[0].Keys = append(lists[0].Keys, k)
		}
	}
	isRefused := func(r auth.Role) bool { return v.mayIssue(auth.Rights{Role: r}) != nil }
	roles := slices.DeleteFunc(slices.Clone(auth.Roles), isRefused)
	slices.Reverse(roles) // the least powerful is the default
	return v.render(
		"keys",
		"API keys",
		data{"Lists": lists, "Roles": roles, "Views": mapping.Views, "Name": name, "Secret": secret},
	)
}

// needsApproval reports whether an admin must be kept from making the second officer's key.
func (v *visit) needsApproval() bool { return len(v.Store.Config.Console.Approval) > 0 }

func (v *visit) mayIssue(r auth.Rights) error {
	if v.needsApproval() {
		return auth.RefuseApprover(r)
	}
	return nil
}

func createKey(v *visit) error {
	f := v.r.PostForm
	k := auth.Key{
		Name:  v.field("name"),
		Owner: v.field("owner"),
		Rights: auth.Rights{
			Role:     auth.Role(v.field("role")),
			Areas:    f["areas"],
			Views:    f["views"],
			Purposes: f["purposes"],
			ReadOnly: v.field("read_only") != "",
		},
	}
	k.Datasets = f["datasets"]
	k.Origins = strings.Fields(v.field("origins"))
	if v.field("app") != "" {
		k.Class = auth.App
	}
	if err := v.mayIssue(k.Rights); err != nil {
		return err
	}
	secret, err := auth.Create(v.ctx, v.Store, &k)
	if err != nil {
		return err
	}
	clear(f)
	clear(v.r.Form)
	return v.showKeys(k.Name, secret)
}

func changeKey(v *visit) error {
	name := v.field("key")
	action := v.r.PathValue("action")
	if action == "regenerate" && v.needsApproval() {
		if err := auth.RefuseApproverKey(v.ctx, v.Store, name); err != nil {
			return err
		}
	}
	if v.session.Key == name && action == "deactivate" {
		return fault.Refuse("you are signed in with this key; deactivate it from another administrator's session")
	}
	_, secret, err := auth.Change(v.ctx, v.Store, name, action)
	if err != nil {
		return err
	}
	if secret != "" {
		return v.showKeys(name, secret)
	}
	return v.redirect("/keys", "The key "+name+" is "+action+"d.")
}
