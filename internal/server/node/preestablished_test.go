package node

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
)

// A preClient is a client with a pre-established session.
type preClient struct {
	*client
	pre   dialog
	token uint32
	read  int // of the MCPC messages at its port
}

func (c *client) offerSession(sdp string) *ua.Message {
	return c.send("INVITE", c.to(psi), sdp, tags, "Content-Type: application/sdp", c.contact())
}

func (c *client) preEstablish(parameters string) *preClient {
	c.Helper()
	c.want(c.offerSession(c.sdp(parameters)), "200")
	return &preClient{client: c, pre: c.dialog, token: c.server.FloorSSRC, read: len(c.control[c.floorPort()])}
}

func preWorld(t *testing.T, f fleet) (w *world, al, bo *preClient) {
	w = newWorld(t, f)
	return w, w.radio("al", 1).preEstablish(""), w.radio("bo", 2).preEstablish("")
}

// entry takes a target, and then the names and values of its headers in turn.
func entry(target string, headers ...string) string {
	separator := "?"
	for i := 0; i < len(headers); i += 2 {
		target += separator + headers[i] + "=" + strings.ReplaceAll(url.QueryEscape(headers[i+1]), "+", "%20")
		separator = "&"
	}
	return target
}

func (c *preClient) entryFor(target, kind, sdp string, params ...string) string {
	field, content := multipart("application/sdp", sdp, infoType, info(append([]string{"<session-type>" + kind + "</session-type>"}, params...)...))
	return entry(target, "Content-Type", strings.TrimPrefix(field, "Content-Type: "), "body", crlf(content))
}

func (c *preClient) referTo(target, content string, fields ...string) *ua.Message {
	local, _ := ua.Param(c.pre.to, "tag")
	remote, _ := ua.Param(c.pre.from, "tag")
	return c.send("REFER", c.to(c.pre.target), content, append(fields, "Refer-To: <"+target+">", c.contact(), "Require: multiple-refer", "Refer-Sub: false",
		fmt.Sprintf("Target-Dialog: %s;local-tag=%s;remote-tag=%s", c.pre.callID, local, remote))...)
}

func (c *preClient) refer(entries ...string) *ua.Message {
	return c.referTo("cid:l1@example.org", resourceList(entries...), "Content-ID: <l1@example.org>", "Content-Type: "+string(body.TypeList))
}

func (c *preClient) referCrew(params ...string) *ua.Message {
	return c.refer(c.entryFor(crew, "prearranged", c.sdp(asksForFloor), params...))
}

func (c *preClient) referUser(name string) *ua.Message {
	return c.refer(c.entryFor(string(id(name)), "private", withKeyLine(c.sdp(""))))
}

func (c *preClient) leave(identity string) *ua.Message { return c.referTo(identity+";method=BYE", "") }

// wantControl checks the types of the MCPC messages since the last check, and returns the last message.
func (c *preClient) wantControl(want ...floorctl.ControlType) (last floorctl.Control) {
	c.Helper()
	var got []floorctl.ControlType
	for _, last = range c.control[c.floorPort()][c.read:] {
		got = append(got, last.Type)
	}
	c.read += len(got)
	equal(c, c.name+"'s MCPC", fmt.Sprintf("%v", got), fmt.Sprintf("%v", want))
	return last
}

func (c *preClient) acknowledge(reason floorctl.ReasonCode) {
	c.Helper()
	equal(c, "Acknowledge", c.sendFloor(c.floorPort().String(), floorctl.Control{Type: floorctl.Acknowledge, HeaderSSRC: c.token, Reason: reason}.Marshal()), nil)
}

// take accepts the one message that has come.
func (c *preClient) take(want floorctl.ControlType) floorctl.Control {
	c.Helper()
	m := c.wantControl(want)
	c.acknowledge(floorctl.Accepted)
	return m
}

// callBoth has al call crew, and returns the call's identity.
func callBoth(al, bo *preClient) string {
	al.Helper()
	al.want(al.referCrew(), "200")
	bo.take(floorctl.Connect)
	return al.take(floorctl.Connect).Session
}

func TestPreEstablishedSessionsCarryCallAfterCall(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	equal(t, "the status", w.node.Status().Users[0].PreEstablished, true)
	equal(t, "a keep-alive", w.sendVoice("192.0.2.2:50000", onnet.KeepAlive(bo.token)), nil)
	for range 2 {
		equal(t, "Refer-Sub", al.want(al.referCrew(), "200").Get("Refer-Sub"), "false")
		al.wantControl()
		m := bo.take(floorctl.Connect)
		equal(t, "the Connect", fmt.Sprint(m.SessionKind, " ", m.Group, " ", m.Inviting, " ", m.AudioLine, m.FloorLine, m.AckWanted, m.HeaderSSRC),
			"3 sip:crew@example.org sip:al@example.org 1 2 true 4711")
		equal(t, "the caller's session", al.take(floorctl.Connect).Session, m.Session)
		equal(t, "al's floor", al.told().Type, floorctl.Granted)
		equal(t, "bo's floor", bo.told().Type, floorctl.Taken)
		w.wantCall("al", "bo")
		w.wantRoute("192.0.2.1:4000 > 192.0.2.2:50000")

		al.want(al.leave(m.Session), "200")
		equal(t, "the Disconnect", bo.take(floorctl.Disconnect).Session, m.Session)
		w.wantRoute("")
		w.wait(time.Minute)
		al.wantControl()
		bo.wantControl()
	}
	equal(t, "requests to the clients", len(al.got(ua.Invite))+len(bo.got(ua.Invite))+len(al.got(ua.Notify))+len(bo.got(ua.Bye)), 0)
	callBoth(al, bo)
	al.want(al.send("BYE", al.pre, ""), "200")
	equal(t, "the status", w.node.Status().Users[0].PreEstablished, false)
	bo.wantControl(floorctl.Disconnect)
	al.disconnect()
	bo.disconnect()
	w.wantEmpty()
}

func TestCalleeIsGivenAnotherSSRCInEachCall(t *testing.T) {
	_, al, bo := preWorld(t, fleet{})
	given := map[uint32]bool{0: true, bo.ssrc(): true}
	for range 2 {
		identity := callBoth(al, bo)
		al.tell(floorctl.Release)
		bo.tell(floorctl.Request)
		equal(t, "an SSRC that is not new", given[bo.told().SSRC], false)
		given[bo.told().SSRC] = true
		al.leave(identity)
		bo.take(floorctl.Disconnect)
	}
}

func TestFloorIsToldAgainWithEachRepeatOfAConnect(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	al.referCrew()
	bo.take(floorctl.Connect)
	clear(w.floor)
	w.wait(250 * time.Millisecond)
	al.wantControl(floorctl.Connect, floorctl.Connect)
	equal(t, "al's floor", al.told().Type, floorctl.Granted)

	w.wait(5750 * time.Millisecond) // T55 three times in all
	al.wantControl(floorctl.Connect, floorctl.Connect, floorctl.Connect, floorctl.Connect, floorctl.Disconnect)
	w.wantCall()
}

func TestPreEstablishedSessionIsRefused(t *testing.T) {
	w, al, _ := preWorld(t, fleet{})
	cy := &preClient{client: w.radio("cy", 3), pre: al.pre}
	cy.want(cy.offerSession(withoutFloor(cy.sdp(""))), "488")
	cy.want(cy.offerSession("v=0\n"), "488")
	cy.want(cy.referCrew(), "481") // the session is another user's
	w.reload(fleet{server: "pre_established = false"})
	cy.want(cy.offerSession(cy.sdp("")), "403/100")
	cy.want(cy.referCrew(), "403/100")
	equal(t, "legs", w.node.legs.Len(), 2)
}

func TestNewPreEstablishedSessionReplacesTheOld(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	callBoth(al, bo)
	again := al.preEstablish("")
	contains(t, al.latest(ua.Bye), al.pre.callID)
	bo.take(floorctl.Disconnect)
	al.want(al.referCrew(), "481")
	callBoth(again, bo)
	equal(t, "legs", w.node.legs.Len(), 2)

	w.node.Stop(w.now)
	w.settle()
	contains(t, al.latest(ua.Bye), again.pre.callID)
}

func TestReferIsRefusedAtOnceOrByDisconnect(t *testing.T) {
	w, al, bo := preWorld(t, fleet{user: map[string]string{"al": "deny = ['chat-call']\nmay_call = ['bo', 'cy']"}, more: dutyTable})
	al.want(al.refer(al.entryFor(crew, "chat", al.sdp(""))), "403/108")
	al.want(al.referUser("ed"), "403/144")
	al.want(al.referUser("cy"), "404")
	al.want(al.refer(entry(string(id("bo")), "Priv-Answer-Mode", "Auto")), "403/143")
	al.want(al.refer(string(id("bo")), string(id("cy"))), "403/145")
	al.want(al.refer(al.entryFor(crew, "prearranged", strings.ReplaceAll(al.sdp(""), "AMR-WB/16000", "opus/48000/2"))), "488")
	al.want(al.refer(), "400/100")
	al.want(al.refer(crew+"?body=%zz"), "400/100")
	al.want(al.referTo(crew+";method=SUBSCRIBE", ""), "403/100")
	bo.takeDuty()
	al.want(al.referUser("duty"), "300")
	al.wantControl()

	al.want(al.refer(al.entryFor("sip:other@example.org", "prearranged", al.sdp(""))), "200")
	equal(t, "why", al.take(floorctl.Disconnect).Warning, "404 113 group document does not exist")
	for reason, want := range map[floorctl.ReasonCode]string{floorctl.Busy: "486", floorctl.KeyFailed: "488 136 authentication of the MIKEY-SAKKE I_MESSAGE failed"} {
		al.want(al.referUser("bo"), "200")
		al.want(al.referCrew(), "486")
		equal(t, "the PCK", string(bo.wantControl(floorctl.Connect).KeyMessage), "\x01\x02\x03\x04")
		bo.acknowledge(reason)
		bo.take(floorctl.Disconnect)
		equal(t, "why", al.take(floorctl.Disconnect).Warning, want)
	}
	equal(t, "calls", len(w.node.Status().Private), 0)
}

func TestReferInTheDraftsForms(t *testing.T) {
	kind := func(name string) string { return info("<session-type>" + name + "</session-type>") }
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1).preEstablish(";mc_implicit_request"), w.radio("bo", 2)
	al.want(al.referTo(entry(crew+";method=INVITE", "Content-Type", "application/vnd.3gpp.mcptt-info", "body", kind("pre-arranged")), ""), "200")
	m := al.take(floorctl.Connect)
	equal(t, "the floor, as the session has asked", al.told().Type, floorctl.Granted)
	al.want(al.leave(m.Session), "200")

	target := entry("sip:private@example.org", "Answer-Mode", "Manual", "body", kind("chat"))
	al.want(al.referTo(target, resourceList(string(id("bo"))), "Content-Type: "+string(body.TypeList)), "200")
	contains(t, bo.latest(ua.Invite), "Answer-Mode: Manual", "<session-type>private<")
	m = al.take(floorctl.Connect)
	equal(t, "the Connect", fmt.Sprint(m.SessionKind, " ", m.Invited, m.Inviting), "1 sip:bo@example.org")
}

func TestReferMakesEveryKindOfPrivateCall(t *testing.T) {
	w := newWorld(t, fleet{user: trusted})
	al, bo, cy := w.radio("al", 1).preEstablish(""), w.radio("bo", 2), w.radio("cy", 3)
	al.want(al.refer(al.entryFor(string(id("bo")), "ambient-listening", al.sdp(";mc_implicit_request"), listening("remote-init").params...)), "200")
	contains(t, bo.latest(ua.Invite), "Alert-Info")
	equal(t, "the listener's floor", al.told().Type, floorctl.Taken)
	al.leave(al.take(floorctl.Connect).Session)

	al.want(al.refer(al.entryFor(string(id("bo")), "private", al.sdp(";mc_no_floor_ctrl"))), "200")
	m := al.take(floorctl.Connect)
	equal(t, "a duplex call's lines and routes", fmt.Sprint(m.AudioLine, m.FloorLine, len(w.routes)), "1 0 2")
	al.leave(m.Session)

	bo.answers, cy.answers = ua.Ringing, ua.Ringing
	al.want(al.refer(al.entryFor(string(id("bo")), "first-to-answer", al.sdp("")), string(id("cy"))), "200")
	cy.pickUp(withKeyLine(cy.sdp("")))
	m = al.take(floorctl.Connect)
	equal(t, "who has answered, and the PCK", m.Invited+string(m.KeyMessage), "sip:cy@example.org\x01\x02\x03\x04")
}

func TestConnectThatIsNotTakenIsFollowedByAnInvite(t *testing.T) {
	for _, silent := range []bool{false, true} {
		w, al, bo := preWorld(t, fleet{})
		al.referCrew()
		if silent {
			w.wait(2500 * time.Millisecond)
			bo.wantControl(floorctl.Connect, floorctl.Connect, floorctl.Connect, floorctl.Connect, floorctl.Disconnect)
		} else {
			bo.acknowledge(floorctl.NotAccepted)
			bo.wantControl(floorctl.Connect, floorctl.Disconnect)
		}
		equal(t, "a token of its own", bo.server.FloorSSRC != bo.token, true)
		al.take(floorctl.Connect)
		w.wantCall("al", "bo")
		bo.want(bo.bye(), "200")
		al.take(floorctl.Disconnect)

		w.wait(6 * time.Second) // bo has not acknowledged its Disconnect
		bo.read = len(w.control[bo.floorPort()])
		callBoth(al, bo)
	}
}

func TestCallsThatAConnectCannotDescribeComeOnDemand(t *testing.T) {
	for name, call := range map[string]func(al *client, bo *preClient){
		"emergency": func(al *client, _ *preClient) { al.call(ind("emergency", true), ind("alert", false)) },
		"broadcast": func(al *client, _ *preClient) { al.call("<broadcast-ind>true</broadcast-ind>") },
		"forced":    func(al *client, _ *preClient) { al.place(dial{to: "bo"}.with("Priv-Answer-Mode: Auto")) },
		"ambient":   func(al *client, _ *preClient) { al.place(listening("remote-init")) },
		"first":     func(al *client, _ *preClient) { al.place(dial{kind: "first-to-answer", to: "bo cy"}) },
		"duplex":    func(al *client, _ *preClient) { al.place(dial{to: "bo", sdp: withoutFloor}) },
		"manual":    func(al *client, bo *preClient) { bo.settings("manual"); al.call() },
		"payload":   func(al *client, _ *preClient) { al.codec = "97 AMR-WB/16000"; al.call() },
		"in use":    func(al *client, bo *preClient) { al.call(); bo.take(floorctl.Connect); al.place(dial{to: "bo"}) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, fleet{user: trusted})
			al, bo := w.radio("al", 1), w.radio("bo", 2).preEstablish("")
			call(al, bo)
			bo.wantControl()
			equal(t, "an INVITE outside the session", bo.invitation != nil && bo.invitation.Get("Replaces") == "", true)
		})
	}
}

func TestReferForACallOfAnotherPayloadTypeFails(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radio("al", 1), w.radio("bo", 2).preEstablish(""), w.radio("cy", 3)
	al.codec, cy.codec = "97 AMR-WB/16000", "97 AMR-WB/16000"
	al.want(al.call(), "200")
	bo.want(bo.bye(), "200")
	bo.want(bo.referCrew(), "200")
	equal(t, "why", bo.take(floorctl.Disconnect).Warning, "488")
	w.wantCall("al", "cy")
}

// withheld returns the requests with a method that come while act runs. The client answers nothing meanwhile.
func (c *client) withheld(method ua.Method, act func()) []*ua.Message {
	held := c.clients[c.flow]
	deaf := &client{world: &world{TB: c.TB}, name: c.name, codec: c.codec, invitation: c.invitation} // its answers go nowhere
	c.clients[c.flow] = []*client{deaf}
	act()
	c.clients[c.flow] = held
	return deaf.got(method)
}

// ringInSession has al make a manual call to bo, and returns the re-INVITE, which bo has yet to answer.
func ringInSession(al, bo *preClient) *ua.Message {
	al.Helper()
	bo.invitation = bo.withheld(ua.Invite, func() {
		al.want(al.refer(al.entryFor(string(id("bo")), "private", withKeyLine(al.sdp("")))+"&Answer-Mode=Manual"), "200")
	})[0]
	equal(al, "the re-INVITE's session", bo.invitation.Get("Call-ID"), bo.pre.callID)
	bo.answer(ua.Ringing)
	bo.wantControl()
	return bo.invitation
}

func TestManualCallRingsByReInvite(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	invite := ringInSession(al, bo)
	contains(t, string(invite.Body), keyLine, "<session-type>private<")
	equal(t, "Answer-Mode", invite.Get("Answer-Mode"), "")
	bo.turnDown(ua.Unavailable, "110 user declined the call invitation")
	equal(t, "why", al.take(floorctl.Disconnect).Warning, "480 110 user declined the call invitation")

	ringInSession(al, bo)
	al.want(al.leave(al.pre.target), "200")
	equal(t, "CANCELs", len(bo.got(ua.Cancel)), 1)

	bo.later(bo.response(ringInSession(al, bo), ua.OK))
	al.want(al.leave(al.pre.target), "200") // which bo's answer crosses
	bo.take(floorctl.Disconnect)

	ringInSession(al, bo)
	bo.answer(ua.OK)
	equal(t, "a PCK that has come already", len(bo.take(floorctl.Connect).KeyMessage), 0)
	al.take(floorctl.Connect)
	equal(t, "the call", w.node.Status().Private[0].InCall, true)

	bo.want(bo.send("BYE", bo.pre, ""), "200")
	al.take(floorctl.Disconnect)
	bo = bo.preEstablish("")
	ringInSession(al, bo)
	bo.answer(ua.DoesNotExist) // bo has lost its session
	equal(t, "an INVITE on demand", bo.invitation.Get("Answer-Mode"), "Manual")
	al.take(floorctl.Connect)
}

func TestReferThatCrossesItsGroupsConnectIsAnsweredByIt(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	al.referCrew()
	bo.want(bo.referUser("al"), "486")
	bo.want(bo.referCrew(), "200")
	bo.wantControl(floorctl.Connect, floorctl.Connect)
	bo.acknowledge(floorctl.Accepted)
	w.wantCall("al", "bo")

	al.want(al.leave(psi+";gr=over"), "200") // an earlier call
	w.wantCall("al", "bo")
	al.want(al.leave(al.pre.target), "200")
	al.wantControl(floorctl.Connect, floorctl.Disconnect)
	w.wantCall()
}

func TestEmergencyInAPreEstablishedSessionGoesByReInvite(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	emergency := []string{ind("emergency", true), ind("alert", false)}
	al.want(al.invite(al.pre, emergency), "404/137")
	al.referCrew()
	al.want(al.invite(al.pre, emergency), "500")
	bo.take(floorctl.Connect)
	identity := al.take(floorctl.Connect).Session

	answer := al.want(al.invite(al.pre, emergency), "200")
	equal(t, "the Contact", ua.URIOf(answer.Get("Contact")), al.pre.target)
	equal(t, "the token", al.server.FloorSSRC, al.token)
	equal(t, "the group", w.crew().CallType, api.Emergency)
	contains(t, bo.latest(ua.Invite), bo.pre.callID, "Resource-Priority: mcpttp.15")

	// A Connect cannot say so to one who comes back.
	bo.want(bo.leave(identity), "200")
	bo.want(bo.referCrew(), "200")
	equal(t, "re-INVITEs before the Acknowledge", len(bo.got(ua.Invite)), 1)
	contains(t, bo.take(floorctl.Connect).Warning, "123 ")
	equal(t, "and after it", len(bo.got(ua.Invite)), 2)
	equal(t, "the state", infoIn(t, bo.newest(ua.Invite)).Emergency, body.True)
}

func TestPreEstablishedSessionIsChangedBetweenCalls(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	change := func(sdp string) *ua.Message { return bo.send("UPDATE", bo.pre, sdp, "Content-Type: application/sdp") }
	bo.want(change(withoutFloor(bo.sdp(""))), "488")
	bo.media = netip.AddrPortFrom(bo.media.Addr(), 6000)
	bo.want(change(bo.sdp("")), "200")
	callBoth(al, bo)
	w.wantRoute("192.0.2.1:4000 > 192.0.2.2:6000")
}

func TestControlIsTakenOnlyAsAnAcknowledgeInItsSession(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	cy := w.radio("cy", 3)
	callBoth(al, bo)
	for from, m := range map[*client]floorctl.Control{
		al.client: {Type: floorctl.Disconnect, HeaderSSRC: al.token, Session: psi},
		cy:        {Type: floorctl.Acknowledge, HeaderSSRC: cy.server.FloorSSRC, Reason: floorctl.Busy},
	} {
		equal(t, "dropped", w.sendFloor(from.floorPort().String(), m.Marshal()) != nil, true)
	}
	w.wantCall("al", "bo", "cy")
}

// Clients act in any order, sensible or not. Once they have left their calls, the sessions must be free for the next.
func TestPreEstablishedSessionsSurviveAnyOrder(t *testing.T) {
	for seed := range uint64(15) {
		random := rand.New(rand.NewPCG(seed, 0))
		w, al, bo := preWorld(t, fleet{})
		for range 40 {
			c, other := al, bo
			if random.IntN(2) == 0 {
				c, other = bo, al
			}
			acts := []func(){
				func() { c.referCrew() },
				func() { c.referUser(other.name) },
				func() { c.refer(entry(string(id(other.name)), "Answer-Mode", "Manual")) },
				func() { c.call() },
				func() { c.leave(c.pre.target) },
				func() { c.acknowledge(floorctl.Accepted) },
				func() { c.acknowledge(floorctl.ReasonCode(random.IntN(5))) },
				func() { c.invite(c.pre, []string{ind("emergency", random.IntN(2) == 0)}) },
				func() { c.answers = []ua.Status{ua.OK, ua.Ringing, ua.BusyHere}[random.IntN(3)] },
				func() { *c = *c.preEstablish("") },
				func() { w.wait(time.Duration(random.IntN(7000)) * time.Millisecond) },
			}
			w.wait(100 * time.Millisecond) // within the limit on requests
			acts[random.IntN(len(acts))]()
		}
		w.node.controlling.Stop()
		w.node.deliver()
		w.settle()
		w.wait(time.Minute)
		equal(t, fmt.Sprint("legs after seed ", seed), w.node.legs.Len(), 2)
		al.read, bo.read = len(w.control[al.floorPort()]), len(w.control[bo.floorPort()])
		al.want(al.referUser("bo"), "200")
		bo.take(floorctl.Connect)
		al.take(floorctl.Connect)
	}
}

func TestConnectCountsTheLinesThatWereRefused(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1), &preClient{client: w.radio("bo", 2)}
	bo.want(bo.offerSession(strings.Replace(bo.sdp(""), "m=audio", "m=video 5000 RTP/AVP 98\nm=audio", 1)), "200")
	al.call()
	m := bo.wantControl(floorctl.Connect)
	equal(t, "the lines", fmt.Sprint(m.AudioLine, m.FloorLine), "2 3")
}

func TestPreEstablishedSessionFollowsItsClient(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1).preEstablish(""), w.client("bo", onnet.UDP, "192.0.2.2:5060").ready().preEstablish("")
	identity := callBoth(al, bo)
	bo.moveTo(onnet.UDP, "192.0.2.22:5060")
	bo.want(bo.register(600), "200")
	bo.media, bo.read = netip.MustParseAddrPort("192.0.2.22:4000"), 0
	equal(t, "a keep-alive", w.sendFloor(bo.floorPort().String(), onnet.KeepAlive(bo.token)), nil)
	al.leave(identity)
	bo.take(floorctl.Disconnect)
	bo.want(bo.send("BYE", bo.pre, ""), "200")
}

func TestReferMayDeclareAnEmergency(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	al.want(al.referCrew(ind("emergency", true), ind("alert", false)), "200")
	contains(t, bo.latest(ua.Invite), "Resource-Priority: mcpttp.15")
	al.take(floorctl.Connect)
	equal(t, "the group", w.crew().CallType, api.Emergency)
	equal(t, "al's floor", al.told().Type, floorctl.Granted)
}

func TestEmergencyIsToldAfterTheLastCallsReInvite(t *testing.T) {
	w, al, bo := preWorld(t, fleet{})
	cy := w.radio("cy", 3)
	ringInSession(al, bo)
	ring := bo.invitation
	bo.withheld(ua.Cancel, func() { al.want(al.leave(al.pre.target), "200") })
	bo.answers = ua.BusyHere
	cy.want(cy.call(ind("emergency", true), ind("alert", false)), "200")
	bo.want(bo.referCrew(), "200")
	bo.take(floorctl.Connect)
	_ = bo.put(bo.response(ring, ua.RequestTerminated))
	contains(t, bo.latest(ua.Invite), bo.pre.callID, ind("emergency", true))
}

func TestDuplexCallInASessionStaysDuplex(t *testing.T) {
	w := newWorld(t, fleet{})
	al, _ := w.radio("al", 1).preEstablish(";mc_no_floor_ctrl"), w.radio("bo", 2)
	al.want(al.refer(string(id("bo"))), "200")
	al.take(floorctl.Connect)
	w.wantPrivate("al>bo duplex")
	refresh := al.send("UPDATE", al.pre, al.sdp(";mc_no_floor_ctrl"), "Content-Type: application/sdp")
	contains(t, string(al.want(refresh, "200").Body), "mc_no_floor_ctrl")
}

func TestCallCannotTakeItsSessionsFloorPort(t *testing.T) {
	_, al, bo := preWorld(t, fleet{})
	identity := callBoth(al, bo)
	response := bo.send("UPDATE", bo.pre, withoutFloor(bo.sdp("")), "Content-Type: application/sdp")
	al.leave(identity)
	bo.take(floorctl.Disconnect)
	bo.want(response, "488")
}

func TestRemoteControlIsRecordedWhenTheSessionIsInUse(t *testing.T) {
	w, al, bo := preWorld(t, fleet{user: trusted})
	callBoth(al, bo)
	al.want(al.refer(entry(string(id("bo")), "Priv-Answer-Mode", "Auto")), "486")
	w.wantRemote("al>bo forced-answer refused 486 Busy Here")
}
