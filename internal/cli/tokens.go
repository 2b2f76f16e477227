package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

func (a *app) tokens() *cobra.Command {
	c := &cobra.Command{
		Use:   "tokens ID_TYPE=ID",
		Short: "List a person's tokens, to find their rows in the lake",
		Args:  cobra.ExactArgs(1),
		Long: `List a person's tokens, with a line for each dataset that has one. They are the
tokens that reveal would answer for the purpose. The audit log records the request.`,
	}
	var access mapping.Access
	c.Flags().StringVar(&access.Purpose, "purpose", "", "the `PURPOSE` for which the tokens are needed")
	return a.forPerson(c, func(ctx context.Context, s *store.Store, name mapping.Name, _ []string) error {
		tokens, err := mapping.TokensOf(ctx, s, access, name)
		t := a.table("TOKEN", "DATASET", "TYPE")
		for _, held := range tokens {
			t.add(held, held.Token, held.Dataset, held.ValueType)
		}
		return t.end(asUnfinished(err), "")
	})
}
