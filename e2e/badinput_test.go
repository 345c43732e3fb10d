package e2e

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

func encode(t *testing.T, m monp.Message) []byte {
	t.Helper()
	datagram, err := monp.Published.Append(nil, m)
	must(t, err)
	return datagram
}

func describe(from, to netip.Addr, mediaPort, floorPort uint16) string {
	return string(media.Description{Origin: from, Address: to, MediaPort: mediaPort, FloorPort: floorPort,
		Formats: []media.Format{media.NewFormat(media.AMRWB)}}.Marshal())
}

func announcement(group string, user monp.UserID, sdp string) monp.Message {
	return monp.Message{Type: monp.GroupAnnouncement, CallID: 7, CallType: monp.BasicCall, Group: station.GroupID(group),
		SDP: sdp, Originator: user, ChangeUser: user, Refresh: 10 * time.Second, StartTime: 1, ChangeTime: 1}
}

func TestBadDatagramsAreCountedAndTheCallGoesOn(t *testing.T) {
	s := newSite(t)
	alice, bob, host := s.radio("alice"), s.radio("bob"), s.host()
	stranger := newSender(t, host)
	stop := alice.keepTalking(ladder)
	bob.talkerIs(alice)
	call, before := bob.inCall(api.Basic), bob.Status().Counters.Dropped

	// Were they well formed, these announcements would win a merge.
	takeover := func(sdp string) []byte { return encode(t, announcement("crew", "sip:x@example.org", sdp)) }
	whole := takeover(describe(host.IPv4, crewVoice.Addr(), 5004, 5006))
	malformed := []struct {
		to       netip.AddrPort
		datagram []byte
	}{
		{crewSignals, nil},
		{crewSignals, []byte{0xee, 1, 2, 3}},
		{crewSignals, whole[:len(whole)/2]},
		{crewSignals, make([]byte, 20000)},
		{crewSignals, takeover("v=0\r\nnonsense")},
		{crewSignals, takeover(describe(host.IPv4, host.IPv4, 5004, 5006))}, // voice to a unicast address
		{netip.AddrPortFrom(bob.Host.IPv4, monp.Port), []byte{byte(monp.PrivateSetup)}},
		{crewVoice, []byte{0x80, 97, 0}},
		{crewVoice, bytes.Repeat([]byte{0x12}, 60)},
		{crewFloor, []byte("\x80\xcc\xff\xff\x00\x00\x00\x01MCPT")},
	}
	for _, bad := range malformed {
		stranger.send(bad.to, bad.datagram)
	}
	stranger.send(crewSignals, encode(t, monp.Message{Type: monp.GroupProbe, Group: station.GroupID("others")}))
	bob.dropped("each of them", func(d api.Drops) bool {
		return d.Malformed == before.Malformed+uint64(len(malformed)) && d.Unexpected > before.Unexpected
	})

	bob.skip()
	bob.plays(ladder.speech(t))
	if now := bob.inCall(api.Basic); *now.CallID != *call.CallID || now.Talker != alice.User {
		t.Errorf("the call went from %+v to %+v", call, now)
	}
	stop()
	if got := bob.burstOf(alice); got.Lost > 0 {
		t.Errorf("bob's reception: %+v", got)
	}
}

// RTCP takes the port after that of voice. Whether a radio joins such a call or refuses it, it must live.
func TestAnnouncementThatLeavesNoPortForRTCP(t *testing.T) {
	s := newSite(t)
	alice, bob, host := s.radio("alice"), s.radio("bob"), s.host()
	m := announcement("crew", "sip:x@example.org", describe(host.IPv4, crewVoice.Addr(), 65535, 5006))
	newSender(t, host).send(crewSignals, encode(t, m))
	for _, r := range []*radio{alice, bob} {
		r.Until("it has the announcement", func(s api.Status) bool { return crew(s).State == api.GroupInCall || s.Counters.Dropped.Malformed > 0 })
	}
	alice.tells(ladder, bob) // whose report follows the burst
	bob.tells(flood, alice)
}

// shipped returns the programs as users get them, without the race detector's memory.
func shipped(t *testing.T) station.Programs {
	t.Helper()
	if !station.UnderRace() {
		return station.Built()
	}
	programs, err := station.BuildTemporary(false)
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(string(programs))) })
	return programs
}

// forger makes datagrams for the group medics and for one radio, each in a new user's name.
type forger struct {
	t      *testing.T
	random *rand.Rand
	from   netip.Addr
	target *radio
}

func (f forger) forge() (netip.AddrPort, []byte) {
	medics, n := netip.MustParseAddr("239.77.0.2"), f.random.Uint32()
	user := monp.UserID(fmt.Sprintf("sip:%d@%s.example", n, strings.Repeat("x", 200)))
	m := announcement("medics", user, describe(f.from, medics, 5004+uint16(n%4)*10, 5006))
	m.CallID, m.Sender, m.StartTime = monp.CallID(n), user, monp.Timestamp(n)
	switch kind := f.random.IntN(10); kind {
	case 0, 1:
		types := []floor.Type{floor.Request, floor.Taken, floor.Granted, floor.Release, floor.PositionRequest}
		datagram, err := floor.Message{Type: types[n%5], Sender: n, SSRC: n, User: floor.UserID(user), Indicator: floor.NormalCall}.Marshal()
		must(f.t, err)
		return netip.AddrPortFrom(medics, 5006), datagram
	case 2, 3:
		header := rtp.Header{Version: 2, PayloadType: media.NewFormat(media.AMRWB).PayloadType, SSRC: n % 5000, SequenceNumber: uint16(n), Timestamp: n}
		datagram, err := rtp.Packet{Header: header, Payload: append([]byte{0xf1, 0x40}, make([]byte, 31)...)}.Marshal()
		must(f.t, err)
		return netip.AddrPortFrom(medics, 5004), datagram
	case 4:
		m.Type, m.CallType, m.Caller, m.Callee = monp.PrivateSetup, monp.PrivateCall, user, f.target.User
		m.SDP = describe(f.from, f.from, 5008, 5010)
		return netip.AddrPortFrom(f.target.Host.IPv4, monp.Port), encode(f.t, m)
	default:
		m.Type = []monp.Type{monp.GroupAnnouncement, monp.GroupProbe, monp.GroupAccept, monp.Alert, monp.AlertAck}[kind-5]
		return netip.AddrPortFrom(medics, monp.Port), encode(f.t, m)
	}
}

// next damages half of what it forges.
func (f forger) next() (netip.AddrPort, []byte) {
	to, datagram := f.forge()
	switch at := f.random.IntN(len(datagram)); f.random.IntN(4) {
	case 0:
		datagram = datagram[:at]
	case 1:
		datagram[at] = byte(f.random.Uint32())
	}
	return to, datagram
}

func TestFloodOfDamagedAndForgedDatagrams(t *testing.T) {
	const datagrams, limitKiB = 100_000, 32 << 10
	s := newSite(t, settings{"timers.group.refresh": "60s"})
	alice := s.prepare("alice", twoGroups, settings{"private.answer": "manual"}, longTalk).microphone(ladder)
	alice.Programs = shipped(t)
	alice.SwitchOn()
	bob, host := s.radio("bob"), s.host()
	stranger, forger := newSender(t, host), forger{t, rand.New(rand.NewPCG(5, 5)), host.IPv4, alice}

	// Alice talks to the crew all through it. The count is hers, so what the kernel drops is sent again.
	alice.Do("ptt", "press")
	alice.Next(api.EventFloorGranted)
	started := time.Now()
	for alice.Status().Counters.Received < datagrams {
		for range 250 {
			stranger.send(forger.next())
		}
	}
	took := time.Since(started)
	alice.Do("ptt", "release")
	alice.expect(api.EventFloorEnded, "released")
	if got := bob.burstOf(alice); got.Lost > 0 {
		t.Errorf("bob's reception: %+v", got)
	}
	if played, said := bob.fresh(), ladder.speech(t); !resembles(said, played[:min(len(played), 3*len(said))]) {
		t.Error("bob did not hear alice during the flood")
	}

	// Only alice is left to answer a probe.
	call := bob.inCall(api.Basic)
	must(t, bob.Stop())
	cy := s.radio("cy")
	cy.Do("group", "call")
	eventually(t, "cy is in alice's call", func() bool { return *cy.inCall(api.Basic).CallID == *call.CallID })
	alice.tells(smoke, cy)

	eventually(t, "the log has a summary", func() bool { return strings.Contains(alice.Log(), "datagrams dropped") })
	peak, err := strconv.Atoi(alice.procStatus("VmHWM"))
	must(t, err)
	t.Logf("%d datagrams in %v: at most %.1f MiB resident, %d lines of log, dropped %+v",
		datagrams, took.Round(time.Millisecond), float64(peak)/1024, strings.Count(alice.Log(), "\n"), alice.Status().Counters.Dropped)
	if peak > limitKiB {
		t.Errorf("want at most %d KiB", limitKiB)
	}
	alice.loggedAtMost("", 110, 6) // 100 events and then 5 a second, with the start and the summaries of drops
}

// loggedAtMost checks, for every stretch of the log, how many lines hold a text.
func (r *radio) loggedAtMost(text string, burst, perSecond float64) {
	r.t.Helper()
	var times []time.Time
	for line := range strings.Lines(r.Log()) {
		if strings.Contains(line, text) {
			at, err := time.Parse("time="+time.RFC3339, strings.Fields(line)[0])
			r.Must(err)
			times = append(times, at)
		}
	}
	if len(times) == 0 {
		r.t.Fatalf("%s logged no line with %q", r.Name, text)
	}
	for first, from := range times {
		for i, to := range times[first:] {
			if span := to.Sub(from); float64(i+1) > burst+perSecond*span.Seconds() {
				r.t.Fatalf("%s logged %d lines in %v, want at most %v and then %v a second", r.Name, i+1, span, burst, perSecond)
			}
		}
	}
}

// A call in an unknown codec raises a warning, and joining another call clears it.
func TestPeersCannotFillTheLogWithWarnings(t *testing.T) {
	s := newSite(t)
	alice, host := s.radio("alice"), s.host()
	stranger, sdp := newSender(t, host), describe(host.IPv4, crewVoice.Addr(), 5004, 5006)
	unknown := encode(t, announcement("crew", "sip:x@example.org", strings.ReplaceAll(sdp, "AMR-WB", "EVS")))
	m := announcement("crew", "sip:x@example.org", "")
	m.StartTime = 1 << 20
	eventually(t, "alice has had many warnings", func() bool {
		// An older call wins, and new ports make her open its media anew.
		m.CallID, m.StartTime = m.CallID+1, m.StartTime-1
		m.SDP = describe(host.IPv4, crewVoice.Addr(), 6000+4*uint16(m.CallID), 5006)
		stranger.send(crewSignals, unknown)
		stranger.send(crewSignals, encode(t, m))
		return alice.count(api.EventWarning) > 70
	})
	alice.loggedAtMost("msg=warning ", 51, 1) // 50, and one for the rounding of the log's times
}

// request opens a connection to the API and writes to it, but reads nothing.
func (r *radio) request(text string) net.Conn {
	r.t.Helper()
	conn, err := net.Dial("unix", r.Socket())
	r.Must(err)
	r.t.Cleanup(func() { conn.Close() })
	go func() { _, _ = io.WriteString(conn, text) }() // the radio may hang up first
	return conn
}

func TestRudeClientsHarmNobody(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice", longTalk), s.radio("bob", twoGroups)
	alice.Do("ptt", "press")
	bob.talkerIs(alice)

	large := strings.Repeat("a", 1<<20)
	for text, want := range map[string]string{
		"POST /v1/texts HTTP/1.1\r\nHost: r\r\nContent-Length: 2000000\r\n\r\n{\"text\": \"" + large: "413",
		"GET /v1/status HTTP/1.1\r\nHost: r\r\nCookie: " + large:                                     "431",
		"\x00\xff\r\n\r\n": "400",
	} {
		reply := make([]byte, len("HTTP/1.1 200"))
		_, err := io.ReadFull(bob.request(text), reply)
		must(t, err)
		wantText(t, string(reply), want)
	}

	// More events than a socket and the radio's backlog hold, for a reader that has stopped.
	deaf := bob.request("GET /v1/events HTTP/1.1\r\nHost: r\r\n\r\n")
	_, err := deaf.Read(make([]byte, 1))
	must(t, err)
	const events = 3000
	for range events {
		must(t, bob.Client.Do(t.Context(), api.Command{Action: api.GroupNext}))
	}
	eventually(t, "the reader that keeps up has every event", func() bool { return bob.count(api.EventSelected) == events })

	for range 100 { // more than the limit on connections
		bob.request("GET /v1/sta")
	}
	bob.Do("status")
	alice.Do("ptt", "release")
	if got := bob.burstOf(alice); got.Lost > 0 {
		t.Errorf("bob's reception: %+v", got)
	}
	alice.tells(ladder, bob)
}
