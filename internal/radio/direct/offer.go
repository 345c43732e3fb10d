package direct

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/media"
	"mcpttd/monp"
)

// This file is the offer and answer of a private call (RFC 3264), with its key.

// placeCall starts a call to the peer at an address, or to whoever has that ID at a group's.
func (s *Service) placeCall(p *privateCall, setup privateSetup, keyed bool) error {
	mode := monp.Automatic
	if setup.request.Manual {
		mode = monp.Manual
	}
	effects, err := p.control.Call(s.instant(), mode, wireType(setup.request.Type))
	if err != nil {
		return err
	}
	p.privateSetup = setup
	p.taken = true
	p.own = s.ownDescription(p.address, !p.request.Duplex, s.offeredFormats())
	p.own.Waits = s.cfg.Link.Remedies // D44
	s.applyPrivate(p, effects)
	if keyed {
		p.key = s.host.NewKey()
		s.host.Emit(core.MakeKey{Via: api.ViaDirect, Key: p.key, Callee: p.peer})
	} else {
		s.applyPrivate(p, p.control.Offer(s.instant(), string(p.own.Marshal()), false))
	}
	return nil
}

// offeredFormats gives a draft callee only one format, since it cannot say which it picks.
func (s *Service) offeredFormats() []media.Format {
	if s.cfg.Link.Dialect == monp.Draft {
		return []media.Format{s.setup.Format(s.cfg.Audio.Codec)}
	}
	return s.setup.Formats()
}

func (s *Service) ownDescription(toward netip.Addr, floorControl bool, formats []media.Format) media.Description {
	own := s.link.addressToward(toward)
	d := media.Description{
		Origin: own, SessionID: uint64(s.random.Uint32()), Address: own, Formats: formats,
		MediaPort: s.cfg.Private.MediaPort, ReportPort: s.cfg.Private.MediaPort + 1,
	}
	if floorControl {
		d.FloorPort = s.cfg.Private.FloorPort
	}
	return d
}

// privateSession returns as much of a private call's session as this radio's own description says.
func privateSession(peer monp.UserID, own media.Description) core.Session {
	return core.Session{Peer: peer, Path: core.Path{Address: own.Address, Local: portsOf(own)}}
}

func (s *Service) withKey(key core.KeyID) *privateCall {
	for _, p := range s.privates {
		if p.key == key {
			return p
		}
	}
	return nil
}

// KeyMade answers core.MakeKey with the MIKEY message for the offer, or with nil if none could be made.
func (s *Service) KeyMade(now core.Time, key core.KeyID, message []byte) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	p := s.withKey(key)
	if p == nil {
		return
	}
	if message == nil {
		s.applyPrivate(p, p.control.Fail(s.instant(), monp.SecurityFailure))
		return
	}
	offer := p.own
	offer.KeyMessage, p.protected = message, true
	s.applyPrivate(p, p.control.Offer(s.instant(), string(offer.Marshal()), true))
}

// KeyOpened answers OpenKey. core.ErrOverload says that the message was not looked at.
func (s *Service) KeyOpened(now core.Time, key core.KeyID, err error) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	p := s.withKey(key)
	if p == nil {
		return
	}
	p.answerBy, p.protected = 0, err == nil
	switch {
	case err != nil && p.taken:
		s.applyPrivate(p, p.control.Fail(s.instant(), s.refusalOfKey(err)))
	case err != nil:
		s.refuse(p, s.refusalOfKey(err))
	case p.taken:
		s.followPrivate(p, nil)
	default:
		s.answer(p)
	}
}

// refusalOfKey names a security failure only if the caller may take it as leave to call in the clear.
func (s *Service) refusalOfKey(err error) monp.Reason {
	switch {
	case errors.Is(err, core.ErrOverload):
		return monp.Busy
	case errors.Is(err, core.ErrOwnKey) && s.cfg.Security.Private != config.PolicyRequired:
		return monp.Failed
	default:
		return monp.SecurityFailure
	}
}

// answerIfLate answers a caller who is about to give up (TS 24.379 11.2.2.4.2.4).
// The call has no media until its key is open (D58).
func (s *Service) answerIfLate(p *privateCall) {
	if p.answerBy != 0 && p.answerBy <= s.now() {
		if p.answerBy = 0; s.currentPrivate() == nil && !s.host.BusyElsewhere("", core.Call{}) { // an unchecked request must displace no call
			s.answer(p)
		}
	}
}

// considerOffer decides on a new request, or starts opening its key.
func (s *Service) considerOffer(p *privateCall, call callctl.Call) {
	offer, usable := s.readPrivateSDP(call.SDP)
	policy := s.cfg.Security.Private
	switch keyed := len(offer.KeyMessage) > 0; {
	case s.busyFor(p, keyed):
		s.refuse(p, monp.Busy)
	case !usable:
		s.refuse(p, monp.MediaFailure)
	case keyed && policy == config.PolicyOff, !keyed && policy == config.PolicyRequired:
		s.refuse(p, monp.SecurityFailure)
	case keyed:
		p.own = s.answerTo(offer)
		if !s.callerWaits(call.SDP) && p.control.Automatic() {
			p.answerBy = s.now() + s.cfg.Timers.Private.T1*time.Duration(max(s.cfg.Counters.C1-1, 1))
		}
		p.key = s.host.NewKey()
		s.host.Emit(core.OpenKey{Via: api.ViaDirect, Key: p.key, Caller: p.peer, Message: offer.KeyMessage})
	default:
		p.own = s.answerTo(offer)
		s.answer(p)
	}
}

// callerWaits reports whether an offer's caller waits for an automatic call to
// ring, or for its key to be opened. The first release of mcpttd does, but does
// not say so. Its offers have every codec, and lack a line that the standard demands.
func (s *Service) callerWaits(sdp string) bool {
	offer, _ := media.ParseSDP([]byte(sdp)) // it has been read before
	firstRelease := offer.FloorPort != 0 && !strings.Contains(sdp, "a=fmtp:MCPTT") &&
		(len(offer.Formats) >= 3 || s.cfg.Link.Dialect == monp.Draft)
	return offer.Waits || firstRelease
}

// busyFor reports whether another call keeps this one out. Only an emergency displaces an ordinary call (D54).
func (s *Service) busyFor(p *privateCall, keyed bool) bool {
	current, t := s.currentPrivate(), callTypes[p.control.Current().Type]
	return current != nil && t.Urgency() <= callTypes[current.control.Current().Type].Urgency() ||
		s.host.BusyElsewhere(p.peer, core.Call{Type: t, Protected: keyed})
}

func (s *Service) answer(p *privateCall) {
	if s.busyFor(p, p.protected) { // another call may have come up while the key was being opened
		s.refuse(p, monp.Busy)
		return
	}
	displaced := s.currentPrivate()
	p.taken = true
	if s.setup.PortError(privateSession(p.peer, p.own)) != nil {
		s.refuse(p, monp.MediaFailure)
		return
	}
	if displaced != nil {
		s.hangUp(displaced)
	}
	cfg, call := s.privateConfig(p.peer), p.control.Current()
	cfg.Manual = cfg.Manual || call.Type == monp.PrivateCall && s.host.InDistress() // it must not take up a user who is calling for help (D56)
	cfg.AcceptFirst = !s.callerWaits(call.SDP)                                      // D57
	p.control.Reconfigure(cfg)
	s.applyPrivate(p, p.control.Answer(s.instant(), string(p.own.Marshal())))
}

func (s *Service) refuse(p *privateCall, reason monp.Reason) {
	s.applyPrivate(p, p.control.Refuse(s.instant(), reason))
}

// answerUpgrade answers the offer of an emergency with the ports in use, so
// that the media need not move. A call without floor control gains none, nor
// does one with it lose it: that would open a microphone at the peer's request.
func (s *Service) answerUpgrade(p *privateCall, sdp string) {
	offer, usable := s.readPrivateSDP(sdp)
	if !usable || p.channel == nil || (offer.FloorPort == 0) != p.channel.Duplex() {
		s.refuse(p, monp.MediaFailure)
		return
	}
	answer := p.own
	answer.Formats = offer.Formats[:1]
	s.applyPrivate(p, p.control.Answer(s.instant(), string(answer.Marshal())))
}

// upgradeOffer repeats what the call already uses.
func (p *privateCall) upgradeOffer() string {
	offer := p.own
	if c := p.channel; c != nil {
		offer.Formats, offer.FloorPort = []media.Format{c.Format}, c.Local.Floor
	}
	return string(offer.Marshal())
}

// readPrivateSDP reads a peer's description, keeps the formats that this radio
// speaks, and reports whether a session can be had with it.
func (s *Service) readPrivateSDP(sdp string) (media.Description, bool) {
	d, err := media.ParseSDP([]byte(sdp))
	if err != nil {
		return d, false
	}
	if s.cfg.Link.Dialect == monp.Draft {
		d.Formats = d.Formats[:min(len(d.Formats), 1)]
	}
	d.Formats = slices.DeleteFunc(d.Formats, func(f media.Format) bool { return s.setup.CodecError(f.Codec) != nil })
	return d, len(d.Formats) > 0 && !d.Address.IsUnspecified() && s.link.addressToward(d.Address).IsValid() &&
		!s.portsTaken(nil, d)
}

func (s *Service) answerTo(offer media.Description) media.Description {
	answer := s.ownDescription(offer.Address, offer.FloorPort != 0, offer.Formats[:1])
	if offer.Address.IsMulticast() {
		answer.Address = offer.Address
	}
	if offer.Address.IsMulticast() || s.cfg.Link.Dialect == monp.Draft { // both ends use the offer's ports
		answer.MediaPort, answer.ReportPort, answer.FloorPort = offer.MediaPort, offer.ReportPort, offer.FloorPort
	}
	return answer
}

// privatePath returns how the call's media travels, given the peer's SDP.
func (s *Service) privatePath(p *privateCall, sdp string) (core.Path, bool) {
	theirs := p.own
	theirs.Address = p.address // the draft's ACCEPT has no SDP
	if sdp != "" {
		var usable bool
		if theirs, usable = s.readPrivateSDP(sdp); !usable {
			return core.Path{}, false
		}
	}
	path := core.Path{
		Address: theirs.Address, Signalling: p.address, Format: theirs.Formats[0],
		Local:  portsOf(p.own),
		Remote: core.Ports{Media: theirs.MediaPort, Report: cmp.Or(theirs.ReportPort, theirs.MediaPort+1), Floor: theirs.FloorPort},
	}
	if theirs.Address.IsMulticast() {
		path.Local = path.Remote
	}
	if p.own.FloorPort == 0 || theirs.FloorPort == 0 {
		path.Local.Floor, path.Remote.Floor = 0, 0
	}
	return path, true
}
