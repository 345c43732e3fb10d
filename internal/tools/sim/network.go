package sim

import (
	"cmp"
	"errors"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/radio/core"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// reorderedBy is the most that a reordered packet is held back.
const reorderedBy = 60 * time.Millisecond

// Protocol is what a packet carries.
type Protocol uint8

// The protocols.
const (
	MONP Protocol = iota
	Floor
	Voice
	SIP
	KeepAlive
)

// Packet is one datagram.
type Packet struct {
	Protocol Protocol
	From     *Radio // nil for the server
	To       netip.AddrPort
	Class    core.Class
	Data     []byte // none for voice, which has the next two instead
	SSRC     uint32
	Format   media.Format
	// Protected says that it is voice under a private call's key, or floor control under a CSK.
	Protected bool

	// Talker has spoken the voice that a bridge may have sent. Every copy of a Frame has the same number.
	Talker *Radio
	Frame  uint64

	key   uint64 // of protected voice
	csrc  uint32 // of voice that a bridge has sent: the talker's own SSRC
	plain []byte // of protected floor control

	// The rest is for a packet to or from the server.
	Flow     onnet.Flow   // as the server sees it
	Listener *Radio       // to which the server sends it, if it can reach one
	Group    monp.GroupID // in which voice was spoken
	Peer     monp.UserID  // or else to whom
}

// Plain returns the datagram without its protection.
func (p *Packet) Plain() []byte {
	if p.plain != nil {
		return p.plain
	}
	return p.Data
}

// OnNetwork reports whether the packet goes to or from the server.
func (p *Packet) OnNetwork() bool { return p.Flow.Transport != "" }

// Sender returns the name of the radio that sent the packet, or "server".
func (p *Packet) Sender() string {
	if p.From == nil {
		return "server"
	}
	return p.From.Name
}

// Name returns the standard's name for the message, in the form "floor-request", or "voice".
func (p *Packet) Name() string {
	name := "malformed"
	switch p.Protocol {
	case MONP:
		if m, err := p.From.Config.Link.Dialect.Parse(p.Data); err == nil {
			name = m.Type.String()
		}
	case Floor:
		if control, err := floorctl.ParseControl(p.Plain()); err == nil {
			name = "mcpc " + control.Type.String()
		} else if messages, err := floorctl.Parse(p.Plain()); err == nil && p.OnNetwork() {
			name = messages[0].Type.String()
		} else if messages, err := floor.Parse(p.Data); err == nil {
			name = messages[0].Type.String()
		}
	case SIP:
		if name, _, _ = strings.Cut(string(p.Data[:min(len(p.Data), 16)]), " "); name == "SIP/2.0" {
			name = "response"
		} else if strings.TrimSpace(name) == "" {
			name = "ping"
		}
	case KeepAlive:
		name = "keep-alive"
	case Voice:
		name = "voice"
	}
	return Slug(name)
}

// Slug writes a message's name as one lower-case word.
func Slug(name string) string { return strings.ReplaceAll(strings.ToLower(name), " ", "-") }

// Conditions are the faults of the air. Each strikes every receiver on its own.
type Conditions struct {
	Loss float64 // the share of packets, from 0 to 1
	// Burst is the mean number of packets lost in a row. Up to 1, losses are independent.
	Burst         float64
	Delay, Jitter time.Duration // each packet takes Delay and up to Jitter more
	Duplicate     float64
	Reorder       float64
}

// ParseShare reads a share written as "0.2" or "20%".
func ParseShare(text string) (float64, error) {
	number, percent := strings.CutSuffix(text, "%")
	share, err := strconv.ParseFloat(number, 64)
	if percent {
		share /= 100
	}
	if err != nil || !(share >= 0 && share <= 1) {
		return 0, errors.New("write a share from 0 to 1, or from 0% to 100%")
	}
	return share, nil
}

// Network is who can hear whom, and how well.
type Network struct {
	Conditions
	// Lose, if set, picks further datagrams to lose. to is nil for the server.
	Lose func(p *Packet, to *Radio) bool

	deaf map[[2]*Radio]bool
}

// Deafen keeps one radio from hearing another. The other way is not affected.
func (w *World) Deafen(listener, sender *Radio) {
	if w.Network.deaf == nil {
		w.Network.deaf = map[[2]*Radio]bool{}
	}
	w.Network.deaf[[2]*Radio{listener, sender}] = true
}

// Isolate puts some radios on an island, where they hear only each other.
func (w *World) Isolate(radios ...*Radio) {
	island := 0
	for _, r := range w.Radios {
		island = max(island, r.island+1)
	}
	for _, r := range radios {
		r.island = island
	}
}

// Reunite ends every partition.
func (w *World) Reunite() {
	for _, r := range w.Radios {
		r.island = 0
	}
}

// Heal ends every partition and one-way link.
func (w *World) Heal() {
	w.Reunite()
	w.Network.deaf = nil
}

// SameIsland reports whether no partition lies between two radios.
func SameIsland(a, b *Radio) bool { return a.island == b.island }

// Send puts a packet on the air.
func (w *World) Send(p *Packet) {
	if p.Talker = cmp.Or(p.Talker, p.From); !p.From.linkUp {
		return
	}
	if w.Watch.Sent != nil {
		w.Watch.Sent(p)
	}
	n := &w.Network
	for _, to := range w.Radios {
		if to == p.From || !to.addressedBy(p.To.Addr()) {
			continue
		}
		if !SameIsland(to, p.From) || n.deaf[[2]*Radio{to, p.From}] || n.Lose != nil && n.Lose(p, to) || w.lost(to) {
			w.noteMissed(p, to)
			continue
		}
		w.deliver(p, to)
		if w.chance(n.Duplicate) {
			w.deliver(p, to)
		}
	}
}

func (w *World) chance(p float64) bool { return p > 0 && w.random.Float64() < p }

// lost draws a loss. Bursts follow the two-state model of Gilbert.
func (w *World) lost(to *Radio) bool {
	n := &w.Network
	switch {
	case n.Burst <= 1 || n.Loss <= 0 || n.Loss >= 1:
		return w.chance(n.Loss)
	case to.fading:
		to.fading = !w.chance(1 / n.Burst)
	default:
		to.fading = w.chance(n.Loss / (1 - n.Loss) / n.Burst)
	}
	return to.fading
}

func (w *World) delay() time.Duration {
	n := &w.Network
	delay := n.Delay
	if n.Jitter > 0 {
		delay += time.Duration(w.random.Int64N(int64(n.Jitter)))
	}
	if w.chance(n.Reorder) {
		delay += time.Duration(w.random.Int64N(int64(reorderedBy)))
	}
	return delay
}

func (w *World) deliver(p *Packet, to *Radio) {
	delay := w.delay()
	if delay > workingDelay {
		w.noteMissed(p, to)
	}
	w.schedule.push(task{at: w.now + delay, packet: p, to: to})
}
