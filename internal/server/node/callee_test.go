package node

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
)

// These tests are of the participating function's side of a private call: who may call whom, and what each is sent.

const (
	dutyAlias = "sip:duty@example.org"
	dutyTable = "[[alias]]\nid = '" + dutyAlias + "'\nusers = ['al', 'bo', 'cy']\nmax_holders = 0\n"
	keyLine   = "a=key-mgmt:mikey AQIDBA=="
)

// A dial is the INVITE of a private call, by parts.
type dial struct {
	kind   string // default: private
	to     string // names, separated by spaces
	params []string
	fields []string
	sdp    func(string) string // changes the usual offer
}

func anyExt(elements ...string) string { return "<anyExt>" + strings.Join(elements, "") + "</anyExt>" }

func listening(kind body.AmbientType) dial {
	return dial{kind: "ambient-listening", to: "bo", params: []string{ambientType(kind)}}
}

func (d dial) with(fields ...string) dial {
	d.fields = fields
	return d
}

func withKeyLine(sdp string) string { return withLine(sdp, keyLine) }

func resourceList(uris ...string) string {
	text := `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>`
	for _, uri := range uris {
		text += `<entry uri="` + strings.ReplaceAll(uri, "&", "&amp;") + `"/>`
	}
	return text + "</list></resource-lists>"
}

func (c *client) place(d dial) *ua.Message {
	sdp := c.sdp(asksForFloor)
	if d.sdp != nil {
		sdp = d.sdp(sdp)
	}
	return c.dialWith(sdp, cmp.Or(d.kind, "private"), d.to, d.params, append(d.fields, tags)...)
}

func (c *client) takeDuty() {
	c.Helper()
	c.wait(time.Second)
	document := body.Presence{User: id(c.name), OfAliases: true, Clients: []body.Client{{ID: clientID, Aliases: []body.AliasEntry{{ID: dutyAlias}}}}}
	field, content := multipart(infoType, info(), "application/pidf+xml", string(document.Part().Data))
	c.want(c.send("PUBLISH", c.to(psi), content, field, "Event: presence", forever), "200")
}

func (c *client) newest(method ua.Method) *ua.Message {
	c.Helper()
	c.latest(method)
	return c.got(method)[len(c.got(method))-1]
}

// logged returns the events of a kind, as text.
func (w *world) logged(kind api.Kind) (text string) {
	for _, e := range w.events {
		if e.Kind == kind {
			text += fmt.Sprintln(e.User, e.Peer, e.Request, e.Reason, e.Text)
		}
	}
	return text
}

func TestPrivateCallIsRefusedInTheStandardsOrder(t *testing.T) {
	const auto, manual, forced = "Answer-Mode: Auto", "Answer-Mode: Manual;require", "Priv-Answer-Mode: Auto"
	toBo, toBoth, listens := dial{to: "bo"}, dial{kind: "first-to-answer", to: "bo cy"}, listening("remote-init")
	noCodec := func(sdp string) string { return strings.ReplaceAll(sdp, "AMR-WB", "EVS") }
	for name, test := range map[string]struct {
		want, al, bo string
		dial         dial
	}{
		"no entry":              {"403/145", "deny = ['private-call']", "", dial{}},
		"two entries":           {"403/145", "", "", dial{to: "bo cy"}},
		"an alias nobody holds": {"403/145", "", "", dial{to: "duty"}},
		"an unknown alias":      {"403/145", "", "", dial{to: "ed", params: []string{anyExt("<call-to-functional-alias-ind>true</call-to-functional-alias-ind>")}}},
		"no right":              {"403/107", "deny = ['private-call', 'automatic-call']", "", toBo.with(auto)},
		"automatic":             {"403/125", "deny = ['automatic-call']\nmay_call = []", "", toBo.with(auto)},
		"the draft's automatic": {"403/125", "deny = ['automatic-call']", "", toBo.with("Answer-Mode: Automatic")},
		"manual":                {"403/126", "deny = ['manual-call']", "", toBo.with(manual)},
		"forced":                {"403/143", "may_call = []", "", toBo.with(manual, forced)},
		"not on the list":       {"403/144", "may_call = ['cy']", "deny = ['take-private-call']", toBo},
		"oneself":               {"403/144", "", "", dial{to: "al"}},
		"codec":                 {"488", "", "", dial{to: "bo", sdp: noCodec}},
		"takes none":            {"403/127", "", "deny = ['take-private-call']\ncalled_by = []", toBo},
		"takes none from al":    {"403/159", "", "called_by = ['cy']", toBo},
		"not registered":        {"404", "", "", dial{to: "cy"}},
		"unknown":               {"404", "", "", dial{to: "ed"}},
		"emergency":             {"403", "deny = ['emergency-call']", "", dial{to: "bo", params: []string{ind("emergency", true), ind("alert", false)}}},

		"first: no right":     {"403/156", "", "", toBoth},
		"first: no entry":     {"403/145", trusted["al"], "", dial{kind: "first-to-answer"}},
		"first: not private":  {"403/107", trusted["al"] + "\ndeny = ['private-call']", "", toBoth},
		"first: none allowed": {"403/153", trusted["al"] + "\nmay_call = ['bo']", "called_by = ['cy']", toBoth},
		"first: none there":   {"480", trusted["al"] + "\nmay_call = ['cy']", "", toBoth},
		"first: codec":        {"488", trusted["al"], "", dial{kind: "first-to-answer", to: "bo cy", sdp: noCodec}},

		"ambient: no right":    {"403/154", "deny = ['private-call']", "", listens},
		"ambient: no type":     {"403/154", trusted["al"], "", listening("")},
		"ambient: not private": {"403/107", trusted["al"] + "\ndeny = ['private-call']", "", listens},
		"ambient: not listed":  {"403/144", trusted["al"] + "\nmay_call = []", "", listens},
		"ambient: takes none":  {"403/127", trusted["al"], "deny = ['take-private-call']", listening("local-init")},
		"ambient: duplex":      {"488", trusted["al"], "", dial{kind: listens.kind, to: "bo", params: listens.params, sdp: withoutFloor}},
		"ambient: emergency":   {"403/150", trusted["al"], "", dial{kind: listens.kind, to: "bo", params: append([]string{ind("emergency", true)}, listens.params...)}},
		"ambient: not there":   {"480", trusted["al"], "", dial{kind: listens.kind, to: "cy", params: listens.params}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, fleet{user: map[string]string{"al": test.al, "bo": test.bo}, more: dutyTable})
			al, bo := w.radio("al", 1), w.radio("bo", 2)
			al.want(al.place(test.dial), test.want)
			equal(t, "invitations", len(bo.got(ua.Invite)), 0)
			equal(t, "legs", w.node.legs.Len(), 0)
			equal(t, "refusals logged", strings.Count(w.logged(api.EventCallRefused), "refused "+test.want[:3]), 1)
			remote := name == "forced" || strings.HasPrefix(name, "ambient")
			equal(t, "logged once as remote control", strings.Count(w.logged(api.EventRemoteControl), "refused "+test.want[:3]) == 1, remote)
		})
	}
}

func TestCalleeIsToldHowToAnswer(t *testing.T) {
	for _, test := range []struct {
		dial          dial
		setting, want string
	}{
		{dial{to: "bo"}, "automatic", "Answer-Mode: Auto"},
		{dial{to: "bo"}, "manual", "Answer-Mode: Manual"},
		{dial{to: "bo"}.with("Answer-Mode: Auto"), "manual", "Answer-Mode: Auto"},
		{dial{to: "bo"}.with("Answer-Mode: Manual"), "automatic", "Answer-Mode: Manual"},
		{dial{to: "bo"}.with("Priv-Answer-Mode: Manual"), "automatic", "Answer-Mode: Auto"},
		{dial{to: "bo"}.with("Priv-Answer-Mode: Auto"), "manual", "Priv-Answer-Mode: Auto"},
		{dial{kind: "first-to-answer", to: "bo cy"}.with("Priv-Answer-Mode: Auto"), "automatic", "Priv-Answer-Mode: Manual"},
		{listening("remote-init").with("Answer-Mode: Manual"), "manual", "Priv-Answer-Mode: Auto"},
		{dial{kind: "chat", to: "bo"}, "automatic", "Answer-Mode: Auto"}, // the draft's slip
	} {
		w := newWorld(t, fleet{user: trusted})
		al, bo := w.radio("al", 1), w.radio("bo", 2)
		bo.want(bo.settings(test.setting), "200")
		al.want(al.place(test.dial), "200")
		contains(t, bo.latest(ua.Invite), "\r\n"+test.want+"\r\n")
		equal(t, "mode fields", strings.Count(bo.latest(ua.Invite), "Answer-Mode:"), 1)
		got := infoIn(t, bo.invitation)
		equal(t, "the parties", fmt.Sprint(got.CallingUser, " ", got.RequestURI, " ", got.CallingGroup), "sip:al@example.org sip:bo@example.org ")
	}
}

func TestCalleeCannotSpeakForTheServer(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	bo.answers = 0
	al.dial("bo")
	bo.turnDown(ua.NotFound, "141 user unknown to the participating function") // which would have al log in again
	al.want(al.outcome(), "404")
}

func TestPrivateCallsAreBoundedApartFromGroupCalls(t *testing.T) {
	w := newWorld(t, fleet{user: map[string]string{"al": "max_calls = 1", "bo": "max_calls = 1"}})
	al, bo, cy := w.radios()
	for range 4 {
		al.want(al.place(dial{to: "bo"}), "200")
	}
	al.want(al.place(dial{to: "cy"}), "486/124")
	cy.want(cy.place(dial{to: "bo"}), "486/124")
	bo.want(bo.place(dial{to: "cy"}), "200")
	al.want(al.call(), "200")
	w.wantCall("al", "bo", "cy")
	al.want(al.place(dial{to: "bo", params: []string{ind("emergency", true), ind("alert", false)}}), "200")
	contains(t, bo.latest(ua.Invite), "Resource-Priority: mcpttp.15")
	for _, c := range []*client{al, bo, cy} {
		c.disconnect()
	}
	w.wantEmpty()
}

func TestOnlyTheUserWhoIsListenedToUnaskedIsToldToShowNothing(t *testing.T) {
	const caps, silent = "*;+g.3gpp.mcptt.ambient-listening-call-release", "<file:///dev/null>"
	for kind, want := range map[body.AmbientType]string{"remote-init": silent + " recvonly", "local-init": caps + " sendonly"} {
		w := newWorld(t, fleet{user: map[string]string{"al": "allow = ['ambient-listening']"}})
		al, bo := w.radio("al", 1), w.radio("bo", 2)
		answer := al.want(al.place(listening(kind)), "200")
		equal(t, "the caller's fields", answer.Get("Alert-Info")+answer.Get("Feature-Caps"), caps)
		equal(t, "the callee's", fmt.Sprint(bo.invitation.Get("Alert-Info"), bo.invitation.Get("Feature-Caps"), " ", bo.server.Direction), want)
		equal(t, "the type", infoIn(t, bo.invitation).AmbientType, kind)
	}
}

func TestCallToAnAliasFindsItsHolders(t *testing.T) {
	w := newWorld(t, fleet{user: trusted, more: dutyTable})
	al, bo, cy := w.radios()
	called := dial{to: "cy", params: []string{anyExt("<called-functional-alias-URI>" + dutyAlias + "</called-functional-alias-URI>")}}
	al.want(al.place(called), "200")
	equal(t, "an alias that the callee lacks", infoIn(t, cy.invitation).CalledAlias, "")

	bo.takeDuty()
	cy.takeDuty()
	al.takeDuty()
	equal(t, "the latest holder but the caller", infoIn(t, al.want(al.place(dial{to: "duty"}), "300")).RequestURI, string(id("cy")))
	equal(t, "refusals", w.logged(api.EventCallRefused), "")
	al.want(al.place(called), "200")
	equal(t, "the alias that was called", infoIn(t, cy.invitation).CalledAlias, dutyAlias)

	bo.answers, cy.answers = ua.Ringing, ua.Ringing
	al.want(al.place(dial{kind: "first-to-answer", to: "duty"}), "none")
	for _, c := range []*client{bo, cy} {
		got := infoIn(t, c.invitation)
		equal(t, "the call", fmt.Sprint(got.SessionType, " ", got.CalledAlias), "first-to-answer "+dutyAlias)
	}
	equal(t, "the caller's own invitations", len(al.got(ua.Invite)), 0)
}

func TestGroupCallShowsOnlyTheAliasAndPositionThatItMay(t *testing.T) {
	for _, test := range []struct {
		al    string
		shown bool
	}{{"", true}, {"deny = ['show-position']", false}} {
		w := newWorld(t, fleet{user: map[string]string{"al": test.al}, more: dutyTable})
		al, bo := w.radio("al", 1), w.radio("bo", 2)
		if test.shown {
			al.takeDuty()
		}
		location := body.PositionPart(&api.Position{Latitude: 48.8584, Longitude: 2.2945}, false)
		params := session("prearranged", crew, anyExt("<functional-alias-URI>"+dutyAlias+"</functional-alias-URI>"))
		field, content := multipart("application/sdp", al.sdp(";mc_implicit_request"), infoType, info(params...), string(location.Type), string(location.Data))
		al.want(al.send("INVITE", al.to(psi), content, tags, field, al.contact()), "200")
		equal(t, "the alias", infoIn(t, bo.invitation).Alias == dutyAlias, test.shown)
		equal(t, "the floor", bo.told().Type, floorctl.Taken)
		equal(t, "the talker's alias", bo.told().Alias == dutyAlias, test.shown)
		_, placed := bo.told().Location.Coordinates()
		equal(t, "the talker's position", placed, test.shown)
	}
}

func TestEmergencyIsToldAfterASessionRefresh(t *testing.T) {
	w := newWorld(t, fleet{server: "[server.timers]\nsession_expires = '90s'\nt4 = '10m'"})
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	al.want(al.call(), "200")
	update := bo.withheld(ua.Update, func() { w.wait(45 * time.Second) })[0]
	refresh := bo.withheld(ua.Invite, func() { _ = bo.put(bo.response(update, ua.MethodNotAllowed)) })[0]
	al.want(al.change(ind("emergency", true), ind("alert", false)), "200")
	_ = bo.put(bo.response(refresh, ua.OK))
	contains(t, bo.latest(ua.Invite), ind("emergency", true))
}
