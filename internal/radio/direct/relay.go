package direct

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/radio/core"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file is a bridge's floor control in direct mode, and how the others read it (D164).
//
// A bridge asks in its own name. Where a talker would send Floor Taken, it sends a Floor Granted
// for the user whom it carries. Every radio then shows that user, and none takes the bridge for the user's radio.

const (
	// alsoOnNetwork is the participant type of a talker who asks the server too, and so needs no bridge.
	alsoOnNetwork = "network"
	// askingFor is how long a Floor Request counts while no message follows it.
	askingFor = 300 * time.Millisecond
	maxClaims = 32
)

// relaying is a channel's part in bridging.
type relaying struct {
	relay     core.Relay
	silent    uint32 // the SSRC of a talker from whom it takes over
	toldTwice bool   // as the last message said

	claims  []claim // the latest last
	asker   uint32
	askedAt time.Duration
}

// claim is what another radio's messages have said of its talk burst.
type claim struct {
	ssrc     uint32
	user     monp.UserID
	track    floor.Track
	kind     floor.Indicator
	priority uint8
}

func (c claim) isRelayed() bool { return floorctl.OriginOf(c.track) != 0 }

func (c *channel) isRelaying() bool { return c.relay != core.Relay{} }

// grantorOf returns the SSRC that heads a bridge's Floor Granted. With its own there, the grantee would pass for the sender.
func grantorOf(ssrc uint32) uint32 { return ^ssrc }

// Relay implements core.Floor.
func (c *channel) Relay(r core.Relay) {
	if old := c.relay; r != old {
		c.relay = r
		if c.reconfigure(); c.isRelaying() && r.User != old.User {
			c.announce()
		}
	}
}

// announce tells the others who talks, if this radio has the floor.
func (c *channel) announce() {
	if c.State() == floor.HasPermission {
		m := c.lastSent
		c.send(floor.Message{Type: floor.Taken, Sender: c.SSRC, SSRC: c.SSRC, User: floor.UserID(c.service.cfg.User.ID), Indicator: m.Indicator})
	}
}

// followServer tells bridges at once when this user's talk burst has lost its way to the server.
func (c *channel) followServer() {
	if c != nil && c.toldTwice && !c.service.host.AlsoAsksServer(c.Group) {
		c.toldTwice = false
		c.announce()
	}
}

// mark returns a message of the participant's as it is to be sent.
func (c *channel) mark(m floor.Message) floor.Message {
	c.toldTwice = !c.isRelaying() && c.group != nil && c.service.host.AlsoAsksServer(c.Group)
	if c.toldTwice {
		m.Track.Participant = alsoOnNetwork
	}
	if !c.isRelaying() {
		return m
	}
	m.Track = floor.Track{Participant: floorctl.ByBridge, Reference: c.relay.Root()}
	if m.Type != floor.Taken || c.relay.User == "" {
		return m
	}
	m.Type = floor.Granted
	m.Queue, _ = c.participant.Queue()
	c.dismissSilent(m)
	m.Sender, m.User = grantorOf(c.SSRC), floor.UserID(c.relay.User)
	return m
}

// dismissSilent moves strict radios on from a silent talker, to whom they would keep until T203.
// A protected group lets nobody use another's SSRC, so there the bridge grants itself the floor.
func (c *channel) dismissSilent(grant floor.Message) {
	if c.silent == 0 {
		return
	}
	if c.group.cfg.Keys == "" {
		grant.Type, grant.Sender = floor.Release, c.silent
	}
	c.silent = 0
	c.send(grant)
}

// unmark returns the Floor Taken for which a bridge's Floor Granted stands.
func unmark(m floor.Message) (_ floor.Message, relayed bool) {
	if m.Type != floor.Granted || m.Sender != grantorOf(m.SSRC) || floorctl.OriginOf(m.Track) == 0 {
		return m, false
	}
	return floor.Message{Type: floor.Taken, Sender: m.SSRC, SSRC: m.SSRC, User: m.User, Indicator: m.Indicator, Track: m.Track}, true
}

func (c *channel) claimOf(ssrc uint32) claim {
	if i := slices.IndexFunc(c.claims, func(known claim) bool { return known.ssrc == ssrc }); i >= 0 {
		return c.claims[i]
	}
	return claim{ssrc: ssrc}
}

func (c *channel) noteClaim(m floor.Message) {
	known := c.claimOf(m.Sender)
	if known.track.Reference != m.Track.Reference { // a bridge has gone on to another talker
		known = claim{ssrc: m.Sender}
	}
	switch known.track = m.Track; {
	case m.Type == floor.Taken:
		known.user, known.kind = monp.UserID(m.User), m.Indicator
	case m.Track.Participant == floorctl.ByBridge: // it names the bridge
	case m.Type == floor.Request:
		c.asker, c.askedAt = m.Sender, c.service.now()
		fallthrough
	case m.Type == floor.Granted && m.SSRC == m.Sender:
		known.user, known.kind, known.priority = monp.UserID(m.User), m.Indicator, m.Priority
	}
	if m.Type != floor.Request && (m.Sender == c.asker || m.Type != floor.Release) {
		c.asker = 0
	}
	c.claims = slices.DeleteFunc(c.claims, func(old claim) bool { return old.ssrc == m.Sender })
	if m.Type != floor.Release {
		c.claims = append(c.claims[max(len(c.claims)+1-maxClaims, 0):], known)
	}
}

// talker returns the other radio whose voice is played, if any. A bridge's is nameless until it has said whom it carries.
func (c *channel) talker() (ssrc uint32, user monp.UserID, present bool) {
	ssrc, name, present := c.participant.Talker()
	switch known := c.claimOf(ssrc); {
	case !present:
	case c.private != nil:
		user = c.Peer
	case known.isRelayed():
		user = known.user
	default:
		user = monp.UserID(name)
	}
	return ssrc, user, present
}

// Claim implements core.Floor.
func (c *channel) Claim() core.Claim {
	if c.group == nil || c.participant == nil {
		return core.Claim{}
	}
	ssrc, user, talks := c.talker()
	if !talks && (c.asker == 0 || c.service.now()-c.askedAt >= askingFor || c.State() == floor.HasPermission) {
		return core.Claim{}
	}
	known := c.claimOf(ssrc)
	if known.user = user; !talks {
		known = c.claimOf(c.asker)
	}
	return core.Claim{
		SSRC: known.ssrc, User: known.user, Origin: floorctl.OriginOf(known.track), Twice: known.track.Participant == alsoOnNetwork,
		Urgency: c.urgencyOf(known), Priority: known.priority,
	}
}

// urgencyOf counts a call's urgency only to the user who has declared it, as a server does.
func (c *channel) urgencyOf(known claim) api.Urgency {
	if asked := floorctl.CallTypeOf(known.kind).Urgency(); asked > c.Type.Urgency() { // its upgrade is on its way (D29)
		return asked
	}
	if known.user == c.call.ChangeUser || c.Type == api.Emergency && known.priority >= max(c.group.cfg.MaxPriority, 2)-1 { // (D64)
		return c.Type.Urgency()
	}
	return api.UrgencyRoutine
}

// meetRival settles which of two bridges carries a talk burst, whatever their ranks: the
// one that has the floor, or else the one with the higher SSRC. It reports whether the message is dealt with.
func (c *channel) meetRival(m floor.Message) bool {
	if !c.isRelaying() || floorctl.OriginOf(m.Track) != c.relay.Root() || m.Type != floor.Request && m.Type != floor.Taken && m.Type != floor.Granted {
		return false
	}
	holds, theyHold := c.State() == floor.HasPermission, m.Type != floor.Request
	if theyHold && !holds || theyHold == holds && m.Sender > c.SSRC {
		c.YieldRelay()
		return false
	}
	c.announce()
	return true
}

// yieldToSource gives up a relayed talk burst whose talker has come within range.
func (c *channel) yieldToSource(ssrc uint32, user monp.UserID) {
	if c.isRelaying() && (ssrc == c.relay.Origin || user != "" && user == c.relay.User) {
		c.YieldRelay()
	}
}

// rankAsRelayed returns who comes first in an emergency, given who has declared it. A bridge ranks as the user whom it carries.
func (c *channel) rankAsRelayed(declarer floor.UserID) (_ floor.UserID, alerted []floor.UserID) {
	s := c.service
	if !c.isRelaying() {
		return declarer, s.alerted
	}
	me := floor.UserID(s.cfg.User.ID)
	alerted = slices.DeleteFunc(slices.Clone(s.alerted), func(user floor.UserID) bool { return user == me })
	if c.relay.Urgency == api.UrgencyDistress {
		alerted = append(alerted, me)
	}
	if declarer == me && c.relay.Force != core.Overrule {
		declarer = ""
	}
	return declarer, alerted
}
