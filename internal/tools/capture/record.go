package capture

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/printable"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// Protocol says what kind of datagram a record comes from.
type Protocol string

// The protocols.
const (
	MONP  Protocol = "monp"
	SIP   Protocol = "sip"
	Floor Protocol = "floor"
	MCPC  Protocol = "mcpc" // the control of a pre-established session
	RTP   Protocol = "rtp"
	RTCP  Protocol = "rtcp"
)

// The values of [Record.Message] that are not names from a standard.
const (
	Damaged    = "damaged"
	BurstStart = "burst start"
	BurstEnd   = "burst end"
)

// Record is one message, or one end of a talk burst. Its JSON names are a
// promise to other programs.
type Record struct {
	Time     time.Time      `json:"time"`
	Src      netip.AddrPort `json:"src"`
	Dst      netip.AddrPort `json:"dst"`
	Protocol Protocol       `json:"protocol"`
	Message  string         `json:"message"`
	TTL      uint8          `json:"ttl"`
	Error    string         `json:"error,omitempty"` // what is wrong with it

	Dialect   monp.Dialect `json:"dialect,omitempty"`
	Protected bool         `json:"protected,omitempty"`
	Decrypted bool         `json:"decrypted,omitempty"` // it was protected, and a key has opened it
	Group     monp.GroupID `json:"group,omitempty"`
	// User is the user whom the message names as its sender or subject, or the
	// talker of a burst. In a message to or from a server, it is the radio's user.
	User       monp.UserID  `json:"user,omitempty"`
	Originator monp.UserID  `json:"originator,omitempty"`
	Caller     monp.UserID  `json:"caller,omitempty"`
	Callee     monp.UserID  `json:"callee,omitempty"`
	CallID     *monp.CallID `json:"call_id,omitempty"`
	CallType   api.CallType `json:"call_type,omitempty"`

	Mode          string        `json:"mode,omitempty"`
	Reason        api.Reason    `json:"reason,omitempty"`
	Confirm       bool          `json:"confirm,omitempty"`
	ProbeResponse bool          `json:"probe_response,omitempty"`
	Organization  string        `json:"organization,omitempty"`
	Position      *api.Position `json:"position,omitempty"`
	SDP           *SDP          `json:"sdp,omitempty"`
	Data          *Data         `json:"data,omitempty"`

	SSRC          *uint32       `json:"ssrc,omitempty"`
	Priority      *uint8        `json:"priority,omitempty"`
	Queue         []monp.UserID `json:"queue,omitempty"`
	QueuePosition uint8         `json:"queue_position,omitempty"`
	Reports       []Report      `json:"reports,omitempty"`
	Burst         *Burst        `json:"burst,omitempty"`

	Via         api.Via         `json:"via,omitempty"` // absent in direct mode
	Transport   onnet.Transport `json:"transport,omitempty"`
	Method      ua.Method       `json:"method,omitempty"` // in a response, that of its request
	Status      ua.Status       `json:"status,omitempty"`
	Warning     warning.Code    `json:"warning,omitempty"`
	WarningText string          `json:"warning_text,omitempty"`
	Event       string          `json:"event,omitempty"`
	Groups      []monp.GroupID  `json:"groups,omitempty"` // the affiliations that are wanted, or held
	Talker      monp.UserID     `json:"talker,omitempty"` // in a server's Floor Taken

	// Channel is the call that it belongs to, if that can be told.
	Channel Channel `json:"-"`
	// MONP is the call control message, without what it carries.
	MONP *monp.Message `json:"-"`
	// Floor is the floor message; of a sealed one, only its type and sender.
	Floor *floor.Message `json:"-"`
	// Sender is the user last known to send from Src.
	Sender monp.UserID `json:"-"`

	// From and To are set on the network. A burst is from its talker, even as the server sends it.
	From *Party `json:"-"`
	To   *Party `json:"-"`
	// Signal is set in a SIP message, and NetworkFloor in on-network floor
	// control; of a sealed message, it has only the type and the header's SSRC.
	Signal       *Signal           `json:"-"`
	NetworkFloor *floorctl.Message `json:"-"`
	// Holder is the party that a server's Floor Taken names.
	Holder *Party `json:"-"`
}

// Channel is where a call takes place: a multicast address, or two radios.
// Unlike a group ID or call identifier, every packet shows it.
type Channel struct {
	A, B netip.Addr // B is zero for multicast
	// Port is zero, except for a further group on one address: its media port.
	Port uint16
	// Network marks a call through a server. It has its Group or, where that is
	// not known, the server's address as A, and then may be several calls.
	Network bool
	Group   monp.GroupID
}

func channelOf(src, dst netip.Addr) Channel {
	switch {
	case dst.IsMulticast():
		return Channel{A: dst}
	case dst.Less(src):
		return Channel{A: dst, B: src}
	default:
		return Channel{A: src, B: dst}
	}
}

// SDP is where and how a call's voice is to be sent.
type SDP struct {
	Address   netip.Addr    `json:"address"`
	MediaPort uint16        `json:"media_port"`
	FloorPort uint16        `json:"floor_port,omitempty"`
	Codecs    []media.Codec `json:"codecs"`
	Key       bool          `json:"key,omitempty"` // it delivers a key for the call
}

// Data is a text, or a report on one.
type Data struct {
	Message     string      `json:"message"`
	ID          string      `json:"id"`
	To          monp.UserID `json:"to,omitempty"`
	Text        string      `json:"text,omitempty"`
	Disposition string      `json:"disposition,omitempty"`
}

// Report is what a listener says of one talker in RTCP.
type Report struct {
	SSRC        uint32  `json:"ssrc"`
	LostPercent float64 `json:"lost_percent"`
}

// Burst is a run of RTP packets from one talker.
type Burst struct {
	Number      int         `json:"number"` // counts the capture's bursts from 1
	Start       time.Time   `json:"start"`
	Last        time.Time   `json:"last"` // when its latest packet came
	PayloadType uint8       `json:"payload_type"`
	Codec       media.Codec `json:"codec,omitempty"` // unknown without the SDP
	Packets     int         `json:"packets"`         // without duplicates
	Lost        int         `json:"lost"`
	Duplicates  int         `json:"duplicates"`
	Reordered   int         `json:"reordered"`
	// ComfortNoise counts the packets in pauses that are neither voice nor loss.
	ComfortNoise int           `json:"comfort_noise,omitempty"`
	Format       *media.Format `json:"-"`
	// NoFloorControl is set if the SDP says that the call has none.
	NoFloorControl bool `json:"-"`
	// Relayed is set if it was first seen coming from a server.
	Relayed bool `json:"-"`
}

// Duration takes the last packet to hold one frame.
func (b *Burst) Duration() time.Duration { return b.Last.Sub(b.Start) + media.FrameTime }

// Sealed reports whether only the headers of a protected packet could be read.
func (r *Record) Sealed() bool { return r.Protected && !r.Decrypted }

// Name is the message's name, or that of the short data message which it carries.
func (r *Record) Name() string {
	if r.Data != nil {
		return r.Data.Message
	}
	return r.Message
}

// String returns the record as one line that is safe for a terminal.
func (r *Record) String() string {
	return strings.TrimSpace(fmt.Sprintf("%s %v > %v %s %s  %s",
		r.Time.UTC().Format("15:04:05.000000"), r.Src, r.Dst, r.Protocol, r.Name(), r.Details()))
}

// Details returns the other fields as name=value, safe for a terminal.
func (r *Record) Details() string {
	var d details
	d.text("error", r.Error)
	d.flag("protected", r.Protected)
	d.flag("decrypted", r.Decrypted)
	d.flag("draft", r.Dialect == monp.Draft)
	r.sipDetails(&d)
	d.text("group", string(r.Group))
	d.text("user", string(r.User))
	d.text("talker", string(r.Talker))
	d.text("groups", join(r.Groups))
	d.text("originator", string(r.Originator))
	d.text("caller", string(r.Caller))
	d.text("callee", string(r.Callee))
	if r.CallID != nil {
		d.add("call=%d", *r.CallID)
	}
	d.text("type", string(r.CallType))
	d.text("mode", r.Mode)
	d.text("reason", string(r.Reason))
	d.flag("confirm", r.Confirm)
	d.flag("probe-response", r.ProbeResponse)
	d.text("organization", r.Organization)
	if s := r.SDP; s != nil {
		d.add("media=%v floor=%d codecs=%s", netip.AddrPortFrom(s.Address, s.MediaPort), s.FloorPort, join(s.Codecs))
		d.flag("key", s.Key)
	}
	if data := r.Data; data != nil {
		d.text("to", string(data.To))
		d.text("id", data.ID)
		d.text("disposition", data.Disposition)
		d.text("text", data.Text)
	}
	if p := r.Position; p != nil {
		d.add("position=%.6f,%.6f", p.Latitude, p.Longitude)
	}
	r.mediaDetails(&d)
	return strings.Join(d, " ")
}

func (r *Record) sipDetails(d *details) {
	d.flag("tcp", r.Transport == onnet.TCP)
	if r.Status != 0 {
		d.text("method", string(r.Method))
	}
	if r.Warning != warning.None {
		d.text("warning", warning.Warning{Code: r.Warning, Text: r.WarningText}.String())
	} else if r.Protocol == MCPC {
		d.text("warning", r.WarningText)
	}
	d.text("event", r.Event)
}

func (r *Record) mediaDetails(d *details) {
	if r.SSRC != nil {
		d.add("ssrc=%08x", *r.SSRC)
	}
	if r.Priority != nil {
		d.add("priority=%d", *r.Priority)
	}
	d.text("queue", join(r.Queue))
	if r.QueuePosition != 0 {
		d.add("queue-position=%d", r.QueuePosition)
	}
	for _, report := range r.Reports {
		d.add("lost-of-%08x=%.0f%%", report.SSRC, report.LostPercent)
	}
	if b := r.Burst; b != nil {
		d.add("payload-type=%d", b.PayloadType)
		d.text("codec", string(b.Codec))
		if r.Message == BurstEnd {
			d.add("duration=%.2fs packets=%d lost=%d duplicates=%d reordered=%d",
				b.Duration().Seconds(), b.Packets, b.Lost, b.Duplicates, b.Reordered)
			if b.ComfortNoise > 0 {
				d.add("comfort-noise=%d", b.ComfortNoise)
			}
		}
	}
}

type details []string

func (d *details) add(format string, args ...any) {
	*d = append(*d, printable.Line(fmt.Sprintf(format, args...)))
}

func (d *details) flag(name string, set bool) {
	if set {
		*d = append(*d, name)
	}
}

// text quotes a value that could otherwise pass for several fields.
func (d *details) text(name, value string) {
	if strings.ContainsAny(value, ` "`) {
		value = strconv.Quote(value)
	}
	if value != "" {
		d.add("%s=%s", name, value)
	}
}

func join[S ~string](list []S) string {
	parts := make([]string, len(list))
	for i, s := range list {
		parts[i] = string(s)
	}
	return strings.Join(parts, ",")
}
