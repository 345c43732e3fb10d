package config

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
)

// Network is the radio's server, and its login there.
type Network struct {
	Server       []onnet.Endpoint `toml:"server"` // tried in turn
	Password     string           `toml:"password" secret:"true"`
	PasswordFile string           `toml:"password_file" path:"true"`
	CA           string           `toml:"ca" path:"true"`        // defaults to the system's roots
	Domain       string           `toml:"domain" derived:"true"` // defaults to that of user.id
	Mode         api.Mode         `toml:"mode" default:"auto" oneof:"auto network direct"`
}

// GroupType says how a group's members come into a call on the network.
type GroupType = api.GroupType

// The group types.
const (
	Prearranged = api.Prearranged
	Chat        = api.Chat
)

// HasLink reports whether the radio has a sidelink, and so direct mode.
func (c *Config) HasLink() bool { return c.Link.Interface != "" }

// HasServer reports whether the radio has a server, and so the network service.
func (c *Config) HasServer() bool { return len(c.Network.Server) > 0 }
