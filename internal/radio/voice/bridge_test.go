package voice

import (
	"encoding/binary"
	"errors"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/testrig/beeps"
	"mcpttd/media"
	"mcpttd/media/stream"
	"mcpttd/monp"
)

const (
	bridged         monp.GroupID = "sip:crew@example.org"
	onMesh, onNet                = crew, rescue
	bridgeHoldsBack              = time.Second
)

func bridging() Config {
	cfg := pipes()
	cfg.Bridged, cfg.HoldSpeech = []monp.GroupID{bridged}, bridgeHoldsBack
	return cfg
}

// newBridge returns a radio with both streams of a bridged group. Each has its ID added to ownSSRC.
func newBridge(t *testing.T) *radio {
	r := newRadio(t, bridging())
	for _, id := range []StreamID{onMesh, onNet} {
		s := r.stream(id, media.PCMU, ownSSRC+uint32(id))
		s.OnNetwork, s.Label.Group = id == onNet, bridged
		must(t, r.Open(id, s))
	}
	return r
}

// numbered returns a talk burst whose payloads begin with 0, 1, 2 and so on.
func numbered(t *testing.T, ssrc uint32, count int) [][]byte {
	packets := hums(t, ssrc, 500, time.Duration(count)*media.FrameTime)
	for i, p := range packets {
		p[12] = byte(i)
	}
	return packets
}

// relayedFor returns a packet as another bridge sends it.
func relayedFor(talker uint32, packet []byte) []byte {
	packet = slices.Insert(slices.Clone(packet), 12, binary.BigEndian.AppendUint32(nil, talker)...)
	packet[0]++
	return packet
}

// wantCarried checks that a stream has been sent a talker's packets from first up to end, and no other.
func (r *radio) wantCarried(to StreamID, talker uint32, first, end byte) {
	r.t.Helper()
	var got, want []byte
	for _, p := range r.rtp.all() {
		if header(r.t, p.value).SSRC == ownSSRC+uint32(to) && stream.Contributor(p.value) == talker {
			got = append(got, p.value[16])
		}
	}
	for i := first; i < end; i++ {
		want = append(want, i)
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("stream %d was sent the packets %v of talker %d, want %v", to, got, talker, want)
	}
}

func TestBridgeSendsWhatItHoldsAndThenEachPacketAtOnce(t *testing.T) {
	for name, c := range map[string]struct {
		held  int
		since time.Duration
		first byte
	}{
		"all":                     {10, -ms, 0},
		"from a time on":          {10, 70 * ms, 4},
		"no more than HoldSpeech": {80, -ms, 30},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T) {
				r, packets, began := newBridge(t), numbered(t, 7, c.held+1), time.Now()
				r.receive(onMesh, numbered(t, 8, 1)[0])
				r.deliver(onMesh, packets[:c.held])
				wait(10 * ms)
				equal(t, "packets sent without the floor", r.rtp.count(), 0)

				r.Carry(bridged, Carry{Source{onMesh, 7}, onNet, began.Add(c.since)})
				r.wantCarried(onNet, 7, c.first, byte(c.held))
				r.receive(onMesh, packets[c.held])
				r.receive(onMesh, numbered(t, 8, 1)[0])
				r.wantCarried(onNet, 7, c.first, byte(c.held+1))
				r.wantCarried(onNet, 8, 0, 0)
			})
		})
	}
}

func TestBridgeStopsAtOnceAndSendsNothingTwice(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r, packets := newBridge(t), numbered(t, 7, 8)
		down := Carry{Source{onNet, 7}, onMesh, time.Now().Add(-ms)}
		r.deliver(onNet, packets[:2])
		r.Carry(bridged, down)
		r.deliver(onNet, packets[2:4])
		r.Carry(bridged, Carry{})
		r.deliver(onNet, packets[4:6])
		r.wantCarried(onMesh, 7, 0, 4)
		r.Carry(bridged, down)
		r.wantCarried(onMesh, 7, 0, 6)

		r.Reconfigure(pipes())
		r.Carry(bridged, down)
		r.deliver(onNet, packets[6:])
		r.wantCarried(onMesh, 7, 0, 6)
	})
}

func TestBridgesOwnUserHasTheStreamAndItsNumbering(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r, packets, up := newBridge(t), numbered(t, 7, 15), Carry{From: Source{onMesh, 7}, To: onNet}
		r.Carry(bridged, up)
		r.deliver(onMesh, packets[:5])
		r.Press(sine(700, 200*ms))
		must(t, r.TransmitTwice(onMesh, onNet))
		r.deliver(onMesh, packets[10:])
		r.wantCarried(onNet, 7, 0, 5)
		wait(time.Second)
		r.Finish()
		wait(time.Second)
		r.Carry(bridged, up)
		r.deliver(onMesh, packets[5:10])
		r.wantCarried(onNet, 7, 0, 10)

		var talkers []uint32
		var last uint16
		for _, p := range r.rtp.all() {
			if h := header(t, p.value); h.SSRC == ownSSRC+uint32(onNet) {
				if talkers != nil && int16(h.SequenceNumber-last) <= 0 {
					t.Errorf("number %d follows %d", h.SequenceNumber, last)
				}
				talkers, last = append(talkers, stream.Contributor(p.value)), h.SequenceNumber
			}
		}
		if talkers = slices.Compact(talkers); !slices.Equal(talkers, []uint32{7, 0, 7}) {
			t.Errorf("the contributors were %v", talkers)
		}
	})
}

func TestOwnVoiceThatABridgeReturnsIsDropped(t *testing.T) {
	simulate(t, func(t *testing.T) {
		r := newBridge(t)
		r.Hear(talkersOn(onNet, 7))
		r.Carry(bridged, Carry{From: Source{onNet, 7}, To: onMesh})
		for _, packet := range numbered(t, 7, 10) {
			if _, err := r.Receive(onNet, relayedFor(ownSSRC+uint32(onMesh), packet)); !errors.Is(err, ErrOwn) {
				t.Fatalf("got %v, want %v", err, ErrOwn)
			}
		}
		wait(time.Second)
		equal(t, "frames played", r.played.count(), 0)
		equal(t, "packets sent", r.rtp.count(), 0)
	})
}

func TestWhatAnotherBridgeSendsIsCarriedOnlyFromTheNetwork(t *testing.T) {
	for _, c := range []struct {
		from, to StreamID
		carried  byte
	}{{onMesh, onNet, 0}, {onNet, onMesh, 10}} {
		simulate(t, func(t *testing.T) {
			r, packets := newBridge(t), numbered(t, 7, 10)
			for i := range packets {
				packets[i] = relayedFor(5, packets[i])
			}
			r.Carry(bridged, Carry{From: Source{c.from, 7}, To: c.to})
			r.listen(talkersOn(c.from, 7)[0], packets)
			r.wantCarried(c.to, 5, 0, c.carried)
			between(t, "what the bridge's own user hears", r.length(500), 180*ms, 220*ms)
		})
	}
}

func TestACopyThatOvertakesItsFloorMessageIsNotPlayedAgain(t *testing.T) {
	mesh, network := talkersOn(onMesh, 7)[0], talkersOn(onNet, 8)[0]
	network.Silent = true
	for _, apart := range [][]Talker{{mesh, network}, {network, mesh}} {
		simulate(t, func(t *testing.T) {
			r, said := newBridge(t), beeps.Say(5)
			direct, copied := newPeer(t, media.PCMU, 7).burst(said), newPeer(t, media.PCMU, 8).burst(said)
			for _, packet := range copied {
				packet[2] ^= 0x80 // a bridge has a numbering of its own
			}
			r.Hear([]Talker{mesh})
			r.deliver(onMesh, direct[:25])
			for _, packet := range copied[:25] {
				r.receive(onNet, packet)
			}
			r.Hear(apart)
			r.Hear([]Talker{{Stream: apart[0].Stream, SSRC: apart[0].SSRC, Echo: apart[1].source(), Gain: 100}})
			go r.deliver(onNet, copied[25:])
			r.deliver(onMesh, direct[25:])
			r.Hear(nil)
			wait(2 * time.Second)
			if heard := beeps.Heard(r.heard()); !slices.Equal(heard, beeps.Numbers(5)) {
				t.Errorf("played the beeps %v", heard)
			}
		})
	}
}
