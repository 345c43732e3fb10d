package daemon

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/recorder"
	"mcpttd/internal/radio/voice"
)

func (d *daemon) voiceConfig() voice.Config {
	cfg := d.settings.cfg
	c := voice.Config{Audio: cfg.Audio, Gateway: cfg.Gateway, Keying: cfg.Keying()}
	if d.recorder != nil {
		c.Recorder = tap{d.recorder}
	}
	return c
}

func (d *daemon) openRecorder() {
	d.recorder = nil
	d.warn(sourceRecorder, nil)
	if cfg := d.settings.cfg.Recorder; cfg.Enabled {
		d.recorder = recorder.Open(cfg.Dir, int64(cfg.MaxMiB)<<20, func(err error) { d.warnFrom(sourceRecorder, err) })
	}
}

// tap lets the voice engine feed the recorder.
type tap struct{ recorder *recorder.Recorder }

func (t tap) Begin(l voice.Label, start time.Time) voice.Burst {
	return t.recorder.Begin(recorder.Label{Talker: l.Talker, Group: l.Group, Peer: l.Peer, Time: start})
}

func (d *daemon) hear(sources []core.Talker) {
	heard := make([]voice.Talker, 0, len(sources))
	for _, from := range sources {
		if s := d.sessions[from.Session]; s != nil {
			heard = append(heard, voice.Talker{Stream: s.stream(), SSRC: from.SSRC, Gain: from.Gain,
				Label: s.label(from.User), Silent: from.Silent})
		}
	}
	d.voice.Hear(heard)
	d.notePlaying(sources)
}

func (d *daemon) voiceNotice(n voice.Notice) {
	switch n.Kind {
	case voice.FaultRaised, voice.FaultCleared:
		var err error
		if n.Kind == voice.FaultRaised {
			err = fmt.Errorf("audio.%s: %s", n.Device, n.Problem)
		}
		d.warn(source{api.WarnAudioDevice, string(n.Device)}, err)
		if n.Device == voice.Capture {
			d.core.SetMicrophone(d.now(), err == nil)
		}
	case voice.Drained:
		if n.Press == d.key.over {
			d.drained()
		}
	case voice.EncodeFailed:
		if n.Press == d.key.over {
			d.sendFailed(errors.New(n.Problem))
		}
	case voice.DecodeFailed:
		d.warnBriefly(source{api.WarnCodec, "decoding"}, errors.New("a talker cannot be played: "+n.Problem))
	case voice.ClipEnded:
		if s := d.key.saying; s != nil && n.Press == d.key.over {
			d.release(s.by)
		}
	case voice.BurstEnded:
		d.report(api.Event{Time: d.now().Wall, Kind: api.EventBurst, Group: n.Label.Group, Peer: n.Label.Peer,
			User: n.Label.Talker, Reception: &n.Reception})
	case voice.VoxOn, voice.VoxOff:
		d.gateway.setSignals(d.now().Mono, d.gateway.carrier, n.Kind == voice.VoxOn)
	case voice.MicrophoneSilent, voice.MicrophoneLive:
		d.warnIf(n.Kind == voice.MicrophoneSilent, source{code: api.WarnSilentMic}, "the microphone gives only digital silence, so nobody hears you")
	case voice.KeyedOn, voice.KeyedOff:
		d.gateway.setKeyed(d.now().Mono, n.Kind == voice.KeyedOn, d.settings.cfg.Gateway.Guard)
		d.panel.Show(config.SignalKeying, d.gateway.keyed)
	}
}

// toneFor returns the tone that tells a user with no screen of an event.
func (d *daemon) toneFor(e api.Event) (voice.Tone, bool) {
	urgent := e.CallType == api.Emergency || e.CallType == api.EmergencyPrivate || e.CallType == api.ImminentPeril
	switch e.Kind {
	case api.EventFloorGranted:
		return voice.GoAhead, len(d.key.holding) > 0 // with PTT up, it would invite speech that is not sent
	case api.EventFloorOffered:
		return voice.GoAhead, true
	case api.EventFloorDenied:
		return voice.Refused, !d.gateway.refused || d.key.latest != bySignal // a signal asks again and again
	case api.EventFloorQueued:
		return voice.Queued, true
	case api.EventFloorWarning:
		return voice.TalkWarning, true
	case api.EventFloorEnded:
		return voice.PreEmpted, !core.Completed(e.Reason)
	case api.EventAlert:
		return voice.Emergency, true
	case api.EventCallStarted, api.EventCallType, api.EventCallMerged, api.EventCallIncoming:
		if !urgent && e.Kind == api.EventCallStarted && e.Peer != "" {
			return voice.Text, true // the key now addresses one user
		}
		return voice.Emergency, urgent
	case api.EventCallEnded:
		if e.Peer != "" {
			return voice.Refused, true // the key addresses the group again
		}
		cause := callctl.Cause(e.Reason)
		return voice.Left, e.CallType != api.Broadcast && (cause == callctl.Left || cause == callctl.Rejected)
	case api.EventText:
		return voice.Text, true
	case api.EventSelected:
		position := slices.IndexFunc(d.settings.cfg.Groups, func(g config.Group) bool { return g.ID == e.Group })
		return voice.GroupTone(position + 1), true
	default:
		return 0, false
	}
}
