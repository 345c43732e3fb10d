package daemon

import (
	"errors"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/voice"
)

// flush carries out what the core has asked for.
func (d *daemon) flush() {
	for effects := d.core.Effects(); len(effects) > 0 || d.pressForGateway(); effects = d.core.Effects() {
		for _, e := range slices.Clone(effects) { // carrying one out may give the core an input
			d.carryOut(e)
		}
	}
	d.showIndications(d.core.Indications())
	d.showNetwork(d.network.Steady())
}

func (d *daemon) carryOut(e core.Effect) {
	switch e := e.(type) {
	case core.SendSignal:
		d.sendSignal(e)
	case core.SendFloor:
		d.sendFloor(e)
	case core.Connect:
		d.connect(e.Server)
	case core.Disconnect:
		d.disconnect()
	case core.SendSIP:
		d.sendSIP(e)
	case core.SendKeepAlive:
		d.sendKeepAlive(e)
	case core.SendStanding:
		d.sendStanding(e)
	case core.OpenMedia:
		d.openSession(e.Session)
	case core.SetClass:
		if s := d.sessions[e.Session]; s != nil {
			s.setClass(e.Class)
		}
	case core.SetFormats:
		d.voice.SetFormats(voice.StreamID(e.Session), e.Formats)
	case core.SetSSRC:
		d.setSSRC(e)
	case core.CloseMedia:
		d.closeSession(e.Session)
	case core.Hear:
		d.setTalkers(e.Talkers)
	case core.SetVolume:
		d.voice.SetVolume(e.Percent)
		d.warnIf(e.Percent == 0, warningID{code: api.WarnVolumeZero}, "the volume is 0, so nothing is heard, not even an emergency")
	case core.Capture:
		d.capture(e)
	case core.Transmit:
		d.transmit(e)
	case core.Pause:
		d.voice.Pause()
	case core.Finish:
		d.voice.Finish()
	case core.Cut:
		d.voice.Cut()
	case core.Carry:
		d.carry(e)
	case core.PressEnded:
		d.pressEnded(e.Err)
	case core.MakeKey:
		d.makeKey(e)
	case core.OpenKey:
		d.openKey(e)
	case core.MakeCSK:
		d.makeCSK(e)
	case core.DropKey:
		d.dropKey(e.Key)
	case core.Report:
		d.report(e.Event)
	case core.Warn:
		if id := (warningID{e.Code, string(e.Group)}); e.Standing || e.Text == "" {
			d.warnIf(e.Text != "", id, e.Text)
		} else {
			d.warnBriefly(id, errors.New(e.Text))
		}
	case core.SaveState:
		d.store.SaveState(e.State)
	case core.SaveTexts:
		d.store.SaveTexts(e.Texts)
	}
}
