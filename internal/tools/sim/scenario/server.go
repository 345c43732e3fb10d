package scenario

import (
	"errors"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/internal/tools/sim"
)

// This file is the statements about the server.

// loginTime is longer than radios take to register and affiliate on the default network.
const loginTime = 200 * time.Millisecond

var serverActions = map[string]func(*sim.Server){
	"on": (*sim.Server).SwitchOn, "off": (*sim.Server).SwitchOff, "stop": (*sim.Server).Stop,
	"restart":    func(s *sim.Server) { s.Kill(); s.SwitchOn() },
	"disk-fails": func(s *sim.Server) { s.DiskFull = true }, "disk-works": func(s *sim.Server) { s.DiskFull = false },
}

// server handles `server TRANSPORT [SETTING=VALUE...]`, `server set SETTING=VALUE...` and `server ACTION`.
func (s *runner) server(words []string) error {
	plain, pairs := splitPairs(words)
	if len(plain) == 0 {
		return syntaxf("write `server udp`, `server tcp`, `server set SETTING=VALUE`, or `server` and what it does")
	}
	switch verb, server := plain[0], s.world.Server; {
	case server == nil && len(s.world.Radios) == 0 && len(plain) == 1 && (verb == "udp" || verb == "tcp"):
		s.needGroups()
		s.world.AddServer(onnet.Transport(verb), s.groups...)
		s.records[nil] = &record{}
		return s.setRoster(pairs)
	case server == nil || len(s.world.Radios) == 0:
		return syntaxf("write `server udp` or `server tcp` before the radios, and the rest after them")
	case verb == "set" && len(plain) == 1:
		if err := s.setRoster(pairs); err != nil {
			return err
		}
		return s.reloadServer()
	default:
		return s.act("the server", words, s.operate)
	}
}

// operate does what the server's operator or its machine does.
func (s *runner) operate(words []string) error {
	if action := serverActions[words[0]]; action != nil && len(words) == 1 {
		action(s.world.Server)
		return nil
	}
	c, err := parseCommand("the server", serverCommands, words)
	if err != nil {
		return err
	}
	return s.world.Server.Do(c)
}

func (s *runner) setRoster(pairs []string) error {
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		table, setting, ok := strings.Cut(name, ".")
		if !ok {
			return syntaxf("%s: write timers.NAME, or a setting of the roster after the name of a radio, a group or an alias", pair)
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

// checkServer handles `expect server` with `sent`, `told`, `alerts`, `private`, or the fields of one group or user in its status.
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
	case !s.world.Server.On():
		return errors.New("is off")
	case len(plain) > 0 && plain[0] == "alerts":
		return checkList("lists an alert", s.world.Server.Status().Alerts, plain[1:], pairs)
	case len(plain) > 0 && plain[0] == "private":
		return checkList("lists a private call", s.world.Server.Status().Private, plain[1:], pairs)
	case len(plain) > 0 || len(pairs) == 0:
		return syntaxf("%q cannot be expected", strings.Join(words, " "))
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
	s.world.Server.DiskFull = false
	for _, r := range s.world.Radios {
		r.NoCoverage = false
		_ = r.Do(api.Command{Action: api.NetworkMode, Mode: api.ModeDirect}) // a radio that is off has no network either
	}
}

// windDownStore ends what the server keeps for users who have gone: the operator
// clears their alerts, and their texts run out, and then the reports of that.
func (s *runner) windDownStore(server *sim.Server) error {
	status := server.Status()
	for _, a := range status.Alerts {
		_ = server.Do(api.Command{Action: api.AlertCancel, User: string(a.User)}) // a user's first ends them all
	}
	s.world.Run(windDownTime)
	if slices.ContainsFunc(status.Users, func(u api.ServerUser) bool { return u.WaitingTexts > 0 }) {
		s.world.Run(2 * server.TextsKeptFor())
	}
	return server.Leftovers()
}
