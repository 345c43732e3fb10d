package daemon

import (
	"context"
	"fmt"
	"os"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/store"
)

const refusedReload = "the roster was not reloaded, and the old one stays:"

// watchReloads reads the roster at each signal or request. All that is slow or
// can fail is done here, away from the loop, so a bad roster changes nothing.
func (d *daemon) watchReloads(ctx context.Context, signals <-chan os.Signal, first *settings) {
	path, fixed := first.path, *first.Server
	for {
		var result chan<- error
		select {
		case <-ctx.Done():
			return
		case <-signals:
		case result = <-d.reloads:
		}
		next, err := loadAgain(path, &fixed)
		if stopped := d.call(ctx, func() { d.reloaded(next, err) }); stopped != nil {
			err = errStopped
		} else if err != nil {
			err = fmt.Errorf("%s\n%w", refusedReload, err) // each mistake on a line of its own
		}
		if result != nil {
			result <- err
		}
	}
}

// loadAgain refuses a change to what a running server cannot change.
func loadAgain(path string, running *roster.Server) (*settings, error) {
	s, err := load(path)
	if err != nil {
		return nil, err
	}
	var mistakes config.Mistakes
	keep := func(field any, same bool) {
		if !same {
			mistakes = append(mistakes, s.Mistake(field, "a change needs a restart, which ends calls; restart the server, or change it back and reload"))
		}
	}
	next := s.Server
	keep(&next.Domain, next.Domain == running.Domain)
	keep(&next.Listen, slices.Equal(next.Listen, running.Listen))
	keep(&next.Socket, next.Socket == running.Socket)
	keep(&next.Dir, next.Dir == running.Dir)
	keep(&next.MediaAddress, next.MediaAddress == running.MediaAddress)
	keep(&next.MediaPort, next.MediaPort == running.MediaPort)
	keep(&next.Metrics.Address, next.Metrics.Address == running.Metrics.Address)
	if err := mistakes.Err(); err != nil {
		return nil, err
	}
	s.damaged = store.SetAside(next.Dir)
	return s, s.prepareCertificate()
}

func (d *daemon) reloaded(s *settings, err error) {
	d.warnings.reload = err
	defer d.reviewWarnings()
	if err != nil {
		return
	}
	d.settings = s
	d.logs.Configure(s.Server.Log)
	d.useIdentity()
	d.sip.SetCertificate(s.certificate)
	d.sip.SetTrustedProxies(s.Server.TrustedProxies)
	d.node.Reload(d.now(), d.setup())
	d.flush()
	d.report(api.Event{Time: d.now().Wall, Kind: api.EventReloaded})
}
