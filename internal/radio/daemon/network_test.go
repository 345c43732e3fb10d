package daemon

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/testrig/memnet"
)

const (
	withKey    = "keys = 'a.keys'"
	withMedics = "[[group]]\nid = 'sip:medics@example.org'"
	// portsOfOneGroup counts those of SIP and of private calls too.
	portsOfOneGroup = 5
)

func (h *handset) expectPorts(count int) {
	h.t.Helper()
	if h.api(); len(h.Ports()) != count {
		h.t.Fatalf("%s has the ports %v, want %d", h.id, h.Ports(), count)
	}
}

func TestRadiosWithNoLinkTalkThroughAServer(t *testing.T) {
	simulateEach(t, map[string]string{"clear": "", "protected": withKey}, func(t *site, key string) {
		server := t.startServer("ana", "ben")
		ana, ben := t.startOnNetwork("ana", key), t.startOnNetwork("ben", key)
		for range 4 { // long enough for a report to fall due
			ana.expectHeardBy(ben)
			ben.expectHeardBy(ana)
		}
		ana.expectWarnings()
		ana.expectPorts(portsOfOneGroup)
		if s := ana.status(); s.Counters.Dropped != (api.Drops{}) || s.Counters.SendFailed > 0 || len(ana.seen(api.EventLink)) > 0 || ana.InterfaceReads() > 0 {
			t.Errorf("counters %+v, link events %v", s.Counters, ana.seen(api.EventLink))
		}

		for _, p := range slices.Concat(server.packetsTo(serverVoice), server.packetsTo(serverFloor)) {
			if _, isKeepAlive := onnet.ParseKeepAlive(p.Data); isKeepAlive {
				continue
			}
			if messages, err := floorctl.Parse(p.Data); p.To == serverFloor && (err != nil || len(messages) != 1) {
				t.Fatalf("the server cannot read the floor message %x: %v", p.Data, err)
			}
			if p.To == serverVoice && (isNeedlessOnNetwork(voicePacket, p.Data) || key != "" && !new(srtpDetector).protected(voicePacket, p.Data)) {
				t.Fatalf("the voice port got %x", p.Data)
			}
		}
	})
}

func TestKeysMustMatchOnTheNetwork(t *testing.T) {
	simulateEach(t, map[string][2]string{"the listener has none": {withKey, ""}, "the talker has none": {"", withKey}}, func(t *site, keys [2]string) {
		t.startServer("ana", "ben")
		ana, ben := t.startOnNetwork("ana", keys[0]), t.startOnNetwork("ben", keys[1])
		if frames := ana.framesHeard(ben)[0]; frames > 0 {
			t.Errorf("ben played %d frames", frames)
		}
		if !slices.Contains(codes(ben.status().Health), api.WarnKeyMismatch) {
			t.Errorf("ben warns of %q", ben.status().Warnings)
		}
	})
}

func TestMediaIsTakenOnlyFromTheServer(t *testing.T) {
	simulate(t, func(t *site) {
		server := t.startServer("ana", "ben")
		ana, ben := t.startOnNetwork("ana"), t.startOnNetwork("ben")
		ana.expectHeardBy(ben)
		voice := server.packetsTo(serverVoice)
		toBen := voice[slices.IndexFunc(voice, func(p memnet.Packet) bool { return p.From.Addr().As4()[3] == 2 })].From
		speech := voice[slices.IndexFunc(voice, func(p memnet.Packet) bool { return looksLikeRTP(p.Data) })].Data
		before := ben.status().Counters

		stranger, _, err := t.add("cy").Uplink().Listen(netip.Addr{}, func(transport.Datagram) {})
		must(t.T, err)
		defer stranger.Close()
		must(t.T, stranger.Send(speech, toBen, transport.Class{}))
		receiverReport := []byte{0x80, 201, 0, 1, 1, 2, 3, 4}
		for _, needless := range [][]byte{onnet.KeepAlive(1), receiverReport} {
			must(t.T, server.ports[serverVoice].Send(needless, toBen, transport.Class{}))
		}
		if c := ben.status().Counters; c.Dropped != (api.Drops{Unexpected: 1}) || c.Ignored != before.Ignored+2 {
			t.Errorf("the counters went from %+v to %+v", before, c)
		}
	})
}

func TestMediaGoesOnlyToOneReachableMachine(t *testing.T) {
	d, port := new(daemon), new(mediaPort)
	d.server.ports = networkPorts{local: netip.MustParseAddr("192.0.2.1"), pairs: map[portUse]*portPair{{group: crew}: {voice: port, floor: port}}}
	for address, taken := range map[string]bool{
		"198.51.100.7": true, "0.0.0.0": false, "239.77.0.1": false, "255.255.255.255": false, "127.0.0.1": false, "2001:db8::7": false,
	} {
		s := &session{Session: core.Session{Group: crew, Path: core.Path{Address: netip.MustParseAddr(address)}}}
		if err := d.useNetworkPorts(s); (err == nil) != taken {
			t.Errorf("%s: got %v", address, err)
		}
	}
}

func TestRadioFollowsItsNewAddress(t *testing.T) {
	simulate(t, func(t *site) {
		t.startServer("ana", "ben")
		ana, ben := t.startOnNetwork("ana"), t.startOnNetwork("ben")
		ana.expectHeardBy(ben)
		oldPorts := ben.Ports()
		ben.SetAddress(netip.MustParseAddr("192.0.2.99"))
		if !slices.ContainsFunc(ben.seen(api.EventNetwork), func(e api.Event) bool { return strings.Contains(e.Text, "no longer has the address") }) {
			t.Errorf("the loss was not told at once: %+v", ben.seen(api.EventNetwork))
		}
		ben.until("he is affiliated again", affiliated)
		time.Sleep(time.Second) // he comes back into the call
		ben.expectPorts(portsOfOneGroup)
		if slices.Contains(oldPorts, ben.Ports()[0]) {
			t.Errorf("he has the ports %v, and had %v", ben.Ports(), oldPorts)
		}
		ana.expectHeardBy(ben)
		ben.expectHeardBy(ana)
		ben.expectWarnings()
	})
}

func TestReloadChangesTheNetworkWithoutARestart(t *testing.T) {
	simulate(t, func(t *site) {
		t.startServer("ana", "ben")
		ana, ben := t.start("ana"), t.startOnNetwork("ben", withMedics)
		directPorts := len(ana.Ports())

		must(t.T, ana.reload(strings.Replace(login, password, "wrong", 1)))
		ana.until("she is refused", func(s api.Status) bool { return slices.Contains(codes(s.Health), api.WarnLoginRefused) })
		time.Sleep(2 * briefWarningTime)
		ana.expectWarnings(api.WarnLoginRefused)

		must(t.T, ana.reload(login))
		ana.until("she is affiliated", affiliated)
		ana.expectWarnings()
		ana.expectPorts(directPorts + portsOfOneGroup)

		must(t.T, ana.reload(withMedics, login))
		ana.until("she is affiliated to both", affiliated)
		ana.command(api.Command{Action: api.GroupSelect, Group: "sip:medics@example.org"})
		ana.expectHeardBy(ben)

		must(t.T, ana.reload(login))
		ana.expectPorts(directPorts + portsOfOneGroup)
		must(t.T, ana.reload())
		ana.until("the network is off", func(s api.Status) bool { return s.Network.State == api.NetworkOff })
		time.Sleep(time.Second) // for its goodbyes
		ana.expectPorts(directPorts)
		if ana.runs != 1 {
			t.Errorf("she ran %d times", ana.runs)
		}
	})
}

func TestGroupHasBothKindsOfSessionAtOnce(t *testing.T) {
	simulate(t, func(t *site) {
		t.startServer("ana", "ben")
		ana, ben, cy := t.start("ana", withKey, login), t.startOnNetwork("ben", withKey), t.start("cy", withKey)
		ana.until("she is affiliated", affiliated)
		for range 2 {
			ben.expectHeardBy(ana)
			cy.expectHeardBy(ana)
		}
		ana.expectWarnings()
	})
}

func TestFirewallOnTheLinkStopsNoPressOnTheNetwork(t *testing.T) {
	simulate(t, func(t *site) {
		t.startServer("ana", "ben")
		ana, ben := t.add("ana"), t.startOnNetwork("ben")
		ana.SetRefused(signalPort, voicePort, floorPort)
		ana.start(login).until("she is affiliated", affiliated)
		ana.expectHeardBy(ben)
	})
}

func TestStoppingRadioSaysGoodbye(t *testing.T) {
	simulate(t, func(t *site) {
		server := t.startServer("ana", "ben")
		ana, ben := t.startOnNetwork("ana"), t.startOnNetwork("ben")
		ana.expectHeardBy(ben)
		ana.stop()
		if s := server.status(); s.Users[0].Registered || slices.Contains(s.Groups[0].Participants, ana.id) || len(ana.Ports()) > 0 {
			t.Errorf("she has the ports %v, and the server %+v", ana.Ports(), s)
		}
	})
}

func TestAbandonedDiallingNeverReachesTheService(t *testing.T) {
	simulate(t, func(t *site) {
		t.startServer("ana")
		ana := t.start("ana", strings.Replace(login, "200", "201", 1)) // where nobody answers
		must(t.T, ana.reload(login))
		ana.until("she is affiliated", affiliated)
		events := len(ana.seen(api.EventNetwork))
		time.Sleep(2 * dialTimeout)
		if later := ana.seen(api.EventNetwork)[events:]; len(later) > 0 || len(ana.seen(api.EventWarning)) > 0 {
			t.Errorf("got %+v and %+v", later, ana.seen(api.EventWarning))
		}
	})
}

func TestRepeatedSSRCNeverRepeatsAnSRTPIndex(t *testing.T) {
	simulate(t, func(t *site) {
		ana, ben := t.start("ana", withKey), t.start("ben", withKey)
		ana.expectHeardBy(ben)
		const first, second = 0xaaaa, 0xbbbb
		var indexes []uint64 // under the first SSRC
		ben.SetDrop(func(p memnet.Packet) bool {
			if p.To.Port() == voicePort && binary.BigEndian.Uint32(p.Data[8:]) == first {
				roc := binary.BigEndian.Uint32(p.Data[len(p.Data)-4:])
				indexes = append(indexes, uint64(roc)<<16|uint64(binary.BigEndian.Uint16(p.Data[2:])))
			}
			return false
		})
		const rounds = 12 // each starts at a random sequence number
		d := ana.api().(controlAPI).d
		for _, ssrc := range slices.Repeat([]uint32{first, second}, rounds) {
			must(t.T, d.call(t.Context(), func() error {
				for id := range d.sessions {
					d.carryOut(core.SetSSRC{Session: id, SSRC: ssrc})
				}
				return nil
			}))
			must(t.T, ana.say())
		}
		ben.SetDrop(nil)
		if !slices.IsSorted(indexes) || len(slices.Compact(indexes)) != rounds*clipFrames {
			t.Errorf("%d packets have the indexes %x", len(indexes), indexes)
		}
	})
}

func TestLogTracesTheNetworkAndNeverThePassword(t *testing.T) {
	simulate(t, func(t *site) {
		t.startServer("ana", "ben")
		var log bytes.Buffer
		ana, ben := t.add("ana"), t.startOnNetwork("ben")
		ana.noLink, ana.log = true, &log
		ana.start(login, "[log]\nlevel = 'debug'").until("she is affiliated", affiliated)
		ben.expectHeardBy(ana)
		ana.stop()
		for text, want := range map[string]bool{
			`message="REGISTER sip:`: true, `message="SIP/2.0 200`: true, `user=sip:ben@example.org via=network`: true,
			"network=registered": true, `state=S3 meaning="in call"`: true, password: false, "response=": false,
		} {
			if strings.Contains(log.String(), text) != want {
				t.Errorf("%q in the log is not %t: %s", text, want, &log)
			}
		}
	})
}

func TestLoginFiles(t *testing.T) {
	for name, c := range map[string]struct {
		setting, content string
		mode             os.FileMode
		want             string
	}{
		"one line":     {"password_file", " sesame \r\n", 0o600, ""},
		"open":         {"password_file", "sesame", 0o640, "chmod 600"},
		"empty":        {"password_file", "\n", 0o600, "one line"},
		"two lines":    {"password_file", "sesame\nsesame", 0o600, "one line"},
		"large":        {"password_file", strings.Repeat("sesame", maxSecretFile), 0o600, "too large"},
		"not a CA":     {"ca", "sesame", 0o644, "no certificate"},
		"no such file": {"password_file", "", 0, "no such file"},
	} {
		t.Run(name, func(t *testing.T) {
			h := handset{t: t, id: "sip:ana@example.org", dir: t.TempDir()}
			if c.mode != 0 {
				must(t, os.WriteFile(filepath.Join(h.dir, "file"), []byte(c.content), 0o600))
				must(t, os.Chmod(filepath.Join(h.dir, "file"), c.mode))
			}
			s, err := load(h.configure("[network]\nserver = 'tls://192.0.2.200'", c.setting+" = 'file'"))
			if c.want == "" {
				if must(t, err); s.password != " sesame " {
					t.Errorf("got %q", s.password)
				}
				return
			}
			expectError(t, err, c.want)
			expectError(t, err, "network."+c.setting)
			if strings.Contains(err.Error(), "sesame") {
				t.Errorf("the error has the password: %v", err)
			}
		})
	}
}
