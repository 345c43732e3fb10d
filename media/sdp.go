package media

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// maxSDPSize bounds the work that a peer's description can cause. One with a
// MIKEY-SAKKE message is under 2 KiB.
const maxSDPSize = 8 << 10

// ParseSDP reads a description of at most 8 KiB. It takes the first speech
// stream and the first floor control stream, and skips what it does not know.
// The result does not share memory with text.
func ParseSDP(text []byte) (Description, error) {
	d, err := parseSDP(text)
	if err != nil {
		return Description{}, fmt.Errorf("SDP: %w", err)
	}
	return d, nil
}

func parseSDP(text []byte) (Description, error) {
	if len(text) > maxSDPSize {
		return Description{}, fmt.Errorf("%d bytes, the limit is %d", len(text), maxSDPSize)
	}
	var session sdp.SessionDescription
	if err := session.UnmarshalString(normalise(string(text))); err != nil {
		return Description{}, fmt.Errorf("malformed: %q", err.Error()) // it repeats the peer's text
	}
	d := Description{SessionID: session.Origin.SessionID}
	d.Origin, _ = parseAddress(session.Origin.UnicastAddress) // may be a host name

	_, d.Waits = attribute(session.Attributes, waitsAttribute, "")

	streams := session.MediaDescriptions
	speech := slices.IndexFunc(streams, isSpeech)
	if speech < 0 {
		return d, errors.New("no m=audio line with a port and an RTP profile")
	}
	if err := d.readSpeech(&session, streams[speech]); err != nil {
		return d, err
	}
	if floor := slices.IndexFunc(streams, isFloor); floor >= 0 {
		d.readFloor(streams[floor])
	}
	return d, nil
}

// normalise rewrites harmless variations that pion/sdp refuses, among them the
// lower-case "udp" that TS 24.380 itself prescribes.
func normalise(text string) string {
	var b strings.Builder
	for line := range strings.Lines(strings.TrimRight(text, "\x00")) {
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		switch kind := fields[0]; {
		case strings.HasPrefix(kind, "m=") && len(fields) > 2:
			fields[0], fields[2] = strings.ToLower(kind), strings.ToUpper(fields[2])
		case strings.HasPrefix(kind, "c=") && len(fields) > 2:
			fields[0], fields[1] = "c="+strings.ToUpper(kind[2:]), strings.ToUpper(fields[1])
		}
		b.WriteString(strings.Join(fields, " "))
		b.WriteString("\r\n")
	}
	return b.String()
}

func isSpeech(m *sdp.MediaDescription) bool {
	name := m.MediaName
	return name.Media == "audio" && name.Port.Value != 0 && len(name.Protos) > 0 && name.Protos[0] == "RTP"
}

func isFloor(m *sdp.MediaDescription) bool {
	name := m.MediaName
	return name.Media == "application" && name.Port.Value != 0 && len(name.Formats) > 0 && strings.EqualFold(name.Formats[0], "MCPTT")
}

func (d *Description) readSpeech(session *sdp.SessionDescription, m *sdp.MediaDescription) (err error) {
	connection := cmp.Or(m.ConnectionInformation, session.ConnectionInformation)
	if connection == nil || connection.Address == nil {
		return errors.New("no c= address for speech")
	}
	if d.Address, err = parseAddress(connection.Address.Address); err != nil {
		return fmt.Errorf("c=: %w", err)
	}
	d.MediaPort = uint16(m.MediaName.Port.Value)
	if d.ReportPort, err = reportPort(m); err != nil {
		return err
	}
	d.Formats = speakableFormats(m)

	if key, ok := attribute(slices.Concat(m.Attributes, session.Attributes), "key-mgmt", "mikey"); ok {
		// An unreadable key must not pass for a call in the clear.
		d.KeyMessage, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(key, "="))
		if err != nil || len(d.KeyMessage) == 0 {
			return errors.New("a=key-mgmt: the MIKEY message is empty or not base64")
		}
	}
	return nil
}

func reportPort(m *sdp.MediaDescription) (uint16, error) {
	text, ok := attribute(m.Attributes, "rtcp", "")
	if !ok {
		text = strconv.Itoa(m.MediaName.Port.Value + 1)
	}
	text, _, _ = strings.Cut(text, " ")
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil || port == 0 {
		return 0, fmt.Errorf("a=rtcp: %q is not a port", text)
	}
	return uint16(port), nil
}

func speakableFormats(m *sdp.MediaDescription) []Format {
	var formats []Format
	var seen [128]bool
	maxPacketTime, _ := attribute(m.Attributes, "maxptime", "")
	for _, text := range m.MediaName.Formats {
		payloadType, err := strconv.ParseUint(text, 10, 7)
		if err != nil || seen[payloadType] {
			continue
		}
		seen[payloadType] = true
		rtpmap, _ := attribute(m.Attributes, "rtpmap", text)
		fmtp, _ := attribute(m.Attributes, "fmtp", text)
		if f, ok := parseFormat(uint8(payloadType), rtpmap, fmtp); ok {
			f.MaxPacketTime = parseMillis(maxPacketTime)
			formats = append(formats, f)
		}
	}
	return formats
}

func (d *Description) readFloor(m *sdp.MediaDescription) {
	d.FloorPort = uint16(m.MediaName.Port.Value)
	fmtp, _ := attribute(m.Attributes, "fmtp", "MCPTT")
	params := parseParameters(fmtp)
	_, d.Queueing = params["mc_queueing"]
	if priority, err := strconv.ParseUint(params["mc_priority"], 10, 8); err == nil {
		d.Priority = uint8(priority)
	}
}

// attribute finds "a=name:subject value", or "a=name:value" if subject is empty.
func attribute(attributes []sdp.Attribute, name, subject string) (string, bool) {
	for _, a := range attributes {
		if !strings.EqualFold(a.Key, name) {
			continue
		}
		value := strings.TrimSpace(a.Value)
		if subject == "" {
			return value, true
		}
		if first, rest, _ := strings.Cut(value, " "); strings.EqualFold(first, subject) {
			return rest, true
		}
	}
	return "", false
}

// parseAddress drops a TTL or address count, and any zone: a peer does not
// choose this host's interface.
func parseAddress(text string) (netip.Addr, error) {
	text, _, _ = strings.Cut(text, "/")
	a, err := netip.ParseAddr(text)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("%q is not an IP address", text)
	}
	return a.WithZone("").Unmap(), nil
}
