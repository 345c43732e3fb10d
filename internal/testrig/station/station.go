// Package station runs real daemons for tests, benchmarks and the demo.
//
// A [Station] is one radio with a folder of its own, and a [Server] is one
// mcptt-server. They return errors. A [Radio] is a station that fails a test instead.
package station

import (
	"bytes"
	"errors"
	"os"

	"mcpttd/hal/audio"
	"mcpttd/monp"
)

const speakerFile = "speaker.wav"

// A Station is a radio that can be started and stopped many times.
type Station struct {
	*Process
	User monp.UserID
}

// New makes a station's folder and configuration. The caller must [Process.Close] it.
func New(cfg Config) (*Station, error) {
	p, err := newProcess(cfg, radioProgram, "radio.toml")
	if err != nil {
		return nil, err
	}
	s := &Station{p, User(cfg.Name)}
	if err := s.Configure(nil); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Played returns all that the default speaker has played, without its idle time.
func (s *Station) Played() ([]int16, error) {
	wav, err := os.ReadFile(s.Path(speakerFile))
	if errors.Is(err, os.ErrNotExist) || err == nil && len(wav) == 0 { // the daemon is opening it
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return audio.ReadWAV(bytes.NewReader(wav))
}

// WriteWAV puts a WAV file in the station's folder.
func (s *Station) WriteWAV(name string, pcm []int16) error {
	var wav bytes.Buffer
	if err := audio.WriteWAV(&wav, pcm); err != nil {
		return err
	}
	return os.WriteFile(s.Path(name), wav.Bytes(), 0o644)
}
