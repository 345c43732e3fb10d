package voice

import (
	"io"
	"io/fs"
	"sync"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/media"
)

// hardware is a radio's devices, in memory.
type hardware struct {
	mu        sync.Mutex
	fault     error         // of every device
	openTime  time.Duration // of every device
	clockless bool          // cards do not wait
	stalled   chan struct{} // while not nil, the microphone gives nothing
	speech    []int16       // what the microphone hears next
	file      []int16       // of a wav: capture
	coupled   bool          // the microphone hears the speaker
	air       []int16       // on its way from the one to the other
	inUse     int           // devices open

	opens  log[Device] // tries, too
	played log[frame]
}

func (h *hardware) set(change func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	change()
}

func (h *hardware) say(pcm []int16) { h.set(func() { h.speech = pcm }) }
func (h *hardware) fail(err error)  { h.set(func() { h.fault = err }) }
func (h *hardware) stall()          { h.set(func() { h.stalled = make(chan struct{}) }) }
func (h *hardware) resume()         { h.set(func() { close(h.stalled); h.stalled = nil }) }

// couple lets the microphone hear the speaker, after the cards' buffers.
func (h *hardware) couple() { h.coupleAfter(3 * media.FrameTime) }

func (h *hardware) coupleAfter(delay time.Duration) {
	h.set(func() { h.coupled, h.air = true, make([]int16, media.Samples(delay)) })
}

func (h *hardware) devicesOpen() (n int) {
	h.set(func() { n = h.inUse })
	return n
}

func (h *hardware) open(which Device, spec audio.Spec) (d *fakeDevice, err error) {
	h.opens.add(which)
	var delay time.Duration
	h.set(func() { delay = h.openTime })
	time.Sleep(delay)
	h.set(func() {
		if err = h.fault; err == nil {
			h.inUse++
		}
	})
	return &fakeDevice{hardware: h, card: spec.Kind == audio.ALSA, closed: make(chan struct{})}, err
}

func (h *hardware) opener() opener {
	return opener{
		capture: func(spec audio.Spec) (audio.Capture, error) {
			d, err := h.open(Capture, spec)
			if spec.Kind == audio.WAV {
				return &fakeFile{fakeDevice: d}, err
			}
			return d, err
		},
		playback: func(spec audio.Spec) (audio.Playback, error) { return h.open(Playback, spec) },
	}
}

type fakeDevice struct {
	*hardware
	card   bool
	closed chan struct{}
}

func (d *fakeDevice) tick() {
	var clockless bool
	if d.set(func() { clockless = d.clockless }); !clockless {
		time.Sleep(media.FrameTime)
	}
}

func (d *fakeDevice) Read(pcm []int16) (n int, err error) {
	var stalled chan struct{}
	if d.set(func() { stalled = d.stalled }); stalled != nil {
		select {
		case <-stalled:
		case <-d.closed:
			return 0, fs.ErrClosed
		}
	}
	d.tick()
	d.set(func() {
		clear(pcm)
		d.speech = d.speech[copy(pcm, d.speech):]
		heard := min(len(pcm), len(d.air))
		for i, v := range d.air[:heard] {
			pcm[i] += v
		}
		d.air, err = d.air[heard:], d.fault
	})
	return len(pcm), err
}

func (d *fakeDevice) Write(pcm []int16) (err error) {
	d.set(func() {
		if err = d.fault; d.coupled {
			d.air = append(d.air, pcm...)
		}
	})
	if err == nil {
		d.played.add(frame(pcm))
	}
	if d.card {
		d.tick()
	}
	return err
}

func (d *fakeDevice) Delay() time.Duration { return 0 }

func (d *fakeDevice) Close() error {
	close(d.closed)
	d.set(func() { d.inUse-- })
	return nil
}

type fakeFile struct {
	*fakeDevice
	next int
}

func (f *fakeFile) Rewind() { f.next = 0 }

func (f *fakeFile) Read(pcm []int16) (n int, err error) {
	f.set(func() { n = copy(pcm, f.file[f.next:]) })
	if f.next += n; n == 0 {
		return 0, io.EOF
	}
	return n, nil
}
