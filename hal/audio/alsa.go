package audio

import (
	"cmp"
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// playbackBuffer is all of a card's output delay, and how late a write may be.
	playbackBuffer = 3 * frameTime
	// captureBuffer adds no delay; it is how late a read may be.
	captureBuffer = 10 * frameTime
	// waitSlice is how long Close may have to wait for a Read on a dead card.
	waitSlice = 100 * time.Millisecond
	// A card that moves no sound for stallLimit is broken, whatever it reports.
	stallLimit = 3 * time.Second
)

var errStalled = errors.New("the sound card has stopped")

// pcmDevice is one direction of a sound card, open and configured.
type pcmDevice struct {
	lib    *libasound
	stream int32
	format
	bufferBlocks int

	closing atomic.Bool
	mu      sync.Mutex // keeps Close from freeing the handle under a transfer
	handle  uintptr
}

func openPCM(name string, stream int32, buffer time.Duration) (*pcmDevice, error) {
	lib, err := sharedLibasound()
	if err != nil {
		return nil, err
	}
	if name, err = resolvePCM(soundClass, name, stream); err != nil {
		return nil, err
	}
	d := &pcmDevice{lib: lib, stream: stream}
	// Without the flag, opening a busy card would wait for it.
	if err := alsaError("open", lib.open(&d.handle, name, stream, openNonBlock)); errors.Is(err, ErrAbsent) {
		return nil, explainAbsence(soundClass, soundNodes, name, err)
	} else if err != nil {
		return nil, err
	}
	if err = d.negotiate(buffer); err == nil {
		err = cmp.Or(d.setThresholds(), d.restart())
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// negotiate takes, of what the card offers, the format nearest to ours.
func (d *pcmDevice) negotiate(buffer time.Duration) error {
	lib, pcm := d.lib, d.handle
	var params uintptr
	if err := alsaError("allocate parameters", lib.hwMalloc(&params)); err != nil {
		return err
	}
	defer lib.hwFree(params)

	channels := uint32(1)
	if err := cmp.Or(
		alsaError("read parameters", lib.hwAny(pcm, params)),
		// The library's own resampler interpolates linearly, and aliases.
		alsaError("turn off resampling", lib.setResample(pcm, params, 0)),
		alsaError("set interleaved access", lib.setAccess(pcm, params, accessRW)),
		d.chooseEncoding(params),
		alsaError("set channels", lib.setChannelsNear(pcm, params, &channels)),
		d.chooseRate(params),
	); err != nil {
		return err
	}
	d.channels = int(channels)

	period, size := uint(d.blocksIn(frameTime)), uint(d.blocksIn(buffer))
	if err := alsaError("set period", lib.setPeriodNear(pcm, params, &period, nil)); err != nil {
		return err
	}
	size = max(size, 3*period)
	if err := alsaError("set buffer", lib.setBufferNear(pcm, params, &size)); err != nil {
		return err
	}
	d.bufferBlocks = int(size)
	return alsaError("apply parameters", lib.hwApply(pcm, params))
}

func (d *pcmDevice) chooseEncoding(params uintptr) error {
	for _, choice := range []struct {
		code     uint32
		encoding encoding
	}{
		{formatS16LE, signed16}, {formatS32LE, signed32}, {formatS243LE, signed24},
		{formatS24LE, signed24In32}, {formatFloatLE, float32Bits}, {formatU8, unsigned8},
	} {
		if d.lib.setFormat(d.handle, params, choice.code) >= 0 {
			d.encoding = choice.encoding
			return nil
		}
	}
	return errors.New("the sound card has no little-endian PCM format: name it as plughw:CARD")
}

// chooseRate prefers a multiple of our rate, and 44.1 kHz to the nearer 8 kHz.
func (d *pcmDevice) chooseRate(params uintptr) error {
	for _, d.rate = range []int{SampleRate, 2 * SampleRate} {
		if d.lib.setRate(d.handle, params, uint32(d.rate), 0) >= 0 {
			return nil
		}
	}
	rate := uint32(3 * SampleRate)
	err := alsaError("set rate", d.lib.setRateNear(d.handle, params, &rate, nil))
	d.rate = int(rate)
	return err
}

// setThresholds has the card wake us once a frame, and start playing once it
// has a frame in hand beyond the first.
func (d *pcmDevice) setThresholds() error {
	lib, pcm := d.lib, d.handle
	var params uintptr
	if err := alsaError("allocate thresholds", lib.swMalloc(&params)); err != nil {
		return err
	}
	defer lib.swFree(params)
	frame := min(d.blocksIn(frameTime), d.bufferBlocks/2)
	return cmp.Or(
		alsaError("read thresholds", lib.swCurrent(pcm, params)),
		alsaError("set wake-up threshold", lib.setAvailMin(pcm, params, uint(frame))),
		alsaError("set start threshold", lib.setStartThreshold(pcm, params, uint(d.bufferBlocks-frame))),
		alsaError("apply thresholds", lib.swApply(pcm, params)),
	)
}

func (d *pcmDevice) blocksIn(span time.Duration) int {
	return int(time.Duration(d.rate) * span / time.Second)
}

// restart readies the stream when it is new, and after an xrun or a suspend.
func (d *pcmDevice) restart() error {
	err := alsaError("prepare", d.lib.prepare(d.handle))
	if err == nil && d.stream == streamCapture {
		err = alsaError("start", d.lib.start(d.handle))
	}
	return err
}

// move reads or writes some of native, and returns how many bytes.
func (d *pcmDevice) move(function uintptr, native []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for began := time.Now(); time.Since(began) < stallLimit; {
		if d.closing.Load() {
			return 0, fs.ErrClosed
		}
		result := transfer(function, d.handle, native, len(native)/d.blockSize())
		if result > 0 {
			return int(result) * d.blockSize(), nil
		}
		if result == 0 || result == -int32(syscall.EAGAIN) {
			result = d.wait()
		}
		if err := d.recover(result); err != nil {
			return 0, err
		}
	}
	return 0, errStalled
}

func (d *pcmDevice) wait() int32 {
	return d.lib.waitReady(d.handle, int(waitSlice.Milliseconds()))
}

// recover returns an error only if the card must be opened again.
func (d *pcmDevice) recover(result int32) error {
	switch syscall.Errno(-result) {
	case syscall.EPIPE, syscall.ESTRPIPE:
		return d.restart()
	case syscall.EINTR:
		return nil
	default:
		return alsaError("transfer", result)
	}
}

func (d *pcmDevice) Close() error {
	if d.closing.Swap(true) {
		return fs.ErrClosed
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return alsaError("close", d.lib.close(d.handle))
}

type cardCapture struct {
	*pcmDevice
	importer *importer
	native   []byte
	pcm      []int16
	unread   []int16 // the end of pcm
}

func openCardCapture(name string) (*cardCapture, error) {
	d, err := openPCM(name, streamCapture, captureBuffer)
	if err != nil {
		return nil, err
	}
	native := make([]byte, d.blocksIn(frameTime)*d.blockSize())
	return &cardCapture{pcmDevice: d, importer: newImporter(d.format), native: native}, nil
}

func (c *cardCapture) Read(pcm []int16) (int, error) {
	for len(c.unread) == 0 {
		n, err := c.move(c.lib.readi, c.native)
		if err != nil {
			return 0, err
		}
		c.pcm = c.importer.convert(c.pcm[:0], c.native[:n])
		c.unread = c.pcm
	}
	n := copy(pcm, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

type cardPlayback struct {
	*pcmDevice
	exporter *exporter
	native   []byte
	delay    time.Duration
}

func openCardPlayback(name string) (*cardPlayback, error) {
	d, err := openPCM(name, streamPlayback, playbackBuffer)
	if err != nil {
		return nil, err
	}
	return &cardPlayback{pcmDevice: d, exporter: newExporter(d.format)}, nil
}

func (p *cardPlayback) Write(pcm []int16) error {
	if p.closing.Load() {
		return fs.ErrClosed
	}
	p.native = p.exporter.convert(p.native[:0], pcm)
	for rest := p.native; len(rest) > 0; {
		n, err := p.move(p.lib.writei, rest)
		if err != nil {
			return err
		}
		rest = rest[n:]
	}
	if free := p.lib.available(p.handle); free >= 0 {
		queued := max(0, p.bufferBlocks-int(free))
		p.delay = time.Duration(queued) * time.Second / time.Duration(p.rate)
	}
	// Waiting for room now, not at the next Write, lets the caller make the
	// next frame as late as it can.
	return p.recover(p.wait())
}

func (p *cardPlayback) Delay() time.Duration { return p.delay }
