package node

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/server/legs"
)

func dropped(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func TestSDPCannotAimMediaAtAThirdParty(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radio("al", 1), w.radio("bo", 2), w.radio("cy", 9)
	bo.media, cy.media = netip.MustParseAddrPort("192.0.2.66:4000"), serverMedia.Voice
	al.call()
	w.wantRoute("192.0.2.1:4000 >")
	equal(t, "floor messages", len(w.floor[bo.floorPort()])+len(w.floor[cy.floorPort()]), 0)

	dropped(t, w.sendVoice("192.0.2.66:4000", bo.keepAlive()), legs.ErrStranger)
	dropped(t, w.sendFloor("192.0.2.66:4002", al.floorMessage(floorctl.Release)), legs.ErrStranger)
	dropped(t, w.sendVoice("192.0.2.66:4000", al.rtp()), legs.ErrStranger)
	w.wantRoute("192.0.2.1:4000 >")
}

func (w *world) behindNAT(name, port string) *client {
	c := w.client(name, onnet.TLS, "203.0.113.1:"+port).ready()
	c.media = netip.MustParseAddrPort("10.0.0.1:4000")
	return c
}

func TestPortsAreLearntBehindOneNAT(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.behindNAT("al", "1"), w.behindNAT("bo", "2")
	al.call()
	w.wantRoute("")
	dropped(t, w.sendVoice("203.0.113.1:10", al.rtp()), nil) // ahead of its keep-alive
	equal(t, "forwarded", w.forwarded, 1)
	dropped(t, w.sendVoice("203.0.113.1:20", bo.keepAlive()), nil)
	w.wantRoute("203.0.113.1:10 > 203.0.113.1:20")

	for range 2 {
		dropped(t, w.sendFloor("203.0.113.1:22", bo.keepAlive()), nil)
	}
	told := w.floor[netip.MustParseAddrPort("203.0.113.1:22")]
	equal(t, "told once who talks", len(told) == 1 && told[0].Talker == id("al"), true)

	dropped(t, w.sendVoice("203.0.113.1:20", []byte{0x80, 201, 0, 1, 0, 0, 0, 1}), nil) // RTCP
	dropped(t, w.sendVoice("203.0.113.1:20", []byte("noise")), legs.ErrNotRTP)
	dropped(t, w.sendVoice("203.0.113.1:20", bo.rtp()), ErrNoFloor)
	equal(t, "forwarded", w.forwarded, 1)

	w.wait(time.Second) // the NAT has mapped the talker anew
	dropped(t, w.sendVoice("203.0.113.1:11", al.rtp()), nil)
	w.wantRoute("203.0.113.1:11 > 203.0.113.1:20")
}

func TestNeighbourCannotTakeAPort(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.behindNAT("al", "1"), w.behindNAT("bo", "2"), w.behindNAT("cy", "3")
	cy.media = netip.MustParseAddrPort("203.0.113.1:20") // it will be bo's
	al.call()
	dropped(t, w.sendVoice("203.0.113.1:10", al.keepAlive()), nil)
	dropped(t, w.sendVoice("203.0.113.1:20", bo.keepAlive()), nil)
	w.wantRoute("203.0.113.1:10 > 203.0.113.1:20")

	cy.media = netip.MustParseAddrPort("203.0.113.1:10")
	cy.want(cy.change(), "200")
	dropped(t, w.sendVoice("203.0.113.1:30", al.rtp()), legs.ErrStranger)
	dropped(t, w.sendFloor("203.0.113.1:32", floorctl.Message{Type: floorctl.Release, HeaderSSRC: al.ssrc()}.Append(nil)), legs.ErrStranger)
	w.wantRoute("203.0.113.1:10 > 203.0.113.1:20")

	bo.bye()
	w.wantRoute("203.0.113.1:10 >")
}

func TestOnlyTheTokenMovesAPortThatItProved(t *testing.T) {
	w := newWorld(t, fleet{})
	al, _, _ := w.radios()
	al.call()
	dropped(t, w.sendVoice("192.0.2.1:4000", al.keepAlive()), nil)
	w.node.NoteVoice(w.now, 1)
	for _, floorPort := range []string{"192.0.2.1:4002", "192.0.2.1:5002"} {
		w.wait(time.Second)
		dropped(t, w.sendFloor(floorPort, al.keepAlive()), nil)
		dropped(t, w.sendVoice("192.0.2.1:9999", al.rtp()), legs.ErrStranger)
	}
	w.wantRoute("192.0.2.1:4000 > 192.0.2.2:4000 192.0.2.3:4000")
	dropped(t, w.sendVoice("192.0.2.1:5000", al.keepAlive()), nil)
	w.wantRoute("192.0.2.1:5000 > 192.0.2.2:4000 192.0.2.3:4000")
}

func TestPortMovesAreLimited(t *testing.T) {
	w := newWorld(t, fleet{})
	al, _, _ := w.radios()
	al.call()
	for _, send := range []func(string, []byte) error{w.sendVoice, w.sendFloor} {
		for i := range 10 {
			dropped(t, send(fmt.Sprint("192.0.2.1:", 5000+i%2), al.keepAlive()), nil)
		}
		dropped(t, send("192.0.2.1:5000", al.keepAlive()), legs.ErrRestless)
		dropped(t, send("192.0.2.1:5001", al.keepAlive()), nil) // where it is
	}
	w.wantRoute("192.0.2.1:5001 > 192.0.2.2:4000 192.0.2.3:4000")
	w.wait(500 * time.Millisecond)
	dropped(t, w.sendVoice("192.0.2.1:5000", al.keepAlive()), nil)
	w.wantRoute("192.0.2.1:5000 > 192.0.2.2:4000 192.0.2.3:4000")
}

func TestVoiceKeepsTheFloor(t *testing.T) {
	w := newWorld(t, fleet{})
	al, _, _ := w.radios()
	al.call()
	for range 3 {
		w.wait(3 * time.Second)
		w.node.NoteVoice(w.now, 1)
	}
	equal(t, "talker", w.crew().Talker, id("al"))
	w.wait(4 * time.Second)
	w.wantRoute("")
}

func TestListenerThatKeepsSendingIsDropped(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	al.call()
	for range 2 * floorctl.MaxRevokes {
		_ = w.sendVoice("192.0.2.2:4000", bo.rtp())
		w.wait(600 * time.Millisecond)
	}
	w.wantCall("al", "cy")
}
