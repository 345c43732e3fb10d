package capture_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"mcpttd/internal/testrig/air"
	"mcpttd/internal/tools/capture"
	"mcpttd/media/floor"
)

const fileHeader, recordHeader = 24, 16

// read returns each datagram as text.
func read(file []byte) (list []string, err error) {
	r, err := capture.NewReader(bytes.NewReader(file))
	for err == nil {
		var d capture.Datagram
		if d, err = r.Next(); err == nil {
			list = append(list, show(d))
		}
	}
	return list, err
}

func show(d capture.Datagram) string {
	return fmt.Sprintf("%v %v %v %d %x %v", d.Time, d.Src, d.Dst, d.TTL, d.Payload, d.Incomplete)
}

func filter(t testing.TB, in []byte, name string, args ...string) []byte {
	t.Helper()
	cmd := exec.Command(name, args...)
	cmd.Stdin = bytes.NewReader(in)
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(name, err)
	}
	return out
}

func pcapng(t testing.TB, pcap []byte) []byte {
	return filter(t, pcap, "editcap", "-F", "pcapng", "-", "-")
}

func pcapOf(t testing.TB, link layers.LinkType, frames ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	err := w.WriteFileHeader(65535, link)
	for _, f := range frames {
		err = errors.Join(err, w.WritePacket(gopacket.CaptureInfo{Timestamp: air.Start, CaptureLength: len(f), Length: len(f)}, f))
	}
	if err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func packetOf(t testing.TB, d capture.Datagram) []byte {
	var file bytes.Buffer
	if err := must(capture.NewWriter(&file)).Write(d); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()[fileHeader+recordHeader:]
}

// fragmented cuts a datagram in three, and returns a file of the parts named.
func fragmented(t testing.TB, d capture.Datagram, parts ...int) []byte {
	packet := packetOf(t, d)
	var frames [][]byte
	for _, i := range parts {
		udp := packet[len(packet)-len(d.Payload)-8:]
		head := slices.Clone(packet[:len(packet)-len(udp)])
		data, more := udp[16*i:], uint16(0)
		if i < 2 {
			data, more = data[:16], 1
		}
		if d.Src.Addr().Is4() {
			binary.BigEndian.PutUint16(head[2:], uint16(len(head)+len(data)))
			binary.BigEndian.PutUint16(head[6:], more<<13|uint16(2*i))
		} else {
			head = append(head, 17, 0, 0, byte(16*i)|byte(more), 0, 0, 0, 9)
			binary.BigEndian.PutUint16(head[4:], uint16(8+len(data)))
			head[6] = 44
		}
		frames = append(frames, append(head, data...))
	}
	return pcapOf(t, layers.LinkTypeRaw, frames...)
}

func samples() (list []capture.Datagram) {
	for _, ends := range [][2]string{{"10.0.0.1:1", "239.0.0.1:8809"}, {"[fd00::1]:1", "[ff15::1]:8809"}} {
		list = append(list, capture.Datagram{
			Time: air.Start, TTL: 7, Payload: []byte("0123456789abcdefghijklmnopqrstuvwxyz!"),
			Src: netip.MustParseAddrPort(ends[0]), Dst: netip.MustParseAddrPort(ends[1]),
		})
	}
	return list
}

func TestLinkTypes(t *testing.T) {
	for i, d := range samples() {
		etherType := []string{"\x08\x00", "\x86\xdd"}[i]
		macs := strings.Repeat("\x02", 12)
		for _, c := range []struct {
			link   layers.LinkType
			header string
		}{
			{layers.LinkTypeRaw, ""},
			{layers.LinkTypeIPv4 + layers.LinkType(i), ""},
			{layers.LinkTypeEthernet, macs + etherType},
			{layers.LinkTypeEthernet, macs + "\x81\x00\x00\x05" + etherType},
			{layers.LinkTypeEthernet, macs + "\x88\xa8\x00\x04\x81\x00\x00\x05" + etherType},
			{layers.LinkTypeLinuxSLL, "\x00\x00\x00\x01\x00\x06" + macs[:8] + etherType},
			{layers.LinkTypeLinuxSLL2, etherType + "\x00\x00\x00\x00\x00\x01\x00\x01\x00\x06" + macs[:8]},
		} {
			padded := slices.Concat([]byte(c.header), packetOf(t, d), make([]byte, 4))
			if got, err := read(pcapOf(t, c.link, []byte("junk"), padded)); !errors.Is(err, io.EOF) || !slices.Equal(got, []string{show(d)}) {
				t.Errorf("%v %q: got %q, %v", c.link, c.header, got, err)
			}
		}
	}
}

func TestFragments(t *testing.T) {
	for _, d := range samples() {
		for _, order := range [][]int{{0, 1, 2}, {2, 1, 0}, {1, 1, 2, 0}} {
			if got, _ := read(fragmented(t, d, order...)); !slices.Equal(got, []string{show(d)}) {
				t.Errorf("%v: got %q", order, got)
			}
		}
		got, _ := read(fragmented(t, d, 0, 2))
		d.Payload, d.Incomplete = d.Payload[:8], errors.New("a fragment is missing")
		if !slices.Equal(got, []string{show(d)}) {
			t.Errorf("with one lost: %q", got)
		}
	}
}

func script(t *testing.T) *air.Script {
	s := air.New(t)
	ana := s.Radio("ana", 1)
	ana.Announce()
	ana.Floor(floor.Taken, ana)
	return s
}

func TestFileFormats(t *testing.T) {
	pcap := script(t).Pcap()
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	must(z.Write(pcapng(t, pcap)))
	z.Close()
	want, _ := read(pcap)
	for i, file := range [][]byte{pcapng(t, pcap), filter(t, pcap, "editcap", "-F", "pcap", "-", "-"), zipped.Bytes()} {
		if got, err := read(file); !errors.Is(err, io.EOF) || !slices.Equal(got, want) || len(got) != 2 {
			t.Errorf("format %d: got %q, %v", i, got, err)
		}
	}
}

func TestCutOffAtEveryOctet(t *testing.T) {
	s := script(t)
	lastFrame := len(packetOf(t, s.Datagrams()[1]))
	for _, file := range [][]byte{s.Pcap(), pcapng(t, s.Pcap())} {
		for cut := 1; cut < lastFrame+recordHeader; cut++ {
			if got, err := read(file[:len(file)-cut]); len(got) != 1 || !errors.Is(err, capture.ErrCutOff) {
				t.Fatalf("%d octets short: %d datagrams, %v", cut, len(got), err)
			}
		}
	}
}

func TestShortSnapLength(t *testing.T) {
	r := must(capture.NewReader(bytes.NewReader(filter(t, script(t).Pcap(), "editcap", "-s", "48", "-", "-"))))
	records := decode("", []capture.Datagram{must(r.Next())})
	if got := records[0].Error; !strings.HasPrefix(got, "only 20 of") {
		t.Errorf("got %q", got)
	}
}

func TestNotACapture(t *testing.T) {
	for want, file := range map[string][]byte{
		"it is empty":           nil,
		"not a pcap or pcapng":  []byte("<html>a page that is long enough</html>"),
		"damaged pcapng header": []byte("\n\r\r\nxx"),
		"damaged after packet":  append(script(t).Pcap(), bytes.Repeat([]byte{0x7f}, 40)...),
	} {
		if _, err := read(file); !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestTsharkAcceptsTheWriter(t *testing.T) {
	var file bytes.Buffer
	w := must(capture.NewWriter(&file))
	for _, d := range samples() {
		d.Time = d.Time.Add(123 * time.Nanosecond)
		if err := w.Write(d); err != nil {
			t.Fatal(err)
		}
	}
	if w.Write(capture.Datagram{Src: samples()[0].Src, Dst: samples()[1].Dst}) == nil {
		t.Error("IPv4 to IPv6 was written")
	}
	got := filter(t, file.Bytes(), "tshark", "-nr", "-", "-o", "udp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE", "-T", "fields",
		"-e", "frame.time_epoch", "-e", "ip.ttl", "-e", "ip.checksum.status", "-e", "ipv6.hlim", "-e", "udp.dstport", "-e", "udp.checksum.status")
	if want := "1773480413.000000123\t7\t1\t\t8809\t1\n1773480413.000000123\t\t\t7\t8809\t1\n"; string(got) != want {
		t.Errorf("got %q", got)
	}
}

func TestEndlessInterfacesAreRefused(t *testing.T) {
	const (
		section = "\n\r\r\n\x1c\x00\x00\x00\x4d\x3c\x2b\x1a\x01\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff\x1c\x00\x00\x00"
		iface   = "\x01\x00\x00\x00\x14\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x14\x00\x00\x00"
	)
	file := strings.NewReader(section + strings.Repeat(iface, 500_000))
	r, err := capture.NewReader(file)
	if err == nil {
		_, err = r.Next()
	}
	if err == nil || !strings.Contains(err.Error(), "too much besides packets") || file.Len() == 0 {
		t.Errorf("got %v, with %d bytes unread", err, file.Len())
	}
}
