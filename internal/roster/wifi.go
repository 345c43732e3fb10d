package roster

import (
	"net/netip"
	"regexp"
	"slices"

	"mcpttd/internal/config/settings"
)

// WiFi is the ad hoc network or mesh that provisioned radios make, with the settings of systemd/mcpttd-link.
type WiFi struct {
	Adapter       string       `toml:"adapter" default:"wlan0"`
	Mode          WiFiMode     `toml:"mode" default:"ibss" oneof:"ibss batman mesh"`
	Name          string       `toml:"name" default:"mcptt"`
	Channel       int          `toml:"channel" default:"6" range:"1..177"`
	Network       netip.Prefix `toml:"network" default:"10.77.0.0/16"` // each radio is given an address in it
	MulticastRate string       `toml:"multicast_rate" oneof:"1 2 5.5 6 9 11 12 18 24 36 48 54"`
	BSSID         string       `toml:"bssid"`
}

// WiFiMode is the kind of network.
type WiFiMode string

// Batman is batman-adv over ad hoc, whose radios use an interface of its own.
const Batman WiFiMode = "batman"

// NoAdapter is the user.adapter of a radio that stays off the Wi-Fi link.
const NoAdapter = "none"

var (
	// An adapter's name goes into that of a systemd unit, where any other character is escaped.
	adapterName = regexp.MustCompile(`^\w{1,15}$`)
	// link.conf has no escapes.
	networkName = regexp.MustCompile(`^[ !#-\[\]-~]{1,32}$`)
	localMAC    = regexp.MustCompile(`^[[:xdigit:]][26aeAE](:[[:xdigit:]]{2}){5}$`)
)

func (k checker) checkWiFi() {
	if k.WiFi != nil {
		k.WiFi.Check(k.File)
	}
	for i := range k.Users {
		if u := &k.Users[i]; u.Adapter != "" {
			checkAdapter(k.File, &u.Adapter)
		}
	}
}

// Check blames what the link's service would refuse.
func (w *WiFi) Check(f *settings.File) {
	checkAdapter(f, &w.Adapter)
	if !networkName.MatchString(w.Name) {
		f.Fail(&w.Name, `%q cannot name the network; use 1 to 32 ASCII characters, without " or \`, w.Name)
	}
	if w.Channel > 13 && w.Channel < 32 {
		f.Fail(&w.Channel, "%d is no channel for this; use 1 to 13, or a 5 GHz one such as 36", w.Channel)
	} else if w.Channel > 13 && slices.Contains([]string{"1", "2", "5.5", "11"}, w.MulticastRate) {
		f.Fail(&w.MulticastRate, "a 5 GHz channel lacks this rate; use 6, 9, 12, 18, 24, 36, 48 or 54")
	}
	if first := w.Network.Addr(); !first.Is4() || w.Network.Bits() < 8 || w.Network.Bits() > 30 ||
		!first.IsGlobalUnicast() && !first.IsLinkLocalUnicast() || first.As4()[0] == 0 || first.As4()[0] >= 224 {
		f.Fail(&w.Network, "%v is no network for radios; use an IPv4 one of /8 to /30, such as 10.77.0.0/16", w.Network)
	}
	if w.BSSID != "" && !localMAC.MatchString(w.BSSID) {
		f.Fail(&w.BSSID, "%q is not a local MAC address; write one such as 02:77:00:00:00:01", w.BSSID)
	}
}

func checkAdapter(f *settings.File, name *string) {
	if !adapterName.MatchString(*name) {
		f.Fail(name, "%q cannot be an adapter's name; `iw dev` lists them, such as wlan0", *name)
	}
}

// IsHost reports whether a radio can have an address: the network's first and last are not for hosts.
func (w *WiFi) IsHost(addr netip.Addr) bool {
	return w.Network.Contains(addr.Prev()) && w.Network.Contains(addr.Next())
}
