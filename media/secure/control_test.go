package secure

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math"
	"slices"
	"testing"

	"mcpttd/media/keys"
)

const cskID = 0x20000001

func controlEnds() (client, server *Control) {
	return must(NewControl(fixedKey(cskID), false)), must(NewControl(fixedKey(cskID), true))
}

func protect(from *Control, ssrc uint32) []byte {
	return must(from.Protect(nil, controlPacket(ssrc, 0)))
}

func expectControl(t *testing.T, to *Control, packet []byte, want error) {
	t.Helper()
	before := slices.Clone(packet)
	got, err := to.Unprotect(packet[:0:0], packet)
	if !errors.Is(err, want) || !bytes.Equal(packet, before) || err == nil && !bytes.Equal(got[8:], controlPacket(0, 0)[8:]) {
		t.Fatalf("got %x, %v; want %v", got, err, want)
	}
}

// The packets were computed from TS 33.180 and RFC 7714 by a separate program.
func TestControlPackets(t *testing.T) {
	const plain = "80cc0003123456784d43505400020500"
	client, server := controlEnds()
	for _, c := range []struct {
		from, to *Control
		want     string
	}{
		{client, server, "80cc000312345678d10a0c0bef5e34ee7a5641a628675ef34b115a0eb973037ec000000120000001"},
		{server, client, "80cc000312345678303b093fd8177a3569d578251049642d117220de1907e8a3e000000120000001"},
	} {
		packet := unhex(plain)
		if packet = must(c.from.Protect(packet[:0], packet)); hex.EncodeToString(packet) != c.want {
			t.Errorf("sent %x, want %s", packet, c.want)
		}
		if got, err := c.to.Unprotect(packet[:0], packet); err != nil || hex.EncodeToString(got) != plain {
			t.Errorf("received %x, %v", got, err)
		}
	}
}

func TestControlRepeatsNoNonceWhateverTheSSRCs(t *testing.T) {
	client, server := controlEnds()
	server.Skip(math.MaxUint32)
	indexes := map[uint32]bool{}
	var first []byte
	for i := range uint32(6 * maxControlSSRCs) {
		ssrc := i % (2 * maxControlSSRCs)
		up, down := protect(client, ssrc), protect(server, ssrc)
		expectControl(t, server, up, nil)
		expectControl(t, client, down, nil)
		for _, packet := range [][]byte{up, down} {
			indexes[binary.BigEndian.Uint32(packet[len(packet)-8:])] = true
		}
		if server.Skip(0); first == nil {
			first = up
		}
	}
	if len(indexes) != 12*maxControlSSRCs {
		t.Errorf("only %d indexes differ", len(indexes))
	}
	expectControl(t, server, first, ErrReplayed)

	client.index = serverIndex - 2
	expectControl(t, server, protect(client, 1), nil)
	if _, err := client.Protect(nil, controlPacket(1, 0)); !errors.Is(err, ErrNonce) {
		t.Errorf("at the end of its range: %v", err)
	}
}

func TestControlRefusals(t *testing.T) {
	client, server := controlEnds()
	early, late := protect(client, 1), protect(client, 2)
	expectControl(t, client, early, ErrOwn)
	expectControl(t, server, protect(server, 1), ErrOwn)
	expectControl(t, server, controlPacket(1, 0), ErrClear)
	expectControl(t, server, protect(must(NewControl(fixedKey(cskID+1), false)), 1), ErrUnknownKey)
	for i := range len(early) - 4 {
		altered := slices.Clone(early)
		altered[i] ^= 0x80
		expectControl(t, server, altered, ErrAltered)
	}
	expectControl(t, server, late, nil)
	expectControl(t, server, early, nil)
	expectControl(t, server, early, ErrReplayed)

	if _, err := NewControl(newKey(keys.PurposeGroup, 1), true); err == nil {
		t.Error("a GMK passes for a CSK")
	}
	client.csk.Secret.Wipe()
	if _, err := client.Protect(nil, controlPacket(1, 0)); !errors.Is(err, ErrNoKey) {
		t.Errorf("with a wiped key: %v", err)
	}
}

func TestControlHearsAPeerThatCountsForEachSSRC(t *testing.T) {
	_, server := controlEnds()
	peer := must(scheme{}.context(fixedKey(cskID), csControl, cskID))
	busy := must(peer.EncryptRTCP(nil, controlPacket(0, 0), nil))
	expectControl(t, server, busy, nil)
	for ssrc := range uint32(2 * maxControlSSRCs) {
		expectControl(t, server, must(peer.EncryptRTCP(nil, controlPacket(ssrc+1, 0), nil)), nil)
		expectControl(t, server, must(peer.EncryptRTCP(nil, controlPacket(0, 0), nil)), nil)
		expectControl(t, server, busy, ErrReplayed)
	}
	if _, kept := server.cipher.Index(1); kept || len(server.streams) != maxControlSSRCs {
		t.Errorf("it keeps %d windows; its cipher knows an old SSRC: %t", len(server.streams), kept)
	}
}

func FuzzControl(f *testing.F) {
	client, _ := controlEnds()
	genuine := protect(client, 1)
	f.Add(genuine)
	f.Add(controlPacket(1, 0))
	f.Fuzz(func(t *testing.T, packet []byte) {
		_, server := controlEnds()
		if _, err := server.Unprotect(nil, packet); (err == nil) != bytes.Equal(packet, genuine) {
			t.Fatalf("%x: %v", packet, err)
		}
	})
}

func BenchmarkControl(b *testing.B) {
	client, server := controlEnds()
	packet := slices.Grow(controlPacket(1, 0), Overhead)
	b.ReportAllocs()
	for b.Loop() {
		must(client.Unprotect(packet[:0], must(server.Protect(packet[:0], packet))))
	}
}
