package config

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// networked has six lines, and no link.
const networked = `[user]
id = "sip:alice@example.org"
[[group]]
id = "sip:crew@example.org"
[network]
server = "tls://10.0.0.9"
`

func TestARadioWithAServerNeedsNoLink(t *testing.T) {
	c := mustParse(t, networked+"password = ' Hunter 2 '\nca = 'ca.pem'\n[[group]]\nid = 'sip:crew@[fd00::9]'\ntype = 'Chat'")
	expect(t, "the services", fmt.Sprint(c.HasLink(), c.HasServer()), "false true")
	expect(t, "the server", fmt.Sprint(c.Network.Server), "[tls://10.0.0.9:5061]")
	expect(t, "the password", c.Network.Password, " Hunter 2 ")
	expect(t, "the CA", c.Network.CA, "/etc/radio/ca.pem")
	expect(t, "the domain", c.Network.Domain, "example.org")
	expect(t, "the types", fmt.Sprintln(c.Groups[0].Type, c.Groups[1].Type), "prearranged chat\n")
	expect(t, "advice", c.Advice().Error(), "")
}

// button opens an input, on four lines.
const button = "[[input]]\ndriver = 'gpio'\nline = '17'\naction = "

func TestNamesBecomeIDs(t *testing.T) {
	c := mustParse(t, networked+"ambient_listeners = ['Base', ' bob ', 'sip:bob@example.org']\n[[contact]]\nid = 'sip:hq@example.com'\nname = 'base'\n"+
		button+"'alias'\nalias = 'medic'\n"+button+"'call'\ncontacts = ['BASE', 'sip:cy@example.org']")
	expect(t, "the listeners", fmt.Sprint(c.Network.AmbientListeners), "[sip:hq@example.com sip:bob@example.org]")
	expect(t, "the alias", c.Inputs[0].Alias, "sip:medic@example.org")
	expect(t, "the contacts", fmt.Sprint(c.Inputs[1].Contacts), "[base sip:cy@example.org]")
	for value, want := range map[string]string{"cy,base": "[sip:cy@example.org sip:hq@example.com]", "": "[]"} {
		err := c.Set("network.ambient_listeners", value)
		expect(t, "the listeners that were set", fmt.Sprint(c.Network.AmbientListeners, err), want+" <nil>")
	}
}

func TestAnIdentityProtectsFloorControl(t *testing.T) {
	expect(t, "without one", mustParse(t, networked).Security.Floor, PolicyOff)
	c := mustParse(t, networked+"[security]\nidentity = 'a.keys'\nprivate = 'off'")
	expect(t, "with one", c.Security.Floor, PolicyPreferred)
	expect(t, "advice", c.Advice().Error(), "")
}

func TestSetNetwork(t *testing.T) {
	c := mustParse(t, minimal)
	for setting, value := range map[string]string{"network.server": "udp://a.example,tcp://[::1]:7", "timers.network.t101": "1s"} {
		if err := c.Set(setting, value); err != nil {
			t.Fatal(err)
		}
	}
	expect(t, "the servers", fmt.Sprint(c.Network.Server), "[udp://a.example:5060 tcp://[::1]:7]")
	expect(t, "T101", c.Timers.Network.T101, time.Second)
}

func TestNetworkMistakes(t *testing.T) {
	edit := func(from, to string) string { return strings.Replace(networked, from, to, 1) }
	for text, want := range map[string]string{
		edit("server", "sever"):                                                    `:6: network.sever: unknown setting; did you mean "server"?`,
		edit("[network]", "[networks]"):                                            `:5: networks: unknown setting; did you mean "network"?`,
		edit("tls://", ""):                                                         `:6: network.server: "10.0.0.9" must start with tls://, tcp:// or udp://`,
		edit("tls://", "tls://alice:hunter2@"):                                     `:6: network.server: holds a user name or a password`,
		edit(`"tls://10.0.0.9"`, "[]"):                                             `link.interface: missing; add interface = "..." under [link], or a server`,
		edit("sip:alice@example.org", "alice"):                                     `:2: user.id: "alice" is not a SIP URI`,
		edit("alice", "alice:hunter2"):                                             `:2: user.id: holds a password`,
		edit("alice", "jürgen"):                                                    `:2: user.id: "sip:jürgen@example.org" cannot go in a SIP header; before the @`,
		edit("crew@example.org", "crew@example.org;x=>"):                           `:4: group.id: "sip:crew@example.org;x=>" cannot go in a SIP header; after the @`,
		networked + "[[contact]]\nid = 'bob'":                                      `:8: contact.id: "bob" is not a SIP URI`,
		networked + "password = hunter2":                                           `:7: network.password: not valid TOML; write`,
		networked + "password = 0xABC":                                             `:7: network.password: write it between double quotes`,
		networked + "password = 'hunter2'\npassword_file = 'p'":                    `:8: network.password_file: network.password is set too`,
		networked + "domain = 'sip:example.org'":                                   `:7: network.domain: "sip:example.org" is not a domain`,
		networked + "token = 'hunter2'\ntoken_file = 'p'":                          `:8: network.token_file: network.token is set too`,
		networked + "ambient_listeners = 'bob, cy'":                                `:7: network.ambient_listeners: "bob, cy" is not one user; write a list`,
		networked + "ambient_listeners = ['*']":                                    `:7: network.ambient_listeners: "*" is no pattern`,
		networked + "ambient_listeners = [\n'bob@example.org']":                    `:8: network.ambient_listeners: "bob@example.org" is not a SIP URI`,
		networked + "[security]\nfloor = 'required'":                               `:8: security.floor: "required" needs keys`,
		networked + button + "'alias'":                                             `:7: input.alias: missing`,
		networked + button + "'ambient-send'":                                      `:7: input.contact: missing`,
		networked + button + "'call'\ncontacts = ['bob']":                          `:11: input.contacts: there is no contact "bob"`,
		networked + button + "'call'\ncontact = 'sip:a@b'\ncontacts = ['sip:c@d']": `:12: input.contacts: input.contact is set too`,
		networked + "mode = 'direct'":                                              `:7: network.mode: "direct" needs a link`,
		minimal + "[network]\nmode = 'network'":                                    `:9: network.mode: "network" needs a server`,
	} {
		if got := mistakesOf(t, text); len(got) != 1 || !strings.Contains(got.Error(), want) || strings.Contains(got.Error(), "hunter2") {
			t.Errorf("got  %v\nwant %s", got, want)
		}
	}
}

func TestNetworkAdvice(t *testing.T) {
	for text, want := range map[string]string{
		minimal + "[network]\npassword = 'x'":                                     "network.password: has no effect without network.server",
		minimal + button + "'alias'\nalias = 'medic'":                             "input.action: has no effect without network.server",
		strings.Replace(networked, "tls", "tcp", 1) + "ambient_listeners = 'bob'": "network.ambient_listeners: lets whoever can pose as tcp://10.0.0.9:5060 open",
		strings.Replace(networked, "tls", "udp", 1) + "token = 'x'":               "network.token: can be read on its way",
		minimal + "type = 'chat'":                                                 "group.type: has no effect without network.server",
		strings.Replace(networked, "tls", "tcp", 1) + "ca = 'a.pem'":              "network.ca: has no effect without a network.server that starts with tls://",
		networked + "[link]\nport = 9000":                                         "link.port: has no effect without link.interface",
	} {
		if got := mustParse(t, text).Advice(); len(got) != 1 || !strings.Contains(got.Error(), want) {
			t.Errorf("got  %v\nwant %s", got, want)
		}
	}
}
