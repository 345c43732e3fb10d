package node

import (
	"bytes"
	"errors"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
)

const pocSettings = `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="` + clientID +
	`"><am-settings><answer-mode>automatic</answer-mode></am-settings></entity></poc-settings>`

var withIdentity = fleet{server: "identity = 'server.key'"}

// publishCSK sends settings with a stand-in for an I_MESSAGE.
func (c *client) publishCSK(keyMessage string) *ua.Message {
	field, content := multipart(infoType, info(), "application/poc-settings+xml", pocSettings, "application/mikey", keyMessage)
	return c.send("PUBLISH", c.to(psi), content, field, "Event: poc-settings", forever)
}

// floorKey returns one end of the CSK that a client always has.
func (c *client) floorKey(server bool) onnet.FloorKey {
	csk, err := keys.Generate(keys.PurposeClientServer, bytes.NewReader(bytes.Repeat([]byte(c.name), 100)))
	equal(c, "error", err, nil)
	key, err := secure.NewControl(csk, server)
	equal(c, "error", err, nil)
	return key
}

// opened answers the latest OpenCSK, and returns the latest response to a PUBLISH.
func (c *client) opened(key onnet.FloorKey, err error) (response *ua.Message) {
	before := len(c.inbox)
	c.node.CSKOpened(c.now, c.openings[len(c.openings)-1].ID, key, err)
	c.settle()
	for _, m := range c.inbox[before:] {
		if m.Method == ua.Publish {
			response = m
		}
	}
	return response
}

// protectFloor puts a CSK in force, and returns the publication's tag.
func (c *client) protectFloor() string {
	c.Helper()
	c.want(c.publishCSK("key of "+c.name), "none")
	c.keys[c.floorPort()] = c.floorKey(false)
	return c.want(c.opened(c.floorKey(true), nil), "200").Get("SIP-ETag")
}

func (c *client) sealed(packet []byte) []byte {
	packet, err := c.keys[c.floorPort()].Protect(nil, packet)
	equal(c, "error", err, nil)
	return packet
}

func TestFloorControlGoesUnderEachUsersOwnCSK(t *testing.T) {
	w := newWorld(t, withIdentity)
	al, bo, cy := w.radios()
	al.protectFloor()
	bo.protectFloor()
	equal(t, "whose", w.openings[0].User, id("al"))
	equal(t, "message", string(w.openings[0].Message), "key of al")
	equal(t, "status", w.userStatus("al").FloorProtected && !w.userStatus("cy").FloorProtected, true)
	al.call()
	equal(t, "under bo's key", bo.told().Type, floorctl.Taken)
	equal(t, "in the clear", cy.told().Type, floorctl.Taken)

	port, release := al.floorPort().String(), al.floorMessage(floorctl.Release)
	err := w.sendFloor(port, release)
	equal(t, "clear", errors.Is(err, secure.ErrClear), true)
	contains(t, err.Error(), "security.floor")
	equal(t, "clear, from another port", errors.Is(w.sendFloor("192.0.2.1:9", release), secure.ErrClear), true)
	equal(t, "another's key", errors.Is(w.sendFloor(port, bo.sealed(release)), secure.ErrUnknownKey), true)
	receiverReport := []byte{0x80, 201, 0, 1, 0, 0, 0, 0}
	equal(t, "behind a stranger's packet", w.sendFloor("192.0.2.1:9", append(receiverReport, release...)), errTwoSenders)
	equal(t, "talker", w.crew().Talker, id("al"))

	packet := al.sealed(release)
	equal(t, "protected", w.sendFloor(port, packet), nil)
	equal(t, "at its own port", al.told().Type, floorctl.Idle)
	equal(t, "replayed", errors.Is(w.sendFloor(port, packet), secure.ErrReplayed), true)
	equal(t, "keep-alive", w.sendFloor(port, al.keepAlive()), nil)
}

func TestSessionControlGoesUnderTheCSK(t *testing.T) {
	w, al, bo := preWorld(t, withIdentity)
	bo.protectFloor()
	al.referCrew()
	bo.wantControl(floorctl.Connect)
	port, ack := bo.floorPort().String(), floorctl.Control{Type: floorctl.Acknowledge, HeaderSSRC: bo.token, Reason: floorctl.Accepted}.Marshal()
	equal(t, "clear", errors.Is(w.sendFloor(port, ack), secure.ErrClear), true)
	w.wantCall()
	equal(t, "protected", w.sendFloor(port, bo.sealed(ack)), nil)
	w.wantCall("al", "bo")
}

func TestCSKRefusals(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.radio("al", 1)
	al.want(al.publishCSK("one"), "488/136")
	equal(t, "openings without an identity", len(w.openings), 0)

	w.reload(withIdentity)
	al.publishCSK("one")
	equal(t, "wait", al.want(al.opened(nil, ErrBusy), "503").Get("Retry-After"), "2")
	al.publishCSK("one")
	al.want(al.opened(nil, errors.New("a bad signature")), "488/136")
	contains(t, w.logged(api.EventLoginRefused), "sip:al@example.org", "a bad signature")
	al.wantNews()

	al.publishCSK("two")
	al.want(al.publishCSK("three"), "487") // to the earlier
	al.want(al.inbox[len(al.inbox)-1], "503")
	equal(t, "openings", len(w.openings), 3)
}

func TestOnlyANewPublicationOrLoginDropsTheCSK(t *testing.T) {
	w := newWorld(t, withIdentity)
	al := w.radio("al", 1)
	tag := al.protectFloor()
	al.want(al.refresh(tag), "200")
	tag = al.want(al.publishCSK("key of al"), "200").Get("SIP-ETag")
	equal(t, "openings", len(w.openings), 1)
	al.want(al.send("PUBLISH", al.to(psi), pocSettings, "Content-Type: application/poc-settings+xml", "Event: poc-settings", "SIP-If-Match: "+tag), "200")
	al.publishCSK("another")
	al.want(al.opened(nil, errors.New("a bad signature")), "488/136")
	equal(t, "protected", w.userStatus("al").FloorProtected, true)

	al.want(al.settings("automatic"), "200")
	equal(t, "protected", w.userStatus("al").FloorProtected, false)
	al.protectFloor()
	w.radio("al", 4)
	equal(t, "protected", w.userStatus("al").FloorProtected, false)
}

func TestCSKThatOpensLateIsUsedOnlyIfItIsStillWanted(t *testing.T) {
	for name, test := range map[string]struct {
		meanwhile func(al *client)
		want      string
	}{
		"the same again": {func(al *client) { al.publishCSK("one") }, "200"},
		"none after all": {func(al *client) { al.settings("automatic") }, "none"},
		"another login":  {func(al *client) { al.radio("al", 4) }, "none"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, withIdentity)
			al := w.radio("al", 1)
			al.publishCSK("one")
			test.meanwhile(al)
			al.want(al.opened(al.floorKey(true), nil), test.want)
			equal(t, "openings", len(w.openings), 1)
			equal(t, "protected", w.userStatus("al").FloorProtected, test.want == "200")
		})
	}
}

type spentKey struct{ onnet.FloorKey }

func (spentKey) Protect(_, _ []byte) ([]byte, error) { return nil, secure.ErrNonce }

func TestSpentCSKEndsTheLoginAndSendsNothingClear(t *testing.T) {
	w := newWorld(t, withIdentity)
	al, bo, _ := w.radios()
	bo.publishCSK("one")
	bo.opened(spentKey{}, nil)
	al.call()
	w.wait(0)
	equal(t, "floor control", len(w.floor[bo.floorPort()]), 0)
	contains(t, w.logged(api.EventUnregistered), "sip:bo@example.org", "key-spent")
}

func TestAccessTokenIsAcceptedAndIgnored(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.client("al", onnet.TLS, "192.0.2.1:5061")
	token := info(`<mcptt-access-token type="Normal"><mcpttString>sip:bo@example.org</mcpttString></mcptt-access-token>`)
	al.want(al.once("REGISTER", al.registrar(), token, "Content-Type: "+infoType, al.contact()), "401")
	al.want(al.send("REGISTER", al.registrar(), token, "Content-Type: "+infoType, al.contact()), "200")
	field, content := multipart(infoType, token, "application/poc-settings+xml", pocSettings)
	al.want(al.send("PUBLISH", al.to(psi), content, field, "Event: poc-settings", forever), "200")
	equal(t, "who is registered", w.registered("al") && !w.registered("bo"), true)
}
