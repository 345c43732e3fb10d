package node

import (
	"strings"
	"testing"
	"time"

	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
)

const listType = "application/resource-lists+xml"

var dispatcher = fleet{user: map[string]string{"al": "allow = ['remote-call']"}}

func (c *client) aboutCall(called, extensions string, users ...string) *ua.Message {
	for i, name := range users {
		users[i] = string(id(name))
	}
	document := info(uri("calling-user-id", "sip:forged@example.org"), uri("called-party-id", string(id(called))), anyExt(extensions))
	return c.instant(infoType, document, listType, resourceList(users...))
}

func (c *client) askToCall(called string, users ...string) *ua.Message {
	return c.aboutCall(called, "<request-type>remotely-initiated-private-call-request</request-type><notify-remote-user>true</notify-remote-user>", users...)
}

func (c *client) tellOutcome(asker, called, outcome string) *ua.Message {
	return c.aboutCall(called, "<response-type>remotely-initiated-private-call-response</response-type>"+
		"<remotely-initiated-call-outcome>"+outcome+"</remotely-initiated-call-outcome>", asker)
}

func TestRemoteCallIsRelayedAndAnsweredOnce(t *testing.T) {
	w := newWorld(t, dispatcher)
	al, bo, cy := w.radios()
	bo.want(bo.tellOutcome("al", "cy", "success"), "403/100")
	al.want(al.askToCall("cy", "bo"), "200")
	contains(t, bo.latest(ua.Instant), "remotely-initiated-private-call-request")
	bo.wantNews("al called=cy notify=true")

	cy.want(cy.tellOutcome("al", "cy", "success"), "403/100")
	bo.want(bo.tellOutcome("cy", "cy", "success"), "403/100")
	bo.want(bo.tellOutcome("al", "al", "success"), "403/100")
	bo.want(bo.tellOutcome("al", "cy", "success"), "200")
	bo.want(bo.tellOutcome("al", "cy", "fail"), "403/100")
	contains(t, al.latest(ua.Instant), "remotely-initiated-private-call-response")
	al.wantNews("bo called=cy outcome=success")
	w.wantRemote("al>bo remote-call allowed to call cy", "al>bo remote-call ended the call to cy was made")

	al.askToCall("cy", "bo")
	w.wait(5 * time.Minute)
	bo.want(bo.tellOutcome("al", "cy", "fail"), "403/100")
	al.askToCall("cy", "bo")
	al.disconnect()
	bo.want(bo.tellOutcome("al", "cy", "fail"), "404")
}

func TestRemoteCallRefusals(t *testing.T) {
	w := newWorld(t, dispatcher)
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	bo.want(bo.askToCall("bo", "al"), "403/158")
	w.wantRemote("bo>al remote-call refused 403 Forbidden: 158 user not authorised to request a remotely initiated private call")
	al.want(al.askToCall("al"), "403/145")
	al.want(al.askToCall("al", "bo", "cy"), "403/145")
	al.want(al.askToCall("zed", "bo"), "403/145")
	al.want(al.askToCall("al", "cy"), "404")
	al.wantNews()
	bo.wantNews()

	for status, want := range map[ua.Status]string{ua.Forbidden: "403", ua.BusyHere: "486", ua.Unauthorized: "480", ua.ServiceUnavailable: "480"} {
		bo.takes = status
		al.want(al.askToCall("al", "bo"), want)
		bo.want(bo.tellOutcome("al", "al", "fail"), "403/100")
	}
	bo.takes = ua.OK
	for range 6 {
		al.want(al.askToCall("al", "bo"), "200")
	}
	al.want(al.askToCall("al", "bo"), "486")
}

func TestRemoteCallToASilentRadioFails(t *testing.T) {
	w := newWorld(t, dispatcher)
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	bo.takes = 0
	al.want(al.askToCall("al", "bo"), "none")
	w.wait(32 * time.Second)
	al.want(al.inbox[len(al.inbox)-1], "480")
}

func TestAskedRadioCannotSayThatTheAskerIsLoggedOut(t *testing.T) {
	w := newWorld(t, dispatcher)
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	bo.takes = 0
	for code, want := range map[warning.Code]string{warning.UserUnknown: "403", warning.Declined: "403/110"} {
		al.askToCall("al", "bo")
		refusal := bo.response(bo.newest(ua.Instant), ua.Forbidden)
		_ = bo.put(strings.Replace(refusal, "CSeq:", "Warning: "+code.Header("")+"\r\nCSeq:", 1))
		al.want(al.inbox[len(al.inbox)-1], want)
	}
}

func TestOutcomeOfACallToAnAliasMayNameItsHolder(t *testing.T) {
	f := dispatcher
	f.more = "[[alias]]\nid = 'sip:medic@example.org'\nusers = ['cy']\n"
	al, bo, _ := newWorld(t, f).radios()
	al.want(al.askToCall("medic", "bo"), "200")
	bo.want(bo.tellOutcome("al", "al", "success"), "403/100")
	bo.want(bo.tellOutcome("al", "cy", "success"), "200")
	al.wantNews("bo called=medic outcome=success")
}

func TestOnlyTheLatestRemoteRequestsMayBeAnswered(t *testing.T) {
	w := newWorld(t, dispatcher)
	al, bo, _ := w.radios()
	al.askToCall("al", "bo")
	for range 16 {
		w.wait(time.Second)
		al.want(al.askToCall("cy", "bo"), "200")
	}
	bo.want(bo.tellOutcome("al", "al", "fail"), "403/100")
	for range 16 {
		bo.want(bo.tellOutcome("al", "cy", "fail"), "200")
	}
}
