package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
)

const sourceReload source = "reload"

// reloadOn reads the configuration at each signal, away from the loop. A bad one changes nothing.
func (d *daemon) reloadOn(ctx context.Context, signals <-chan os.Signal, path string, restart func(*settings)) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
		}
		next, err := load(path)
		d.post(func() {
			if err == nil && d.settings.needsRestart(next) {
				restart(next)
				return
			}
			if err == nil {
				err = d.apply(next)
			}
			d.reloaded(err)
		})
	}
}

// reloaded tells the user how a reload went.
func (d *daemon) reloaded(err error) {
	if err != nil {
		d.warn(sourceReload, fmt.Errorf("the configuration was not reloaded, and the old one stays: %w", err))
		return
	}
	d.warn(sourceReload, nil)
	d.report(api.Event{Time: d.now().Wall, Kind: api.EventReloaded})
}

// startAgain starts the radio with new settings, or with the old ones if the new do not work.
func startAgain(next, old *settings, logs *logs) (*daemon, error) {
	d, refusal := start(next, logs)
	if refusal == nil {
		if refusal = d.portFault(d.unicast); refusal != nil {
			d.close()
		}
	}
	if refusal != nil {
		var err error
		if d, err = start(old, logs); err != nil {
			return nil, errors.Join(refusal, err)
		}
	}
	d.reloaded(refusal)
	return d, nil
}

// apply changes what differs, and disturbs nothing else.
func (d *daemon) apply(next *settings) error {
	old, cfg := d.settings.cfg, next.cfg
	if err := d.listen(next); err != nil {
		return err
	}
	d.serveAPI()
	if err := d.loadKeys(next); err != nil {
		return err
	}
	d.settings = next
	d.clearBriefWarnings()
	d.logs.configure(cfg.Log)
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
		go retired.Close()
	}
	if old.Position != cfg.Position {
		d.watchPosition()
	}
	// Calls end on their old ports, and start on their new ones.
	d.joinGroups()
	d.core.Reconfigure(d.now(), d.coreSetup())
	d.flush()
	d.leaveGroups(old.Groups)
	d.checkLink()
	d.checkPorts()
	return nil
}

func samePanel(a, b *config.Config) bool {
	return reflect.DeepEqual(a.Inputs, b.Inputs) && reflect.DeepEqual(a.Selectors, b.Selectors) &&
		reflect.DeepEqual(a.Outputs, b.Outputs) && a.Gateway.MaxKeyed == b.Gateway.MaxKeyed
}
