package voice

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/stream"
	"mcpttd/monp"
)

// This file is a bridge's voice. A packet goes on by the goroutine that has received it.

// maxHeld is how many packets a bridged group keeps: HoldSpeech of two talkers, in the shortest packets.
const maxHeld = 320

// Carry is what a bridge sends across in one group. With To zero it sends nothing.
type Carry struct {
	From  Source
	To    StreamID
	Since time.Time // what has come from then on is sent first
}

// bridge keeps the latest voice of the bridged groups, until it is wanted or too old.
type bridge struct {
	transmitter *transmitter

	mu     sync.Mutex
	hold   time.Duration
	groups map[monp.GroupID]*bridgedGroup
}

type bridgedGroup struct {
	Carry
	held []heldPacket
}

type heldPacket struct {
	from    Source
	format  media.Format
	arrived time.Time
	data    []byte
}

func (b *bridge) configure(cfg Config) {
	b.mu.Lock()
	defer b.mu.Unlock()
	groups := map[monp.GroupID]*bridgedGroup{}
	for _, id := range cfg.Bridged {
		groups[id] = cmp.Or(b.groups[id], &bridgedGroup{})
	}
	for id, g := range b.groups {
		if groups[id] == nil {
			b.transmitter.endForwarding(g.To)
		}
	}
	b.groups, b.hold = groups, cfg.HoldSpeech
}

// take is given every packet, and does not retain it.
func (b *bridge) take(group monp.GroupID, p heldPacket) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch g := b.groups[group]; {
	case g == nil:
	case g.To != 0 && p.from == g.From:
		b.transmitter.forward(g.To, p)
	default:
		p.data = slices.Clone(p.data)
		g.held = slices.DeleteFunc(g.held, func(old heldPacket) bool { return p.arrived.Sub(old.arrived) > b.hold })
		g.held = append(g.held[max(len(g.held)+1-maxHeld, 0):], p)
	}
}

func (b *bridge) carry(group monp.GroupID, c Carry) {
	b.mu.Lock()
	defer b.mu.Unlock()
	g := b.groups[group]
	if g == nil {
		return
	}
	b.transmitter.endForwarding(g.To)
	g.Carry, c.Since = c, later(c.Since, time.Now().Add(-b.hold))
	g.held = slices.DeleteFunc(g.held, func(p heldPacket) bool {
		if p.from == c.From && p.arrived.After(c.Since) {
			b.transmitter.forward(c.To, p)
		}
		return p.from == c.From
	})
}

// forward sends another talker's packet in a stream, unless the user's own speech has it.
func (t *transmitter) forward(id StreamID, p heldPacket) {
	t.mu.Lock()
	defer t.mu.Unlock()
	out := t.streams[id]
	if out == nil || slices.ContainsFunc(t.bursts, func(b *talkBurst) bool { return b.stream == out || b.stream != nil && b.stream.also == out }) {
		return
	}
	if out.forwarder == nil {
		if err := out.beginForwarding(p.format, codecOptions(t.cfg.Audio, out.Stream)); err != nil {
			if !out.forwardFailed {
				t.notices.post(Notice{Kind: ForwardFailed, Label: out.Label, Problem: err.Error()})
			}
			out.forwardFailed = true
			return
		}
	}
	_ = out.forwarder.Forward(p.data, t.epoch.since(time.Now()), out.sendRTP) // a malformed packet is as one that is lost
}

func (t *transmitter) endForwarding(id StreamID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if out := t.streams[id]; out != nil {
		out.endForwarding(out.sendRTP)
	}
}

func (out *sendStream) beginForwarding(from media.Format, options codec.Options) error {
	if err := out.prepare(out.Stream, options); err != nil {
		return err
	}
	sender, _ := out.sender.(*stream.Sender) // only tests have another, and they forward nothing
	forwarder, err := stream.NewForwarder(sender, from)
	if err == nil {
		out.forwarder = forwarder
	}
	return err
}

func (out *sendStream) endForwarding(send func([]byte)) {
	if out.forwardFailed = false; out.forwarder != nil {
		out.forwarder.Close(send)
		out.forwarder = nil
	}
}
