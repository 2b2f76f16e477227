package demo

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"

	"github.com/go-jose/go-jose/v4"

	"github.com/tokenlake/tokenlake/examples/sink/app"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

const sinkName = "travel-coach"

// StartSink registers the example sink with the operator at url, serves its pages, and says where they are.
func StartSink(ctx context.Context, s *store.Store, dir, url string, out io.Writer) (stop func() error, err error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	_, err = mydata.Register(ctx, s, mydata.Description{
		Name:        sinkName,
		Role:        mydata.Sink,
		Description: "We suggest trips from where you have flown before.",
		Key:         map[string]any{"kty": "OKP", "crv": "Ed25519", "x": base64.RawURLEncoding.EncodeToString(public)},
		Rulebook:    s.Config.MyData.Rulebook,
		Purposes:    []string{"advice"},
		Portability: true,
		ReturnURLs:  []string{app.ReturnURL(listener)},
	}, false)
	if err == nil {
		const text = "\nAn outside service, which asks for a customer's data in their wallet:  http://%s/\n"
		_, err = fmt.Fprintf(out, text, listener.Addr())
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	sink := &app.Sink{
		Key:      jose.JSONWebKey{Key: private, KeyID: sinkName},
		Operator: url,
		Copies:   filepath.Join(dir, sinkName),
	}
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan error, 1)
	go func() { ended <- sink.Serve(ctx, listener, "advice") }()
	return func() error {
		cancel()
		return <-ended
	}, nil
}
