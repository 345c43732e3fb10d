// Package control serves a radio's control API: HTTP with JSON on a Unix
// socket. Package client is its other end.
package control

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"runtime/debug"
	"strings"
	"sync"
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
	maxReloads      = 8
	maxHeaderBytes  = 8 << 10
	maxJSONBytes    = 32 << 10
	maxWAVBytes     = 8 << 20

	// patience is for a request to arrive, the radio to answer, or a reply to be read.
	patience = 10 * time.Second
	// lastWords is how long a connection may outlast its reply, or the server.
	lastWords = 500 * time.Millisecond
	// acceptPause follows a failure to accept, as when descriptors have run out.
	acceptPause = time.Second

	jsonType = "application/json"
)

// Serve answers the control API on l until ctx ends, then closes l and every
// connection but a reload's, and returns nil. With no request under way it never wakes.
func Serve(ctx context.Context, l net.Listener, radio api.Radio, log *slog.Logger) error {
	return serve(ctx, &fairListener{Listener: l, limit: maxConns}, newServer(radio).routes(), log)
}

// ServeMetrics is [Serve] for an address that offers GET /metrics and nothing else.
func ServeMetrics(ctx context.Context, l net.Listener, radio api.Radio, log *slog.Logger) error {
	only := router{{http.MethodGet, "/metrics", newServer(radio).metrics}}
	return serve(ctx, &fairListener{Listener: l, limit: maxMetricsConns}, only, log)
}

func serve(ctx context.Context, l *fairListener, routes router, log *slog.Logger) error {
	ctx, cancel := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { l.Close() })
	var clients sync.WaitGroup
	defer func() {
		cancel()
		l.Close()
		defer time.AfterFunc(lastWords, l.closeAll).Stop()
		clients.Wait()
	}()
	for {
		switch c, err := l.accept(); {
		case err == nil:
			clients.Add(1)
			letGo := sync.OnceFunc(func() {
				l.forget(c)
				clients.Done()
			})
			go func() {
				defer letGo()
				routes.serve(ctx, &exchange{conn: c, header: http.Header{}, outliveServer: letGo}, log)
			}()
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default:
			log.Warn("cannot accept a client of the control API", "error", err)
			time.Sleep(acceptPause)
		}
	}
}

// A handler writes a reply, or returns the refusal to be written.
type handler func(context.Context, *exchange) error

type route struct {
	method, path string
	handle       handler
}

type router []route

func (routes router) serve(ctx context.Context, x *exchange, log *slog.Logger) {
	defer x.close()
	defer func() {
		if fault := recover(); fault != nil { // it must not end the radio
			log.Error("a request of the control API failed", "panic", fault, "stack", string(debug.Stack()))
		}
	}()
	if x.readRequest() {
		if err := routes.handle(ctx, x); err != nil {
			x.refuse(err)
		}
	}
}

func (routes router) handle(ctx context.Context, x *exchange) error {
	r := x.request
	var allowed []string
	for _, route := range routes {
		switch {
		case route.path != r.URL.Path:
		case route.method != r.Method:
			allowed = append(allowed, route.method)
		case r.Method == http.MethodPost && r.URL.RawQuery != "":
			// Ignoring ?group=x would act on some other group.
			return api.Errorf(api.Invalid, "arguments go in a JSON body, not in the URL")
		default:
			return route.handle(ctx, x)
		}
	}
	if allowed == nil {
		return api.Errorf(api.NotFound, "no such route: %s", printable.Line(r.URL.Path))
	}
	x.header.Set("Allow", strings.Join(allowed, ", "))
	x.reply(http.StatusMethodNotAllowed, api.Errorf(api.Invalid, "%s takes %s", r.URL.Path, strings.Join(allowed, " or ")))
	return nil
}

var statusOf = map[api.ErrorCode]int{
	api.Invalid:     http.StatusBadRequest,
	api.Forbidden:   http.StatusForbidden,
	api.NotFound:    http.StatusNotFound,
	api.Conflict:    http.StatusConflict,
	api.Unavailable: http.StatusServiceUnavailable,
}

func (x *exchange) refuse(err error) {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		x.reply(http.StatusRequestEntityTooLarge, api.Errorf(api.Invalid, "the request is larger than %d KiB", tooLarge.Limit>>10))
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
	x.reply(status, refusal)
}
