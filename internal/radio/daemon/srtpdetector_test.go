package daemon

import (
	"bytes"
	"slices"
	"testing"
)

func TestSRTPDetectorTellsProtectedPacketsFromClearOnes(t *testing.T) {
	var (
		voice = slices.Concat([]byte{0x80, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 9}, bytes.Repeat([]byte{0xff}, 160))
		floor = []byte{0x82, 204, 0, 2, 0, 0, 0, 9, 'M', 'C', 'P', 'T'}
		tag   = bytes.Repeat([]byte{0xaa}, 16)
		mki   = []byte{0x01, 0x23, 0x45, 0x67, 0x07, 0x65, 0x43, 0x21}

		srtp  = slices.Concat(voice, tag, mki, []byte{0, 0, 0, 0})
		srtcp = slices.Concat(floor, tag, []byte{0x80, 0, 0, 1}, mki)
	)
	for name, c := range map[string]struct {
		kind   packetKind
		packet []byte
		want   bool
	}{
		"clear voice":     {voicePacket, voice, false},
		"clear floor":     {floorPacket, floor, false},
		"protected voice": {voicePacket, srtp, true},
		"protected floor": {floorPacket, srtcp, true},
	} {
		if got := new(srtpDetector).protected(c.kind, c.packet); got != c.want {
			t.Errorf("%s: protected = %v", name, got)
		}
		for size := range min(len(c.packet), 32) {
			if new(srtpDetector).protected(c.kind, c.packet[:size]) {
				t.Errorf("%s: its first %d octets pass for protected", name, size)
			}
		}
	}

	var s srtpDetector
	s.protected(floorPacket, floor)
	if s.protected(voicePacket, srtp) {
		t.Error("a clear talker's packet, which ends like a protected one by chance, was taken for one")
	}

	second := slices.Clone(srtp)
	second[3]++
	for name, c := range map[string]struct {
		next      []byte
		passed    int
		protected bool
	}{
		"speech":        {voice, len(srtp) + len(voice), false},
		"a steady tone": {second, 2 * len(srtp), false},
		"a duplicate":   {srtp, 0, true},
		"SRTP":          {slices.Concat(voice, bytes.Repeat([]byte{0xbb}, 16), mki, []byte{0, 0, 0, 0}), 0, true},
	} {
		var d srtpDetector
		if _, present, protected := d.screen(srtp); present != nil || protected {
			t.Errorf("%s: one packet has decided it", name)
		}
		if earlier, present, protected := d.screen(c.next); len(earlier)+len(present) != c.passed || protected != c.protected {
			t.Errorf("%s: %d and %d octets have passed; protected: %v", name, len(earlier), len(present), protected)
		}
	}
}
