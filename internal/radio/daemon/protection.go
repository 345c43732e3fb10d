package daemon

import (
	"errors"
	"fmt"
	"time"

	"mcpttd/internal/api"
	"mcpttd/media/secure"
)

// This file protects a session's packets, and tells of those under another key.

// keyWarningInterval is how often at most a session tells the loop of packets under the wrong key.
const keyWarningInterval = 5 * time.Second

// protectorOf returns nil for packets that are clear. On the network, floor control is
// for the server, which holds no key to the voice: the service applies the CSK.
func (s *session) protectorOf(kind packetKind) *secure.Protector {
	if kind == floorPacket && s.onNetwork() {
		return nil
	}
	return s.protector.Load()
}

// send protects a packet in place, if its kind is protected, and sends it. It never falls back to clear.
func (s *session) send(kind packetKind, packet []byte) (err error) {
	switch protector := s.protectorOf(kind); {
	case protector == nil:
	case kind == voicePacket:
		packet, err = protector.ProtectRTP(packet[:0], packet)
	default:
		packet, err = protector.ProtectRTCP(packet[:0], packet)
	}
	if err != nil {
		s.warnOfKey("nothing can be sent in %s: %v", err)
		return err
	}
	return s.sendAsItIs(kind, packet)
}

func (s *session) unprotect(kind packetKind, scratch, packet []byte) (plain []byte, author secure.Author, err error) {
	switch protector := s.protectorOf(kind); {
	case protector == nil && s.seemsProtected(kind, packet):
		return nil, author, secure.ErrUnknownKey
	case protector == nil:
		return packet, author, nil
	case kind == voicePacket:
		plain, author, err = protector.UnprotectRTP(scratch, packet)
	default:
		plain, author, err = protector.UnprotectRTCP(scratch, packet)
	}
	if keyMismatch(err) {
		s.warnOfKey("%s: another radio's key does not match this one's, so it cannot be heard (%v)", err)
	}
	return plain, author, err
}

var errNoKey = errors.New("other radios use a key, and this one has none; set group.keys")

// seemsProtected judges a direct packet that should be clear, and warns once it is sure.
func (s *session) seemsProtected(kind packetKind, packet []byte) bool {
	if s.detector == nil || s.onNetwork() || !s.detector.protected(kind, packet) {
		return false
	}
	if kind == floorPacket {
		s.warnOfKey("%s: %v", errNoKey)
	}
	return true
}

// receiveClearVoice takes network voice that should be clear.
func (s *session) receiveClearVoice(packet []byte) error {
	earlier, present, protected := s.detector.screen(packet)
	if earlier != nil {
		s.daemon.counters.drop(s.daemon.receiveVoice(s, earlier))
	}
	switch {
	case protected:
		s.warnOfKey("%s: %v", errNoKey)
		return secure.ErrUnknownKey
	case present == nil:
		return nil
	default:
		return s.daemon.receiveVoice(s, present)
	}
}

func keyMismatch(err error) bool {
	return errors.Is(err, secure.ErrClear) || errors.Is(err, secure.ErrUnknownKey) || errors.Is(err, secure.ErrAltered)
}

// warnOfKey may be called from the voice path, so it never waits.
func (s *session) warnOfKey(format string, cause error) {
	d := s.daemon
	now, next := int64(time.Since(d.started)), s.nextKeyWarning.Load()
	if now < next || !s.nextKeyWarning.CompareAndSwap(next, now+int64(keyWarningInterval)) {
		return
	}
	err := fmt.Errorf(format, s.name, cause)
	go d.post(func() { s.warnBriefly(warningID{api.WarnKeyMismatch, string(s.Group)}, err) })
}
