package secure

import "github.com/pion/srtp/v3"

// UnprotectRTP turns an SRTP packet into RTP. Its error is [ErrClear], [ErrUnknownKey],
// [ErrAltered], [ErrReplayed] or [ErrOwn].
func (p *Protector) UnprotectRTP(dst, packet []byte) ([]byte, Author, error) {
	e, ok := p.ring.scheme.readRTP(packet)
	if !ok {
		return nil, Author{}, ErrClear
	}
	return p.ring.unprotect(dst, packet, e)
}

// UnprotectRTCP turns an SRTCP packet into RTCP, with the errors of [Protector.UnprotectRTP].
func (p *Protector) UnprotectRTCP(dst, packet []byte) ([]byte, Author, error) {
	e, ok := p.ring.scheme.readRTCP(packet)
	if !ok {
		return nil, Author{}, ErrClear
	}
	return p.ring.unprotect(dst, packet, e)
}

// unprotect stores nothing until the packet has authenticated.
func (r *Keyring) unprotect(dst, packet []byte, e envelope) ([]byte, Author, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	k := r.receiveKey(e.key)
	if k == nil {
		return nil, Author{}, r.scheme.unknownKeyError(e)
	}
	s, cipher, err := r.receiver(k, e)
	if err != nil {
		return nil, Author{}, err
	}
	out, index, err := r.decrypt(cipher, packet, e, s)
	if err != nil {
		return nil, Author{}, ErrAltered
	}
	if s.own {
		return nil, Author{}, ErrOwn
	}
	r.keepCipher(s, cipher)
	seen := &s.voice
	if e.control {
		seen = &s.control
	}
	if !seen.admit(index) {
		return nil, Author{}, ErrReplayed
	}
	r.remember(k, e.ssrc, s)
	return append(dst, out...), Author{r, k, s}, nil
}

// receiver returns the stream that a packet claims to belong to, and the cipher to test that with.
func (r *Keyring) receiver(k *heldKey, e envelope) (*stream, *srtp.Context, error) {
	s := k.streams[e.ssrc]
	switch {
	case e.control && e.counter&encryptedFlag == 0, e.sender.Purpose() != k.ID.Purpose():
		return nil, nil, ErrAltered
	case s == nil:
		s = &stream{sender: e.sender}
	case s.sender != e.sender:
		return nil, nil, ErrAltered
	case s.cipher != nil:
		return s, s.cipher, nil
	}
	csID := r.scheme.receiveCS
	if s.own {
		csID = r.scheme.sendCS
	}
	cipher, err := r.scheme.context(k.Key, csID, e.sender)
	return s, cipher, err
}

// decrypt returns the clear packet, in scratch space, and its index.
func (r *Keyring) decrypt(cipher *srtp.Context, packet []byte, e envelope, s *stream) ([]byte, uint64, error) {
	if e.control {
		out, err := cipher.DecryptRTCP(r.scratch(packet), packet, &r.rtcpHeader)
		return out, uint64(e.counter &^ encryptedFlag), err
	}
	try := func(roc uint32) ([]byte, uint64, error) {
		cipher.SetROC(e.ssrc, roc)
		out, err := cipher.DecryptRTP(r.scratch(packet), packet, &r.rtpHeader)
		return out, uint64(roc)<<16 | uint64(e.seq), err
	}
	if r.scheme.group {
		return try(e.counter)
	}
	roc := s.voice.nearestROC(e.seq)
	if out, index, err := try(roc); err == nil {
		return out, index, nil
	}
	// The sequence may have wrapped among lost packets, even before the first was heard.
	return try(roc + 1)
}
