package doctorcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/hal/input"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/control/client"
	"mcpttd/internal/radio/panel"
	"mcpttd/media/dsp"
)

const (
	refreshInterval = 100 * time.Millisecond
	// settleTime is how long the devices get to open and the microphone to be heard.
	settleTime = time.Second
	// steadyStepDB is the change of level, in dB, that is worth a new line.
	steadyStepDB = 3
	// settlingStepDB replaces it until the level has settled, since the first reading of a sound may hold only its onset.
	settlingStepDB = 1
)

type levels struct {
	MicrophoneDB *float64         `json:"microphone_dbfs,omitempty"`
	Inputs       []api.InputLevel `json:"inputs"`
}

func (l levels) resembles(other levels, withinDB float64) bool {
	a, b := l.MicrophoneDB, other.MicrophoneDB
	return slices.Equal(l.Inputs, other.Inputs) && (a == b || a != nil && b != nil && math.Abs(*a-*b) < withinDB)
}

type meter interface {
	read(context.Context) (levels, error)
}

// follow prints the levels whenever they change, until ctx ends.
func follow(ctx context.Context, m meter, shown levels, out printer) error {
	for withinDB := float64(steadyStepDB); ; {
		time.Sleep(refreshInterval)
		now, err := m.read(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
		if now.resembles(shown, withinDB) {
			withinDB = steadyStepDB
			continue
		}
		shown, withinDB = now, settlingStepDB
		if err := out.print(now); err != nil {
			return err
		}
	}
}

type radioMeter struct{ radio *client.Client }

func (m radioMeter) read(ctx context.Context) (levels, error) {
	status, err := m.radio.Status(ctx)
	return levels{&status.Audio.MicrophoneDB, status.Inputs}, err
}

// deviceMeter holds the inputs and the microphone of a radio that is not running.
type deviceMeter struct {
	panel      *panel.Panel
	microphone audio.Capture // nil unless it is a sound card that works

	mu     sync.Mutex
	faults map[string]string
	peak   *float64 // since the last reading
}

func openDevices(ctx context.Context, cfg *config.Config, f *findings) *deviceMeter {
	m := &deviceMeter{faults: map[string]string{}}
	m.panel = panel.Open(&config.Config{Inputs: cfg.Inputs, Selectors: cfg.Selectors}, func(e panel.Event) {
		if fault, ok := e.(panel.Fault); ok {
			m.mu.Lock()
			defer m.mu.Unlock()
			m.faults[fault.Source] = fault.Problem
		}
	})
	// Files and pipes are left alone: opening one would make it, or take its sound.
	if spec, isCard := soundCard(cfg.Audio.Playback); isCard {
		if speaker, err := audio.OpenPlayback(spec); err != nil {
			f.addSound("speaker", err)
		} else {
			speaker.Close()
		}
	}
	if spec, isCard := soundCard(cfg.Audio.Capture); isCard {
		var err error
		if m.microphone, err = audio.OpenCapture(spec); err != nil {
			f.addSound("microphone", err)
		} else {
			go m.listen()
		}
	}
	select {
	case <-ctx.Done():
	case <-time.After(settleTime):
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	for _, l := range m.panel.Levels() {
		if problem := m.faults[l.Name]; problem != "" {
			f.add(l.Name, problem, "check its wiring")
		}
	}
	if m.microphone != nil && (m.peak == nil || *m.peak <= dsp.Silence) {
		f.add("microphone", cfg.Audio.Capture+" gives only silence", "plug a microphone in, and unmute its capture with alsamixer")
	}
	return m
}

func soundCard(device string) (audio.Spec, bool) {
	spec, err := audio.ParseSpec(device)
	return spec, err == nil && spec.Kind == audio.ALSA
}

func (f *findings) addSound(about string, err error) {
	remedy := "plug the card in, or set it in [audio] to one of those listed"
	switch {
	case errors.Is(err, audio.ErrBusy):
		remedy = "stop that program; `fuser -v /dev/snd/*` names it"
	case errors.Is(err, audio.ErrNoLibrary):
		remedy = "run `apt install alsa-utils`"
	case errors.Is(err, audio.ErrForbidden):
		remedy = "add this user to the group audio, and log in again"
	}
	f.add(about, err.Error(), remedy)
}

func (m *deviceMeter) listen() {
	frame := make([]int16, audio.FrameSamples)
	for {
		// A card may return only a few samples, whose level can be far from the sound's.
		for filled := 0; filled < len(frame); {
			n, err := m.microphone.Read(frame[filled:])
			if err != nil {
				return
			}
			filled += n
		}
		level := dsp.Level(frame)
		m.mu.Lock()
		if m.peak == nil || level > *m.peak {
			m.peak = &level
		}
		m.mu.Unlock()
	}
}

func (m *deviceMeter) read(context.Context) (levels, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	peak := m.peak
	m.peak = nil
	return levels{peak, m.panel.Levels()}, nil
}

func (m *deviceMeter) close() {
	m.panel.Close()
	if m.microphone != nil {
		m.microphone.Close()
	}
}

type keyChange struct {
	Key  string `json:"key"`
	Down bool   `json:"down"`
}

// followKeys prints every key of an input device as it goes down and up, until ctx ends.
func followKeys(ctx context.Context, device string, out printer) error {
	devices := input.Devices()
	at := slices.IndexFunc(devices, func(d input.DeviceInfo) bool { return d.Name == device || d.Path == device })
	if at < 0 {
		return fmt.Errorf("there is no input device %q; choose one that `mcpttctl doctor` lists", device)
	}
	d := devices[at]
	if len(d.Keys) == 0 {
		return errors.New(cmp.Or(d.Problem, d.Path+" has no keys; choose another device"))
	}
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	keys := each(d.Keys, func(code input.KeyCode) input.Control { return input.Key{Device: d.Path, Code: code} })
	watcher := input.Watch(keys, func(e input.Event) {
		err := e.Err
		if e.Kind == input.Changed || e.Active {
			err = out.print(keyChange{d.Keys[e.Control].String(), e.Active})
		}
		if err != nil {
			fail(err)
		}
	})
	defer watcher.Close()
	if <-running.Done(); ctx.Err() != nil {
		return nil
	}
	return context.Cause(running)
}
