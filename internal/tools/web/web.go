// Package web serves one page on top of a control socket: a radio's front
// panel for a phone, or a server's dispatch board.
package web

import (
	"context"
	"crypto/tls"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"mcpttd/internal/control/client"
)

// DefaultAddress is reached only from the same machine.
const DefaultAddress = "127.0.0.1:8780"

// The limits of docs/web.md.
const (
	maxConnections = 64
	maxPages       = 16
	maxHeaderBytes = 8 << 10
	maxMessage     = 8 << 10
	maxWaiting     = 16 // requests of one page
	maxLog         = 100
	clientTimeout  = 10 * time.Second
)

// headerSlack is how much net/http reads beyond Server.MaxHeaderBytes.
const headerSlack = 4 << 10

//go:embed page
var embedded embed.FS

// Options say where and for whom the page is served.
type Options struct {
	Address   string   // a host and port
	Hosts     []string // the names by which a browser may ask for it
	TokenFile string   // keeps the token from one run to the next
	Cert, Key string   // PEM files, for HTTPS
}

// Server serves the page.
type Server struct {
	daemon   *client.Client
	watcher  *watcher
	listener net.Listener
	scheme   string
	token    string
	hosts    []string
	pages    chan struct{} // has an item for each page that is open
	lease    time.Duration
}

// Listen opens the port. The daemon need not be running yet.
func Listen(daemon *client.Client, o Options) (*Server, error) {
	s := &Server{daemon: daemon, watcher: newWatcher(daemon), scheme: "http", pages: make(chan struct{}, maxPages), lease: pttLease}
	for _, name := range o.Hosts {
		if !hostName.MatchString(name) {
			return nil, fmt.Errorf("%q is no host name; give one such as radio.local, with no scheme or port", name)
		}
		s.hosts = append(s.hosts, strings.ToLower(name))
	}
	if _, _, err := net.SplitHostPort(o.Address); err != nil {
		return nil, fmt.Errorf("cannot listen on %q; give an address and a port, such as %s", o.Address, DefaultAddress)
	}
	var secure *tls.Config
	if (o.Cert == "") != (o.Key == "") {
		return nil, errors.New("HTTPS needs both --cert and --key")
	}
	if o.Cert != "" {
		pair, err := tls.LoadX509KeyPair(o.Cert, o.Key)
		if err != nil {
			return nil, fmt.Errorf("the certificate and its key: %w", err)
		}
		s.scheme, secure = "https", &tls.Config{Certificates: []tls.Certificate{pair}}
	}
	var err error
	if s.token, err = loadToken(o.TokenFile); err != nil {
		return nil, err
	}
	l, err := net.Listen("tcp", o.Address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen", err)
	}
	if s.listener = netutil.LimitListener(l, maxConnections); secure != nil {
		s.listener = tls.NewListener(s.listener, secure)
	}
	return s, nil
}

// Serve runs until ctx ends, which releases PTT too.
func (s *Server) Serve(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	files, err := fs.Sub(embedded, "page")
	if err != nil {
		return err
	}
	routes := http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(files))
	routes.HandleFunc("GET /live", s.live)
	server := http.Server{
		Handler:        s.guard(routes),
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ReadTimeout:    clientTimeout,
		WriteTimeout:   clientTimeout,
		MaxHeaderBytes: maxHeaderBytes - headerSlack,
		ErrorLog:       log.New(io.Discard, "", 0), // a stranger's failed handshakes must not fill the terminal
	}
	server.SetKeepAlivesEnabled(false) // an idle connection would count against the limit
	context.AfterFunc(ctx, func() { server.Close() })
	go s.watcher.run(ctx)
	if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
