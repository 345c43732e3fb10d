package media

import (
	"encoding/base64"
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// Description is what a call's SDP says (TS 24.379 10.2.1.1.2, 11.2.1.1.2).
type Description struct {
	// Origin is the writer's address. It is zero if o= gives a host name.
	Origin    netip.Addr
	SessionID uint64
	// Address is where media is sent: the group, or the writer of a private
	// call's offer or answer.
	Address   netip.Addr
	MediaPort uint16
	// ReportPort receives RTCP. Zero stands for MediaPort+1, which ParseSDP
	// fills in.
	ReportPort uint16
	// FloorPort is zero in a call without floor control.
	FloorPort uint16
	// Formats lists the offered formats that this module can speak, most
	// wanted first. It may be empty.
	Formats []Format
	// Queueing and Priority are mc_queueing and mc_priority (TS 24.380 12.1.2).
	Queueing bool
	Priority uint8
	// KeyMessage is the MIKEY message of a=key-mgmt (RFC 4567), if any.
	KeyMessage []byte
	// Waits is a=x-waits, which is not in the standard. The writer of this offer
	// waits for an automatic call that rings, or whose key is still being opened.
	Waits bool
}

const waitsAttribute = "x-waits"

// Marshal returns the description as SDP text.
func (d Description) Marshal() []byte {
	b := fmt.Appendf(nil, "v=0\r\no=- %d 1 %s\r\ns=-\r\nc=%s", d.SessionID, networkAddress(d.Origin), networkAddress(d.Address))
	if d.Address.Unmap().Is4() && d.Address.IsMulticast() {
		b = append(b, "/255"...) // RFC 4566 5.7: IPv4 groups need a TTL
	}
	b = append(b, "\r\nt=0 0\r\n"...)
	if len(d.KeyMessage) > 0 {
		b = fmt.Appendf(b, "a=key-mgmt:mikey %s\r\n", base64.StdEncoding.EncodeToString(d.KeyMessage))
	}
	if d.Waits {
		b = append(b, "a="+waitsAttribute+"\r\n"...)
	}
	return d.appendFloor(d.appendSpeech(b))
}

func (d Description) appendSpeech(b []byte) []byte {
	b = fmt.Appendf(b, "m=audio %d RTP/AVP", d.MediaPort)
	for _, f := range d.Formats {
		b = fmt.Appendf(b, " %d", f.PayloadType)
	}
	b = append(b, "\r\ni=speech\r\n"...)

	var limit time.Duration // SDP has one for all formats, so the least holds
	for _, f := range d.Formats {
		b = fmt.Appendf(b, "a=rtpmap:%d %s\r\n", f.PayloadType, f.rtpmap())
		if params := f.fmtp(); params != nil {
			b = fmt.Appendf(b, "a=fmtp:%d %s\r\n", f.PayloadType, strings.Join(params, ";"))
		}
		if f.MaxPacketTime > 0 && (limit == 0 || f.MaxPacketTime < limit) {
			limit = f.MaxPacketTime
		}
	}
	b = fmt.Appendf(b, "a=ptime:%s\r\n", formatMillis(FrameTime))
	if limit > 0 {
		b = fmt.Appendf(b, "a=maxptime:%s\r\n", formatMillis(limit))
	}
	if d.ReportPort != 0 && d.ReportPort != d.MediaPort+1 {
		b = fmt.Appendf(b, "a=rtcp:%d\r\n", d.ReportPort)
	}
	return b
}

func (d Description) appendFloor(b []byte) []byte {
	if d.FloorPort == 0 {
		return b
	}
	b = fmt.Appendf(b, "m=application %d udp MCPTT\r\n", d.FloorPort)
	var params []string
	if d.Queueing {
		params = append(params, "mc_queueing")
	}
	if d.Priority > 0 {
		params = append(params, fmt.Sprintf("mc_priority=%d", d.Priority))
	}
	// The standard wants the line even if it has no parameters.
	return fmt.Appendf(b, "%s\r\n", strings.TrimSpace("a=fmtp:MCPTT "+strings.Join(params, ";")))
}

// networkAddress writes an address as o= and c= want it. A zone means nothing
// to another host and is left out.
func networkAddress(a netip.Addr) string {
	switch a = a.Unmap().WithZone(""); {
	case a.Is6():
		return "IN IP6 " + a.String()
	case a.Is4():
		return "IN IP4 " + a.String()
	}
	return "IN IP4 0.0.0.0"
}
