package station

import (
	"cmp"
	"errors"
	"path/filepath"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/sipnet"
)

const serverDir = "state"

// A Server is an mcptt-server that can be started and stopped many times.
type Server struct{ *Process }

// NewServer makes a server's folder and roster. The caller must [Process.Close] it.
func NewServer(cfg Config) (*Server, error) {
	cfg.Name = cmp.Or(cfg.Name, "server")
	p, err := newProcess(cfg, serverProgram, "fleet.toml")
	if err != nil {
		return nil, err
	}
	s := &Server{p}
	if err := s.Configure(nil); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Configure changes settings and writes the roster. A running server reads it at SIGHUP.
func (s *Server) Configure(changes Settings) error {
	return s.writeConfig(Settings{"server.domain": Domain, "server.socket": s.Socket(), "server.dir": serverDir}, changes)
}

// Fleet returns a roster in which the users share the group of [Crew]. The
// server listens at one endpoint, such as "tls://127.0.0.9:5061".
func Fleet(endpoint string, users ...string) Settings {
	var accounts []Settings
	for _, name := range users {
		accounts = append(accounts, Account(name))
	}
	return Settings{"server.listen": []string{endpoint}, "user": accounts, "group": []Settings{Members("crew", users)}}
}

// Account returns a table for a roster's setting "user".
func Account(name string, more ...Settings) Settings {
	return Settings{"id": User(name), "password": Password(name)}.With(more...)
}

// Members returns a table for a roster's setting "group". It is not protected, since a station has no keys by default.
func Members(group string, users []string, more ...Settings) Settings {
	return Settings{"id": GroupID(group), "members": users, "protected": false}.With(more...)
}

// Password returns the password of a user made by [Account].
func Password(name string) string { return name + "-opens-sesame" }

// Login returns the settings with which a user's station reaches the server at
// an endpoint. For TLS, start the server first: it makes the certificate.
func (s *Server) Login(name, endpoint string) Settings {
	login := Settings{"network.server": endpoint, "network.password": Password(name)}
	if e, _ := onnet.ParseEndpoint(endpoint); e.Transport == onnet.TLS {
		login["network.ca"] = s.Path(filepath.Join(serverDir, sipnet.AuthorityFile))
	}
	return login
}

// NoLink returns the settings of a station that has a server and no sidelink.
func NoLink() Settings { return Settings{"link.interface": nil, "link.address": nil} }

// Ready reports whether a radio is registered, and affiliated to all its groups.
func Ready(s api.Status) bool {
	return s.Network.State == api.NetworkRegistered && !slices.ContainsFunc(s.Groups, func(g api.GroupStatus) bool { return !g.Affiliated })
}
