package mikey

import (
	"encoding/binary"
	"fmt"

	"mcpttd/media/internal/eccsi"
	"mcpttd/media/internal/sakke"
	"mcpttd/media/keys"
)

// maxMessageSize leaves room for every optional payload; a plain message has about 540 octets.
const maxMessageSize = 4096

// reader takes fields from b. After its first error it yields zeros.
type reader struct {
	b   []byte
	err error
}

func (r *reader) require(ok bool, otherwise string) {
	if !ok && r.err == nil {
		r.err = fmt.Errorf("%w: %s", ErrMalformed, otherwise)
	}
}

func (r *reader) take(n int) []byte {
	if r.require(n <= len(r.b), "it is cut short"); r.err != nil {
		return nil
	}
	taken := r.b[:n:n]
	r.b = r.b[n:]
	return taken
}

// number reads a big-endian number of up to four octets.
func (r *reader) number(size int) uint32 {
	var b [4]byte
	copy(b[4-size:], r.take(size))
	return binary.BigEndian.Uint32(b[:])
}

func (r *reader) octet() byte { return byte(r.number(1)) }

// sized reads a value after its length, which has lengthSize octets.
func (r *reader) sized(lengthSize int) []byte { return r.take(int(r.number(lengthSize))) }

// once stores a value that a message may give only once, so that no two readers can differ on it.
func (r *reader) once(field *[]byte, value []byte) {
	r.require(*field == nil, "a payload is repeated")
	*field = value
}

// parse takes the payloads in any order, and skips the optional ones.
func parse(b []byte) (*message, error) {
	r, m := &reader{b: b}, new(message)
	r.require(len(b) <= maxMessageSize, "it is too long")
	for current := r.header(m); current != payloadSign && r.err == nil; {
		next := payloadType(r.octet())
		r.payload(current, m)
		current = next
	}
	r.require(r.number(2) == signatureHeader, "the signature is not ECCSI")
	m.signed = b[:len(b)-len(r.b)]
	m.signature = r.take(eccsi.SignatureSize)
	r.require(len(r.b) == 0, "octets follow the signature")
	r.require(!m.time.IsZero(), "it has no time")
	r.require(len(m.rand) >= 16, "it has no RAND of 16 octets or more")
	r.require(len(m.encapsulated) == sakke.EncapsulatedSize, "it has no SAKKE payload of the right size")
	if r.err != nil {
		return nil, r.err
	}
	return m, nil
}

// header reads HDR and returns the type of the first payload.
func (r *reader) header(m *message) payloadType {
	r.require(r.octet() == mikeyVersion, "it is not MIKEY version 1")
	r.require(r.octet() == dataTypeSAKKE, "it is not MIKEY-SAKKE")
	first := payloadType(r.octet())
	r.require(r.octet()&0x7f == prfHMACSHA256, "its key derivation is not HMAC-SHA-256")
	m.keyID = keys.ID(r.number(4))
	sessions := int(r.octet())
	switch r.octet() {
	case mapEmpty:
	case mapSRTP:
		r.take(9 * sessions)
	case mapGeneric: // RFC 6043 6.1.1
		for range sessions {
			r.take(2) // CS ID and protocol
			r.take(int(r.octet() & 0x7f))
			r.sized(2) // session data
			r.sized(1) // SPI
		}
	default:
		r.require(false, "its crypto session map is of an unknown type")
	}
	return first
}

func (r *reader) payload(t payloadType, m *message) {
	switch t {
	case payloadTime:
		format := r.octet()
		r.require(format == timeNTPUTC || format == timeNTP || format == timeNTPUTC32, "its time is not NTP")
		r.require(m.time.IsZero(), "the time is repeated")
		m.time = fromNTP(r.number(4))
		if format != timeNTPUTC32 {
			r.take(4)
		}
	case payloadRand:
		r.once(&m.rand, r.sized(1))
	case payloadIDR:
		whose := int(r.octet())
		r.take(1) // the type, which the role implies
		if id := r.sized(2); whose < len(m.parties) {
			r.once(&m.parties[whose], id)
		}
	case payloadSAKKE:
		r.require(r.octet() == sakkeParameterSet, "its SAKKE parameter set is not 1")
		r.require(r.octet() == sakkeSchemeUID, "its identifiers are not those of TS 33.180")
		r.once(&m.encapsulated, r.sized(2))
	case payloadPolicy:
		r.policy()
	case payloadExtension:
		if kind, data := r.octet(), r.sized(2); kind == extensionParameters && m.keyID.Purpose() == keys.PurposeGroup {
			r.once(&m.parameters, data)
		}
	case payloadID, payloadCert:
		r.take(1)
		r.sized(2)
	default: // payloads have no common length field to skip by
		r.require(false, "a payload is of an unknown type")
	}
}

// policy refuses a cipher other than AES-128-GCM, which would set up a call that carries no voice.
func (r *reader) policy() {
	const protocolSRTP, itemCipher, itemKeyLength, aesGCM = 0, 0, 1, 6
	r.take(1) // the policy's number
	protocol := r.octet()
	items := reader{b: r.sized(2)}
	for protocol == protocolSRTP && len(items.b) > 0 && items.err == nil {
		item, value := items.octet(), items.sized(1)
		is := func(want byte) bool { return len(value) > 0 && value[len(value)-1] == want }
		items.require((item != itemCipher || is(aesGCM)) && (item != itemKeyLength || is(16)), "its cipher is not AES-128-GCM")
	}
	if r.err == nil {
		r.err = items.err
	}
}
