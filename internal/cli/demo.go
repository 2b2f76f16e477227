package cli

import (
	"context"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenlake/tokenlake/internal/demo"
)

func (a *app) demo() *cobra.Command {
	c := &cobra.Command{Use: "demo", Short: "Watch it work on generated airline data, with nothing to install", Args: cobra.NoArgs}
	dir := c.Flags().String("dir", "", "a new or empty `DIR` to work in (default tokenlake-demo)")
	c.RunE = func(cmd *cobra.Command, _ []string) error {
		out := io.Writer(flushing{a})
		if a.json {
			out = a.stderr
		}
		folder, err := demo.Run(cmd.Context(), *dir, out, func(ctx context.Context, args []string, stdout, stderr io.Writer) int {
			return Main(ctx, args, strings.NewReader(""), stdout, stderr)
		})
		if err == nil && a.json {
			return a.printJSON(map[string]string{"dir": folder})
		}
		return err
	}
	return c
}

// flushing shows output as it comes.
type flushing struct{ app *app }

func (f flushing) Write(p []byte) (int, error) {
	n, _ := f.app.stdout.Write(p) // Flush repeats its error
	return n, f.app.stdout.Flush()
}
