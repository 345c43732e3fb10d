package sim

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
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

	world     *World
	groups    []Group
	settings  map[string]map[string]string // by table: "server", "timers", or the name of a radio or a group
	roster    *roster.Roster
	unpowered bool // so nothing refuses a connection
	*serving       // nil while it is off
}

// serving is what a server forgets when it is switched off.
type serving struct {
	node   *node.Node
	routes []*route // the newest last
	wakeAt time.Duration
	// granted is who last got each group's floor.
	granted map[monp.GroupID]monp.UserID
	// arriving is the voice packet that the node is being given.
	arriving *Packet
}

// AddServer gives the world a server, whose roster has every radio in every group. It is off until SwitchOn.
func (w *World) AddServer(transport onnet.Transport, groups ...Group) *Server {
	w.Server = &Server{Transport: transport, Address: netip.MustParseAddr("10.88.0.1"), world: w, groups: groups, settings: map[string]map[string]string{}}
	if groups[0].Address.Is6() {
		w.Server.Address = netip.MustParseAddr("fd88::1")
	}
	return w.Server
}

// Endpoint returns where the server listens.
func (s *Server) Endpoint() onnet.Endpoint {
	return onnet.Endpoint{Transport: s.Transport, Host: s.Address.String(), Port: serverSIP}
}

// Set changes a setting of the roster, from the next Reload on. Setting "removed" takes a user or a group out.
func (s *Server) Set(table, setting, value string) {
	if s.settings[table] == nil {
		s.settings[table] = map[string]string{}
	}
	s.settings[table][setting] = value
}

// listSettings are those of the roster whose values are lists.
var listSettings = []string{"members", "required", "receive_only", "initiators", "allow", "deny"}

func (s *Server) writeTable(file *strings.Builder, header, table string, defaults map[string]string) (written bool) {
	maps.Copy(defaults, s.settings[table])
	if defaults["removed"] == "true" {
		return false
	}
	delete(defaults, "removed")
	file.WriteString(header + "\n")
	for _, setting := range slices.Sorted(maps.Keys(defaults)) {
		value := defaults[setting]
		if _, err := strconv.Atoi(value); slices.Contains(listSettings, setting) || setting == "listen" {
			value = strings.ReplaceAll(`["`+strings.ReplaceAll(value, ",", `","`)+`"]`, `""`, "")
		} else if err != nil && value != "true" && value != "false" {
			value = strconv.Quote(value)
		}
		fmt.Fprintf(file, "%s = %s\n", setting, value)
	}
	return true
}

// Reload writes the roster afresh, and has a server that is on read it.
func (s *Server) Reload() error {
	var file strings.Builder
	s.writeTable(&file, "[server]", "server", map[string]string{"domain": "example.org", "listen": s.Endpoint().String()})
	s.writeTable(&file, "[server.timers]", "timers", map[string]string{})
	var names []string
	for _, r := range s.world.Radios {
		if s.writeTable(&file, "[[user]]", r.Name, map[string]string{"id": string(UserID(r.Name)), "password": Password}) {
			names = append(names, r.Name)
		}
	}
	for _, g := range s.groups {
		s.writeTable(&file, "[[group]]", g.Name, map[string]string{"id": string(GroupID(g.Name)), "members": strings.Join(names, ",")})
	}
	next, err := roster.Parse("fleet.toml", []byte(file.String()))
	if err != nil {
		return err
	}
	s.roster = next
	s.input(func() { s.node.Reload(s.now(), s.setup()) })
	return nil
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
		s.serving = &serving{node: node.New(s.now(), s.setup(), random), granted: map[monp.GroupID]monp.UserID{}}
	}
}

// SwitchOff cuts the power: the server says nothing more, and no connection is closed.
func (s *Server) SwitchOff() { s.serving, s.unpowered = nil, true }

// Kill ends the process. Its machine closes the connections.
func (s *Server) Kill() {
	s.serving, s.unpowered = nil, false
	for _, r := range s.world.Radios {
		if r.On() && r.connection != nil {
			r.connection.closeFromServer()
		}
	}
}

// Stop ends the calls as SIGTERM does, and then the process.
func (s *Server) Stop() {
	s.input(func() { s.node.Stop(s.now()) })
	s.Kill()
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

func (s *Server) carryOut(e node.Effect) {
	switch w := s.world; e := e.(type) {
	case node.SendSIP:
		w.sendDown(&Packet{Protocol: SIP, Flow: e.Flow, Data: e.Data})
	case node.SendFloor:
		w.sendDown(&Packet{Protocol: Floor, Flow: e.Flow, Data: e.Data})
	case node.CloseFlow:
		if c := w.connectionOf(e.Flow); c != nil {
			c.closeFromServer()
		}
	case node.SetRoute:
		s.setRoute(e)
	case node.DeleteRoute:
		s.routes = slices.DeleteFunc(s.routes, func(r *route) bool { return r.ID == e.ID })
	case node.Forward:
		s.forward(s.routeNamed(e.ID), s.arriving)
	case node.Report:
		if e.Event.Kind == api.EventFloorTaken {
			s.granted[e.Event.Group] = e.Event.User
		}
		if w.Watch.Event != nil {
			w.Watch.Event(nil, e.Event)
		}
	}
}

// receive takes a packet from a radio. What the node drops, it has counted.
func (s *Server) receive(p *Packet) {
	s.input(func() {
		switch {
		case p.Protocol == SIP:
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
	case slices.ContainsFunc(status.Users, func(u api.ServerUser) bool { return u.Registered || len(u.Groups) > 0 }):
		return fmt.Errorf("the server has users: %+v", status.Users)
	case slices.ContainsFunc(status.Groups, func(g api.ServerGroup) bool { return g.InCall || len(g.Affiliated) > 0 }):
		return fmt.Errorf("the server has groups: %+v", status.Groups)
	case len(s.routes) > 0:
		return fmt.Errorf("the server has %d routes", len(s.routes))
	case timed:
		return fmt.Errorf("the server has a timer set for %v", at)
	default:
		return nil
	}
}
