package voice

import (
	"context"
	"time"

	"mcpttd/hal/audio"
)

// speaker keeps the playback device open, and feeds it from the listener.
// Without a device the listener runs all the same, so that bursts still end, are
// recorded and can be replayed.
type speaker struct {
	*worker
	open     func(audio.Spec) (audio.Playback, error)
	activity *activity
	listener *listener
}

// speakerState is what the listener must know of the playback device.
type speakerState struct {
	broken  bool
	clocked bool // it takes a frame every 20 ms, sound or not
	delay   time.Duration
}

func (s *speaker) run(ctx context.Context, spec audio.Spec) {
	var device audio.Playback
	var pcm frame
	var limiter rateLimiter
	for ctx.Err() == nil {
		device = s.openOrClose(device, spec)
		state := speakerState{broken: s.faulty.Load()}
		if device != nil {
			state.clocked, state.delay = spec.Kind == audio.ALSA, device.Delay()
		}
		sounding, next := s.listener.render(&pcm, state)
		if device != nil && (sounding || state.clocked) {
			if err := device.Write(pcm[:]); err != nil {
				device.Close()
				device = nil
				s.failed(s.ioError(spec, err))
				continue
			}
			s.worked()
		}
		switch {
		case state.clocked:
			limiter.pace(len(pcm))
		case device == nil && state.broken:
			s.wake.sleep(sooner(next, s.retryAt))
		default:
			s.wake.sleep(next)
		}
	}
	if device != nil {
		device.Close()
	}
}

// openOrClose opens or closes the device as is due, and returns it if it is open.
func (s *speaker) openOrClose(device audio.Playback, spec audio.Spec) audio.Playback {
	now := time.Now()
	rest := spec.Kind == audio.ALSA && !s.faulty.Load() && s.activity.mayRest(now)
	switch {
	case device != nil && rest:
		device.Close()
		return nil
	case device != nil, rest, now.Before(s.retryAt):
		return device
	}
	device, err := s.open(spec)
	if err != nil {
		s.failed(err)
		return nil
	}
	s.opened(spec)
	return device
}
