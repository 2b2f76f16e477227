// Package server puts the API and what is built on it behind one listener.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/server/api"
	"github.com/tokenlake/tokenlake/internal/server/console"
	"github.com/tokenlake/tokenlake/internal/server/helsinki"
	"github.com/tokenlake/tokenlake/internal/server/mydataapi"
	"github.com/tokenlake/tokenlake/internal/server/open311"
	"github.com/tokenlake/tokenlake/internal/server/reportsapi"
	"github.com/tokenlake/tokenlake/internal/server/roamingapi"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Server is bound to its address, and answers once Serve is called.
type Server struct {
	*api.API
	listener net.Listener
	console  *console.Console
}

// Listen binds an address and sets up the routes.
func Listen(s *store.Store, address string) (*Server, error) {
	settings := s.Config.API
	scheme := "http://"
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	if settings.Cert != "" {
		pair, err := tls.LoadX509KeyPair(settings.Cert, settings.Key)
		if err != nil {
			return nil, errors.Join(fault.Usage("api.cert and api.key: %w", err), listener.Close())
		}
		listener = tls.NewListener(
			listener,
			&tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12},
		)
		scheme = "https://"
	} else if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		s.Log.Warn("listening beyond this machine without TLS; set api.cert and api.key, or keep a proxy " +
			"with TLS in front")
	}
	server := &Server{API: api.New(s, cmp.Or(settings.URL, scheme+listener.Addr().String())), listener: listener}
	server.Mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mydataapi.Mount(server.API)
	roamingapi.Mount(server.API)
	helsinki.Routes(server.API)
	reportsapi.Mount(server.API)
	open311.Mount(server.API)
	server.Mux.HandleFunc("/v1/", server.Unrouted)
	server.console = console.New(server.API)
	return server, nil
}

// Addr returns the address that the server is bound to.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// ServeHTTP sets the headers that every answer has. A handler may loosen them.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
	if r.TLS != nil {
		h.Set("Strict-Transport-Security", "max-age=31536000")
	}
	r.Body = http.MaxBytesReader(w, r.Body, int64(s.Store.Config.API.MaxBody)+1) // the API notices the byte too many
	s.Mux.ServeHTTP(w, r)
}

// Serve answers until ctx ends, and then lets the requests under way finish.
func (s *Server) Serve(ctx context.Context) error {
	server := &http.Server{
		Handler: s, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 64 << 10,
		ErrorLog:       slog.NewLogLogger(s.Store.Log.Handler(), slog.LevelWarn),
	}
	working, stop := context.WithCancel(ctx)
	var work sync.WaitGroup
	defer work.Wait()
	defer stop()
	work.Go(func() { s.console.Work(working) })
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(s.listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
	defer cancel()
	return server.Shutdown(grace)
}
