package daemon

import (
	"errors"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/panel"
	"mcpttd/internal/radio/voice"
)

func (d *daemon) openPanel() {
	if err := saveOutputs(d.settings.cfg.Outputs); err != nil {
		d.log().Warn("after a crash, only the outputs that the configuration then names will be released", "error", err)
	}
	var opened *panel.Panel // read on the loop only
	opened = panel.Open(d.settings.cfg, func(e panel.Event) {
		d.post(func() {
			if opened == d.panel {
				d.panelEvent(e)
			}
		})
	})
	d.panel = opened
	d.showLinkLamp()
	d.panel.Show(config.SignalNetwork, d.server.steady)
	d.panel.Show(config.SignalKeying, d.gateway.transmitting)
	d.panel.Show(config.SignalFault, d.health.faulty())
	d.showLamps()
}

func (d *daemon) closePanel() {
	d.panel.Close()
	d.release(byButton)
	d.gateway.setInputs(d.now().Mono, false, d.gateway.vox)
	for _, id := range d.health.ids() {
		if id.code == api.WarnPanel {
			d.warn(id, nil)
		}
	}
}

func (d *daemon) showIndications(i core.Indications) {
	if i == d.shown {
		return
	}
	if i.Ringing != d.shown.Ringing {
		d.voice.Ring(i.Ringing)
	}
	if i.Alarm != d.shown.Alarm {
		d.voice.Alarm(i.Alarm)
	}
	d.shown = i
	d.showLamps()
}

// showLinkLamp shows the sidelink, or in a radio that has none, the network.
func (d *daemon) showLinkLamp() {
	d.panel.Show(config.SignalLink, d.linkState.Up || !d.settings.cfg.HasLink() && d.server.state == api.NetworkRegistered)
}

func (d *daemon) showLamps() {
	d.panel.Show(config.SignalReceive, d.shown.Receiving)
	d.panel.Show(config.SignalTransmit, d.shown.Transmitting)
	d.panel.Show(config.SignalEmergency, d.shown.Emergency)
}

func (d *daemon) panelEvent(e panel.Event) {
	switch e := e.(type) {
	case panel.PTT:
		d.setPTTButton(e.Down)
	case panel.Carrier:
		d.gateway.setInputs(d.now().Mono, e.Present, d.gateway.vox)
	case panel.Fault:
		var err error
		if e.Problem != "" {
			err = errors.New(e.Source + ": " + e.Problem)
		}
		d.warn(warningID{api.WarnPanel, e.Source}, err)
	case panel.Touch:
		d.silenceSiren()
	case panel.Command:
		if err := d.buttonCommand(e); err != nil {
			d.log().Info("a button was refused", "action", string(e.Action), "reason", err)
			if e.Action != config.ActionAmbientSend { // a tone would give its user away
				d.voice.Tone(voice.Refused)
			}
		}
	}
}
