package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/tools/sim"
)

// This file is the statements about the server, and the fields of its messages.

// loginTime is longer than radios take to register and affiliate on the default network.
const loginTime = 200 * time.Millisecond

var serverActions = map[string]func(*sim.Server){
	"on": (*sim.Server).SwitchOn, "off": (*sim.Server).SwitchOff, "stop": (*sim.Server).Stop,
	"restart": func(s *sim.Server) { s.Kill(); s.SwitchOn() },
}

// server handles `server TRANSPORT [SETTING=VALUE...]`, `server set SETTING=VALUE...` and `server ACTION`.
func (s *runner) server(words []string) error {
	plain, pairs := splitPairs(words)
	if len(plain) != 1 {
		return syntaxf("write `server udp`, `server tcp`, `server set SETTING=VALUE`, or `server` and on, off, stop or restart")
	}
	switch verb, server := plain[0], s.world.Server; {
	case server == nil && len(s.world.Radios) == 0 && (verb == "udp" || verb == "tcp"):
		s.needGroups()
		s.world.AddServer(onnet.Transport(verb), s.groups...)
		s.records[nil] = &record{}
		return s.setRoster(pairs)
	case server == nil || len(s.world.Radios) == 0:
		return syntaxf("write `server udp` or `server tcp` before the radios, and the rest after them")
	case verb == "set":
		if err := s.setRoster(pairs); err != nil {
			return err
		}
		return s.reloadServer()
	case serverActions[verb] != nil && len(pairs) == 0:
		serverActions[verb](server)
		return nil
	default:
		return syntaxf("the server cannot %q", strings.Join(words, " "))
	}
}

func (s *runner) setRoster(pairs []string) error {
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		table, setting, ok := strings.Cut(name, ".")
		if !ok {
			return syntaxf("%s: write timers.NAME, or a setting of the roster after the name of a radio or a group", pair)
		}
		s.world.Server.Set(table, setting, value)
	}
	return nil
}

func (s *runner) reloadServer() error {
	if err := s.world.Server.Reload(); err != nil {
		return syntaxf("%v", err)
	}
	return nil
}

// useServer gives a radio the server, as its only service until its settings say otherwise.
func (s *runner) useServer(cfg *config.Config) {
	cfg.Network.Server, cfg.Network.Mode = []onnet.Endpoint{s.world.Server.Endpoint()}, api.ModeNetwork
	cfg.Network.Domain, cfg.Network.Password = "example.org", sim.Password
}

// checkServer handles `expect server` with `sent`, `told`, or the fields of one group or user in its status.
func (s *runner) checkServer(words []string) error {
	plain, pairs := splitPairs(words)
	if err := checkFieldNames(pairs); err != nil {
		return err
	}
	switch {
	case s.world.Server == nil:
		return syntaxf("there is no server")
	case len(plain) >= 2 && plain[0] == "sent":
		return s.checkSent(nil, plain[1], plain[2:], pairs)
	case len(plain) >= 2 && plain[0] == "told":
		return s.checkTold(nil, api.Kind(plain[1]), plain[2:], pairs)
	case len(plain) > 0 || len(pairs) == 0:
		return syntaxf("%q cannot be expected", strings.Join(words, " "))
	case !s.world.Server.On():
		return fmt.Errorf("is off")
	}
	status := s.world.Server.Status()
	which := "group=" + s.groups[0].Name
	if strings.HasPrefix(pairs[0], "group=") || strings.HasPrefix(pairs[0], "user=") {
		which = pairs[0]
	}
	var rows []fields
	for _, g := range status.Groups {
		rows = append(rows, fieldsOf(g).rename("id", "group"))
	}
	for _, u := range status.Users {
		rows = append(rows, fieldsOf(u).rename("id", "user"))
	}
	return checkRow(rows, which, pairs)
}

// windDownServer switches the radios' network off, which must leave the server nothing.
func (s *runner) windDownServer() {
	for _, r := range s.world.Radios {
		r.NoCoverage = false
		_ = r.Do(api.Command{Action: api.NetworkMode, Mode: api.ModeDirect}) // a radio that is off has no network either
	}
}

// networkMessages are the names of the messages between radios and the server, besides those of direct mode's floor control.
var networkMessages = strings.Fields("ack bye cancel info invite notify options publish register subscribe update response " +
	"keep-alive floor-idle floor-revoke floor-ack")

func (f fields) addSIP(m *ua.Message) {
	if m.Status != 0 {
		f["status"], f["method"] = strconv.Itoa(int(m.Status)), strings.ToLower(string(m.Method))
	}
	if code := warning.First(m.All("Warning")...); code != warning.None {
		f["warning"] = strconv.Itoa(int(code))
	}
	for name, field := range map[string]string{"event": "Event", "expires": "Expires", "resource_priority": "Resource-Priority", "session_expires": "Session-Expires"} {
		f.set(name, m.Get(field))
	}
	parts, _ := body.Split(m.Get("Content-Type"), m.Body) // one that cannot be read has no fields
	info, _ := parts.Info()
	for name, value := range map[string]string{"session_type": string(info.SessionType), "caller": string(info.CallingUser),
		"emergency": string(info.Emergency), "peril": string(info.Peril), "broadcast": string(info.Broadcast)} {
		f.set(name, value)
	}
	if text, ok := parts.Find(body.TypeSDP); ok {
		sdp, _ := offer.Parse(text)
		f.flag("implicit", sdp.ImplicitRequest)
		f.flag("granted", sdp.Granted)
	}
}

func (f fields) addNetworkFloor(m floorctl.Message) {
	f.set("user", string(m.Talker))
	f["indicator"] = fmt.Sprintf("%04x", uint16(m.Indicator))
	switch {
	case slices.Contains([]floorctl.Type{floorctl.Request, floorctl.Granted}, m.Type):
		f["priority"] = strconv.Itoa(int(m.Priority))
	case m.Type == floorctl.Deny:
		f["cause"] = strconv.Itoa(int(m.Cause))
	case m.Type == floorctl.Revoke:
		f["cause"] = strconv.Itoa(int(m.RevokeCause))
	case m.Type == floorctl.PositionInfo:
		f["position"] = strconv.Itoa(int(m.Position))
	}
}

func networkFields(p *sim.Packet) fields {
	f := fields{"to": "server"}
	if p.From == nil {
		if f["to"] = none; p.Listener != nil {
			f["to"] = p.Listener.Name
		}
	} else if p.Protocol != sim.SIP {
		f["dscp"] = strconv.Itoa(int(p.Class.DSCP))
	}
	if m, err := ua.Parse(p.Data); p.Protocol == sim.SIP && err == nil {
		f.addSIP(m)
	} else if messages, err := floorctl.Parse(p.Data); err == nil {
		f.addNetworkFloor(messages[0])
	}
	f.set("codec", string(p.Format.Codec))
	return f
}
