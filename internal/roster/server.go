package roster

import (
	"cmp"
	"net/netip"
	"strings"

	"mcpttd/internal/config"
)

func (k checker) checkServer() {
	s := k.Server
	k.derivePaths()
	if err := config.CheckDomain(s.Domain); err != nil {
		k.Fail(&s.Domain, "%v", err)
	}
	k.checkListen()
	config.CheckSocket(k.File, &s.Socket)
	if s.Metrics.Address != "" {
		config.CheckHostPort(k.File, &s.Metrics.Address, "127.0.0.1:9810")
	}
	if s.Certificate != "" && s.PrivateKey == "" {
		k.Fail(&s.PrivateKey, "missing; server.certificate needs its key")
	} else if s.Certificate == "" && s.PrivateKey != "" {
		k.Fail(&s.Certificate, "missing; server.private_key needs its certificate")
	}
	for _, addr := range []*netip.Addr{&s.MediaAddress, &s.AdvertiseAddress} {
		if addr.IsMulticast() || addr.IsUnspecified() {
			k.Fail(addr, "%v is not an address that radios can send to; use a unicast address, or leave the setting out", *addr)
		}
	}
	for i, prefix := range s.TrustedProxies {
		if prefix.Bits() == 0 {
			k.FailItem(&s.TrustedProxies, i, "%v trusts everybody; list the proxies' own addresses", prefix)
		}
	}
}

// derivePaths gives the service the folders that its unit makes, and keeps any other server beside its roster.
func (k checker) derivePaths() {
	socket, dir := k.origin.Resolve("server.sock"), k.origin.Resolve("server.state")
	if strings.HasPrefix(dir, "/etc/") {
		socket, dir = "/run/mcptt-server/control.sock", "/var/lib/mcptt-server"
	}
	k.Server.Socket, k.Server.Dir = cmp.Or(k.Server.Socket, socket), cmp.Or(k.Server.Dir, dir)
}

func (k checker) checkListen() {
	listen := &k.Server.Listen
	if len(*listen) == 0 {
		k.Fail(listen, `is empty; give it an address such as "tls://10.0.0.9:5061"`)
	}
	type socket struct {
		stream bool
		addr   netip.AddrPort
	}
	taken := map[socket]bool{}
	for i, e := range *listen {
		addr, err := netip.ParseAddr(e.Host)
		s := socket{e.Transport.Stream(), netip.AddrPortFrom(addr.Unmap(), e.Port)}
		switch {
		case err != nil || addr.IsMulticast():
			k.FailItem(listen, i, "%q is not an IP address of this machine; use one that `ip address` lists, or 0.0.0.0 for all", e.Host)
		case taken[s]:
			k.FailItem(listen, i, "%v has the address and port of an earlier entry; choose another port", e)
		}
		taken[s] = true
	}
}
