package capture_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"mcpttd/internal/testrig/air"
	"mcpttd/internal/tools/capture"
)

const (
	ether    = layers.LinkTypeEthernet
	wifi     = layers.LinkTypeIEEE802_11
	radiotap = layers.LinkTypeIEEE80211Radio
	cooked   = layers.LinkTypeLinuxSLL
	cooked2  = layers.LinkTypeLinuxSLL2
)

// The headers, in hexadecimal. A, B and C are stations, and G is the group's address.
const (
	ibss     = "0800 0000 G A C 1000 "
	qos      = "8800 0000 B A C 1000 0600 "
	amsdu    = "8800 0000 B A C 1000 8600 "
	meshCast = "8802 0000 G A A 1000 0001 "
	meshPath = "8803 0000 B A C 1000 A 0001 "
	snap     = "aaaa03000000 "
	batman   = "B A 4305 "
	inner    = "G A 0800 IP"

	plainTap = "0000 0800 00000000 "
	// fullTap is as mac80211 writes it: time, flags with a checksum, rate, channel, signal, and one antenna's own.
	fullTap = "0000 2400 2f4000a0 20080000 00000000 0102030405060708 10 02 6c09a000 d8 00 0000 d8 00 "
)

// frame reads hexadecimal, in which IP stands for a packet of 65 octets and FCS for 802.11's checksum.
func frame(t testing.TB, text string) []byte {
	text, checksum := strings.CutSuffix(text, "FCS")
	b := must(hex.DecodeString(strings.NewReplacer(" ", "", "IP", hex.EncodeToString(packetOf(t, samples()[0])),
		"A", "02000000000a", "B", "02000000000b", "C", "02000000000c", "G", "01005e000001").Replace(text)))
	if !checksum {
		return b
	}
	start := 0
	if b[0] == 0 {
		start = int(b[2]) // after radiotap
	}
	return binary.LittleEndian.AppendUint32(b, crc32.ChecksumIEEE(b[start:]))
}

func fileOf(t testing.TB, link layers.LinkType, texts ...string) []byte {
	var frames [][]byte
	for _, text := range texts {
		frames = append(frames, frame(t, text))
	}
	return pcapOf(t, link, frames...)
}

// unpack returns how many times a file gives the sample, and what was skipped.
func unpack(t *testing.T, file []byte) (count int, skipped string) {
	t.Helper()
	r := must(capture.NewReader(bytes.NewReader(file)))
	for d, err := r.Next(); err == nil; d, err = r.Next() {
		if count++; show(d) != show(samples()[0]) {
			t.Errorf("got %s", show(d))
		}
	}
	for _, reason := range r.Skipped().Reasons() {
		skipped += r.Skipped().Line(reason) + ";"
	}
	return count, skipped
}

type linkCase struct {
	name   string
	link   layers.LinkType
	frames []string
	want   int // datagrams
	// tshark is how many Wireshark finds, which counts every copy; or -1 if 4.0 lacks the format.
	tshark int
}

func fragments(hop string) []string {
	whole := hex.EncodeToString(frame(nil, "400f3201 C "+inner)) // 89 octets
	return []string{hop + "410f3200 C A 0007 0059 " + whole[88:], hop + "410f3210 C A 0007 0059 " + whole[:88]}
}

var linkCases = []linkCase{
	{"batman-adv broadcast", ether, []string{batman + "010f3200 00000001 A " + inner}, 1, 1},
	{"batman-adv unicast", ether, []string{batman + "400f3201 C " + inner}, 1, 1},
	{"batman-adv with four addresses", ether, []string{batman + "420f3201 C A 0100 " + inner}, 1, 1},
	{"batman-adv multicast", ether, []string{batman + "050f3200 0014 0701 0010 0002 B C 0000 " + inner}, 1, -1},
	{"batman-adv between VLANs", ether, []string{"B A 8100 0005 4305 400f3201 C G A 8100 0007 0800 IP"}, 1, 1},
	{"batman-adv fragments", ether, fragments(batman), 1, 1},
	{"batman-adv, cooked", cooked, []string{"0000 0001 0006 A 0000 4305 400f3201 C " + inner}, 1, 1},
	{"802.11", wifi, []string{ibss + snap + "0800 IP"}, 1, 1},
	{"802.11 QoS", wifi, []string{qos + snap + "0800 IP"}, 1, 1},
	{"radiotap", radiotap, []string{plainTap + qos + snap + "0800 IP"}, 1, 1},
	{"radiotap with a checksum", radiotap, []string{fullTap + qos + snap + "0800 IP FCS"}, 1, 1},
	{"radiotap with padding", radiotap, []string{"0000 0900 02000000 20 " + qos + "0000" + snap + "0800 IP"}, 1, 1},
	{"radiotap, cooked", cooked2, []string{"0004 0000 00000003 0323 03 00 0000000000000000" + plainTap + ibss + snap + "0800 IP"}, 1, 1},
	{"HT control", radiotap, []string{plainTap + "8880 0000 B A C 1000 0600 00000000" + snap + "0800 IP"}, 1, 1},
	{"A-MSDU", radiotap, []string{fullTap + amsdu + "G A 0049" + snap + "0800 IP 00 G A 0049" + snap + "0800 IP FCS"}, 2, 2},
	{"A-MSDU with an unannounced checksum", wifi, []string{amsdu + "G A 0049" + snap + "0800 IP FCS"}, 1, 1},
	{"802.11s multicast", wifi, []string{meshCast + "001f 01000000" + snap + "0800 IP"}, 1, 1},
	{"802.11s for a bridged sender", wifi, []string{meshCast + "011f 01000000 C" + snap + "0800 IP"}, 1, 1},
	{"802.11s with six addresses", wifi, []string{meshPath + "021f 01000000 C A" + snap + "0800 IP"}, 1, 1},
	{"802.11s A-MSDU", wifi, meshAMSDU("004f"), 2, -1},
	{"802.11s A-MSDU, its length without the mesh header", wifi, meshAMSDU("0049"), 2, -1},
	{"802.11s A-MSDU, its length little-endian", wifi, meshAMSDU("4900"), 2, -1},
	{"batman-adv over 802.11s", radiotap, []string{plainTap + meshPath + "001f 01000000" + snap + "4305 400f3201 C " + inner}, 1, 1},

	{"a sender's own repeats", ether, []string{inner, inner, inner}, 3, 3},
	{"retries", wifi, []string{
		qos + snap + "0800 IP",
		"8808 0000 B A C 1000 0600" + snap + "0800 IP",
		"8808 0000 B A C 2000 0600" + snap + "0800 IP", // of a repeat, whose first try was missed
		"8808 0000 B A C 2000 0600" + snap + "0800 IP",
	}, 2, 4},
	{"an access point relays two repeats", wifi, []string{
		"0801 0000 C A G 1000" + snap + "0800 IP", "0801 0000 C A G 2000" + snap + "0800 IP",
		"0802 0000 G C A 7000" + snap + "0800 IP", "0802 0000 G C A 8000" + snap + "0800 IP",
	}, 2, 4},
	{"802.11s floods, and each hop is missed once", wifi, []string{
		meshCast + "001f 01000000" + snap + "0800 IP",
		"8802 0000 G B A 5000 0001 001e 02000000" + snap + "0800 IP",
		"8802 0000 G C A 9000 0001 001d 01000000" + snap + "0800 IP",
	}, 2, 3},
	{"batman-adv sends each broadcast thrice, and relays it", ether, slices.Concat(
		slices.Repeat([]string{batman + "010f3200 00000001 A " + inner}, 3),
		slices.Repeat([]string{"A B 4305 010f3100 00000001 A " + inner}, 3),
		[]string{"A B 4305 010f3100 00000002 A " + inner},
	), 2, 7},
	{"batman-adv sends a multicast as unicasts, twice", ether, slices.Repeat([]string{
		batman + "400f3201 B " + inner, batman + "400f3201 C " + inner, "C B 4305 400f3101 C " + inner,
	}, 2), 2, 6},
	{"batman-adv relays over 802.11s", wifi, []string{
		meshPath + "001f 01000000" + snap + "4305 400f3201 C " + inner,
		"8803 0000 C B C 1000 B 0001 001f 09000000" + snap + "4305 400f3101 C " + inner,
	}, 1, 2},
	{"batman-adv relays fragments", ether, slices.Concat(fragments(batman), fragments("C B 4305 ")), 1, 2},
	{"any interface: bat0 and the one below it", cooked2, []string{
		"0800 0000 00000005 0001 04 06 A 0000 IP",
		"4305 0000 00000003 0001 04 06 A 0000 010f3200 00000001 A " + inner,
		"4305 0000 00000003 0001 04 06 A 0000 010f3200 00000001 A " + inner,
	}, 1, 3},
}

func meshAMSDU(length string) []string {
	return []string{"8803 0000 B A B 1000 A 8001 C A" + length + "001f 01000000" + snap + "0800 IP 000000 C A" + length + "001f 02000000" + snap + "0800 IP"}
}

func TestMeshesAndWiFi(t *testing.T) {
	var sections []byte // all cases in one file, since tshark is slow to start
	for _, c := range linkCases {
		pcap := fileOf(t, c.link, c.frames...)
		ng := pcapng(t, pcap)
		sections = append(sections, ng...)
		for _, file := range [][]byte{pcap, ng} {
			got, skipped := unpack(t, file)
			if c.tshark > c.want {
				_, skipped, _ = strings.Cut(skipped, "retries and relayed copies;")
			}
			if got != c.want || skipped != "" {
				t.Errorf("%s: got %d datagrams, want %d; skipped %s", c.name, got, c.want, skipped)
			}
		}
	}
	payloads := strings.Split(string(filter(t, sections, "tshark", "-nr", "-", "-T", "fields", "-e", "udp.payload")), "\n")
	for _, c := range linkCases {
		got := strings.Count(strings.Join(payloads[:len(c.frames)], ""), hex.EncodeToString(samples()[0].Payload))
		if payloads = payloads[len(c.frames):]; c.tshark >= 0 && got != c.tshark {
			t.Errorf("%s: tshark found %d, want %d", c.name, got, c.tshark)
		}
	}
}

func TestARepeatLongAfterIsNoCopy(t *testing.T) {
	var u capture.Unpacker
	for i, hop := range []string{"G A", "G B"} {
		info := gopacket.CaptureInfo{Timestamp: air.Start.Add(time.Duration(i) * 2 * time.Second)}
		if len(u.Unpack(frame(t, hop+"0800 IP"), ether, info)) != 1 {
			t.Errorf("packet %d is missing", i)
		}
	}
}

func TestSkippedPacketsAreCounted(t *testing.T) {
	for want, file := range map[string][]byte{
		"1 packet: encrypted 802.11":                         fileOf(t, wifi, "8840 0000 B A C 1000 0600 0100002000000000 IP"),
		"1 packet: 802.11 frames with a bad check":           fileOf(t, radiotap, "0000 0900 02000000 50 "+qos+snap+"0800 IP 00000000"),
		"2 packets: 802.11 fragments":                        fileOf(t, wifi, "0804 0000 B A C 1000"+snap+"0800 IP", "0800 0000 B A C 1100 IP"),
		"3 packets: 802.11 management":                       fileOf(t, wifi, "8000 0000 G A C 1000 00", "d400 0000 A", "c800 0000 B A C 1000 0000"),
		"2 packets: batman-adv's own":                        fileOf(t, ether, batman+"000f3200 00000001 A A 00ff0000", batman+"030f A 00000001 000001f4"),
		"1 packet: batman-adv of an unknown":                 fileOf(t, ether, batman+"030e3201 C "+inner),
		"1 packet: network-coded":                            fileOf(t, ether, batman+"020f3201 A C IP"),
		"1 packet: fragments of packets that are incomplete": fileOf(t, ether, fragments(batman)[0]),
		"1 packet: MACsec":                                   fileOf(t, ether, "B A 88e5 IP"),
		"1 packet: not UDP":                                  fileOf(t, ether, "B A 0806 0001080006040001"),
		"2 packets: link type 147 is not":                    fileOf(t, 147, "IP", "IP"),
		"2 packets: damaged headers":                         fileOf(t, ether, batman+"050f3200 ffff "+inner, strings.Repeat(batman+"400f3201 C ", 9)+inner),
		"1 packet: cut short by the snap length":             filter(t, fileOf(t, ether, batman+"400f3201 C "+inner), "editcap", "-s", "60", "-", "-"),
	} {
		if got, skipped := unpack(t, file); got != 0 || !strings.HasPrefix(skipped, want) || strings.Count(skipped, ";") != 1 {
			t.Errorf("got %d datagrams and %q, want none and %q", got, skipped, want)
		}
	}
}

// FuzzFrame also checks that no frame goes unaccounted for.
func FuzzFrame(f *testing.F) {
	for _, c := range linkCases {
		f.Add(uint16(c.link), frame(f, c.frames[0]), frame(f, c.frames[len(c.frames)-1]))
	}
	f.Fuzz(func(t *testing.T, link uint16, first, second []byte) {
		var u capture.Unpacker
		count := 0
		for _, b := range [][]byte{first, second} {
			count += len(u.Unpack(bytes.Clone(b), layers.LinkType(link), gopacket.CaptureInfo{}))
		}
		if count += len(u.Flush()); count == 0 && len(u.Skipped) == 0 || slices.ContainsFunc(slices.Collect(maps.Values(u.Skipped)), func(n int) bool { return n < 1 }) {
			t.Errorf("%d datagrams, skipped %v", count, u.Skipped)
		}
	})
}
