package network

import (
	"net/netip"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/store"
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
