package kit

import (
	"fmt"
	"net/netip"

	"mcpttd/internal/config/settings"
	"mcpttd/internal/roster"
)

// Link is one radio's place on the fleet's Wi-Fi.
type Link struct {
	roster.WiFi
	Address netip.Addr
}

// Interface returns the link.interface of a radio on the link.
func (l *Link) Interface() string {
	if l.Mode == roster.Batman {
		return "bat0"
	}
	return l.Adapter
}

// Text returns the file that systemd/mcpttd-link reads. It is TOML too.
func (l *Link) Text(fleet string) []byte {
	text := fmt.Appendf(nil, "%s\nadapter = %q\nmode = %q\nname = %q\nchannel = %d\naddress = \"%v/%d\"\n",
		Heading(fleet), l.Adapter, l.Mode, l.Name, l.Channel, l.Address, l.Network.Bits())
	if l.MulticastRate != "" {
		text = fmt.Appendf(text, "multicast_rate = %s\n", l.MulticastRate)
	}
	if l.BSSID != "" {
		text = fmt.Appendf(text, "bssid = %q\n", l.BSSID)
	}
	return text
}

// linkFile is the schema of [Link.Text].
type linkFile struct {
	Adapter       string          `toml:"adapter" required:"true"`
	Mode          roster.WiFiMode `toml:"mode" required:"true" oneof:"ibss batman mesh"`
	Name          string          `toml:"name" required:"true"`
	Channel       int             `toml:"channel" required:"true" range:"1..177"`
	Address       string          `toml:"address" required:"true"`
	MulticastRate string          `toml:"multicast_rate" oneof:"1 2 5.5 6 9 11 12 18 24 36 48 54"`
	BSSID         string          `toml:"bssid"`
}

// ParseLink reads and checks the text of a [Link]. Mistakes are reported under name.
func ParseLink(name string, text []byte) (*Link, error) {
	var given linkFile
	file, err := settings.Format{Name: "link's file", MaxMiB: 1}.Read(name, text, &given)
	if err != nil {
		return nil, err
	}
	address, _ := netip.ParsePrefix(given.Address) // a bad one is no host's
	l := &Link{Address: address.Addr(), WiFi: roster.WiFi{
		Adapter: given.Adapter, Mode: given.Mode, Name: given.Name, Channel: given.Channel,
		Network: address.Masked(), MulticastRate: given.MulticastRate, BSSID: given.BSSID,
	}}
	if !l.IsHost(l.Address) {
		file.Fail(&given.Address, "%q is not a radio's address; write one such as \"10.77.0.1/16\"", given.Address)
	} else if len(file.Mistakes) == 0 {
		file = file.Origin.Of(&l.WiFi) // the settings have the same names
		l.Check(file)
	}
	return l, file.Mistakes.Err()
}
