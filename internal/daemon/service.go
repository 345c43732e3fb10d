package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"mcpttd/internal/api"
	"mcpttd/internal/control"
)

// service is a listener and, once it is served, its server.
type service struct {
	address  string
	listener net.Listener
	cancel   context.CancelFunc
	done     chan error
}

type server func(context.Context, net.Listener, api.Radio, *slog.Logger) error

func (s *service) serve(d *daemon, run server) {
	if s.listener == nil || s.cancel != nil {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel, s.done = cancel, make(chan error, 1)
	go func(listener net.Listener, done chan<- error) { done <- run(ctx, listener, radio{d}, d.log()) }(s.listener, s.done)
}

func (s service) stop() error {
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

// listen opens the control socket and the metrics address, where they are new. On error nothing changes.
func (d *daemon) listen(s *settings) (err error) {
	socket, metrics := service{address: s.cfg.Control.Socket}, service{address: s.cfg.Metrics.Address}
	if socket.address != d.control.address {
		if socket.listener, err = control.Listen(socket.address); err != nil {
			return err
		}
	}
	if metrics.address != d.metrics.address && metrics.address != "" {
		if metrics.listener, err = net.Listen("tcp", metrics.address); err != nil {
			return errors.Join(fmt.Errorf("metrics.address: %w", err), socket.stop())
		}
	}
	d.replace(&d.control, socket)
	d.replace(&d.metrics, metrics)
	return nil
}

func (d *daemon) replace(s *service, next service) {
	if s.address == next.address {
		return
	}
	go func(old service) { // its clients may be waiting for the loop
		if err := old.stop(); err != nil {
			d.log().Warn("a listener did not close cleanly", "address", old.address, "error", err)
		}
	}(*s)
	*s = next
}

func (d *daemon) serveAPI() {
	d.control.serve(d, control.Serve)
	d.metrics.serve(d, control.ServeMetrics)
}
