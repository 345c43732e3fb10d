package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"net"

	"mcpttd/internal/api"
	"mcpttd/internal/control"
)

// apiServer is a listener and, once it is served, its server.
type apiServer struct {
	address  string
	listener net.Listener
	cancel   context.CancelFunc
	done     chan error
}

type serveFunc func(context.Context, net.Listener, api.Radio, *slog.Logger) error

func (s *apiServer) serve(d *daemon, run serveFunc) {
	if s.listener == nil || s.cancel != nil {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel, s.done = cancel, make(chan error, 1)
	go func(listener net.Listener, done chan<- error) { done <- run(ctx, listener, controlAPI{d}, d.log()) }(s.listener, s.done)
}

func (s apiServer) stop() error {
	switch {
	case s.cancel != nil:
		s.cancel()
		return <-s.done
	case s.listener != nil:
		return s.listener.Close()
	default:
		return nil
	}
}

// listen opens the settings' control socket, or returns the one in use if it is the same.
func (d *daemon) listen(s *settings) (apiServer, error) {
	path := s.cfg.Control.Socket
	if path == d.control.address {
		return d.control, nil
	}
	listener, err := control.Listen(path)
	return apiServer{address: path, listener: listener}, err
}

// listenForMetrics opens the metrics address, unless it is open. The radio works
// without it, so a failure is only a warning.
func (d *daemon) listenForMetrics() {
	address := d.settings.cfg.Metrics.Address
	d.replaceServer(&d.metrics, apiServer{address: address})
	var err error
	if address != "" && d.metrics.listener == nil {
		if d.metrics.listener, err = net.Listen("tcp", address); err != nil {
			err = fmt.Errorf("metrics.address is tried again when the link changes, and at a reload: %w", err)
		}
	}
	d.warn(metricsWarning, err)
	d.metrics.serve(d, control.ServeMetrics)
}

func (d *daemon) replaceServer(s *apiServer, next apiServer) {
	if s.address == next.address {
		return
	}
	go func(old apiServer) { // its clients may be waiting for the loop
		if err := old.stop(); err != nil {
			d.log().Warn("a listener did not close cleanly", "address", old.address, "error", err)
		}
	}(*s)
	*s = next
}

func (d *daemon) serveAPI() { d.control.serve(d, d.serveControl) }
