package daemon

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/node"
	"mcpttd/internal/testrig/memnet"
)

const (
	password = "open sesame"
	// login is the settings of a radio that uses the site's server.
	login = "[network]\nserver = 'udp://192.0.2.200'\npassword = '" + password + "'"
)

var (
	serverAddress = netip.MustParseAddr("192.0.2.200")
	serverSIP     = netip.AddrPortFrom(serverAddress, 5060)
	serverVoice   = netip.AddrPortFrom(serverAddress, 6000)
	serverFloor   = netip.AddrPortFrom(serverAddress, 6002)
)

// siteServer is the server's real machines on the network in memory.
type siteServer struct {
	*memnet.Host

	mu       sync.Mutex
	started  time.Time
	node     *node.Node
	ports    map[netip.AddrPort]transport.Port
	routes   []node.SetRoute // the newest first
	timer    *time.Timer
	received []memnet.Packet
}

// startServer serves the groups crew and medics to some users, and the alias lead to the first.
func (s *site) startServer(users ...string) *siteServer {
	text := "[server]\ndomain = 'example.org'\nlisten = ['udp://192.0.2.200']\n"
	for _, name := range users {
		text += fmt.Sprintf("[[user]]\nid = 'sip:%s@example.org'\npassword = %q\n", name, password)
		text += "allow = ['first-to-answer', 'remote-call', 'ambient-listening']\n"
	}
	text += fmt.Sprintf("[[alias]]\nid = 'sip:lead@example.org'\nusers = ['%s']\n", users[0])
	for _, name := range []string{"crew", "medics"} {
		text += fmt.Sprintf("[[group]]\nid = 'sip:%s@example.org'\nmembers = ['%s']\n", name, strings.Join(users, "', '"))
	}
	fleet, err := roster.Parse("fleet.toml", []byte(text))
	must(s.T, err)
	v := &siteServer{Host: s.lan.AddHost(serverAddress), started: time.Now(), ports: map[netip.AddrPort]transport.Port{}}
	v.node = node.New(v.now(), node.Setup{Roster: fleet, Media: func(onnet.Flow) (node.Media, bool) {
		return node.Media{Voice: serverVoice, Floor: serverFloor, Advertised: serverAddress}, true
	}}, newRandom(), nil)
	v.timer = time.AfterFunc(0, func() { v.input(v.node.Expire) })
	network, err := v.Open(transport.Config{}, func(transport.State) {})
	must(s.T, err)
	for _, local := range []netip.AddrPort{serverSIP, serverVoice, serverFloor} {
		v.ports[local], err = network.Open(local, func(in transport.Datagram) {
			v.input(func(now node.Time) {
				v.receive(now, onnet.Flow{Transport: onnet.UDP, Local: local, Remote: in.From}, in.Data)
			})
		})
		must(s.T, err)
	}
	s.Cleanup(func() {
		network.Close()
		v.mu.Lock()
		defer v.mu.Unlock()
		v.timer.Stop()
	})
	return v
}

func (v *siteServer) now() node.Time { return node.Time{Mono: time.Since(v.started), Wall: time.Now()} }

func (v *siteServer) receive(now node.Time, flow onnet.Flow, data []byte) {
	v.received = append(v.received, memnet.Packet{From: flow.Remote, To: flow.Local, Data: bytes.Clone(data)})
	// A test sees what a dropped packet causes.
	switch at := slices.IndexFunc(v.routes, func(r node.SetRoute) bool { return r.From == flow }); {
	case flow.Local == serverSIP:
		_ = v.node.ReceiveSIP(now, flow, bytes.Clone(data))
	case flow.Local == serverFloor:
		_ = v.node.ReceiveFloor(now, flow, data)
	case at < 0 || !looksLikeRTP(data):
		_ = v.node.ReceiveUnrouted(now, flow, data)
	default:
		v.send(data, v.routes[at].To...)
		v.node.NoteVoice(now, v.routes[at].ID)
	}
}

func (v *siteServer) input(give func(node.Time)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	give(v.now())
	for effects := v.node.Effects(); len(effects) > 0; effects = v.node.Effects() {
		v.carryOut(slices.Clone(effects))
	}
	if at, set := v.node.Deadline(); set {
		v.timer.Reset(at - v.now().Mono)
	}
}

func (v *siteServer) carryOut(effects []node.Effect) {
	for _, e := range effects {
		switch e := e.(type) {
		case node.SendSIP:
			v.send(e.Data, e.Flow)
		case node.SendFloor:
			v.send(e.Data, e.Flow)
		case node.SetRoute:
			v.routes = slices.Insert(slices.DeleteFunc(v.routes, isRoute(e.ID)), 0, e)
		case node.DeleteRoute:
			v.routes = slices.DeleteFunc(v.routes, isRoute(e.ID))
		case node.Forward:
			v.send(e.Data, v.routes[slices.IndexFunc(v.routes, isRoute(e.ID))].To...)
		case node.Store:
			v.node.Stored(v.now(), e.Seq, nil)
		}
	}
}

func isRoute(id node.RouteID) func(node.SetRoute) bool {
	return func(r node.SetRoute) bool { return r.ID == id }
}

func (v *siteServer) send(data []byte, to ...onnet.Flow) {
	for _, flow := range to {
		_ = v.ports[flow.Local].Send(data, flow.Remote, transport.Class{}) // a test may have cut the server off
	}
}

func (v *siteServer) status() (status api.ServerStatus) {
	v.input(func(node.Time) { status = v.node.Status() })
	return status
}

// packetsTo returns what has come to one of the server's ports.
func (v *siteServer) packetsTo(port netip.AddrPort) []memnet.Packet {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(v.received), func(p memnet.Packet) bool { return p.To != port })
}

// startOnNetwork starts a radio with no link, and waits until it is affiliated.
func (s *site) startOnNetwork(name string, settings ...string) *handset {
	s.Helper()
	h := s.add(name)
	h.noLink = true
	h.start(append(settings, login)...).until("it is affiliated", affiliated)
	return h
}

func affiliated(s api.Status) bool {
	return s.Network.State == api.NetworkRegistered && !slices.ContainsFunc(s.Groups, func(g api.GroupStatus) bool { return !g.Affiliated })
}
