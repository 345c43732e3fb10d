package sim

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"mcpttd/internal/roster"
)

// This file writes the server's roster.

// serverTables are the tables under [server].
var serverTables = []string{"timers", "location", "texts"}

// listSettings are those of the roster whose values are lists.
var listSettings = []string{"listen", "members", "required", "receive_only", "initiators", "allow", "deny", "may_call", "called_by", "users"}

// Set changes a setting of the roster, from the next Reload on. The table is
// "server" or one under it, or the name of a radio or a group. Any other name with
// "users" is an alias. Setting "removed" takes a user, a group or an alias out,
// and the server's "kms" gives it an identity.
func (s *Server) Set(table, setting, value string) {
	if s.settings[table] == nil {
		s.settings[table] = map[string]string{}
	}
	s.settings[table][setting] = value
}

// Reload writes the roster afresh, and has a server that is on read it.
func (s *Server) Reload() error {
	text := s.rosterText()
	next, known := parsedRosters.Load(text)
	if !known {
		parsed, err := roster.Parse("fleet.toml", []byte(text))
		if err != nil {
			return err
		}
		next, _ = parsedRosters.LoadOrStore(text, parsed)
	}
	if s.roster = next.(*roster.Roster); s.On() {
		s.troubleAll(0)
	}
	s.input(func() { s.node.Reload(s.now(), s.setup()) })
	return nil
}

// parsedRosters holds each roster by its text, since a scenario is run many times and nothing changes a roster.
var parsedRosters sync.Map

func (s *Server) rosterText() string {
	var file strings.Builder
	own := map[string]string{"domain": "example.org", "listen": s.Endpoint().String()}
	if s.settings["server"]["kms"] != "" {
		own["identity"] = "server.keys"
	}
	s.writeTable(&file, "[server]", "server", own)
	for _, table := range serverTables {
		s.writeTable(&file, "[server."+table+"]", table, map[string]string{})
	}
	var names []string
	for _, r := range s.world.Radios {
		if s.writeTable(&file, "[[user]]", r.Name, map[string]string{"id": string(UserID(r.Name)), "password": Password}) {
			names = append(names, r.Name)
		}
	}
	for _, g := range s.groups {
		s.writeTable(&file, "[[group]]", g.Name, map[string]string{"id": string(GroupID(g.Name)), "members": strings.Join(names, ",")})
	}
	for _, table := range slices.Sorted(maps.Keys(s.settings)) {
		if _, isAlias := s.settings[table]["users"]; isAlias {
			s.writeTable(&file, "[[alias]]", table, map[string]string{"id": string(UserID(table))})
		}
	}
	return file.String()
}

func (s *Server) writeTable(file *strings.Builder, header, table string, defaults map[string]string) (written bool) {
	maps.Copy(defaults, s.settings[table])
	if defaults["removed"] == "true" {
		return false
	}
	if delete(defaults, "removed"); table == "server" {
		delete(defaults, "kms")
	}
	file.WriteString(header + "\n")
	for _, setting := range slices.Sorted(maps.Keys(defaults)) {
		value := defaults[setting]
		if _, err := strconv.Atoi(value); slices.Contains(listSettings, setting) {
			value = strings.ReplaceAll(`["`+strings.ReplaceAll(value, ",", `","`)+`"]`, `""`, "")
		} else if err != nil && value != "true" && value != "false" {
			value = strconv.Quote(value)
		}
		fmt.Fprintf(file, "%s = %s\n", setting, value)
	}
	return true
}

// TextsKeptFor returns how long the server keeps a text for a user who is away.
func (s *Server) TextsKeptFor() time.Duration { return s.roster.Server.Texts.Keep }
