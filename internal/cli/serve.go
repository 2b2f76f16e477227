package cli

import (
	"context"
	"sync"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/server"
	"github.com/tokenlake/tokenlake/internal/store"
)

func (a *app) serve() *cobra.Command {
	c := &cobra.Command{Use: "serve", Short: "Serve the API and the console", Args: cobra.NoArgs,
		Long: `Serve the API under /v1/, its description at /openapi.json, and the console at /.
Nobody can sign in until you make a key: tokenlake apikey create NAME --role admin`}
	listen, startLog := c.Flags().String("listen", "127.0.0.1:8080", "`HOST:PORT` to listen on"), a.logFlag(c)
	c.PreRunE = func(*cobra.Command, []string) error { return startLog() }
	c.RunE = a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
		listening, err := server.Listen(s, *listen)
		if err != nil {
			return err
		}
		a.log.Info("serving", "address", listening.Addr(), "url", listening.URL)
		return serve(ctx, listening)
	})
	return c
}

// serve also does what a worker does between batches, since there may be none.
func serve(ctx context.Context, listening *server.Server) error {
	ctx, cancel := context.WithCancel(ctx)
	var tending sync.WaitGroup
	defer tending.Wait()
	defer cancel()
	tending.Go(func() { tend(store.WithActor(ctx, "server"), listening.Store, false) })
	return listening.Serve(ctx)
}
