package daemon

import (
	"context"
	"log/slog"
	"net"

	"mcpttd/internal/api"
	"mcpttd/internal/version"
)

var errStopped = api.Errorf(api.Unavailable, "the server is stopping")

// controlAPI is the daemon as the control API sees it. Its methods are for any goroutine.
type controlAPI struct{ d *daemon }

func (d *daemon) serveAPI(ctx context.Context, l net.Listener, serve func(context.Context, net.Listener, api.Server, *slog.Logger) error) {
	if l == nil {
		return
	}
	if err := serve(ctx, l, controlAPI{d}, d.log()); err != nil {
		d.log().Error("the control API has stopped", "address", l.Addr().String(), "error", err)
	}
}

// call has the loop run a task, and waits for it. It must not be called from the loop.
func (d *daemon) call(ctx context.Context, task func()) error {
	done := make(chan struct{})
	select {
	case d.tasks <- func() { task(); close(done) }:
		<-done
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-d.stopped:
		return errStopped
	}
}

func (a controlAPI) Status(ctx context.Context) (status api.ServerStatus, err error) {
	err = a.d.call(ctx, func() { status = a.d.status() })
	return status, err
}

func (d *daemon) status() api.ServerStatus {
	s := d.node.Status()
	s.Version = version.String()
	for _, endpoint := range d.sip.Endpoints() {
		s.Listen = append(s.Listen, endpoint.String())
	}
	d.reviewWarnings()
	for _, w := range d.warnings.standing {
		s.Warnings = append(s.Warnings, w.String())
	}

	c, overRate := &s.Counters, d.sip.OverRate()
	c.ConnectionsRefused, c.SIP = d.counters.ConnectionsRefused, d.counters.SIP
	c.SIP.Received += overRate
	c.SIP.Dropped += overRate
	c.Voice, c.Floor = d.relay.Traffic()
	c.Voice.Dropped += d.counters.Voice.Dropped
	c.Floor.Dropped += d.counters.Floor.Dropped
	return s
}

func (a controlAPI) Events(ctx context.Context) (reader <-chan api.Event, err error) {
	d := a.d
	if err := d.call(ctx, func() { reader = d.readers.Subscribe() }); err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() {
		_ = d.call(context.Background(), func() { d.readers.Unsubscribe(reader) }) // a stopped server has no readers
	})
	return reader, nil
}

func (a controlAPI) Do(ctx context.Context, c api.Command) (err error) {
	if stopped := a.d.call(ctx, func() { err = a.d.node.Do(a.d.now(), c) }); stopped != nil {
		return stopped
	}
	if err == nil {
		a.d.log().Info("operator's command", "action", string(c.Action), "user", peerText(c.User))
	}
	return err
}

func (a controlAPI) Reload(ctx context.Context) error {
	result := make(chan error, 1)
	for requests := a.d.reloads; ; {
		select {
		case requests <- result:
			requests = nil
		case err := <-result:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-a.d.stopped:
			return errStopped
		}
	}
}
