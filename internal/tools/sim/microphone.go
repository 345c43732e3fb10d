package sim

import (
	"bytes"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
	"mcpttd/media"
	"mcpttd/monp"
)

// This file checks where a radio sends its microphone. It goes by what the user
// has done and what the server has sent, and not by the core's record of either.

// consent is what the user has allowed for the private call in hand.
type consent struct {
	given api.Action // placed it, accepted it or began ambient listening; "" if none of these
	// callees are whom the user named. One may be an alias, which stands for anybody.
	callees []monp.UserID
	peer    monp.UserID // once the call is up
}

func isActive(p api.PrivateStatus) bool {
	return p.State == api.PrivateCalling || p.State == api.PrivateInCall || p.State == api.PrivatePending
}

// commanded notes a command that the core has taken.
func (c *checker) commanded(r *Radio, command api.Command) {
	switch command.Action {
	case api.PrivateCall, api.AmbientSend:
		c.consent = consent{given: command.Action}
		for _, name := range append([]string{command.User}, command.Users...) {
			c.consent.callees = append(c.consent.callees, monp.UserID(name))
		}
	case api.PrivateAccept:
		c.consent = consent{given: command.Action}
	case api.AmbientListen:
		c.consent = consent{}
	case api.AlertRaise:
		if r.gate.down { // PTT follows the alert
			c.pressed(r)
		}
	default:
	}
}

// followPrivateCall ends a consent with its call, and has a press follow a call whose peer was not yet known.
func (c *checker) followPrivateCall(r *Radio, s api.Status) {
	i := slices.IndexFunc(s.Private, isActive)
	if i < 0 {
		c.consent = consent{}
		return
	}
	switch call, given := s.Private[i], &c.consent; {
	case given.peer != "" && given.peer != call.Peer, given.callees != nil && !r.world.mayAnswer(call.Peer, given.callees):
		c.consent = consent{}
	case given.given != "" && given.peer == "":
		for _, targets := range []*[]string{&c.addressed, &c.targets} {
			if !slices.Contains(*targets, string(call.Peer)) && slices.ContainsFunc(*targets, func(t string) bool { return slices.Contains(given.callees, monp.UserID(t)) }) {
				*targets = append(*targets, string(call.Peer))
			}
		}
		if call.State == api.PrivateInCall {
			given.peer = call.Peer
		}
	}
}

// mayAnswer reports whether a user was called, by name or by an alias that the user may hold.
func (w *World) mayAnswer(user monp.UserID, callees []monp.UserID) bool {
	return slices.ContainsFunc(callees, func(callee monp.UserID) bool {
		if callee == user || w.Server == nil {
			return callee == user
		}
		alias := w.Server.roster.Alias(api.AliasID(callee))
		return alias != nil && slices.Contains(alias.Users, user)
	})
}

// checkVoice checks that voice is sent only with the floor, and only where the user has let it go.
func (c *checker) checkVoice(r *Radio, s api.Status) {
	if r.gate.session == 0 {
		c.unaskedSince = 0
	}
	for _, id := range r.gate.sessions() {
		c.checkVoiceIn(r, s, r.session(id))
	}
}

func (c *checker) checkVoiceIn(r *Radio, s api.Status, session *core.Session) {
	with := string(session.Group) + string(session.Peer)
	call, pressed := callsOf(s)[with], r.gate.down || r.gate.draining
	if session.Group != "" {
		call = r.callIn(session.Via, session.Group).Call
	}
	switch {
	case session.Duplex() && call.State != api.PrivateInCall:
		r.violated("it sends voice to %s in state %s", with, call.State)
	case !session.Duplex() && call.Floor != api.HasPermission:
		r.violated("it sends voice to %s while the floor is %s", with, call.Floor)
	case session.Ambient == api.AmbientListening:
		r.violated("it sends voice to %s, to whom it only listens", with)
	case session.Ambient == api.AmbientListenedTo:
		c.checkUnasked(r, session, c.consent.given == api.AmbientSend)
	case session.Duplex() && (c.consent.given == api.PrivateCall || c.consent.given == api.PrivateAccept):
	case pressed && slices.Contains(c.targets, with):
	case session.Duplex() && r.forcedBy == session.Peer:
		c.checkUnasked(r, session, false)
	case !pressed:
		r.violated("it sends voice to %s with PTT up", with)
	default:
		r.violated("it sends voice to %s, but the press addressed %s", with, c.targets)
	}
}

// checkUnasked checks a microphone that is open with no press and no duplex call of the user's choosing.
func (c *checker) checkUnasked(r *Radio, session *core.Session, offered bool) {
	if c.unaskedSince == 0 {
		c.unaskedSince = r.world.now
	}
	switch limit := r.Config.Network.AmbientLimit + media.FrameTime; {
	case session.Via != api.ViaNetwork:
		r.violated("%s listens to it in direct mode", session.Peer)
	case !offered && !slices.Contains(r.Config.Network.AmbientListeners, session.Peer):
		r.violated("%s listens to it, and is not in network.ambient_listeners", session.Peer)
	case session.Ambient != "" && session.ID == c.pressedIn:
		r.violated("%s goes on listening to it after a press", session.Peer)
	case r.world.now-c.unaskedSince > limit:
		r.violated("%s has listened to it for more than %v", session.Peer, limit)
	}
}

// noteInvitation remembers who has last forced the radio to answer.
func (r *Radio) noteInvitation(p *Packet) {
	if !r.world.Check || !bytes.HasPrefix(p.Data, []byte("INVITE ")) || !bytes.Contains(p.Data, []byte("\r\nPriv-Answer-Mode: Auto")) {
		return
	}
	if m, err := ua.Parse(p.Data); err == nil {
		parts, _ := body.Split(m.Get("Content-Type"), m.Body) // one that cannot be read names nobody
		info, _ := parts.Info()
		r.forcedBy = info.CallingUser
	}
}

// checkHeard checks that voice is played only in the call that it was spoken in, and under no other user's name.
// A bridge has one SSRC for all its talkers, so a late frame may pass for the next one's. Its names are checked as it sends.
func (r *Radio) checkHeard(id core.SessionID, p *Packet) {
	talker := p.From.Config.User.ID
	if s := r.session(id); s.Group != p.Group || s.Group == "" && (s.Peer != talker || p.Peer != r.Config.User.ID) {
		r.violated("it plays what %s has said to %s%s in its call with %s%s", p.From.Name, p.Group, p.Peer, s.Group, s.Peer)
	}
	for _, t := range r.hearing {
		if (t.Session == id || t.Echo.Session == id) && t.User != "" && t.User != talker && !r.world.isBridge(talker) && !r.world.isBridge(t.User) {
			r.violated("it plays %s as %s", p.From.Name, t.User)
		}
	}
}
