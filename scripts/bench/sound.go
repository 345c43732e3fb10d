package main

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/dsp"
)

const (
	frameBytes = 2 * media.FrameSamples
	audible    = -35 // dBFS; anything quieter is a pause
)

// script returns what is said in a trial: that many sentences, each after a short pause.
func script(sentences int) ([]int16, error) {
	pause := make([]int16, 15*media.FrameSamples)
	said := slices.Clone(pause)
	for n := range sentences {
		sentence, err := speech.Say(speech.Text(n))
		if err != nil {
			return nil, err
		}
		said = slices.Concat(said, sentence, pause)
	}
	return said, nil
}

// openFIFO opens both ends of a FIFO, made if need be, so that neither side waits for the other.
func (b *bench) openFIFO(path string) (*os.File, error) {
	if err := unix.Mkfifo(path, 0o600); err != nil && !errors.Is(err, os.ErrExist) {
		return nil, os.NewSyscallError("mkfifo", err)
	}
	fifo, err := os.OpenFile(path, os.O_RDWR, 0)
	if err == nil {
		b.onCleanUp(fifo.Close)
	}
	return fifo, err
}

// speak writes as a microphone does that was opened at start: each frame once
// its last sample has been spoken.
func speak(ctx context.Context, microphone io.Writer, said []int16, start time.Time) error {
	raw, err := binary.Append(nil, binary.LittleEndian, said)
	if err != nil {
		return err
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	due := start
	for frame := range slices.Chunk(raw, frameBytes) {
		// time.Sleep may be a millisecond late.
		for due = due.Add(media.FrameTime); time.Now().Before(due); {
			_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(time.Until(due)))), nil) // the loop covers an interruption
		}
		if _, err := microphone.Write(frame); err != nil || ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
	}
	return nil
}

// hum speaks a steady note until ctx ends, so that any frame of it can be heard.
func hum(ctx context.Context, microphone io.Writer) error {
	const period, step = 80, 200 // a sawtooth of 200 Hz at -17 dBFS
	const breath = 1000          // noise, so that the packets differ as those of speech do
	note := make([]int16, media.Samples(time.Second))
	for i := range note {
		note[i] = int16((i%period-period/2)*step + rand.IntN(2*breath) - breath)
	}
	for start := time.Now(); ; start = start.Add(time.Second) {
		if err := speak(ctx, microphone, note, start); ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// drain empties a speaker's FIFO, and returns once no more comes.
func drain(speaker *os.File) error {
	const quiet = 4 * media.FrameTime
	for began := time.Now(); time.Since(began) < station.Timeout; {
		if err := speaker.SetReadDeadline(time.Now().Add(quiet)); err != nil {
			return err
		}
		if _, err := readFrame(speaker); errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return errors.New("the speaker does not fall silent")
}

// firstSound returns when the first frame that can be heard leaves a speaker's FIFO.
func firstSound(speaker *os.File, deadline time.Time) (time.Time, error) {
	if err := speaker.SetReadDeadline(deadline); err != nil {
		return time.Time{}, err
	}
	for {
		if frame, err := readFrame(speaker); err != nil || dsp.Level(frame) >= audible {
			return time.Now(), err
		}
	}
}

func readFrame(speaker io.Reader) ([]int16, error) {
	frame := make([]int16, media.FrameSamples)
	return frame, binary.Read(speaker, binary.LittleEndian, frame)
}

// A recording is what came out of a speaker's FIFO, a frame at a time.
type recording struct {
	pcm     []int16
	arrived []time.Duration // of each frame, since the speaking began
}

func record(speaker *os.File, start, end time.Time) (r recording, err error) {
	if err := speaker.SetReadDeadline(end); err != nil {
		return r, err
	}
	for {
		frame, err := readFrame(speaker)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return r, nil
		} else if err != nil {
			return r, err
		}
		r.arrived = append(r.arrived, time.Since(start))
		r.pcm = append(r.pcm, frame...)
	}
}

// played is the sound of a speaker that plays each frame as soon as it can, from
// when the speaking began. It is silent when it has none, but forgives a frame
// that is only as late as a scheduler makes it.
func (r recording) played() (pcm []int16) {
	const tolerance = 5 * time.Millisecond
	for i, at := range r.arrived {
		if gap := media.Samples(at) - len(pcm); gap > media.Samples(tolerance) {
			pcm = append(pcm, make([]int16, gap)...)
		}
		pcm = append(pcm, r.pcm[i*media.FrameSamples:][:media.FrameSamples]...)
	}
	return pcm
}

// mouthToEar is the mean time from the speaking of a sample to its leaving the
// FIFO. Each loud half second is found in the recording by cross-correlation,
// so it is exact on a link that loses nothing.
func (r recording) mouthToEar(said []int16) (time.Duration, error) { return r.mouthToEarFrom(0, said) }

// mouthToEarFrom leaves out what is said before a sample.
func (r recording) mouthToEarFrom(start int, said []int16) (time.Duration, error) {
	const piece = 25 * media.FrameSamples
	var sum time.Duration
	var frames int
	for at := start; at+piece <= len(said); at += piece {
		next, _ := slices.BinarySearch(r.arrived, media.Duration(int64(at)))
		from := next * media.FrameSamples
		if from+piece > len(r.pcm) || dsp.Level(said[at:at+piece]) < audible {
			continue
		}
		found := from + media.Samples(likeness.Delay(said[at:at+piece], r.pcm[from:min(from+2*piece, len(r.pcm))]))
		for i := 0; i < piece && found >= from && found+i < len(r.pcm); i += media.FrameSamples {
			left := r.arrived[(found+i)/media.FrameSamples] + media.Duration(int64((found+i)%media.FrameSamples))
			sum += left - media.Duration(int64(at+i))
			frames++
		}
	}
	if frames == 0 || likeness.Score(said, r.pcm) < likeness.Threshold {
		return 0, errors.New("the speech did not arrive")
	}
	return sum / time.Duration(frames), nil
}
