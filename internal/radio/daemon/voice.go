package daemon

import (
	"errors"
	"fmt"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/recorder"
	"mcpttd/internal/radio/voice"
)

func (d *daemon) voiceConfig() voice.Config {
	cfg := d.settings.cfg
	c := voice.Config{Audio: cfg.Audio, Gateway: cfg.Gateway, TransmitLine: cfg.Keying(), Bridged: cfg.BridgedGroups(), HoldSpeech: core.HoldSpeech}
	if d.recorder != nil {
		c.Recorder = recorderTap{d.recorder}
	}
	return c
}

func (d *daemon) openRecorder() {
	d.recorder = nil
	d.warn(recorderWarning, nil)
	if cfg := d.settings.cfg.Recorder; cfg.Enabled {
		d.recorder = recorder.Open(cfg.Dir, int64(cfg.MaxMiB)<<20, func(err error) { d.warnAsync(recorderWarning, err) })
	}
}

// recorderTap lets the voice engine feed the recorder.
type recorderTap struct{ recorder *recorder.Recorder }

func (t recorderTap) Begin(l voice.Label, start time.Time) voice.Burst {
	return t.recorder.Begin(recorder.Label{Talker: l.Talker, Group: l.Group, Peer: l.Peer, Time: start})
}

func (d *daemon) setTalkers(talkers []core.Talker) {
	heard := make([]voice.Talker, 0, len(talkers))
	for _, from := range talkers {
		if s := d.sessions[from.Session]; s != nil {
			heard = append(heard, voice.Talker{Stream: s.stream(), SSRC: from.SSRC, Gain: from.Gain,
				Echo: voice.Source{Stream: voice.StreamID(from.Echo.Session), SSRC: from.Echo.SSRC}, Label: s.label(from.User), Silent: from.Silent})
		}
	}
	d.voice.Hear(heard)
	d.notePlaying(talkers)
}

func (d *daemon) carry(e core.Carry) {
	if s := d.sessions[e.To]; s != nil {
		s.sending.reset()
	}
	from := voice.Source{Stream: voice.StreamID(e.From.Session), SSRC: e.From.SSRC}
	d.voice.Carry(e.Group, voice.Carry{From: from, To: voice.StreamID(e.To), Since: time.Now().Add(e.Since - d.now().Mono)})
}

func (d *daemon) voiceNotice(n voice.Notice) {
	switch n.Kind {
	case voice.FaultRaised, voice.FaultCleared:
		var err error
		if n.Kind == voice.FaultRaised {
			err = fmt.Errorf("audio.%s: %s", n.Device, n.Problem)
		}
		d.warn(warningID{api.WarnAudioDevice, string(n.Device)}, err)
		if n.Device == voice.Capture {
			d.core.SetMicrophone(d.now(), err == nil)
		}
	case voice.Drained:
		if n.Press == d.ptt.pressID {
			d.drained()
		}
	case voice.EncodeFailed:
		if n.Press == d.ptt.pressID {
			d.sendFailed(nil, errors.New(n.Problem))
		}
	case voice.DecodeFailed:
		d.warnBriefly(warningID{api.WarnCodec, "decoding"}, errors.New("a talker cannot be played: "+n.Problem))
	case voice.ForwardFailed:
		d.warnBriefly(warningID{api.WarnBridge, string(n.Label.Group)}, errors.New("a talker cannot be carried across: "+n.Problem))
	case voice.ClipEnded:
		if c := d.ptt.clip; c != nil && n.Press == d.ptt.pressID {
			d.release(c.by)
		}
	case voice.BurstEnded:
		d.report(api.Event{Time: d.now().Wall, Kind: api.EventBurst, Group: n.Label.Group, Peer: n.Label.Peer,
			User: n.Label.Talker, Reception: &n.Reception})
	case voice.VoxOn, voice.VoxOff:
		d.gateway.setInputs(d.now().Mono, d.gateway.carrier, n.Kind == voice.VoxOn)
	case voice.MicrophoneSilent, voice.MicrophoneLive:
		d.warnIf(n.Kind == voice.MicrophoneSilent, warningID{code: api.WarnSilentMic}, "the microphone gives only digital silence, so nobody hears you")
	case voice.TransmitLineOn, voice.TransmitLineOff:
		d.gateway.setTransmitting(d.now().Mono, n.Kind == voice.TransmitLineOn, d.settings.cfg.Gateway.Guard)
		d.panel.Show(config.SignalKeying, d.gateway.transmitting)
	}
}
