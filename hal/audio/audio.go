// Package audio opens microphones and speakers: ALSA sound cards, WAV files
// and FIFOs. Whatever the device's own format, callers see 16 kHz mono int16.
package audio

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	// SampleRate is the rate of all PCM that enters or leaves this package.
	SampleRate = 16000
	// FrameSamples is the length of the 20 ms frame that devices are tuned for.
	FrameSamples = 320

	frameTime = time.Second * FrameSamples / SampleRate
)

// Kind is a family of devices.
type Kind uint8

// The kinds of device.
const (
	None Kind = iota // captures nothing and discards what is played
	ALSA             // a sound card, which has a clock of its own
	WAV              // a file
	Pipe             // a FIFO of 16 kHz mono s16le
)

// String returns the prefix that selects the kind in a [Spec].
func (k Kind) String() string {
	switch k {
	case ALSA:
		return "alsa"
	case WAV:
		return "wav"
	case Pipe:
		return "pipe"
	default:
		return "none"
	}
}

// Spec names a device. The zero value is "none".
type Spec struct {
	Kind Kind
	// Name is a path for WAV and Pipe. For ALSA it is a card's ID ("Device"),
	// a USB port ("usb:1-1.2"), or any PCM name that libasound knows
	// ("default", "hw:Loopback,1"). An ID or a port means the card's first PCM
	// device of the direction, unless a number follows ("Device,1").
	Name string
}

// ParseSpec reads "alsa:NAME", "wav:PATH", "pipe:PATH" or "none". It touches
// no device.
func ParseSpec(text string) (Spec, error) {
	if text == None.String() {
		return Spec{}, nil
	}
	prefix, name, _ := strings.Cut(text, ":")
	for _, kind := range []Kind{ALSA, WAV, Pipe} {
		if prefix == kind.String() && name != "" && !strings.ContainsRune(name, 0) {
			return Spec{kind, name}, nil
		}
	}
	return Spec{}, fmt.Errorf("audio device %q: want alsa:NAME, wav:PATH, pipe:PATH or none", text)
}

// String returns the form that [ParseSpec] reads.
func (s Spec) String() string {
	if s.Kind == None {
		return s.Kind.String()
	}
	return s.Kind.String() + ":" + s.Name
}

// Faults that have a remedy of their own. Test for them with [errors.Is].
var (
	ErrBusy      = errors.New("the sound card is busy: another program holds it")
	ErrAbsent    = errors.New("the sound card is not connected")
	ErrForbidden = errors.New("the sound card is open only to the audio group")
	ErrNoLibrary = errors.New("libasound is missing: install the Debian package alsa-utils, which brings it")
)

// Capture is a microphone, or a file or FIFO in its place.
type Capture interface {
	// Read waits for sound and stores between one and len(pcm) samples. A
	// [Recording] returns io.EOF at its end; after any other error the device
	// must be closed and opened again.
	Read(pcm []int16) (int, error)
	// Close may be called during a Read, which then fails.
	Close() error
}

// Recording is a Capture with no clock: Read never waits, so the caller sets
// the pace.
type Recording interface {
	Capture
	// Rewind goes back to the start. It does no I/O.
	Rewind()
}

// Playback is a sink for sound. It is for use by one goroutine.
type Playback interface {
	// Write plays pcm. A sound card returns once it has room for another
	// frame, and so paces its caller; every other kind returns at once. After
	// an error the device must be closed and opened again.
	Write(pcm []int16) error
	// Delay is how long the last sample written had to wait to be heard.
	Delay() time.Duration
	Close() error
}

// OpenCapture opens a microphone. WAV and None give a [Recording]. A missing
// FIFO is created.
func OpenCapture(s Spec) (c Capture, err error) {
	switch s.Kind {
	case ALSA:
		c, err = openCardCapture(s.Name)
	case WAV:
		c, err = openWAVCapture(s.Name)
	case Pipe:
		c, err = openPipeCapture(s.Name)
	default:
		c = &recording{}
	}
	if err != nil {
		return nil, fmt.Errorf("capture %s: %w", s, err)
	}
	return c, nil
}

// OpenPlayback opens a speaker. A missing FIFO or WAV file is created, and a
// WAV file that exists is appended to.
func OpenPlayback(s Spec) (p Playback, err error) {
	switch s.Kind {
	case ALSA:
		p, err = openCardPlayback(s.Name)
	case WAV:
		p, err = openWAVPlayback(s.Name)
	case Pipe:
		p, err = openPipePlayback(s.Name)
	default:
		p = discard{}
	}
	if err != nil {
		return nil, fmt.Errorf("playback %s: %w", s, err)
	}
	return p, nil
}

type discard struct{}

func (discard) Write([]int16) error  { return nil }
func (discard) Delay() time.Duration { return 0 }
func (discard) Close() error         { return nil }
