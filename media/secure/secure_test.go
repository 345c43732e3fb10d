package secure

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"mcpttd/media/keys"
)

const (
	alice = "sip:alice@example.org"
	bob   = "sip:bob@example.org"
	carol = "sip:carol@example.org"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey(purpose keys.Purpose, seed byte) keys.Key {
	return must(keys.Generate(purpose, rand.NewChaCha8([32]byte{seed})))
}

func gmk(seed byte) keys.GroupKey { return keys.GroupKey{Key: newKey(keys.PurposeGroup, seed)} }

func ringAt(now time.Time, user string, group ...keys.GroupKey) *Keyring {
	return must(NewKeyring(user, group, func() time.Time { return now }))
}

func groupCall(user string) *Protector { return ringAt(noon, user, gmk(1)).NewCall() }

func privateCall() (caller, callee *Protector) {
	return must(NewCaller(newKey(keys.PurposePrivate, 1), bob)), must(NewCallee(newKey(keys.PurposePrivate, 1), alice))
}

func voicePacket(ssrc uint32, seq uint16) []byte {
	b := binary.BigEndian.AppendUint16([]byte{0x80, 96}, seq)
	return append(binary.BigEndian.AppendUint32(append(b, 0, 0, 0, 0), ssrc), bytes.Repeat([]byte("speech"), 10)...)
}

func controlPacket(ssrc uint32, _ uint16) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0x80, 204, 0, 11}, ssrc), "MCPT\x06\x22sip:a-long-enough-name@example.org"...)
}

// path is RTP or RTCP.
type path struct {
	name      string
	packet    func(ssrc uint32, seq uint16) []byte
	protect   func(p *Protector, dst, packet []byte) ([]byte, error)
	unprotect func(p *Protector, dst, packet []byte) ([]byte, Author, error)
}

var (
	voicePath   = path{"voice", voicePacket, (*Protector).ProtectRTP, (*Protector).UnprotectRTP}
	controlPath = path{"control", controlPacket, (*Protector).ProtectRTCP, (*Protector).UnprotectRTCP}
)

func (p path) send(from *Protector, ssrc uint32, seq uint16) []byte {
	return must(p.protect(from, nil, p.packet(ssrc, seq)))
}

func (p path) expect(t *testing.T, to *Protector, packet []byte, want error) Author {
	t.Helper()
	_, author, err := p.unprotect(to, nil, packet)
	if !errors.Is(err, want) {
		t.Fatalf("%s: got %v, want %v", p.name, err, want)
	}
	return author
}

// everyCall runs test for voice and control, in a group and in a private call from alice to bob.
func everyCall(t *testing.T, test func(t *testing.T, p path, from, to *Protector)) {
	for _, p := range []path{voicePath, controlPath} {
		t.Run("group "+p.name, func(t *testing.T) { test(t, p, groupCall(alice), groupCall(bob)) })
		caller, callee := privateCall()
		t.Run("private "+p.name, func(t *testing.T) { test(t, p, caller, callee) })
	}
}

func TestBothDirectionsInPlace(t *testing.T) {
	everyCall(t, func(t *testing.T, p path, from, to *Protector) {
		for i, user := range []string{alice, bob} {
			want := p.packet(uint32(i), 1)
			wire := slices.Grow(slices.Clone(want), Overhead)
			wire = must(p.protect(from, wire[:0], wire))
			if len(wire) > len(want)+Overhead || bytes.Contains(wire, want[rtpHeaderSize:][:6]) {
				t.Fatalf("sent %q", wire)
			}
			got, author, err := p.unprotect(to, wire[:0], wire)
			if err != nil || !bytes.Equal(got, want) || !author.Is(user) || author.Is(carol) || author.Is("") {
				t.Fatalf("received %q, %v, from %s: %t", got, err, user, author.Is(user))
			}
			from, to = to, from
		}
	})
}

func TestRefusalsAreToldApart(t *testing.T) {
	everyCall(t, func(t *testing.T, p path, from, to *Protector) {
		unknownKeyError := ringAt(noon, alice, gmk(2)).NewCall()
		if !from.ring.scheme.group {
			unknownKeyError = must(NewCaller(newKey(keys.PurposePrivate, 2), bob))
		}
		packet := p.send(from, 1, 1)
		altered := slices.Clone(packet)
		altered[20] ^= 1

		p.expect(t, to, p.packet(1, 1), ErrClear)
		p.expect(t, to, nil, ErrClear)
		p.expect(t, to, p.send(unknownKeyError, 1, 1), ErrUnknownKey)
		p.expect(t, to, altered, ErrAltered)
		p.expect(t, to, packet, nil)
		p.expect(t, to, altered, ErrAltered)
		p.expect(t, to, packet, ErrReplayed)
		p.expect(t, from, packet, ErrOwn)
	})
}

func TestNoDamagedPacketPassesOrLeavesState(t *testing.T) {
	everyCall(t, func(t *testing.T, p path, from, to *Protector) {
		packet := p.send(from, 1, 1)
		for bit := range 8 * len(packet) {
			flipped := slices.Clone(packet)
			flipped[bit/8] ^= 1 << (bit % 8)
			for _, damaged := range [][]byte{flipped, packet[:bit/8], packet[bit/8+1:]} {
				if _, author, err := p.unprotect(to, nil, damaged); err == nil || author.Is(alice) {
					t.Fatalf("accepted %x", damaged)
				}
			}
		}
		if len(to.ring.held[0].streams) != 0 || to.ring.ciphers[0] != nil {
			t.Error("forged packets left state behind")
		}
		p.expect(t, to, packet, nil)
	})
}

func TestReorderingWithinTheWindow(t *testing.T) {
	everyCall(t, func(t *testing.T, p path, from, to *Protector) {
		var sent [][]byte
		for i := range uint16(2 + windowSize) {
			sent = append(sent, p.send(from, 1, 65500+i))
		}
		p.expect(t, to, sent[0], nil)
		for _, packet := range slices.Backward(sent[2:]) {
			p.expect(t, to, packet, nil)
		}
		for _, packet := range sent {
			p.expect(t, to, packet, ErrReplayed)
		}
	})
}

func TestSequenceWraps(t *testing.T) {
	talker, listener := groupCall(alice), groupCall(bob)
	caller, callee := privateCall()
	voicePath.send(caller, 1, 65535) // lost, so the callee never sees ROC 0
	for i := range uint16(20) {
		packet := voicePath.send(talker, 1, i*30000)
		voicePath.expect(t, listener, packet, nil)
		voicePath.expect(t, groupCall(carol), packet, nil) // a late entrant
		if packet = voicePath.send(caller, 1, i*30000); i%3 != 1 {
			voicePath.expect(t, callee, packet, nil)
		}
	}
}

func TestReplayAfterRejoining(t *testing.T) {
	for _, p := range []path{voicePath, controlPath} {
		ring, packet := ringAt(noon, bob, gmk(1)), p.send(groupCall(alice), 1, 1)
		call := ring.NewCall()
		p.expect(t, call, packet, nil)
		call.Close()
		if err := ring.Replace(keys.Group{gmk(2), gmk(1)}); err != nil {
			t.Fatal(err)
		}
		p.expect(t, ring.NewCall(), packet, ErrReplayed)
	}
}

func TestSSRCBelongsToItsFirstSender(t *testing.T) {
	listener := groupCall(bob)
	controlPath.expect(t, listener, controlPath.send(groupCall(alice), 1, 0), nil)
	voicePath.expect(t, listener, voicePath.send(groupCall(carol), 1, 1), ErrAltered)
	voicePath.expect(t, listener, voicePath.send(groupCall(carol), 2, 1), nil)
}

func TestTablesAreBounded(t *testing.T) {
	talkers, listener, steady := ringAt(noon, alice, gmk(1)), groupCall(bob), groupCall(carol)
	first := voicePath.send(steady, 0, 0)
	voicePath.expect(t, listener, first, nil)
	for i := uint16(1); i < maxStreams+100; i++ {
		voicePath.expect(t, listener, voicePath.send(talkers.NewCall(), uint32(i), 0), nil)
		if i%100 == 0 {
			voicePath.expect(t, listener, voicePath.send(steady, 0, i/100), nil)
		}
	}
	streams, ciphers := listener.ring.held[0].streams, 0
	for _, s := range streams {
		if s.cipher != nil {
			ciphers++
		}
	}
	if len(streams) != maxStreams || ciphers > maxCiphers {
		t.Errorf("%d streams and %d ciphers", len(streams), ciphers)
	}
	voicePath.expect(t, listener, first, ErrReplayed)
}

func TestRefusesToRepeatANonce(t *testing.T) {
	refused := func(p path, from *Protector, ssrc uint32, seq uint16) {
		t.Helper()
		if _, err := p.protect(from, nil, p.packet(ssrc, seq)); !errors.Is(err, ErrNonce) {
			t.Errorf("%s, SSRC %d, SEQ %d: got %v", p.name, ssrc, seq, err)
		}
	}
	caller, _ := privateCall()
	for _, from := range []*Protector{groupCall(alice), caller} {
		for ssrc := range uint32(maxSSRCs) {
			voicePath.send(from, ssrc, 10)
		}
		refused(voicePath, from, 0, 10)
		refused(voicePath, from, 0, 9)
		refused(voicePath, from, 0, 65535)
		refused(voicePath, from, maxSSRCs, 10)
	}
	spent := groupCall(alice)
	spent.ring.roc, spent.ring.rtcpIndex = math.MaxUint32, math.MaxInt32
	refused(voicePath, spent, 1, 1)
	refused(controlPath, spent, 1, 1)
}

// The same packet is sent each time, so equal output would mean an equal nonce.
func TestNoncesDifferEvenIfTheSSRCRepeats(t *testing.T) {
	for _, p := range []path{voicePath, controlPath} {
		seen := map[string]bool{}
		for range 3 { // restarts
			ring, listener := ringAt(noon, alice, gmk(1)), groupCall(bob)
			for range 3 { // calls, with the key taken away and brought back
				packet := p.send(ring.NewCall(), 1, 1)
				p.expect(t, listener, packet, nil)
				seen[string(packet)] = true
				if err := errors.Join(ring.Replace(keys.Group{gmk(2)}), ring.Replace(keys.Group{gmk(1)})); err != nil {
					t.Fatal(err)
				}
			}
		}
		if len(seen) != 9 {
			t.Errorf("%s: %d distinct packets of 9", p.name, len(seen))
		}
	}
}

func TestClocks(t *testing.T) {
	old, next := gmk(1), gmk(2)
	old.Expiry, next.Activation, next.Expiry = noon.Add(time.Hour), noon, noon.Add(48*time.Hour)
	unset := time.Unix(0, 0)
	for _, c := range []struct {
		name             string
		talker, listener time.Time
		key              keys.ID
		want             error
	}{
		{"before the change", noon.Add(-time.Second), noon.Add(-time.Second), old.ID, nil},
		{"talker ahead", noon, noon.Add(-time.Hour), next.ID, nil},
		{"talker behind", noon.Add(-time.Second), old.Expiry.Add(expiryGrace - time.Second), old.ID, nil},
		{"talker far behind", noon.Add(-time.Second), old.Expiry.Add(expiryGrace), old.ID, ErrUnknownKey},
		{"talker unset", unset, noon.Add(24 * time.Hour), next.ID, nil},
		{"listener unset", noon, unset, next.ID, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			talker := ringAt(c.talker, alice, old, next)
			if id, err := talker.Sending(); err != nil || id != c.key {
				t.Errorf("sends with %v, %v; want %v", id, err, c.key)
			}
			voicePath.expect(t, ringAt(c.listener, bob, old, next).NewCall(), voicePath.send(talker.NewCall(), 1, 1), c.want)
		})
	}
	if _, err := ringAt(next.Expiry, alice, old, next).Sending(); !errors.Is(err, ErrNoKey) {
		t.Errorf("with every key expired: %v", err)
	}
}

func TestKeysChangeWithoutAGap(t *testing.T) {
	talker, listener := groupCall(alice), ringAt(noon, bob, gmk(1), gmk(2)).NewCall()
	var running sync.WaitGroup
	for _, p := range []path{voicePath, controlPath} {
		running.Go(func() {
			for seq := range uint16(2000) {
				if seq%100 == 0 {
					if err := talker.ring.Replace(keys.Group{gmk(1 + byte(seq/100%2))}); err != nil {
						t.Error(err)
					}
				}
				if _, author, err := p.unprotect(listener, nil, p.send(talker, 1, seq)); err != nil || !author.Is(alice) {
					t.Errorf("%s %d: %v", p.name, seq, err)
					return
				}
			}
		})
	}
	running.Wait()
	if err := talker.ring.Replace(nil); err == nil {
		t.Error("an empty group replaced the keys")
	}
	voicePath.expect(t, listener, voicePath.send(talker, 1, 2000), nil)
}

func TestEraseStopsEveryHolder(t *testing.T) {
	key := gmk(1)
	octets := key.Secret.Reveal()
	erased, sharing := ringAt(noon, bob, key).NewCall(), ringAt(noon, bob, key).NewCall()
	_, closed := privateCall()
	voicePath.send(erased, 2, 1)
	erased.ring.Erase()
	closed.Close()
	for _, call := range []*Protector{erased, sharing, closed} {
		if _, err := call.ProtectRTP(nil, voicePacket(2, 2)); !errors.Is(err, ErrNoKey) {
			t.Errorf("sending: %v", err)
		}
	}
	voicePath.expect(t, erased, voicePath.send(groupCall(alice), 1, 1), ErrUnknownKey)
	voicePath.expect(t, sharing, voicePath.send(groupCall(alice), 1, 1), ErrUnknownKey)
	if !bytes.Equal(octets, make([]byte, 16)) {
		t.Error("the key is still in memory")
	}
}

func TestSealedData(t *testing.T) {
	text, from, to := []byte("meet at the bridge"), ringAt(noon, alice, gmk(1)), ringAt(noon, bob, gmk(1))
	sealed := must(from.Seal(text))
	if len(sealed) != len(text)+SealOverhead || bytes.Contains(sealed, text) || !bytes.HasPrefix(sealed, unhex("470070dc8140")) {
		t.Errorf("sealed to %x", sealed)
	}
	const offsetIEI, offsetData = 32, 35
	if bytes.Equal(sealed[offsetData:], must(from.Seal(text))[offsetData:]) {
		t.Error("the IV repeats")
	}
	if got, err := to.Open(append(slices.Clone(sealed), 0, 0)); err != nil || !bytes.Equal(got, text) {
		t.Errorf("opened to %q, %v", got, err)
	}
	if _, err := ringAt(noon, bob, gmk(2)).Open(sealed); !errors.Is(err, ErrUnknownKey) {
		t.Errorf("with another key: %v", err)
	}
	for i := range sealed {
		altered := slices.Clone(sealed)
		altered[i] ^= 1
		if _, err := to.Open(altered); err == nil && i != offsetIEI { // products differ on the IEI
			t.Errorf("opened with octet %d altered", i)
		}
		if _, err := to.Open(sealed[:i]); err == nil {
			t.Errorf("opened %d octets", i)
		}
	}
	if _, err := from.Seal(make([]byte, math.MaxUint16)); err == nil {
		t.Error("sealed more than the length field can count")
	}
}

// roundTrip returns a function that sends and receives the next packet.
func roundTrip(tb testing.TB, p path, from, to *Protector) func() {
	packet, wire, seq := p.packet(1, 0), make([]byte, 0, 200), uint16(0)
	return func() {
		if seq++; p.name == voicePath.name {
			binary.BigEndian.PutUint16(packet[2:], seq)
		}
		wire = must(p.protect(from, wire[:0], packet))
		if _, author, err := p.unprotect(to, wire[:0], wire); err != nil || !author.Is(alice) {
			tb.Fatalf("packet %d: %v", seq, err)
		}
	}
}

func TestPacketsAllocateNothing(t *testing.T) {
	everyCall(t, func(t *testing.T, p path, from, to *Protector) {
		if n := testing.AllocsPerRun(100, roundTrip(t, p, from, to)); n != 0 {
			t.Errorf("%v allocations a packet", n)
		}
	})
}

func BenchmarkRoundTrip(b *testing.B) {
	for _, p := range []path{voicePath, controlPath} {
		b.Run(p.name, func(b *testing.B) {
			next := roundTrip(b, p, groupCall(alice), groupCall(bob))
			b.ReportAllocs()
			for b.Loop() {
				next()
			}
		})
	}
}

func BenchmarkForgedMKI(b *testing.B) {
	for name, fromEnd := range map[string]int{"key": 9, "sender": 5} {
		b.Run(name, func(b *testing.B) {
			listener, packet := groupCall(bob), voicePath.send(groupCall(alice), 1, 1)
			packet[len(packet)-fromEnd] ^= 1
			b.ReportAllocs()
			for b.Loop() {
				if _, _, err := listener.UnprotectRTP(nil, packet); err == nil {
					b.Fatal("accepted")
				}
			}
		})
	}
}

func TestAdoptingAnotherUserKeepsWhatWasHeardAndSent(t *testing.T) {
	for _, p := range []path{voicePath, controlPath} {
		ring, peer := ringAt(noon, bob, gmk(1)), groupCall(alice)
		heard, sent := p.send(peer, 1, 1), p.send(ring.NewCall(), 2, 1)
		p.expect(t, ring.NewCall(), heard, nil)

		ring.Adopt(ringAt(noon, carol, gmk(1)))
		call := ring.NewCall()
		p.expect(t, call, heard, ErrReplayed)
		p.expect(t, call, sent, ErrOwn)
		if !p.expect(t, peer, p.send(call, 2, 1), nil).Is(carol) {
			t.Errorf("%s is not sent as the new user", p.name)
		}
	}
}
