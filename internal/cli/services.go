package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

func (a *app) services() *cobra.Command {
	list := &cobra.Command{Use: "list", Short: "List the registered services", Args: cobra.NoArgs,
		RunE: a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
			all, err := mydata.Services(ctx, s)
			t := a.table("SERVICE", "ROLE", "STATUS", "RULEBOOK", "PURPOSES", "DATASETS")
			for _, one := range all {
				t.add(
					one,
					one.Name,
					one.Role,
					one.Status,
					one.Rulebook,
					strings.Join(one.Purposes, ","),
					strings.Join(one.Datasets, ","),
				)
			}
			return t.end(err, "No service is registered.")
		})}
	suspend := func(verb, short string) *cobra.Command {
		return &cobra.Command{Use: verb + " NAME", Short: short, Args: cobra.ExactArgs(1),
			RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
				return a.showService(mydata.Suspend(ctx, s, args[0], verb == "suspend"))
			})}
	}
	connect := a.forPerson(
		&cobra.Command{
			Use:   "connect ID_TYPE=ID SERVICE",
			Short: "Make a person known to a service, by an id of its own",
			Args:  cobra.ExactArgs(2),
		},
		func(ctx context.Context, s *store.Store, name mapping.Name, rest []string) error {
			return a.showConnection(mydata.Connect(ctx, s, name, rest[0]))
		},
	)
	disconnect := &cobra.Command{
		Use:   "disconnect CONNECTION",
		Short: "Remove a connection, and withdraw its authorizations",
		Args:  cobra.ExactArgs(1),
		RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
			return a.showConnection(mydata.Disconnect(ctx, s, args[0], nil))
		}),
	}
	change := func(action, short string) *cobra.Command {
		return &cobra.Command{Use: action + " AUTHORIZATION", Short: short, Args: cobra.ExactArgs(1),
			RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
				return a.showAuthorization(mydata.Change(ctx, s, args[0], action, nil))
			})}
	}
	return group(
		"services",
		"Outside services, and what people let them fetch",
		a.registerService(
			"add",
			"Register a source or a sink that has accepted the rulebook",
		),
		a.registerService("update", "Describe a service anew, as for a new key or rulebook"),
		list,
		suspend("suspend", "Stop all transfers to and from a service"),
		suspend("reinstate", "End a suspension"),
		connect,
		disconnect,
		a.authorize(),
		a.sendToController(),
		change(
			"pause",
			"Stop an authorization for now",
		),
		change("resume", "End an authorization's pause"),
		change("withdraw", "End an authorization for good"),
		a.showAccount(),
	)
}

func (a *app) showService(s *mydata.Service, err error) error {
	if err != nil {
		return err
	}
	role := s.Role
	if role == mydata.Both {
		role = "source and sink"
	}
	return a.result(s, "The %s %s is %s.", role, s.Name, strings.ToLower(s.Status))
}

func (a *app) showConnection(c *mydata.Connection, err error) error {
	if err != nil {
		return err
	}
	return a.result(
		c,
		"The connection %s is %s. To %s the person is %s.",
		c.ID,
		strings.ToLower(c.Status),
		c.Service,
		c.Surrogate,
	)
}

func (a *app) showAuthorization(z *mydata.Authorization, err error) error {
	if err != nil {
		return err
	}
	return a.result(
		z,
		"The authorization %s is %s. The sink's consent record is %s.",
		z.ID,
		strings.ToLower(z.Status),
		z.ForSink.ID,
	)
}

// readSmall reads a file that holds a key or a signed record.
func (a *app) readSmall(path string) ([]byte, error) {
	file, err := a.open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, 16<<20))
}

func (a *app) registerService(verb, short string) *cobra.Command {
	var d mydata.Description
	c := &cobra.Command{
		Use:   verb + " NAME --role sink|source|both --key FILE --rulebook VERSION",
		Short: short,
		Args:  cobra.ExactArgs(1),
	}
	f := c.Flags()
	keyFile := f.String("key", "", "a `FILE` with the service's public key, as a JWK")
	f.StringVar(&d.Role, "role", "", "sink, source or both")
	f.StringVar(&d.Rulebook, "rulebook", "", "the `VERSION` of the rulebook that it has accepted")
	f.StringVar(&d.Description, "description", "", "`TEXT` for the people who are asked")
	f.StringSliceVar(&d.Purposes, "purpose", nil, "for a sink: the `PURPOSES` that it may be authorized for")
	f.StringSliceVar(&d.Datasets, "dataset", nil, "for a source: the `DATASETS` that it offers")
	f.StringVar(&d.URL, "url", "", "for a source: the `URL` of its Data API")
	fields := f.StringSlice("field", nil, "for a source: the `DATASET.FIELD`s that it hands over, to show to people")
	f.BoolVar(&d.Portability, "portability", false, "for a sink: people may have their portable data sent to it")
	f.StringArrayVar(&d.ReturnURLs, "return-url", nil, "a `URL` to which the wallet may send people back")
	for _, name := range []string{"key", "role", "rulebook"} {
		_ = c.MarkFlagRequired(name) // the flag exists
	}
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		text, err := a.readSmall(*keyFile)
		if err != nil {
			return err
		} else if json.Unmarshal(text, &d.Key) != nil {
			return fault.Usage("%s is not a JWK", *keyFile)
		}
		d.Name = args[0]
		if err := d.AddFields(*fields); err != nil {
			return err
		}
		return a.showService(mydata.Register(ctx, s, d, verb == "update"))
	})
	return c
}

func (a *app) authorize() *cobra.Command {
	var t mydata.Terms
	c := &cobra.Command{
		Use:   "authorize ID_TYPE=ID SINK PURPOSE",
		Short: "Let a sink fetch a person's data for a purpose",
		Args:  cobra.ExactArgs(3),
	}
	c.Flags().StringVar(&t.Source, "source", "", "the `SERVICE` that has the data (default: this tokenlake)")
	c.Flags().StringSliceVar(&t.Datasets, "dataset", nil, "only these `DATASETS`")
	c.Flags().BoolVar(&t.Once, "once", false, "each dataset can be fetched once")
	until := c.Flags().String("until", "", "the `TIME` at which it ends")
	return a.forPerson(c, func(ctx context.Context, s *store.Store, name mapping.Name, rest []string) (err error) {
		t.Sink, t.Purpose = rest[0], rest[1]
		t.Until, err = parseTime("--until", *until, time.Time{})
		if err != nil {
			return err
		}
		return a.showAuthorization(mydata.Authorize(ctx, s, s.Config.API.URL, name, t))
	})
}

func (a *app) sendToController() *cobra.Command {
	c := &cobra.Command{
		Use:   "send ID_TYPE=ID SINK",
		Short: "Let another controller fetch a person's portable data once, at their request",
		Args:  cobra.ExactArgs(2),
	}
	datasets := c.Flags().StringSlice("dataset", nil, "only these `DATASETS`")
	return a.forPerson(c, func(ctx context.Context, s *store.Store, name mapping.Name, rest []string) error {
		return a.showAuthorization(mydata.Send(ctx, s, s.Config.API.URL, name, rest[0], *datasets))
	})
}

func (a *app) showAccount() *cobra.Command {
	return a.forPerson(
		&cobra.Command{
			Use:   "show ID_TYPE=ID",
			Short: "List a person's connections and authorizations",
			Args:  cobra.ExactArgs(1),
		},
		func(ctx context.Context, s *store.Store, name mapping.Name, _ []string) error {
			account, err := mydata.Show(ctx, s, name)
			t := a.table("KIND", "ID", "SERVICE", "STATUS", "FOR")
			for _, c := range account.Connections {
				t.add(c, "connection", c.ID, c.Service, c.Status, "")
			}
			for _, z := range account.Authorizations {
				t.add(
					z,
					"authorization",
					z.ID,
					z.Sink,
					z.Status,
					cmp.Or(z.Purpose, z.Basis)+": "+strings.Join(z.Datasets, ", ")+" from "+z.Source,
				)
			}
			return t.end(err, "The person is connected to no service.")
		},
	)
}
