package e2e

import (
	"bytes"
	"encoding/json"
	"maps"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/capture"
	"mcpttd/monp"
)

// The default group's ports.
var (
	crewSignals = netip.AddrPortFrom(netip.MustParseAddr(station.CrewAddress), monp.Port)
	crewVoice   = netip.AddrPortFrom(crewSignals.Addr(), 5004)
	crewFloor   = netip.AddrPortFrom(crewSignals.Addr(), 5006)
)

// background starts a program that is stopped by the result, or at the end of the test.
func background(t *testing.T, cmd *exec.Cmd, signal syscall.Signal) (stop func()) {
	t.Helper()
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	must(t, cmd.Start())
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(signal) // it may have ended
		if err := cmd.Wait(); t.Failed() {
			t.Logf("%s: %v: %s", cmd, err, &complaints)
		}
	})
	t.Cleanup(stop)
	return stop
}

// sender puts datagrams on the link, as something other than a radio.
type sender struct {
	*net.UDPConn
	t *testing.T
}

func newSender(t *testing.T, host *netns.Host) sender {
	t.Helper()
	s := sender{t: t}
	must(t, host.Do(func() (err error) {
		s.UDPConn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: host.IPv4.AsSlice()})
		return err
	}))
	t.Cleanup(func() { s.Close() })
	return s
}

func (s sender) send(to netip.AddrPort, datagram []byte) {
	s.t.Helper()
	_, err := s.WriteToUDPAddrPort(datagram, to)
	must(s.t, err)
}

// overhear collects what is sent to a group's port, from a host that is no radio.
func (s *site) overhear(port netip.AddrPort) (heard func() [][]byte) {
	s.t.Helper()
	var socket *net.UDPConn
	host := s.host()
	must(s.t, host.Do(func() error {
		link, err := net.InterfaceByName(host.Interface)
		if err == nil {
			socket, err = net.ListenMulticastUDP("udp4", link, net.UDPAddrFromAddrPort(port))
		}
		return err
	}))
	s.t.Cleanup(func() { socket.Close() })
	var mu sync.Mutex
	var datagrams [][]byte
	go func() {
		buffer := make([]byte, 2048)
		for size, err := socket.Read(buffer); err == nil; size, err = socket.Read(buffer) {
			mu.Lock()
			datagrams = append(datagrams, bytes.Clone(buffer[:size]))
			mu.Unlock()
		}
	}()
	return func() [][]byte {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(datagrams)
	}
}

// record has tshark capture the radio's link. Its result ends the capture and returns the file.
func (r *radio) record() (finish func() string) {
	r.t.Helper()
	file, marker := filepath.Join(r.t.TempDir(), "capture.pcapng"), newSender(r.t, r.Host)
	stop := background(r.t, r.Command("tshark", "-q", "-i", r.Host.Interface, "-f", "udp", "-w", file), syscall.SIGTERM)
	catchUp := func(mark string) {
		eventually(r.t, "tshark has written "+mark, func() bool {
			marker.send(netip.MustParseAddrPort("239.77.9.9:9"), []byte(mark))
			written, _ := os.ReadFile(file) // it may not be there yet
			return bytes.Contains(written, []byte(mark))
		})
	}
	catchUp("the first mark")
	return func() string {
		catchUp("the last mark")
		stop()
		return file
	}
}

// sentOfPrivateCallsOnly checks that a capture has the radio send one type of private call message, and no other.
func (r *radio) sentOfPrivateCallsOnly(want monp.Type, file string) {
	r.t.Helper()
	var sent []string
	for line := range strings.Lines(r.Do("decode", "--json", file)) {
		var record capture.Record
		r.Must(json.Unmarshal([]byte(line), &record))
		if record.Src.Addr() == r.Host.IPv4 && strings.HasPrefix(record.Message, "PRIVATE") {
			sent = append(sent, record.Message)
		}
	}
	if !slices.Equal(slices.Compact(sent), []string{want.String()}) {
		r.t.Errorf("%s sent %q, want only %s", r.Name, sent, want)
	}
}

// dissect returns fields of each packet that passes a filter, as tshark decodes them.
func dissect(t *testing.T, file, filter string, fields ...string) (rows [][]string) {
	t.Helper()
	args := []string{"-n", "-r", file, "-Y", filter, "-T", "fields", "-o", "amr.encoding.version:RFC 3267 BW-efficient",
		"-o", "amr.mode:Wideband AMR", "-d", "rtp.pt==96-127,amr", "-d", "udp.port==8809,data"}
	for port, protocol := range map[string]string{"5004": "rtp", "5005-5006": "rtcp", "5008": "rtp", "5009-5010": "rtcp"} {
		args = append(args, "-d", "udp.port=="+port+","+protocol)
	}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	output, err := station.Output(exec.CommandContext(t.Context(), "tshark", args...))
	must(t, err)
	for line := range strings.Lines(output) {
		rows = append(rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	return rows
}

func TestTsharkAndDecodeAgreeWithTheRadios(t *testing.T) {
	s := newSite(t, settings{"log.level": "debug", "log.format": "json"}, station.Crew(settings{"queueing": true}))
	alice, bob, cy := s.prepare("alice"), s.prepare("bob"), s.prepare("cy", station.Crew())
	finish := alice.record()
	for _, r := range []*radio{alice, bob, cy} {
		r.SwitchOn()
	}
	stop := alice.keepTalking(ladder)
	cy.talkerIs(alice)
	wantError(t, cy.begin(smoke.speech(t))(), "another user is talking")
	bob.talkerIs(alice)
	said := bob.begin(flood.speech(t))
	bob.Next(api.EventFloorQueued)
	bob.Do("ptt", "position")
	stop()
	must(t, said())
	cy.hears(bob, flood)
	cy.Do("alert", "raise")
	alice.Do("text", "send", "Received")
	cy.calls(alice)
	alice.tells(smoke, cy)
	for _, r := range []*radio{alice, bob, cy} {
		must(t, r.Stop())
	}
	file := finish()

	floorSubtypes, voice := map[string]bool{}, 0
	for _, row := range dissect(t, file, "rtp || rtcp", "frame.number", "_ws.expert.message", "rtcp.app.name", "rtcp.app.subtype", "amr.wb.toc.ft") {
		if row[1] != "" {
			t.Errorf("tshark says of frame %s: %s", row[0], row[1])
		}
		if row[2] == "MCPT" {
			floorSubtypes[row[3]] = true
		}
		if row[4] != "" {
			voice++
		}
	}
	if got := slices.Sorted(maps.Keys(floorSubtypes)); !slices.Equal(got, []string{"0", "1", "2", "3", "4", "8", "9"}) || voice < 100 {
		t.Errorf("tshark found floor messages of the subtypes %v, want all seven, and %d packets of AMR-WB", got, voice)
	}

	// All that alice sent passed her link. What the others multicast did too.
	decoded := map[netip.Addr][]string{}
	for line := range strings.Lines(alice.Do("decode", "--json", file)) {
		var record capture.Record
		must(t, json.Unmarshal([]byte(line), &record))
		if record.Error != "" {
			t.Errorf("decode: %s", line)
		}
		if from := record.Src.Addr(); record.Protocol == capture.MONP || record.Protocol == capture.Floor {
			decoded[from] = append(decoded[from], record.Message+" to "+record.Dst.Addr().String())
		}
	}
	for _, r := range []*radio{alice, bob, cy} {
		var logged []string
		for line := range strings.Lines(r.Log()) {
			var entry struct{ Msg, Message, Address string }
			must(t, json.Unmarshal([]byte(line), &entry))
			if to, _ := netip.ParseAddr(entry.Address); entry.Msg == "sent" && (r == alice || to.IsMulticast() || to == alice.Host.IPv4) {
				logged = append(logged, entry.Message+" to "+entry.Address)
			}
		}
		// Each port has a socket, so a busy kernel may put one's datagram before another's.
		got := decoded[r.Host.IPv4]
		slices.Sort(got)
		if slices.Sort(logged); len(logged) == 0 || !slices.Equal(got, logged) {
			t.Errorf("%s logged\n%q\nbut the capture holds\n%q", r.Name, logged, got)
		}
	}
}

func TestCallTypeSetsDSCPAndEveryPacketHasTTL255(t *testing.T) {
	s := newSite(t, settings{"link.dscp.basic": 34, "group": []settings{
		station.Group("crew", station.CrewAddress), station.Group("medics", "ff15::77"),
	}})
	alice, bob := s.radio("alice"), s.radio("bob")
	finish := alice.record()
	alice.tells(ladder, bob)
	alice.Do("group", "select", "medics")
	alice.Do("group", "emergency")
	alice.tells(smoke, bob)
	bob.reload(knows(alice, alice.Host.IPv4))
	bob.calls(alice)
	alice.tells(flood, bob)

	want := map[string]string{station.CrewAddress: "34", "ff15::77": "56", bob.Host.IPv4.String(): "46", alice.Host.IPv4.String(): "46"}
	ports := map[string]bool{}
	for _, row := range dissect(t, finish(), "udp.dstport != 9", "udp.dstport", "data.data",
		"ip.dst", "ipv6.dst", "ip.ttl", "ipv6.hlim", "ip.dsfield.dscp", "ipv6.tclass.dscp") {
		port, to, ttl, dscp := row[0], row[2]+row[3], row[4]+row[5], row[6]+row[7]
		ports[port] = true
		probe := port == "8809" && strings.HasPrefix(row[1], "01") // it belongs to no call yet
		if ttl != "255" || dscp != want[to] && !probe {
			t.Fatalf("a packet to %s port %s has TTL %s and DSCP %s, want DSCP %s", to, port, ttl, dscp, want[to])
		}
	}
	for _, port := range []string{"8809", "5004", "5006", "5008", "5010"} {
		if !ports[port] {
			t.Errorf("nothing was captured on port %s", port)
		}
	}
}
