package secure

import (
	"github.com/pion/srtp/v3"

	"mcpttd/media/keys"
)

// stream is one SSRC under one key. It exists only once a packet of it has authenticated,
// or has been sent from here.
type stream struct {
	sender         keys.ID // the first to use the SSRC, and the only one who may
	own            bool
	user           string // found by Author.Is to match sender
	voice, control window
	lastUsed       uint64
	cipher         *srtp.Context // nil when it has made way for another
}

// remember records the use of a stream, displacing the longest silent if k has too many.
func (r *Keyring) remember(k *heldKey, ssrc uint32, s *stream) {
	r.packets++
	s.lastUsed = r.packets
	if k.streams[ssrc] == nil && len(k.streams) >= maxStreams {
		oldest, used := ssrc, r.packets
		for id, other := range k.streams {
			if other.lastUsed < used {
				oldest, used = id, other.lastUsed
			}
		}
		delete(k.streams, oldest)
	}
	k.streams[ssrc] = s
}

// keepCipher gives s its cipher, taking one from the stream that has had it longest.
func (r *Keyring) keepCipher(s *stream, cipher *srtp.Context) {
	if s.cipher != nil {
		return
	}
	if old := r.ciphers[r.nextCipher]; old != nil {
		old.cipher = nil
	}
	s.cipher, r.ciphers[r.nextCipher] = cipher, s
	r.nextCipher = (r.nextCipher + 1) % maxCiphers
}

const windowSize = 64

// window is the replay list of RFC 3711 3.3.2.
type window struct {
	top  uint64 // the highest index seen
	seen uint64 // bit n stands for index top − n
}

// admit marks index as seen and reports whether it was new.
func (w *window) admit(index uint64) bool {
	if index > w.top {
		w.seen <<= index - w.top
		w.top = index
	}
	age := w.top - index
	if age >= windowSize || w.seen>>age&1 == 1 {
		return false
	}
	w.seen |= 1 << age
	return true
}

// nearestROC returns the ROC that puts seq closest to the highest index (RFC 3711 3.3.1).
func (w *window) nearestROC(seq uint16) uint32 {
	return uint32(max(int64(w.top)+int64(int16(seq-uint16(w.top))), 0) >> 16)
}
