package report

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"math"
	"slices"
	"strings"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/tools/capture"
	"mcpttd/media"
	"mcpttd/media/stream"
)

const (
	// A second of sound takes 43 kB of the page.
	maxSound      = 5 * time.Minute
	maxBurstSound = time.Minute
	maxSoundBytes = 8 << 20 // of packets

	// playoutDelay is generous, so that what is heard shows loss and not jitter.
	playoutDelay = 300 * time.Millisecond
	waveColumns  = 60
)

type soundBudget struct {
	time  time.Duration
	bytes int
}

// burst is a talk burst that the page lists.
type burst struct {
	*capture.Record // its latest
	from            *radio
	packets         []packet
	cutShort        bool
}

type packet struct {
	at   time.Duration // since the burst's start
	data []byte
}

func (r *Report) addBurst(rec *capture.Record, from *radio) {
	n := rec.Burst.Number
	if rec.Message == capture.BurstEnd {
		r.packets += rec.Burst.Packets
		r.lost += rec.Burst.Lost
		if n <= len(r.bursts) {
			r.bursts[n-1].Record = rec
		}
		return
	}
	if r.burstCount++; n > maxBursts {
		r.leftOut[omitBursts]++
		return
	}
	r.bursts = append(r.bursts, &burst{Record: rec, from: from})
}

func (r *Report) addVoice(number int, d capture.Datagram) {
	if number > len(r.bursts) {
		return
	}
	b := r.bursts[number-1]
	if b.Sealed() || b.cutShort {
		return
	}
	at := max(d.Time.Sub(b.Burst.Start), b.span())
	spent := soundBudget{r.sound.time + max(at-b.span(), media.FrameTime/2), r.sound.bytes + len(d.Payload)}
	if at > maxBurstSound || spent.time > maxSound || spent.bytes > maxSoundBytes {
		b.cutShort = true
		r.leftOut[omitAudio]++
		return
	}
	r.sound = spent
	b.packets = append(b.packets, packet{at, bytes.Clone(d.Payload)})
}

func (b *burst) span() time.Duration {
	if len(b.packets) == 0 {
		return 0
	}
	return b.packets[len(b.packets)-1].at
}

// format returns the burst's format. If the capture began after the call did,
// a later announcement may have told it.
func (r *Report) format(b *burst) *media.Format {
	for _, later := range r.bursts[b.Burst.Number-1:] {
		if later.Channel == b.Channel && later.Burst.PayloadType == b.Burst.PayloadType && later.Burst.Format != nil {
			return later.Burst.Format
		}
	}
	return nil
}

// play returns the burst as a radio's own jitter buffer and decoder give it.
func (b *burst) play(format *media.Format) ([]int16, error) {
	switch {
	case b.Sealed():
		return nil, errors.New("protected")
	case len(b.packets) == 0 && b.cutShort:
		return nil, errors.New("left out")
	case len(b.packets) == 0:
		return nil, errors.New("only the packets' starts were captured")
	case format == nil:
		return nil, errors.New("codec unknown: the capture lacks the call's SDP")
	}
	receiver, err := stream.NewReceiver(stream.ReceiverConfig{Format: *format, MinDelay: playoutDelay})
	if err != nil {
		return nil, err
	}
	defer receiver.Close()
	var (
		pcm     []int16
		frame   [media.FrameSamples]int16
		refusal error
	)
	waiting := b.packets
	for now := time.Duration(0); now < b.span()+3*playoutDelay; now += media.FrameTime {
		for len(waiting) > 0 && waiting[0].at <= now {
			refusal = cmp.Or(refusal, receiver.Push(waiting[0].data, waiting[0].at))
			if waiting = waiting[1:]; len(waiting) == 0 {
				receiver.End(now)
			}
		}
		if receiver.Pull(frame[:], now) || len(pcm) > 0 && len(waiting) > 0 {
			pcm = append(pcm, frame[:]...)
		}
	}
	if len(pcm) == 0 {
		return nil, cmp.Or(refusal, errors.New("no speech"))
	}
	return pcm, nil
}

func soundURL(pcm []int16) template.URL {
	var wav bytes.Buffer
	_ = audio.WriteWAV(&wav, pcm) // it is far from the size limit, and a buffer cannot fail
	return template.URL("data:audio/wav;base64," + base64.StdEncoding.EncodeToString(wav.Bytes()))
}

// waveform returns an SVG path of the sound's peaks, 24 high. The square root
// keeps quiet speech visible without hiding that it is quiet.
func waveform(pcm []int16) string {
	var path strings.Builder
	x := 1
	for column := range slices.Chunk(pcm, len(pcm)/waveColumns+1) {
		peak := max(float64(slices.Max(column)), -float64(slices.Min(column)))
		half := max(11*math.Sqrt(peak/math.MaxInt16), 0.4)
		fmt.Fprintf(&path, "M%d %.1fv%.1f", x, 12-half, 2*half)
		x += 3
	}
	return path.String()
}
