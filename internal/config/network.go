package config

import (
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config/settings"
	"mcpttd/internal/onnet"
	"mcpttd/internal/textfile"
	"mcpttd/monp"
)

// Network is the radio's server, and its login there.
type Network struct {
	Server       []onnet.Endpoint `toml:"server"` // tried in turn
	Password     string           `toml:"password" secret:"true"`
	PasswordFile string           `toml:"password_file" path:"true"`
	CA           string           `toml:"ca" path:"true"`        // defaults to the system's roots
	Domain       string           `toml:"domain" derived:"true"` // defaults to that of user.id
	Mode         api.Mode         `toml:"mode" default:"auto" oneof:"auto network direct"`
	// FallbackAfter is how long a press in auto mode waits for one service before it goes ahead by the other.
	FallbackAfter time.Duration `toml:"fallback_after" default:"500ms" range:"200ms..2s"`

	// Token is an access token, for a server that asks for one.
	Token     string `toml:"token" secret:"true"`
	TokenFile string `toml:"token_file" path:"true"`

	PreEstablished bool `toml:"pre_established"` // keep a session ready, so that calls start sooner

	// AmbientListeners are the only users who may open this radio's microphone.
	// The file may give them by name; here they are all IDs.
	AmbientListeners []monp.UserID `toml:"ambient_listeners"`
	AmbientLimit     time.Duration `toml:"ambient_limit" default:"5m" range:"1s..1h"`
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

// BridgedGroups lists the groups that the radio carries between its two services.
func (c *Config) BridgedGroups() (ids []monp.GroupID) {
	for _, g := range c.Groups {
		if g.Bridge {
			ids = append(ids, g.ID)
		}
	}
	return ids
}

// IsTLS reports whether an endpoint's SIP is encrypted.
func IsTLS(e onnet.Endpoint) bool { return e.Transport == onnet.TLS }

// AdvisePassword blames a password that cannot be typed as it looks.
func AdvisePassword(f *settings.File, password *string) {
	if strings.ContainsFunc(*password, func(r rune) bool { return r != ' ' && textfile.IsSpace(r) }) {
		f.Fail(password, "holds a no-break space or an invisible mark, which counts as part of it; type it again")
	}
}

func (k checker) checkNetwork() {
	n := &k.Network
	if n.Password != "" && n.PasswordFile != "" {
		k.Fail(&n.PasswordFile, "network.password is set too; keep one")
	}
	if n.Token != "" && n.TokenFile != "" {
		k.Fail(&n.TokenFile, "network.token is set too; keep one")
	}
	k.resolveListeners()
	if err := CheckDomain(n.Domain); err != nil && k.Given(&n.Domain) {
		k.Fail(&n.Domain, "%v", err)
	}
	if n.Mode == api.ModeNetwork && !k.HasServer() && !k.Rejected(&n.Server) {
		k.Fail(&n.Mode, `"network" needs a server; set network.server, or use "auto"`)
	}
	if n.Mode == api.ModeDirect && k.HasServer() && !k.HasLink() && !k.Rejected(&k.Link.Interface) {
		k.Fail(&n.Mode, `"direct" needs a link; set link.interface, or use "auto"`)
	}
}

// resolveListeners turns network.ambient_listeners into IDs, each once.
func (k checker) resolveListeners() {
	list := &k.Network.AmbientListeners
	var ids []monp.UserID
	for i, word := range *list {
		id := k.userID(string(word))
		switch err := CheckID(string(id), k.HasServer()); {
		case word == "":
		case strings.ContainsAny(string(word), ",;"):
			k.FailItem(list, i, `%q is not one user; write a list as ["a", "b"]`, word)
		case strings.Contains(string(word), "*"):
			k.FailItem(list, i, "%q is no pattern here; name each user who may listen", word)
		case err != nil:
			k.FailItem(list, i, "%v", err)
		case !slices.Contains(ids, id):
			ids = append(ids, id)
		}
	}
	*list = ids
}

// userID takes a contact's name, an ID, or the name of a user in the server's domain.
func (c *Config) userID(word string) monp.UserID {
	for _, contact := range c.Contacts {
		if contact.Name != "" && strings.EqualFold(contact.Name, word) {
			return contact.ID
		}
	}
	return monp.UserID(c.inDomain(word))
}

// inDomain makes an ID of a bare name.
func (c *Config) inDomain(word string) string {
	if strings.ContainsAny(word, ":@") {
		return word
	}
	return "sip:" + word + "@" + c.Network.Domain
}

func (k checker) adviseNetwork() {
	n, t := &k.Network, &k.Timers.Network
	k.Needs(k.HasServer(), "network.server", &n.Password, &n.PasswordFile, &n.Domain,
		&n.FallbackAfter, &n.Token, &n.TokenFile, &n.PreEstablished, &n.AmbientListeners, &n.AmbientLimit, &k.Security.Floor,
		&t.T100, &t.T101, &t.T103, &t.T104, &t.T132, &t.KeepAlive, &k.Counters.C100, &k.Counters.C101, &k.Counters.C104)
	AdvisePassword(k.File, &n.Password)
	AdvisePassword(k.File, &n.Token)
	k.adviseClearServer()
	k.Needs(slices.ContainsFunc(n.Server, IsTLS), "a network.server that starts with tls://", &n.CA)
	k.Needs(k.HasLink(), "link.interface", &k.Link.Address, &k.Link.Port)
	for i := range k.Groups {
		g := &k.Groups[i]
		k.Needs(k.HasServer() || g.Type != Chat, "network.server", &g.Type)
		k.Needs(k.HasServer() && k.HasLink() && n.Mode == api.ModeAuto || !g.Bridge, `network.server, link.interface and network.mode = "auto"`, &g.Bridge)
	}
	for i := range k.Inputs {
		in := &k.Inputs[i]
		k.Needs(k.HasServer() || !slices.Contains([]Action{ActionAmbientSend, ActionAlias, ActionRequestCall}, in.Action), "network.server", &in.Action)
		k.Needs(k.HasServer() || len(in.Contacts) < 2, "network.server", &in.Contacts)
	}
}

// adviseClearServer blames the settings that are safe only if nobody can read the signalling or pose as the server.
func (k checker) adviseClearServer() {
	n := &k.Network
	i := slices.IndexFunc(n.Server, func(e onnet.Endpoint) bool { return !IsTLS(e) })
	if i < 0 {
		return
	}
	if len(n.AmbientListeners) > 0 {
		k.Fail(&n.AmbientListeners, "lets whoever can pose as %v open the microphone; use tls://", n.Server[i])
	}
	for _, token := range []*string{&n.Token, &n.TokenFile} {
		if *token != "" {
			k.Fail(token, "can be read on its way to %v; use tls://", n.Server[i])
		}
	}
}
