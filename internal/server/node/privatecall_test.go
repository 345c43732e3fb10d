package node

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
	"mcpttd/media/floor"
)

const asksForFloor = ";mc_granted;mc_implicit_request"

// trusted lets al make every kind of private call.
var trusted = map[string]string{"al": "allow = ['first-to-answer', 'force-answer', 'ambient-listening']"}

// dialWith sends a private call's INVITE. The callees are names with spaces between.
func (c *client) dialWith(sdp, kind, callees string, params []string, fields ...string) *ua.Message {
	var entries string
	for name := range strings.FieldsSeq(callees) {
		entries += fmt.Sprintf(`<entry uri="%s"/>`, id(name))
	}
	field, content := multipart("application/sdp", sdp, infoType, info(append(params, "<session-type>"+kind+"</session-type>")...),
		"application/resource-lists+xml", `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>`+entries+`</list></resource-lists>`)
	return c.send("INVITE", c.to(psi), content, append(fields, field, c.contact(), "Supported: timer", "Session-Expires: 86400")...)
}

func (c *client) dialAs(kind, callees string, params []string, fields ...string) *ua.Message {
	c.dialWith(c.sdp(asksForFloor), kind, callees, params, append(fields, tags)...)
	return c.outcomeOfLast()
}

func (c *client) dial(callee string, params ...string) *ua.Message {
	return c.dialAs("private", callee, params)
}

// outcomeOfLast returns the final response to the client's last request, if it has come.
func (c *client) outcomeOfLast() *ua.Message {
	if m := c.outcome(); m != nil && strings.Contains(c.last, "Call-ID: "+m.Get("Call-ID")+"\r") {
		return m
	}
	return nil
}

func (c *client) provisionals() (statuses []int) {
	for _, m := range c.inbox {
		if m.Status > ua.Trying && !m.Status.Final() {
			statuses = append(statuses, int(m.Status))
		}
	}
	return statuses
}

// pickUp answers the latest invitation with an SDP.
func (c *client) pickUp(sdp string) {
	m, _ := ua.Parse([]byte(c.response(c.invitation, ua.OK)))
	m.Body = []byte(crlf(sdp))
	_ = c.put(string(m.Bytes()))
}

// turnDown refuses the latest invitation with a warning.
func (c *client) turnDown(status ua.Status, warning string) {
	_ = c.put(strings.Replace(c.response(c.invitation, status), "Content-Length", `Warning: 399 radio "`+warning+"\"\r\nContent-Length", 1))
}

// cancelOf returns the CANCEL of an INVITE.
func cancelOf(invite string) string {
	m, _ := ua.Parse([]byte(invite))
	return message("CANCEL "+m.URI+" SIP/2.0", []string{"Via: " + m.Get("Via"), "Max-Forwards: 70", "From: " + m.Get("From"), "To: " + m.Get("To"),
		"Call-ID: " + m.Get("Call-ID"), "CSeq: " + strings.Fields(m.Get("CSeq"))[0] + " CANCEL"}, "")
}

func withoutFloor(sdp string) string {
	speech, _, _ := strings.Cut(sdp, "m=application")
	return speech
}

func withLine(sdp, line string) string {
	return strings.Replace(sdp, "i=speech\n", "i=speech\n"+line+"\n", 1)
}

// wantPrivate checks the private calls, as in "al>bo ringing" or "al>bo emergency al-talks".
func (w *world) wantPrivate(want string) {
	w.Helper()
	var got []string
	for _, p := range w.node.Status().Private {
		got = append(got, fmt.Sprint(p.Caller, ">", p.Callee))
		for _, mark := range []struct {
			holds bool
			word  string
		}{{!p.InCall, "ringing"}, {p.CallType == api.EmergencyPrivate, "emergency"}, {p.Ambient, "ambient"}, {p.Duplex, "duplex"}, {p.Talker != "", string(p.Talker) + "-talks"}} {
			if mark.holds {
				got = append(got, mark.word)
			}
		}
	}
	equal(w, "private calls", shortNames(strings.Join(got, " ")), want)
}

var shortNames = strings.NewReplacer("sip:", "", "@example.org", "").Replace

// wantRoutes checks every route, as in "1>2 2>1" for the hosts 192.0.2.1 and 192.0.2.2.
func (w *world) wantRoutes(want string) {
	w.Helper()
	var got []string
	for _, r := range w.routes {
		for _, to := range r.To {
			got = append(got, fmt.Sprint(r.From.Remote.Addr().As4()[3], ">", to.Remote.Addr().As4()[3]))
		}
	}
	slices.Sort(got)
	equal(w, "routes", strings.Join(got, " "), want)
}

// wantRemote checks the record of remote control, as in "al>bo forced-answer allowed".
func (w *world) wantRemote(want ...string) {
	w.Helper()
	var got []string
	for _, e := range w.events {
		if e.Kind == api.EventRemoteControl {
			got = append(got, strings.TrimSpace(shortNames(fmt.Sprint(e.User, ">", e.Peer, " ", e.Request, " ", e.Reason, " ", e.Text))))
		}
	}
	equal(w, "remote control", strings.Join(got, "; "), strings.Join(want, "; "))
}

// wantReleased checks that the client has had one BYE, and its release reason.
func (c *client) wantReleased(why body.ReleaseReason) {
	c.Helper()
	byes := c.got(ua.Bye)
	equal(c, c.name+"'s BYEs", len(byes), 1)
	parts, _ := body.Split(byes[0].Get("Content-Type"), byes[0].Body)
	info, _ := parts.Info()
	equal(c, "release reason", info.ReleaseReason, why)
}

// wantNoCalls checks that nothing is left of any call.
func (w *world) wantNoCalls() {
	w.Helper()
	w.wantPrivate("")
	equal(w, "legs and routes", w.node.legs.Len()+len(w.routes), 0)
}

func TestPrivateCallWithFloorControl(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radios()
	al.want(al.dialAs("private", "bo", nil, "Answer-Mode: Auto"), "200")
	contains(t, bo.latest(ua.Invite), "Answer-Mode: Auto", "<session-type>private<", uri("calling-user-id", string(id("al"))), uri("request-uri", string(id("bo"))))
	equal(t, "granted in the answer", al.server.Granted, true)
	equal(t, "bo's talker", bo.told().Talker, id("al"))
	w.wantPrivate("al>bo al-talks")
	w.wantRoutes("1>2")

	bo.tell(floorctl.Request)
	equal(t, "bo's request", bo.told().Cause, floor.FloorBusy)
	equal(t, "bo's voice", w.sendVoice(bo.media.String(), bo.rtp()), ErrNoFloor)
	al.tell(floorctl.Release)
	bo.tell(floorctl.Request)
	w.wantRoutes("2>1")

	bo.want(bo.bye(), "200")
	al.wantReleased("")
	w.wantNoCalls()
	w.wantRemote()
	equal(t, "cy's invitations", len(cy.got(ua.Invite)), 0)
	var log []string
	for _, e := range w.events {
		if e.Peer != "" {
			log = append(log, shortNames(fmt.Sprint(e.Kind, " ", e.User, ">", e.Peer)))
		}
	}
	equal(t, "events", strings.Join(log, ", "), "call-started al>bo, floor-taken al>bo, floor-idle al>bo, floor-taken bo>al, call-ended al>bo")
}

func TestPrivateCallRingsAndCarriesThePCK(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	bo.answers = 0
	al.dialWith(withLine(al.sdp(""), "a=key-mgmt:mikey AQID"), "private", "bo", nil, tags, "Answer-Mode: Manual")
	contains(t, bo.latest(ua.Invite), "Answer-Mode: Manual", "a=key-mgmt:mikey AQID")
	for _, status := range []ua.Status{ua.SessionProgress, ua.Ringing, ua.SessionProgress, ua.Ringing} {
		bo.answer(status)
	}
	equal(t, "progress", fmt.Sprint(al.provisionals()), "[183 180]")
	w.wantPrivate("al>bo ringing")
	equal(t, "voice before the answer", w.sendVoice(al.media.String(), al.rtp()), ErrNoFloor)

	w.wait(29 * time.Second)
	bo.answer(ua.OK)
	al.want(al.outcome(), "200")
	equal(t, "the caller's own key comes back", len(al.server.KeyMessage), 0)
	equal(t, "the floor", al.told().Type, floorctl.Idle)
	w.wait(2 * time.Second)
	w.wantPrivate("al>bo")
}

func TestDuplexPrivateCall(t *testing.T) {
	w := newWorld(t, fleet{server: "[server.timers]\nprivate_call = '2m'"})
	al, bo, _ := w.radios()
	bo.answers = 0
	al.dialWith(withoutFloor(al.sdp("")), "private", "bo", nil, tags)
	equal(t, "bo's floor port", bo.server.FloorPort, 0)
	w.wantRoutes("")
	bo.pickUp(withoutFloor(bo.sdp("")))
	al.want(al.outcome(), "200")
	equal(t, "al's floor port", al.server.FloorPort, 0)
	w.wantPrivate("al>bo duplex")
	w.wantRoutes("1>2 2>1")

	// A NAT has given bo another port, and both directions follow it.
	equal(t, "keep-alive", w.sendVoice("192.0.2.2:9000", onnet.KeepAlive(bo.server.SSRC)), nil)
	for _, r := range w.routes {
		equal(t, "bo's port is in a route", r.From.Remote.Port() == 9000 || r.To[0].Remote.Port() == 9000, true)
	}
	w.wait(119 * time.Second) // it has no hang time
	w.wantRoutes("1>2 2>1")
	equal(t, "floor control", len(w.floor), 0)
	w.wait(time.Second)
	al.wantReleased(body.CallExpired)
	bo.wantReleased(body.CallExpired)
	w.wantNoCalls()
}

func TestPrivateCallTakesTheCalleesCodec(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	bo.codec = "0 PCMU/8000"
	al.dialWith(strings.Replace(al.sdp(""), "RTP/AVP 96", "RTP/AVP 96 0", 1), "private", "bo", nil, tags)
	contains(t, bo.latest(ua.Invite), "RTP/AVP 96 0\r")
	contains(t, string(al.want(al.outcome(), "200").Body), "RTP/AVP 0\r")
}

func TestCalleesRefusalReachesTheCaller(t *testing.T) {
	for name, c := range map[string]struct {
		act  func(bo *client)
		want string
	}{
		"declined":         {func(bo *client) { bo.turnDown(480, "110 user declined the call invitation") }, "480/110"},
		"a bad key":        {func(bo *client) { bo.turnDown(488, "136 authentication failed") }, "488/136"},
		"busy":             {func(bo *client) { bo.answer(486) }, "486"},
		"forbidden":        {func(bo *client) { bo.answer(403) }, "403"},
		"a phone declines": {func(bo *client) { bo.answer(603) }, "603"},
		"a challenge":      {func(bo *client) { bo.answer(401) }, "480"},
		"a redirection":    {func(bo *client) { bo.answer(302) }, "480"},
		"overloaded":       {func(bo *client) { bo.answer(503) }, "480"},
		"gone":             {(*client).disconnect, "480"},
		"silent":           {func(bo *client) { bo.wait(30 * time.Second) }, "480"},
		"left ringing":     {func(bo *client) { bo.answer(180); bo.wait(30 * time.Second); bo.latest(ua.Cancel) }, "480"},
		"no floor control": {func(bo *client) { bo.pickUp(withoutFloor(bo.sdp(""))); bo.wantReleased("") }, "488"},
		"another packing":  {func(bo *client) { bo.pickUp(withLine(bo.sdp(""), "a=fmtp:96 octet-align=1")); bo.wantReleased("") }, "488"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, fleet{})
			al, bo, _ := w.radios()
			bo.answers = 0
			al.want(al.dial("bo"), "none")
			c.act(bo)
			al.want(al.outcome(), c.want)
			w.wantNoCalls()
		})
	}
}

func TestControllingFunctionRefusesPrivateCalls(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"al": "deny = ['emergency-call']"}})
	al, bo, _ := w.radios()
	al.want(al.dialWith(al.sdp(""), "private", "bo", nil), "403")
	al.want(al.dialAs("private", "bo", nil, "Resource-Priority: mcpttp.15"), "403")
	al.want(al.dial("bo", ind("imminentperil", true)), "403/150")
	al.want(al.dial("bo", ind("alert", true)), "403/150")
	contains(t, string(al.want(al.dial("bo", ind("emergency", true), ind("alert", false)), "403").Body), ind("emergency", false))
	equal(t, "bo's invitations", len(bo.got(ua.Invite)), 0)
	w.wantNoCalls()
}

func TestForcedAnswerIsRecorded(t *testing.T) {
	w := newWorld(t, fleet{user: trusted})
	al, bo, cy := w.radios()
	al.want(al.dialAs("private", "bo", nil, "Priv-Answer-Mode: Auto"), "200")
	contains(t, bo.latest(ua.Invite), "Priv-Answer-Mode: Auto")
	al.bye()
	cy.answers = ua.BusyHere
	al.want(al.dialAs("private", "cy", nil, "Priv-Answer-Mode: Auto"), "486")
	al.want(al.dialAs("private", "bo", []string{ind("alert", true)}, "Priv-Answer-Mode: Auto"), "403/150")
	w.wantRemote("al>bo forced-answer allowed", "al>bo forced-answer ended left", "al>cy forced-answer refused 486 Busy Here",
		"al>bo forced-answer refused 403 Forbidden: 150 invalid combinations of data received in MIME body")
}

func TestPrivateCallEndsAfterItsHangTime(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	al.want(al.dial("bo"), "200")
	al.tell(floorctl.Release)
	w.wait(29 * time.Second)
	w.wantPrivate("al>bo")
	w.wait(time.Second)
	al.wantReleased("")
	bo.wantReleased("")
	w.wantNoCalls()
}

func TestEmergencyPrivateCall(t *testing.T) {
	w := newWorld(t, fleet{server: "[server.timers]\nprivate_call = '20s'"})
	al, bo, _ := w.radios()
	al.want(al.dialAs("private", "bo", []string{ind("emergency", true), ind("alert", true)}, "Resource-Priority: mcpttp.15"), "200/149")
	contains(t, al.latest(ua.Info), ind("emergency", true), ind("alert", false))
	contains(t, bo.latest(ua.Invite), "Resource-Priority: mcpttp.15", ind("emergency", true))
	equal(t, "indicator", bo.told().Indicator, floor.EmergencyCall)
	contains(t, string(bo.want(bo.change(ind("emergency", false)), "403").Body), ind("emergency", true)) // while al talks

	w.wait(6 * time.Minute) // neither hang time, duration nor TNG2 ends it
	w.wantPrivate("al>bo emergency")
	al.tell(floorctl.Request)
	al.want(al.change(ind("emergency", false)), "200")
	contains(t, bo.latest(ua.Invite), "Resource-Priority: mcpttp.0", ind("emergency", false))
	w.wait(19 * time.Second)
	w.wantPrivate("al>bo")
	w.wait(time.Second)
	bo.wantReleased(body.CallExpired)
}

func TestUpgradeOfAPrivateCallBreaksIn(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"al": "priority = 5\ndeny = ['emergency-call', 'cancel-emergency']"}})
	al, bo, _ := w.radios()
	al.want(al.dial("bo"), "200")
	contains(t, string(al.want(al.change(ind("emergency", true)), "403").Body), ind("emergency", false))
	bo.want(bo.change(ind("imminentperil", true)), "403/150")
	w.wantPrivate("al>bo al-talks")

	bo.want(bo.change(ind("emergency", true), ind("alert", false)), "200")
	equal(t, "bo's answer", fmt.Sprint(bo.server.ImplicitRequest, bo.server.Granted), "true false")
	contains(t, al.latest(ua.Invite), ind("emergency", true), uri("calling-user-id", string(id("bo"))))
	equal(t, "al is revoked", al.told().RevokeCause, floorctl.RevokePreEmpted)
	w.wait(floorctl.EmergencyGrace)
	w.wantPrivate("al>bo emergency bo-talks")
	w.wantRoutes("2>1")

	bo.tell(floorctl.Release)
	al.want(al.change(ind("emergency", false)), "403")
	bo.want(bo.change(), "200") // a refresh
	bo.codec = "0 PCMU/8000"
	bo.want(bo.change(ind("emergency", false)), "488")
	w.wantPrivate("al>bo emergency")

	w.reload(fleet{user: map[string]string{"bo": "deny = ['emergency-call']"}})
	w.wantPrivate("al>bo")
	contains(t, al.latest(ua.Invite), ind("emergency", false))
	contains(t, bo.latest(ua.Invite), ind("emergency", false))
}

func TestReloadEndsAPrivateCallThatItForbids(t *testing.T) {
	for name, after := range map[string]fleet{
		"the caller is removed": {users: []string{"bo", "cy"}},
		"the callee is removed": {users: []string{"al", "cy"}},
		"no private calls":      {user: map[string]string{"al": "deny = ['private-call']"}},
		"not to be called":      {user: map[string]string{"bo": "deny = ['take-private-call']"}},
		"may_call":              {user: map[string]string{"al": "may_call = ['cy']"}},
		"called_by":             {user: map[string]string{"bo": "called_by = ['cy']"}},
	} {
		for _, answers := range []ua.Status{ua.OK, ua.Ringing} {
			t.Run(fmt.Sprint(name, " after ", answers), func(t *testing.T) {
				w := newWorld(t, fleet{})
				al, bo, _ := w.radios()
				bo.answers = answers
				al.dial("bo")
				w.reload(fleet{users: []string{"al", "bo"}})
				equal(t, "calls after a harmless reload", len(w.node.Status().Private), 1)
				w.reload(after)
				w.wantNoCalls()
				switch {
				case after.users != nil:
				case answers == ua.OK:
					al.wantReleased(body.ByAdministrator)
					bo.wantReleased(body.ByAdministrator)
				default:
					al.want(al.outcome(), "403/100")
					bo.latest(ua.Cancel)
				}
			})
		}
	}
}

func TestReloadTakesTheRightToAKindOfCall(t *testing.T) {
	w, al, bo, _ := ringBoth(t)
	w.reload(fleet{user: map[string]string{"al": "allow = ['force-answer']"}})
	al.want(al.outcome(), "403/100")
	bo.answers = ua.OK
	al.want(al.dialAs("private", "bo", nil, "Priv-Answer-Mode: Auto"), "200")
	w.reload(fleet{})
	bo.wantReleased(body.ByAdministrator)
	w.wantNoCalls()
}

func TestStopEndsPrivateCalls(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radios()
	al.want(al.dial("bo"), "200")
	bo.answers = ua.Ringing
	cy.want(cy.dial("bo"), "none")
	w.node.Stop(w.now)
	w.settle()
	al.wantReleased(body.ByAdministrator)
	cy.want(cy.outcome(), "480")
	w.wantNoCalls()
}

func TestPrivateInvitationFollowsItsCallee(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1), w.client("bo", onnet.UDP, "192.0.2.2:5060").ready()
	bo.answers = 0
	al.dial("bo", ind("emergency", true), ind("alert", false))
	bo.answers = ua.OK
	bo.moveTo(onnet.UDP, "192.0.2.2:5070")
	bo.want(bo.register(600), "200")
	al.want(al.outcomeOfLast(), "200")
	equal(t, "legs", w.node.legs.Len(), 2)
	al.bye()

	bo.answers = ua.Ringing // so it has opened the PCK, and would take another invitation for a replay
	al.dial("bo")
	bo.moveTo(onnet.UDP, "192.0.2.2:5080")
	bo.want(bo.register(600), "200")
	al.want(al.outcomeOfLast(), "480")
}

func TestCallerIsToldThatItsEmergencyWasTakenAway(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	bo.answers = ua.Ringing
	al.dial("bo", ind("emergency", true), ind("alert", false))
	w.reload(fleet{user: map[string]string{"al": "deny = ['emergency-call']"}})
	bo.answer(ua.OK)
	contains(t, bo.latest(ua.Invite), ind("emergency", false))
	al.want(al.outcome(), "200/149")
	contains(t, al.latest(ua.Info), ind("emergency", false))
}

func TestCallerIsToldAgainThatACallHasRung(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	bo.answers = ua.Ringing
	al.dial("bo")
	w.wait(30 * time.Second)
	al.want(al.outcome(), "480")
	equal(t, "progress", fmt.Sprint(al.provisionals()), "[180 180]")
}
