package provision

import (
	"cmp"
	"net/netip"
	"strings"

	"mcpttd/internal/config/settings"
	"mcpttd/internal/roster"
	"mcpttd/internal/tools/provision/kit"
)

// assignLinks gives each radio on the Wi-Fi link an address of its own: the
// roster's link.address, or else the one that it had, or else a new one.
func (f *fleet) assignLinks() {
	owners := map[netip.Addr]*radio{}
	for _, r := range f.radios {
		if f.WiFi != nil && r.user.Adapter != roster.NoAdapter {
			r.link = &kit.Link{WiFi: *f.WiFi}
			r.link.Adapter = cmp.Or(r.user.Adapter, f.WiFi.Adapter)
		}
		given := r.given.Find("link.address")
		r.address, _ = netip.ParseAddr(given.Text()) // without one it stays invalid
		switch other := owners[r.address]; {
		case !r.address.IsValid():
		case other != nil && other.given.Find("link.address").Source == given.Source:
			f.fail(f.at(given.Source, "gives every radio one address; set it for each, under [user.radio.link]"))
		case other != nil:
			f.fail(f.at(given.Source, "%v is the address of %s too; give each radio its own", r.address, other.user.Name))
		case r.link != nil && !f.WiFi.IsHost(r.address):
			f.fail(f.at(given.Source, "%v is not a host's address in wifi.network, %v; change it, or leave it out", r.address, f.WiFi.Network))
		default:
			owners[r.address] = r
		}
	}
	for _, r := range f.radios {
		if had := f.secrets.Users[r.user.ID].Address; r.link != nil && !r.address.IsValid() && f.WiFi.IsHost(had) && owners[had] == nil {
			r.address, owners[had] = had, r
		}
	}
	for _, r := range f.radios {
		if r.link == nil {
			continue
		}
		if !r.address.IsValid() {
			r.address = f.freeAddress(owners)
		}
		own := f.secrets.Users[r.user.ID]
		own.Address, r.link.Address, owners[r.address] = r.address, r.address, r
		f.secrets.Users[r.user.ID] = own
	}
}

// freeAddress goes on from the last one given out, since a radio that has left the roster may still be on the air.
func (f *fleet) freeAddress(owners map[netip.Addr]*radio) netip.Addr {
	for _, after := range []netip.Addr{f.secrets.LastAddress, f.WiFi.Network.Addr()} {
		for addr := after.Next(); f.WiFi.IsHost(addr); addr = addr.Next() {
			if owners[addr] == nil {
				f.secrets.LastAddress = addr
				return addr
			}
		}
	}
	f.fail(f.file.Mistake(&f.WiFi.Network, "%v has too few addresses for the radios; use a larger one, such as 10.77.0.0/16", f.WiFi.Network))
	return netip.Addr{}
}

func (f *fleet) addLink(r *radio, c *settings.Part) {
	given := r.given.Find("link.interface")
	if r.link == nil {
		if name := given.Text(); f.WiFi == nil && (strings.HasPrefix(name, "wl") || name == "bat0") {
			f.warn(f.at(given.Source, "the radios must join a network on %s by other means; add a [wifi] table to have them make their own", name).Error())
		}
		return
	}
	if given != nil && given.Text() != r.link.Interface() {
		f.fail(f.at(given.Source, `the Wi-Fi link is on %s; remove this, or set adapter under [wifi] or the [[user]], where it may be "none"`, r.link.Interface()))
	}
	c.Set("link.interface", r.link.Interface())
	if r.link.Mode == roster.Batman {
		for _, call := range []string{"basic", "broadcast", "private"} {
			c.SetNumber("link.dscp."+call, 48) // batman-adv takes the usual 46 for video
		}
	}
	r.files[kit.LinkFile] = r.link.Text(f.secrets.Fleet)
}
