package sim

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/node"
	"mcpttd/monp"
)

// Password is every user's, on the server.
const Password = "secret"

// The server's ports.
const serverSIP, serverVoice, serverFloor = 5060, 20000, 20002

// Server is a simulated mcptt-server: its node, and stand-ins for what its daemon has around it.
type Server struct {
	Transport onnet.Transport
	Address   netip.Addr
	DiskFull  bool // nothing can be stored

	world     *World
	groups    []Group
	settings  map[string]map[string]string // by table: see Set
	roster    *roster.Roster
	stored    map[string][]byte
	unpowered bool // so nothing refuses a connection
	*serving       // nil while it is off
}

// serving is what a server forgets when it is switched off.
type serving struct {
	node   *node.Node
	routes []*route // the newest last
	wakeAt time.Duration
	// unwritten is what the disk has yet to write, oldest first.
	unwritten []node.Store
	// granted is who last got each group's floor.
	granted map[monp.GroupID]monp.UserID
	// requests says of each request for a private call, by its Call-ID, who has made it and has yet to be connected by it.
	requests map[string]monp.UserID
	opened   map[uint64]bool // CSKs
	closed   []onnet.Flow    // nothing more is read from these streams
	// arriving is the voice packet that the node is being given.
	arriving *Packet
}

// AddServer gives the world a server, whose roster has every radio in every group. It is off until SwitchOn.
func (w *World) AddServer(transport onnet.Transport, groups ...Group) *Server {
	w.Server = &Server{Transport: transport, Address: netip.MustParseAddr("10.88.0.1"), world: w, groups: groups,
		settings: map[string]map[string]string{}, stored: map[string][]byte{}}
	if groups[0].Address.Is6() {
		w.Server.Address = netip.MustParseAddr("fd88::1")
	}
	return w.Server
}

// Endpoint returns where the server listens.
func (s *Server) Endpoint() onnet.Endpoint {
	return onnet.Endpoint{Transport: s.Transport, Host: s.Address.String(), Port: serverSIP}
}

func (s *Server) setup() node.Setup {
	media := node.Media{Voice: netip.AddrPortFrom(s.Address, serverVoice), Floor: netip.AddrPortFrom(s.Address, serverFloor), Advertised: s.Address}
	return node.Setup{Roster: s.roster, Media: func(onnet.Flow) (node.Media, bool) { return media, true }}
}

func (s *Server) now() node.Time { return node.Time{Mono: s.world.now, Wall: Epoch.Add(s.world.now)} }

// On reports whether the server is switched on.
func (s *Server) On() bool { return s.serving != nil }

// SwitchOn starts the server with the roster of its last Reload.
func (s *Server) SwitchOn() {
	if !s.On() {
		random := rand.New(rand.NewPCG(s.world.random.Uint64(), s.world.random.Uint64()))
		s.serving = &serving{node: node.New(s.now(), s.setup(), random, s.records()), granted: map[monp.GroupID]monp.UserID{},
			requests: map[string]monp.UserID{}, opened: map[uint64]bool{}}
		s.input(func() {})
	}
}

// SwitchOff cuts the power: the server says nothing more, and no connection is closed.
func (s *Server) SwitchOff() {
	s.serving, s.unpowered = nil, true
	s.troubleAll(mendedWithin)
}

func (s *Server) troubleAll(lasts time.Duration) {
	for _, r := range s.world.Radios {
		r.trouble(lasts)
	}
}

// Kill ends the process. Its machine closes the connections.
func (s *Server) Kill() {
	s.SwitchOff()
	s.unpowered = false
	for _, r := range s.world.Radios {
		if r.On() && r.connection != nil {
			r.connection.closeFromServer()
		}
	}
}

// Stop ends the calls as SIGTERM does, and then the process.
func (s *Server) Stop() {
	s.input(func() { s.node.Stop(s.now()) })
	for s.On() && len(s.unwritten) > 0 {
		_ = s.writeOldest() // nobody is left to tell
	}
	s.Kill()
}

// Do gives the server an operator's command.
func (s *Server) Do(c api.Command) error {
	err := errors.New("the server is off")
	s.input(func() { err = s.node.Do(s.now(), c) })
	return err
}

// Status returns the status of a server that is on.
func (s *Server) Status() api.ServerStatus { return s.node.Status() }

// input gives the node of a server that is on one input, and carries out the effects.
func (s *Server) input(give func()) {
	if !s.On() {
		return
	}
	give()
	for _, e := range slices.Clone(s.node.Effects()) { // carrying one out may give the node an input
		s.carryOut(e)
	}
	present := s.serving
	if at, ok := s.node.Deadline(); ok && (s.wakeAt == 0 || at < s.wakeAt) {
		s.wakeAt = at
		s.world.After(max(at-s.world.now, 0), func() {
			if s.serving == present && s.wakeAt == at {
				s.wakeAt = 0
				s.input(func() { s.node.Expire(s.now()) })
			}
		})
	}
}

// later gives the node an input after a while, unless the server has stopped since.
func (s *Server) later(d time.Duration, give func()) {
	present := s.serving
	s.world.After(d, func() {
		if s.serving == present {
			s.input(give)
		}
	})
}

func (s *Server) carryOut(e node.Effect) {
	switch w := s.world; e := e.(type) {
	case node.SendSIP:
		w.sendDown(&Packet{Protocol: SIP, Flow: e.Flow, Data: e.Data})
	case node.SendFloor:
		p := w.floorPacket(e.Data)
		p.Flow = e.Flow
		w.sendDown(p)
	case node.CloseFlow:
		s.closed = append(s.closed, e.Flow)
		if c := w.connectionOf(e.Flow); c != nil {
			c.closeFromServer()
		}
	case node.SetRoute:
		s.setRoute(e)
	case node.DeleteRoute:
		s.routes = slices.DeleteFunc(s.routes, func(r *route) bool { return r.ID == e.ID })
	case node.Forward:
		s.forward(s.routeNamed(e.ID), s.arriving)
	case node.Store:
		s.store(e)
	case node.OpenCSK:
		s.openCSK(e)
	case node.Report:
		s.noteEvent(e.Event)
		if w.Watch.Event != nil {
			w.Watch.Event(nil, e.Event)
		}
	}
}

// receive takes a packet from a radio. What the node drops, it has counted.
func (s *Server) receive(p *Packet) {
	s.input(func() {
		switch {
		case p.Protocol == SIP && slices.Contains(s.closed, p.Flow):
		case p.Protocol == SIP:
			s.noteRequest(p)
			_ = s.node.ReceiveSIP(s.now(), p.Flow, p.Data)
		case p.Flow.Local.Port() == serverFloor:
			_ = s.node.ReceiveFloor(s.now(), p.Flow, p.Data)
		default:
			s.receiveOnVoicePort(p)
		}
	})
}

// Leftovers says what a server whose radios have all gone still holds, or returns nil.
func (s *Server) Leftovers() error {
	status := s.Status()
	at, timed := s.node.Deadline()
	switch {
	case slices.ContainsFunc(status.Users, func(u api.ServerUser) bool {
		return u.Registered || len(u.Groups)+len(u.Aliases)+u.WaitingTexts > 0 || u.FloorProtected || u.PreEstablished
	}):
		return fmt.Errorf("the server has users: %+v", status.Users)
	case slices.ContainsFunc(status.Groups, func(g api.ServerGroup) bool { return g.InCall || len(g.Affiliated) > 0 }):
		return fmt.Errorf("the server has groups: %+v", status.Groups)
	case len(status.Private) > 0 || len(status.Alerts) > 0:
		return fmt.Errorf("the server has the private calls %+v and the alerts %+v", status.Private, status.Alerts)
	case len(s.routes) > 0:
		return fmt.Errorf("the server has %d routes", len(s.routes))
	case timed:
		return fmt.Errorf("the server has a timer set for %v", at)
	default:
		return nil
	}
}
