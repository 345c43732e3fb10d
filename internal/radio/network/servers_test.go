package network

import (
	"net/netip"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
)

func TestCallThatCameOnANewConnectionUsesTheDialledOne(t *testing.T) {
	r, other := newRig(t, "", agree), dialled
	other.Remote = netip.MustParseAddrPort("127.0.0.1:39999")
	r.invite(other, "a", body.Absent)
	r.do(api.GroupLeave)
	equal(t, "BYEs", r.requests[ua.Bye], 1)
	equal(t, "flow", r.lastFlow, dialled)
}

func TestCallBeforeTheLoginIsAnswered(t *testing.T) {
	r := newRig(t, "", func(*ua.Message) *ua.Message { return nil })
	equal(t, "answer", r.invite(dialled, "a", body.True).Status, ua.OK)
	r.do(api.GroupNormal)
	r.wait(3 * time.Second)
	equal(t, "checks", r.requests[ua.Options], 0)
}

func TestShortLivesAreRefreshedInTime(t *testing.T) {
	r := newRig(t, "", func(request *ua.Message) *ua.Message {
		if request.Method == ua.Register {
			return agree(request).Add("Contact", "<sip:ana@127.0.0.9:777;transport=tcp>;expires=60")
		}
		if request.Get("Event") == header.EventSettings {
			return agree(request).Add("Expires", "12")
		}
		return agree(request)
	})
	clear(r.requests)
	r.wait(time.Minute)
	equal(t, "registrations", r.requests[ua.Register], 2)
	equal(t, "publications", r.requests[ua.Publish], 10)
}

func TestLeavingOneCallDoesNotShutOutLaterOnes(t *testing.T) {
	r := newRig(t, "", agree)
	r.invite(dialled, "a", body.Absent)
	r.do(api.GroupLeave)
	equal(t, "at once", r.invite(dialled, "b", body.Absent).Status, ua.Unavailable)
	r.wait(time.Minute)
	equal(t, "later", r.invite(dialled, "c", body.Absent).Status, ua.OK)
}

func TestStaleCallDoesNotKeepOutAnEmergency(t *testing.T) {
	r := newRig(t, "", agree)
	r.invite(dialled, "a", body.Absent)
	equal(t, "ordinary", r.invite(dialled, "b", body.Absent).Status, ua.BusyHere)
	equal(t, "emergency", r.invite(dialled, "c", body.True).Status, ua.OK)
}

func TestReInviteWithoutRTPMap(t *testing.T) {
	r := newRig(t, "", agree)
	to := r.invite(dialled, "a", body.Absent).Get("To")
	r.send(dialled, ua.Invite, "a", to, 2, sdp(""), body.Info{Emergency: body.True}.Part())
	equal(t, "answer", r.response.Status, ua.OK)
	equal(t, "type", r.radio.Status().Groups[0].CallType, api.Emergency)
}

func TestRefusedChatIsToldAndTriedSlowly(t *testing.T) {
	r := newRig(t, "type = 'chat'", refusing(ua.Invite, "", ua.NotAcceptableHere))
	r.wait(35 * time.Second)
	equal(t, "INVITEs", r.requests[ua.Invite], 5) // one when the affiliation is confirmed, and otherwise 10 s apart
	equal(t, "warned", r.warnings[api.WarnNotAffiliated] != "", true)
	r.invite(dialled, "a", body.True)
	equal(t, "warning in the call", r.warnings[api.WarnNotAffiliated], "")
}

func TestRefusedAffiliationIsToldAndTriedAgain(t *testing.T) {
	for _, status := range []ua.Status{ua.Forbidden, ua.ServerError} {
		r := newRig(t, "", refusing(ua.Publish, header.EventPresence, status))
		r.wait(time.Minute)
		equal(t, "warned", r.warnings[api.WarnNotAffiliated] != "", true)
		r.script = agree
		r.wait(time.Minute)
		equal(t, "warning", r.warnings[api.WarnNotAffiliated], "")
		equal(t, "affiliated", r.events[api.EventAffiliated], 1)
		equal(t, "connections", r.connections, 1)
	}
}

func TestServerWithoutPublishThatNotifiesNothing(t *testing.T) {
	var subscription *ua.Message
	r := newRig(t, "", func(request *ua.Message) *ua.Message {
		switch request.Method {
		case ua.Publish:
			return reply(request, ua.MethodNotAllowed)
		case ua.Subscribe:
			subscription = request
		default:
		}
		return reply(request, ua.OK)
	})
	r.send(dialled, ua.Notify, subscription.Get("Call-ID"), subscription.Get("From"), 1, body.Presence{User: "sip:ana@example.org"}.Part())
	r.wait(5 * time.Second)
	equal(t, "press", r.radio.Press(r.now, core.ByUser), nil)
}

func TestEmergencyIsRepeatedUntilTheServerCanTakeIt(t *testing.T) {
	for _, status := range []ua.Status{ua.Unavailable, ua.ServiceUnavailable} {
		for _, inCall := range []bool{false, true} {
			r := newRig(t, "", refusing(ua.Invite, "", status))
			if inCall {
				r.invite(dialled, "a", body.Absent)
			}
			r.do(api.GroupEmergency)
			r.wait(5 * time.Second)
			equal(t, "INVITEs", r.requests[ua.Invite], 6)
			equal(t, "refusals told", r.events[api.EventCallRefused], 1)
			r.do(api.GroupNormal)
			r.wait(5 * time.Second)
			equal(t, "INVITEs after the cancel", r.requests[ua.Invite], 6)
		}
	}
}
