package network

import (
	"net/netip"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/store"
	"mcpttd/media"
	"mcpttd/monp"
)

const listener = "sip:ben@example.org"

// newListenedRig is a radio that has a user in network.ambient_listeners.
func newListenedRig(t *testing.T) *rig {
	t.Helper()
	r := newIdleRig(t, "", agree, func(s *core.Setup, _ *store.State) { s.Config.Network.AmbientListeners = []monp.UserID{listener} })
	r.settle()
	r.wait(5 * time.Second)
	return r
}

func (r *rig) inviteToBeHeard(flow onnet.Flow, by monp.UserID, kind body.AmbientType) *ua.Message {
	r.send(flow, ua.Invite, "a", ana, 1, sdp(opus), body.Info{SessionType: body.AmbientListening, AmbientType: kind, CallingUser: by}.Part())
	return r.response
}

func TestMicrophoneIsLentOnlyAfterTheAckOfTheRadiosOwnAnswer(t *testing.T) {
	r := newListenedRig(t)
	to := r.inviteToBeHeard(dialled, listener, body.RemoteInit).Get("To")
	r.send(dialled, ua.Ack, "a", ana+";tag=other", 1)
	equal(t, "logged after another ACK", r.events[api.EventRemoteControl], 0)
	r.send(dialled, ua.Ack, "a", to, 1)
	equal(t, "log", r.last[api.EventRemoteControl].Text, "the microphone is open")
}

func TestAmbientListeningOfNoTypeNeedsTheList(t *testing.T) {
	r := newListenedRig(t)
	equal(t, "answer", r.inviteToBeHeard(dialled, "sip:cy@example.org", "").Status, ua.Forbidden)
	contains(t, r.last[api.EventRemoteControl].Text, "network.ambient_listeners")
}

func TestRemoteControlOnANewConnectionIsRefusedAndLogged(t *testing.T) {
	r, other := newListenedRig(t), dialled
	other.Remote = netip.MustParseAddrPort("127.0.0.1:39999")
	equal(t, "answer", r.inviteToBeHeard(other, listener, body.RemoteInit).Status, ua.Forbidden)
	r.send(other, ua.Instant, "b", ana, 1, body.Info{RequestType: body.RemoteCallRequest, CallingUser: listener, CalledParty: listener}.Part())
	equal(t, "INVITEs", r.requests[ua.Invite], 0)
	equal(t, "logged", r.events[api.EventRemoteControl], 2)
	equal(t, "outcome", r.last[api.EventRemoteControl].Reason, api.ReasonRefused)
}

// offerWith returns the server's SDP with some floor control parameters, or without floor control if there are none.
func offerWith(fmtp string) body.Part {
	text := "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 6000 RTP/AVP 111\r\n" + opus
	if fmtp != "" {
		text += "m=application 6002 udp MCPTT\r\na=fmtp:MCPTT " + fmtp + "\r\n"
	}
	return body.SDP([]byte(text))
}

var serversFloor = netip.MustParseAddrPort("127.0.0.1:6002")

// receiveInvite completes an INVITE that has its From, To and Call-ID.
func (r *rig) receiveInvite(m *ua.Message, parts ...body.Part) {
	m.Method, m.URI = ua.Invite, "sip:ana@127.0.0.2"
	m.Add("Via", "SIP/2.0/TCP 127.0.0.1;branch=z9hG4bKprivate").Add("CSeq", "2 INVITE").Add("Contact", "<sip:mcptt@127.0.0.1>").SetBody(body.Join(parts...))
	equal(r.t, "error", r.service.ReceiveSIP(r.now, dialled, m.Bytes()), nil)
	r.settle()
}

func forced() *ua.Message {
	return new(ua.Message).Add("From", "<"+crew+">;tag=server").Add("To", ana).Add("Call-ID", "a").Add("Priv-Answer-Mode", "Auto")
}

// The callee makes such a call's key, so nothing would show that the caller is the listed user.
func TestFirstToAnswerCannotBeForced(t *testing.T) {
	r := newListenedRig(t)
	r.receiveInvite(forced(), offerWith(""), body.Info{SessionType: body.FirstToAnswer, CallingUser: listener}.Part())
	equal(t, "answer", r.response.Status, ua.Ringing)
}

func TestOfferGrantsNoFloor(t *testing.T) {
	for kind, want := range map[body.SessionType]api.FloorState{body.Private: api.Silence, body.AmbientListening: api.PendingRequest} {
		r := newListenedRig(t)
		r.receiveInvite(forced(), offerWith("mc_priority=1;mc_granted;mc_implicit_request"), body.Info{SessionType: kind, CallingUser: listener}.Part())
		equal(t, string(kind), r.radio.Status().Private[0].Floor, want)
	}
}

func TestAttemptThatIsRefusedAtSightIsLogged(t *testing.T) {
	for caller, m := range map[monp.UserID]*ua.Message{"": forced(), listener: forced().Add("Session-Expires", "10").Add("Supported", "timer")} {
		r := newListenedRig(t)
		r.receiveInvite(m, offerWith("mc_priority=1"), body.Info{SessionType: body.AmbientListening, CallingUser: caller}.Part())
		equal(t, "logged", r.events[api.EventRemoteControl], 1)
		equal(t, "outcome", r.last[api.EventRemoteControl].Reason, api.ReasonRefused)
	}
}

func TestFloorControlGivesNoListenedToRadioAway(t *testing.T) {
	for _, m := range []floorctl.Message{{Type: floorctl.Deny, Cause: 1}, {Type: floorctl.Granted, Duration: 30 * time.Second}} {
		r := newListenedRig(t)
		r.send(dialled, ua.Ack, "a", r.inviteToBeHeard(dialled, listener, body.RemoteInit).Get("To"), 1)
		equal(t, "error", r.radio.ReceiveFloor(r.now, r.service.private.channel.ID, serversFloor.Addr(), m.Append(nil), nil), nil)
		r.wait(40 * time.Second)
		equal(t, "events with a tone", r.events[api.EventFloorDenied]+r.events[api.EventFloorWarning]+r.events[api.EventFloorEnded], 0)
		equal(t, "calls", len(r.radio.Status().Private), 0)
	}
}

// newStandingRig is a radio with a pre-established session, and the INVITE for that.
func newStandingRig(t *testing.T) (r *rig, invite *ua.Message) {
	t.Helper()
	r = newIdleRig(t, "", func(m *ua.Message) *ua.Message {
		if m.Method == ua.Invite && invite == nil {
			invite = m
			return agree(m).Add("Contact", "<sip:standing@127.0.0.1>").SetBody(body.Join(offerWith("mc_priority=1")))
		}
		return agree(m)
	}, func(s *core.Setup, _ *store.State) {
		s.Config.Network.PreEstablished, s.Config.Audio.Codec = true, media.Opus
	})
	r.settle()
	r.wait(5 * time.Second)
	return r, invite
}

func TestReInviteInTheIdleSessionRingsOrIsRefused(t *testing.T) {
	for _, c := range []struct {
		info body.Info
		want ua.Status
	}{
		{body.Info{SessionType: body.FirstToAnswer}, ua.Ringing},
		{body.Info{SessionType: body.Private, Emergency: body.False}, ua.Ringing},
		{body.Info{SessionType: body.Prearranged, CallingGroup: crew}, ua.Ringing},
		{body.Info{SessionType: body.Private, Emergency: body.True}, ua.NotAcceptableHere},
		{body.Info{SessionType: body.Prearranged, CallingGroup: crew, Emergency: body.True}, ua.NotAcceptableHere},
	} {
		r, first := newStandingRig(t)
		c.info.CallingUser = listener
		m := new(ua.Message).Add("From", first.Get("To")+";tag=server").Add("To", first.Get("From")).Add("Call-ID", first.Get("Call-ID"))
		r.receiveInvite(m, offerWith("mc_priority=1"), c.info.Part())
		equal(t, string(c.info.Marshal()), r.response.Status, c.want)
	}
}

func (r *rig) receiveConnect(m floorctl.Control) {
	m.Type, m.SessionKind, m.AckWanted = floorctl.Connect, floorctl.PrivateKind, true
	equal(r.t, "error", r.service.ReceiveStanding(r.now, serversFloor, m.Marshal()), nil)
	r.settle()
}

func TestLateConnectStartsNoCall(t *testing.T) {
	r, _ := newStandingRig(t)
	r.command(api.Command{Action: api.PrivateCall, User: listener})
	r.receiveConnect(floorctl.Control{Session: "sip:one@x", Invited: listener})
	r.do(api.PrivateHangUp)

	r.command(api.Command{Action: api.PrivateCall, User: "cy", Manual: true})
	r.receiveConnect(floorctl.Control{Session: "sip:one@x", Invited: listener})
	equal(t, "after the last call's", r.radio.Status().Private[0].State, api.PrivateCalling)
	r.do(api.PrivateHangUp)

	r.receiveConnect(floorctl.Control{Session: "sip:two@x", Inviting: "sip:ana@example.org"})
	equal(t, "calls after its own", len(r.radio.Status().Private), 0)
}
