package doctorcmd

import (
	"crypto/x509"
	"slices"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
)

// network is how a radio stands with its servers. To work in the clear is a
// choice that some servers force, so it is shown here and is not a finding.
type network struct {
	Status       *api.NetworkStatus `json:"status,omitempty"` // if the radio runs
	Unaffiliated []string           `json:"unaffiliated_groups,omitempty"`
	Servers      []server           `json:"servers"`
	ClearGroups  []string           `json:"clear_groups,omitempty"` // whose voice is not encrypted
}

type server struct {
	Address string `json:"address"`
	Clear   bool   `json:"clear"` // its SIP is not encrypted
}

// describeNetwork returns nil for a radio without a server. Either argument may be nil.
func describeNetwork(cfg *config.Config, status *api.Status) *network {
	n := &network{Servers: []server{}}
	if cfg != nil {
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
	return section("Network", rows)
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
