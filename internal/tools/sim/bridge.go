package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file stands in for the voice engine of a bridge, and says whom bridges join.

// keptSSRCs is how many of its own SSRCs a voice engine remembers.
const keptSSRCs = 64

// carried is one bridged group's voice.
type carried struct {
	core.Carry
	held []heldVoice
}

type heldVoice struct {
	*Packet
	from core.Source
	at   time.Duration
}

func (r *Radio) carriedIn(id monp.GroupID) *carried {
	if r.carried[id] == nil {
		r.carried[id] = &carried{}
	}
	return r.carried[id]
}

func (r *Radio) carry(e core.Carry) {
	c := r.carriedIn(e.Group)
	if c.Carry = e; e.To != 0 {
		r.later(0, func() { r.sendHeld(c) }) // after the messages that announce it
	}
}

// hold takes a voice packet before the core hears of it.
func (r *Radio) hold(id core.SessionID, p *Packet) {
	if group := r.session(id).Group; slices.Contains(r.Config.BridgedGroups(), group) && (p.OnNetwork() || p.csrc == 0) {
		c := r.carriedIn(group)
		c.held = append(c.held, heldVoice{p, core.Source{Session: id, SSRC: p.SSRC}, r.world.now})
		r.sendHeld(c)
	}
}

func (r *Radio) sendHeld(c *carried) {
	c.held = slices.DeleteFunc(c.held, func(h heldVoice) bool {
		wanted := c.To != 0 && h.from == c.From
		if recent := r.world.now-h.at <= core.HoldSpeech; !recent || !wanted {
			return !recent
		}
		if h.at > c.Since {
			r.sendCarried(r.session(c.To), h.Packet)
		}
		return true
	})
}

func (r *Radio) sendCarried(to *core.Session, in *Packet) {
	call := r.callIn(to.Via, to.Group)
	switch toNetwork := to.Via == api.ViaNetwork; {
	case toNetwork == in.OnNetwork(), toNetwork && in.From != in.Talker:
		r.violated("it sends %s's voice back to the service that it came from", in.Talker.Name)
	case call.Floor != api.HasPermission:
		r.violated("it carries %s's voice without the floor", in.Talker.Name)
	case slices.Contains(r.gate.sessions(), to.ID):
		r.violated("it carries %s's voice and sends its own in one session", in.Talker.Name)
	case call.Talker != in.Talker.Config.User.ID && !r.world.isBridge(call.Talker) && in.From == in.Talker && !r.world.isBridge(in.From.Config.User.ID):
		r.violated("it carries %s's voice as %s's", in.Talker.Name, call.Talker)
	}
	out := r.voicePacket(to.ID)
	out.Talker, out.Frame, out.csrc = in.Talker, in.Frame, cmp.Or(in.csrc, in.SSRC)
	r.sendIn(to, out, true)
}

// isReturned reports whether a packet is the radio's own voice, which the voice engine drops.
func (r *Radio) isReturned(p *Packet) bool { return slices.Contains(r.ownSSRCs, p.csrc) }

func (r *Radio) noteOwnSSRC(ssrc uint32) {
	r.ownSSRCs = append(r.ownSSRCs[max(len(r.ownSSRCs)+1-keptSSRCs, 0):], ssrc)
}

// isCarried reports whether a bridge holds a floor for a user, who may have vanished since.
func (w *World) isCarried(user *Radio) bool {
	return slices.ContainsFunc(w.Radios, func(r *Radio) bool {
		return r.On() && r != user && slices.ContainsFunc(r.sessions, func(s core.Session) bool {
			if r.carried[s.Group] == nil {
				return false
			}
			call := r.callIn(s.Via, s.Group)
			return call.Floor == api.HasPermission && call.Talker == user.Config.User.ID
		})
	})
}

// isBridge reports whether a user's name may stand for another's.
func (w *World) isBridge(user monp.UserID) bool {
	return slices.ContainsFunc(w.Radios, func(r *Radio) bool { return r.Config.User.ID == user && r.Config.BridgedGroups() != nil })
}

// Joined reports whether links that work, bridges and the server now lead from a talker to another radio, in its first group.
// A radio that may not yet have noticed a change in its way to the server counts as having none.
func Joined(talker, listener *Radio) bool {
	id := talker.Config.Groups[0].ID
	bridges := slices.DeleteFunc(slices.Clone(talker.world.Radios), func(r *Radio) bool {
		return !r.isServed(id) || !slices.Contains(r.Config.BridgedGroups(), id)
	})
	served := func(r *Radio) bool {
		return r.isServed(id) || slices.ContainsFunc(bridges, func(b *Radio) bool { return inRange(r, b) })
	}
	return inRange(talker, listener) || served(talker) && served(listener)
}

func inRange(a, b *Radio) bool {
	onLink := func(r *Radio) bool { return r.On() && r.linkUp && r.uses(api.ViaDirect) }
	return onLink(a) && onLink(b) && SameIsland(a, b)
}

func (r *Radio) isServed(id monp.GroupID) bool {
	s := r.world.Server
	return r.On() && s != nil && s.On() && !r.NoCoverage && r.troubledUntil < r.world.now && r.isAffiliated(id)
}

// TwoTalkers names two radios that talk although they are joined, or returns nil.
// Two users in distress may both be sent.
func TwoTalkers(radios []*Radio) error {
	for i, a := range radios {
		for _, b := range radios[:i] {
			if a.Transmitting() && b.Transmitting() && Joined(a, b) && (!a.world.isAlerted(a) || !b.world.isAlerted(b)) {
				return fmt.Errorf("%s and %s both talk", a.Name, b.Name)
			}
		}
	}
	return nil
}

// WaitsForT1 reports whether the server still has as its talker a user whom it has lost.
func (w *World) WaitsForT1() bool {
	return w.Server != nil && w.Server.On() && slices.ContainsFunc(w.Radios, func(r *Radio) bool {
		return w.Server.Status().Groups[0].Talker == r.Config.User.ID && (!r.Transmitting() || r.NoCoverage && r.uses(api.ViaNetwork))
	})
}
