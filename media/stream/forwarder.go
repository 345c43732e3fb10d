package stream

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/pion/rtp"

	"mcpttd/media"
	"mcpttd/media/codec"
)

const (
	// maxForwardedGap is the most lost packets that keep their numbers. After more, the numbering starts afresh.
	maxForwardedGap = 200
	// maxConcealed is the longest gap that is bridged when speech is coded anew. A longer one ends the talk spurt.
	maxConcealed = 5 * media.FrameSamples
)

// Forwarder sends another sender's talk burst by a [Sender], as a mixer with one
// source does (RFC 3550 7.1): under the Sender's SSRC and numbering, and with the
// talker as the CSRC. It adds no delay. Speech is coded anew only if it must be.
type Forwarder struct {
	out     *Sender
	from    media.Format
	decoder codec.Decoder // nil if the payloads can stay as they are
	in      rtp.Packet
	started bool

	top  uint16 // the highest sequence number so far
	seen uint64 // bit n stands for top − n

	offset uint32  // from the talker's timestamps to the Sender's
	next   uint32  // the talker's timestamp of the first frame that is not decoded yet
	pcm    []int16 // decoded, and less than a frame between packets
	buffer []byte
}

// NewForwarder returns a forwarder for one talk burst. The Sender must be given nothing else until Close.
func NewForwarder(out *Sender, from media.Format) (f *Forwarder, err error) {
	f = &Forwarder{out: out, from: from}
	if to := out.format; from.Codec != to.Codec || to.ModeSet != 0 && (from.ModeSet == 0 || from.ModeSet&^to.ModeSet != 0) {
		f.decoder, err = codec.NewDecoder(from)
	}
	return f, err
}

// Contributor returns the CSRC of a packet that a Forwarder has made, or zero for one that has none.
func Contributor(packet []byte) uint32 {
	const fixedHeader = 12
	if len(packet) < fixedHeader+4 || packet[0]&0x0f == 0 {
		return 0
	}
	return binary.BigEndian.Uint32(packet[fixedHeader:])
}

// Forward gives send the packets that one of the talker's makes. Each is valid until send returns.
func (f *Forwarder) Forward(packet []byte, now time.Duration, send func([]byte)) error {
	if err := f.in.Unmarshal(packet); err != nil {
		return fmt.Errorf("%w: %w", ErrPacket, err)
	}
	h, s := &f.in.Header, f.out
	ahead := int(int16(h.SequenceNumber - f.top))
	if !f.started || ahead > maxForwardedGap || ahead < -maxForwardedGap {
		s.talking = false
		f.started, f.seen, f.next, ahead = true, 0, h.Timestamp, 1
	}
	s.header.CSRC = append(s.header.CSRC[:0], cmp.Or(Contributor(packet), h.SSRC))
	if ahead > 0 {
		f.top, f.seen = h.SequenceNumber, f.seen<<ahead|1
	} else if age := -ahead; age >= 64 || f.seen>>age&1 == 1 {
		return nil
	} else {
		f.seen |= 1 << age
	}
	if f.decoder != nil {
		return f.transcode(now, send)
	}
	return f.pass(ahead, now, send)
}

// pass keeps the gaps in the numbering, so that listeners count the loss. A packet
// that comes late gets the next number, since SRTP lets none be used out of turn.
func (f *Forwarder) pass(ahead int, now time.Duration, send func([]byte)) (err error) {
	s, payload := f.out, f.in.Payload
	if f.from.Codec == media.AMRWB && f.from.OctetAlign != s.format.OctetAlign {
		if f.buffer, err = codec.RepackAMR(f.buffer[:0], payload, f.from.OctetAlign); err != nil {
			return err
		}
		payload = f.buffer
	}
	if len(payload) > codec.MaxPayload {
		return fmt.Errorf("%w: a payload of %d octets", ErrPacket, len(payload))
	}
	if s.header.Marker = f.in.Marker || !s.talking; !s.talking {
		s.begin(now)
		f.offset = s.timestamp - f.in.Timestamp
	}
	s.header.Timestamp = f.in.Timestamp + f.offset
	if ahead > 0 {
		s.header.SequenceNumber += uint16(ahead - 1)
		s.timestamp, s.lastFrame = s.header.Timestamp+s.ticks(media.FrameTime), now
	}
	packet, err := s.marshal(payload)
	if err == nil {
		send(packet)
	}
	return err
}

// transcode decodes in the order of arrival, and so conceals a frame that comes late.
func (f *Forwarder) transcode(now time.Duration, send func([]byte)) error {
	frames, err := f.decoder.Split(f.in.Payload)
	if err != nil {
		return err
	}
	rate := int64(f.from.Codec.ClockRate())
	for _, frame := range frames {
		at := f.in.Timestamp + uint32(int64(frame.Offset)*rate/media.SampleRate)
		gap := int(int64(int32(at-f.next)) * media.SampleRate / rate)
		switch {
		case gap < 0:
			continue
		case gap > maxConcealed:
			f.flush(send)
		default:
			for range gap / media.FrameSamples {
				f.decoder.Skip(f.grow(media.FrameSamples)) // silence, unless the codec has better
			}
		}
		f.next = at + uint32(int64(frame.Samples)*rate/media.SampleRate)
		if err := cmp.Or(f.decoder.Decode(f.grow(frame.Samples), frame), f.encode(now, send)); err != nil {
			return err
		}
	}
	return nil
}

func (f *Forwarder) grow(samples int) []int16 {
	f.pcm = append(f.pcm, make([]int16, samples)...)
	return f.pcm[len(f.pcm)-samples:]
}

func (f *Forwarder) encode(now time.Duration, send func([]byte)) error {
	for len(f.pcm) >= media.FrameSamples {
		packet, err := f.out.Send(f.pcm[:media.FrameSamples], now)
		if f.pcm = slices.Delete(f.pcm, 0, media.FrameSamples); err != nil {
			return err
		}
		if packet != nil {
			send(packet)
		}
	}
	return nil
}

func (f *Forwarder) flush(send func([]byte)) {
	if packet, _ := f.out.Flush(); packet != nil { // a packet that cannot be made is as one that is lost
		send(packet)
	}
}

// Close ends the talk burst, gives send its part-filled packet if there is one, and frees the Sender.
func (f *Forwarder) Close(send func([]byte)) {
	if f.flush(send); f.decoder != nil {
		f.decoder.Close()
	}
	f.out.header.CSRC = nil
}
