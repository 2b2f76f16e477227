// Sink runs the example service of package app.
//
//	sink KEYFILE                             makes a private key, and prints the public one to register
//	sink KEYFILE NAME URL                    fetches or deletes under each consent record, a JSON line each
//	sink KEYFILE NAME URL HOST:PORT PURPOSE  serves pages that ask people in their wallet
//
// It keeps what it has fetched in the folder KEYFILE.copies.
package main

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/tokenlake/tokenlake/examples/sink/app"
)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "sink:", err)
		os.Exit(1)
	}
}

func run(args []string, out io.Writer) error {
	if len(args) == 1 {
		return makeKey(args[0], out)
	}
	if len(args) != 3 && len(args) != 5 {
		return errors.New("usage: sink KEYFILE [NAME URL [HOST:PORT PURPOSE]]")
	}
	text, err := os.ReadFile(args[0])
	if err != nil {
		return err
	}
	sink := &app.Sink{Operator: strings.TrimSuffix(args[2], "/"), Copies: args[0] + ".copies"}
	if err := sink.Key.UnmarshalJSON(text); err != nil {
		return err
	}
	sink.Key.KeyID = args[1]
	if len(args) == 3 {
		return sink.Sync(context.Background(), out)
	}
	listener, err := net.Listen("tcp", args[3])
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Open http://%s/. The return URL is %s.\n", listener.Addr(), app.ReturnURL(listener))
	return sink.Serve(context.Background(), listener, args[4])
}

func makeKey(path string, out io.Writer) error {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(file).Encode(jose.JSONWebKey{Key: private}), file.Close()); err != nil {
		return err
	}
	return json.NewEncoder(out).Encode(jose.JSONWebKey{Key: public})
}
