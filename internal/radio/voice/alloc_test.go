package voice

import (
	"encoding/binary"
	"testing"
	"time"

	"mcpttd/internal/tools/speech"
	"mcpttd/media"
)

var benchCodecs = []media.Codec{media.AMRWB, media.Opus, media.PCMU}

// sendPath returns what a sound card's goroutine does with each frame of a talk burst.
func sendPath(t testing.TB, codec media.Codec) (step func()) {
	activity, notices := &activity{}, &notifier{notify: func(Notice) {}}
	tx := newTransmitter(activity, notices, newListener(activity, notices, newWaker()))
	t.Cleanup(tx.close)
	tx.configure(cards())
	sent := 0
	must(t, tx.open(crew, Stream{Format: media.NewFormat(codec), SendRTP: func([]byte) { sent++ }}))
	tx.press(nil)
	must(t, tx.transmit(crew, 0))
	said, frames := speech.Babble(9, 10*time.Second), 0
	return func() {
		tx.bursts[0].speechEnd = time.Time{} // a benchmark runs ahead of real time
		tx.capture(said[frames*media.FrameSamples%len(said):][:media.FrameSamples])
		if frames++; sent < frames {
			t.Fatal("a frame was not sent at once")
		}
	}
}

// receivePath returns what the socket's and the speaker's goroutines do with
// each packet of a burst. Time must pass 20 ms between steps.
func receivePath(t testing.TB, codec media.Codec) (l *listener, step func()) {
	l = newListener(&activity{}, &notifier{notify: func(Notice) {}}, newWaker())
	t.Cleanup(l.close)
	l.configure(pipes())
	l.open(crew, Stream{Format: media.NewFormat(codec), SSRC: ownSSRC})
	l.hear([]Talker{bob})
	e := &Engine{listener: l}
	packets, frames := newPeer(t, codec, 1).burst(speech.Babble(9, 10*time.Second)), 0
	var pcm frame
	return l, func() {
		packet := packets[frames%len(packets)]
		binary.BigEndian.PutUint16(packet[2:], uint16(frames))
		binary.BigEndian.PutUint32(packet[4:], uint32(frames*codec.ClockRate()/50))
		packet[1] &^= 0x80
		if _, err := e.Receive(crew, packet); err != nil {
			t.Fatal(err)
		}
		sounding, _ := l.render(&pcm, speakerState{clocked: true})
		if frames++; frames > 1 && !sounding {
			t.Fatal("a frame was not played")
		}
	}
}

func TestAFrameAllocatesNothing(t *testing.T) {
	simulate(t, func(t *testing.T) {
		send := sendPath(t, media.PCMU)
		_, receive := receivePath(t, media.PCMU)
		equal(t, "allocations", testing.AllocsPerRun(1000, func() {
			send()
			receive()
			time.Sleep(media.FrameTime)
		}), 0)
	})
}

func BenchmarkSend(b *testing.B) {
	for _, codec := range benchCodecs {
		b.Run(string(codec), func(b *testing.B) {
			step := sendPath(b, codec)
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
		})
	}
}

func BenchmarkReceive(b *testing.B) {
	for _, codec := range benchCodecs {
		b.Run(string(codec), func(b *testing.B) {
			l, step := receivePath(b, codec)
			b.ReportAllocs()
			for frames := time.Duration(0); b.Loop(); frames++ {
				l.epoch.start = time.Now().Add(-frames * media.FrameTime)
				step()
			}
		})
	}
}
