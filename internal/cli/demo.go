package cli

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/cli/demo"
	"github.com/tokenlake/tokenlake/internal/server"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

func (a *app) demo() *cobra.Command {
	c := &cobra.Command{
		Use:   "demo",
		Short: "Watch it work on generated airline data, with nothing to install",
		Args:  cobra.NoArgs,
	}
	dir := c.Flags().String("dir", "", "a new or empty `DIR` to work in (default tokenlake-demo)")
	serving := c.Flags().
		Bool("serve", false, "then serve the console on the demo's data, and print a link that signs in")
	listen := c.Flags().
		String("listen", "127.0.0.1:0", "with --serve: `HOST:PORT` to listen on; port 0 is any free one")
	c.RunE = func(cmd *cobra.Command, args []string) error {
		out := io.Writer(flushing{a})
		if a.json {
			out = a.stderr
		}
		command := func(ctx context.Context, args []string, stdout, stderr io.Writer) int {
			return Main(ctx, args, strings.NewReader(""), stdout, stderr)
		}
		folder, err := demo.Run(cmd.Context(), *dir, out, command)
		if err == nil && a.json {
			err = errors.Join(a.printJSON(map[string]string{"dir": folder}), a.stdout.Flush())
		}
		if err != nil || !*serving {
			return err
		} else if err := demo.Furnish(cmd.Context(), folder, command); err != nil {
			return err
		}
		a.configPath = filepath.Join(folder, "tokenlake.yaml")
		return a.withStore(func(ctx context.Context, s *store.Store, _ []string) error {
			listening, err := server.Listen(s, *listen)
			if err != nil {
				return err
			}
			stopSink, err := demo.StartSink(ctx, s, folder, listening.URL, out)
			if err != nil {
				return err
			}
			err = demo.Stage(ctx, s, listening.URL, out)
			if err == nil {
				err = serve(ctx, listening)
			}
			return errors.Join(err, stopSink())
		})(cmd, args)
	}
	return c
}

// flushing shows output as it comes.
type flushing struct{ app *app }

func (f flushing) Write(p []byte) (int, error) {
	n, _ := f.app.stdout.Write(p) // Flush repeats its error
	return n, f.app.stdout.Flush()
}
