package voice

import (
	"context"
	"sync"
	"time"

	"mcpttd/hal/audio"
)

// microphone keeps the capture device open, and feeds the transmitter from it.
type microphone struct {
	*worker
	open        func(audio.Spec) (audio.Capture, error)
	room        *room
	transmitter *transmitter
}

func (m *microphone) run(ctx context.Context, spec audio.Spec) {
	for ctx.Err() == nil {
		switch now := time.Now(); {
		case now.Before(m.retryAt):
			m.wake.sleep(m.retryAt)
		case m.mayRest(spec, now):
			m.wake.sleep(time.Time{})
		default:
			if err := m.capture(ctx, spec); err != nil && ctx.Err() == nil {
				m.failed(err)
			}
		}
	}
}

func (m *microphone) mayRest(spec audio.Spec, now time.Time) bool {
	return spec.Kind == audio.ALSA && !m.faulty.Load() && m.room.mayRest(now) && !m.transmitter.watchesForVoice()
}

// capture uses the device until it fails, rests or is no longer wanted.
func (m *microphone) capture(ctx context.Context, spec audio.Spec) error {
	device, err := m.open(spec)
	if err != nil {
		return err
	}
	closeDevice := sync.OnceFunc(func() { device.Close() })
	defer closeDevice()
	defer m.transmitter.detach()
	m.opened(spec)

	if recording, ok := device.(audio.Recording); ok {
		m.transmitter.attach(recording)
		<-ctx.Done()
		return nil
	}
	defer context.AfterFunc(ctx, closeDevice)() // which ends a Read
	var pcm frame
	var clock governor
	for ctx.Err() == nil && !m.mayRest(spec, time.Now()) {
		n, err := device.Read(pcm[:])
		if err != nil {
			return m.inUse(spec, err)
		}
		m.worked()
		m.transmitter.capture(pcm[:n])
		if spec.Kind == audio.ALSA {
			clock.pace(n)
		}
	}
	return nil
}
