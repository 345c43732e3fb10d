package daemon

import (
	"cmp"
	"net/netip"
	"slices"

	"mcpttd/internal/onnet"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/node"
)

// mediaAddresses lists where the relay must listen. A wildcard stands for its whole family.
func mediaAddresses(server *roster.Server) []netip.Addr {
	if server.MediaAddress.IsValid() {
		return []netip.Addr{server.MediaAddress.Unmap()}
	}
	var addresses []netip.Addr
	for _, endpoint := range server.Listen {
		addresses = append(addresses, netip.MustParseAddr(endpoint.Host).Unmap()) // the roster has checked it
	}
	slices.SortFunc(addresses, netip.Addr.Compare) // a wildcard comes first in its family
	var needed []netip.Addr
	for _, address := range addresses {
		if !slices.ContainsFunc(needed, func(a netip.Addr) bool { return a == address || a.IsUnspecified() && a.Is4() == address.Is4() }) {
			needed = append(needed, address)
		}
	}
	return needed
}

func (d *daemon) setup() node.Setup { return node.Setup{Roster: d.settings.Roster, Media: d.mediaFor} }

// mediaFor gives the media ports for a client whose signalling is on a flow.
func (d *daemon) mediaFor(flow onnet.Flow) (node.Media, bool) {
	server, peer := d.settings.Server, flow.Remote.Addr()
	local := cmp.Or(server.MediaAddress.Unmap(), flow.Local.Addr())
	// Media goes to the address that signalling came from, unless that is a proxy's.
	if local.Is4() != peer.Is4() && !onnet.Trusted(server.TrustedProxies, peer) {
		return node.Media{}, false
	}
	ports, ok := d.relay.Ports(local)
	media := node.Media{Voice: ports.Voice, Floor: ports.Floor, Advertised: local.WithZone("")}
	if outside := server.AdvertiseAddress.Unmap(); outside.BitLen() == local.BitLen() {
		media.Advertised = outside
	}
	return media, ok
}
