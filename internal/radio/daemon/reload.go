package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/transport"
)

// reloadResult carries the result of a reload. It is buffered, since nobody waits for that of a signal.
type reloadResult chan error

// reload asks for a reload and waits for its result, which comes from the next
// run if it restarts the radio. It is for any goroutine.
func (d *daemon) reload(ctx context.Context) error {
	result := make(reloadResult, 1)
	select {
	case d.reloads <- result:
	case <-d.stopped:
		return errStopped
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// watchReloads reads the configuration at each signal or request, away from the loop. A bad one changes nothing.
// It takes one at a time, so that a signal during a restart waits for the next run.
func (d *daemon) watchReloads(ctx context.Context, signals <-chan os.Signal, path string, restart func(*settings)) {
	for ctx.Err() == nil {
		result := make(reloadResult, 1)
		select {
		case <-ctx.Done():
			return
		case <-signals:
		case result = <-d.reloads:
		}
		next, err := d.keys.load(path)
		_ = d.call(ctx, func() error { // it fails only when this run is ending
			switch {
			case err != nil:
				d.reloaded(result, err)
			case d.settings.needsRestart(next):
				next.result = result
				restart(next)
			default:
				d.reloaded(result, d.apply(next))
			}
			return nil
		})
	}
}

// reloaded tells the user, and whoever asked, how a reload went.
func (d *daemon) reloaded(result reloadResult, err error) {
	const refused = "the configuration was not reloaded, and the old one stays:"
	if err != nil {
		d.warn(reloadWarning, fmt.Errorf("%s %w", refused, err))
		result <- fmt.Errorf("%s\n%w", refused, err) // each mistake on a line of its own
		return
	}
	d.warn(reloadWarning, nil)
	d.report(api.Event{Time: d.now().Wall, Kind: api.EventReloaded})
	result <- nil
}

// restart replaces a closed daemon with one that has the new settings, or the
// old ones if the new do not work. The keys in use then stay as they are.
func (d *daemon) restart(s *settings) (*daemon, error) {
	next, refused := d.prepareRestart(s)
	if refused != nil {
		var err error
		if next, err = d.prepare(d.settings); err != nil {
			return nil, errors.Join(refused, err) // the process ends, which tells whoever asked
		}
	}
	next.start()
	next.reloaded(s.result, refused)
	return next, nil
}

func (d *daemon) prepareRestart(s *settings) (*daemon, error) {
	next, err := d.prepare(s)
	if err != nil {
		return nil, err
	}
	// A first start waits for link.port, but here there are old settings to go back to.
	if err = next.unicast.Err(); err == nil || errors.Is(err, transport.ErrDown) {
		err = d.keys.install(s)
	}
	if err != nil {
		next.close()
		return nil, err
	}
	return next, nil
}

// apply puts all of the settings into use, or on error none.
func (d *daemon) apply(next *settings) error {
	control, err := d.listen(next)
	if err != nil {
		return err
	}
	if err := d.keys.install(next); err != nil {
		if control.address != d.control.address {
			err = errors.Join(err, control.stop())
		}
		return err
	}
	d.commit(next, control)
	return nil
}

// commit changes what differs, and disturbs nothing else.
func (d *daemon) commit(next *settings, control apiServer) {
	old, cfg := d.settings.cfg, next.cfg
	d.settings = next
	d.replaceServer(&d.control, control)
	d.serveAPI()
	d.warnIfErased()
	d.clearBriefWarnings()
	d.logs.Configure(cfg.Log)
	d.checkSettings()
	d.listenForMetrics()
	if !samePanel(old, cfg) {
		d.closePanel()
		d.openPanel()
	}
	retired := d.recorder
	if old.Recorder != cfg.Recorder {
		d.openRecorder()
	}
	d.voice.Reconfigure(d.voiceConfig())
	if retired != nil && retired != d.recorder {
		time.AfterFunc(250*time.Millisecond, retired.Close) // its last bursts are still being decoded
	}
	if old.Position != cfg.Position {
		d.watchPosition()
	}
	// Calls end on their old ports, and start on their new ones.
	d.joinGroups()
	d.addNetworkPorts()
	d.core.Reconfigure(d.now(), d.coreSetup())
	d.flush()
	d.leaveGroups(old.Groups)
	d.server.ports.closeExcept(portUses(cfg))
	d.checkTrust()
	d.checkLink()
	d.checkPorts()
}

func samePanel(a, b *config.Config) bool {
	return reflect.DeepEqual(a.Inputs, b.Inputs) && reflect.DeepEqual(a.Selectors, b.Selectors) &&
		reflect.DeepEqual(a.Outputs, b.Outputs) && a.Gateway.MaxKeyed == b.Gateway.MaxKeyed && a.TalkLimit() == b.TalkLimit()
}
