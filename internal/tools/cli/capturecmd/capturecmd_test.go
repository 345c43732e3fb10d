package capturecmd

import (
	"bufio"
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/internal/testrig/air"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/tools/capture"
	"mcpttd/internal/tools/speech"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

func TestMain(m *testing.M) { netns.Main(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(cmd *cobra.Command, in []byte, args ...string) (stdout, stderr string, err error) {
	var out, errOut strings.Builder
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	cmd.SetIn(bytes.NewReader(in))
	cmd.SetOut(&out)
	cmd.SetErr(&errOut)
	cmd.SetArgs(args)
	err = cmd.Execute()
	return out.String(), errOut.String(), err
}

// start runs a command until the test ends, and returns its two outputs as one.
func start(t *testing.T, cmd *cobra.Command, in io.Reader, args ...string) *bufio.Scanner {
	r, w, err := os.Pipe()
	check(t, err)
	check(t, r.SetDeadline(time.Now().Add(2*time.Minute)))
	cmd.SetIn(in)
	cmd.SetOut(w)
	cmd.SetErr(w)
	cmd.SetArgs(args)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- cmd.ExecuteContext(ctx) }()
	t.Cleanup(func() {
		cancel()
		check(t, <-done)
		w.Close()
		r.Close()
	})
	return bufio.NewScanner(r)
}

func call(t *testing.T) *air.Script {
	s := air.New(t)
	ana := s.Radio("ana\u009b\u202e", 1)
	ana.Announce()
	ana.TalkBurst(speech.Babble(1, 100*time.Millisecond))
	return s
}

func TestDecode(t *testing.T) {
	pcap := call(t).Pcap()
	path := filepath.Join(t.TempDir(), "call.pcap")
	check(t, os.WriteFile(path, pcap, 0o600))
	for _, args := range [][]string{{path}, {"-"}, {"--json", path}, {"--dialect", "Published", path}} {
		out, warnings, err := run(Decode(), pcap, args...)
		if err != nil || warnings != "" || strings.Count(out, "\n") != 8 || strings.ContainsAny(out, "\u009b\u202e") {
			t.Errorf("%v: %v, %s\n%s", args, err, warnings, out)
		}
	}
	out, warnings, err := run(Decode(), pcap[:len(pcap)-1], "-")
	if err != nil || !strings.Contains(warnings, "standard input: the capture is cut off") || !strings.Contains(out, "burst end") {
		t.Errorf("cut off: %v, %s\n%s", err, warnings, out)
	}
}

func TestMistakes(t *testing.T) {
	dir := t.TempDir()
	pcap, page := filepath.Join(dir, "call.pcap"), filepath.Join(dir, "out.html")
	check(t, os.WriteFile(pcap, call(t).Pcap(), 0o600))
	for want, c := range map[string]struct {
		cmd  *cobra.Command
		args []string
	}{
		"no such file":            {Decode(), []string{page}},
		"is a directory":          {Decode(), []string{dir}},
		"want published, draft":   {Decode(), []string{"--dialect", "x", pcap}},
		"no such network":         {Monitor(), []string{"absent0"}},
		`"output" not set`:        {Report(), []string{pcap}},
		"is the capture itself":   {Report(), []string{pcap, "-o", pcap}},
		"standard input: not a c": {Report(), []string{"-", "-o", page}},
	} {
		if _, _, err := run(c.cmd, nil, c.args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %s", c.args, err, want)
		}
	}
	if files, _ := os.ReadDir(dir); len(files) != 1 {
		t.Errorf("left %v", files)
	}
}

func TestReport(t *testing.T) {
	page := filepath.Join(t.TempDir(), "out.html")
	out, _, err := run(Report(), call(t).Pcap(), "-", "-o", page)
	check(t, err)
	html, err := os.ReadFile(page)
	check(t, err)
	if out != page+": 1 radio, 6 messages, 1 talk burst, 0 findings\n" || !bytes.Contains(html, []byte("<audio")) {
		t.Errorf("got %q and %d bytes", out, len(html))
	}
}

func TestNothingReadIsAnError(t *testing.T) {
	other := air.New(t)
	empty := other.Pcap()
	other.Radio("ana", 1).Raw(53, []byte("query"))
	unknown := other.Pcap()
	unknown[20] = 147 // the link type
	for want, file := range map[string][]byte{
		"holds no packets":                     empty,
		"skipped 1 packet: UDP, but not MCPTT": other.Pcap(),
		"skipped 1 packet: link type 147":      unknown,
		"cut off after packet 0":               call(t).Pcap()[:50],
	} {
		for cmd, args := range map[*cobra.Command][]string{Decode(): {"-"}, Report(): {"-", "-o", "-"}} {
			if _, warnings, err := run(cmd, file, args...); err == nil || !strings.Contains(warnings+err.Error(), want) {
				t.Errorf("%s: got %q and %v, want %s", cmd.Name(), warnings, err, want)
			}
		}
	}
}

func TestKeyFiles(t *testing.T) {
	s := air.New(t)
	ana := s.Radio("ana", 1)
	ana.Protector = air.Keyring(t, ana.User, 1).NewCall()
	ana.TalkBurst(speech.Babble(1, 100*time.Millisecond))
	dir, key := t.TempDir(), air.Key(t, keys.PurposeGroup, 1)
	keyFile, page := filepath.Join(dir, "crew,1.keys"), filepath.Join(dir, "out.html")
	check(t, keys.Create(keyFile, keys.Group{{Key: key}}))

	if _, warnings, err := run(Decode(), s.Pcap(), "-"); err != nil || !strings.Contains(warnings, "10 packets: protected") {
		t.Errorf("without the key: %q, %v", warnings, err)
	}
	out, warnings, err := run(Decode(), s.Pcap(), "--json", "--keys", keyFile, "-")
	if err != nil || warnings != "" || strings.Count(out, `"decrypted":true,"user":"sip:ana@`) != 7 {
		t.Errorf("%v, %s\n%s", err, warnings, out)
	}
	check(t, os.WriteFile(page, nil, 0o644))
	_, _, err = run(Report(), s.Pcap(), "--keys", keyFile, "-", "-o", page)
	check(t, err)
	html, err := os.ReadFile(page)
	check(t, err)
	info, err := os.Stat(page)
	check(t, err)
	if !bytes.Contains(html, []byte("<audio")) || info.Mode().Perm() != 0o600 {
		t.Errorf("the page has %d bytes and mode %v", len(html), info.Mode())
	}
	if strings.Contains(out+string(html), hex.EncodeToString(key.Secret.Reveal())) {
		t.Error("the key is shown")
	}
	if _, _, err := run(Report(), s.Pcap(), "--keys", keyFile, "-", "-o", keyFile); err == nil || !strings.Contains(err.Error(), "is a key file") {
		t.Errorf("writing over the key file: %v", err)
	}
	if _, _, err := run(Decode(), s.Pcap(), "--keys", page, "-"); err == nil || !strings.Contains(err.Error(), page) {
		t.Errorf("a page as a key file: %v", err)
	}
}

// TestMonitorBelowBatman writes batman-adv's frames to a link in the test's own namespace.
func TestMonitorBelowBatman(t *testing.T) {
	network, _ := netns.Hosts(t, 0)
	local, err := network.AddLocalHost()
	check(t, err)
	device, err := net.InterfaceByName(local.Interface)
	check(t, err)
	fd, err := syscall.Socket(syscall.AF_PACKET, syscall.SOCK_RAW, 0)
	check(t, err)
	defer syscall.Close(fd)
	broadcast := func(version, sequence byte, group monp.GroupID) {
		s := air.New(t)
		s.Radio("ana", 1).MONP(monp.Message{Type: monp.GroupProbe, Group: group})
		const macs, source, pcapHeaders = "\xff\xff\xff\xff\xff\xff", "\x02\x00\x00\x00\x00\x0a", 40
		frame := slices.Concat([]byte(macs+source+"\x43\x05"), []byte{1, version, 50, 0, 0, 0, 0, sequence},
			[]byte(source+macs+source+"\x08\x00"), s.Pcap()[pcapHeaders:])
		check(t, syscall.Sendto(fd, frame, 0, &syscall.SockaddrLinklayer{Ifindex: device.Index}))
	}
	lines := start(t, Monitor(), nil, local.Interface)
	expect := func(want string) {
		t.Helper()
		if !lines.Scan() || !strings.Contains(lines.Text(), want) {
			t.Fatalf("got %q and %v, want %s", lines.Text(), lines.Err(), want)
		}
	}
	expect("listening on")
	broadcast(15, 1, "first")
	broadcast(15, 1, "first")
	broadcast(15, 2, "second")
	broadcast(14, 3, "third")
	expect("GROUP CALL PROBE  group=first")
	expect("GROUP CALL PROBE  group=second")
	expect("skipping: batman-adv of an unknown version")
}

// TestRealTraffic sends through the kernel, which fragments a long alert, and
// reads it back live: from the tap, and piped from dumpcap.
func TestRealTraffic(t *testing.T) {
	network, hosts := netns.Hosts(t, 1)
	local, err := network.AddLocalHost()
	check(t, err)
	for name, args := range map[string][]string{
		"monitor":          nil,
		"pcapng, Ethernet": {"-i", local.Interface},
		"pcap, cooked":     {"-i", "any", "-y", "LINUX_SLL", "-P"},
		"pcapng, cooked 2": {"-i", "any", "-y", "LINUX_SLL2"},
	} {
		t.Run(name, func(t *testing.T) {
			var lines *bufio.Scanner
			if args == nil {
				lines = start(t, Monitor(), nil, "--json", local.Interface)
			} else {
				pipe, stop := dumpcap(t, args)
				lines = start(t, Decode(), pipe, "--json", "-")
				defer stop()
			}
			for _, to := range []netip.Addr{local.IPv4, local.IPv6} {
				stop := repeatAlert(t, hosts[0], to)
				var r capture.Record
				for r.Dst.Addr() != to || r.Message == capture.Damaged { // as one may be that the capture's start cut
					if !lines.Scan() {
						t.Fatal(lines.Err())
					}
					_ = json.Unmarshal(lines.Bytes(), &r) // monitor's greeting is no JSON
				}
				stop()
				if r.Message != "GROUP EMERGENCY ALERT" || r.Organization != longName || r.TTL != 64 {
					t.Errorf("got %.200s", &r)
				}
			}
		})
	}
}

var longName = strings.Repeat("0123456789", 400)

func dumpcap(t *testing.T, args []string) (out io.Reader, stop func()) {
	r, w, err := os.Pipe()
	check(t, err)
	defer w.Close()
	t.Cleanup(func() { r.Close() })
	cmd := exec.Command("dumpcap", append(args, "-q", "-w", "-")...)
	cmd.Stdout, cmd.Stderr = w, t.Output()
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(t, cmd.Start())
	return r, func() {
		_ = cmd.Process.Signal(os.Interrupt)
		_ = cmd.Wait()
	}
}

// repeatAlert sends until stopped, since nothing tells when a capture has begun.
func repeatAlert(t *testing.T, from *netns.Host, to netip.Addr) (stop func()) {
	alert, err := monp.Published.Append(nil, monp.Message{Type: monp.Alert, Group: air.Group, Originator: "a", Organization: longName})
	check(t, err)
	var conn *net.UDPConn
	check(t, from.Do(func() error {
		conn, err = net.ListenUDP("udp", nil)
		return err
	}))
	ctx, stop := context.WithCancel(t.Context())
	go func() {
		defer conn.Close()
		for ctx.Err() == nil {
			_, _ = conn.WriteToUDPAddrPort(alert, netip.AddrPortFrom(to, monp.Port))
			time.Sleep(200 * time.Millisecond)
		}
	}()
	return stop
}
