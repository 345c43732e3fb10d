package doctorcmd

import (
	"cmp"
	"crypto/x509"
	"slices"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/monp"
)

// network is how a radio stands with its servers. To work in the clear is a
// choice that some servers force, so it is shown here and is not a finding.
type network struct {
	Status       *api.NetworkStatus `json:"status,omitempty"` // if the radio runs
	Unaffiliated []string           `json:"unaffiliated_groups,omitempty"`
	Servers      []server           `json:"servers"`
	ClearGroups  []string           `json:"clear_groups,omitempty"` // whose voice is not encrypted
	// AmbientListeners may open the microphone.
	AmbientListeners []monp.UserID `json:"ambient_listeners,omitempty"`
	Floor            config.Policy `json:"floor,omitempty"` // as configured
}

type server struct {
	Address string `json:"address"`
	Clear   bool   `json:"clear"` // its SIP is not encrypted
}

// describeNetwork returns nil for a radio without a server. Either argument may be nil.
func describeNetwork(cfg *config.Config, status *api.Status) *network {
	n := &network{Servers: []server{}}
	if cfg != nil {
		n.AmbientListeners, n.Floor = cfg.Network.AmbientListeners, cfg.Security.Floor
		for _, e := range cfg.Network.Server {
			n.Servers = append(n.Servers, server{e.String(), !config.IsTLS(e)})
		}
		for _, g := range cfg.Groups {
			if g.Keys == "" {
				n.ClearGroups = append(n.ClearGroups, g.Name)
			}
		}
	}
	if status != nil && (status.Network.Server != "" || len(n.Servers) > 0 && status.Network.State != "") {
		n.Status = &status.Network
		for _, g := range status.Groups {
			if !g.Affiliated && n.Status.State == api.NetworkRegistered {
				n.Unaffiliated = append(n.Unaffiliated, g.Name)
			}
		}
	}
	if n.Status == nil && len(n.Servers) == 0 {
		return nil
	}
	return n
}

func (n *network) rows() (rows [][]string) {
	if n == nil {
		return nil
	}
	line := func(text string) { rows = append(rows, []string{text}) }
	if s := n.Status; s != nil {
		line(list(string(s.State), s.Server, "mode "+string(s.Mode)))
	}
	if len(n.Unaffiliated) > 0 {
		line("not affiliated: " + strings.Join(n.Unaffiliated, ", "))
	}
	for _, s := range n.Servers {
		if s.Clear {
			line(s.Address + " is in the clear: others on the way can read who calls whom, or pose as the server; tls:// prevents that")
		} else {
			line(s.Address + " is encrypted")
		}
	}
	switch {
	case len(n.Servers) == 0:
	case len(n.ClearGroups) > 0:
		line("voice is in the clear, even with tls://, in each group without group.keys: " + strings.Join(n.ClearGroups, ", "))
	default:
		line("voice is encrypted from radio to radio in every group")
	}
	for _, text := range []string{n.floorControl(), n.listeners()} {
		if text != "" {
			line(text)
		}
	}
	return section("Network", rows)
}

// floorControl says what a registered radio has agreed with its server, or else what it will ask for.
func (n *network) floorControl() string {
	const exposed = "floor control is in the clear, so others on the way can read who talks, and where: "
	registered := n.Status != nil && n.Status.State == api.NetworkRegistered
	switch {
	case registered && n.Status.FloorProtected:
		return "floor control is encrypted between this radio and the server"
	case n.Floor == config.PolicyOff:
		return exposed + "security.identity and security.floor prevent that"
	case registered:
		return exposed + "the radio and the server have agreed on no key"
	case n.Floor == config.PolicyRequired:
		return "floor control will be encrypted, or the radio will not log in"
	case n.Floor == config.PolicyPreferred:
		return "floor control will be encrypted if the server has an identity"
	default:
		return ""
	}
}

func (n *network) listeners() string {
	if len(n.Servers) == 0 {
		return "" // the configuration is not known
	}
	var names []string
	for _, id := range n.AmbientListeners {
		names = append(names, string(id))
	}
	return "may listen to the microphone unasked (network.ambient_listeners): " + cmp.Or(strings.Join(names, ", "), "nobody")
}

// checkRoots finds a radio that could trust no server. The running radio reports the certificate's and the login's own faults.
func (f *findings) checkRoots(n config.Network, systemRoots func() (*x509.CertPool, error)) {
	if n.CA != "" || !slices.ContainsFunc(n.Server, config.IsTLS) {
		return
	}
	if roots, err := systemRoots(); err != nil || roots.Equal(x509.NewCertPool()) {
		f.add("network", "this machine lists no authorities, so it can verify no server's certificate",
			"set network.ca to the server's ca.pem, or install the package ca-certificates")
	}
}
