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
	activity    *activity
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
	return spec.Kind == audio.ALSA && !m.faulty.Load() && m.activity.mayRest(now) && !m.transmitter.usesVOX()
}

// capture uses the device until it fails, rests or is no longer wanted.
func (m *microphone) capture(ctx context.Context, spec audio.Spec) error {
	device, err := m.open(spec)
	if err != nil {
		return err
	}
	closeDevice := sync.OnceFunc(func() { device.Close() })
	defer closeDevice()
	defer m.transmitter.captureClosed()
	m.opened(spec)

	if file, ok := device.(audio.Recording); ok {
		m.transmitter.attachFile(file)
		<-ctx.Done()
		return nil
	}
	defer context.AfterFunc(ctx, closeDevice)() // which ends a Read
	var pcm frame
	var limiter rateLimiter
	for ctx.Err() == nil && !m.mayRest(spec, time.Now()) {
		n, err := device.Read(pcm[:])
		if err != nil {
			return m.ioError(spec, err)
		}
		m.worked()
		m.transmitter.capture(pcm[:n])
		if spec.Kind == audio.ALSA {
			limiter.pace(n)
		}
	}
	return nil
}
