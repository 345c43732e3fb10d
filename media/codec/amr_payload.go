package codec

import "fmt"

// Frame types beyond the speech modes (TS 26.201 table 1a).
const (
	amrSID    = 9
	amrLost   = 14
	amrNoData = 15
)

// amrNoRequest is the codec mode request that asks for nothing.
const amrNoRequest = 15

var amrBitrates = [...]int{6600, 8850, 12650, 14250, 15850, 18250, 19850, 23050, 23850}

// amrBits is the size of each frame type, or -1 for a reserved one.
var amrBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0}

// amrFrame is a frame in the storage format of RFC 4867 5.3: a byte with the
// type and the quality bit, then the speech bits.
type amrFrame [64]byte

func amrHeader(kind int) byte { return byte(kind<<3 | 4) }

func (f *amrFrame) kind() int     { return int(f[0] >> 3 & 15) }
func (f *amrFrame) damaged() bool { return f[0]&4 == 0 }
func (f *amrFrame) bytes() []byte { return f[:1+(amrBits[f.kind()]+7)/8] }

// appendAMR packs frames as RFC 4867 4.3 or 4.4 says. The octet-aligned
// packing is the bandwidth-efficient one with every field padded.
func appendAMR(b []byte, frames []amrFrame, octetAlign bool) []byte {
	w := bitWriter{data: b}
	w.write(amrNoRequest<<4, 4)
	w.align(octetAlign)
	for i := range frames {
		entry := frames[i][0] & 0x7c
		if i < len(frames)-1 {
			entry |= 0x80 // another follows
		}
		w.write(entry, 6)
		w.align(octetAlign)
	}
	for i := range frames {
		bits := amrBits[frames[i].kind()]
		for j, v := range frames[i].bytes()[1:] {
			w.write(v, min(8, bits-8*j))
		}
		w.align(octetAlign)
	}
	return w.data
}

// parseAMR appends a payload's frames. The mode request is ignored: a group
// cannot be sent a different mode for each listener.
func parseAMR(frames []amrFrame, payload []byte, octetAlign bool) ([]amrFrame, error) {
	r := bitReader{data: payload}
	r.read(4)
	r.align(octetAlign)
	for more := true; more; {
		entry := r.read(6)
		r.align(octetAlign)
		more = entry&0x80 != 0
		frame := amrFrame{entry & 0x7c}
		if amrBits[frame.kind()] < 0 {
			return nil, fmt.Errorf("%w: reserved AMR-WB frame type %d", ErrPayload, frame.kind())
		}
		if len(frames) == maxReceivedFrames {
			return nil, fmt.Errorf("%w: more than %d AMR-WB frames", ErrPayload, maxReceivedFrames)
		}
		frames = append(frames, frame)
	}
	for i := range frames {
		bits, body := amrBits[frames[i].kind()], frames[i].bytes()[1:]
		for j := range body {
			body[j] = r.read(min(8, bits-8*j))
		}
		r.align(octetAlign)
	}
	// RFC 4867 4.5.1. This also catches a sender that uses the other packing.
	if want := (r.at + 7) / 8; want != len(payload) {
		return nil, fmt.Errorf("%w: %d bytes of AMR-WB, want %d", ErrPayload, len(payload), want)
	}
	return frames, nil
}

// RepackAMR appends an AMR-WB payload in the other of its two packings.
func RepackAMR(b, payload []byte, octetAlign bool) ([]byte, error) {
	var room [maxReceivedFrames]amrFrame
	frames, err := parseAMR(room[:0], payload, octetAlign)
	if err != nil {
		return nil, err
	}
	return appendAMR(b, frames, !octetAlign), nil
}

type bitWriter struct {
	data []byte
	free int // low bits of the last byte
}

// write appends the n high bits of v.
func (w *bitWriter) write(v byte, n int) {
	v &^= 0xff >> n
	if w.free > 0 {
		w.data[len(w.data)-1] |= v >> (8 - w.free)
	}
	if n > w.free {
		w.data = append(w.data, v<<w.free)
		w.free += 8
	}
	w.free -= n
}

func (w *bitWriter) align(wanted bool) {
	if wanted {
		w.free = 0
	}
}

type bitReader struct {
	data []byte
	at   int
}

// read returns the next n bits as the high bits of a byte. Past the end they
// are zero.
func (r *bitReader) read(n int) byte {
	i, shift := r.at/8, r.at%8
	r.at += n
	var v byte
	if i < len(r.data) {
		v = r.data[i] << shift
	}
	if i+1 < len(r.data) {
		v |= r.data[i+1] >> (8 - shift)
	}
	return v &^ (0xff >> n)
}

func (r *bitReader) align(wanted bool) {
	if wanted {
		r.at = (r.at + 7) &^ 7
	}
}
