// Package control serves the control API of a radio or a server: HTTP with JSON
// on a Unix socket. Package client is its other end.
package control

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"path"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

// What clients can use up. Streams, holds, reloads and a clip together stay
// well below maxConns, so that there is always a place for a command.
const (
	maxConns        = 64
	maxMetricsConns = 8
	maxStreams      = 32
	maxHolds        = 8
	maxReloads      = 8
	maxHeaderBytes  = 8 << 10
	maxJSONBytes    = 32 << 10
	maxWAVBytes     = 8 << 20

	// headerSlack is how much net/http reads beyond Server.MaxHeaderBytes.
	headerSlack = 4 << 10

	readTimeout   = 10 * time.Second // for a whole request
	writeTimeout  = 10 * time.Second // for each write, since a stream has no end
	answerTimeout = 10 * time.Second // for the daemon's answer
	// lingerTime is how long a connection may outlast its reply, or the server.
	lingerTime = 500 * time.Millisecond
)

// A daemon is a kind of program that has a control API, in the words of its refusals.
type daemon struct {
	name    string
	noRoute string // the format of the refusal for a path
}

var (
	radioDaemon  = daemon{"radio", "no such route: %s"}
	serverDaemon = daemon{"server", "this is a server's socket, which takes only status, events, metrics, reload, position request and alert cancel; use a radio's for %s"}
)

// Serve answers the control API on l until ctx ends, then closes l and every
// connection but a reload's, and returns nil. With no request under way it never wakes.
func Serve(ctx context.Context, l net.Listener, radio api.Radio, log *slog.Logger) error {
	return serve(ctx, l, maxConns, radioDaemon.router(radioRoutes(radio)), log)
}

// ServeMetrics is [Serve] for an address that offers GET /metrics and nothing else.
func ServeMetrics(ctx context.Context, l net.Listener, radio api.Radio, log *slog.Logger) error {
	return serve(ctx, l, maxMetricsConns, radioDaemon.metricsRouter(metrics(radio.Status, exposeRadio)), log)
}

// ServeServer is [Serve] for a server's control API.
func ServeServer(ctx context.Context, l net.Listener, server api.Server, log *slog.Logger) error {
	return serve(ctx, l, maxConns, serverDaemon.router(serverRoutes(server)), log)
}

// ServeServerMetrics is [ServeMetrics] for a server.
func ServeServerMetrics(ctx context.Context, l net.Listener, server api.Server, log *slog.Logger) error {
	return serve(ctx, l, maxMetricsConns, serverDaemon.metricsRouter(metrics(server.Status, exposeServer)), log)
}

func serve(ctx context.Context, l net.Listener, limit int, router http.Handler, log *slog.Logger) error {
	listener := &fairListener{Listener: l, limit: limit, log: log}
	// Server.Shutdown would wait for a reload, which may be waiting for this server to stop.
	defer listener.closeConns()
	running, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(running, func() { l.Close() })

	server := http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			connOf(r).routed = true
			r.ProtoMinor = 1 // an HTTP/1.0 client is answered in HTTP/1.1 too (RFC 9110 6.2)
			w.Header().Set("X-Content-Type-Options", "nosniff")
			// The request's own context ends when a client closes its sending
			// side, as nc does, but that client still wants its answer.
			router.ServeHTTP(w, r.WithContext(withConn(running, connOf(r))))
			// What is left of the body is not worth a long wait.
			_ = connOf(r).SetReadDeadline(time.Now().Add(lingerTime))
		}),
		ConnContext:                  withConn,
		ReadTimeout:                  readTimeout,
		MaxHeaderBytes:               maxHeaderBytes - headerSlack,
		DisableGeneralOptionsHandler: true,
		ErrorLog:                     slog.NewLogLogger(log.Handler(), slog.LevelError),
	}
	server.SetKeepAlivesEnabled(false)
	if err := server.Serve(listener); ctx.Err() == nil {
		return err
	}
	return nil
}

// A handler writes a reply, or returns the refusal to be written.
type handler func(http.ResponseWriter, *http.Request) error

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := h(w, r); err != nil {
		refuse(w, err)
	}
}

type route struct {
	method, path string
	handle       handler
}

func (d daemon) metricsRouter(metrics handler) http.Handler {
	d.noRoute = "no such route: %s; this address serves /metrics alone"
	return d.router([]route{{http.MethodGet, "/metrics", metrics}})
}

// router is a ServeMux that refuses in JSON and never redirects.
func (d daemon) router(routes []route) http.Handler {
	mux := http.NewServeMux()
	methods := map[string][]string{}
	for _, r := range routes {
		mux.Handle(r.method+" "+r.path, withoutQuery(d.explained(r.handle)))
		methods[r.path] = append(methods[r.path], r.method)
	}
	for path, allowed := range methods {
		mux.Handle(path, wrongMethod(allowed))
		mux.Handle("HEAD "+path, wrongMethod(allowed)) // or it would count as GET
	}
	mux.HandleFunc("/", d.notFound)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == path.Clean("/"+r.URL.Path) {
			mux.ServeHTTP(w, r)
		} else {
			d.notFound(w, r)
		}
	})
}

// withoutQuery refuses a POST with ?group=x, which would otherwise act on the selected group.
func withoutQuery(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if r.Method == http.MethodPost && r.URL.RawQuery != "" {
			return api.Errorf(api.Invalid, "arguments go in a JSON body, not in the URL")
		}
		return next(w, r)
	}
}

// explained words the refusals of a daemon that hangs or stops.
func (d daemon) explained(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		switch err := next(w, r); {
		case errors.Is(err, context.DeadlineExceeded):
			return api.Errorf(api.Unavailable, "the %s did not answer within %v", d.name, answerTimeout)
		case errors.Is(err, context.Canceled):
			return api.Errorf(api.Unavailable, "the %s is stopping", d.name)
		default:
			return err
		}
	}
}

func (d daemon) notFound(w http.ResponseWriter, r *http.Request) {
	refuse(w, api.Errorf(api.NotFound, d.noRoute, printable.Line(r.URL.Path)))
}

func wrongMethod(allowed []string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		reply(w, http.StatusMethodNotAllowed, api.Errorf(api.Invalid, "%s takes %s", r.URL.Path, strings.Join(allowed, " or ")))
	}
}
