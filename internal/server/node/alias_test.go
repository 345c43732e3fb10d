package node

import (
	"fmt"
	"strings"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
)

// roles returns a fleet in which medic has some more settings, and only al may be pilot.
func roles(medic string) fleet {
	if !strings.Contains(medic, "users") {
		medic += "\nusers = ['al', 'bo', 'cy']"
	}
	return fleet{more: "[[alias]]\nid = 'sip:pilot@example.org'\nusers = ['al']\n[[alias]]\nid = 'sip:medic@example.org'\n" + medic}
}

// hold publishes aliases by name. The name "!" asks for a take-over.
func (c *client) hold(names ...string) *ua.Message {
	var status string
	for _, name := range names {
		if name == "!" {
			status += "<f:take-over>true</f:take-over>"
		} else {
			status += fmt.Sprintf(`<f:functionalAlias functionalAliasID="%s"/>`, id(name))
		}
	}
	field, content := multipart(infoType, info(uri("request-uri", string(id(c.name)))), "application/pidf+xml", fmt.Sprintf(
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:f="urn:3gpp:ns:mcpttPresInfoFA:1.0" entity="%s">`+
			`<tuple id="%s"><status>%s</status></tuple><f:p-id-fa>77a</f:p-id-fa></presence>`, id(c.name), clientID, status))
	return c.send("PUBLISH", c.to(psi), content, field, "Event: presence", forever)
}

func aliasWorld(t *testing.T, f fleet) (w *world, al, bo, cy *client) {
	w = newWorld(t, f)
	al, bo, cy = w.radios()
	for _, c := range []*client{al, bo, cy} {
		request := info(uri("request-uri", string(id(c.name))), anyExt("<request-type>functional-alias-status-determination</request-type>"))
		c.want(c.send("SUBSCRIBE", c.to(psi), request, "Content-Type: "+infoType, c.contact(), "Event: presence", forever), "200")
		c.wantAliases("[]")
	}
	return w, al, bo, cy
}

// wantAliases checks the latest NOTIFY.
func (c *client) wantAliases(want string) {
	c.Helper()
	document, err := body.ParsePresence(c.newest(ua.Notify).Body)
	equal(c, "of aliases", err == nil && document.OfAliases, true)
	equal(c, c.name+"'s aliases", shortNames(fmt.Sprint(document.AliasesOf(clientID))), want)
}

func TestAliasIsActivatedApartFromAffiliations(t *testing.T) {
	w, al, _, _ := aliasWorld(t, roles(""))
	tag := al.want(al.hold("medic", "pilot", "medic"), "200").Get("SIP-ETag")
	contains(t, al.latest(ua.Notify), "p-id-fa>77a<")
	al.want(al.affiliate(crew), "200")
	al.want(al.send("PUBLISH", al.to(psi), "", "Event: presence", "SIP-If-Match: "+tag, forever), "200")
	al.wantAliases("[{medic activated} {pilot activated}]")
	equal(t, "status", shortNames(fmt.Sprint(w.userStatus("al").Aliases)), "[medic pilot]")

	al.want(al.send("PUBLISH", al.to(psi), "", "Event: presence", "SIP-If-Match: "+tag, "Expires: 60"), "423")
	al.want(al.send("PUBLISH", al.to(psi), "", "Event: presence", "SIP-If-Match: "+tag, "Expires: 0"), "200")
	al.wantAliases("[]")
	equal(t, "affiliations", len(w.userStatus("al").Groups), 1)
	w.wantEvents("alias al medic activated; alias al pilot activated; alias al medic deactivated; alias al pilot deactivated", api.EventAlias)

	w.node.Stop(w.now)
	w.settle()
	contains(t, al.latest(ua.Notify), "terminated;reason=probation")
}

func TestForbiddenAliasHoldsUpNoOther(t *testing.T) {
	_, _, bo, _ := aliasWorld(t, roles(""))
	bo.want(bo.hold("pilot"), "403/201")
	bo.want(bo.hold("nobody"), "403/201")
	bo.want(bo.hold("pilot", "medic"), "200")
	bo.want(bo.hold("pilot", "medic"), "403/201")
	bo.wantAliases("[{medic activated}]")
	bo.want(bo.hold("pilot"), "200")
	bo.wantAliases("[]")
}

func TestAliasIsTakenOverFromItsLongestHolder(t *testing.T) {
	w, al, bo, cy := aliasWorld(t, roles("max_holders = 2"))
	al.hold("medic")
	bo.hold("medic")
	cy.want(cy.hold("medic"), "200")
	cy.wantAliases("[{medic take-over-possible}]")
	equal(t, "held", len(w.userStatus("cy").Aliases), 0)
	w.events = nil

	cy.want(cy.hold("medic", "!"), "200")
	al.wantAliases("[]")
	bo.wantAliases("[{medic activated}]")
	cy.wantAliases("[{medic activated}]")
	w.wantEvents("alias al medic taken-over; alias cy medic activated", api.EventAlias)
}

func TestAliasWithoutTakeOverIsFreedByItsHoldersLogout(t *testing.T) {
	_, al, bo, _ := aliasWorld(t, roles("take_over = false"))
	al.hold("medic")
	bo.want(bo.hold("medic", "!"), "200")
	bo.wantAliases("[]")
	al.wantAliases("[{medic activated}]")
	al.disconnect()
	bo.hold("medic")
	bo.wantAliases("[{medic activated}]")
}

func TestReloadTakesAliasesAway(t *testing.T) {
	w, al, bo, cy := aliasWorld(t, roles("max_holders = 0"))
	al.hold("medic", "pilot")
	bo.hold("medic")
	cy.hold("medic")
	w.reload(roles("users = ['al', 'bo']"))
	al.wantAliases("[{pilot activated}]")
	bo.wantAliases("[{medic activated}]")
	cy.wantAliases("[]")
	w.reload(fleet{})
	al.wantAliases("[]")
	bo.wantAliases("[]")
}

func TestTalkerShowsTheAliasItClaimsWhileItHoldsIt(t *testing.T) {
	_, al, bo, _ := aliasWorld(t, roles(""))
	al.hold("medic", "pilot")
	al.call(anyExt(`<functional-alias-URI type="Normal"><mcpttURI>sip:medic@example.org</mcpttURI></functional-alias-URI>`))
	equal(t, "alias", bo.told().Alias, "sip:medic@example.org")
	al.tell(floorctl.Release)
	bo.hold("medic", "!")
	al.tell(floorctl.Request)
	equal(t, "alias", bo.told().Alias, "sip:pilot@example.org")
}
