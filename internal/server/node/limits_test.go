package node

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
)

func TestReload(t *testing.T) {
	for name, test := range map[string]struct {
		fleet      fleet
		left       []string
		registered bool
	}{
		"no change":        {fleet{more: otherGroup}, []string{"al", "bo", "cy"}, true},
		"user removed":     {fleet{users: []string{"bo", "cy"}}, []string{"bo", "cy"}, false},
		"password changed": {fleet{user: map[string]string{"al": "password = 'another'"}}, []string{"bo", "cy"}, false},
		"member removed":   {fleet{crew: "members = ['bo', 'cy']"}, []string{"bo", "cy"}, true},
		"group disabled":   {fleet{crew: "disabled = true"}, nil, true},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, fleet{})
			al, _, _ := w.radios()
			al.call()
			w.reload(test.fleet)
			w.wantCall(test.left...)
			stays := len(test.left) == 3
			equal(t, "al is heard", len(w.routes) == 1, stays)
			equal(t, "al has had BYE", len(al.got(ua.Bye)) == 1, !stays)
			equal(t, "al is registered", w.registered("al"), test.registered)
			equal(t, "its stream is closed", len(w.closed) == 1, !test.registered)
			if !test.registered {
				al.want(al.register(600), "401")
			}
		})
	}
}

func TestReloadLetsANewMemberIn(t *testing.T) {
	w := newWorld(t, fleet{crew: "members = ['al', 'bo']"})
	al, _, cy := w.radios()
	cy.subscribe()
	al.call()
	w.reload(fleet{crew: "receive_only = ['cy']"})
	contains(t, cy.latest(ua.Notify), crew)
	w.wantCall("al", "bo", "cy")
	al.tell(floorctl.Release)
	cy.tell(floorctl.Request)
	equal(t, "floor", cy.told().Type, floorctl.Deny)
}

func TestOneUsersLimits(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, _ := w.radios()
	served := 0
	for range 1000 {
		if al.subscribe().Status == ua.OK {
			served++
		}
	}
	equal(t, "served", served, 198)
	equal(t, "Retry-After", al.want(al.subscribe(), "503").Get("Retry-After"), "1")
	bo.want(bo.subscribe(), "200")
	w.wait(time.Second)
	for range 20 {
		al.call()
	}
	_, dialogs := w.node.agent.Load()
	equal(t, "dialogs: al's four subscriptions, bo's one, and three legs", dialogs, 8)
}

func TestRequestsInDialogsCannotFillTheTransactions(t *testing.T) {
	for name, sequence := range map[string]func(*client) int{
		"out of order": func(*client) int { return 1 },
		"in order":     func(c *client) int { return c.serial },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, fleet{})
			al := w.client("al", onnet.UDP, "192.0.2.1:5060").ready()
			w.radio("bo", 2)
			const calls = 30
			for range calls { // each has an allowance of its own
				al.call()
				for range 20 {
					_ = al.put(al.compose("INFO", al.dialog, sequence(al), ""))
				}
			}
			if held, _ := w.node.agent.Load(); held > 200+3*calls { // al's burst, and the server's own requests
				t.Errorf("%d transactions are held", held)
			}
		})
	}
}

func TestLongHeaderIsRefused(t *testing.T) {
	al := newWorld(t, fleet{}).radio("al", 1)
	al.want(al.register(600, "Subject: "+strings.Repeat("x", 7000)), "200")
	al.want(al.register(600, "Subject: "+strings.Repeat("x", 8192)), "513")
}

func TestAThousandRadiosBehindOneAddress(t *testing.T) {
	const n = 1000
	f := fleet{}
	for i := range n {
		f.users = append(f.users, fmt.Sprint("r", i))
	}
	w := newWorld(t, f)
	var radios []*client
	for i, name := range f.users {
		c := w.client(name, onnet.UDP, fmt.Sprint("203.0.113.1:", 1000+i))
		c.media = netip.AddrPortFrom(c.media.Addr(), uint16(10000+4*i))
		if radios = append(radios, c.ready()); i == 1 {
			c.want(c.call(), "200")
		}
		if i > 0 {
			c.want(c.send("SUBSCRIBE", c.to(c.dialog.target), "", c.contact(), "Event: conference", forever), "200")
		}
	}
	w.wait(20 * time.Millisecond)
	equal(t, "listeners", len(w.routes[1].To), n-1)
	equal(t, "route copies are few", w.routeCopies < 3*n, true)
	w.wait(time.Second)
	notices := 0
	for _, c := range radios {
		notices += len(c.got(ua.Notify))
	}
	equal(t, "NOTIFYs are few", notices < 3*n, true)
	for _, c := range radios {
		c.want(c.register(0), "200")
	}
	w.wantEmpty()
}

// FuzzReceive gives a server with a call one input, from a participant or a
// stranger. Whatever it is, all that the others are sent parses, and nothing is left in the end.
func FuzzReceive(f *testing.F) {
	setUp := func(t testing.TB) (*world, *client) {
		w := newWorld(t, fleet{server: withIdentity.server, user: dispatcher.user, more: otherGroup + roles("").more})
		al, _, _ := w.radios()
		al.call()
		return w, al
	}
	for _, request := range []func(*client) *ua.Message{
		(*client).subscribe, (*client).bye,
		func(c *client) *ua.Message { return c.register(60) },
		func(c *client) *ua.Message { return c.settings("manual") },
		func(c *client) *ua.Message { return c.affiliate("sip:other@example.org") },
		func(c *client) *ua.Message { return c.call(peril) },
		func(c *client) *ua.Message { return c.change(emergency) },
		func(c *client) *ua.Message { return c.alertAt(48) },
		func(c *client) *ua.Message { return c.text(crew, "hi") },
		func(c *client) *ua.Message { return c.hold("medic", "!") },
		func(c *client) *ua.Message { return c.askToCall("cy", "bo") },
		func(c *client) *ua.Message { return c.publishCSK("key") },
		func(c *client) *ua.Message {
			return c.send("SUBSCRIBE", c.to(c.dialog.target), "", "Event: conference")
		},
	} {
		_, al := setUp(f)
		request(al)
		for way := range uint8(3) {
			f.Add(way, []byte(al.last))
		}
	}
	_, al := setUp(f)
	f.Add(uint8(3), al.floorMessage(floorctl.Release))
	f.Add(uint8(3), al.keepAlive())
	f.Add(uint8(4), al.keepAlive())
	f.Add(uint8(4), al.rtp())

	f.Fuzz(func(t *testing.T, way uint8, data []byte) {
		w, al := setUp(t)
		w.garbler = al.flow.Remote.Addr()
		switch way % 5 {
		case 0:
			_ = al.put(string(data))
		case 1:
			_ = w.client("zz", onnet.UDP, "192.0.2.1:666").put(string(data))
		case 2:
			c := w.behindProxy("zz", "192.0.2.1")
			w.garbler = c.flow.Remote.Addr()
			_ = c.put(string(data))
		case 3:
			_ = w.sendFloor("192.0.2.1:4002", data)
		default:
			_ = w.sendVoice("192.0.2.1:4004", data)
		}
		w.wait(time.Hour)
		w.wantEmpty()
	})
}
