package direct

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file tells from what arrives, or fails to, why radios cannot hear each other.

const (
	// voicelessFor is how long others may hold the floor with no voice arriving.
	// A talker with nothing to send still sends a packet a second.
	voicelessFor = 1200 * time.Millisecond
	// minStrays is how many packets with no call are more than the end of one,
	// and manyStrays how many are more than a moment at the edge of range.
	minStrays, manyStrays = 3, 40
	// minReturns is how often a user must go back to an earlier SSRC. Reordering can cause it once.
	minReturns = 3
	// movesWithin is how soon a user must return to an earlier address to be two radios.
	movesWithin = 10 * time.Minute
	// askPortAfter leaves the probes for stray packets time to be answered.
	askPortAfter = time.Second
	// A radio tells its link.port at most this often, and again while another's differs.
	tellPortRest, tellPortAgain = 5 * time.Second, 20 * time.Second
	// explainedFor is how long a known cause accounts for stray packets.
	explainedFor = 30 * time.Second
)

// evidence is what suggests a fault in one group.
type evidence struct {
	strays         int
	unannouncedAt  time.Duration // when the strays so far are judged
	explainedUntil time.Duration
	tellPortAt     time.Duration
	portRestUntil  time.Duration
	voiceOnly      int // talk bursts since the last floor message
}

func (s *Service) warn(code api.WarningCode, id monp.GroupID, format string, args ...any) {
	s.host.Emit(core.Warn{Code: code, Group: id, Text: fmt.Sprintf(format, args...)})
}

func (s *Service) clearWarning(code api.WarningCode, id monp.GroupID) {
	s.host.Emit(core.Warn{Code: code, Group: id})
}

// explain raises a warning that accounts for a group's stray packets.
func (s *Service) explain(g *group, code api.WarningCode, format string, args ...any) {
	g.evidence.explainedUntil = s.now() + explainedFor
	s.clearWarning(api.WarnNoAnnouncement, g.cfg.ID)
	s.warn(code, g.cfg.ID, format, args...)
}

// diagnoseSignal looks for a misconfigured radio behind a datagram that this one has no use for.
func (s *Service) diagnoseSignal(from netip.Addr, data []byte) {
	if !s.limits.diagnoses.Take(s.now(), diagnoses) {
		return
	}
	own, other := s.cfg.Link.Dialect, monp.Draft
	if own == monp.Draft {
		other = monp.Published
	}
	m, err := own.Parse(data)
	if err == nil && (s.groupsByID[m.Group] != nil || m.Group != "" && s.diagnoseGroupID(from, m)) {
		return
	}
	const text = "the radio at %v speaks the %s dialect, and this one the %s"
	switch theirs, theirErr := other.Parse(data); {
	case theirErr != nil:
	case s.groupsByID[theirs.Group] != nil:
		s.explain(s.groupsByID[theirs.Group], api.WarnOtherDialect, text, from, other, own)
	case err != nil && theirs.Type == monp.PrivateSetup:
		s.warn(api.WarnOtherDialect, "", text, from, other, own)
	}
}

// diagnoseGroupID reports whether a message of an unknown group concerns one of this radio's.
func (s *Service) diagnoseGroupID(from netip.Addr, m monp.Message) bool {
	if len(m.Group) > core.MaxID {
		return false
	}
	d, _ := media.ParseSDP([]byte(m.SDP)) // most messages have none
	for _, g := range s.groups {
		switch {
		case strings.EqualFold(config.UserPart(string(m.Group)), config.UserPart(string(g.cfg.ID))):
			s.explain(g, api.WarnOtherGroupID, "the radio at %v has the group %s, and this one %s", from, api.Quote(m.Group), g.cfg.ID)
		case d.Address == g.cfg.Address && (d.MediaPort == g.cfg.MediaPort || d.FloorPort == g.cfg.FloorPort):
			s.explain(g, api.WarnSharedAddress, "the group %s shares %v and its ports with %s, so the two hear and block each other",
				api.Quote(m.Group), d.Address, g.cfg.Name)
		default:
			continue
		}
		return true
	}
	return false
}

// noteStray starts the wait for the announcement of a call whose packets arrive.
func (s *Service) noteStray(g *group) {
	e := &g.evidence
	if !g.hasNoCall() {
		return
	}
	if e.strays++; e.strays != minStrays {
		return
	}
	// Without the remedies (D2, D38) nothing is asked, and a strict originator never brings a BROADCAST forward.
	wait := s.cfg.Timers.Broadcast.TFB2
	if s.cfg.Link.Remedies {
		e.tellPortAt = s.now() + askPortAfter
	} else {
		wait = max(wait, s.cfg.Timers.Group.T3*4/3)
	}
	e.unannouncedAt = s.now() + wait + time.Second
}

func (g *group) hasNoCall() bool {
	_, broadcast := g.broadcasts.Current()
	return g.calls.State() == callctl.GroupIdle && broadcast == callctl.BroadcastIdle
}

// noteAnnounced handles an announcement, which accounts for the group's packets.
func (s *Service) noteAnnounced(g *group) {
	if e := &g.evidence; e.strays > 0 {
		if e.explainedUntil <= s.now() {
			e.tellPortAt = 0
		}
		e.strays, e.unannouncedAt = 0, 0
		s.clearWarning(api.WarnNoAnnouncement, g.cfg.ID)
	}
}

func (s *Service) expireEvidence(g *group) {
	e := &g.evidence
	if e.tellPortAt != 0 && e.tellPortAt <= s.now() {
		e.tellPortAt = 0
		s.tellPort(g)
	}
	if e.unannouncedAt == 0 || e.unannouncedAt > s.now() {
		return
	}
	strays := e.strays
	e.strays, e.unannouncedAt = 1, 0
	if strays >= manyStrays && e.explainedUntil <= s.now() && g.hasNoCall() {
		s.warn(api.WarnNoAnnouncement, g.cfg.ID, "a call's packets arrive in group %s, but not its announcement; "+
			"open UDP port %d in the firewall, and check that the other radios hear this one", g.cfg.Name, s.cfg.Link.Port)
	}
}

// tellPort sends a probe to the group's floor control port. A radio with another
// link.port hears it there, and reads this one's from its source (D3).
func (s *Service) tellPort(g *group) {
	if e := &g.evidence; e.portRestUntil <= s.now() {
		e.portRestUntil = s.now() + tellPortRest
		if data, err := s.cfg.Link.Dialect.Append(nil, monp.Message{Type: monp.GroupProbe, Group: g.cfg.ID}); err == nil {
			s.host.Emit(core.SendSignal{To: g.cfg.Address, Port: g.cfg.FloorPort, Data: data, Class: s.classOf(monp.BasicCall)})
		}
	}
}

// IsPortProbe reports whether a datagram on a floor control port is for ReceivePortProbe.
func IsPortProbe(data []byte) bool { return len(data) > 0 && data[0] == byte(monp.GroupProbe) }

// ReceivePortProbe handles another radio's telling of its link.port.
func (s *Service) ReceivePortProbe(now core.Time, from netip.AddrPort, data []byte) error {
	s.host.Begin(now)
	defer s.host.Reconcile()
	m, err := s.cfg.Link.Dialect.Parse(data)
	if err != nil {
		return err
	}
	if g := s.groupsByID[m.Group]; g != nil && from.Port() != s.cfg.Link.Port {
		s.explain(g, api.WarnOtherPort, "the radio at %v has link.port %d, and this one %d", from.Addr(), from.Port(), s.cfg.Link.Port)
		s.tellPort(g)
		g.evidence.tellPortAt = now.Mono + tellPortAgain
	}
	return nil
}

// noteOwnID handles a message that another radio has sent in this user's name.
func (s *Service) noteOwnID(from netip.Addr) {
	if from != s.link.addressToward(from) {
		s.warn(api.WarnClonedUser, "", "the radio at %v has this one's user ID, %s, so the two cannot call or alert each other", from, s.cfg.User.ID)
	}
}

// noteClones looks for a user at two addresses in turn, or two users at one. A
// single change is only a new address, or a new name.
func (s *Service) noteClones(user monp.UserID, p *peer, from netip.Addr) {
	if from != p.address {
		if from.Is4() == p.address.Is4() {
			if from == p.previous && s.now()-p.moved < movesWithin {
				s.warn(api.WarnClonedPeer, "", "the radios at %v and %v both have the user ID %s", p.address, from, api.Quote(user))
			}
			p.previous, p.moved = p.address, s.now()
		}
		return
	}
	if last := s.lastAt[from]; last != user && last != "" {
		s.warn(api.WarnClonedPeer, "", "the radios of %s and %s both have the address %v", api.Quote(user), api.Quote(last), from)
	}
}

// noteSSRC looks for a user with two SSRCs in turn, as when kits share an address too.
func (s *Service) noteSSRC(user monp.UserID, c *channel, ssrc uint32) {
	switch p := s.peers[user]; {
	case p == nil:
	case p.session != c.ID:
		p.session, p.ssrcs, p.returns = c.ID, [2]uint32{ssrc, ssrc}, 0
	case ssrc != p.ssrcs[0]:
		if ssrc == p.ssrcs[1] {
			p.returns++
		}
		if p.returns >= minReturns && !p.previous.IsValid() {
			s.warn(api.WarnClonedPeer, "", "two radios at %v have the user ID %s", p.address, api.Quote(user))
		}
		p.ssrcs = [2]uint32{ssrc, p.ssrcs[0]}
	}
}

// noteFloorMessage counts the time for which a talker has reported that it has the floor, with no voice arriving.
func (s *Service) noteFloorMessage(c *channel, m floor.Message) {
	if g := c.group; g != nil && g.evidence.voiceOnly > 0 {
		g.evidence.voiceOnly = 0
		s.clearWarning(api.WarnNoFloorControl, g.cfg.ID)
	}
	// A broadcast's originator has the floor before pressing PTT.
	broadcasts := c.isBroadcast() || m.Indicator&floor.BroadcastCall != 0
	holder, since := c.Holder()
	if !holder.Present || m.Sender != holder.SSRC || c.voiced || broadcasts || m.Type != floor.Taken && m.Type != floor.Release {
		return
	}
	c.voiceless += min(s.now()-max(since, c.counted), time.Second)
	if c.counted = s.now(); c.voiceless >= voicelessFor {
		s.warn(api.WarnNoVoice, c.Group, "others talk in %s, but none of their voice arrives; open UDP port %d in the firewall",
			c.name(), c.Local.Media)
	}
}

// noteVoice handles the first packet of a talk burst.
func (s *Service) noteVoice(c *channel) {
	if c.voiceless >= voicelessFor {
		s.clearWarning(api.WarnNoVoice, c.Group)
	}
	c.voiced, c.voiceless = true, 0
	// A latecomer misses the messages of one burst.
	if g := c.group; g != nil && c.holder().User == "" {
		if g.evidence.voiceOnly++; g.evidence.voiceOnly > 2 {
			s.warn(api.WarnNoFloorControl, c.Group, "voice arrives in %s, but no floor control, so users may talk over each other; "+
				"open UDP port %d in the firewall", c.name(), c.Local.Floor)
		}
	}
}

func (c *channel) name() string {
	if c.group == nil {
		return "the private call"
	}
	return "group " + c.group.cfg.Name
}
