package node

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
)

const otherGroup = "[[group]]\nid = 'sip:other@example.org'\ntype = 'chat'\nmembers = ['al', 'bo']\n"

func TestAffiliation(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"al": "n2 = 1"}, more: otherGroup})
	al := w.client("al", onnet.TLS, "192.0.2.1:5061")
	al.register(600)
	equal(t, "granted", al.want(al.subscribe(), "200").Get("Expires"), "4294967295")
	al.want(al.affiliate("sip:none@example.org", crew, "sip:other@example.org"), "200")
	notice := al.latest(ua.Notify)
	contains(t, notice, "Subscription-State: active", `group="`+crew+`" status="affiliated"`, "9d41", clientID)
	equal(t, "groups", strings.Count(notice, "group="), 1)

	field, content := presence("al", crew)
	equal(t, "least", al.want(al.send("PUBLISH", al.to(psi), content, field, "Event: presence", "Expires: 60"), "423").Get("Min-Expires"), "4294967295")
	al.want(al.send("PUBLISH", al.to(psi), "", "Event: dialog"), "489")
	al.want(al.send("PUBLISH", al.to(psi), "<presence", "Content-Type: application/pidf+xml", "Event: presence", forever), "400/100")
	al.want(al.send("PUBLISH", al.to(psi), "", "Event: presence", "Expires: 0"), "200")
	equal(t, "groups", strings.Count(al.latest(ua.Notify), "group="), 0)

	al.want(al.send("SUBSCRIBE", al.to(psi), "", al.contact(), "Event: presence", "Expires: 0"), "200")
	contains(t, al.latest(ua.Notify), "terminated;reason=timeout", "<presence")
}

func TestPrearrangedCall(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"al": "priority = 3"}, crew: "queueing = true"})
	al, bo, cy := w.radios()
	contains(t, string(al.want(al.call(), "200").Bytes()), ";isfocus", "refresher=uac", "Require: timer",
		"c=IN IP4 192.0.2.9", "m=audio 7000", "a=rtcp:7000", "m=application 7002", "mc_granted", "mc_implicit_request", "mc_priority=3", "mc_queueing")
	contains(t, bo.latest(ua.Invite), "Answer-Mode: Auto", "P-Asserted-Identity: <"+psi+">", "prearranged", crew)
	equal(t, "talker", cy.told().Talker, id("al"))
	w.wantRoute("192.0.2.1:4000 > 192.0.2.2:4000 192.0.2.3:4000")

	bo.tell(floorctl.Request)
	equal(t, "queue", fmt.Sprint(w.crew().Queue), "[sip:bo@example.org]")
	al.tell(floorctl.Release)
	w.wantRoute("192.0.2.2:4000 > 192.0.2.1:4000 192.0.2.3:4000")

	al.want(al.bye(), "200")
	al.want(al.affiliate(crew), "200")
	w.wantCall("bo", "cy")
	cy.bye()
	equal(t, "BYEs to the last one", len(bo.got(ua.Bye)), 1)
	for _, c := range []*client{al, bo, cy} {
		c.want(c.register(0), "200")
	}
	w.wantEmpty()
}

func TestRefusals(t *testing.T) {
	call := func(params ...string) func(*client) *ua.Message {
		return func(al *client) *ua.Message { return al.call(params...) }
	}
	to := func(kind, group string) func(*client) *ua.Message {
		return func(al *client) *ua.Message { return al.invite(al.to(psi), session(kind, group), tags) }
	}
	after := func(first func(*client), then func(*client) *ua.Message) func(*client) *ua.Message {
		return func(al *client) *ua.Message { first(al); return then(al) }
	}
	al := func(settings string) map[string]string { return map[string]string{"al": settings} }
	noMedia := func(al *client) { al.node.setup.Media = func(onnet.Flow) (Media, bool) { return Media{}, false } }
	untyped := func(al *client) *ua.Message { return al.invite(al.to(psi), []string{uri("request-uri", crew)}, tags) }
	boCalls := func(al *client) { al.answers = ua.BusyHere; al.radio("bo", 22).call() }
	for _, test := range []struct {
		name, want string
		fleet      fleet
		do         func(al *client) *ua.Message
	}{
		{"no media", "500", fleet{}, after(noMedia, call())},
		{"not bound", "404/141", fleet{}, after(func(al *client) { al.register(0) }, call())},
		{"no group calls", "403/109", fleet{user: al("deny = ['group-call']")}, call()},
		{"no chat", "403/108", fleet{user: al("deny = ['chat-call']")}, to("chat", crew)},
		{"codec", "488", fleet{}, after(func(al *client) { al.codec = "18 G729/8000" }, call())},
		{"N6", "486/103", fleet{user: al("n6 = 1"), more: otherGroup}, after(func(al *client) { to("chat", "sip:other@example.org")(al) }, call())},
		{"N2", "486/102", fleet{user: al("n2 = 1"), more: otherGroup}, to("chat", "sip:other@example.org")},
		{"no group named", "404/142", fleet{}, to("prearranged", "")},
		{"unknown session type", "403/100", fleet{}, to("video", "")},
		{"no tags", "403", fleet{}, func(al *client) *ua.Message {
			return al.invite(al.to(psi), session("prearranged", "sip:none@example.org"))
		}},
		{"no such group", "404/113", fleet{}, to("prearranged", "sip:none@example.org")},
		{"disabled", "403/115", fleet{crew: "disabled = true\nmembers = ['bo']"}, call()},
		{"no member", "403/116", fleet{crew: "members = ['bo']"}, to("chat", crew)},
		{"is prearranged", "404/117", fleet{}, to("chat", crew)},
		{"is chat", "404/118", fleet{crew: "type = 'chat'"}, call()},
		{"not affiliated", "403/120", fleet{crew: "initiators = ['bo']"}, after(func(al *client) { al.affiliate() }, call())},
		{"no initiator", "403/119", fleet{crew: "initiators = ['bo']"}, call()},
		{"no broadcast", "403/119", fleet{user: al("deny = ['broadcast']")}, call("<broadcast-ind>true</broadcast-ind>")},
		{"may not join", "403/121", fleet{user: al("deny = ['group-call']")}, after(boCalls, untyped)},
		{"may not join chat", "403/106", fleet{user: al("deny = ['chat-call']"), crew: "type = 'chat'"}, untyped},
		{"full", "486/122", fleet{crew: "max_participants = 2\nmembers = ['cy', 'bo', 'al']"}, after(boCalls, call())},
		{"another codec", "488", fleet{}, after(func(al *client) { boCalls(al); al.codec = "0 PCMU/8000" }, call())},
		{"too few", "480/112", fleet{users: []string{"al", "bo", "cy", "di"}, crew: "min_answers = 3"}, call()},
		{"required absent", "480/112", fleet{users: []string{"al", "bo", "cy", "di"}, crew: "required = ['di']\non_missing = 'abandon'"}, call()},
		{"nobody there", "480", fleet{users: []string{"al", "bo", "cy", "di"}, crew: "members = ['al', 'di']"}, call()},
		{"call is over", "404/137", fleet{}, func(al *client) *ua.Message {
			return al.invite(al.to(psi+";gr=7f3a"), session("prearranged", crew), tags)
		}},
		{"encrypted", "403/140", fleet{}, call(`<mcptt-client-id type="Encrypted"><EncryptedData/></mcptt-client-id>`)},
		{"peril and emergency", "403/150", fleet{}, call(ind("emergency", true), ind("imminentperil", true))},
		{"alert alone", "403/150", fleet{}, call(ind("alert", true))},
		{"no emergency", "403", fleet{user: al("deny = ['emergency-call']")}, call(ind("emergency", true))},
		{"no peril in the group", "403", fleet{crew: "allow_emergency = false"}, call(ind("imminentperil", true))},
		{"priority without the state", "403", fleet{}, after(func(al *client) { al.extra = "Resource-Priority: mcpttp.15" }, call())},
	} {
		t.Run(test.name, func(t *testing.T) {
			w := newWorld(t, test.fleet)
			al, _, _ := w.radios()
			al.want(test.do(al), test.want)
			equal(t, "the group's state", w.crew().CallType.Urgency(), api.UrgencyRoutine)
		})
	}
}

func TestDraftForms(t *testing.T) {
	w := newWorld(t, fleet{})
	al, _, _ := w.radios()
	field, content := multipart("application/sdp", al.sdp("")+"a=mc_implicit_request\n", "application/vnd.3gpp.mcptt-info",
		"<mpcttinfo><mcpttclient-Params><session-type>pre-arranged</session-type><emergency-ind>true</emergency-ind></mcpttclient-Params></mpcttinfo>")
	al.want(al.send("INVITE", al.to(crew), content, field, al.contact(), "Privacy: id",
		`Accept-Contact: *;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit`), "200")
	equal(t, "state", w.crew().CallType, api.Emergency)
	equal(t, "talker", w.crew().Talker, id("al"))
}

func TestSetUp(t *testing.T) {
	const required, abandon = "required = ['cy']\n", "on_missing = 'abandon'"
	for _, test := range []struct {
		name, crew string
		bo, cy     ua.Status
		after      time.Duration
		want       string
	}{
		{"one answers", "", ua.OK, 0, 0, "200"},
		{"all refuse", "", ua.BusyHere, ua.Unavailable, 0, "480"},
		{"silence", "", 0, 0, 5 * time.Second, "480"},
		{"ringing", "", ua.Ringing, 0, 30 * time.Second, "480"},
		{"too few answer", "min_answers = 2", ua.OK, 0, 5 * time.Second, "480"},
		{"none need answer", "min_answers = 0", 0, 0, 0, "200"},
		{"cut short", "max_participants = 2", ua.OK, ua.OK, 0, "200/122"},
		{"required answers", required + abandon, 0, ua.OK, 0, "200"},
		{"required is silent", required, ua.OK, 0, 5 * time.Second, "200/111"},
		{"required refuses", required, ua.OK, ua.BusyHere, 0, "200/111"},
		{"required rings, abandon", required + abandon, ua.OK, ua.Ringing, 5 * time.Second, "480/112"},
		{"required refuses, abandon", required + abandon, ua.OK, ua.BusyHere, 0, "486/112"},
	} {
		t.Run(test.name, func(t *testing.T) {
			w := newWorld(t, fleet{crew: test.crew})
			al, bo, cy := w.radios()
			bo.answers, cy.answers = test.bo, test.cy
			if al.call(); test.after > 0 {
				w.wait(test.after - 1)
				al.want(al.outcome(), "none")
				w.wait(1)
			}
			al.want(al.outcome(), test.want)
			if strings.HasSuffix(test.want, "111") {
				contains(t, al.latest(ua.Info), "non-acknowledged-user", "sip:cy@example.org")
			}
			w.wait(10 * time.Minute)
			w.wantEmpty()
		})
	}
}

func TestManualAnswerAndCancel(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	bo.settings("manual")
	bo.answers = ua.Ringing
	al.want(al.call(), "none")
	contains(t, bo.latest(ua.Invite), "Answer-Mode: Manual")
	al.want(al.again(strings.ReplaceAll(al.last, "INVITE", "CANCEL")), "200")
	al.want(al.outcome(), "487")
	equal(t, "CANCELs", len(bo.got(ua.Cancel)), 1)

	al.call()
	w.wait(20 * time.Second)
	bo.answer(ua.OK)
	al.want(al.outcome(), "200")
}

func TestTwoStartAtOnce(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	bo.answers = 0
	al.want(al.call(), "none")
	bo.want(bo.call(), "200/123")
	bo.answer(ua.BusyHere)
	al.want(al.outcome(), "200")
	equal(t, "only al is granted", al.server.Granted && !bo.server.Granted && !bo.server.ImplicitRequest, true)
	w.wantCall("al", "bo")
}

func TestLateEntryAndRejoin(t *testing.T) {
	w := newWorld(t, fleet{})
	al, _ := w.radio("al", 1), w.radio("bo", 2)
	al.call()
	cy := w.radio("cy", 3)
	w.wantCall("al", "bo", "cy")
	equal(t, "talker", cy.told().Talker, id("al"))

	cy.bye()
	cy.register(600)
	w.wantCall("al", "bo")
	cy.codec = "99 AMR-WB/16000"
	cy.want(cy.invite(cy.to(cy.dialog.target), nil, tags), "200/123")
	equal(t, "payload type", cy.server.Formats[0].PayloadType, 96)

	cy.affiliate()
	w.wantCall("al", "bo")
}

func TestOnlyTheUnreachableAreInvitedAgain(t *testing.T) {
	w := newWorld(t, fleet{users: []string{"al", "bo", "cy", "di"}, more: "[server.timers]\nt4 = '1h'"})
	al, _, cy := w.radios()
	di := w.radio("di", 4)
	cy.answers, di.answers = 0, ua.BusyHere
	al.call()
	w.wait(time.Minute)
	equal(t, "invitations", len(cy.got(ua.Invite))+len(di.got(ua.Invite)), 2)
	cy.answers, di.answers = ua.OK, ua.OK
	cy.register(600)
	di.register(600)
	w.wantCall("al", "bo", "cy")
}

func TestChat(t *testing.T) {
	w := newWorld(t, fleet{crew: "type = 'chat'"})
	al, bo, cy := w.radios()
	al.subscribe()
	al.affiliate()
	al.want(al.chat(), "200")
	contains(t, al.latest(ua.Notify), crew)
	equal(t, "floor", al.told().Type, floorctl.Idle)
	bo.want(bo.chat(), "200")
	bo.bye()
	w.wait(9 * time.Minute)
	w.wantCall("al")

	al.want(al.change(ind("emergency", true)), "200")
	w.wantCall("al", "bo", "cy")
	al.bye()
	bo.bye()
	cy.bye()
	w.wantCall()
}

func TestCallEnds(t *testing.T) {
	broadcast := "<broadcast-ind>true</broadcast-ind>"
	for reason, story := range map[api.Reason]func(w *world, al, bo *client){
		"inactive": func(w *world, al, _ *client) {
			al.call()
			al.tell(floorctl.Release)
			w.wait(30 * time.Second)
		},
		"time-limit": func(w *world, al, _ *client) {
			w.reload(fleet{more: "[server.timers]\ntng3 = '2s'"})
			al.call()
			w.wait(2 * time.Second)
		},
		"finished": func(w *world, al, bo *client) {
			al.call(broadcast)
			contains(t, bo.latest(ua.Invite), broadcast)
			bo.tell(floorctl.Request)
			equal(t, "floor", bo.told().Type, floorctl.Deny)
			bo.want(bo.send("SUBSCRIBE", bo.to(bo.dialog.target), "", "Event: conference"), "403/105")
			al.tell(floorctl.Release)
			w.wait(time.Second)
		},
		"no-members": func(w *world, al, _ *client) {
			w.reload(fleet{crew: "min_answers = 2"})
			al.call()
			al.affiliate()
		},
		"stopping": func(w *world, al, _ *client) {
			al.call()
			w.node.Stop(w.now)
			w.settle()
			al.want(al.call(), "503")
		},
	} {
		t.Run(string(reason), func(t *testing.T) {
			w := newWorld(t, fleet{})
			al, bo, _ := w.radios()
			story(w, al, bo)
			w.wantCall()
			w.wantRoute("")
			equal(t, "BYEs", len(bo.got(ua.Bye)), 1)
			contains(t, fmt.Sprintf("%+v", w.events), "Reason:"+string(reason))
		})
	}
}

func TestConferenceEvents(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radios()
	subscribe := func(c *client, target string) *ua.Message {
		return c.send("SUBSCRIBE", c.to(target), "", c.contact(), "Event: conference", forever)
	}
	al.want(subscribe(al, psi+";gr=7f3a"), "404/137")
	al.call()
	al.want(subscribe(al, al.dialog.target), "200")
	contains(t, al.latest(ua.Notify), `version="1"`, "sip:cy@example.org")
	cy.bye()
	contains(t, al.latest(ua.Notify), `version="2"`, "sip:bo@example.org")
	equal(t, "cy is listed", strings.Contains(al.latest(ua.Notify), "sip:cy@"), false)
	cy.want(subscribe(cy, al.dialog.target), "403/138")
	bo.bye()
	contains(t, al.latest(ua.Notify), "terminated;reason=noresource")
}

func TestSubscriptionIsRefreshedAndExpires(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.radio("al", 1)
	d := al.to(psi)
	d.to = al.want(al.send("SUBSCRIBE", d, "", al.contact(), "Event: presence", "Expires: 60"), "200").Get("To")
	w.wait(50 * time.Second)
	al.want(al.send("SUBSCRIBE", d, "", "Event: presence", "Expires: 60"), "200")
	w.wait(59 * time.Second)
	contains(t, al.latest(ua.Notify), "active;expires=60", crew)
	w.wait(time.Second)
	contains(t, al.latest(ua.Notify), "terminated;reason=timeout")
	al.want(al.send("SUBSCRIBE", d, "", "Event: presence"), "481")
}

func TestInviteesThatCannotTakePart(t *testing.T) {
	w := newWorld(t, fleet{users: []string{"al", "bo", "cy", "di"}, user: map[string]string{"bo": "n6 = 1"}, more: otherGroup})
	al, bo, cy := w.radios()
	w.radio("di", 4)
	bo.want(bo.invite(bo.to(psi), session("chat", "sip:other@example.org"), tags), "200")
	cy.codec = "0 PCMU/8000"
	al.call()
	w.wantCall("al", "di")
	equal(t, "BYEs for the wrong codec", len(cy.got(ua.Bye)), 1)

	bo.bye()
	bo.register(600)
	w.wantCall("al", "bo", "di")
}

func TestDeniedUserIsKeptOutOfCalls(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"cy": "deny = ['group-call']"}})
	al, _, _ := w.radios()
	al.call()
	w.wantCall("al", "bo")
	w.reload(fleet{})
	w.wantCall("al", "bo", "cy")

	w = newWorld(t, fleet{crew: "type = 'chat'"})
	al, _, cy := w.radios()
	al.chat()
	cy.chat()
	w.reload(fleet{crew: "type = 'chat'", user: map[string]string{"cy": "deny = ['chat-call']"}})
	w.wantCall("al")
}

func TestOneUserCannotInviteWithoutEnd(t *testing.T) {
	f := fleet{}
	for i := range 101 {
		f.users = append(f.users, fmt.Sprint("r", i))
	}
	w := newWorld(t, f)
	var caller *client
	for i, name := range f.users {
		caller = w.radio(name, i+1)
		caller.answers = ua.BusyHere
	}
	for range 50 {
		caller.want(caller.call(), "480")
	}
	caller.want(caller.call(), "500")
	caller.want(caller.call(emergency), "200")
}
