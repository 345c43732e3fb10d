package participating

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/server/exchange"
)

// This file takes the REFER by which a client makes or leaves a call in its
// pre-established session (10.1.1.3.1.2, 11.1.1.3.1.2, 6.3.2.1.7).

// refer answers a REFER at once. How the call fares is told by Connect or Disconnect, never by NOTIFY (RFC 4488).
func (c *client) refer(in *ua.Incoming) {
	f, p := c.f, c.pre
	if p == nil && !f.roster.Server.PreEstablished {
		f.refuse(in, withoutPreSessions)
		return
	}
	if p == nil || !p.isTargetOf(in) {
		in.Reply(ua.DoesNotExist)
		return
	}
	r, err := referredRequest(in)
	switch method, _ := ua.Param(r.URI, "method"); {
	case err != nil:
		f.refuseBody(in, err)
	case method == "" || method == string(ua.Invite):
		r.offer = p.offerIn(r.parts)
		p.call(in, r)
	case method == string(ua.Bye):
		p.leave(tokenOf(r.URI))
		acceptReferral(in)
	default:
		f.refuse(in, exchange.NotAllowed("a method that cannot be referred to"))
	}
}

func acceptReferral(in *ua.Incoming) { in.Respond(in.Response(ua.OK).Add("Refer-Sub", "false")) }

func (p *preSession) isTargetOf(in *ua.Incoming) bool {
	if dialog := in.Get("Target-Dialog"); dialog != "" {
		return p.IsNamedBy(dialog)
	}
	return sessionOf(in) == p.identity
}

// referredRequest returns the request that a REFER stands for. What its entry says comes before what the REFER itself does.
func referredRequest(in *ua.Incoming) (callRequest, error) {
	r := callRequest{Message: ua.Request(ua.Invite)}
	entries, own, err := referralsOf(in)
	if err != nil {
		return r, err
	}
	var targets body.List
	for _, entry := range entries {
		targets, r.parts = append(targets, entry.Target), append(r.parts, entry.Parts...)
		for _, field := range entry.Header {
			r.Add(field.Name, field.Value)
		}
	}
	r.URI, r.Header, r.parts = targets[0], append(r.Header, in.Header...), append(r.parts, own...)
	if r.info, err = r.parts.Info(); r.info.SessionType != body.Chat {
		r.parts = append(r.parts, targets.Part()) // they are the callees, unless the draft's list is there
	}
	return r, err
}

// referralsOf returns a REFER's entries, and the rest of its body. The 2015 draft has its one entry in Refer-To.
func referralsOf(in *ua.Incoming) (entries []body.Referral, rest body.Parts, err error) {
	if rest, err = body.Split(in.Get("Content-Type"), in.Body); err != nil {
		return nil, nil, err
	}
	uris := body.List{ua.URIOf(in.Get("Refer-To"))}
	if strings.HasPrefix(strings.ToLower(uris[0]), "cid:") {
		if uris, err = rest.List(); err != nil || len(uris) == 0 {
			return nil, nil, cmp.Or(err, errors.New("resource-lists: there is no entry"))
		}
		rest = slices.DeleteFunc(rest, func(part body.Part) bool { return part.Type == body.TypeList })
	}
	for _, uri := range uris {
		entry, err := body.ParseReferral(uri)
		if err != nil {
			return nil, nil, err
		}
		entries = append(entries, entry)
	}
	return entries, rest, nil
}

// offerIn returns the client's SDP for a call: that of its REFER if there is one (6.4), within what the session has agreed.
func (p *preSession) offerIn(parts body.Parts) offer.SDP {
	sdp := p.agreed
	if hasPart(parts, body.TypeSDP) {
		if sdp = offerOf(parts); !p.speaks(sdp) {
			return offer.SDP{}
		}
	} else if sdp.FloorSSRC != 0 && !sdp.NoFloorControl {
		sdp.SSRC = 0 // Floor Granted names a new one, so that no two calls share an SSRC under a group's key
	}
	sdp.Formats, sdp.FloorSSRC = p.agreed.Formats, p.remote.FloorSSRC
	sdp.Granted = false // a Connect cannot grant the floor
	if sdp.NoFloorControl || p.agreed.NoFloorControl {
		sdp.FloorPort = 0
	}
	return sdp
}

func (p *preSession) call(in *ua.Incoming, r callRequest) {
	c := p.client
	m, refusal := c.consider(r)
	m.Tagged = true // the tags are the participating function's to add, as it makes the INVITE
	switch l := p.leg; {
	case refusal.Status != 0:
		c.refuseJoin(in, m, refusal)
	case l == nil:
		acceptReferral(in)
		l = c.legFor(m)
		p.attach(l, referred)
		c.originate(l, m)
	case m.Group != "" && m.Group == l.call.Group && p.state != referred && !declaresUrgency(m.Info):
		acceptReferral(in) // two members have pressed at once, and this one's Connect is its answer (D139)
		p.connect(p.connectMessage())
	default:
		c.reportRemoteControl(m, exchange.Response{Status: ua.BusyHere})
		in.Reply(ua.BusyHere)
	}
}

// leave ends the call that a session identity names. A caller that has had no Connect names the pre-established session.
func (p *preSession) leave(identity string) {
	l := p.leg
	if l == nil || identity != l.call.Session && identity != p.identity {
		return
	}
	crossed := p.state == connecting
	if l.ended(exchange.Release{Reason: reasonLeft}); crossed { // the client may take that Connect for a new call
		p.disconnect(l.call, "")
	}
}
