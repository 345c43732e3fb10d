package node

import (
	"fmt"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
	"mcpttd/media/floor"
)

const (
	chief      = "sip:chief@example.org"
	chiefTable = "[[alias]]\nid = '" + chief + "'\nusers = ['al']\n"
	asChief    = `<anyExt><functional-alias-URI type="Normal"><mcpttURI>` + chief + `</mcpttURI></functional-alias-URI></anyExt>`
)

var tower = api.Position{Latitude: 48.8584, Longitude: 2.2945}

func (c *client) holdChief(holds bool) {
	c.Helper()
	var entry string
	if holds {
		entry = `<f:functionalAlias functionalAliasID="` + chief + `"/>`
	}
	field, content := multipart(infoType, info(uri("request-uri", string(id(c.name)))), "application/pidf+xml", fmt.Sprintf(
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:f="urn:3gpp:ns:mcpttPresInfoFA:1.0" entity="%s"><tuple id="%s"><status>%s</status></tuple><f:p-id-fa>1</f:p-id-fa></presence>`,
		id(c.name), clientID, entry))
	c.want(c.send("PUBLISH", c.to(psi), content, field, "Event: presence", forever), "200")
}

func (c *client) standAt(p api.Position) {
	c.Helper()
	part := body.PositionPart(&p, false)
	c.want(c.send("MESSAGE", c.to(psi), string(part.Data), "Content-Type: "+string(part.Type), tags), "200")
}

func (c *client) setDistress(raised bool) {
	c.Helper()
	c.want(c.send("MESSAGE", c.to(psi), info(uri("request-uri", crew), ind("alert", raised)), "Content-Type: "+infoType, tags), "200")
}

func TestListenersAreToldTheTalkersAliasAndPosition(t *testing.T) {
	w := newWorld(t, fleet{more: chiefTable})
	al, bo, _ := w.radios()
	al.holdChief(true)
	al.standAt(tower)
	al.want(al.call(asChief), "200")
	contains(t, bo.latest(ua.Invite), chief)
	equal(t, "alias", bo.told().Alias, chief)
	equal(t, "the last known position", bo.told().Location, floorctl.CoordinatesOf(body.Coordinates(tower)))
	bo.want(bo.send("SUBSCRIBE", bo.to(bo.dialog.target), info(uri("request-uri", crew)), "Content-Type: "+infoType, bo.contact(), "Event: conference", forever), "200")
	contains(t, bo.latest(ua.Notify), chief)

	moved := floorctl.CoordinatesOf([6]byte{1, 2, 3, 4, 5, 6})
	talkAgain := func() floorctl.Message {
		al.tell(floorctl.Release)
		request := floorctl.Message{Type: floorctl.Request, HeaderSSRC: al.server.FloorSSRC, Alias: chief, Location: moved}
		equal(t, "request", w.sendFloor(al.floorPort().String(), request.Append(nil)), nil)
		equal(t, "talker", bo.told().Talker, id("al"))
		return bo.told()
	}
	equal(t, "the request's position", talkAgain().Location, moved)

	al.holdChief(false)
	equal(t, "an alias that is only claimed", talkAgain().Alias, "")
	notices := bo.got(ua.Notify)
	equal(t, "conference documents", len(notices), 2)
	w.reload(fleet{user: map[string]string{"al": "deny = ['show-position']"}})
	equal(t, "a position without the right", talkAgain().Location, "")
}

func TestCalleeIsToldTheCallersAliasAndPosition(t *testing.T) {
	w := newWorld(t, fleet{user: trusted, more: chiefTable})
	al, bo, cy := w.radios()
	al.holdChief(true)
	al.standAt(tower)
	positionIn := func(invitation *ua.Message) bool {
		parts, _ := body.Split(invitation.Get("Content-Type"), invitation.Body)
		return parts.Position() != nil
	}
	al.want(al.dial("bo", asChief), "200")
	contains(t, bo.latest(ua.Invite), chief)
	equal(t, "alias with the floor", bo.told().Alias, chief)
	equal(t, "a caller's position", positionIn(bo.invitation), true)
	al.want(al.dialAmbient(body.RemoteInit, "cy"), "200")
	equal(t, "a listener's position", positionIn(cy.invitation), false)
}

func TestUserInDistressBreaksInOnAnEmergency(t *testing.T) {
	w := newWorld(t, fleet{crew: "receive_only = ['bo']"})
	al, bo, cy := w.radios()
	al.want(al.call(ind("emergency", true), ind("alert", false)), "200")
	cy.bye()
	bo.tell(floorctl.Request)
	equal(t, "before the alert", bo.told().Cause, floor.ReceiveOnly)

	bo.setDistress(true)
	w.wantCall("al", "bo")
	bo.tell(floorctl.Request)
	w.wait(floorctl.EmergencyGrace)
	w.wantCall("al", "bo", "cy")
	w.wantRoutes("2>1 2>3")

	bo.setDistress(false)
	equal(t, "after the alert", bo.told().RevokeCause, floorctl.RevokeNoPermission)
}

func TestJoiningWithAnAlertBreaksInOnAnEmergency(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	al.want(al.call(ind("emergency", true), ind("alert", false)), "200")
	bo.bye()
	bo.want(bo.call(ind("emergency", true), ind("alert", true)), "200/123")
	w.wait(floorctl.EmergencyGrace)
	equal(t, "talker", w.crew().Talker, id("bo"))
}

func TestDistressCountsInAPrivateCall(t *testing.T) {
	w := newWorld(t, fleet{user: trusted, server: "[server.timers]\nprivate_call = '50s'\nambient = '50s'"})
	al, bo, cy := w.radios()
	al.want(al.dial("bo"), "200")
	bo.setDistress(true)
	bo.tell(floorctl.Request)
	w.wait(floorctl.EmergencyGrace)
	w.wantPrivate("al>bo bo-talks")

	cy.setDistress(true)
	al.want(al.dialAmbient(body.RemoteInit, "cy"), "200")
	w.wait(2 * time.Minute)
	w.wantPrivate("al>bo") // ambient listening has ended on time
	bo.setDistress(false)
	w.wait(30 * time.Second)
	w.wantNoCalls()
}
