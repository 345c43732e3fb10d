package voice

import (
	"slices"
	"time"

	"mcpttd/media"
	"mcpttd/media/stream"
)

const (
	// MaxReplay is how many bursts are kept for [Engine.Replay].
	MaxReplay = 10
	// maxPages makes 512 KiB: three minutes of AMR-WB at its usual rate.
	maxPages = 64
	// replayDelay lets a replay use packets that came too late to be heard live.
	replayDelay = time.Second
	// replayGap is the frames of silence between two bursts.
	replayGap = 15
)

// storedBurst is a received burst, still coded.
type storedBurst struct {
	format media.Format
	entry  Talker
	pages  []page
}

// history holds the latest bursts. When it is full, the oldest speech goes.
type history struct {
	bursts []*storedBurst
	pages  int
}

// add keeps a packet of b, and may reuse the memory of any other burst.
func (h *history) add(b *storedBurst, arrived time.Duration, packet []byte) {
	if !page(nil).Fits(packet, pageSize) {
		return
	}
	if n := len(b.pages); n == 0 || !b.pages[n-1].Fits(packet, pageSize) {
		fresh := h.freePage()
		if len(b.pages) == 0 {
			h.bursts = append(h.bursts, b)
		}
		b.pages = append(b.pages, fresh)
		h.pages++
	}
	last := &b.pages[len(b.pages)-1]
	*last = last.Add(arrived, packet)
	for len(h.bursts) > MaxReplay {
		h.dropPage()
	}
}

func (h *history) freePage() page {
	if h.pages == maxPages {
		return h.dropPage()[:0]
	}
	return make(page, 0, pageSize)
}

func (h *history) dropPage() page {
	oldest := h.bursts[0]
	dropped := oldest.pages[0]
	if oldest.pages = slices.Delete(oldest.pages, 0, 1); len(oldest.pages) == 0 {
		h.bursts = slices.Delete(h.bursts, 0, 1)
	}
	h.pages--
	return dropped
}

// replay plays bursts through a jitter buffer again, on the clock of their first
// arrival. It shares the history's memory, so it must stop before that changes.
type replay struct {
	bursts   []*storedBurst // those not begun
	gap      int
	receiver *stream.Receiver // nil between bursts
	gain     int
	pages    []page // those not begun
	packets  page   // the rest of this one
	clock    time.Duration
}

func (r *replay) playing() bool { return r.receiver != nil || len(r.bursts) > 0 }

func (r *replay) stop() {
	if r.receiver != nil {
		r.receiver.Close()
	}
	*r = replay{}
}

// next stores the next frame in f, and reports false if there is none. A burst
// that cannot be decoded is given to failed, and passed over.
func (r *replay) next(f *frame, failed func(Talker, error)) bool {
	for r.playing() {
		switch {
		case r.gap > 0:
			r.gap--
			*f = frame{}
			return true
		case r.receiver == nil:
			r.begin(failed)
		case r.pull(f):
			return true
		default:
			r.receiver.Close()
			r.receiver, r.gap = nil, replayGap
		}
	}
	return false
}

func (r *replay) begin(failed func(Talker, error)) {
	b := r.bursts[0]
	receiver, err := stream.NewReceiver(stream.ReceiverConfig{Format: b.format, MinDelay: replayDelay, MaxDelay: replayDelay})
	r.bursts = r.bursts[1:]
	if err != nil {
		failed(b.entry, err)
		return
	}
	r.receiver, r.gain, r.pages = receiver, b.entry.Gain, b.pages
}

// pull runs the clock on to the burst's next frame, skipping any long silence.
func (r *replay) pull(f *frame) bool {
	for {
		r.clock += media.FrameTime
		r.deliver()
		if _, busy := r.receiver.Due(); !busy {
			return false
		}
		if r.receiver.Pull(f[:], r.clock) {
			return true
		}
	}
}

// deliver pushes the packets that had arrived by now, or else the next to come
// if there is nothing to play until then.
func (r *replay) deliver() {
	for len(r.packets) > 0 || len(r.pages) > 0 {
		if len(r.packets) == 0 {
			r.packets, r.pages = r.pages[0], r.pages[1:]
		}
		arrived, packet, rest := r.packets.First()
		if _, busy := r.receiver.Due(); !busy {
			r.clock = arrived
		}
		if arrived > r.clock {
			return
		}
		r.packets = rest
		_ = r.receiver.Push(packet, arrived) // it was good the first time
	}
	r.receiver.End(r.clock)
}
