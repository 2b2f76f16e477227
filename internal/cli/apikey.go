package cli

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func (a *app) apiKey() *cobra.Command {
	var k auth.Key
	create := &cobra.Command{
		Use:   "create NAME --role ROLE",
		Short: "Make a key and print it, this once",
		Args:  cobra.ExactArgs(1),
		RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
			k.Name = args[0]
			secret, err := auth.Create(ctx, s, &k)
			if err != nil {
				return err
			}
			return a.result(api.KeyWithSecret{Key: k, Secret: secret}, "%s", secret)
		}),
	}
	f := create.Flags()
	f.StringVar((*string)(&k.Role), "role", "", "admin, officer, analyst, service or intake")
	f.StringVar(&k.Owner, "owner", "", "the team or person who answers for it (default: you)")
	f.BoolVar(&k.ReadOnly, "read-only", false, "let it ask and reveal as its role may, and change nothing")
	f.StringSliceVar(&k.Areas, "area", nil, "only these `AREAS`")
	f.StringSliceVar(
		&k.Views,
		"view",
		nil,
		"these `VIEWS` (default: all for an officer, development for an analyst, standard for a service)",
	)
	f.StringSliceVar(&k.Purposes, "purpose", nil, "only these `PURPOSES`")
	f.StringSliceVar(&k.Datasets, "dataset", nil, "send records only to these `DATASETS`; a browser or app key needs it")
	f.StringVar(
		&k.Class,
		"class",
		"",
		"server; or for a public key, browser in a web page and app in a mobile app (default: browser with --origin)",
	)
	f.StringSliceVar(
		&k.Origins,
		"origin",
		nil,
		"the `ORIGINS` of the pages that may use a browser key, such as https://example.org",
	)
	f.IntVar(&k.Rate, "rate", 0, "at most `N` submissions a minute (default: 60 for a browser or app key)")
	_ = create.MarkFlagRequired("role") // the flag exists

	list := &cobra.Command{Use: "list", Short: "List the keys, without their secrets", Args: cobra.NoArgs,
		RunE: a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
			all, err := auth.List(ctx, s)
			t := a.table("NAME", "ROLE", "ACTIVE", "OWNER", "CREATED", "BOUNDS")
			for _, k := range all {
				bounds := slices.Concat(k.Areas, k.Views, k.Purposes, k.Datasets, k.Origins)
				if k.ReadOnly {
					bounds = append(bounds, "read-only")
				}
				t.add(k, k.Name, k.Role, k.Active, k.Owner, k.Created, strings.Join(bounds, ", "))
			}
			return t.end(err, "There is no key.")
		})}

	change := func(action, short string) *cobra.Command {
		return &cobra.Command{Use: action + " NAME", Short: short, Args: cobra.ExactArgs(1),
			RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
				k, secret, err := auth.Change(ctx, s, args[0], action)
				if err != nil {
					return err
				} else if secret == "" {
					return a.result(k, "The key %s is %sd.", k.Name, action)
				}
				return a.result(api.KeyWithSecret{Key: k, Secret: secret}, "%s", secret)
			})}
	}
	return group(
		"apikey",
		"Keys for the API and the console",
		create,
		list,
		change(
			"regenerate",
			"Give a key a new secret, and end the old one",
		),
		change("deactivate", "Refuse a key from now on"),
		change("reactivate", "Accept a key again"),
	)
}
