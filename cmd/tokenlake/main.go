// Command tokenlake takes personal data out of records on their way into a
// data lake, and reveals or erases it on request.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/tokenlake/tokenlake/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // the first signal drains, a second one kills
	os.Exit(cli.Main(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
