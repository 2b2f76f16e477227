package cli

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/privacy/agents"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

func (a *app) agents() *cobra.Command {
	return group("agents", "Guardians and agents who act for people in the wallet",
		a.addAgent(), a.listAgents(), a.endAgent())
}

func (a *app) addAgent() *cobra.Command {
	c := &cobra.Command{
		Use:   "add ID_TYPE=ID AGENT_ID_TYPE=ID --rights RIGHTS --until DATE",
		Short: "Record that the second person may act for the first",
		Args:  cobra.ExactArgs(2),
	}
	var t agents.Terms
	c.Flags().StringSliceVar(&t.Rights, "rights", nil, "the `RIGHTS`, of "+strings.Join(agents.Rights, ", "))
	c.Flags().StringVar(&t.Until, "until", "", "the last day, a `DATE` such as 2030-12-31")
	c.Flags().StringVar(&t.Kind, "kind", agents.Agent, "the `KIND`: agent, which the person can end, or guardian")
	area := c.Flags().String("agent-area", "", "the agent's `AREA`, if it is not that of --area")
	return a.forPerson(c, func(ctx context.Context, s *store.Store, name mapping.Name, rest []string) (err error) {
		t.Person = name
		t.Agent, err = mapping.ParseName(rest[0], cmp.Or(*area, name.Area))
		if err != nil {
			return err
		}
		m, err := agents.Add(ctx, s, t)
		if err != nil {
			return err
		}
		return a.result(m, "Added the mandate %s. Its last day is %s.", m.ID, m.Until)
	})
}

func (a *app) listAgents() *cobra.Command {
	c := &cobra.Command{
		Use:   "list [ID_TYPE=ID]",
		Short: "List the mandates, or those that a person is a party to",
		Args:  cobra.MaximumNArgs(1),
	}
	area := areaFlag(c)
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
		all, err := mandatesOf(ctx, s, args, *area)
		t := a.table("MANDATE", "PERSON", "KIND", "AGENT", "RIGHTS", "UNTIL", "STATE")
		for _, m := range all {
			t.add(m, m.ID, m.Person.IDType+"="+m.Person.Masked, m.Kind, m.Agent.IDType+"="+m.Agent.Masked,
				strings.Join(m.Rights, ","), m.Until, m.State)
		}
		return t.end(err, "There is no mandate.")
	})
	return c
}

// mandatesOf returns those of the person in args, or without one all.
func mandatesOf(ctx context.Context, s *store.Store, args []string, area string) (all []*agents.Mandate, err error) {
	if len(args) == 0 {
		return agents.List(ctx, s)
	}
	name, err := mapping.ParseName(args[0], area)
	if err != nil {
		return nil, err
	}
	err = s.Read(ctx, func(tx *store.Tx) error {
		p, err := mapping.NewDirectory(tx).FindOne(name)
		if err != nil {
			return err
		}
		over, held, err := agents.Involving(tx, p)
		all = slices.Concat(over, held)
		return err
	})
	return all, err
}

func (a *app) endAgent() *cobra.Command {
	return &cobra.Command{
		Use:   "end MANDATE",
		Short: "End a mandate at once",
		Args:  cobra.ExactArgs(1),
		RunE: a.withStore(func(ctx context.Context, s *store.Store, args []string) error {
			m, err := agents.End(ctx, s, args[0], func(*agents.Mandate) bool { return true })
			if err != nil {
				return err
			}
			return a.result(m, "The mandate %s has ended.", m.ID)
		}),
	}
}
