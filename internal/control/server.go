// Package control serves a radio's control API: HTTP with JSON on a Unix
// socket. Package client is its other end.
package control

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

// What clients can hold. Streams, holds and a say together stay well below
// maxConns, so that there is always a place for a command.
const (
	maxConns        = 64
	maxMetricsConns = 8
	maxStreams      = 32
	maxHolds        = 8
	maxHeaderBytes  = 8 << 10
	maxJSONBytes    = 32 << 10
	maxWAVBytes     = 8 << 20

	// patience is for a request to arrive, the radio to answer, or a reply to be read.
	patience     = 10 * time.Second
	idleTimeout  = 2 * time.Minute
	shutdownWait = 500 * time.Millisecond
)

// Serve answers the control API on l until ctx ends, then closes l and every
// connection and returns nil. With no request under way it never wakes.
func Serve(ctx context.Context, l net.Listener, radio api.Radio, log *slog.Logger) error {
	return serve(ctx, &fairListener{Listener: l, limit: maxConns}, newServer(radio).routes(), log)
}

// ServeMetrics is [Serve] for an address that offers GET /metrics and nothing else.
func ServeMetrics(ctx context.Context, l net.Listener, radio api.Radio, log *slog.Logger) error {
	only := router{{http.MethodGet, "/metrics", newServer(radio).metrics}}
	return serve(ctx, &fairListener{Listener: l, limit: maxMetricsConns}, only, log)
}

func serve(ctx context.Context, l net.Listener, routes router, log *slog.Logger) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	server := &http.Server{
		Handler:        routes,
		ReadTimeout:    patience,
		WriteTimeout:   patience,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ConnContext:    withConn,
		ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	closed := make(chan struct{})
	context.AfterFunc(ctx, func() {
		defer close(closed)
		lastWords, stop := context.WithTimeout(context.Background(), shutdownWait)
		defer stop()
		if server.Shutdown(lastWords) != nil {
			server.Close()
		}
	})
	err := server.Serve(l)
	cancel()
	<-closed
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

// A handler writes a reply, or returns the refusal to be written.
type handler func(http.ResponseWriter, *http.Request) error

type route struct {
	method, path string
	handle       handler
}

// router differs from http.ServeMux in that every refusal is JSON.
type router []route

func (routes router) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, route := range routes {
		if route.path != r.URL.Path {
			continue
		}
		if route.method != r.Method {
			allowed = append(allowed, route.method)
			continue
		}
		if r.Method == http.MethodPost && r.URL.RawQuery != "" {
			// Ignoring ?group=x would act on some other group.
			refuse(w, api.Errorf(api.Invalid, "arguments go in a JSON body, not in the URL"))
		} else if err := route.handle(w, r); err != nil {
			refuse(w, err)
		}
		return
	}
	if allowed == nil {
		refuse(w, api.Errorf(api.NotFound, "no such route: %s", printable.Line(r.URL.Path)))
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	reply(w, http.StatusMethodNotAllowed, api.Errorf(api.Invalid, "%s takes %s", r.URL.Path, strings.Join(allowed, " or ")))
}

func begin(w http.ResponseWriter, status int, contentType string) {
	extendWrite(w)
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
}

// extendWrite starts the client's time to read anew. It fails only on a closed
// connection, which the write then finds.
func extendWrite(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(patience))
}

func reply(w http.ResponseWriter, status int, body any) {
	begin(w, status, "application/json")
	_ = printable.WriteJSON(w, body) // a client that has gone cannot be told
}

var statusOf = map[api.ErrorCode]int{
	api.Invalid:     http.StatusBadRequest,
	api.Forbidden:   http.StatusForbidden,
	api.NotFound:    http.StatusNotFound,
	api.Conflict:    http.StatusConflict,
	api.Unavailable: http.StatusServiceUnavailable,
}

func refuse(w http.ResponseWriter, err error) {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		w.Header().Set("Connection", "close")
		reply(w, http.StatusRequestEntityTooLarge, api.Errorf(api.Invalid, "the request is larger than %d KiB", tooLarge.Limit>>10))
		return
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		err = api.Errorf(api.Unavailable, "the radio did not answer within %v", patience)
	case errors.Is(err, context.Canceled):
		err = api.Errorf(api.Unavailable, "the radio is stopping")
	}
	refusal := api.AsError(err)
	status, known := statusOf[refusal.Code]
	if !known {
		status = http.StatusInternalServerError
	}
	reply(w, status, refusal)
}
