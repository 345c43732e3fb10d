package capture_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"mcpttd/internal/tools/capture"
)

const (
	sipHeaders = " sip:x SIP/2.0\r\nVia: SIP/2.0/TCP x\r\nFrom: <sip:a@x>\r\nTo: <sip:b@x>\r\nCall-ID: 1\r\n"
	sipInfo    = "INFO" + sipHeaders + "CSeq: 1 INFO\r\nc: text/plain\r\nl: 8\r\n\r\nab\r\n\r\ncd"
	sipBye     = "BYE" + sipHeaders + "CSeq: 2 BYE\r\nContent-Length: 0\r\n\r\n"
)

// segment is at an offset in a stream whose sequence numbers soon wrap. With no text, it is the peer's ACK of that offset.
type segment struct {
	at   int
	text string
	port layers.TCPPort
}

func (s segment) frame() []byte {
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{10, 0, 0, 9}}
	tcp := &layers.TCP{SrcPort: 40000, DstPort: s.port, Seq: uint32(s.at - 50)}
	if s.text == "" {
		ip.SrcIP, ip.DstIP = ip.DstIP, ip.SrcIP
		tcp = &layers.TCP{SrcPort: s.port, DstPort: 40000, ACK: true, Ack: tcp.Seq}
	}
	b := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true}, ip, tcp, gopacket.Payload(s.text)); err != nil {
		panic(err)
	}
	return b.Bytes()
}

func cut(text string, size int) (segments []segment) {
	for at := 0; at < len(text); at += size {
		segments = append(segments, segment{at: at, text: text[at:min(at+size, len(text))]})
	}
	return segments
}

// reassemble lists the messages, with "end" where the capture ends, and then what was skipped.
func reassemble(segments []segment) string {
	var got []string
	var u capture.Unpacker
	d := capture.Decoder{Record: func(r *capture.Record) { got = append(got, strings.TrimSpace(r.Message+" "+r.Error)) }}
	for _, s := range segments {
		for _, g := range u.Unpack(s.frame(), layers.LinkTypeRaw, gopacket.CaptureInfo{}) {
			d.Decode(g)
		}
	}
	got = append(got, "end")
	for _, g := range u.Flush() {
		d.Decode(g)
	}
	for _, reason := range u.Skipped.Reasons() {
		got = append(got, u.Skipped.Line(reason))
	}
	return strings.Join(got, "; ")
}

func TestSIPOverTCP(t *testing.T) {
	const lost = "damaged the capture lacks the rest of it"
	a, b, c := segment{text: sipInfo[:40]}, segment{at: 40, text: sipInfo[40:80]}, segment{at: 80, text: sipInfo[80:]}
	bye := segment{at: len(sipInfo), text: sipBye}
	tls := []segment{{text: "\x17\x03\x03\x00\x02a"}, {at: 6, text: "b"}}
	for _, test := range []struct {
		segments []segment
		want     string
	}{
		{cut(sipInfo+"\r\n\r\n"+sipBye, 1000), "INFO; BYE; end"},
		{cut(sipInfo+sipBye, 1), "INFO; BYE; end"},
		{[]segment{a, bye, c, b}, "INFO; BYE; end"},
		{[]segment{a, a, {at: 20, text: sipInfo[20:]}}, "INFO; end; 1 packet: retries and relayed copies"},
		{[]segment{c, bye}, "BYE; end; 1 packet: TCP with no SIP in it"},
		{[]segment{a, c, bye}, "end; " + lost + "; BYE; 1 packet: parts of SIP messages whose start the capture lacks"},
		{[]segment{a, b, bye, {at: bye.at}}, lost + "; BYE; end; 1 packet: TCP with no SIP in it"},
		{[]segment{{text: strings.Replace(sipBye, ": 0", ": 99999999999", 1)}, {at: len(sipBye) + 10, text: sipBye}}, "damaged it is longer than 65535 octets; BYE; end"},
		{[]segment{{text: "\r\n\r\n"}}, "end; 1 packet: keep-alives"},
		{cut("GET / HTTP/1.1\r\n\r\n", 9), "end; 2 packets: TCP with no SIP in it"},
		{tls, "end; 2 packets: TLS"},
		{[]segment{{text: tls[0].text, port: 5061}}, "end; 1 packet: TLS on SIP's port, which hides calls' groups and codecs"},
	} {
		if got := reassemble(test.segments); got != test.want {
			t.Errorf("got  %s\nwant %s", got, test.want)
		}
	}
}

func TestTCPHoldsLittle(t *testing.T) {
	var halves []segment
	for port := range layers.TCPPort(65) {
		halves = append(halves, segment{text: sipBye[:40], port: port})
	}
	afterGap := slices.Delete(cut(strings.Repeat(sipBye, 67), len(sipBye)), 1, 2)
	for want, segments := range map[string][]segment{
		"damaged the capture lacks the rest of it; end": halves,
		strings.Repeat("BYE; ", 66) + "end":             afterGap,
	} {
		if got := reassemble(segments); !strings.HasPrefix(got, want) {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

// However a stream is cut and ordered after its first segment, it gives the same messages.
func FuzzTCP(f *testing.F) {
	f.Add(sipInfo, uint8(7), uint8(3))
	f.Fuzz(func(t *testing.T, text string, size, turn uint8) {
		reassemble(cut(text, int(size)+1))
		text = text[:min(len(text), 300)]
		segments := cut(fmt.Sprintf("INFO%sCSeq: 1 INFO\r\nc: text/plain\r\nl: %d\r\n\r\n%s%s", sipHeaders, len(text), text, sipBye), int(size)+10)
		slices.Reverse(segments[1+int(turn)%len(segments):])
		if got := reassemble(segments); got != "INFO; BYE; end" {
			t.Error(got)
		}
	})
}
