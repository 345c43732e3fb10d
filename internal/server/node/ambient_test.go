package node

import (
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/media/floor"
)

func ambientType(kind body.AmbientType) string {
	return "<anyExt><ambient-listening-type>" + string(kind) + "</ambient-listening-type></anyExt>"
}

func (c *client) dialAmbient(kind body.AmbientType, callee string) *ua.Message {
	direction := map[body.AmbientType]string{body.RemoteInit: "a=recvonly", body.LocalInit: "a=sendonly"}[kind]
	c.dialWith(withLine(c.sdp(asksForFloor), direction), "ambient-listening", callee, []string{ambientType(kind)}, tags, "Priv-Answer-Mode: Auto")
	return c.outcomeOfLast()
}

func TestRemotelyInitiatedAmbientListening(t *testing.T) {
	w := newWorld(t, fleet{user: trusted, server: "[server.timers]\nambient = '2m'"})
	al, bo, _ := w.radios()
	al.want(al.dialAmbient(body.RemoteInit, "bo"), "200")
	contains(t, bo.latest(ua.Invite), "Priv-Answer-Mode: Auto", "remote-init", "a=recvonly")
	equal(t, "the listener's answer", al.server.Direction, offer.SendOnly)
	equal(t, "the listener's request is taken", al.server.ImplicitRequest || al.server.Granted, false)
	equal(t, "bo's floor", bo.told().Type, floorctl.Granted)
	equal(t, "al may not ask", al.told().NoRequests, true)
	al.tell(floorctl.Request)
	equal(t, "al's request", al.told().Cause, floor.ReceiveOnly)
	contains(t, string(al.want(al.change(ind("emergency", true)), "403").Body), ind("emergency", false))

	equal(t, "bo's voice", w.sendVoice(bo.media.String(), bo.rtp()), nil)
	w.wait(119 * time.Second) // neither T2 nor a gap in the voice ends it
	w.wantPrivate("al>bo ambient bo-talks")
	w.wantRoutes("2>1")
	w.wait(time.Second)
	al.wantReleased(body.CallExpired)
	w.wantNoCalls()
	w.wantRemote("al>bo ambient-listen allowed", "al>bo ambient-listen ended private-call-expiry")
}

func TestLocallyInitiatedAmbientListening(t *testing.T) {
	w := newWorld(t, fleet{user: trusted})
	al, bo, _ := w.radios()
	al.want(al.dialAmbient(body.LocalInit, "bo"), "200")
	contains(t, bo.latest(ua.Invite), "local-init", "a=sendonly")
	equal(t, "granted in the answer", al.server.Granted, true)
	equal(t, "bo may not ask", bo.told().NoRequests, true)
	w.wantPrivate("al>bo ambient al-talks")
	w.wantRoutes("1>2")
	al.want(al.call(), "200")
	bo.wantReleased(body.CallByListenedTo)
	w.wantRemote("al>bo ambient-send allowed", "al>bo ambient-send ended "+string(body.CallByListenedTo))
}

func TestWhatEndsAmbientListening(t *testing.T) {
	for name, c := range map[string]struct {
		act func(bo, cy *client)
		why body.ReleaseReason
	}{
		"bo calls the group":  {func(bo, _ *client) { bo.want(bo.call(), "200") }, body.CallByListenedTo},
		"bo calls a user":     {func(bo, _ *client) { bo.want(bo.dial("cy"), "200") }, body.CallByListenedTo},
		"the group is called": {func(_, cy *client) { cy.want(cy.call(), "200") }, body.CallForListenedTo},
		"bo is called":        {func(_, cy *client) { cy.want(cy.dial("bo"), "200") }, body.CallForListenedTo},
		"bo hangs up":         {func(bo, _ *client) { bo.bye() }, ""},
		"bo stops sending":    {func(bo, _ *client) { bo.tell(floorctl.Release); bo.wait(time.Second) }, ""},
		"al loses the right":  {func(bo, _ *client) { bo.reload(fleet{}) }, body.ByAdministrator},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, fleet{user: trusted})
			al, bo, cy := w.radios()
			al.want(al.affiliate(), "200")
			al.want(al.dialAmbient(body.RemoteInit, "bo"), "200")
			c.act(bo, cy)
			al.wantReleased(c.why)
			for _, r := range w.routes {
				equal(t, "a route to al", slices.ContainsFunc(r.To, func(to onnet.Flow) bool { return to.Remote == al.media }), false)
			}
		})
	}
}

func TestListenerMayBeInOtherCalls(t *testing.T) {
	w := newWorld(t, fleet{user: trusted})
	al, _, cy := w.radios()
	al.want(al.dialAmbient(body.RemoteInit, "bo"), "200")
	cy.want(cy.dial("al"), "200")
	w.wantPrivate("al>bo ambient bo-talks cy>al cy-talks")
}

func TestAmbientListeningThatFailsIsRecorded(t *testing.T) {
	w := newWorld(t, fleet{user: trusted})
	al, bo, cy := w.radios()
	bo.answers = ua.Forbidden
	al.want(al.dialAmbient(body.RemoteInit, "bo"), "480")
	al.want(al.dialWith(withoutFloor(al.sdp("")), "ambient-listening", "bo", []string{ambientType(body.RemoteInit)}, tags), "488")

	bo.answers = ua.Ringing
	al.dialAmbient(body.RemoteInit, "bo")
	al.want(al.again(cancelOf(al.last)), "200")
	al.dialAmbient(body.RemoteInit, "bo")
	w.wait(30 * time.Second)
	al.want(al.outcomeOfLast(), "480")
	al.dialAmbient(body.RemoteInit, "bo")
	cy.dial("bo")
	al.want(al.outcomeOfLast(), "480")

	var want []string
	for why := range strings.SplitSeq("480 Temporarily Unavailable,488 Not Acceptable Here,left,unanswered,replaced", ",") {
		want = append(want, "al>bo ambient-listen refused "+why)
	}
	w.wantRemote(want...)
}
