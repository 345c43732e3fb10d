package core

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
	"mcpttd/media"
	"mcpttd/monp"
)

// This file is the offer and answer of a private call (RFC 3264), with its key.

// placeCall starts a call to the peer at an address, or to whoever has that ID at a group's.
func (r *Radio) placeCall(p *privateCall, address netip.Addr, c api.Command, keyed bool) error {
	mode, callType := monp.Automatic, monp.PrivateCall
	if c.Manual {
		mode = monp.Manual
	}
	if c.Emergency {
		callType = monp.EmergencyPrivateCall
	}
	effects, err := p.control.Call(r.instant(), mode, callType)
	if err != nil {
		return err
	}
	p.privateSetup = privateSetup{address: address, request: c, taken: true, consented: true, chosen: true}
	p.own = r.ownDescription(address, !c.NoFloor, r.offeredFormats())
	p.own.Waits = r.cfg.Link.Remedies
	r.applyPrivate(p, effects)
	if keyed {
		r.lastKey++
		p.key = r.lastKey
		r.emit(MakeKey{p.key, p.peer})
	} else {
		r.applyPrivate(p, p.control.Offer(r.instant(), string(p.own.Marshal()), false))
	}
	return nil
}

// offeredFormats lists the configured codec, then the others that this radio
// speaks. A draft callee cannot say which it picks, and is offered only one.
func (r *Radio) offeredFormats() []media.Format {
	formats := []media.Format{r.formatOf(r.cfg.Audio.Codec)}
	for _, codec := range [...]media.Codec{media.AMRWB, media.Opus, media.PCMU, media.PCMA} {
		if r.cfg.Link.Dialect == monp.Published && codec != r.cfg.Audio.Codec && r.setup.CodecError(codec) == nil {
			formats = append(formats, r.formatOf(codec))
		}
	}
	return formats
}

func (r *Radio) ownDescription(toward netip.Addr, floorControl bool, formats []media.Format) media.Description {
	own := r.link.addressToward(toward)
	d := media.Description{
		Origin: own, SessionID: uint64(r.random.Uint32()), Address: own, Formats: formats,
		MediaPort: r.cfg.Private.MediaPort, ReportPort: r.cfg.Private.MediaPort + 1,
	}
	if floorControl {
		d.FloorPort = r.cfg.Private.FloorPort
	}
	return d
}

// privateSession returns as much of a private call's session as this radio's own description says.
func privateSession(peer monp.UserID, own media.Description) Session {
	return Session{Peer: peer, Path: Path{Address: own.Address, Local: Ports{own.MediaPort, own.ReportPort, own.FloorPort}}}
}

func (r *Radio) withKey(key KeyID) *privateCall {
	for _, p := range r.privates {
		if p.key == key {
			return p
		}
	}
	return nil
}

// KeyMade answers MakeKey with the MIKEY message for the offer, or with nil if none could be made.
func (r *Radio) KeyMade(now Time, key KeyID, message []byte) {
	defer r.begin(now).settle()
	p := r.withKey(key)
	if p == nil {
		return
	}
	if message == nil {
		r.applyPrivate(p, p.control.Fail(r.instant(), monp.SecurityFailure))
		return
	}
	offer := p.own
	offer.KeyMessage, p.protected = message, true
	r.applyPrivate(p, p.control.Offer(r.instant(), string(offer.Marshal()), true))
}

// ErrOwnKey says that a private call's key could not be opened for a fault of this radio's own.
var ErrOwnKey = errors.New("this radio's own keys or clock are at fault")

// KeyOpened answers OpenKey. ErrOverload says that the message was not looked at.
func (r *Radio) KeyOpened(now Time, key KeyID, err error) {
	defer r.begin(now).settle()
	p := r.withKey(key)
	if p == nil {
		return
	}
	p.answerBy, p.protected = 0, err == nil
	switch {
	case err != nil && p.taken:
		r.applyPrivate(p, p.control.Fail(r.instant(), r.refusalOfKey(err)))
	case err != nil:
		r.refuse(p, r.refusalOfKey(err))
	case p.taken:
		r.followPrivate(p, nil)
	default:
		r.answer(p)
	}
}

// refusalOfKey names a security failure only if the caller may take it as leave to call in the clear.
func (r *Radio) refusalOfKey(err error) monp.Reason {
	switch {
	case errors.Is(err, ErrOverload):
		return monp.Busy
	case errors.Is(err, ErrOwnKey) && r.cfg.Security.Private != config.PolicyRequired:
		return monp.Failed
	default:
		return monp.SecurityFailure
	}
}

// answerIfLate answers a caller who is about to give up (TS 24.379 11.2.2.4.2.4).
// The call has no media until its key is open.
func (r *Radio) answerIfLate(p *privateCall) {
	if p.answerBy != 0 && p.answerBy <= r.now.Mono {
		if p.answerBy = 0; r.currentPrivate() == nil { // an unchecked request must displace no call
			r.answer(p)
		}
	}
}

// considerOffer decides on a new request, or starts opening its key.
func (r *Radio) considerOffer(p *privateCall, call callctl.Call) {
	offer, usable := r.readPrivateSDP(call.SDP)
	policy := r.cfg.Security.Private
	switch keyed := len(offer.KeyMessage) > 0; {
	case r.busyFor(p):
		r.refuse(p, monp.Busy)
	case !usable:
		r.refuse(p, monp.MediaFailure)
	case keyed && policy == config.PolicyOff, !keyed && policy == config.PolicyRequired:
		r.refuse(p, monp.SecurityFailure)
	case keyed:
		p.own = r.answerTo(offer)
		if !r.callerWaits(call.SDP) && p.control.Automatic() {
			p.answerBy = r.now.Mono + r.cfg.Timers.Private.T1*time.Duration(max(r.cfg.Counters.C1-1, 1))
		}
		r.lastKey++
		p.key = r.lastKey
		r.emit(OpenKey{p.key, p.peer, offer.KeyMessage})
	default:
		p.own = r.answerTo(offer)
		r.answer(p)
	}
}

// callerWaits reports whether an offer's caller waits for an automatic call to
// ring, or for its key to be opened. The first release of mcpttd does, but does
// not say so. Its offers have every codec, and lack a line that the standard demands.
func (r *Radio) callerWaits(sdp string) bool {
	offer, _ := media.ParseSDP([]byte(sdp)) // it has been read before
	firstRelease := offer.FloorPort != 0 && !strings.Contains(sdp, "a=fmtp:MCPTT") &&
		(len(offer.Formats) >= 3 || r.cfg.Link.Dialect == monp.Draft)
	return offer.Waits || firstRelease
}

// busyFor reports whether another call keeps this one out. Only an emergency displaces a call that is none.
func (r *Radio) busyFor(p *privateCall) bool {
	current := r.currentPrivate()
	return current != nil && urgency(p.control.Current().Type) <= urgency(current.control.Current().Type)
}

func (r *Radio) answer(p *privateCall) {
	if r.busyFor(p) { // another call may have come up while the key was being opened
		r.refuse(p, monp.Busy)
		return
	}
	displaced := r.currentPrivate()
	p.taken = true
	if r.setup.PortError(privateSession(p.peer, p.own)) != nil {
		r.refuse(p, monp.MediaFailure)
		return
	}
	if displaced != nil {
		r.hangUp(displaced)
	}
	cfg, call := r.privateConfig(p.peer), p.control.Current()
	cfg.Manual = cfg.Manual || call.Type == monp.PrivateCall && r.inDistress() // it must not take up a user who is calling for help
	cfg.AcceptFirst = !r.callerWaits(call.SDP)
	p.control.Reconfigure(cfg)
	r.applyPrivate(p, p.control.Answer(r.instant(), string(p.own.Marshal())))
}

func (r *Radio) refuse(p *privateCall, reason monp.Reason) {
	r.applyPrivate(p, p.control.Refuse(r.instant(), reason))
}

// answerUpgrade answers the offer of an emergency with the ports in use, so
// that the media need not move. A call without floor control gains none, nor
// does one with it lose it: that would open a microphone at the peer's word.
func (r *Radio) answerUpgrade(p *privateCall, sdp string) {
	offer, usable := r.readPrivateSDP(sdp)
	if !usable || p.channel == nil || (offer.FloorPort == 0) != p.channel.Duplex() {
		r.refuse(p, monp.MediaFailure)
		return
	}
	answer := p.own
	answer.Formats = offer.Formats[:1]
	r.applyPrivate(p, p.control.Answer(r.instant(), string(answer.Marshal())))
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
func (r *Radio) readPrivateSDP(sdp string) (media.Description, bool) {
	d, err := media.ParseSDP([]byte(sdp))
	if err != nil {
		return d, false
	}
	if r.cfg.Link.Dialect == monp.Draft {
		d.Formats = d.Formats[:min(len(d.Formats), 1)]
	}
	d.Formats = slices.DeleteFunc(d.Formats, func(f media.Format) bool { return r.setup.CodecError(f.Codec) != nil })
	return d, len(d.Formats) > 0 && !d.Address.IsUnspecified() && r.link.addressToward(d.Address).IsValid() &&
		!r.portsTaken(nil, d)
}

func (r *Radio) answerTo(offer media.Description) media.Description {
	answer := r.ownDescription(offer.Address, offer.FloorPort != 0, offer.Formats[:1])
	if offer.Address.IsMulticast() {
		answer.Address = offer.Address
	}
	if offer.Address.IsMulticast() || r.cfg.Link.Dialect == monp.Draft { // both ends use the offer's ports
		answer.MediaPort, answer.ReportPort, answer.FloorPort = offer.MediaPort, offer.ReportPort, offer.FloorPort
	}
	return answer
}

// privatePath returns how the call's media travels, given the peer's SDP.
func (r *Radio) privatePath(p *privateCall, sdp string) (Path, bool) {
	theirs := p.own
	theirs.Address = p.address // the draft's ACCEPT has no SDP
	if sdp != "" {
		var usable bool
		if theirs, usable = r.readPrivateSDP(sdp); !usable {
			return Path{}, false
		}
	}
	path := Path{
		Address: theirs.Address, Signalling: p.address, Format: theirs.Formats[0],
		Local:  Ports{p.own.MediaPort, p.own.ReportPort, p.own.FloorPort},
		Remote: Ports{theirs.MediaPort, cmp.Or(theirs.ReportPort, theirs.MediaPort+1), theirs.FloorPort},
	}
	if theirs.Address.IsMulticast() {
		path.Local = path.Remote
	}
	if p.own.FloorPort == 0 || theirs.FloorPort == 0 {
		// The peer may decline floor control, but only this user opens this microphone.
		p.consented = p.consented && (p.own.FloorPort == 0 || p.channel != nil && p.channel.Duplex())
		path.Local.Floor, path.Remote.Floor = 0, 0
	}
	return path, true
}
