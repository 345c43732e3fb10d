package e2e

import (
	"bytes"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"text/template"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
	"mcpttd/media"
)

// sippTransports are those that SIPp is built with, and its names for them.
var sippTransports = map[onnet.Transport]string{onnet.UDP: "u1", onnet.TCP: "t1"}

// sipp is one run of a scenario in testdata/sipp.
type sipp struct {
	t    *testing.T
	dir  string
	done chan struct{}
	err  error // once it is done
}

// startSIPp runs a scenario, in which SIPp is or expects a user. It stops with the test.
func startSIPp(t *testing.T, host *netns.Host, transport onnet.Transport, scenario, user string, args ...string) *sipp {
	t.Helper()
	s := &sipp{t: t, dir: t.TempDir(), done: make(chan struct{})}
	list := func(items ...string) []string { return items }
	scenarios, err := template.New("").Funcs(template.FuncMap{"list": list}).ParseGlob("testdata/sipp/*.xml")
	must(t, err)
	var text bytes.Buffer
	must(t, scenarios.ExecuteTemplate(&text, scenario, nil))
	must(t, os.WriteFile(filepath.Join(s.dir, scenario), text.Bytes(), 0o644))

	cmd := host.Command("sipp", append([]string{
		"-sf", scenario, "-t", sippTransports[transport], "-i", host.IPv4.String(), "-ci", "127.0.0.1", "-nostdin",
		"-s", user, "-ap", station.Password(user), "-recv_timeout", station.Timeout.String(),
		"-default_behaviors", "none", // a retransmission is no failure; what never comes is
		"-trace_logs", "-log_file", "log", "-trace_err", "-error_file", "errors", "-trace_msg", "-message_file", "messages",
	}, args...)...)
	cmd.Dir = s.dir
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	must(t, cmd.Start())
	go func() {
		s.err = cmd.Wait()
		close(s.done)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGKILL) // it may have ended
		if <-s.done; t.Failed() {
			t.Logf("SIPp ran %s: %v\n%s\n%s\n%s", scenario, s.err, s.read("messages"), s.read("errors"), &complaints)
		}
	})
	return s
}

func (s *sipp) read(file string) string {
	text, _ := os.ReadFile(filepath.Join(s.dir, file)) // it may not be there yet
	return string(text)
}

// passes waits for the scenario's end.
func (s *sipp) passes() {
	s.t.Helper()
	if <-s.done; s.err != nil {
		s.t.Fatalf("SIPp: %v", s.err)
	}
}

// logs waits until the scenario has logged a line that starts so, and returns the rest of that line.
func (s *sipp) logs(start string) (rest string) {
	s.t.Helper()
	eventually(s.t, "SIPp logs "+start, func() (found bool) {
		_, rest, found = strings.Cut("\n"+s.read("log"), "\n"+start)
		rest, _, _ = strings.Cut(rest, "\n")
		return found
	})
	return rest
}

// sippVoice opens the ports of the scenarios' SDP. Its result waits for so many packets of RTP.
func sippVoice(t *testing.T, host *netns.Host) (receive func(count int) [][]byte) {
	t.Helper()
	open := func(port uint16) (socket *net.UDPConn) {
		must(t, host.Do(func() (err error) {
			socket, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(host.IPv4, port)))
			return err
		}))
		t.Cleanup(func() { socket.Close() })
		return socket
	}
	voice, _ := open(4000), open(4002)
	return func(count int) (packets [][]byte) {
		t.Helper()
		must(t, voice.SetReadDeadline(time.Now().Add(station.Timeout)))
		for buffer := make([]byte, 2048); len(packets) < count; {
			size, err := voice.Read(buffer)
			must(t, err)
			if _, isKeepAlive := onnet.ParseKeepAlive(buffer[:size]); !isKeepAlive {
				packets = append(packets, bytes.Clone(buffer[:size]))
			}
		}
		return packets
	}
}

func TestSIPpCallsARadioThroughTheServer(t *testing.T) {
	t.Parallel()
	for transport := range sippTransports {
		t.Run(string(transport), func(t *testing.T) {
			s := newSite(t)
			server, host := s.server(fleet("alice", "bob", "sam")), s.host()
			alice := s.radio("alice", server.login("alice", onnet.TLS))
			server.serves(alice)
			receive := sippVoice(t, host)
			client := startSIPp(t, host, transport, "client-call.xml", "sam", "-m", "1", server.Host.IPv4.String())

			// Its INVITE says in three ways that it is bob.
			if caller := alice.inCall(api.Basic).Originator; caller != station.User("sam") {
				t.Errorf("alice takes the call to be from %s", caller)
			}
			client.logs("in the call")
			said := ladder.speech(t)
			spoken := alice.begin(said)
			if !resembles(said, listenIn(t, receive(len(said)/media.FrameSamples))) {
				t.Error("alice's words did not reach the port in SIPp's SDP")
			}
			must(t, spoken())
			alice.Do("group", "emergency") // on hearing of which the scenario hangs up
			client.passes()
			server.asRadio.expect(api.EventLeft, "left")
			server.asRadio.expect(api.EventUnregistered, "logged-off")
		})
	}
}

func TestServerRefusesSIPpWithTheStandardsWarnings(t *testing.T) {
	t.Parallel()
	both := []string{"alice", "sam"}
	roster := fleet(both...).With(settings{"group": []settings{
		station.Members("crew", both, settings{"initiators": []string{"alice"}}),
		station.Members("closed", both, settings{"disabled": true}),
		station.Members("officers", []string{"alice"}),
		station.Members("lounge", both, settings{"type": "chat"}),
		station.Members("medics", both),
		station.Members("council", both, settings{"required": []string{"alice"}, "on_missing": "abandon"}),
	}})
	for name, from := range map[string]struct {
		transport onnet.Transport
		trusted   bool
	}{"udp": {onnet.UDP, false}, "tcp": {onnet.TCP, false}, "from a trusted proxy's address": {onnet.TCP, true}} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			host, proxies := s.host(), settings{}
			if from.trusted {
				proxies["server.trusted_proxies"] = []string{host.IPv4.String()}
			}
			server := s.server(roster, proxies)
			alice := s.radio("alice", server.login("alice", onnet.TLS))
			server.serves(alice)
			startSIPp(t, host, from.transport, "client-refused.xml", "sam", "-m", "1", server.Host.IPv4.String()).passes()

			alice.never(api.EventCallStarted, api.EventCallIncoming)
			if counters := server.serves(alice).Counters; counters.Calls != 0 || counters.Logins != 2 {
				t.Errorf("the server counts %+v, want no call, and one login by each user", counters)
			}
		})
	}
}

func TestRadioWorksWithAnAwkwardServer(t *testing.T) {
	t.Parallel()
	for transport := range sippTransports {
		t.Run(string(transport), func(t *testing.T) {
			s := newSite(t, station.NoLink())
			host := s.host()
			receive := sippVoice(t, host)
			server := startSIPp(t, host, transport, "server.xml", "alice", "-p", "5060", "-deadcall_wait", "0")
			eventually(t, "SIPp listens", func() bool { return listens(t, host, 5060) })
			alice := s.radio("alice", settings{"network.server": endpoint(transport, host.IPv4), "network.password": station.Password("alice")})
			alice.ready()

			alice.say(ladder)
			payloadType := server.logs("answered with payload type ")
			packets := receive(len(ladder.speech(t)) / media.FrameSamples)
			if slices.ContainsFunc(packets, func(p []byte) bool { return strconv.Itoa(int(p[1]&0x7f)) != payloadType }) {
				t.Errorf("alice's voice is not all of payload type %s", payloadType)
			}
			if call := alice.inCall(api.ImminentPeril); call.Codec != media.AMRWB { // as the answer's bare value says
				t.Errorf("alice's call: %+v", call)
			}
			alice.Do("group", "leave")
			server.logs("accepted BYE")

			alice.ForgetEvents()
			startSIPp(t, host, transport, "server-invite.xml", "alice", "-p", "5070", "-m", "1", server.logs("registered at ")).passes()
			if e := alice.Next(api.EventCallStarted); e.User != station.User("bob") || e.CallType != api.Emergency {
				t.Errorf("the call that SIPp brought: %+v", e)
			}
			alice.Next(api.EventCallEnded)
			alice.healthy()
		})
	}
}
