package node

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/icholy/digest"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/ua"
)

func TestLoginByEitherAlgorithm(t *testing.T) {
	for i, name := range []string{"MD5", "SHA-256"} {
		for _, transport := range []onnet.Transport{onnet.UDP, onnet.TLS} {
			w := newWorld(t, fleet{})
			al := w.client("al", transport, "192.0.2.1:5060")
			al.algorithm = i
			contains(t, al.want(al.register(600), "200").Get("Contact"), "<sip:al@192.0.2.1>;expires=600", clientID)
			equal(t, "algorithm", al.challenge.Algorithm, name)
			equal(t, "streams logged in", len(w.loggedIn) == 1, transport.Stream())

			al.challenge = nil
			equal(t, "challenged again", al.once("PUBLISH", al.to(psi), "", "Event: presence", "Expires: 0").Status == ua.Unauthorized, !transport.Stream())
		}
	}
}

func TestUnknownUserLooksLikeWrongPassword(t *testing.T) {
	transcript := func(name string) (text string) {
		w := newWorld(t, fleet{})
		c := w.client(name, onnet.UDP, "192.0.2.1:5060")
		c.password = "guess"
		for range 10 {
			text += string(c.register(600).Bytes())
		}
		for _, e := range w.events {
			equal(t, "the log has the guess", strings.Contains(e.Text, "guess") || strings.Contains(e.Text, "zz"), false)
		}
		w.wantEmpty()
		return strings.ReplaceAll(text, ":"+name+"@", ":NAME@")
	}
	known := transcript("al")
	contains(t, known, "401 Unauthorized", "503 Service Unavailable", "Retry-After: 2")
	equal(t, "responses", transcript("zz"), known)
}

func TestStrangersCostNoMemory(t *testing.T) {
	w := newWorld(t, fleet{})
	c := w.client("al", onnet.UDP, "192.0.2.1:5060")
	for method, want := range map[string]string{"REGISTER": "401", "INVITE": "401", "PUBLISH": "401", "SUBSCRIBE": "401", "OPTIONS": "200", "REFER": "401", "MESSAGE": "401", "PRACK": "405", "BYE": "481"} {
		c.want(c.once(method, c.to(psi), "", "P-Asserted-Identity: <sip:al@example.org>"), want)
	}
	c.want(c.once("INVITE", c.to(psi), "", "Require: 100rel"), "420")
	transactions, _ := w.node.agent.Load()
	_, timers := w.node.Deadline()
	equal(t, "anything is kept", transactions > 0 || timers, false)
}

func TestNonces(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.client("al", onnet.UDP, "192.0.2.1:5060")
	al.want(al.register(3600), "200")
	refresh := func() *ua.Message { return al.once("REGISTER", al.registrar(), "", al.contact()) }
	stale := func(response *ua.Message) {
		t.Helper()
		contains(t, al.want(response, "401").Get("WWW-Authenticate"), "stale=true")
	}

	al.count = 9
	al.want(refresh(), "200")
	al.count = 4 // overtaken, but new
	al.want(refresh(), "200")
	al.count = 4
	stale(refresh())
	al.count = 200
	al.want(refresh(), "200")
	al.count = 100 // too far behind to tell
	stale(refresh())

	al.count = 300
	al.moveTo(onnet.UDP, "192.0.2.66:5060")
	stale(refresh())

	unused, _ := digest.ParseChallenge(refresh().Get("WWW-Authenticate"))
	w.wait(6 * time.Minute)
	al.challenge = unused
	stale(refresh())
}

func TestForgottenNonceCannotBeReplayed(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.client("al", onnet.UDP, "192.0.2.1:5060")
	al.want(al.register(600), "200")
	first := al.last
	for range 20 {
		al.challenge = nil
		al.want(al.register(600), "200")
	}
	al.want(al.again(strings.Replace(first, "z9hG4bK", "z9hG4bKx", 1)), "401")
}

func TestDigestCoversTheRequest(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.client("al", onnet.UDP, "192.0.2.1:5060")
	al.want(al.register(600), "200")
	for i, test := range []struct{ method, uri, qop, want string }{
		{"REGISTER", "sip:example.org", "auth", "200"},
		{"REGISTER", "sip:192.0.2.9:5060", "auth", "200"}, // as SIPp has it
		{"REGISTER", "sip:example.net", "auth", "400"},
		{"INVITE", "sip:example.org", "auth", "401"},
		{"REGISTER", "sip:example.org", "", "401"},
	} {
		challenge := *al.challenge
		challenge.QOP = strings.Fields(test.qop)
		credentials, _ := digest.Digest(&challenge, digest.Options{Method: test.method, URI: test.uri, Username: "al", Password: "secret", Count: 10 + i})
		al.want(al.again(al.compose("REGISTER", al.registrar(), 100+i, "", al.contact(), "Authorization: "+credentials.String())), test.want)
	}
}

// guess tries a wrong password n times from each address given, and returns how many were checked.
func (w *world) guess(name string, n int, address func(i int) string) int {
	before := w.node.counters.LoginsRefused
	for i := range n {
		c := w.client(name, onnet.UDP, address(i))
		c.password, w.clients[c.flow] = "guess", []*client{c}
		c.register(600)
	}
	return int(w.node.counters.LoginsRefused - before)
}

func TestGuessingIsSlowedButLocksNobodyOut(t *testing.T) {
	w := newWorld(t, fleet{})
	bo := w.client("bo", onnet.UDP, "203.0.113.1:100").ready()
	onePort := func(int) string { return "203.0.113.1:666" }
	manyPorts := func(i int) string { return fmt.Sprint("203.0.113.1:", 1000+i) }

	equal(t, "guesses from one port", w.guess("al", 100, onePort), 5)
	for i := range 200 {
		w.guess(fmt.Sprint("name", i), 2, onePort)
	}
	equal(t, "guesses at a new name from that address", w.guess("zz", 100, onePort), 1)
	w.client("al", onnet.TLS, "203.0.113.1:101").ready()
	w.client("cy", onnet.TLS, "203.0.113.1:102").ready()

	equal(t, "guesses from many ports", w.guess("bo", 100, manyPorts) <= 10, true)
	bo.want(bo.register(600), "200")
	for i := range 50 {
		w.guess("bo", 5, func(int) string { return fmt.Sprintf("203.0.113.%d:666", 10+i) })
	}
	equal(t, "guesses at that name from a new address", w.guess("bo", 100, func(int) string { return "203.0.113.99:666" }), 1)
	w.client("bo", onnet.TLS, "192.0.2.2:5061").ready()

	w.wait(30 * time.Second)
	w.client("bo", onnet.TLS, "203.0.113.1:103").ready()
}

func TestClaimsAreNotBelieved(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	al.extra = "P-Asserted-Identity: <sip:cy@example.org>"
	d := al.to(psi)
	d.from = "<sip:cy@example.org>;tag=1"
	al.want(al.invite(d, session("prearranged", crew, uri("calling-user-id", "sip:cy@example.org")), tags), "200")
	contains(t, bo.latest(ua.Invite), "<mcpttURI>sip:al@example.org</mcpttURI></mcptt-calling-user-id>")
	equal(t, "talker", bo.told().Talker, id("al"))

	field, content := presence("cy")
	al.want(al.send("PUBLISH", al.to(psi), content, field, "Event: presence", forever), "403")
	al.want(al.send("SUBSCRIBE", al.to(psi), content, field, "Event: presence"), "403")
	d = al.registrar()
	d.to = "<sip:cy@example.org>"
	al.want(al.send("REGISTER", d, "", al.contact()), "403")

	stranger := w.client("zz", onnet.UDP, "192.0.2.66:5060")
	stranger.want(stranger.once("BYE", bo.dialog, ""), "481")
	w.wantCall("al", "bo", "cy")
}

func TestNewerLoginReplacesOlder(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	al.want(al.call(), "200")
	again := w.client("bo", onnet.UDP, "192.0.2.22:5060")
	again.want(again.register(600), "200")
	equal(t, "closed", fmt.Sprint(w.closed), fmt.Sprint([]onnet.Flow{bo.flow}))
	equal(t, "affiliated", len(w.crew().Affiliated), 2)
	w.wantCall("al", "cy")

	bo.disconnect()
	again.want(again.affiliate(crew), "200")
	w.wantCall("al", "bo", "cy")

	again.registration = "restarted"
	again.want(again.register(600), "200")
	w.wantCall("al", "cy")
}

func TestBindingEnds(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radio("al", 1), w.radio("bo", 2), w.client("cy", onnet.UDP, "192.0.2.3:5060").ready()
	tag := al.want(al.settings("automatic"), "200").Get("SIP-ETag")
	al.want(al.refresh(tag), "200")
	al.want(al.refresh("other"), "412")
	al.want(al.refresh(tag, "Expires: 0"), "200")
	al.want(al.refresh(tag), "404/141")

	bo.disconnect()
	equal(t, "bo is registered", w.registered("bo"), false)

	w.wait(599 * time.Second)
	equal(t, "cy is registered", w.registered("cy"), true)
	w.wait(time.Second)
	cy.want(cy.call(), "404/141")
	w.wantEmpty()
}

func TestFollowsANewNATMapping(t *testing.T) {
	w := newWorld(t, fleet{})
	al, cy := w.radio("al", 1), w.radio("cy", 3)
	bo := w.client("bo", onnet.UDP, "203.0.113.1:100").ready()
	tag := bo.settings("automatic").Get("SIP-ETag")
	delete(w.clients, bo.flow)
	al.want(al.call(), "200")
	w.wantCall("al", "cy")

	bo.moveTo(onnet.UDP, "203.0.113.1:200")
	bo.want(bo.refresh(tag), "200")
	w.wantCall("al", "bo", "cy")

	bo.moveTo(onnet.UDP, "203.0.113.2:300")
	bo.want(bo.refresh(tag), "200")
	equal(t, "keep-alive", w.sendVoice("203.0.113.2:302", bo.keepAlive()), nil)
	w.wantRoute("192.0.2.1:4000 > 192.0.2.3:4000 203.0.113.2:302")
	al.bye()
	cy.bye()
	equal(t, "BYEs", len(bo.got(ua.Bye)), 1)
}

func (w *world) behindProxy(name, address string) *client {
	c := w.client(name, onnet.TCP, "198.51.100.1:5060")
	c.via = "Via: SIP/2.0/UDP 10.0.0.1;branch=z9hG4bKa;rport=5060;received=" + address + "\nVia: SIP/2.0/UDP 192.0.2.66;branch=z9hG4bKforged"
	c.media = netip.MustParseAddrPort(address + ":4000")
	return c
}

func TestProxyThatRelaysRegister(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.behindProxy("al", "192.0.2.1").ready(), w.behindProxy("bo", "192.0.2.2")
	bo.want(bo.register(600, "Path: <sip:198.51.100.1;lr>", "Require: path"), "200")
	bo.want(bo.affiliate(crew), "200")
	al.want(al.call(), "200")
	contains(t, bo.latest(ua.Invite), "INVITE sip:bo@192.0.2.2 ", "Route: <sip:198.51.100.1;lr>")
	w.wantRoute("192.0.2.1:4000 > 192.0.2.2:4000")

	cy := w.behindProxy("cy", "192.0.2.3")
	cy.want(cy.once("INVITE", cy.to(psi), ""), "401")
	w.reload(fleet{users: []string{"al", "cy"}})
	equal(t, "the proxy's flow is logged in or closed", len(w.loggedIn)+len(w.closed), 0)
	al.want(al.register(0), "200")
	w.wantEmpty()
}

func TestUsersOutlastTheirProxysConnection(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.behindProxy("al", "192.0.2.1").ready(), w.behindProxy("bo", "192.0.2.2").ready(), w.radio("cy", 3)
	al.call()
	bo.bye()
	al.disconnect()
	w.wantCall("al", "cy")
	cy.want(cy.change(emergency), "200")
	w.wantCall("al", "bo", "cy")
	w.wait(10 * time.Minute) // until their logins expire
	w.wantEmpty()
}

func TestProxyVouchesForNobodyUnlessTheRosterSaysSo(t *testing.T) {
	w := newWorld(t, fleet{})
	forger := w.behindProxy("al", "192.0.2.1")
	forger.extra, forger.password = "P-Asserted-Identity: <sip:al@example.org>", "a guess"
	forger.want(forger.settings("automatic"), "401")
}

func TestProxyThatIsTheRegistrar(t *testing.T) {
	w := newWorld(t, fleet{server: "proxy_authenticates = true"})
	al, bo, zz := w.behindProxy("al", "192.0.2.1"), w.behindProxy("bo", "192.0.2.2"), w.behindProxy("zz", "192.0.2.3")
	al.extra, al.password, zz.extra = `P-Asserted-Identity: <tel:+15550100>, "Al" <sip:al@example.org>`, "", "P-Asserted-Identity: <sip:zz@example.org>"
	zz.want(zz.settings("automatic"), "403")
	al.want(al.affiliate(crew), "404/141")
	al.want(al.refresh("from before a restart"), "404/141")
	tag := al.want(al.settings("automatic"), "200").Get("SIP-ETag")
	equal(t, "granted", bo.want(bo.settings("automatic"), "200").Get("Expires"), "3600")
	al.affiliate(crew)
	bo.affiliate(crew)
	al.want(al.call(), "200")
	contains(t, bo.latest(ua.Invite), "INVITE sip:bo@example.org ")

	w.wait(59 * time.Minute)
	al.want(al.refresh(tag), "200")
	w.wait(2 * time.Minute)
	equal(t, "al alone is registered", w.registered("al") && !w.registered("bo"), true)
}

func TestAStreamIsOneUsers(t *testing.T) {
	w := newWorld(t, fleet{})
	w.radio("al", 1)
	bo := w.client("bo", onnet.TLS, "192.0.2.1:5061")
	bo.password = "guess"
	bo.want(bo.register(600), "401")
	equal(t, "al is registered", w.registered("al"), true)
	bo.password = "secret"
	bo.want(bo.register(600), "200")
	equal(t, "al is registered", w.registered("al"), false)
}
