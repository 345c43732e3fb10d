package sim

import (
	"cmp"
	"io"
	"net/netip"
	"time"

	"mcpttd/internal/tools/capture"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/stream"
)

const babbleLength = 8 * time.Second

// Recording writes what the radios send as a capture. Their voices are synthetic speech, really encoded.
type Recording struct {
	file   *capture.Writer
	voices map[*Radio]*voice
	err    error
}

type voice struct {
	ssrc   uint32
	sender *stream.Sender
	speech []int16
	at     int
	last   time.Duration
}

// NewRecording starts a pcap file.
func NewRecording(w io.Writer) (*Recording, error) {
	file, err := capture.NewWriter(w)
	return &Recording{file: file, voices: map[*Radio]*voice{}}, err
}

// Add records a packet. It fits Watch.Sent.
func (r *Recording) Add(p *Packet) {
	radio := cmp.Or(p.From, p.Listener)
	if radio == nil {
		return
	}
	payload, now := p.Data, radio.world.now
	if p.Protocol == Voice && r.err == nil {
		payload, r.err = r.encode(p, now)
	}
	if r.err == nil {
		from := netip.AddrPortFrom(radio.AddressToward(p.To.Addr()), p.To.Port())
		if p.From == nil {
			from = p.Flow.Local
		} else if p.OnNetwork() {
			from = p.Flow.Remote
		}
		r.err = r.file.Write(capture.Datagram{Time: Epoch.Add(now), Src: from, Dst: p.To, TTL: 255, Payload: payload})
	}
}

func (r *Recording) encode(p *Packet, now time.Duration) (_ []byte, err error) {
	v := r.voices[p.From]
	if v == nil {
		v = &voice{speech: speech.Babble(uint64(len(r.voices)), babbleLength)}
		r.voices[p.From] = v
	}
	if v.sender == nil || v.ssrc != p.SSRC {
		v.close()
		v.ssrc = p.SSRC
		if v.sender, err = stream.NewSender(stream.SenderConfig{Format: p.Format, SSRC: p.SSRC}); err != nil {
			return nil, err
		}
	}
	if now-v.last > 2*media.FrameTime {
		if _, err := v.sender.Flush(); err != nil {
			return nil, err
		}
	}
	frame := v.speech[v.at:][:media.FrameSamples]
	v.at, v.last = (v.at+media.FrameSamples)%len(v.speech), now
	return v.sender.Send(frame, now)
}

func (v *voice) close() {
	if v.sender != nil {
		v.sender.Close()
	}
}

// Close frees the encoders, and returns the first error.
func (r *Recording) Close() error {
	for _, v := range r.voices {
		v.close()
	}
	return r.err
}
