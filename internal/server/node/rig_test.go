package node

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/roster"
	"mcpttd/monp"
)

const (
	psi  = "sip:mcptt@example.org"
	crew = "sip:crew@example.org"
)

var (
	serverSIP   = netip.MustParseAddrPort("192.0.2.9:5060")
	serverMedia = Media{netip.MustParseAddrPort("192.0.2.9:7000"), netip.MustParseAddrPort("192.0.2.9:7002"), serverSIP.Addr()}
)

// A fleet is the text of a roster, by parts. Every password is "secret", and every user is in crew, unless a part says otherwise.
type fleet struct {
	users  []string          // default: al, bo and cy
	user   map[string]string // more settings for a user
	crew   string            // and for the group
	server string            // and for the server
	more   string            // further tables
}

func (f fleet) setup(t testing.TB) Setup {
	t.Helper()
	if f.users == nil {
		f.users = []string{"al", "bo", "cy"}
	}
	var text strings.Builder
	text.WriteString("[server]\ndomain = 'example.org'\nlisten = ['udp://192.0.2.9']\ntrusted_proxies = ['198.51.100.1/32']\n" + f.server + "\n")
	for _, name := range f.users {
		fmt.Fprintf(&text, "[[user]]\nid = 'sip:%s@example.org'\n%s\n", name, f.user[name])
		if !strings.Contains(f.user[name], "password") {
			text.WriteString("password = 'secret'\n")
		}
	}
	fmt.Fprintf(&text, "[[group]]\nid = '%s'\n%s\n", crew, f.crew)
	if !strings.Contains(f.crew, "members") {
		fmt.Fprintf(&text, "members = ['%s']\n", strings.Join(f.users, "', '"))
	}
	parsed, err := roster.Parse("fleet.toml", []byte(text.String()+f.more))
	if err != nil {
		t.Fatal(err)
	}
	return Setup{Roster: parsed, Media: func(onnet.Flow) (Media, bool) { return serverMedia, true }}
}

// A world is a node, its clock, and the scripted clients around it.
type world struct {
	testing.TB
	node    *Node
	now     Time
	serial  int
	clients map[onnet.Flow][]*client
	pending []func()
	garbler netip.Addr // may get its own malformed Contact back as a Request-URI

	events           []api.Event
	closed, loggedIn []onnet.Flow
	floor            map[netip.AddrPort][]floorctl.Message
	routes           map[RouteID]SetRoute
	routeCopies      int
	forwarded        int
	control          map[netip.AddrPort][]floorctl.Control
	keys             map[netip.AddrPort]onnet.FloorKey // of the clients at those floor control ports
	openings         []OpenCSK

	disk      map[string]string
	diskError error // fails every write
	diskStuck bool  // leaves writes in unwritten
	unwritten []Store
}

func newWorld(t testing.TB, f fleet) *world {
	t.Helper()
	w := &world{
		TB: t, clients: map[onnet.Flow][]*client{}, floor: map[netip.AddrPort][]floorctl.Message{}, routes: map[RouteID]SetRoute{},
		control: map[netip.AddrPort][]floorctl.Control{}, keys: map[netip.AddrPort]onnet.FloorKey{}, disk: map[string]string{},
	}
	w.now.Wall = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	w.restart(f)
	return w
}

// restart is a power cut, after which a new node starts from what is on the disk.
func (w *world) restart(f fleet) {
	var stored []Record
	for key, value := range w.disk {
		stored = append(stored, Record{Key: key, Value: []byte(value)})
	}
	clear(w.clients)
	clear(w.routes)
	w.unwritten = nil
	w.node = New(w.now, f.setup(w), rand.New(rand.NewPCG(1, 2)), stored)
	w.settle()
}

// write does what the disk has been asked to.
func (w *world) write() {
	for _, s := range w.unwritten {
		if w.diskError == nil {
			for _, r := range s.Put {
				w.disk[r.Key] = string(r.Value)
			}
			for _, key := range s.Delete {
				delete(w.disk, key)
			}
		}
		w.pending = append(w.pending, func() { w.node.Stored(w.now, s.Seq, w.diskError) })
	}
	w.unwritten = nil
}

func (w *world) takeFloor(to netip.AddrPort, data []byte) (err error) {
	if key := w.keys[to]; key != nil {
		if data, err = key.Unprotect(nil, data); err != nil {
			return err
		}
	}
	if floorctl.IsControl(data) {
		m, err := floorctl.ParseControl(data)
		w.control[to] = append(w.control[to], m)
		return err
	}
	messages, err := floorctl.Parse(data)
	w.floor[to] = append(w.floor[to], messages...)
	return err
}

// settle carries out the node's effects, and the clients' automatic answers to them.
func (w *world) settle() {
	for {
		for _, effect := range w.node.Effects() {
			w.carryOut(effect)
		}
		if len(w.pending) == 0 {
			return
		}
		next := w.pending[0]
		w.pending = w.pending[1:]
		next()
	}
}

func (w *world) carryOut(effect Effect) {
	switch e := effect.(type) {
	case SendSIP:
		m, err := ua.Parse(e.Data)
		if err != nil && e.Flow.Remote.Addr() == w.garbler {
			return
		} else if err != nil {
			w.Fatalf("the server sent %q: %v", e.Data, err)
		}
		for _, c := range w.clients[e.Flow] {
			if len(w.clients[e.Flow]) == 1 || strings.Contains(m.Get("From")+m.Get("To"), ":"+c.name+"@") {
				c.receive(m)
			}
		}
	case SendFloor:
		if err := w.takeFloor(e.Flow.Remote, e.Data); err != nil {
			w.Fatal(err)
		}
	case Store:
		if w.unwritten = append(w.unwritten, e); !w.diskStuck {
			w.write()
		}
	case OpenCSK:
		w.openings = append(w.openings, e)
	case SetRoute:
		w.routes[e.ID] = e
		w.routeCopies += len(e.To)
	case DeleteRoute:
		delete(w.routes, e.ID)
	case Forward:
		w.forwarded++
	case CloseFlow:
		w.closed = append(w.closed, e.Flow)
	case Authenticated:
		w.loggedIn = append(w.loggedIn, e.Flow)
	case Report:
		w.events = append(w.events, e.Event)
	}
}

func (w *world) wait(d time.Duration) {
	end := w.now.Mono + d
	for at, ok := w.node.Deadline(); ok && at <= end; at, ok = w.node.Deadline() {
		w.now.Mono = max(w.now.Mono, at)
		w.node.Expire(w.now)
		w.settle()
	}
	w.now.Mono = end
}

func (w *world) reload(f fleet) {
	w.node.Reload(w.now, f.setup(w))
	w.settle()
}

func (w *world) crew() api.ServerGroup { return w.node.Status().Groups[0] }

func (w *world) registered(name string) bool {
	return slices.ContainsFunc(w.node.Status().Users, func(u api.ServerUser) bool { return u.ID == id(name) && u.Registered })
}

func id(name string) monp.UserID { return monp.UserID("sip:" + name + "@example.org") }

// wantCall checks who is in crew's call, in any order. With no names there must be no call.
func (w *world) wantCall(names ...string) {
	w.Helper()
	var want []monp.UserID
	for _, name := range names {
		want = append(want, id(name))
	}
	g := w.crew()
	if slices.Sort(g.Participants); !slices.Equal(g.Participants, want) || g.InCall != (len(names) > 0) {
		w.Fatalf("the call has %v, want %v", g.Participants, want)
	}
}

// wantRoute checks the one route, as "FROM > TO TO". With "" there must be none.
func (w *world) wantRoute(want string) {
	w.Helper()
	var got []string
	for _, r := range w.routes {
		got = append(got, r.From.Remote.String(), ">")
		for _, to := range r.To {
			got = append(got, to.Remote.String())
		}
	}
	if text := strings.Join(got, " "); text != want {
		w.Fatalf("the route is %q, want %q", text, want)
	}
}

// wantEmpty checks that the node holds nothing of any client, once its transactions have run out.
func (w *world) wantEmpty() {
	w.Helper()
	w.wait(6 * time.Minute)
	transactions, dialogs := w.node.agent.Load()
	_, timers := w.node.Deadline()
	if g := w.crew(); transactions+dialogs+w.node.legs.Len()+len(w.routes)+len(g.Affiliated) > 0 || timers || g.InCall {
		w.Fatalf("left: %d transactions, %d dialogs, %d legs, %d routes, timers %v, %+v", transactions, dialogs, w.node.legs.Len(), len(w.routes), timers, g)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("there is no %q in:\n%s", part, text)
		}
	}
}
