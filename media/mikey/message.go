package mikey

import (
	"encoding/binary"
	"time"

	"mcpttd/media/internal/eccsi"
	"mcpttd/media/keys"
)

type payloadType byte

// RFC 3830 6.1, RFC 6043 6.1 and RFC 6509 4.2.
const (
	payloadSign      payloadType = 4
	payloadTime      payloadType = 5
	payloadID        payloadType = 6
	payloadCert      payloadType = 7
	payloadPolicy    payloadType = 10
	payloadRand      payloadType = 11
	payloadIDR       payloadType = 14
	payloadExtension payloadType = 21
	payloadSAKKE     payloadType = 26
)

// role says whom an IDR payload names.
type role byte

const (
	roleCaller    role = 1
	roleCallee    role = 2
	roleCallerKMS role = 6
	roleCalleeKMS role = 7
	roleCallerUID role = 8 // in place of roleCaller when identities are hidden (TS 33.180 E.7)
	roleCalleeUID role = 9
)

const (
	mikeyVersion  = 1
	dataTypeSAKKE = 26
	prfHMACSHA256 = 1

	mapSRTP    = 0
	mapEmpty   = 1
	mapGeneric = 2

	timeNTPUTC   = 0
	timeNTP      = 1
	timeNTPUTC32 = 3

	idTypeURI = 1

	sakkeParameterSet = 1
	sakkeSchemeUID    = 2

	signatureHeader = 2<<12 | eccsi.SignatureSize // ECCSI, and its length

	unixEpoch = 2208988800 // 1970 in seconds since 1900
)

// message is a MIKEY-SAKKE I_MESSAGE. When parsed, it shares the octets it was read from.
type message struct {
	keyID        keys.ID
	time         time.Time
	rand         []byte
	parties      [roleCalleeUID + 1][]byte // by role; nil if absent
	encapsulated []byte
	parameters   []byte // of a GMK; nil if absent

	signed, signature []byte
}

// unsigned returns the octets that the signature covers and is appended to.
func (m *message) unsigned() []byte {
	b := []byte{mikeyVersion, dataTypeSAKKE, 0, prfHMACSHA256}
	b = append(binary.BigEndian.AppendUint32(b, uint32(m.keyID)), 0, mapEmpty)

	// Each payload's type is written in the one before it.
	nextType := 2
	begin := func(t payloadType, fields ...byte) {
		b[nextType], nextType = byte(t), len(b)
		b = append(append(b, 0), fields...)
	}
	sized := func(value []byte) { b = append(binary.BigEndian.AppendUint16(b, uint16(len(value))), value...) }

	begin(payloadTime, timeNTPUTC)
	b = binary.BigEndian.AppendUint64(b, uint64(m.time.Unix()+unixEpoch)<<32)
	begin(payloadRand, byte(len(m.rand)))
	b = append(b, m.rand...)
	for r, id := range m.parties {
		if id != nil {
			begin(payloadIDR, byte(r), idTypeURI)
			sized(id)
		}
	}
	begin(payloadSAKKE, sakkeParameterSet, sakkeSchemeUID)
	sized(m.encapsulated)
	b[nextType] = byte(payloadSign)
	return binary.BigEndian.AppendUint16(b, signatureHeader)
}

// fromNTP places 32 bits of seconds between 1968 and 2104, across their wrap in 2036 (RFC 4330 3).
func fromNTP(seconds uint32) time.Time {
	since1900 := int64(seconds)
	if seconds < 1<<31 {
		since1900 += 1 << 32
	}
	return time.Unix(since1900-unixEpoch, 0).UTC()
}
